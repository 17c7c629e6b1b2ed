//! What the readers of signalling bodies share.

use mcx_types::{Deviations, InvalidIdentity, Refusal};

use crate::xml::Element;

/// Reads a body whose root must be `local` in `namespace`. One with no namespace is a deviation.
pub(crate) fn root(
    bytes: &[u8],
    namespace: &'static str,
    local: &str,
    clause: &'static str,
    deviations: &mut Deviations,
) -> Result<Element, Refusal> {
    let mut root = Element::parse(bytes)
        .map_err(|error| Refusal::new(400, clause, format!("in the <{local}> body, {error}")))?;
    if root
        .descendants()
        .any(|element| element.name.namespace.is_empty())
    {
        let detail =
            format!("the <{local}> body has elements without a namespace: use {namespace}");
        deviations.note("body-without-namespace", clause, detail);
        root.adopt_namespace(namespace);
    }
    if !root.is(namespace, local) {
        let (name, found) = (&root.name.local, &root.name.namespace);
        let hint = format!("the body's root is <{name}> in {found}, not <{local}> in {namespace}");
        return Err(Refusal::new(400, clause, hint));
    }
    Ok(root)
}

/// Reads an identity from an attribute that must be there.
pub(crate) fn identity<T: std::str::FromStr<Err = InvalidIdentity>>(
    element: &Element,
    attribute: &str,
    clause: &'static str,
) -> Result<T, Refusal> {
    element
        .attribute(attribute)
        .unwrap_or_default()
        .parse()
        .map_err(|error| {
            Refusal::new(
                400,
                clause,
                format!(
                    "the \"{attribute}\" attribute of <{}>: {error}",
                    element.name.local
                ),
            )
        })
}
