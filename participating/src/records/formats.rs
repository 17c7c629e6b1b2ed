//! The stored forms. Every later release must read them. Times are in Unix milliseconds.

use std::net::IpAddr;

use mcx_sip::StoredSubscription;
use mcx_store::Record;
use mcx_types::{ClientId, GroupId, Service, Tmgi, UserId};
use serde::{Deserialize, Serialize};

/// What the SIP core has told of a UE. Its key is the public user identity and any registration token.
#[derive(Serialize, Deserialize)]
pub(crate) struct Registration {
    pub(crate) instance: Option<String>,
    pub(crate) gruu: Option<String>,
    pub(crate) identities: Vec<UserId>,
    pub(crate) expires_ms: Option<u64>,
    /// The services whose feature tags its Contact has.
    pub(crate) tagged: Vec<Service>,
}

/// An authorised client. Its key is the service and that of its registration.
#[derive(Serialize, Deserialize)]
pub(crate) struct Client {
    pub(crate) user: UserId,
    pub(crate) id: ClientId,
    /// Whether it has a CSK, which is in a record of its own.
    pub(crate) protected: bool,
    pub(crate) local: IpAddr,
    pub(crate) source: Option<IpAddr>,
    pub(crate) settings: Option<Settings>,
    pub(crate) groups: Vec<Entry>,
    pub(crate) publications: Vec<Publication>,
    /// Only while its user has other clients.
    pub(crate) used_ms: Option<u64>,
    pub(crate) since_ms: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Settings {
    pub(crate) tag: String,
    pub(crate) expires_ms: u64,
    pub(crate) answers_automatically: Option<bool>,
    pub(crate) profile_index: Option<u32>,
    pub(crate) multiplex: Option<bool>,
}

/// An entity tag of the presence package, and whose affiliations or aliases it stands for.
#[derive(Serialize, Deserialize)]
pub(crate) struct Publication {
    pub(crate) tag: String,
    pub(crate) expires_ms: u64,
    pub(crate) of_aliases: bool,
    pub(crate) user: UserId,
    pub(crate) client: ClientId,
}

/// An affiliation, or the activation of an alias.
#[derive(Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) id: String,
    pub(crate) state: State,
    pub(crate) expires_ms: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum State {
    Asked,
    Granted,
    Leaving,
}

/// A user's functional aliases. Its key is the service and the user.
#[derive(Serialize, Deserialize)]
pub(crate) struct Aliases {
    pub(crate) aliases: Vec<Entry>,
    pub(crate) left_groups: Vec<GroupId>,
}

/// One that the owner has not answered. Its key is the service, the user, and the group or alias.
#[derive(Serialize, Deserialize)]
pub(crate) struct Withdrawal {
    pub(crate) of_alias: bool,
}

/// A client's subscription. Its key is random.
#[derive(Serialize, Deserialize)]
pub(crate) struct Subscription {
    /// The key of its [`Client`].
    pub(crate) client: String,
    pub(crate) dialog: StoredSubscription,
    pub(crate) expires_ms: u64,
    /// Absent if it is relayed to a controlling function.
    pub(crate) watch: Option<Watch>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Watch {
    pub(crate) package: Package,
    pub(crate) user: UserId,
    pub(crate) only: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Package {
    Affiliation,
    Aliases,
    Settings,
}

/// The news of a regroup. Its key is the service and the regroup.
#[derive(Serialize, Deserialize)]
pub(crate) struct Regroup {
    pub(crate) headers: Vec<(String, String)>,
    /// The information body.
    pub(crate) info: String,
    pub(crate) preconfigured: Option<GroupId>,
    pub(crate) groups: Vec<GroupId>,
    pub(crate) users: Vec<UserId>,
}

/// A bearer from the admin API. Its key is the TMGI.
#[derive(Serialize, Deserialize)]
pub(crate) struct Bearer {
    pub(crate) tmgi: Option<Tmgi>,
    pub(crate) service: Option<Service>,
    pub(crate) qci: Option<u8>,
    pub(crate) service_areas: Vec<u16>,
    pub(crate) frequency: Option<u32>,
    pub(crate) address: Option<IpAddr>,
    pub(crate) port: Option<u16>,
    pub(crate) subchannels: Option<u16>,
    pub(crate) interface: Option<String>,
    pub(crate) ttl: Option<u8>,
    pub(crate) old_name: Option<bool>,
    pub(crate) protected: Option<bool>,
    pub(crate) min_listeners: usize,
    pub(crate) musik: Musik,
    pub(crate) report_suspension: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Musik {
    Explicit,
    Default,
}

macro_rules! kinds {
    ($($name:ident = $kind:literal,)*) => {$(
        impl Record for $name {
            const KIND: &'static str = $kind;
        }
    )*};
}

kinds! {
    Registration = "participating/registration",
    Client = "participating/client",
    Aliases = "participating/aliases",
    Withdrawal = "participating/withdrawal",
    Subscription = "participating/subscription",
    Regroup = "participating/regroup",
    Bearer = "participating/bearer",
}
