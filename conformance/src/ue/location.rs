//! The location-info body (TS 24.379 F.3).

use mcx_documents::xml::Element;
use mcx_sip::Part;

use super::bodies::{xml, xml_part};
use crate::case::{Checked, Expected};

const TYPE: &str = "application/vnd.3gpp.mcptt-location-info+xml";
const NS: &str = "urn:3gpp:ns:mcpttLocationInfo:1.0";

/// A point, with each coordinate in the three octets of TS 23.032 6.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Location {
    longitude: u32,
    latitude: u32,
}

impl Location {
    /// A point that no earlier report is likely to have had.
    pub(crate) fn random() -> Self {
        let [longitude, latitude] = rand::random::<[u32; 2]>().map(|bits| bits >> 8);
        Self {
            longitude,
            latitude,
        }
    }

    /// The report that goes with an emergency alert (TS 24.379 6.2.9.1).
    pub(crate) fn emergency_report(self) -> Part {
        let coordinate = |name: &'static str, value: u32| {
            let octets = Element::new(NS, "threebytes").with_text(value.to_string());
            Element::new(NS, name)
                .with_attribute("type", "Normal")
                .with_child(octets)
        };
        let point = Element::new(NS, "CurrentCoordinate")
            .with_child(coordinate("longitude", self.longitude))
            .with_child(coordinate("latitude", self.latitude));
        let report = Element::new(NS, "Report")
            .with_attribute("ReportType", "Emergency")
            .with_child(Element::new(NS, "CurrentLocation").with_child(point));
        xml_part(TYPE, Element::new(NS, "location-info").with_child(report))
    }

    /// The point in the report among `parts`.
    pub(crate) fn of(parts: &[Part]) -> Checked<Self> {
        let root = xml(parts, TYPE, NS, "location-info")?;
        let coordinate = |name| {
            root.path(
                NS,
                &[
                    "Report",
                    "CurrentLocation",
                    "CurrentCoordinate",
                    name,
                    "threebytes",
                ],
            )
            .and_then(|octets| octets.text().trim().parse().ok())
            .expected(format!("a <{name}> in the location report"))
        };
        Ok(Self {
            longitude: coordinate("longitude")?,
            latitude: coordinate("latitude")?,
        })
    }
}
