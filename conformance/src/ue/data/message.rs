//! The binary messages of TS 24.282 clause 15.

use std::{
    fmt,
    time::{SystemTime, UNIX_EPOCH},
};

use super::{
    elements::{Elements, Iei, Reader},
    values::{Content, Delivery, Download, Gone, Payload, Release, Termination},
};
use crate::case::{Checked, Expected, Mismatch, ensure, equal};

/// The Conversation ID and the Message ID (15.2.9, 15.2.10).
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Ids {
    pub(crate) conversation: [u8; 16],
    pub(crate) message: [u8; 16],
}

/// The message type (15.2.2), with the mandatory element that says what such a message means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Sds,
    Fd,
    /// DATA PAYLOAD, and its number of payloads.
    Data(u8),
    SdsNotification(Delivery),
    FdNotification(Download),
    NetworkNotification(Gone),
    Release(Release),
    DeferredRequest,
    /// With its number of payloads.
    DeferredResponse(u8),
    Termination(Termination),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    pub(crate) kind: Kind,
    /// Seconds since 1970. Zero for a kind that has no date.
    pub(crate) time: u64,
    /// Zero for a kind that has none.
    pub(crate) ids: Ids,
    pub(super) elements: Elements,
}

impl Ids {
    /// The first message of a new conversation.
    pub(crate) fn new() -> Self {
        Self {
            conversation: uuid(),
            message: uuid(),
        }
    }
}

impl fmt::Debug for Ids {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [conversation, message] = [self.conversation, self.message].map(hex::encode);
        write!(f, "{conversation}/{message}")
    }
}

impl Kind {
    /// The type, and the octet that gives the meaning.
    fn octets(self) -> (u8, Option<u8>) {
        match self {
            Self::Sds => (0x01, None),
            Self::Fd => (0x02, None),
            Self::Data(count) => (0x03, Some(count)),
            Self::SdsNotification(value) => (0x05, Some(value as u8)),
            Self::FdNotification(value) => (0x06, Some(value as u8)),
            Self::NetworkNotification(value) => (0x09, Some(value as u8)),
            Self::Release(value) => (0x0A, Some(value as u8)),
            Self::DeferredRequest => (0x0B, None),
            Self::DeferredResponse(count) => (0x0C, Some(count)),
            Self::Termination(value) => (0x0D, Some(value as u8)),
        }
    }

    fn is_dated(self) -> bool {
        matches!(self.octets().0, 0x01 | 0x02 | 0x05 | 0x06 | 0x09)
    }

    /// Its optional elements, in the order of its table in 15.1.
    fn table(self) -> &'static [Iei] {
        use Iei::*;
        match self {
            Self::Sds => &[
                InReplyTo,
                Application,
                SdsDisposition,
                ExtendedApplication,
                Location,
                Sender,
                ApplicationMetadata,
            ],
            Self::Fd => &[
                InReplyTo,
                Application,
                FdDisposition,
                Mandatory,
                Payload,
                Metadata,
                ExtendedApplication,
                Location,
                Sender,
                ApplicationMetadata,
            ],
            Self::Data(_) => &[Protected, Payload],
            Self::SdsNotification(_) | Self::FdNotification(_) => {
                &[Application, ExtendedApplication, Sender]
            }
            Self::NetworkNotification(_) => &[Application, ExtendedApplication],
            Self::Release(_) => &[DataQuery, ExtensionResponse],
            Self::DeferredRequest => &[],
            Self::DeferredResponse(_) => &[Protected, Payload, Group, DeferredFd],
            Self::Termination(_) => &[
                Application,
                ExtensionResponse,
                ReleaseResponse,
                Payload,
                ExtendedApplication,
            ],
        }
    }
}

/// Writing.
impl Message {
    /// A message of now. If its kind has IDs, it begins a conversation.
    pub(crate) fn new(kind: Kind) -> Self {
        let has_ids = kind.is_dated() || matches!(kind, Kind::Termination(_));
        Self {
            kind,
            time: if kind.is_dated() { now() } else { 0 },
            ids: if has_ids { Ids::new() } else { Ids::default() },
            elements: Elements::new(),
        }
    }

    /// A DATA PAYLOAD message (15.1.4) of at most 255 payloads.
    pub(crate) fn data(payloads: &[Payload]) -> Self {
        let message = Self::new(Kind::Data(payloads.len() as u8));
        payloads.iter().fold(message, Self::with_payload)
    }

    /// The next message of its conversation, in reply to it (6.2.2.1 steps 3 to 5).
    pub(crate) fn reply(&self) -> Self {
        let mut reply = Self::new(self.kind).with(Iei::InReplyTo, self.ids.message);
        reply.ids.conversation = self.ids.conversation;
        reply
    }

    /// A notification or a termination about it, for the same application (6.2.2.4, 6.2.3).
    pub(crate) fn about(&self, kind: Kind) -> Self {
        let mut elements = self.elements.clone();
        elements.retain(|(iei, _)| {
            matches!(
                iei,
                Iei::Application | Iei::ExtendedApplication | Iei::Payload
            ) && kind.table().contains(iei)
        });
        Self {
            ids: self.ids,
            elements,
            ..Self::new(kind)
        }
    }

