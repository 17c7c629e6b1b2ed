//! Reads a message: its fixed part, then elements in any order (TS 24.282 15.1, TS 24.379 I.2).

use std::str::FromStr;

use mcx_types::Deviations;

use super::{
    Application, Bounded, CommunicationRelease, Contents, ConversationId, DeferredResponse, Error,
    ExtendedId, FdSignalling, Item, Message, MessageId, MessageKey, MessageType, Notification,
    Payload, Protected, SdsSignalling, Termination, iei,
};

impl Message {
    /// Reads one message in clear. Unknown elements are skipped, and plain mistakes are noted.
    pub fn decode(bytes: &[u8], deviations: &mut Deviations) -> Result<Self, Error> {
        let mut reader = Reader(bytes);
        let first = reader.octet("Message type")?;
        if first & (MessageType::PROTECTED | MessageType::AUTHENTICATED) != 0 {
            return Err(Error::Protected);
        }
        Ok(match MessageType::try_from(first)? {
            MessageType::SdsSignalling => Self::Sds(sds(reader, deviations)?),
            MessageType::FdSignalling => Self::Fd(fd(reader, deviations)?),
            MessageType::DataPayload => {
                let stated = reader.octet("Number of payloads")?;
                let items = reader.elements(true, deviations)?.items()?;
                if stated == 0 {
                    return Err(Error::Reserved("Number of payloads", 0));
                }
                check_count(stated, items.len())?;
                Self::Data(Bounded(items))
            }
            MessageType::SdsNotification => {
                Self::SdsNotification(notification(reader, deviations)?)
            }
            MessageType::FdNotification => Self::FdNotification(notification(reader, deviations)?),
            MessageType::FdNetworkNotification => Self::FdNetworkNotification(Notification {
                sender: None,
                ..notification(reader, deviations)?
            }),
            MessageType::CommunicationRelease => {
                let kind = reader.octet("Comm release information type")?.try_into()?;
                let mut elements = reader.elements(false, deviations)?;
                Self::Release(CommunicationRelease {
                    kind,
                    query: elements.code(iei::DATA_QUERY)?,
                    extension: elements.code(iei::EXTENSION_RESPONSE)?,
                })
            }
            MessageType::DeferredRequest => {
                reader.elements(false, deviations)?;
                Self::DeferredRequest
            }
            MessageType::DeferredResponse => Self::DeferredResponse(deferred(reader, deviations)?),
            MessageType::FdHttpTermination => Self::Termination(termination(reader, deviations)?),
            off_network => return Err(Error::Misplaced(off_network)),
        })
    }
}

fn sds(mut reader: Reader, deviations: &mut Deviations) -> Result<SdsSignalling, Error> {
    let (time, key) = (reader.time()?, reader.key()?);
    let mut elements = reader.elements(false, deviations)?;
    Ok(SdsSignalling {
        time,
        key,
        in_reply_to: elements.in_reply_to(),
        application: elements.application()?,
        disposition: elements.code(iei::SDS_REQUEST)?,
        location: elements.contents(iei::LOCATION),
        sender: elements.identity(iei::SENDER),
        application_metadata: elements.contents(iei::APPLICATION_METADATA),
    })
}

fn fd(mut reader: Reader, deviations: &mut Deviations) -> Result<FdSignalling, Error> {
    let (time, key) = (reader.time()?, reader.key()?);
    let mut elements = reader.elements(false, deviations)?;
    Ok(FdSignalling {
        time,
        key,
        in_reply_to: elements.in_reply_to(),
        application: elements.application()?,
        disposition: elements.code(iei::FD_REQUEST)?,
        mandatory_download: match elements.half(iei::MANDATORY_DOWNLOAD) {
            None => false,
            Some(1) => true,
            Some(other) => return Err(Error::Reserved("Mandatory download", other)),
        },
        payloads: elements.payloads()?,
        metadata: elements.contents(iei::METADATA),
        location: elements.contents(iei::LOCATION),
        sender: elements.identity(iei::SENDER),
        application_metadata: elements.contents(iei::APPLICATION_METADATA),
    })
}

fn notification<T: TryFrom<u8, Error = Error>>(
    mut reader: Reader,
    deviations: &mut Deviations,
) -> Result<Notification<T>, Error> {
    let kind = reader.octet("notification type")?.try_into()?;
    let (time, key) = (reader.time()?, reader.key()?);
    let mut elements = reader.elements(false, deviations)?;
    Ok(Notification {
        kind,
        time,
        key,
        application: elements.application()?,
        sender: elements.identity(iei::SENDER),
    })
}

