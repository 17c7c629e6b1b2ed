//! The MCPTT user profile, TS 24.484 8.3.

use std::{
    collections::{BTreeMap, BTreeSet},
    str::FromStr,
};

use mcx_types::{GroupId, UserId};

use super::{
    Permission, Ruleset, namespace,
    rules::POLICY,
    vocabulary::{Invalid, Reader, Vocabulary, attribute},
};
use crate::xml::Element;

const UP: Vocabulary = Vocabulary::new(namespace::USER_PROFILE, "");

/// What a user may do. A limit that is `None` is no limit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UserProfile {
    /// `XUI-URI`
    pub user: UserId,
    /// `user-profile-index`
    pub index: u8,
    /// `<Status>`
    pub enabled: bool,
    /// `<Pre-selected-indication>`
    pub pre_selected: bool,
    /// The first `<alias-entry>`.
    pub alias: Option<String>,
    /// `<ParticipantType>`
    pub participant_type: Option<String>,
    /// `<MissionCriticalOrganization>`
    pub organisation: Option<String>,
    /// `<Priority>`
    pub priority: u8,
    /// `<PrivateCallList>`
    pub private_call_list: Vec<UserId>,
    /// `<IncomingPrivateCallList>`
    pub incoming_private_call_list: Vec<UserId>,
    /// `<MCPTTGroupInfo>` of `<OnNetwork>`: the groups that the user may affiliate to.
    pub groups: Vec<GroupId>,
    /// `<ImplicitAffiliations>`
    pub implicit_affiliations: Vec<GroupId>,
    /// The `<display-name>`s in those four lists, by URI.
    pub display_names: BTreeMap<String, String>,
    /// `<MaxAffiliationsN2>`
    pub max_affiliations: Option<usize>,
    /// `<MaxSimultaneousCallsN6>`
    pub max_group_calls: Option<usize>,
    /// `<MaxSimultaneousTransmissionsN7>`
    pub max_transmissions: Option<usize>,
    /// `<user-max-simultaneous-authorizations>`; without it the service configuration's limit holds.
    pub max_authorizations: Option<usize>,
    /// What the `<ruleset>` grants this user.
    pub permissions: BTreeSet<Permission>,
}

impl UserProfile {
    /// An enabled profile with index 0, no lists, no limits and no permissions.
    pub fn new(user: UserId) -> Self {
        Self {
            user,
            index: 0,
            enabled: true,
            pre_selected: false,
            alias: None,
            participant_type: None,
            organisation: None,
            priority: 0,
            private_call_list: Vec::new(),
            incoming_private_call_list: Vec::new(),
            groups: Vec::new(),
            implicit_affiliations: Vec::new(),
            display_names: BTreeMap::new(),
            max_affiliations: None,
            max_group_calls: None,
            max_transmissions: None,
            max_authorizations: None,
            permissions: BTreeSet::new(),
        }
    }

    /// Whether the ruleset grants `permission`.
    pub fn allows(&self, permission: Permission) -> bool {
        self.permissions.contains(&permission)
    }

    /// Whether the private call list lets the user call `callee` (TS 24.379 11.1.1.3.1.1).
    /// [`Permission::PrivateCall`] is a check of its own, with its own warning.
    pub fn may_call(&self, callee: &UserId) -> bool {
        self.admits(
            &self.private_call_list,
            callee,
            Permission::PrivateCallToAnyUser,
        )
    }

    /// Whether the incoming list lets `caller` call the user (TS 24.379 11.1.1.3.2).
    /// [`Permission::PrivateCallParticipation`] is a check of its own, with its own warning.
    pub fn may_be_called_by(&self, caller: &UserId) -> bool {
        self.admits(
            &self.incoming_private_call_list,
            caller,
            Permission::PrivateCallFromAnyUser,
        )
    }

    fn admits(&self, list: &[UserId], other: &UserId, anyone: Permission) -> bool {
        self.allows(anyone) || list.is_empty() || list.contains(other)
    }

