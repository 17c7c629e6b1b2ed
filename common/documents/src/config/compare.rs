//! Telling whether a client has changed a part of a document.

use std::collections::BTreeSet;

use crate::xml::Element;

/// Whether two elements say the same. Prefixes, comments, white space around text and the order of
/// attributes do not count, since a client's XML library may change them.
pub fn equivalent(one: &Element, other: &Element) -> bool {
    one.is(&other.name.namespace, &other.name.local)
        && attributes(one) == attributes(other)
        && one.text() == other.text()
        && one.elements().count() == other.elements().count()
        && one
            .elements()
            .zip(other.elements())
            .all(|(one, other)| equivalent(one, other))
}

fn attributes(element: &Element) -> BTreeSet<(&str, &str, &str)> {
    let attributes = element.attributes.iter();
    attributes
        .map(|(name, value)| (&*name.namespace, &*name.local, value.as_str()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_spelling_may_differ() {
        let parse = |xml: &str| Element::parse(xml.as_bytes()).unwrap();
        let one = parse("<a xmlns='u' x='1' y='2'><b>t</b></a>");
        for (other, expected) in [
            (
                "<p:a xmlns:p='u' y='2' x='1'>\n <p:b> t </p:b><!--c--></p:a>",
                true,
            ),
            ("<a xmlns='v' x='1' y='2'><b>t</b></a>", false),
            ("<a xmlns='u' x='1'><b>t</b></a>", false),
            ("<a xmlns='u' x='1' y='2'><b>s</b></a>", false),
            ("<a xmlns='u' x='1' y='2'><b>t</b><b/></a>", false),
        ] {
            assert_eq!(equivalent(&one, &parse(other)), expected, "{other}");
        }
    }
}
