//! What the operator says about MBMS bearers, in the configuration and in orders, and is told of them.

use std::net::IpAddr;

use mcx_types::{GroupId, Service, Tmgi};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::operator::Reply;

/// An order to the participating function about MBMS.
#[derive(Debug)]
pub enum MbmsOrder {
    /// Activate a bearer or update it, and announce it (TS 24.379 14.2.2.2, 14.2.2.3).
    Activate(Box<BearerSettings>, Reply<BearerState>),
    /// Unmap a bearer's groups, and cancel its announcement (14.2.2.4).
    Deactivate(Tmgi, Reply<()>),
    /// Tell the bearers.
    List(Reply<Vec<BearerState>>),
    /// Choose the path of a group's running call.
    Switch(GroupId, Switch, Reply<()>),
}

/// A bearer's settings. Those that may be null, but for `qci`, are fixed at its activation, and an update that leaves them out keeps them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct BearerSettings {
    /// Its name, as 12 hexadecimal digits. The API takes it from the path.
    #[schema(value_type = Option<String>, example = "00000100F110")]
    pub tmgi: Option<Tmgi>,
    /// The service whose calls it carries: `mcptt`, the default, or `mcvideo`.
    #[schema(value_type = Option<String>, example = "mcptt")]
    pub service: Option<Service>,
    /// The announced QCI; by default 65, or 67 for MCVideo. An update may change it.
    pub qci: Option<u8>,
    /// The announced service area identities. 0 is the whole network.
    pub service_areas: Vec<u16>,
    /// The announced frequency.
    pub frequency: Option<u32>,
    /// Its multicast address; by default a random one in 239.255.0.0/16.
    #[schema(value_type = Option<String>, example = "239.255.77.1")]
    pub address: Option<IpAddr>,
    /// The port of the general purpose subchannel; by default a random one. The other subchannels follow it.
    pub port: Option<u16>,
    /// How many group calls it carries at once; by default 8.
    pub subchannels: Option<u16>,
    /// The network interface that its packets leave by; by default loopback.
    pub interface: Option<String>,
    /// Their TTL; by default 0, which keeps them on the machine.
    pub ttl: Option<u8>,
    /// Whether subchannel control is named `MCCP`, for old clients; by default not.
    pub old_name: Option<bool>,
    /// Whether it has keys, and so serves the protected clients and not those in clear; by default unless protection is off.
    pub protected: Option<bool>,
    /// A call moves to the bearer when this many of its clients listen. With 0, only the operator moves it.
    pub min_listeners: usize,
    /// Which MuSiK protects floor messages.
    pub musik: MusikKind,
    /// Whether clients are to report that the radio network suspends it.
    pub report_suspension: bool,
}

impl Default for BearerSettings {
    fn default() -> Self {
        Self {
            tmgi: None,
            service: None,
            qci: None,
            service_areas: vec![0],
            frequency: None,
            address: None,
            port: None,
            subchannels: None,
            interface: None,
            ttl: None,
            old_name: None,
            protected: None,
            min_listeners: 0,
            musik: MusikKind::Explicit,
            report_suspension: true,
        }
    }
}

/// The kinds of MuSiK download (TS 24.379 14.2.2.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum MusikKind {
    /// A key for each group call.
    Explicit,
    /// One key for all groups.
    Default,
}

/// An active bearer.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct BearerState {
    /// Its settings, with what the server chose.
    #[serde(flatten)]
    pub settings: BearerSettings,
    /// The user of each client that listens to its general purpose subchannel.
    pub listeners: Vec<String>,
    /// The groups that are mapped to it.
    pub groups: Vec<MappedGroup>,
    /// Whether a client has reported its suspension.
    pub suspended: bool,
    /// The last error of its socket.
    pub fault: Option<String>,
}

/// A group whose call is on a bearer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub struct MappedGroup {
    /// Its ID.
    pub group: String,
    /// The user of each client that gets the call from the bearer.
    pub listeners: Vec<String>,
}

/// The operator's choice for one call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Switch {
    /// Its path.
    pub path: Path,
    /// The bearer for `multicast`; by default the one to which most of the call's clients listen.
    /// With any path, its service tells which call is meant if the group has one in both.
    #[schema(value_type = Option<String>)]
    pub tmgi: Option<Tmgi>,
}

/// How a call reaches its clients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Path {
    /// On a bearer, for those that listen.
    Multicast,
    /// On no bearer.
    Unicast,
    /// As `min_listeners` decides.
    #[default]
    Auto,
}