fn deferred(mut reader: Reader, deviations: &mut Deviations) -> Result<DeferredResponse, Error> {
    let stated = reader.octet("Number of payloads")?;
    let elements = reader.elements(true, deviations)?;
    let items = elements.items()?;
    let deferred: Vec<_> = elements.all(iei::DEFERRED_FD).map(bounded).collect();
    check_count(stated, items.len().max(deferred.len()))?;
    Ok(DeferredResponse {
        items: Bounded(items),
        groups: (elements.all(iei::GROUP))
            .filter_map(|id| str::from_utf8(id).ok()?.parse().ok())
            .collect(),
        deferred: Bounded(deferred),
    })
}

fn termination(mut reader: Reader, deviations: &mut Deviations) -> Result<Termination, Error> {
    let key = reader.key()?;
    let kind = reader.octet("Termination information type")?.try_into()?;
    let mut elements = reader.elements(false, deviations)?;
    Ok(Termination {
        key,
        kind,
        application: elements.application()?,
        extension: elements.code(iei::EXTENSION_RESPONSE)?,
        release: elements.code(iei::RELEASE_RESPONSE)?,
        payloads: elements.payloads()?,
    })
}

fn check_count(stated: u8, found: usize) -> Result<(), Error> {
    if usize::from(stated) != found {
        return Err(Error::Count { stated, found });
    }
    Ok(())
}

/// A value whose length was read from two octets, so that it fits.
fn bounded<const MAX: usize>(value: &[u8]) -> Bounded<u8, MAX> {
    Bounded(value.to_vec())
}

/// What is left to read.
pub(super) struct Reader<'a>(pub(super) &'a [u8]);

impl<'a> Reader<'a> {
    pub(super) fn take(&mut self, length: usize, name: &'static str) -> Result<&'a [u8], Error> {
        self.0.split_off(..length).ok_or(Error::Truncated(name))
    }

    pub(super) fn array<const N: usize>(&mut self, name: &'static str) -> Result<[u8; N], Error> {
        let (value, rest) = self.0.split_first_chunk().ok_or(Error::Truncated(name))?;
        self.0 = rest;
        Ok(*value)
    }

    pub(super) fn octet(&mut self, name: &'static str) -> Result<u8, Error> {
        self.array(name).map(u8::from_be_bytes)
    }

    /// A value after two octets of length.
    pub(super) fn long(&mut self, name: &'static str) -> Result<&'a [u8], Error> {
        let length = u16::from_be_bytes(self.array(name)?);
        self.take(length.into(), name)
    }

    pub(super) fn time(&mut self) -> Result<u64, Error> {
        let [a, b, c, d, e] = self.array("Date and time")?;
        Ok(u64::from_be_bytes([0, 0, 0, a, b, c, d, e]))
    }

    fn key(&mut self) -> Result<MessageKey, Error> {
        Ok(MessageKey {
            conversation: ConversationId(self.array("Conversation ID")?),
            message: MessageId(self.array("Message ID")?),
        })
    }

    /// Splits the rest into elements.
    fn elements<'d>(
        mut self,
        has_items: bool,
        deviations: &'d mut Deviations,
    ) -> Result<Elements<'a, 'd>, Error> {
        let mut found = Vec::new();
        while let Some(&id) = self.0.first() {
            if has_items && let Some(value) = self.unwrapped_protected() {
                found.push((iei::PROTECTED_PAYLOAD, value));
                continue;
            }
            let whole = self.take(1, "IEI")?;
            let value = match id {
                0x80.. => {
                    found.push((id & 0xF0, whole));
                    continue;
                }
                iei::IN_REPLY_TO => self.take(16, "InReplyTo message ID")?,
                iei::APPLICATION => self.take(1, "Application ID")?,
                iei::SENDER..=iei::APPLICATION_METADATA | 0x78..=0x7F => self.long(name(id))?,
                _ if MessageType::try_from(id).is_ok() => return Err(Error::Several),
                // TS 24.379 I.2.2.7: any other unknown element has one octet of length.
                _ => {
                    let length = self.octet(name(id))?;
                    self.take(length.into(), name(id))?
                }
            };
            found.push((id, value));
        }
        Ok(Elements { found, deviations })
    }

    /// Takes a protected payload that has no IEI and length around it, as TS 36.579-5 writes it.
    fn unwrapped_protected(&mut self) -> Option<&'a [u8]> {
        let (&id, rest) = self.0.split_first()?;
        let is_other = matches!(id, iei::PAYLOAD | iei::GROUP | iei::DEFERRED_FD);
        let is_wrapped =
            id == iei::PROTECTED_PAYLOAD && Reader(rest).long("").and_then(Protected::read).is_ok();
        if is_other || is_wrapped {
            return None;
        }
        let length = Protected::read(self.0).ok()?.length();
        u16::try_from(length).ok()?;
        self.0.split_off(..length)
    }
}

