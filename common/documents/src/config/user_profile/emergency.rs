//! Who may raise an emergency, and towards whom (TS 24.379 6.3.2.1.8 and 6.3.3.1.13).

use std::str::FromStr;

use mcx_types::{GroupId, UserId};

use super::{UserProfile, read_uri};
use crate::config::{Action, Group, Permission, vocabulary::Reader};

/// The `<entry>` of each kind of request. Without one, no such request is authorised.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct EmergencyTargets {
    /// `<EmergencyCall>` of `<MCPTT-group-call>` or `<MCData-group-call>`.
    pub group_call: Option<Target<GroupId>>,
    /// `<ImminentPerilCall>`
    pub imminent_peril: Option<Target<GroupId>>,
    /// `<EmergencyAlert>`
    pub group_alert: Option<Target<GroupId>>,
    /// `<MCPTTPrivateRecipient>`
    pub private_call: Option<Target<UserId>>,
    /// `<PrivateEmergencyAlert>`
    pub private_alert: Option<Target<UserId>>,
}

/// An `<entry>` with its `entry-info`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target<T> {
    /// `UseCurrentlySelectedGroup` or `LocallyDetermined`, with what a client takes when its user
    /// has selected nothing.
    Any(Option<T>),
    /// `DedicatedGroup` or `UsePreConfigured`.
    Only(T),
}

/// A group or a user: each has its own two values of `entry-info`.
pub trait Addressee: FromStr + ToString {
    const ANY: &str;
    const ONLY: &str;
}

impl Addressee for GroupId {
    const ANY: &str = "UseCurrentlySelectedGroup";
    const ONLY: &str = "DedicatedGroup";
}

impl Addressee for UserId {
    const ANY: &str = "LocallyDetermined";
    const ONLY: &str = "UsePreConfigured";
}

impl UserProfile {
    /// Whether the user may make an emergency call on `group` (TS 24.379 6.3.3.1.13.2).
    pub fn may_emergency_call_group(&self, group: &Group) -> bool {
        self.allows(Permission::EmergencyGroupCall)
            && covers(self.emergency.group_call.as_ref(), &group.id)
            && group.allows(&self.user, Action::EmergencyCall)
    }

    /// Whether the user may make an imminent peril call on `group` (TS 24.379 6.3.3.1.13.5).
    pub fn may_imminent_peril_call(&self, group: &Group) -> bool {
        self.allows(Permission::ImminentPerilCall)
            && covers(self.emergency.imminent_peril.as_ref(), &group.id)
            && group.allows(&self.user, Action::ImminentPerilCall)
    }

    /// Whether the user may send an emergency alert to `group` (TS 24.379 6.3.3.1.13.1).
    pub fn may_alert_group(&self, group: &Group) -> bool {
        self.allows(Permission::ActivateEmergencyAlert)
            && covers(self.emergency.group_alert.as_ref(), &group.id)
            && group.allows(&self.user, Action::EmergencyAlert)
    }

    /// Whether the user may make an emergency private call to `callee` (TS 24.379 6.3.3.1.13.2).
    pub fn may_emergency_call_user(&self, callee: &UserId) -> bool {
        self.allows(Permission::EmergencyPrivateCall)
            && covers(self.emergency.private_call.as_ref(), callee)
    }

    /// Whether the user may send an emergency alert to `other` (TS 24.379 6.3.3.1.13.1).
    pub fn may_alert_user(&self, other: &UserId) -> bool {
        self.allows(Permission::ActivateEmergencyAlert)
            && covers(self.emergency.private_alert.as_ref(), other)
    }
}

/// Whether `target` lets a request go to `id`.
fn covers<T: PartialEq>(target: Option<&Target<T>>, id: &T) -> bool {
    target.is_some_and(|target| match target {
        Target::Any(_) => true,
        Target::Only(only) => only == id,
    })
}

impl EmergencyTargets {
    /// Any group and any user, with `group` and `user` for a client whose user has selected nothing.
    pub fn any(group: Option<GroupId>, user: Option<UserId>) -> Self {
        let (group, user) = (Some(Target::Any(group)), Some(Target::Any(user)));
        Self {
            group_call: group.clone(),
            imminent_peril: group.clone(),
            group_alert: group,
            private_call: user.clone(),
            private_alert: user,
        }
    }

    pub(super) fn groups(&self) -> impl Iterator<Item = &GroupId> {
        let targets = [&self.group_call, &self.imminent_peril, &self.group_alert];
        targets
            .into_iter()
            .flatten()
            .filter_map(|target| match target {
                Target::Any(group) => group.as_ref(),
                Target::Only(group) => Some(group),
            })
    }
}

impl<T: Addressee> Target<T> {
    /// The entries are mandatory, so one that names nobody is no error. It authorises nothing.
    pub(super) fn parse(parent: &Reader<'_>) -> Option<Self> {
        let entry = *parent.at("entry").all().first()?;
        let uri = read_uri(entry).ok();
        match entry.attribute("entry-info")?.trim() {
            info if info == T::ANY => Some(Self::Any(uri)),
            info if info == T::ONLY => uri.map(Self::Only),
            _ => None,
        }
    }

    pub(super) fn uri_and_info(&self) -> (String, &'static str) {
        match self {
            Self::Any(uri) => (uri.as_ref().map(T::to_string).unwrap_or_default(), T::ANY),
            Self::Only(uri) => (uri.to_string(), T::ONLY),
        }
    }
}
