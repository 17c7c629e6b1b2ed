//! MCData over MSRP (TS 24.582 6.2, 6.3, 7.2, 7.3), as the two functions drive it.
//!
//! Legs, conferences and participants have the same IDs, placement and loss as those of speech,
//! and take the same `CloseLeg`, `Attach`, `Detach`, `HoldFloor`, `Leave` and `CloseConference`.
//!
//! A message goes to every participant that is open when it begins. It waits for one that has not
//! joined or connected yet, so open them all before the sender gets its answer.

use std::{
    fmt,
    net::{IpAddr, SocketAddr},
};

use mcx_types::UserId;
use serde::{Deserialize, Serialize};

use super::{Attachment, ConferenceId, LegId, ParticipantId, Placement};
use crate::msrp::Uri;

/// The port that IANA has registered for MSRP.
pub const PORT: u16 = 2855;

/// What a leg needs from the start.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LegConfig {
    /// The client's user.
    pub user: UserId,
    /// The call's name in the trace.
    pub call: String,
    /// Which floor server it goes to.
    pub placement: Placement,
    /// Our address that the client's signalling reaches.
    pub local: IpAddr,
    /// How the leg meets the controlling function.
    pub network: Attachment,
    /// Whether it is that of a pre-established session. Then it keeps its client's connection, and
    /// relays only between an `Attach` and a `Detach`.
    pub is_standing: bool,
    /// The client's CSK.
    pub protection: Protection,
}

/// An open leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Leg {
    /// Its name in commands.
    pub id: LegId,
    /// For the SDP that goes to the client.
    pub client: Side,
    /// For the SDP that goes to the controlling function.
    pub network: Side,
}

/// What a conference needs from the start.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ConferenceConfig {
    /// The call's name in the trace.
    pub call: String,
    /// Which floor server it goes to.
    pub placement: Placement,
    /// What it carries.
    pub content: Content,
}

/// What a conference carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Content {
    /// SDS messages and notifications. A limit holds for the payload of each.
    ShortData,
    /// A file. A limit holds for all that a participant sends.
    File,
}

/// An open participant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Participant {
    /// Its name in commands.
    pub id: ParticipantId,
    /// For the SDP that goes to the party.
    pub side: Side,
}

/// Our end of an MSRP session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Side {
    /// The connection address.
    pub address: IpAddr,
    /// The port for TCP.
    pub port: u16,
    /// The port for TLS.
    pub tls_port: u16,
    /// The session-id, which is random: whoever knows it can connect.
    pub session: u128,
}

impl Side {
    /// The side of the internal leg or participant numbered `id`.
    pub fn internal(id: u64, session: u128) -> Self {
        Self {
            address: super::Side::internal(id, 0).address,
            port: PORT,
            tls_port: PORT,
            session,
        }
    }

    /// For `c=` and `m=`.
    pub fn socket(&self, is_secure: bool) -> SocketAddr {
        let port = if is_secure { self.tls_port } else { self.port };
        (self.address, port).into()
    }

    /// For `a=path`.
    pub fn uri(&self, is_secure: bool) -> Uri {
        let session = format!("{:032x}", self.session);
        Uri::new(is_secure, self.socket(is_secure), session)
    }
}

/// The peer's end of a session, once both descriptions are exchanged.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Remote {
    /// Its `a=path`.
    pub path: String,
    /// Its `c=` and `m=`.
    pub address: SocketAddr,
    /// Whether TLS is agreed.
    pub is_secure: bool,
    /// Its `a=fingerprint`.
    pub fingerprint: Option<String>,
    /// Whether it waits for us to connect (RFC 6135 4.2).
    pub is_passive: bool,
    /// Whether `a=msrp-cema` is agreed, so that we connect to `address` whatever the path (RFC 6714 4).
    pub has_cema: bool,
    /// Whether the directions let it send. A notification passes in any case.
    pub sends: bool,
    /// Whether they let it receive.
    pub receives: bool,
    /// The address that its signalling came from, if that is known. We connect to no other.
    pub signalling: Option<IpAddr>,
}

/// What protects the signalling parts on one hop (TS 24.582 10.3). By default nothing does.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Protection {
    /// The first for sending, and all for receiving.
    pub keys: Vec<Key>,
    /// Whether a signalling part in clear is refused.
    pub is_required: bool,
}

/// A CSK or an SPK.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Key {
    /// Its identifier.
    pub id: [u8; 4],
    /// The secret.
    pub value: [u8; 16],
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({:08x})", u32::from_be_bytes(self.id))
    }
}

/// The most that a sender may send. More gets a 403.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limit {
    /// The size.
    pub bytes: u64,
    /// What sets it, for the hint: `<MaxData1To1> in the user profile`.
    pub source: String,
}

/// A party in a conference.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Membership {
    /// Its user.
    pub user: UserId,
    /// Its end.
    pub remote: Remote,
    /// The SPK of its participating function.
    pub protection: Protection,
    /// Whether it may send more than notifications (TS 24.282 11.1).
    pub may_transmit: bool,
    /// The least of the limits on what it sends (6.3.1.3 steps 1 and 2).
    pub limit: Option<Limit>,
}

/// What signalling tells the media plane about MSRP: see [`MediaPlane::data`](super::MediaPlane::data).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Command {
    /// Points a leg's client side at the client's SDP. Repeated after each offer and answer; the
    /// connection stays unless the path changes.
    ConnectClient(LegId, Remote),
    /// The same for its network side, with the SPK of the controlling function.
    ConnectNetwork(LegId, Remote, Protection),
    /// Limits the payload of each SDS message of a leg's client (6.2.1.4.3 step 1), until a `Detach`.
    Limit(LegId, Limit),
    /// Replaces the keys of a leg's client. The last one is still accepted.
    Rekey(LegId, Protection),
    /// A participant's session is established. Repeated after each later offer and answer.
    Join(ParticipantId, Box<Membership>),
    /// Asks for [`Event::Drained`].
    Drain(ConferenceId),
}

/// What a conference tells the controlling function about MSRP.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// The participant has sent a whole message or file. With SDS, it is told before any recipient has it.
    Sent {
        /// The sender.
        from: ParticipantId,
        /// Its signalling part in clear, if it has one.
        signalling: Option<Vec<u8>>,
        /// The size of its payload, or of the file.
        bytes: u64,
    },
    /// Each recipient has confirmed that message, refused it, left or been given up.
    Delivered {
        /// The sender, which may have left.
        from: ParticipantId,
        /// How many confirmed it.
        recipients: usize,
    },
    /// A participant's connection never came, has ended or was cut off. It gets nothing more.
    Disconnected(ParticipantId),
    /// Since [`Command::Drain`], nothing is on its way to any participant.
    Drained,
}

/// Which side of a leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Face {
    /// The client's.
    Client,
    /// The controlling function's.
    Network,
}
