use std::{collections::BTreeMap, num::NonZeroU64};

use mcx_keys::{KeyId, Periods, UidEncoding};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

/// The `[kms]` table of the configuration.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The length of a key period.
    pub key_period_s: NonZeroU64,
    /// The second since 1900 at which the first key period begins.
    pub key_offset_s: u64,
    /// How long before a key period its keys are given out with the current ones.
    pub roll_over_s: u64,
    /// The form in which the UID goes into ECCSI and SAKKE.
    pub uid_encoding: UidEncoding,
    /// Whether a request that is not signed is refused.
    pub require_signature: bool,
    /// By user name: keys that a client has already, in place of those that the KMS makes.
    pub transport_keys: BTreeMap<String, TransportSecrets>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            key_period_s: const { NonZeroU64::new(30 * 86_400).unwrap() },
            key_offset_s: 0,
            roll_over_s: 3 * 86_400,
            uid_encoding: UidEncoding::Raw,
            require_signature: false,
            transport_keys: BTreeMap::new(),
        }
    }
}

impl Settings {
    /// The key periods.
    pub fn periods(&self) -> Periods {
        Periods {
            length: self.key_period_s,
            offset: self.key_offset_s,
        }
    }
}

/// A user's TrK and InK with their identifiers, each in hex.
#[derive(Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct TransportSecrets {
    pub(crate) trk: Hex<32>,
    pub(crate) trk_id: Hex<4>,
    pub(crate) ink: Hex<32>,
    pub(crate) ink_id: Hex<4>,
}

#[derive(Clone, Copy)]
pub(crate) struct Hex<const N: usize>(pub(crate) [u8; N]);

impl From<Hex<4>> for KeyId {
    fn from(Hex(bytes): Hex<4>) -> Self {
        Self(u32::from_be_bytes(bytes))
    }
}

impl<'de, const N: usize> Deserialize<'de> for Hex<N> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let bytes = hex::decode(String::deserialize(from)?.trim())
            .ok()
            .and_then(|bytes| bytes.try_into().ok());
        bytes
            .map(Self)
            .ok_or_else(|| D::Error::custom(format!("this takes {} hex digits", 2 * N)))
    }
}

impl<const N: usize> Serialize for Hex<N> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&hex::encode(self.0))
    }
}