    /// Adds an element in its place. The value of a half-octet one is an octet.
    pub(crate) fn with(mut self, iei: Iei, value: impl AsRef<[u8]>) -> Self {
        let table = self.kind.table();
        self.elements.push((iei, value.as_ref().to_vec()));
        self.elements
            .sort_by_key(|(iei, _)| table.iter().position(|listed| listed == iei));
        self
    }

    pub(crate) fn with_payload(self, payload: &Payload) -> Self {
        self.with(Iei::Payload, payload.contents())
    }

    pub(crate) fn encode(&self) -> Checked<Vec<u8>> {
        let (kind, meaning) = self.kind.octets();
        let ids = [self.ids.conversation, self.ids.message].concat();
        let mut bytes = vec![kind];
        if let Kind::Termination(_) = self.kind {
            bytes.extend(&ids);
        }
        bytes.extend(meaning);
        if self.kind.is_dated() {
            bytes.extend(&self.time.to_be_bytes()[3..]);
            bytes.extend(&ids);
        }
        for (iei, value) in &self.elements {
            iei.write(value, &mut bytes)?;
        }
        Ok(bytes)
    }
}

/// Reading.
impl Message {
    /// Refuses what a sender must not write: a reserved value, or an element out of its table's order.
    pub(crate) fn decode(bytes: &[u8]) -> Checked<Self> {
        let mut reader = Reader(bytes);
        let mut ids = Ids::default();
        let kind = match reader.octet()? {
            0x01 => Kind::Sds,
            0x02 => Kind::Fd,
            0x03 => Kind::Data(reader.octet()?),
            0x05 => Kind::SdsNotification(reader.octet()?.try_into()?),
            0x06 => Kind::FdNotification(reader.octet()?.try_into()?),
            0x09 => Kind::NetworkNotification(reader.octet()?.try_into()?),
            0x0A => Kind::Release(reader.octet()?.try_into()?),
            0x0B => Kind::DeferredRequest,
            0x0C => Kind::DeferredResponse(reader.octet()?),
            0x0D => {
                ids = read_ids(&mut reader)?;
                Kind::Termination(reader.octet()?.try_into()?)
            }
            other => {
                let came = format!("the type {other:#04x}");
                return Err(Mismatch::new("an on-network MCData message in clear", came));
            }
        };
        let mut time = 0;
        if kind.is_dated() {
            let octets = reader.take(5)?.iter();
            time = octets.fold(0, |time, octet| time << 8 | u64::from(*octet));
            ids = read_ids(&mut reader)?;
        }
        let message = Self {
            kind,
            time,
            ids,
            elements: reader.elements()?,
        };
        message.follows_table()?;
        Ok(message)
    }

    /// The value of an element.
    pub(crate) fn get(&self, iei: Iei) -> Option<&[u8]> {
        self.all(iei).next()
    }

    pub(crate) fn all(&self, iei: Iei) -> impl Iterator<Item = &[u8]> {
        let own = self.elements.iter().filter(move |(own, _)| *own == iei);
        own.map(|(_, value)| &value[..])
    }

    /// Its payloads that are in clear.
    pub(crate) fn payloads(&self) -> Checked<Vec<Payload>> {
        self.all(Iei::Payload).map(Payload::of).collect()
    }

    /// The URL in its payload.
    pub(crate) fn file_url(&self) -> Checked<String> {
        let payload = Payload::of(self.get(Iei::Payload).expected("a Payload IE")?)?;
        equal("a payload of type", Content::FileUrl, payload.content)?;
        String::from_utf8(payload.data).expected("a URL")
    }

    /// The same without an element, which a server may add.
    pub(crate) fn without(mut self, iei: Iei) -> Self {
        self.elements.retain(|(own, _)| *own != iei);
        self
    }

    fn follows_table(&self) -> Checked {
        let table = self.kind.table();
        let came = Vec::from_iter(self.elements.iter().map(|(iei, _)| *iei));
        let places = Vec::from_iter(
            came.iter()
                .map(|iei| table.iter().position(|one| one == iei)),
        );
        let is_in_order = match self.kind {
            Kind::Data(count) => {
                equal("a number of payloads of", came.len(), usize::from(count))?;
                true
            }
            Kind::DeferredResponse(_) => true,
            _ => places.is_sorted_by(|first, second| first < second),
        };
        ensure(
            is_in_order && !places.contains(&None),
            format!("elements of {table:?}"),
            format!("{came:?}"),
        )
    }
}

fn read_ids(reader: &mut Reader<'_>) -> Checked<Ids> {
    Ok(Ids {
        conversation: reader.array()?,
        message: reader.array()?,
    })
}

/// Seconds since 1970.
pub(super) fn now() -> u64 {
    let since = SystemTime::now().duration_since(UNIX_EPOCH);
    since.map_or(0, |since| since.as_secs())
}

/// A version 4 UUID (RFC 4122 4.4).
fn uuid() -> [u8; 16] {
    let mut uuid: [u8; 16] = rand::random();
    uuid[6] = uuid[6] & 0x0F | 0x40;
    uuid[8] = uuid[8] & 0x3F | 0x80;
    uuid
}
