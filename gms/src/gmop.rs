//! Group management operations, TS 24.481 7.3.

use std::collections::HashSet;

use mcx_documents::{
    config::namespace,
    xml::{Element, Node},
};
use mcx_types::{Deviations, Refusal};
use mcx_xcap::{Operation, Served};

const NAMESPACE: &str = "urn:3gpp:ns:mcpttGMOP:1.0";
const MIME_TYPE: &str = "application/vnd.3gpp.GMOP+xml";
/// Its name before version 13.4.0 of TS 24.481.
const FORMER_MIME_TYPE: &str = "application/g.3gpp.GMOP+xml";

/// Reads a request.
pub(crate) fn read(
    media_type: &str,
    body: &[u8],
    deviations: &mut Deviations,
) -> Result<Operation, Refusal> {
    if !media_type.eq_ignore_ascii_case(MIME_TYPE) {
        let detail = format!("the body is of type {media_type:?}; a GMOP document is {MIME_TYPE}");
        if !media_type.eq_ignore_ascii_case(FORMER_MIME_TYPE) {
            return Err(Refusal::new(415, "TS 24.481 7.3.2", detail));
        }
        deviations.note("gmop-media-type", "TS 24.481 7.3.2", detail);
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
    let asked = |local| request.child(NAMESPACE, local);
    if asked("get-excluding-memberlist").is_some() {
        return Ok(Operation::View(without_members));
    }
    if let Some(creation) = asked("group-regroup-creation") {
        let group = creation.child(namespace::LIST_SERVICE, "group");
        let group = group.ok_or_else(|| {
            malformed(format!(
                "<group-regroup-creation> holds no <group> of {}",
                namespace::LIST_SERVICE
            ))
        })?;
        return Ok(Operation::Create {
            root: detached(group, [creation, request, &gmop]),
            answer: creation_response,
        });
    }
    if asked("group-regroup-check")
        .or(asked("group-regroup-notification"))
        .is_some()
    {
        // The authorised GMS list is this GMS alone, which does both within a formation.
        let hint =
            "only a partner GMS may ask this, and there is none; POST <group-regroup-creation>";
        return Err(Refusal::new(403, "TS 24.481 6.3.14.3.2 step a", hint));
    }
    let hint = "the <request> holds no group management operation that is known here";
    Err(Refusal::new(501, "TS 24.481 7.3.4.1", hint))
}

/// `element` as a root, with the prefixes that its `ancestors` bind, from the nearest outwards.
fn detached(element: &Element, ancestors: [&Element; 3]) -> Element {
    let mut root = element.clone();
    let mut bound: HashSet<_> = element.bindings.iter().map(|(prefix, _)| prefix).collect();
    let inherited = ancestors.iter().flat_map(|ancestor| &ancestor.bindings);
    let inherited =
        inherited.filter(|(prefix, namespace)| bound.insert(prefix) && namespace != NAMESPACE);
    root.bindings.extend(inherited.cloned());
    root
}

/// TS 24.481 7.3.4.6.
fn creation_response(etag: &str) -> (&'static str, Element) {
    let etag = Element::new(NAMESPACE, "gmop:temporary-group-document-ETag").with_text(etag);
    let outwards = [
        "gmop:group-regroup-creation-response",
        "gmop:response",
        "gmop:document",
    ];
    let wrap = |child, name| Element::new(NAMESPACE, name).with_child(child);
    (MIME_TYPE, outwards.into_iter().fold(etag, wrap))
}

/// TS 24.481 6.3.16.3.
fn without_members(document: &Served) -> Element {
    let mut root = document.root();
    for service in root.elements_mut() {
        service
            .nodes
            .retain(|node| !matches!(node, Node::Element(child) if is_member_list(child)));
    }
    root
}

pub(crate) fn is_member_list(element: &Element) -> bool {
    element.is(namespace::LIST_SERVICE, "list")
}