    /// Reads an `<mcptt-user-profile>`.
    pub fn parse(root: &Element) -> Result<Self, Invalid> {
        let profile = UP.read_root(root, "mcptt-user-profile")?;
        let user = attribute(root, "XUI-URI")?;
        let common = profile.at("Common");
        let group_call = common.at("MCPTT-group-call");
        let on_network = profile.at("OnNetwork");
        let extensions = on_network.at("anyExt");

        let rules = Ruleset::parse(root, &[UP.namespace])?;
        let granted = |permission: &Permission| {
            let decision = rules.decide(&user, false, permission.element());
            decision.unwrap_or(permission.by_default())
        };

        let mut names = BTreeMap::new();
        let outgoing = common.at("PrivateCall").at("PrivateCallList");
        let incoming = extensions.at("IncomingPrivateCallList");
        Ok(Self {
            index: attribute(root, "user-profile-index")?,
            enabled: profile.boolean("Status", true)?,
            pre_selected: profile.has("Pre-selected-indication"),
            alias: common.at("UserAlias").text("alias-entry"),
            participant_type: common.text("ParticipantType"),
            organisation: common.text("MissionCriticalOrganization"),
            priority: group_call.value("Priority")?.unwrap_or(0),
            private_call_list: read_list(outgoing.at("PrivateCallURI"), &mut names)?,
            incoming_private_call_list: read_list(incoming.at("PrivateCallURI"), &mut names)?,
            groups: read_list(on_network.at("MCPTTGroupInfo").at("entry"), &mut names)?,
            implicit_affiliations: read_list(
                on_network.at("ImplicitAffiliations").at("entry"),
                &mut names,
            )?,
            display_names: names,
            max_affiliations: on_network.value("MaxAffiliationsN2")?,
            max_group_calls: group_call.value("MaxSimultaneousCallsN6")?,
            max_transmissions: on_network.value("MaxSimultaneousTransmissionsN7")?,
            max_authorizations: extensions.value("user-max-simultaneous-authorizations")?,
            permissions: Permission::ALL.iter().copied().filter(granted).collect(),
            user,
        })
    }

    /// The name of the document, TS 24.484 8.3.2.8.
    pub fn document_name(index: u8) -> String {
        format!("mcptt-user-profile-{index}.xml")
    }

    /// A new document. Its emergency targets are the first group and the first user of the lists.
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
        let recipient = UP.parent("MCPTTPrivateRecipient", [self.emergency_user()?, prose]);
        let list = self.users("PrivateCallList", &self.private_call_list)?;
        Some(UP.parent(
            "PrivateCall",
            [list, UP.parent("EmergencyCall", [recipient])],
        ))
    }

    fn group_call(&self) -> Element {
        let targets = self.groups.first().map(|group| {
            let entry = self.entry("entry", 0, group.as_str());
            let entry = entry.with_attribute("entry-info", "UseCurrentlySelectedGroup");
            let initiation = UP.parent("MCPTTGroupInitiation", [entry.clone()]);
            [
                UP.parent("EmergencyCall", [initiation.clone()]),
                UP.parent("ImminentPerilCall", [initiation]),
                UP.parent("EmergencyAlert", [entry]),
            ]
        });
        UP.element("MCPTT-group-call")
            .with_children(UP.optional("MaxSimultaneousCallsN6", self.max_group_calls))
            .with_children(targets.into_iter().flatten())
            .with_child(UP.leaf("Priority", self.priority))
    }

    fn on_network(&self) -> Element {
        let groups = |local, groups: &[GroupId]| {
            let entries = groups.iter().enumerate();
            UP.parent(
                local,
                entries.map(|(n, group)| self.entry("entry", n, group.as_str())),
            )
        };
        let implicit = &self.implicit_affiliations;
        let extensions = UP
            .element("anyExt")
            .with_children(self.users("IncomingPrivateCallList", &self.incoming_private_call_list))
            .with_children(UP.optional(
                "user-max-simultaneous-authorizations",
                self.max_authorizations,
            ));
        UP.element("OnNetwork")
            .with_attribute("index", "0")
            .with_child(groups("MCPTTGroupInfo", &self.groups))
            .with_children(UP.optional("MaxAffiliationsN2", self.max_affiliations))
            .with_children((!implicit.is_empty()).then(|| groups("ImplicitAffiliations", implicit)))
            .with_children(UP.optional("MaxSimultaneousTransmissionsN7", self.max_transmissions))
            .with_children(
                self.emergency_user()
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

    fn emergency_user(&self) -> Option<Element> {
        let entry = self.entry("entry", 0, self.private_call_list.first()?.as_str());
        Some(entry.with_attribute("entry-info", "UsePreConfigured"))
    }

    fn users(&self, local: &str, users: &[UserId]) -> Option<Element> {
        let entries = users.iter().enumerate();
        let entries = entries.map(|(n, user)| self.entry("PrivateCallURI", n, user.as_str()));
        (!users.is_empty()).then(|| UP.parent(local, entries))
    }

    fn entry(&self, local: &str, index: usize, uri: &str) -> Element {
        UP.element(local)
            .with_attribute("index", index.to_string())
            .with_child(UP.leaf("uri-entry", uri))
            .with_children(UP.optional("display-name", self.display_names.get(uri)))
    }
}

fn read_list<T: FromStr + ToString>(
    entries: Reader<'_>,
    names: &mut BTreeMap<String, String>,
) -> Result<Vec<T>, Invalid> {
    let read = |entry| {
        let entry = UP.read(entry);
        let id: T = entry
            .value("uri-entry")?
            .ok_or(Invalid::Missing("uri-entry"))?;
        names.extend(
            entry
                .text("display-name")
                .map(|name| (id.to_string(), name)),
        );
        Ok(id)
    };
    entries.all().into_iter().map(read).collect()
}
