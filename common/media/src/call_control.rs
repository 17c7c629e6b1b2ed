//! Call control over a pre-established session: RTCP APP packets named `MCPC` (TS 24.380 8.3).

use mcx_types::Deviations;
use serde::{Deserialize, Serialize};

use crate::{
    field::{self, ACK_REQUIRED},
    rtcp::App,
};

/// The name of the APP packets.
pub const NAME: [u8; 4] = *b"MCPC";

// Table 8.3.2-1.
const CONNECT: u8 = 0;
const DISCONNECT: u8 = 1;
const ACKNOWLEDGE: u8 = 2;

// Table 8.3.3.1-2.
const MEDIA_STREAMS: u8 = 0;
const SESSION_IDENTITY: u8 = 1;
const WARNING_TEXT: u8 = 2;
const GROUP_IDENTITY: u8 = 3;
const ANSWER_STATE: u8 = 4;
const INVITING_USER: u8 = 5;
const REASON_CODE: u8 = 6;
const REASON_CAUSE: u8 = 7;
const PCK_I_MESSAGE: u8 = 192;

/// What the participating function sends. Each asks for an Acknowledge.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Message {
    /// 8.3.4
    Connect(Connect),
    /// 8.3.5
    Disconnect(SessionIdentity, Option<ReasonCause>),
}

/// The fields of a Connect.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Connect {
    /// Session Identity (8.3.3.3).
    pub session: SessionIdentity,
    /// Group Identity (8.3.3.5).
    pub group: Option<String>,
    /// Media Streams (8.3.3.2): the numbers of the `m=` lines of speech and of floor control, which
    /// is 0 in a call without it.
    pub media_streams: [u8; 2],
    /// Warning Text (8.3.3.4).
    pub warning: Option<String>,
    /// Answer State (8.3.3.6).
    pub confirmed: Option<bool>,
    /// Inviting User Identity (8.3.3.7).
    pub inviting_user: Option<String>,
    /// PCK I_MESSAGE (8.3.3.10).
    pub pck: Option<Vec<u8>>,
}

/// The Session Identity field (8.3.3.3).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SessionIdentity {
    /// The type of the call.
    pub kind: SessionType,
    /// Its SIP URI.
    pub uri: String,
}

/// The Session Type values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum SessionType {
    /// No session type.
    #[default]
    None = 0,
    /// A private call.
    Private = 1,
    /// A prearranged group call.
    Prearranged = 3,
    /// A chat group call.
    Chat = 4,
}

/// The Reason Cause values of 8.3.3.11 that a participating function can know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ReasonCause {
    /// The client, or the called party, is busy.
    Busy = 0,
    /// The I_MESSAGE was not authentic.
    AuthenticationFailed = 1,
    /// An integrity check failed.
    IntegrityFailed = 2,
    /// XML could not be decrypted.
    DecryptionFailed = 3,
    /// A private call reached its longest duration.
    PrivateCallExpired = 8,
}

/// The Reason Code of an Acknowledge (8.3.3.8).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReasonCode(pub u16);

impl ReasonCode {
    /// The client takes the call.
    pub const ACCEPTED: Self = Self(0);

    /// Reads an Acknowledge (8.3.6). Any other packet, and an unknown field, is ignored (8.3.3.9).
    pub fn of_acknowledge(app: App<'_>, deviations: &mut Deviations) -> Option<Self> {
        if app.name != NAME || app.subtype != ACKNOWLEDGE {
            return None;
        }
        let mut rest = app.data;
        while let (Some(&id), Some(value)) = (rest.first(), field::take(&mut rest)) {
            if let (REASON_CODE, &[high, low]) = (id, value) {
                return Some(Self(u16::from_be_bytes([high, low])));
            }
        }
        let detail = "an Acknowledge has no Reason Code, and counts as Accepted";
        deviations.note("acknowledge-without-reason", "TS 24.380 8.3.6", detail);
        Some(Self::ACCEPTED)
    }

    /// The cause that corresponds to it, for the Disconnect (9.3.2.4.7).
    pub fn cause(self) -> Option<ReasonCause> {
        match self.0 {
            1 => Some(ReasonCause::Busy),
            3 => Some(ReasonCause::AuthenticationFailed),
            4 => Some(ReasonCause::IntegrityFailed),
            5 => Some(ReasonCause::DecryptionFailed),
            _ => None,
        }
    }
}

