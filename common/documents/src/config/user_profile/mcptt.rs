//! What only an MCPTT user profile has, in the order of TS 24.484 8.3.2.1.

use mcx_types::{Service, UserId};

use super::{
    EmergencyTargets, Forwarding, MAX_AUTHORIZATIONS, Target, UserProfile, read_list, vocabulary,
};
use crate::{
    config::{
        Invalid, Ruleset,
        vocabulary::{Reader, Vocabulary},
    },
    xml::Element,
};

pub(super) const UP: Vocabulary = vocabulary(Service::Mcptt);

const REMOTE_SELECTION: &str = "RemoteGroupSelectionURIList";
const TRANSFER_USERS: &str = "AllowedMCPTTIdsForCallTransfer";
const TRANSFER_ALIASES: &str = "AllowedFunctionalAliasesForCallTransfer";

/// Completes `shared`, which has what every service's profile has.
pub(super) fn parse(
    mut shared: UserProfile,
    profile: &Reader<'_>,
    rules: &Ruleset,
) -> Result<UserProfile, Invalid> {
    let (common, on_network) = (profile.at("Common"), profile.at("OnNetwork"));
    let (group_call, private_call) = (common.at("MCPTT-group-call"), common.at("PrivateCall"));
    let extensions = on_network.at("anyExt");
    let outgoing = private_call.at("PrivateCallList");
    let incoming = extensions.at("IncomingPrivateCallList");
    let names = &mut shared.display_names;
    let mut listed = |local| read_list(extensions.at(local).at("entry"), names);
    let call = |local| Target::parse(&group_call.at(local).at("MCPTTGroupInitiation"));
    let recipient = private_call.at("EmergencyCall").at("MCPTTPrivateRecipient");
    let flag = |flag: &str| rules.decide(&shared.user, false, flag);
    Ok(UserProfile {
        remote_group_selection: listed(REMOTE_SELECTION)?,
        transfer_users: listed(TRANSFER_USERS)?,
        transfer_aliases: listed(TRANSFER_ALIASES)?,
        priority: group_call.value("Priority")?.unwrap_or(0),
        private_call_list: read_list(outgoing.at("PrivateCallURI"), names)?,
        incoming_private_call_list: read_list(incoming.at("PrivateCallURI"), names)?,
        groups: read_list(on_network.at("MCPTTGroupInfo").at("entry"), names)?,
        emergency: EmergencyTargets {
            group_call: call("EmergencyCall"),
            imminent_peril: call("ImminentPerilCall"),
            group_alert: Target::parse(&group_call.at("EmergencyAlert")),
            private_call: Target::parse(&recipient),
            private_alert: Target::parse(&on_network.at("PrivateEmergencyAlert")),
        },
        forwarding: Forwarding::parse(&extensions, flag)?,
        max_group_calls: group_call.value("MaxSimultaneousCallsN6")?,
        max_transmissions: on_network.value("MaxSimultaneousTransmissionsN7")?,
        ..shared
    })
}

impl UserProfile {
    pub(super) fn mcptt_sections(&self) -> [Element; 3] {
        let common = self
            .common()
            .with_children(self.private_call())
            .with_child(self.group_call())
            .with_children(self.organisation());
        [common, self.on_network(), self.ruleset(None)]
    }

    fn private_call(&self) -> Option<Element> {
        let emergency = self.target(self.emergency.private_call.as_ref());
        let emergency = emergency.map(|entry| {
            UP.parent(
                "EmergencyCall",
                [UP.parent("MCPTTPrivateRecipient", [entry, self.prose_identity()])],
            )
        });
        let list = self.users("PrivateCallList", &self.private_call_list)?;
        Some(UP.parent("PrivateCall", [list]).with_children(emergency))
    }

    fn group_call(&self) -> Element {
        let call = |local, target| {
            let initiation = UP.parent("MCPTTGroupInitiation", [self.target(target)?]);
            Some(UP.parent(local, [initiation]))
        };
        let targets = &self.emergency;
        let alert = self.target(targets.group_alert.as_ref());
        UP.element("MCPTT-group-call")
            .with_children(UP.optional("MaxSimultaneousCallsN6", self.max_group_calls))
            .with_children(call("EmergencyCall", targets.group_call.as_ref()))
            .with_children(call("ImminentPerilCall", targets.imminent_peril.as_ref()))
            .with_children(alert.map(|entry| UP.parent("EmergencyAlert", [entry])))
            .with_child(UP.leaf("Priority", self.priority))
    }

    fn on_network(&self) -> Element {
        let extensions = UP
            .element("anyExt")
            .with_children(self.list(REMOTE_SELECTION, &self.remote_group_selection))
            .with_children(self.functional_alias_list())
            .with_children(self.users("IncomingPrivateCallList", &self.incoming_private_call_list))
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
            .with_children(
                self.target(self.emergency.private_alert.as_ref())
                    .map(|entry| UP.parent("PrivateEmergencyAlert", [entry])),
            )
            .with_children((!extensions.nodes.is_empty()).then_some(extensions))
    }

    fn users(&self, local: &str, users: &[UserId]) -> Option<Element> {
        UP.unless_empty(local, self.entries("PrivateCallURI", users))
    }
}
