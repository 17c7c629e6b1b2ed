//! The parameters associated with a key (TS 33.180 E.6).

use super::reader::{Reader, long};
use crate::{Error, NtpTime, Purpose, malformed};

const GROUP_ID_IEI: u8 = 0x7B;
const NOT_REVOKED: u32 = 1;
const SHARED_WITH_GATEWAY: u32 = 2;

/// The content of the Key Parameters payload.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Parameters {
    /// The key may not be used.
    pub revoked: bool,
    /// The key is shared with a security gateway.
    pub shared_with_gateway: bool,
    /// From when it is used for sending. `None` is the time of the message.
    pub activation: Option<NtpTime>,
    /// When it may no longer be used.
    pub expiry: Option<NtpTime>,
    /// Its name for users.
    pub text: String,
    /// The groups of a GMK, an MKFC or a MuSiK.
    pub groups: Vec<String>,
}

impl Parameters {
    pub(super) fn encode(&self, purpose: Purpose) -> Result<Vec<u8>, Error> {
        let status = u32::from(!self.revoked) * NOT_REVOKED
            + u32::from(self.shared_with_gateway) * SHARED_WITH_GATEWAY;
        let mut bytes = vec![purpose as u8];
        bytes.extend(status.to_be_bytes());
        for time in [self.activation, self.expiry] {
            bytes.extend(&time.map_or(0, NtpTime::unix).to_be_bytes()[3..]);
        }
        bytes.extend(long(self.text.as_bytes())?);
        if has_groups(purpose as u8) {
            let count = u8::try_from(self.groups.len())
                .map_err(|_| malformed("a key has over 255 groups"))?;
            let mut groups = vec![count];
            for group in &self.groups {
                groups.push(GROUP_ID_IEI);
                groups.extend(long(group.as_bytes())?);
            }
            bytes.extend(long(&groups)?);
        }
        Ok(bytes)
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self, Error> {
        // E.6.1 gives the payload an IEI and a length, which most senders leave out.
        let is_framed = matches!(bytes, [iei, high, low, rest @ ..]
            if Purpose::tagged(*iei).is_none() && usize::from(u16::from_be_bytes([*high, *low])) == rest.len());
        let mut reader = Reader {
            rest: &bytes[if is_framed { 3 } else { 0 }..],
            within: "the Key Parameters payload",
        };
        let (key_type, status) = (reader.u8()?, reader.u32()?);
        let mut time = || {
            let seconds = reader
                .take(5)?
                .iter()
                .fold(0, |seconds, octet| seconds << 8 | u64::from(*octet));
            Ok((seconds != 0).then(|| NtpTime::from_unix(seconds)))
        };
        let (activation, expiry) = (time()?, time()?);
        let text = String::from_utf8_lossy(reader.long()?).into_owned();
        let mut groups = Vec::new();
        // The length of the list is not relied on: 3GPP's test system does not count the number in it.
        if has_groups(key_type) && !reader.rest.is_empty() && reader.u16()? > 0 {
            for _ in 0..reader.u8()? {
                reader.u8()?;
                groups.push(String::from_utf8_lossy(reader.long()?).into_owned());
            }
        }
        Ok(Self {
            revoked: status & NOT_REVOKED == 0,
            shared_with_gateway: status & SHARED_WITH_GATEWAY != 0,
            activation,
            expiry,
            text,
            groups,
        })
    }
}

fn has_groups(key_type: u8) -> bool {
    matches!(
        Purpose::tagged(key_type),
        Some(Purpose::Gmk | Purpose::Mkfc | Purpose::Musik)
    )
}
