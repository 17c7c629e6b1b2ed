//! The tester's own reader and writer of transmission control messages (TS 24.581 9.2).
//!
//! No outside tool knows them, so this shares only the framing of RTCP with the server.

mod kind;
#[cfg(test)]
mod tests;

use mcx_media::{
    field::{self, ACK_REQUIRED},
    rtcp::{self, App},
};

pub(crate) use self::kind::Kind;
use crate::case::{Checked, Expected, ensure, equal};

// Table 9.2.3.1-1.
const PRIORITY: u8 = 0;
const DURATION: u8 = 1;
const REJECT_CAUSE: u8 = 2;
const QUEUE_INFO: u8 = 3;
const TRANSMITTER: u8 = 4;
const PERMISSION: u8 = 5;
const USER: u8 = 6;
const SEQUENCE_NUMBER: u8 = 8;
const SOURCE: u8 = 10;
const MESSAGE_TYPE: u8 = 12;
const INDICATOR: u8 = 13;
const AUDIO_SSRC: u8 = 14;
const RESULT: u8 = 15;
const MESSAGE_NAME: u8 = 16;
const OVERRIDING: u8 = 17;
const OVERRIDDEN: u8 = 18;
const RECEPTION_PRIORITY: u8 = 19;
const FUNCTIONAL_ALIAS: u8 = 21;
const RECEPTION_MODE: u8 = 22;
const VIDEO_SSRC: u8 = 24;
/// What the table's binary column says instead.
const VIDEO_SSRC_IN_BINARY: u8 = 23;

/// The Source field of a client.
const PARTICIPANT: u16 = 0;

/// What one user transmits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Stream {
    pub(crate) user: String,
    pub(crate) audio_ssrc: u32,
    pub(crate) video_ssrc: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    pub(crate) kind: Kind,
    pub(crate) ack_required: bool,
    pub(crate) ssrc: u32,
    pub(crate) fields: Fields,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Fields {
    pub(crate) priority: Option<u8>,
    pub(crate) reception_priority: Option<u8>,
    /// In seconds.
    pub(crate) duration: Option<u16>,
    pub(crate) cause: Option<u16>,
    /// The position and the priority.
    pub(crate) queue_info: Option<[u8; 2]>,
    pub(crate) transmitter: Option<String>,
    pub(crate) audio_ssrc: Option<u32>,
    pub(crate) video_ssrc: Option<u32>,
    pub(crate) user: Option<String>,
    pub(crate) alias: Option<String>,
    pub(crate) overriding: Option<String>,
    pub(crate) overridden: Option<String>,
    pub(crate) may_request: Option<bool>,
    pub(crate) is_granted: Option<bool>,
    /// The Reception Mode.
    pub(crate) is_manual: Option<bool>,
    pub(crate) sequence_number: Option<u16>,
    pub(crate) indicator: Option<u16>,
    pub(crate) source: Option<u16>,
    /// The Message Name and the Message Type.
    pub(crate) acknowledged: Option<Kind>,
}

impl Message {
    pub(crate) fn new(kind: Kind, fields: Fields) -> Self {
        Self {
            kind,
            ack_required: false,
            ssrc: 0,
            fields,
        }
    }

    /// A client's Transmission Control Ack of it (9.2.31).
    pub(super) fn ack(&self) -> Self {
        let fields = Fields {
            source: Some(PARTICIPANT),
            acknowledged: Some(self.kind),
            ..Fields::default()
        };
        Self::new(Kind::Ack, fields)
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let (set, subtype) = self.kind.code();
        let packet = App {
            subtype: subtype | if self.ack_required { ACK_REQUIRED } else { 0 },
            ssrc: self.ssrc,
            name: name(set),
            data: &self.fields.encode(),
        };
        packet.encode()
    }

    /// The messages in a datagram from the server, less those of other protocols, such as MCV3.
    pub(crate) fn decode_all(datagram: &[u8]) -> Checked<Vec<Self>> {
        let packets = rtcp::packets(datagram).expected("well-formed RTCP")?;
        let apps = packets.filter_map(|packet| packet.app());
        apps.filter(|app| matches!(&app.name, b"MCV0" | b"MCV1" | b"MCV2"))
            .map(Self::decode)
            .collect()
    }

    fn decode(packet: App<'_>) -> Checked<Self> {
        let (set, subtype) = (packet.name[3], packet.subtype & !ACK_REQUIRED);
        let came = format!("subtype {subtype} of MCV{}", char::from(set));
        let kind = Kind::of((set, subtype)).filter(|_| set != b'0');
        Ok(Self {
            kind: kind.ok_or(came).expected("a message of a server")?,
            ack_required: packet.subtype & ACK_REQUIRED != 0,
            ssrc: packet.ssrc,
            fields: Fields::decode(packet.data)?,
        })
    }
}

impl Fields {
    pub(crate) fn about(stream: &Stream) -> Self {
        Self {
            transmitter: Some(stream.user.clone()),
            audio_ssrc: Some(stream.audio_ssrc),
            video_ssrc: Some(stream.video_ssrc),
            ..Self::default()
        }
    }

