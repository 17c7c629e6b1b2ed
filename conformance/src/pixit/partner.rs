//! The tables that describe the server's border, and the partner that the tester plays there.

use std::net::{IpAddr, SocketAddr};

use mcx_keys::{Key, KeyId};
use mcx_types::{GroupId, UserId};
use serde::Deserialize;

use super::values::{address, octets};

/// The optional `[border]` table: where the server takes SIP from other servers.
#[derive(Clone, Default, Deserialize)]
pub(crate) struct Border {
    #[serde(default, deserialize_with = "address")]
    pub(crate) udp: Option<SocketAddr>,
    #[serde(default, deserialize_with = "address")]
    pub(crate) tcp: Option<SocketAddr>,
}

/// The optional `[partner]` table.
#[derive(Clone, Deserialize)]
pub(crate) struct Partner {
    /// Where the tester listens, by UDP and TCP. It also sends from this host.
    pub(crate) address: SocketAddr,
    /// Another address of the tester's host, which the server does not trust.
    pub(crate) untrusted: Option<IpAddr>,
    /// The PSIs of the partner's functions.
    pub(crate) participating: UserId,
    pub(crate) controlling: UserId,
    /// The PSI of the server's controlling function.
    pub(crate) server_controlling: UserId,
    /// The partner's user, who is a member of `[groups.interconnect]`.
    pub(crate) member: UserId,
    /// Another of its users, who is not.
    pub(crate) non_member: UserId,
    /// The partner's group, which A and B have in their profiles.
    pub(crate) group: GroupId,
    #[serde(default, deserialize_with = "octets")]
    spk: Option<[u8; 16]>,
    #[serde(default, deserialize_with = "octets")]
    spk_id: Option<[u8; 4]>,
    #[serde(default, deserialize_with = "octets")]
    spk_rand: Option<[u8; 16]>,
    /// What stands for the user ID in TS 33.180 F.1.4, if not the controlling function's PSI. Empty for no derivation.
    pub(crate) spk_identity: Option<String>,
}

impl Partner {
    /// The SPK (TS 33.180 5.5), if the table has all its parts.
    pub(crate) fn spk(&self) -> Option<Key> {
        Some(Key {
            id: KeyId(u32::from_be_bytes(self.spk_id?)),
            value: self.spk?,
            rand: self.spk_rand?.to_vec(),
        })
    }
}
