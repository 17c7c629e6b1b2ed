//! Which values of a body are confidential (TS 24.379 4.8, F.1.3). The three services differ only in their prefixes.

use mcx_documents::xml::Element;
use mcx_types::Service;

use crate::{Xpk, xml::encryption};

/// For each root element, the elements whose content is encrypted.
const CONTENTS: [(&str, &[&str]); 3] = [
    (
        "info",
        &[
            "access-token",
            "request-uri",
            "calling-user-id",
            "called-party-id",
            "calling-group-id",
            "emergency-ind",
            "alert-ind",
            "imminentperil-ind",
            "originated-by",
            "client-id",
            "functional-alias-URI",
            "called-functional-alias-URI",
            "non-acknowledged-user",
            "multiple-devices-ind",
            "associated-group-id",
            "group-geo-area-ind",
            "migration-auth-result",
            "partner-mcptt-id",
        ],
    ),
    // F.3.3
    (
        "location-info",
        &[
            "CurrentServingEcgi",
            "NeighbouringEcgi",
            "MbmsSaId",
            "MbsfnArea",
            "longitude",
            "latitude",
            "altitude",
            "horizontalaccuracy",
            "verticalaccuracy",
        ],
    ),
    // As 3GPP's test system has it: the selectors name users and groups.
    ("xcap-diff", &["xcap-diff"]),
];

/// Contents that 4.8 makes sensitive, but for which no clause gives an encrypted form. We encrypt
/// them, and take them in either form.
const UNSPECIFIED: [(&str, &[&str]); 4] = [
    (
        "info",
        &[
            "binding-fa-uri",
            "unbinding-fa-uri",
            "forwarded-by-functional-alias",
        ],
    ),
    ("command-list", &["group"]),
    (
        "regroup",
        &["preconfigured-group", "regroup-uri", "group", "user"],
    ),
    ("conference-info", &["functional-alias"]),
];

/// The root element, an element, and its attribute that holds an identity.
const ATTRIBUTES: [(&str, &str, &str); 13] = [
    ("conference-info", "conference-info", "entity"),
    ("conference-info", "user", "entity"),
    ("conference-info", "endpoint", "entity"),
    ("presence", "presence", "entity"),
    ("presence", "tuple", "id"),
    ("presence", "affiliation", "group"),
    ("presence", "affiliation", "client"),
    ("presence", "functionalAlias", "functionalAliasID"),
    ("presence", "functionalAlias", "user"),
    ("presence", "groupStatus", "ModifiedBy"),
    ("presence", "additionalData", "groupBroadcastAlias"),
    ("presence", "additionalData", "groupRegroupAlias"),
    ("resource-lists", "entry", "uri"),
];

/// The rules for one document.
pub(super) struct Sensitive {
    root: String,
}

impl Sensitive {
    pub(super) fn of(root: &Element) -> Self {
        Self {
            root: stem(root).to_owned(),
        }
    }

    pub(super) fn encrypt(&self, element: &mut Element, xpk: &Xpk) {
        let name = stem(element).to_owned();
        for (attribute, value) in &mut element.attributes {
            if self.has_attribute(&name, &attribute.local) {
                *value = encryption::encrypt_uri(value, xpk);
            }
        }
        if self.has_content(&CONTENTS, element) || self.has_content(&UNSPECIFIED, element) {
            encryption::encrypt_content(element, xpk);
        } else {
            element
                .elements_mut()
                .for_each(|child| self.encrypt(child, xpk));
        }
    }

    /// Names each confidential value of `element` that is in clear.
    pub(super) fn exposed(&self, element: &Element) -> Vec<String> {
        let mut found = Vec::new();
        for element in element.descendants() {
            let name = &element.name.local;
            if self.has_content(&CONTENTS, element) && !is_wholly_encrypted(element) {
                found.push(format!("<{name}>"));
            }
            let attributes = element.attributes.iter().filter(|(attribute, value)| {
                self.has_attribute(stem(element), &attribute.local)
                    && !encryption::is_encrypted_uri(value)
            });
            found.extend(
                attributes.map(|(attribute, _)| format!("the {} of <{name}>", attribute.local)),
            );
        }
        found
    }

    fn has_content(&self, table: &[(&str, &[&str])], element: &Element) -> bool {
        // A regroup's URI is in an element of the same name as the one around it.
        let is_wrapper = element
            .child(&element.name.namespace, &element.name.local)
            .is_some();
        !element.nodes.is_empty()
            && !is_wrapper
            && table
                .iter()
                .any(|(root, names)| *root == self.root && names.contains(&stem(element)))
    }

    fn has_attribute(&self, element: &str, attribute: &str) -> bool {
        ATTRIBUTES.contains(&(&self.root, element, attribute))
    }
}

fn is_wholly_encrypted(element: &Element) -> bool {
    encryption::is_encrypted(element)
        && element.elements().count() == 1
        && element.text().trim().is_empty()
}

/// An element's name without the service: `request-uri` for `mcptt-request-uri`, `info` for `mcvideoinfo`.
fn stem(element: &Element) -> &str {
    let name = &*element.name.local;
    let rest = Service::ALL
        .iter()
        .find_map(|service| name.strip_prefix(service.name()));
    rest.map_or(name, |rest| rest.trim_start_matches('-'))
}

#[cfg(test)]
mod tests {
    use mcx_keys::KeyId;

    use super::*;

    /// The identities in clear before encryption that count as exposed. None is left after it.
    fn exposed_until_encrypted(xml: &str) -> usize {
        let xpk = Xpk::derived(KeyId(0x2000_0001), &[1; 16], "sip:a@a.test");
        let mut root = Element::parse(xml.as_bytes()).unwrap();
        let sensitive = Sensitive::of(&root);
        let exposed = sensitive.exposed(&root).len();
        sensitive.encrypt(&mut root, &xpk);
        assert!(!root.to_string().contains("secret"), "{root}");
        let opened = encryption::decrypt(root, &xpk).unwrap().to_string();
        assert_eq!(
            opened.matches("secret").count(),
            xml.matches("secret").count()
        );
        exposed
    }

    #[test]
    fn aliases_and_dynamic_data_must_be_encrypted() {
        let xml = "<presence xmlns='urn:p'><functionalAlias functionalAliasID='sip:secret@x' user='sip:secret@x'/>\
            <groupStatus ModifiedBy='sip:secret@x'/><additionalData groupRegroupAlias='sip:secret@x'/></presence>";
        assert_eq!(exposed_until_encrypted(xml), 4);
    }

    #[test]
    fn a_regroup_and_a_command_are_encrypted_but_taken_in_clear() {
        for xml in [
            "<mcdataregroup xmlns='urn:r'><mcdata-regroup-uri><mcdata-regroup-uri>sip:secret@x</mcdata-regroup-uri></mcdata-regroup-uri><user>sip:secret@x</user></mcdataregroup>",
            "<command-list xmlns='urn:c'><affiliate><group>sip:secret@x</group></affiliate></command-list>",
        ] {
            assert_eq!(exposed_until_encrypted(xml), 0);
        }
    }
}
