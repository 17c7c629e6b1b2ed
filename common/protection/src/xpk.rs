use std::fmt;

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_keys::{KeyId, kdf};

/// An XML protection key (TS 33.180 9.3.3): a CSK, an SPK, a TrK or an InK.
#[derive(Clone)]
pub struct Xpk {
    id: KeyId,
    confidentiality: Vec<u8>,
    integrity: Vec<u8>,
}

impl Xpk {
    /// The keys that F.1.4 derives for `user` from a key of 16 or 32 octets.
    pub fn derived(id: KeyId, key: &[u8], user: &str) -> Self {
        let derive = |fc| {
            kdf(key, fc, &[user.as_bytes(), &id.to_bytes()])[32usize.saturating_sub(key.len())..]
                .to_vec()
        };
        Self {
            id,
            confidentiality: derive(0x51),
            integrity: derive(0x52),
        }
    }

    /// The key itself for both purposes, as TS 24.379 6.6.2.3.3 reads to some.
    pub fn direct(id: KeyId, key: &[u8]) -> Self {
        Self {
            id,
            confidentiality: key.to_vec(),
            integrity: key.to_vec(),
        }
    }

    /// Its identifier as XML carries it.
    pub fn name(&self) -> String {
        STANDARD.encode(self.id.to_bytes())
    }

    /// The key that encrypts.
    pub fn confidentiality(&self) -> &[u8] {
        &self.confidentiality
    }

    /// The key that signs.
    pub fn integrity(&self) -> &[u8] {
        &self.integrity
    }

    /// What to add to a failure if the content names another key.
    pub(crate) fn mismatch(&self, name: Option<&str>) -> String {
        match name.map(str::trim).filter(|name| *name != self.name()) {
            Some(name) => format!(
                "; it names the key {name:.40}, and the key in use is {}",
                self.name()
            ),
            None => String::new(),
        }
    }
}

impl fmt::Debug for Xpk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Xpk({})", self.id)
    }
}
