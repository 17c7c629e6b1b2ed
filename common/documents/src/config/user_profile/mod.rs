//! The MCPTT user profile, TS 24.484 8.3.

mod aliases;
mod edit;
mod emergency;
mod forwarding;
mod write;

use std::{
    collections::{BTreeMap, BTreeSet},
    str::FromStr,
};

use mcx_types::{GroupId, UserId};

pub use self::{
    aliases::FunctionalAlias,
    emergency::{EmergencyTargets, Target},
    forwarding::{ForwardWhen, Forwarding},
};
use super::{
    Permission, Ruleset, namespace,
    vocabulary::{Invalid, Reader, Vocabulary, attribute},
};
use crate::xml::Element;

const UP: Vocabulary = Vocabulary::new(namespace::USER_PROFILE, "");

const REMOTE_SELECTION: &str = "RemoteGroupSelectionURIList";
const TRANSFER_USERS: &str = "AllowedMCPTTIdsForCallTransfer";
const TRANSFER_ALIASES: &str = "AllowedFunctionalAliasesForCallTransfer";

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
    /// `<RemoteGroupSelectionURIList>`
    pub remote_group_selection: Vec<UserId>,
    /// `<AllowedMCPTTIdsForCallTransfer>`
    pub transfer_users: Vec<UserId>,
    /// `<AllowedFunctionalAliasesForCallTransfer>`
    pub transfer_aliases: Vec<UserId>,
    /// The `<display-name>`s in those lists, by URI.
    pub display_names: BTreeMap<String, String>,
    /// `<FunctionalAliasList>`
    pub functional_aliases: Vec<FunctionalAlias>,
    /// Whom emergency calls, imminent peril calls and alerts may go to.
    pub emergency: EmergencyTargets,
    /// Call forwarding, if it has a condition and a target. See [`Self::forwards`].
    pub forwarding: Option<Forwarding>,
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
            remote_group_selection: Vec::new(),
            transfer_users: Vec::new(),
            transfer_aliases: Vec::new(),
            display_names: BTreeMap::new(),
            functional_aliases: Vec::new(),
            emergency: EmergencyTargets::default(),
            forwarding: None,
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

    /// Whether the profile sends its user to `group`: in a list, or as an emergency target.
    pub fn names_group(&self, group: &GroupId) -> bool {
        let listed = self.groups.iter().chain(&self.implicit_affiliations);
        listed.chain(self.emergency.groups()).any(|id| id == group)
    }

    /// Whether the private call list lets the user call `callee` (TS 24.379 11.1.1.3.1.1).
    /// [`Permission::PrivateCall`] is a check of its own, with its own warning.
    pub fn may_call(&self, callee: &UserId) -> bool {
        self.allows(Permission::PrivateCallToAnyUser) || admits(&self.private_call_list, callee)
    }

    /// Whether the incoming list lets `caller` call the user (TS 24.379 11.1.1.3.2).
    /// [`Permission::PrivateCallParticipation`] is a check of its own, with its own warning.
    pub fn may_be_called_by(&self, caller: &UserId) -> bool {
        self.allows(Permission::PrivateCallFromAnyUser)
            || admits(&self.incoming_private_call_list, caller)
    }

    /// Whether the user may change the selected group of `other` (TS 24.379 10.1.4.3.1).
    pub fn may_select_group_of(&self, other: &UserId) -> bool {
        self.remote_group_selection.contains(other)
    }

    /// Whether the user may transfer a private call to the user `target` (TS 24.379 11.1.8.3.1).
    pub fn may_transfer_to(&self, target: &UserId) -> bool {
        self.may_transfer(self.transfer_users.contains(target))
    }

    /// The same, for a functional alias.
    pub fn may_transfer_to_alias(&self, target: &UserId) -> bool {
        self.may_transfer(self.transfer_aliases.contains(target))
    }

    fn may_transfer(&self, is_listed: bool) -> bool {
        self.allows(Permission::CallTransfer)
            && (is_listed || self.allows(Permission::CallTransferToAnyUser))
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
        let mut listed = |local| read_list(extensions.at(local).at("entry"), &mut names);
        Ok(Self {
            remote_group_selection: listed(REMOTE_SELECTION)?,
            transfer_users: listed(TRANSFER_USERS)?,
            transfer_aliases: listed(TRANSFER_ALIASES)?,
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
            functional_aliases: FunctionalAlias::parse_list(&extensions)?,
            emergency: EmergencyTargets::parse(&common, &on_network),
            forwarding: Forwarding::parse(&extensions, |flag| rules.decide(&user, false, flag))?,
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
}

/// A list of those who may call or be called restricts nothing while it is empty.
fn admits(list: &[UserId], other: &UserId) -> bool {
    list.is_empty() || list.contains(other)
}

fn read_list<T: FromStr + ToString>(
    entries: Reader<'_>,
    names: &mut BTreeMap<String, String>,
) -> Result<Vec<T>, Invalid> {
    let read = |entry| {
        let id: T = read_uri(entry)?;
        let name = UP.read(entry).text("display-name");
        names.extend(name.map(|name| (id.to_string(), name)));
        Ok(id)
    };
    entries.all().into_iter().map(read).collect()
}

fn read_uri<T: FromStr>(entry: &Element) -> Result<T, Invalid> {
    let uri = UP.read(entry).value("uri-entry")?;
    uri.ok_or(Invalid::Missing("uri-entry"))
}
