//! Writing a user profile, in the order of TS 24.484 8.3.2.1.

use mcx_types::UserId;

use super::{
    Forwarding, REMOTE_SELECTION, TRANSFER_ALIASES, TRANSFER_USERS, Target, UP, UserProfile,
    emergency::Addressee,
};
use crate::{
    config::{Permission, rules::POLICY},
    xml::Element,
};

impl UserProfile {
    /// A new document.
    pub fn to_element(&self) -> Element {
        UP.element("mcptt-user-profile")
            .with_binding(POLICY.prefix, POLICY.namespace)
            .with_attribute("XUI-URI", self.user.as_str())
            .with_attribute("user-profile-index", self.index.to_string())
            .with_child(UP.leaf("Status", self.enabled))
            .with_child(UP.leaf("ProfileName", Self::document_name(self.index)))
            .with_children(UP.marker("Pre-selected-indication", self.pre_selected))
            .with_children([self.common(), self.on_network(), self.ruleset()])
    }

    fn common(&self) -> Element {
        let alias = UP.optional("alias-entry", self.alias.as_ref());
        UP.element("Common")
            .with_attribute("index", "0")
            .with_child(UP.parent("UserAlias", alias))
            .with_child(self.entry("MCPTTUserID", 0, self.user.as_str()))
            .with_children(self.private_call())
            .with_child(self.group_call())
            .with_children(UP.optional("ParticipantType", self.participant_type.as_ref()))
            .with_children(UP.optional("MissionCriticalOrganization", self.organisation.as_ref()))
    }

    fn private_call(&self) -> Option<Element> {
        // The schema demands a ProSe identity, although nothing here works off the network.
        let prose = [
            UP.leaf("DiscoveryGroupID", "000000"),
            UP.leaf("User-Info-ID", "000000000000"),
        ];
        let prose = UP
            .parent("ProSeUserID-entry", prose)
            .with_attribute("index", "0");
        let emergency = self.target(self.emergency.private_call.as_ref());
        let emergency = emergency.map(|entry| {
            UP.parent(
                "EmergencyCall",
                [UP.parent("MCPTTPrivateRecipient", [entry, prose])],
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
            .with_children(UP.optional(
                "user-max-simultaneous-authorizations",
                self.max_authorizations,
            ));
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

    fn ruleset(&self) -> Element {
        let actions = |extension: bool| {
            let permissions = Permission::ALL
                .iter()
                .filter(move |p| p.is_extension() == extension);
            permissions.map(|&permission| UP.leaf(permission.element(), self.allows(permission)))
        };
        let actions = POLICY
            .parent("actions", actions(false))
            .with_child(UP.parent("anyExt", actions(true)));
        let rule = POLICY
            .parent("rule", [actions])
            .with_attribute("id", "rule1");
        POLICY.parent("ruleset", [rule])
    }

    fn target<T: Addressee>(&self, target: Option<&Target<T>>) -> Option<Element> {
        let (uri, info) = target?.uri_and_info();
        Some(
            self.entry("entry", 0, &uri)
                .with_attribute("entry-info", info),
        )
    }

    fn users(&self, local: &str, users: &[UserId]) -> Option<Element> {
        UP.unless_empty(local, self.entries("PrivateCallURI", users))
    }

    pub(super) fn list(&self, local: &str, uris: &[impl ToString]) -> Option<Element> {
        UP.unless_empty(local, self.entries("entry", uris))
    }

    fn entries(&self, local: &str, uris: &[impl ToString]) -> Vec<Element> {
        let uris = uris.iter().enumerate();
        uris.map(|(n, uri)| self.entry(local, n, &uri.to_string()))
            .collect()
    }

    pub(super) fn entry(&self, local: &str, index: usize, uri: &str) -> Element {
        entry(
            local,
            index,
            uri,
            self.display_names.get(uri).map(String::as_str),
        )
    }
}

pub(super) fn entry(local: &str, index: usize, uri: &str, name: Option<&str>) -> Element {
    UP.element(local)
        .with_attribute("index", index.to_string())
        .with_child(UP.leaf("uri-entry", uri))
        .with_children(UP.optional("display-name", name))
}
