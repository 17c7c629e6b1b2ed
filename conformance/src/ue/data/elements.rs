//! The optional information elements of TS 24.282 clause 15, in the formats of TS 24.379 annex I.

use super::{sealing, values::coded};
use crate::case::{Checked, Expected, Mismatch, ensure};

coded! {
    /// An element's identifier. From 0x80 on, the low half of its octet is the value.
    Iei {
        InReplyTo = 0x21,
        Application = 0x22,
        Sender = 0x51,
        DeferredFd = 0x52,
        ApplicationMetadata = 0x53,
        Payload = 0x78,
        Metadata = 0x79,
        /// Security parameters and Payload.
        Protected = 0x7A,
        Group = 0x7B,
        ExtendedApplication = 0x7D,
        Location = 0x7E,
        SdsDisposition = 0x80,
        FdDisposition = 0x90,
        Mandatory = 0xA0,
        DataQuery = 0xB0,
        ExtensionResponse = 0xC0,
        ReleaseResponse = 0xD0,
    }
}

pub(super) type Elements = Vec<(Iei, Vec<u8>)>;

enum Format {
    /// Type 1, with the highest value that is not reserved.
    Half(u8),
    /// TV, with the length of the value.
    Fixed(usize),
    /// TLV-E.
    Extended,
}

impl Iei {
    fn format(self) -> Format {
        match self {
            Self::InReplyTo => Format::Fixed(16),
            Self::Application => Format::Fixed(1),
            Self::SdsDisposition => Format::Half(3),
            Self::ExtensionResponse | Self::ReleaseResponse => Format::Half(2),
            Self::FdDisposition | Self::Mandatory | Self::DataQuery => Format::Half(1),
            _ => Format::Extended,
        }
    }

    pub(super) fn write(self, value: &[u8], bytes: &mut Vec<u8>) -> Checked {
        let iei = self as u8;
        match (self.format(), value, u16::try_from(value.len())) {
            (Format::Half(_), [half], _) => bytes.push(iei | half),
            (Format::Fixed(length), ..) if length == value.len() => {
                bytes.push(iei);
                bytes.extend(value);
            }
            (Format::Extended, _, Ok(length)) => {
                bytes.push(iei);
                bytes.extend(length.to_be_bytes());
                bytes.extend(value);
            }
            _ => {
                let came = format!("{} octets", value.len());
                return Err(Mismatch::new(format!("a value that fits {self:?}"), came));
            }
        }
        Ok(())
    }
}

/// What is still to be read.
pub(super) struct Reader<'a>(pub(super) &'a [u8]);

impl<'a> Reader<'a> {
    pub(super) fn take(&mut self, length: usize) -> Checked<&'a [u8]> {
        let (taken, rest) = self.0.split_at_checked(length).ok_or_else(|| {
            let expected = format!("{length} more octets in an MCData message");
            Mismatch::new(expected, self.0.len())
        })?;
        self.0 = rest;
        Ok(taken)
    }

    pub(super) fn array<const N: usize>(&mut self) -> Checked<[u8; N]> {
        self.take(N)?.try_into().expected(format!("{N} octets"))
    }

    pub(super) fn octet(&mut self) -> Checked<u8> {
        self.array().map(|[octet]| octet)
    }

    /// The length and value of a TLV-E element.
    pub(super) fn extended(&mut self) -> Checked<&'a [u8]> {
        let length = u16::from_be_bytes(self.array()?);
        self.take(length.into())
    }

    /// All that is left.
    pub(super) fn elements(&mut self) -> Checked<Elements> {
        let mut elements = Elements::new();
        while let Some(&first) = self.0.first() {
            if let Some(length) = sealing::unframed_length(self.0) {
                elements.push((Iei::Protected, self.take(length)?.to_vec()));
                continue;
            }
            let iei = Iei::try_from(if first < 0x80 { first } else { first & 0xF0 })?;
            self.octet()?;
            let value = match iei.format() {
                Format::Half(highest) => {
                    let value = first & 0x0F;
                    let expected = format!("{iei:?} from 1 to {highest}");
                    ensure((1..=highest).contains(&value), expected, value)?;
                    vec![value]
                }
                Format::Fixed(length) => self.take(length)?.to_vec(),
                Format::Extended => self.extended()?.to_vec(),
            };
            elements.push((iei, value));
        }
        Ok(elements)
    }
}
