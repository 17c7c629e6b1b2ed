//! What only an MCPTT user profile has, in the order of TS 24.484 8.3.2.1.

use mcx_types::Service;

use super::{
    Forwarding, MAX_AUTHORIZATIONS, UserProfile,
    calls::{self, CONTACT, CONTACTS, REMOTE_SELECTION},
    read_list, vocabulary,
};
use crate::{
    config::{
        Invalid, Ruleset,
        vocabulary::{Reader, Vocabulary},
    },
    xml::Element,
};

pub(super) const UP: Vocabulary = vocabulary(Service::Mcptt);

const TRANSFER_USERS: &str = "AllowedMCPTTIdsForCallTransfer";
const TRANSFER_ALIASES: &str = "AllowedFunctionalAliasesForCallTransfer";

/// Completes `shared`, which has what every service's profile has.
pub(super) fn parse(
    shared: UserProfile,
    profile: &Reader<'_>,
    rules: &Ruleset,
) -> Result<UserProfile, Invalid> {
    let mut shared = calls::parse(shared, profile)?;
    let on_network = profile.at("OnNetwork");
    let extensions = on_network.at("anyExt");
    let outgoing = profile.at("Common").at("PrivateCall").at(CONTACTS);
    let names = &mut shared.display_names;
    let mut listed = |local| read_list(extensions.at(local).at("entry"), names);
    let flag = |flag: &str| rules.decide(&shared.user, false, flag);
    Ok(UserProfile {
        remote_group_selection: listed(REMOTE_SELECTION)?,
        transfer_users: listed(TRANSFER_USERS)?,
        transfer_aliases: listed(TRANSFER_ALIASES)?,
        private_call_list: read_list(outgoing.at(CONTACT), names)?,
        groups: read_list(on_network.at("MCPTTGroupInfo").at("entry"), names)?,
        forwarding: Forwarding::parse(&extensions, flag)?,
        max_transmissions: on_network.value("MaxSimultaneousTransmissionsN7")?,
        ..shared
    })
}

impl UserProfile {
    pub(super) fn mcptt_sections(&self) -> [Element; 3] {
        let contacts = self.entries(CONTACT, &self.private_call_list);
        let common = self.common_with_calls(UP.unless_empty(CONTACTS, contacts));
        [common, self.on_network(), self.ruleset(None)]
    }

    fn on_network(&self) -> Element {
        let extensions = UP
            .element("anyExt")
            .with_children(self.list(REMOTE_SELECTION, &self.remote_group_selection))
            .with_children(self.functional_alias_list())
            .with_children(self.incoming_list())
            .with_children(self.list(TRANSFER_USERS, &self.transfer_users))
            .with_children(self.list(TRANSFER_ALIASES, &self.transfer_aliases))
            .with_children(self.forwarding.iter().flat_map(Forwarding::to_elements))
            .with_children(UP.optional(MAX_AUTHORIZATIONS, self.max_authorizations));
        UP.element("OnNetwork")
            .with_attribute("index", "0")
            .with_child(UP.parent("MCPTTGroupInfo", self.entries("entry", &self.groups)))
            .with_children(UP.optional("MaxAffiliationsN2", self.max_affiliations))
            .with_children(self.list("ImplicitAffiliations", &self.implicit_affiliations))
            .with_children(UP.optional("MaxSimultaneousTransmissionsN7", self.max_transmissions))
            .with_children(self.private_alert())
            .with_children((!extensions.nodes.is_empty()).then_some(extensions))
    }
}
