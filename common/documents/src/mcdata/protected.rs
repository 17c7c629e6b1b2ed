//! The frame of a protected message (TS 33.180 8.5.4.1), as TS 36.579-5 settles its open points.

use super::{Error, MessageType, iei, read::Reader};

/// An MCData Protected Payload message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protected<'a> {
    /// The fields from Message type to DPPK-ID, which are the cipher's associated data.
    pub header: &'a [u8],
    /// Date and time.
    pub time: u64,
    /// Payload ID.
    pub payload_id: u32,
    /// Payload sequence number.
    pub sequence: u8,
    /// Payload algorithm.
    pub algorithm: u8,
    /// Signalling algorithm, which is usually left out.
    pub signalling_algorithm: Option<u8>,
    /// IV.
    pub iv: [u8; 16],
    /// DPPK-ID.
    pub key_id: u32,
    /// The value of the Payload element.
    pub contents: &'a [u8],
}

impl<'a> Protected<'a> {
    /// The length of the authentication tag, which ends the ciphertext.
    pub const TAG: usize = 16;

    /// Whether the message type in `bytes` says that the message is protected.
    pub fn is_indicated(bytes: &[u8]) -> bool {
        let first = bytes.first();
        first.is_some_and(|first| first & MessageType::PROTECTED != 0)
    }

    /// Reads the frame that `bytes` start with.
    pub fn read(bytes: &'a [u8]) -> Result<Self, Error> {
        // Nothing marks the optional octet: it is there if the Payload is found only with it.
        let readings = [false, true].map(|optional| Self::read_as(bytes, optional));
        match readings {
            [Ok(short), Ok(long)] if short.length() != bytes.len() => {
                Ok(if long.length() == bytes.len() {
                    long
                } else {
                    short
                })
            }
            [Err(_), Ok(long)] => Ok(long),
            [short, _] => short,
        }
    }

    fn read_as(bytes: &'a [u8], has_signalling_algorithm: bool) -> Result<Self, Error> {
        let mut reader = Reader(bytes);
        let first = reader.octet("Message type")?;
        if !Self::is_indicated(bytes) {
            return Err(Error::Reserved("protected Message type", first));
        }
        let frame = Self {
            time: reader.time()?,
            payload_id: u32::from_be_bytes(reader.array("Payload ID")?),
            sequence: reader.octet("Payload sequence number")?,
            algorithm: reader.octet("Payload algorithm")?,
            signalling_algorithm: has_signalling_algorithm
                .then(|| reader.octet("Signalling algorithm"))
                .transpose()?,
            iv: reader.array("IV")?,
            key_id: u32::from_be_bytes(reader.array("DPPK-ID")?),
            header: &bytes[..bytes.len() - reader.0.len()],
            contents: match reader.octet("Payload")? {
                iei::PAYLOAD | iei::PROTECTED_PAYLOAD => reader.long("Payload")?,
                other => return Err(Error::Reserved("protected Payload's IEI", other)),
            },
        };
        if frame.contents.len() < Self::TAG {
            return Err(Error::Truncated("authentication tag"));
        }
        Ok(frame)
    }

    /// How many octets the frame takes.
    pub fn length(&self) -> usize {
        self.header.len() + 3 + self.contents.len()
    }
}