impl Message {
    /// The RTCP packet, with its fields in the order of its table.
    pub fn encode(&self, ssrc: u32) -> Vec<u8> {
        let number = |value: u16| value.to_be_bytes().to_vec();
        let text = |value: &Option<String>| value.clone().map(String::into_bytes);
        let identity = |session: &SessionIdentity| {
            Some([&[session.kind as u8], session.uri.as_bytes()].concat())
        };
        let mut data = Vec::new();
        let mut put = |id, value| field::put(&mut data, id, value);
        let subtype = match self {
            Self::Connect(connect) => {
                put(SESSION_IDENTITY, identity(&connect.session));
                put(GROUP_IDENTITY, text(&connect.group));
                put(MEDIA_STREAMS, Some(connect.media_streams.into()));
                put(WARNING_TEXT, text(&connect.warning));
                put(ANSWER_STATE, connect.confirmed.map(u16::from).map(number));
                put(INVITING_USER, text(&connect.inviting_user));
                put(PCK_I_MESSAGE, connect.pck.clone());
                CONNECT
            }
            Self::Disconnect(session, cause) => {
                put(SESSION_IDENTITY, identity(session));
                put(REASON_CAUSE, cause.map(|cause| number(cause as u16)));
                DISCONNECT
            }
        };
        App {
            subtype: subtype | ACK_REQUIRED,
            ssrc,
            name: NAME,
            data: &data,
        }
        .encode()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rtcp;

    fn session(kind: SessionType) -> SessionIdentity {
        SessionIdentity {
            kind,
            uri: "sip:s@h".into(),
        }
    }

    #[test]
    fn a_connect_has_the_octets_of_table_8_3_4_1() {
        let connect = Connect {
            session: session(SessionType::Prearranged),
            group: Some("sip:g@h".into()),
            media_streams: [1, 2],
            warning: Some("149 ab".into()),
            confirmed: Some(true),
            inviting_user: Some("sip:ab@h".into()),
            pck: Some(vec![0xaa; 258]),
        };
        let expected = [
            &b"\x90\xcc\x00\x51\x01\x02\x03\x04MCPC"[..],
            b"\x01\x08\x03sip:s@h\0\0",
            b"\x03\x07sip:g@h\0\0\0",
            b"\x00\x02\x01\x02",
            b"\x02\x06149 ab",
            b"\x04\x02\x00\x01",
            b"\x05\x08sip:ab@h\0\0",
            b"\xc0\x01\x02",
            &[0xaa; 258],
            b"\0\0\0",
        ];
        assert_eq!(
            Message::Connect(connect).encode(0x0102_0304),
            expected.concat()
        );
    }

    #[test]
    fn a_disconnect_has_the_octets_of_table_8_3_5_1() {
        let encode = |kind, cause| Message::Disconnect(session(kind), cause).encode(9);
        assert_eq!(
            encode(SessionType::Private, Some(ReasonCause::PrivateCallExpired)),
            b"\x91\xcc\x00\x06\0\0\0\x09MCPC\x01\x08\x01sip:s@h\0\0\x07\x02\x00\x08"
        );
        assert_eq!(
            encode(SessionType::Chat, None),
            b"\x91\xcc\x00\x05\0\0\0\x09MCPC\x01\x08\x04sip:s@h\0\0"
        );
    }

    #[test]
    fn an_acknowledge_is_read_past_what_is_unknown() {
        let read = |datagram: &[u8]| {
            let mut deviations = Deviations::default();
            let app = rtcp::packets(datagram)
                .unwrap()
                .next()
                .unwrap()
                .app()
                .unwrap();
            let code = ReasonCode::of_acknowledge(app, &mut deviations);
            (code.map(|code| code.0), deviations == Deviations::default())
        };
        let busy = b"\x82\xcc\x00\x04\0\0\0\x09MCPC\x63\x01\x07\0\x06\x02\x00\x01";
        assert_eq!(read(busy), (Some(1), true));
        let cut_short = b"\x82\xcc\x00\x03\0\0\0\x09MCPC\x06\x09\x00\x01";
        assert_eq!(read(cut_short), (Some(0), false));
        assert_eq!(read(b"\x83\xcc\x00\x02\0\0\0\x09MCPC"), (None, true));
        assert_eq!(read(b"\x82\xcc\x00\x02\0\0\0\x09MCPT"), (None, true));
    }
}