fn name(id: u8) -> &'static str {
    match id {
        iei::SENDER => "Sender MCData user ID",
        iei::DEFERRED_FD => "Deferred FD signalling payload",
        iei::APPLICATION_METADATA => "Application metadata container",
        iei::PAYLOAD => "Payload",
        iei::METADATA => "Metadata",
        iei::PROTECTED_PAYLOAD => "Security parameters and Payload",
        iei::GROUP => "MCData group ID",
        iei::EXTENDED_APPLICATION => "Extended application ID",
        iei::LOCATION => "User location",
        _ => "last element",
    }
}

/// The optional elements of a message, each with its IEI.
struct Elements<'a, 'd> {
    found: Vec<(u8, &'a [u8])>,
    deviations: &'d mut Deviations,
}

impl<'a> Elements<'a, '_> {
    fn all(&self, id: u8) -> impl Iterator<Item = &'a [u8]> {
        let found = self.found.iter().filter(move |(found, _)| *found == id);
        found.map(|(_, value)| *value)
    }

    fn one(&mut self, id: u8) -> Option<&'a [u8]> {
        if self.all(id).nth(1).is_some() {
            let detail = format!("the element with IEI {id:02X} appears twice: the first counts");
            self.deviations
                .note("mcdata-doubled-element", "TS 24.282 15.2.1", detail);
        }
        self.all(id).next()
    }

    fn half(&mut self, id: u8) -> Option<u8> {
        self.one(id)?.first().map(|octet| octet & 0x0F)
    }

    fn code<T: TryFrom<u8, Error = Error>>(&mut self, id: u8) -> Result<Option<T>, Error> {
        self.half(id).map(T::try_from).transpose()
    }

    fn contents(&mut self, id: u8) -> Option<Contents> {
        self.one(id).map(bounded)
    }

    fn in_reply_to(&mut self) -> Option<MessageId> {
        self.one(iei::IN_REPLY_TO)?.try_into().ok().map(MessageId)
    }

    fn identity<T: FromStr>(&mut self, id: u8) -> Option<T> {
        let text = str::from_utf8(self.one(id)?).ok();
        let identity = text.and_then(|text| text.parse().ok());
        if identity.is_none() {
            let detail = format!("the {} is not a URI, and is ignored", name(id));
            self.deviations
                .note("mcdata-invalid-identity", "TS 24.282 15.2.15", detail);
        }
        identity
    }

    fn application(&mut self) -> Result<Application, Error> {
        let extended = self.one(iei::EXTENDED_APPLICATION).map(|value| {
            let (kind, data) = typed(iei::EXTENDED_APPLICATION, value)?;
            Ok(ExtendedId { kind, data })
        });
        Ok(Application {
            id: self.one(iei::APPLICATION).and_then(<[u8]>::first).copied(),
            extended: extended.transpose()?,
        })
    }

    fn payloads(&self) -> Result<Vec<Payload>, Error> {
        self.all(iei::PAYLOAD).map(payload).collect()
    }

    fn items(&self) -> Result<Vec<Item>, Error> {
        let items = self.found.iter().filter_map(|(id, value)| match *id {
            iei::PAYLOAD => Some(payload(value).map(Item::Plain)),
            iei::PROTECTED_PAYLOAD => Some(Ok(Item::Protected(bounded(value)))),
            _ => None,
        });
        items.collect()
    }
}

fn payload(value: &[u8]) -> Result<Payload, Error> {
    typed(iei::PAYLOAD, value).map(|(kind, data)| Payload { kind, data })
}

/// A value that starts with its content type.
fn typed<T: TryFrom<u8, Error = Error>>(
    id: u8,
    value: &[u8],
) -> Result<(T, Bounded<u8, 65_534>), Error> {
    let (&kind, data) = value.split_first().ok_or(Error::Truncated(name(id)))?;
    Ok((kind.try_into()?, bounded(data)))
}
