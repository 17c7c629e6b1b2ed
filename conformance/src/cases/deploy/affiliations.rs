//! The bodies with which two servers settle one user's affiliation to one group (TS 24.379 9.3.1.2, 9.3.2.2).

use mcx_documents::xml::Element;
use mcx_sip::Part;
use mcx_types::{GroupId, Service, UserId};

use crate::{
    case::{Checked, Expected, equal},
    procedures::presence::{self, AFFILIATIONS},
    ue::bodies::{self, FILTER_NS, FILTER_TYPE, Info, PIDF_NS, PIDF_TYPE, PRESENCE_NS},
};

const BINDINGS: [(&str, &str); 2] = [("pidf", PIDF_NS), ("mcpttPI10", PRESENCE_NS)];

#[derive(Clone, Copy)]
pub(super) struct Affiliation<'a> {
    pub(super) user: &'a UserId,
    pub(super) group: &'a GroupId,
}

/// What a per-group document says of the user.
pub(super) struct State {
    /// The `<affiliation>` elements.
    pub(super) entries: Vec<Element>,
    pub(super) p_id: Option<String>,
}

impl Affiliation<'_> {
    /// The mcptt-info of a PUBLISH, a SUBSCRIBE or an INVITE.
    pub(super) fn info(self) -> Info {
        Info::new()
            .uri("mcptt-request-uri", self.group)
            .uri("mcptt-calling-user-id", self.user)
    }

    /// The per-group document, in which the user has at most one `client`.
    pub(super) fn document(self, client: Option<&str>, expires: Option<&str>, p_id: &str) -> Part {
        let entry = client.map(|client| {
            let entry = AFFILIATIONS
                .element(Service::Mcptt, "affiliation")
                .with_attribute("client", client);
            expires
                .into_iter()
                .fold(entry, |entry, at| entry.with_attribute("expires", at))
        });
        let tuple = Element::new(PIDF_NS, "tuple")
            .with_attribute("id", self.user.as_str())
            .with_child(Element::new(PIDF_NS, "status").with_children(entry));
        let presence = Element::new(PIDF_NS, "presence")
            .with_binding("mcpttPI10", PRESENCE_NS)
            .with_attribute("entity", self.group.as_str())
            .with_child(tuple)
            .with_child(AFFILIATIONS.element(Service::Mcptt, "p-id").with_text(p_id));
        bodies::xml_part(PIDF_TYPE, presence)
    }

    /// Reads such a document, which must tell of no other user.
    pub(super) fn state_in(self, parts: &[Part]) -> Checked<State> {
        let root = bodies::xml(parts, PIDF_TYPE, PIDF_NS, "presence")?;
        equal(
            "entity",
            Some(self.group.as_str()),
            root.attribute("entity"),
        )?;
        for tuple in root.children(PIDF_NS, "tuple") {
            equal("the tuple", Some(self.user.as_str()), tuple.attribute("id"))?;
        }
        let status = presence::status(&root, self.user.as_str()).into_iter();
        let entries = status.flat_map(|status| status.children(PRESENCE_NS, "affiliation"));
        Ok(State {
            entries: entries.cloned().collect(),
            p_id: root
                .child(PRESENCE_NS, "p-id")
                .map(|one| one.text().into_owned()),
        })
    }

    /// The filter that restricts a subscription to the user.
    pub(super) fn filter(self) -> Part {
        bodies::filter(Service::Mcptt, &self.selector())
    }

    /// Holds if `parts` have such a filter.
    pub(super) fn has_filter(self, parts: &[Part]) -> Checked {
        let root = bodies::xml(parts, FILTER_TYPE, FILTER_NS, "filter-set")?;
        for (prefix, urn) in BINDINGS {
            let binding = root
                .descendants()
                .find(|one| one.attribute("prefix") == Some(prefix));
            let came = binding.and_then(|one| one.attribute("urn"));
            equal(&format!("the binding of {prefix}"), Some(urn), came)?;
        }
        let include = root.path(FILTER_NS, &["filter", "what", "include"]);
        let came = include.expected("<include>")?.text();
        equal("<include>", self.selector().as_str(), came.trim())
    }

    fn selector(self) -> String {
        bodies::tuple_selector(self.user)
    }
}

impl State {
    /// Holds if it lists `client` and no other.
    pub(super) fn lists(&self, client: Option<&str>) -> Checked {
        let came = self
            .entries
            .iter()
            .map(|one| one.attribute("client").unwrap_or_default());
        equal("the clients", Vec::from_iter(client), Vec::from_iter(came))
    }

    /// The `expires` attribute of its first entry.
    pub(super) fn expires(&self) -> Option<&str> {
        self.entries.first()?.attribute("expires")
    }
}
