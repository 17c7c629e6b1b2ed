//! What a KMS publishes and provisions (TS 33.180 5.3.5, 5.3.6), and the UID (F.2.1).

use std::{num::NonZeroU64, time::UNIX_EPOCH};

use base64::{Engine, engine::general_purpose::STANDARD};
use serde::Deserialize;

use crate::{Error, eccsi, key::kdf_input, sakke, sha256};

const UNIX_EPOCH_IN_NTP: u64 = 2_208_988_800;

/// Seconds since 1900, UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NtpTime(pub u64);

impl NtpTime {
    /// The wall clock.
    pub fn now() -> Self {
        Self::from_unix(UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs()))
    }

    /// From seconds since 1970.
    pub fn from_unix(seconds: u64) -> Self {
        Self(seconds.saturating_add(UNIX_EPOCH_IN_NTP))
    }

    /// From the 32 bits of seconds in a timestamp, which wrap in 2036 (RFC 6043 6.3).
    pub fn from_wire(seconds: u32) -> Self {
        Self(u64::from(seconds) + (u64::from(seconds >> 31 == 0) << 32))
    }

    /// Seconds since 1970.
    pub fn unix(self) -> u64 {
        self.0.saturating_sub(UNIX_EPOCH_IN_NTP)
    }
}

/// How time is divided into key periods.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Periods {
    /// The seconds in each.
    pub length: NonZeroU64,
    /// The second since 1900 at which the first begins.
    pub offset: u64,
}

impl Periods {
    /// The number of the period that holds `time`.
    pub fn at(self, time: NtpTime) -> u64 {
        time.0.saturating_sub(self.offset) / self.length
    }

    /// The UID of `identity` in a period of the KMS at `kms`.
    pub fn uid(self, identity: &str, kms: &str, number: u64) -> [u8; 32] {
        uid(identity, kms, self, number)
    }

    /// When a period begins.
    pub fn start(self, number: u64) -> NtpTime {
        NtpTime(
            number
                .saturating_mul(self.length.get())
                .saturating_add(self.offset),
        )
    }
}

/// The form in which the UID goes into ECCSI and SAKKE. Vendors differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum UidEncoding {
    /// Its 32 octets.
    #[default]
    Raw,
    /// Its hex text, in lower case.
    Hex,
    /// Its base64 text.
    Base64,
}

impl UidEncoding {
    /// Every form.
    pub const ALL: [Self; 3] = [Self::Raw, Self::Hex, Self::Base64];

    /// Its value of `uid_encoding` in the configuration.
    pub fn name(self) -> &'static str {
        match self {
            Self::Raw => "raw",
            Self::Hex => "hex",
            Self::Base64 => "base64",
        }
    }

    /// The form in plain words.
    pub fn description(self) -> &'static str {
        match self {
            Self::Raw => "its 32 raw octets",
            Self::Hex => "hex text",
            Self::Base64 => "base64 text",
        }
    }

    /// The UID that `bytes` are, in whichever form.
    pub fn decode(bytes: &[u8]) -> Option<[u8; 32]> {
        let octets = match bytes.len() {
            64 => hex::decode(bytes).ok()?,
            44 => STANDARD.decode(bytes).ok()?,
            _ => bytes.to_vec(),
        };
        octets.try_into().ok()
    }

    /// `uid` in this form.
    pub fn apply(self, uid: &[u8; 32]) -> Vec<u8> {
        match self {
            Self::Raw => uid.to_vec(),
            Self::Hex => hex::encode(uid).into(),
            Self::Base64 => STANDARD.encode(uid).into(),
        }
    }
}

/// A security domain: the content of a KMS certificate.
pub struct Domain {
    /// The KMS URI.
    pub uri: String,
    /// Its key periods.
    pub periods: Periods,
    /// Its form of the UID.
    pub encoding: UidEncoding,
    /// Z
    pub sakke: sakke::PublicKey,
    /// KPAK
    pub eccsi: eccsi::PublicKey,
}

impl Domain {
    /// The UID of `identity` in a key period.
    pub fn uid(&self, identity: &str, period: u64) -> [u8; 32] {
        uid(identity, &self.uri, self.periods, period)
    }

    /// The UID as ECCSI and SAKKE take it.
    pub fn identifier(&self, identity: &str, period: u64) -> Vec<u8> {
        self.encoding.apply(&self.uid(identity, period))
    }
}

pub(crate) fn uid(identity: &str, kms: &str, periods: Periods, period: u64) -> [u8; 32] {
    // TS 33.220 B.2.1.3: as few octets as hold the number, and one for 0.
    let integer =
        |value: u64| value.to_be_bytes()[(value.leading_zeros() as usize / 8).min(7)..].to_vec();
    let [length, offset, period] = [periods.length.get(), periods.offset, period].map(integer);
    sha256(&[&kdf_input(
        0,
        &[
            b"MIKEY-SAKKE-UID",
            identity.as_bytes(),
            kms.as_bytes(),
            &length,
            &offset,
            &period,
        ],
    )])
}

/// The secret keys of one identity in one key period.
pub struct KeySet {
    /// The identity's URI.
    pub identity: String,
    /// The key period.
    pub period: u64,
    /// The RSK.
    pub receiver: sakke::ReceiverKey,
    /// The SSK and the PVT.
    pub signer: eccsi::SigningKey,
}

impl KeySet {
    /// A provisioned set, from its RSK, SSK and PVT. The signing key is validated here; the RSK costs a pairing, so [`Self::validate`] does that.
    pub fn read(
        domain: &Domain,
        identity: &str,
        period: u64,
        [rsk, ssk, pvt]: [&[u8]; 3],
    ) -> Result<Self, Error> {
        Ok(Self {
            identity: identity.to_owned(),
            period,
            receiver: sakke::ReceiverKey::from_bytes(rsk)?,
            signer: eccsi::SigningKey::validated(
                &domain.eccsi,
                &domain.identifier(identity, period),
                ssk,
                pvt,
            )?,
        })
    }

    /// Checks that the RSK is the identity's.
    pub fn validate(&self, domain: &Domain) -> Result<(), Error> {
        self.receiver.validate(
            &domain.sakke,
            &domain.identifier(&self.identity, self.period),
        )
    }
}
