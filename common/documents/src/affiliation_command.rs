//! A request to another user's client to change its affiliations (TS 24.379 F.4).

use mcx_types::{Deviations, GroupId, Refusal, Service};

use crate::{body, xml::Element};

const NAMESPACE: &str = "urn:3gpp:ns:affiliationCommand:1.0";
const CLAUSE: &str = "TS 24.379 F.4.2";

/// The MIME type.
pub fn mime_type(service: Service) -> String {
    format!(
        "application/vnd.3gpp.{}-affiliation-command+xml",
        service.name()
    )
}

/// A `<command-list>`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Commands {
    /// The groups of `<affiliate>`.
    pub affiliate: Vec<GroupId>,
    /// The groups of `<de-affiliate>`.
    pub deaffiliate: Vec<GroupId>,
}

impl Commands {
    /// Reads a body.
    pub fn parse(bytes: &[u8], deviations: &mut Deviations) -> Result<Self, Refusal> {
        let root = body::root(bytes, NAMESPACE, "command-list", CLAUSE, deviations)?;
        let groups = |local: &str| {
            // F.4.3 calls the elements by the names of their types.
            let command = root
                .child(NAMESPACE, local)
                .or_else(|| root.child(NAMESPACE, &format!("{local}-command")));
            body::identities(command, "group", CLAUSE)
        };
        Ok(Self {
            affiliate: groups("affiliate")?,
            deaffiliate: groups("de-affiliate")?,
        })
    }

    /// The body as a tree.
    pub fn to_element(&self) -> Element {
        Element::new(NAMESPACE, "command-list")
            .with_children(body::list(NAMESPACE, "affiliate", "group", &self.affiliate))
            .with_children(body::list(
                NAMESPACE,
                "de-affiliate",
                "group",
                &self.deaffiliate,
            ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn either_spelling_is_read_and_the_schemas_is_written() {
        let text = format!(
            r#"<command-list xmlns="{NAMESPACE}"><de-affiliate><group>sip:g@x</group><group>sip:h@x</group></de-affiliate></command-list>"#
        );
        let read = |text: &str| Commands::parse(text.as_bytes(), &mut Deviations::default());
        for spelling in [
            text.clone(),
            text.replace("de-affiliate", "de-affiliate-command"),
        ] {
            assert_eq!(read(&spelling).unwrap().to_element().to_string(), text);
        }
        assert_eq!(read(&text.replace("sip:h@x", "h")).unwrap_err().status, 400);
    }
}
