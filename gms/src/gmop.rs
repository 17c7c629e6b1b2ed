//! Group management operations, TS 24.481 7.3.

use mcx_documents::{
    config::namespace,
    xml::{Element, Node},
};
use mcx_types::Refusal;
use mcx_xcap::{Lookup, Served};

const NAMESPACE: &str = "urn:3gpp:ns:mcpttGMOP:1.0";
const MIME_TYPE: &str = "application/vnd.3gpp.GMOP+xml";
/// Its name before version 13.4.0 of TS 24.481.
const FORMER_MIME_TYPE: &str = "application/g.3gpp.GMOP+xml";

/// TS 24.481 6.3.16.3: the group document without its members.
pub(crate) fn answer(
    document: &Served,
    media_type: &str,
    body: &[u8],
    lookup: &mut Lookup<'_>,
) -> Result<Element, Refusal> {
    if !media_type.eq_ignore_ascii_case(MIME_TYPE) {
        let detail = format!("the body is of type {media_type:?}; a GMOP document is {MIME_TYPE}");
        if !media_type.eq_ignore_ascii_case(FORMER_MIME_TYPE) {
            return Err(Refusal::new(415, "TS 24.481 7.3.2", detail));
        }
        lookup
            .deviations
            .note("gmop-media-type", "TS 24.481 7.3.2", detail);
    }
    let malformed = |hint: String| Refusal::new(400, "TS 24.481 7.3.4.1", hint);
    let gmop = Element::parse(body)
        .map_err(|error| malformed(format!("the GMOP document is bad: {error}")))?;
    let request = gmop
        .child(NAMESPACE, "request")
        .filter(|_| gmop.is(NAMESPACE, "document"));
    let request = request.ok_or_else(|| {
        malformed(format!(
            "the body is no <document> of {NAMESPACE} with a <request>"
        ))
    })?;
    if request
        .child(NAMESPACE, "get-excluding-memberlist")
        .is_none()
    {
        let hint = "the only group management operation served is <get-excluding-memberlist>";
        return Err(Refusal::new(501, "TS 24.481 7.3.4.2", hint));
    }

    let mut root = document.root();
    for service in root.elements_mut() {
        service
            .nodes
            .retain(|node| !matches!(node, Node::Element(child) if is_member_list(child)));
    }
    Ok(root)
}

pub(crate) fn is_member_list(element: &Element) -> bool {
    element.is(namespace::LIST_SERVICE, "list")
}
