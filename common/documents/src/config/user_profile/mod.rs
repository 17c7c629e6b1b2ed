//! The user profile of a service, TS 24.484 8.3, 9.3 and 10.3.

mod aliases;
mod calls;
mod edit;
mod emergency;
mod forwarding;
mod mcdata;
mod mcptt;
mod mcvideo;
mod write;

use std::{
    collections::{BTreeMap, BTreeSet},
    str::FromStr,
};

use mcx_types::{GroupId, Service, UserId};

pub use self::{
    aliases::FunctionalAlias,
    emergency::{EmergencyTargets, Target},
    forwarding::{ForwardWhen, Forwarding},
};
use super::{
    Permission, Ruleset, namespace, service_of,
    vocabulary::{Invalid, Reader, Vocabulary, attribute},
};
use crate::xml::Element;

const MAX_AUTHORIZATIONS: &str = "user-max-simultaneous-authorizations";

/// What a user may do. A limit that is `None` is no limit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UserProfile {
    /// Whose document it is. A field that the service has no element for is not written.
    pub service: Service,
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
    /// `<PrivateCallList>`, or MCData's `<One-to-One-Communication>`.
    pub private_call_list: Vec<UserId>,
    /// `<IncomingPrivateCallList>`, or MCData's `<IncomingOne-to-OneCommunicationList>`.
    pub incoming_private_call_list: Vec<UserId>,
    /// `<MCPTTGroupInfo>` or its like, of `<OnNetwork>`: the groups that the user may affiliate to.
    pub groups: Vec<GroupId>,
    /// `<ImplicitAffiliations>`
    pub implicit_affiliations: Vec<GroupId>,
    /// `<RemoteGroupSelectionURIList>`, or MCData's `<RemoteGroupChange>`.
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
    /// `<MaxSimultaneousVideoStreams>`: how many the user may receive at once, the limit of C9.
    pub max_video_streams: Option<usize>,
    /// `<user-max-simultaneous-authorizations>`; without it the service configuration's limit holds.
    pub max_authorizations: Option<usize>,
    /// `<MaxData1To1>`, in bytes. The element counts megabytes, so a finer limit has one of our own too.
    pub max_one_to_one_bytes: Option<u64>,
    /// `<TxReleaseList>`: whose communications the user may release.
    pub release_list: Vec<UserId>,
    /// `<MCDataContentServerURI>`. A stored profile leaves it to [`super::Addresses`].
    pub content_server: Option<String>,
    /// What the `<ruleset>` grants this user.
    pub permissions: BTreeSet<Permission>,
}

impl UserProfile {
    /// An enabled MCPTT profile with index 0, no lists, no limits and no permissions.
    pub fn new(user: UserId) -> Self {
        Self {
            service: Service::Mcptt,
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
            max_video_streams: None,
            max_authorizations: None,
            max_one_to_one_bytes: None,
            release_list: Vec::new(),
            content_server: None,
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

    /// Whether `<TxReleaseList>` lets the user release a communication of `other`.
    pub fn may_release(&self, other: &UserId) -> bool {
        self.release_list.contains(other)
    }

    /// Reads an `<mcptt-user-profile>`, or that of another service.
    pub fn parse(root: &Element) -> Result<Self, Invalid> {
        let service = service_of(root, namespace::user_profile).unwrap_or(Service::Mcptt);
        let up = vocabulary(service);
        let profile = up.read_root(root, root_name(service))?;
        let user = attribute(root, "XUI-URI")?;
        let (common, on_network) = (profile.at("Common"), profile.at("OnNetwork"));
        let extensions = on_network.at("anyExt");

        let rules = Ruleset::parse(root, &[up.namespace])?;
        let granted = |permission: &Permission| {
            let decision = rules.decide(&user, false, permission.element_in(service));
            decision.unwrap_or(permission.by_default())
        };
        let permissions = Permission::of(service).iter().copied().filter(granted);

        let mut names = BTreeMap::new();
        let implicit = on_network.at("ImplicitAffiliations").at("entry");
        let shared = Self {
            service,
            index: attribute(root, "user-profile-index")?,
            enabled: profile.boolean("Status", true)?,
            pre_selected: profile.has("Pre-selected-indication"),
            alias: common.at("UserAlias").text("alias-entry"),
            participant_type: common.text("ParticipantType"),
            organisation: common.text("MissionCriticalOrganization"),
            implicit_affiliations: read_list(implicit, &mut names)?,
            display_names: names,
            functional_aliases: FunctionalAlias::parse_list(&extensions)?,
            max_affiliations: on_network.value("MaxAffiliationsN2")?,
            max_authorizations: extensions.value(MAX_AUTHORIZATIONS)?,
            permissions: permissions.collect(),
            ..Self::new(user.clone())
        };
        match service {
            Service::Mcdata => mcdata::parse(shared, root),
            Service::Mcptt => mcptt::parse(shared, &profile, &rules),
            Service::Mcvideo => mcvideo::parse(shared, &profile),
        }
    }

    /// The name of the document, TS 24.484 8.3.2.8, 9.3.2.8 and 10.3.2.8.
    pub fn document_name(service: Service, index: u8) -> String {
        format!("{}-{index}.xml", root_name(service))
    }

    const fn vocabulary(&self) -> Vocabulary {
        vocabulary(self.service)
    }
}

const fn vocabulary(service: Service) -> Vocabulary {
    Vocabulary::new(namespace::user_profile(service), "")
}

const fn root_name(service: Service) -> &'static str {
    match service {
        Service::Mcptt => "mcptt-user-profile",
        Service::Mcdata => "mcdata-user-profile",
        Service::Mcvideo => "mcvideo-user-profile",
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
        let name = Reader::within(entry).text("display-name");
        names.extend(name.map(|name| (id.to_string(), name)));
        Ok(id)
    };
    entries.all().into_iter().map(read).collect()
}

fn read_uri<T: FromStr>(entry: &Element) -> Result<T, Invalid> {
    let uri = Reader::within(entry).value("uri-entry")?;
    uri.ok_or(Invalid::Missing("uri-entry"))
}
