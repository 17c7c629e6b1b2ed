//! A client's `<Report>`.

use mcx_types::{Deviations, Refusal, Service};

use super::{CLAUSE, Position, ROOT, document, namespace};
use crate::{body, xml::Element};

/// A `<Report>`, kept whole.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    service: Service,
    report: Element,
}

impl Report {
    /// Reads the report of a body. Whatever else the body has is dropped: a client may not
    /// configure or query another.
    pub fn parse(
        service: Service,
        bytes: &[u8],
        deviations: &mut Deviations,
    ) -> Result<Self, Refusal> {
        let root = body::root(bytes, namespace(service), ROOT, CLAUSE, deviations)?;
        let report = root.child(namespace(service), "Report").cloned();
        let report = report
            .ok_or_else(|| Refusal::new(400, CLAUSE, "the <location-info> body has no <Report>"))?;
        Ok(Self { service, report })
    }

    /// The service whose body this is.
    pub fn service(&self) -> Service {
        self.service
    }

    /// Latitude and longitude, each in the 24 bits of TS 23.032 6.1.
    pub fn coordinates(&self) -> Option<(u32, u32)> {
        let coordinates = self.position(&mut Deviations::default()).coordinates?;
        Some((coordinates.latitude, coordinates.longitude))
    }

    /// What the report says. A value that cannot be read is left out, and is a deviation.
    pub fn position(&self, deviations: &mut Deviations) -> Position {
        Position::read(&self.report, deviations)
    }

    /// The body as a tree.
    pub fn to_element(&self) -> Element {
        document(self.service, self.report.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(content: &str) -> Result<Report, Refusal> {
        let text = format!(
            r#"<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">{content}</location-info>"#
        );
        Report::parse(Service::Mcptt, text.as_bytes(), &mut Deviations::default())
    }

    fn at(latitude: &str) -> String {
        format!(
            "<Report><CurrentLocation><CurrentCoordinate><longitude><threebytes>7</threebytes></longitude><latitude><threebytes>{latitude}</threebytes></latitude></CurrentCoordinate></CurrentLocation></Report>"
        )
    }

    #[test]
    fn coordinates_have_24_bits() {
        let coordinates = |latitude| parse(&at(latitude)).unwrap().coordinates();
        assert_eq!(coordinates("16777215"), Some((0xff_ffff, 7)));
        assert_eq!(coordinates("16777216"), None);
        assert_eq!(coordinates("-1"), None);
    }

    #[test]
    fn only_the_report_is_kept() {
        let request = r#"<Request RequestId="1"/>"#;
        assert_eq!(parse(request).unwrap_err().status, 400);
        let kept = parse(&(request.to_owned() + &at("1")))
            .unwrap()
            .to_element();
        assert_eq!(
            Vec::from_iter(kept.elements().map(|child| &*child.name.local)),
            ["Report"]
        );
    }
}
