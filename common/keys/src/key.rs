//! Symmetric keys, their identifiers (TS 33.180 annex G), and what is derived from them.

use std::fmt;

use aws_lc_rs::hmac;

use crate::leading;

/// What a key is for. The value is its purpose tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Group master key
    Gmk = 0,
    /// Private call key
    Pck = 1,
    /// Client-server key
    Csk = 2,
    /// Signalling protection key
    Spk = 3,
    /// Multicast floor control key, of Release 13
    Mkfc = 4,
    /// MBMS subchannel control key
    Mscck = 5,
    /// Multicast signalling key
    Musik = 6,
}

impl Purpose {
    /// The purpose with this tag, which is also its key type in E.6.11.
    pub(crate) fn tagged(tag: u8) -> Option<Self> {
        use Purpose::*;
        [Gmk, Pck, Csk, Spk, Mkfc, Mscck, Musik]
            .get(usize::from(tag))
            .copied()
    }
}

impl fmt::Display for Purpose {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["GMK", "PCK", "CSK", "SPK", "MKFC", "MSCCK", "MuSiK"][*self as usize])
    }
}

/// A key identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyId(pub u32);

const RANDOM_BITS: u32 = 0x0FFF_FFFF;

impl KeyId {
    /// What its purpose tag says.
    pub fn purpose(self) -> Option<Purpose> {
        Purpose::tagged(self.to_bytes()[0] >> 4)
    }

    /// Its four octets.
    pub fn to_bytes(self) -> [u8; 4] {
        self.0.to_be_bytes()
    }
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x}", self.0)
    }
}

/// A key that MIKEY carries, with the RAND that goes with it.
#[derive(Clone, PartialEq, Eq)]
pub struct Key {
    /// Its identifier. That of a GMK is the GMK-ID, never a GUK-ID.
    pub id: KeyId,
    /// The secret.
    pub value: [u8; 16],
    /// The MIKEY RAND.
    pub rand: Vec<u8>,
}

/// An SRTP master key and salt.
#[derive(Clone, PartialEq, Eq)]
pub struct SrtpMaster {
    /// The master key.
    pub key: [u8; 16],
    /// The master salt.
    pub salt: [u8; 12],
}

impl Key {
    /// A new random key.
    pub fn generate(purpose: Purpose) -> Self {
        Self {
            id: KeyId((purpose as u32) << 28 | rand::random::<u32>() & RANDOM_BITS),
            value: rand::random(),
            rand: rand::random::<[u8; 16]>().to_vec(),
        }
    }

    /// The identifier under which `user` knows it: for a GMK the GUK-ID (5.2.3, F.1.3).
    /// Applied to a GUK-ID, it gives the GMK-ID back.
    pub fn id_for(&self, user: &str) -> KeyId {
        if self.id.purpose() != Some(Purpose::Gmk) {
            return self.id;
        }
        let salt = kdf(&self.value, 0x50, &[user.as_bytes()]);
        KeyId(self.id.0 ^ u32::from_be_bytes(leading(&salt[28..])) & RANDOM_BITS)
    }

    /// The SRTP keys of a crypto session (7.4, 9.4.6; RFC 3830 4.1.3). `csb_id` is the key's identifier, or a talker's GUK-ID.
    pub fn srtp_master(&self, cs_id: u8, csb_id: KeyId) -> SrtpMaster {
        self.derive(hmac::HMAC_SHA256, cs_id, csb_id)
    }

    /// The same by the PRF of RFC 3830 4.1.2, which TS 33.180 E.1.2 leaves optional.
    pub(crate) fn srtp_master_by_mikey_1(&self, cs_id: u8, csb_id: KeyId) -> SrtpMaster {
        self.derive(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, cs_id, csb_id)
    }

    fn derive(&self, hash: hmac::Algorithm, cs_id: u8, csb_id: KeyId) -> SrtpMaster {
        let tgk = hmac::Key::new(hash, &self.value);
        // One block of either PRF is enough for the key, and one for the salt.
        let prf = |constant: u32| {
            let label = [
                &constant.to_be_bytes()[..],
                &[cs_id],
                &csb_id.to_bytes(),
                &self.rand,
            ]
            .concat();
            hmac::sign(&tgk, &[hmac::sign(&tgk, &label).as_ref(), &label].concat())
        };
        SrtpMaster {
            key: leading(prf(0x2AD0_1C64).as_ref()),
            salt: leading(prf(0x39A2_C14B).as_ref()),
        }
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.id)
    }
}

/// The key derivation function of TS 33.220 B.2.
pub fn kdf(key: &[u8], fc: u8, parameters: &[&[u8]]) -> [u8; 32] {
    mac(key, &kdf_input(fc, parameters))
}

/// S of TS 33.220 B.2.0.
pub(crate) fn kdf_input(fc: u8, parameters: &[&[u8]]) -> Vec<u8> {
    let mut input = vec![fc];
    for parameter in parameters {
        input.extend(*parameter);
        input.extend(
            u16::try_from(parameter.len())
                .unwrap_or(u16::MAX)
                .to_be_bytes(),
        );
    }
    input
}

fn mac(key: &[u8], data: &[u8]) -> [u8; 32] {
    leading(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), data).as_ref())
}
