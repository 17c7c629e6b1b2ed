//! The stored formats. Every later release must read them. Times are milliseconds since 1970.
//!
//! A key is the service and the identities, with a space between them. Only the shard that owns the
//! first of these identities writes the record, except where it says otherwise.

use mcx_sip::StoredSubscription;
use mcx_store::Record;
use mcx_types::{ClientId, GroupId, Service, UserId};
use serde::{Deserialize, Serialize};

/// Under the group and the user.
#[derive(Serialize, Deserialize)]
pub(crate) struct Affiliation {
    pub(crate) clients: Vec<ClientId>,
    pub(crate) expires_ms: u64,
    /// An implicit affiliation has none.
    pub(crate) entity_tag: Option<String>,
}

impl Record for Affiliation {
    const KIND: &'static str = "controlling/affiliation";
}

/// Under the functional alias and the user.
#[derive(Serialize, Deserialize)]
pub(crate) struct Activation {
    /// Of an alias's users, the one with the lowest has had it longest.
    pub(crate) turn: u64,
    pub(crate) expires_ms: u64,
    pub(crate) entity_tag: Option<String>,
    pub(crate) bound_groups: Vec<GroupId>,
}

impl Record for Activation {
    const KIND: &'static str = "controlling/activation";
}

/// Under the regroup's ID.
#[derive(Serialize, Deserialize)]
pub(crate) struct Regroup {
    pub(crate) creator: UserId,
    pub(crate) preconfigured: Option<GroupId>,
    pub(crate) groups: Vec<GroupId>,
    pub(crate) users: Vec<UserId>,
    /// The information body of its notifications (TS 24.379 F.1).
    pub(crate) info: String,
}

impl Record for Regroup {
    const KIND: &'static str = "controlling/regroup";
}

/// Under the group.
#[derive(Serialize, Deserialize)]
pub(crate) struct Priority {
    pub(crate) level: Level,
    pub(crate) raised_by: Vec<UserId>,
    /// When TNG2 expires.
    pub(crate) ends_ms: Option<u64>,
    pub(crate) alerts: Vec<Alert>,
}

impl Record for Priority {
    const KIND: &'static str = "controlling/priority";
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Level {
    Normal,
    ImminentPeril,
    Emergency,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Alert {
    pub(crate) user: UserId,
    pub(crate) organisation: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) alias: Option<UserId>,
    /// The location body (TS 24.379 F.3).
    pub(crate) location: Option<String>,
}

/// A subscription to the presence event package. Its key is random, and its shard writes it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Subscription {
    pub(crate) shard: u8,
    pub(crate) service: Service,
    /// The host of the participating function that subscribes.
    pub(crate) server: String,
    /// The information body and the filter of its SUBSCRIBE.
    pub(crate) info: String,
    pub(crate) filter: Option<String>,
    pub(crate) dialog: StoredSubscription,
    pub(crate) expires_ms: u64,
}

impl Record for Subscription {
    const KIND: &'static str = "controlling/subscription";
}

/// That a shard has an ad hoc call with this group ID, or listens to this user. The key starts with
/// `adhoc` or `listened-to`, and that shard writes it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Claim {
    pub(crate) shard: u8,
}

impl Record for Claim {
    const KIND: &'static str = "controlling/claim";
}

/// What one shard asks of another, which deletes it. Its key is random.
#[derive(Serialize, Deserialize)]
#[serde(tag = "for", rename_all = "kebab-case")]
pub(crate) enum Petition {
    /// A call on a temporary group has affiliated a client to a constituent.
    Affiliation {
        service: Service,
        group: GroupId,
        user: UserId,
        client: ClientId,
    },
    /// A listened-to user has another call.
    EndOfListening {
        shard: u8,
        service: Service,
        user: UserId,
        reason: String,
    },
}

impl Record for Petition {
    const KIND: &'static str = "controlling/petition";
}