    /// The stream that they name.
    pub(crate) fn stream(&self) -> Checked<Stream> {
        let user = self.transmitter.clone();
        Ok(Stream {
            user: user.expected("a User Id of the Transmitting User")?,
            audio_ssrc: self.audio_ssrc.expected("an Audio SSRC")?,
            video_ssrc: self.video_ssrc.expected("a Video SSRC")?,
        })
    }

    /// Those that a client sends, in the order of its messages' tables.
    fn encode(&self) -> Vec<u8> {
        let octet = |value: u8| vec![value, 0];
        let word = |value: u16| value.to_be_bytes().to_vec();
        let spared = |value: [u8; 4]| [&value[..], &[0, 0]].concat();
        let ssrc = |value: u32| spared(value.to_be_bytes());
        let acknowledged = self.acknowledged.map(Kind::code);
        let fields = [
            (PRIORITY, self.priority.map(octet)),
            (TRANSMITTER, self.transmitter.clone().map(Vec::from)),
            (USER, self.user.clone().map(Vec::from)),
            (AUDIO_SSRC, self.audio_ssrc.map(ssrc)),
            (VIDEO_SSRC, self.video_ssrc.map(ssrc)),
            (INDICATOR, self.indicator.map(word)),
            (RECEPTION_PRIORITY, self.reception_priority.map(octet)),
            (SOURCE, self.source.map(word)),
            (MESSAGE_NAME, acknowledged.map(|code| spared(name(code.0)))),
            (MESSAGE_TYPE, acknowledged.map(|code| octet(code.1))),
        ];
        let mut data = Vec::new();
        for (id, value) in fields {
            if let Some((Ok(length), value)) = value.map(|one| (u8::try_from(one.len()), one)) {
                data.extend([id, length].into_iter().chain(value));
                data.resize(data.len().next_multiple_of(4), 0);
            }
        }
        data
    }

    fn decode(mut data: &[u8]) -> Checked<Self> {
        let (mut fields, mut set, mut subtype) = (Self::default(), None, None);
        while let Some(&id) = data.first() {
            let value = field::take(&mut data).expected(format!("all of field {id}"))?;
            let value = Value { id, octets: value };
            match id {
                PRIORITY => fields.priority = Some(value.spared::<1, 2>()?[0]),
                DURATION => fields.duration = Some(value.word()?),
                REJECT_CAUSE => fields.cause = Some(value.cause()?),
                QUEUE_INFO => fields.queue_info = Some(value.spared::<2, 2>()?),
                TRANSMITTER => fields.transmitter = Some(value.text()?),
                PERMISSION => fields.may_request = Some(value.flag()?),
                USER => fields.user = Some(value.text()?),
                SEQUENCE_NUMBER => fields.sequence_number = Some(value.word()?),
                SOURCE => fields.source = Some(value.word()?),
                MESSAGE_TYPE => subtype = Some(value.spared::<1, 2>()?[0]),
                INDICATOR => fields.indicator = Some(value.word()?),
                AUDIO_SSRC => fields.audio_ssrc = Some(value.ssrc()?),
                RESULT => fields.is_granted = Some(value.flag()?),
                MESSAGE_NAME => set = Some(value.spared::<4, 6>()?[3]),
                OVERRIDING => fields.overriding = Some(value.text()?),
                OVERRIDDEN => fields.overridden = Some(value.text()?),
                FUNCTIONAL_ALIAS => fields.alias = Some(value.text()?),
                RECEPTION_MODE => fields.is_manual = Some(value.flag()?),
                VIDEO_SSRC | VIDEO_SSRC_IN_BINARY => fields.video_ssrc = Some(value.ssrc()?),
                _ => {}
            }
        }
        fields.acknowledged = set.zip(subtype).and_then(Kind::of);
        Ok(fields)
    }
}

fn name(set: u8) -> [u8; 4] {
    [b'M', b'C', b'V', set]
}

struct Value<'a> {
    id: u8,
    octets: &'a [u8],
}

impl Value<'_> {
    /// The first `N` of `LENGTH` octets. The rest are spare.
    fn spared<const N: usize, const LENGTH: usize>(&self) -> Checked<[u8; N]> {
        let Self { id, octets } = self;
        equal(&format!("in field {id} the length"), LENGTH, octets.len())?;
        let is_zero = octets[N..].iter().all(|one| *one == 0);
        let expected = format!("spare bits of zero in field {id}");
        ensure(is_zero, expected, hex::encode(octets))?;
        Ok(std::array::from_fn(|at| octets[at]))
    }

    fn word(&self) -> Checked<u16> {
        self.spared::<2, 2>().map(u16::from_be_bytes)
    }

    fn ssrc(&self) -> Checked<u32> {
        self.spared::<4, 6>().map(u32::from_be_bytes)
    }

    fn flag(&self) -> Checked<bool> {
        let value = self.word()?;
        ensure(value <= 1, format!("0 or 1 in field {}", self.id), value)?;
        Ok(value == 1)
    }

    /// A phrase may follow it.
    fn cause(&self) -> Checked<u16> {
        let cause = self.octets.first_chunk().expected("a Reject Cause")?;
        Ok(u16::from_be_bytes(*cause))
    }

    fn text(&self) -> Checked<String> {
        String::from_utf8(self.octets.to_vec()).expected(format!("a URI in field {}", self.id))
    }
}
