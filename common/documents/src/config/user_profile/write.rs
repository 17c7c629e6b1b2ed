//! Writing the parts that the user profiles of all services have.

use mcx_types::{GroupId, Service};

use super::{Target, UserProfile, emergency::Addressee, root_name};
use crate::{
    config::{Permission, rules::POLICY, vocabulary::Vocabulary},
    xml::Element,
};

impl UserProfile {
    /// A new document.
    pub fn to_element(&self) -> Element {
        let up = self.vocabulary();
        let sections = match self.service {
            Service::Mcdata => self.mcdata_sections(),
            Service::Mcptt => self.mcptt_sections(),
            Service::Mcvideo => self.mcvideo_sections(),
        };
        up.element(root_name(self.service))
            .with_binding(POLICY.prefix, POLICY.namespace)
            .with_attribute("XUI-URI", self.user.as_str())
            .with_attribute("user-profile-index", self.index.to_string())
            .with_child(up.leaf("Status", self.enabled))
            .with_child(up.leaf("ProfileName", Self::document_name(self.service, self.index)))
            .with_children(up.marker("Pre-selected-indication", self.pre_selected))
            .with_children(sections)
    }

    /// `<Common>`, up to the user's ID.
    pub(super) fn common(&self) -> Element {
        let up = self.vocabulary();
        let alias = up.optional("alias-entry", self.alias.as_ref());
        let id = format!("{}UserID", self.service.title());
        up.element("Common")
            .with_attribute("index", "0")
            .with_child(up.parent("UserAlias", alias))
            .with_child(self.entry(&id, 0, self.user.as_str()))
    }

    /// The organisation, and the user's part in it.
    pub(super) fn organisation(&self) -> impl Iterator<Item = Element> {
        let up = self.vocabulary();
        let part = up.optional("ParticipantType", self.participant_type.as_ref());
        let name = up.optional("MissionCriticalOrganization", self.organisation.as_ref());
        part.into_iter().chain(name)
    }

    /// The schemas demand it, although nothing here works off the network.
    pub(super) fn prose_identity(&self) -> Element {
        let up = self.vocabulary();
        up.element("ProSeUserID-entry")
            .with_attribute("index", "0")
            .with_child(up.leaf("DiscoveryGroupID", "000000"))
            .with_child(up.leaf("User-Info-ID", "000000000000"))
    }

    /// `extension` is an action that is no permission.
    pub(super) fn ruleset(&self, extension: Option<Element>) -> Element {
        let up = self.vocabulary();
        let action = |&one: &Permission| up.leaf(one.element_in(self.service), self.allows(one));
        let (first, later) = Permission::by_place(self.service);
        let actions = POLICY
            .parent("actions", first.iter().map(action))
            .with_child(up.parent("anyExt", later.iter().map(action).chain(extension)));
        let rule = POLICY
            .parent("rule", [actions])
            .with_attribute("id", "rule1");
        POLICY.parent("ruleset", [rule])
    }

    pub(super) fn target<T: Addressee>(&self, target: Option<&Target<T>>) -> Option<Element> {
        let (uri, info) = target?.uri_and_info();
        Some(
            self.entry("entry", 0, &uri)
                .with_attribute("entry-info", info),
        )
    }

    /// For each group, what `info` makes of its index, ID and name.
    pub(super) fn group_infos(
        &self,
        info: fn(usize, &GroupId, Option<&str>) -> Element,
    ) -> impl Iterator<Item = Element> {
        self.groups.iter().enumerate().map(move |(index, group)| {
            let name = self.display_names.get(group.as_str());
            info(index, group, name.map(String::as_str))
        })
    }

    pub(super) fn list(&self, local: &str, uris: &[impl ToString]) -> Option<Element> {
        self.vocabulary()
            .unless_empty(local, self.entries("entry", uris))
    }

    pub(super) fn entries(&self, local: &str, uris: &[impl ToString]) -> Vec<Element> {
        let uris = uris.iter().enumerate();
        uris.map(|(n, uri)| self.entry(local, n, &uri.to_string()))
            .collect()
    }

    pub(super) fn entry(&self, local: &str, index: usize, uri: &str) -> Element {
        entry(
            self.vocabulary(),
            local,
            index,
            uri,
            self.display_names.get(uri).map(String::as_str),
        )
    }
}

pub(super) fn entry(
    up: Vocabulary,
    local: &str,
    index: usize,
    uri: &str,
    name: Option<&str>,
) -> Element {
    up.element(local)
        .with_attribute("index", index.to_string())
        .with_child(up.leaf("uri-entry", uri))
        .with_children(up.optional("display-name", name))
}
