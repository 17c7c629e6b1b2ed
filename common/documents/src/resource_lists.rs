//! `application/resource-lists+xml` as a request's list of targets (RFC 4826, RFC 5366).

use mcx_types::{Deviations, Refusal};

use crate::{body, xml::Element};

/// The MIME type.
pub const MIME_TYPE: &str = "application/resource-lists+xml";
/// The namespace.
pub const NAMESPACE: &str = "urn:ietf:params:xml:ns:resource-lists";
const CLAUSE: &str = "RFC 4826 3.2";

/// The `uri` of every entry of every list, in order.
pub fn parse(bytes: &[u8], deviations: &mut Deviations) -> Result<Vec<String>, Refusal> {
    let root = body::root(bytes, NAMESPACE, "resource-lists", CLAUSE, deviations)?;
    let entries = root
        .descendants()
        .filter(|element| element.is(NAMESPACE, "entry"));
    entries
        .map(|entry| entry.attribute("uri").map(|uri| uri.trim().to_owned()))
        .collect::<Option<_>>()
        .ok_or_else(|| {
            Refusal::new(
                400,
                CLAUSE,
                "an <entry> of the resource list has no \"uri\" attribute",
            )
        })
}

/// One list of these URIs.
pub fn to_element(uris: impl IntoIterator<Item = impl ToString>) -> Element {
    let entry = |uri: String| Element::new(NAMESPACE, "entry").with_attribute("uri", uri);
    let list = Element::new(NAMESPACE, "list")
        .with_children(uris.into_iter().map(|uri| entry(uri.to_string())));
    Element::new(NAMESPACE, "resource-lists").with_child(list)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_of_several_and_nested_lists_are_read() {
        let text = format!(
            r#"<resource-lists xmlns="{NAMESPACE}"><list><entry uri="sip:a@x"/><list><entry uri="tel:+1"/></list></list><list><entry uri="sip:c@x"/></list></resource-lists>"#
        );
        assert_eq!(
            parse(text.as_bytes(), &mut Deviations::default()).unwrap(),
            ["sip:a@x", "tel:+1", "sip:c@x"]
        );
        let nameless = text.replace("uri=", "url=");
        assert_eq!(
            parse(nameless.as_bytes(), &mut Deviations::default())
                .unwrap_err()
                .status,
            400
        );
    }
}
