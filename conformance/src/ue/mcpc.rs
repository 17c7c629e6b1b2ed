//! The call control messages of a pre-established session (TS 24.380 8.3), as a client reads and writes them.

use crate::case::{Checked, Expected, Mismatch, ensure, equal};

const VERSION: u8 = 0x80;
const APP: u8 = 204;
const NAME: &[u8; 4] = b"MCPC";
const ACK_REQUIRED: u8 = 0b1_0000;
const ACKNOWLEDGE: u8 = 0b0_0010;

// Table 8.3.3.1-2.
const MEDIA_STREAMS: u8 = 0;
const SESSION_IDENTITY: u8 = 1;
const GROUP_IDENTITY: u8 = 3;
const INVITING_USER: u8 = 5;
const REASON_CODE: u8 = 6;
const REASON_CAUSE: u8 = 7;
/// From this ID on, a field's length has two octets (8.1.3).
const PCK: u8 = 192;

// The session types of 8.3.3.3.
pub(crate) const NO_SESSION_TYPE: u8 = 0;
pub(crate) const PRIVATE: u8 = 1;
pub(crate) const PREARRANGED: u8 = 3;
pub(crate) const CHAT: u8 = 4;

/// The Reason Cause that goes with [`Reason::Busy`] (8.3.3.11).
pub(crate) const CAUSE_BUSY: u16 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Connect,
    Disconnect,
}

/// A Reason Code (8.3.3.8).
#[derive(Clone, Copy)]
pub(crate) enum Reason {
    Accepted = 0,
    Busy = 1,
}

/// A Connect or a Disconnect, with the fields that the cases check.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    pub(crate) kind: Kind,
    pub(crate) ack_required: bool,
    /// The session type and the session identity.
    pub(crate) session: Option<(u8, String)>,
    pub(crate) group: Option<String>,
    pub(crate) inviting_user: Option<String>,
    /// The numbers of the `m=` lines of speech and of floor control.
    pub(crate) media_streams: Option<[u8; 2]>,
    pub(crate) cause: Option<u16>,
    pub(crate) pck: Option<Vec<u8>>,
}

/// The MCPC packets of a compound RTCP packet, and all the rest of it.
pub(crate) fn split(mut compound: &[u8]) -> (Vec<&[u8]>, Vec<u8>) {
    let (mut own, mut rest) = (Vec::new(), Vec::new());
    while let [_, kind, high, low, ..] = *compound {
        let length = 4 * (usize::from(u16::from_be_bytes([high, low])) + 1);
        let Some((packet, after)) = compound.split_at_checked(length) else {
            break;
        };
        if kind == APP && packet.get(8..12) == Some(NAME) {
            own.push(packet);
        } else {
            rest.extend(packet);
        }
        compound = after;
    }
    rest.extend(compound);
    (own, rest)
}

/// 8.3.6.
pub(crate) fn acknowledge(ssrc: u32, reason: Reason) -> Vec<u8> {
    let header = [VERSION | ACKNOWLEDGE, APP, 0, 3];
    let code = [REASON_CODE, 2, 0, reason as u8];
    [header, ssrc.to_be_bytes(), *NAME, code].concat()
}

impl Message {
    /// Reads a packet that [`split`] gave.
    pub(crate) fn decode(packet: &[u8]) -> Checked<Self> {
        let ([first, ..], mut fields) = packet
            .split_first_chunk::<12>()
            .expected("an MCPC header")?;
        equal("RTCP version 2 without padding,", VERSION, first & 0xE0)?;
        let kind = match first & 0x0F {
            0 => Kind::Connect,
            1 => Kind::Disconnect,
            _ => {
                return Err(Mismatch::new(
                    "Connect or Disconnect",
                    format!("subtype {}", first & 0x1F),
                ));
            }
        };
        let mut message = Self {
            kind,
            ack_required: first & ACK_REQUIRED != 0,
            session: None,
            group: None,
            inviting_user: None,
            media_streams: None,
            cause: None,
            pck: None,
        };
        while let [id, one, two, ..] = *fields {
            let (start, length) = match id {
                ..PCK => (2, u16::from(one)),
                _ => (3, u16::from_be_bytes([one, two])),
            };
            let end = start + usize::from(length);
            let (field, rest) = fields
                .split_at_checked(end.next_multiple_of(4))
                .expected(format!("room for the {length} octets of MCPC field {id}"))?;
            message.take_in(id, &field[start..end])?;
            fields = rest;
        }
        Ok(message)
    }

    fn take_in(&mut self, id: u8, value: &[u8]) -> Checked {
        let pair = || <[u8; 2]>::try_from(value).expected(format!("two octets in MCPC field {id}"));
        match id {
            MEDIA_STREAMS => self.media_streams = Some(pair()?),
            SESSION_IDENTITY => {
                let (kind, identity) = value.split_first().expected("a Session Type")?;
                self.session = Some((*kind, uri(identity)?));
            }
            GROUP_IDENTITY => self.group = Some(uri(value)?),
            INVITING_USER => self.inviting_user = Some(uri(value)?),
            REASON_CAUSE => self.cause = Some(u16::from_be_bytes(pair()?)),
            PCK => self.pck = Some(value.to_vec()),
            _ => {}
        }
        Ok(())
    }
}

/// A field's length does not count its padding.
fn uri(value: &[u8]) -> Checked<String> {
    let text = String::from_utf8_lossy(value);
    let is_uri = value.iter().all(u8::is_ascii_graphic);
    ensure(is_uri, "a URI in the MCPC field", format!("{text:?}"))?;
    Ok(text.into_owned())
}
