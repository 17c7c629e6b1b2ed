//! The `[users]` tables.

use mcx_keys::KeyId;
use mcx_protection::{Xpk, kms::TransportKeys};
use mcx_sip::aka;
use mcx_types::UserId;
use serde::Deserialize;

use super::values::{octets, secret};

#[derive(Clone, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(crate) struct Users {
    pub(crate) a: User,
    pub(crate) b: User,
    pub(crate) c: User,
    /// Forwards every private call to C at once.
    pub(crate) d: Option<User>,
    /// Forwards to C the private calls that it does not answer.
    pub(crate) e: Option<User>,
    /// May make and take private calls and join groups, and nothing else.
    pub(crate) f: Option<User>,
    /// May do nothing, and is in no group.
    pub(crate) x: Option<User>,
}

impl Users {
    pub(super) fn all(&self) -> impl Iterator<Item = &User> {
        let optional = [&self.d, &self.e, &self.f, &self.x].into_iter().flatten();
        [&self.a, &self.b, &self.c].into_iter().chain(optional)
    }
}

/// What a client needs to sign on as one user: a `[users.A]` table.
#[derive(Clone, Deserialize)]
pub struct User {
    pub(crate) username: String,
    #[serde(deserialize_with = "secret")]
    pub(crate) password: String,
    pub(crate) impi: String,
    pub(crate) impu: UserId,
    #[serde(deserialize_with = "secret")]
    pub(crate) sip_password: String,
    #[serde(rename = "mcptt_id")]
    pub(crate) id: UserId,
    #[serde(default, deserialize_with = "octets")]
    aka_k: Option<[u8; 16]>,
    #[serde(default, deserialize_with = "octets")]
    aka_opc: Option<[u8; 16]>,
    #[serde(default, deserialize_with = "octets")]
    trk: Option<[u8; 32]>,
    #[serde(default, deserialize_with = "octets")]
    trk_id: Option<[u8; 4]>,
    #[serde(default, deserialize_with = "octets")]
    ink: Option<[u8; 32]>,
    #[serde(default, deserialize_with = "octets")]
    ink_id: Option<[u8; 4]>,
}

impl User {
    /// A partner's user, for whom the function `psi` speaks. It has no credentials at the server.
    pub(crate) fn behind(psi: &UserId, id: &UserId) -> Self {
        Self {
            username: String::new(),
            password: String::new(),
            impi: String::new(),
            impu: psi.clone(),
            sip_password: String::new(),
            id: id.clone(),
            aka_k: None,
            aka_opc: None,
            trk: None,
            trk_id: None,
            ink: None,
            ink_id: None,
        }
    }

    /// K and OPc, if the file has them.
    pub(crate) fn aka_keys(&self) -> Option<aka::Keys> {
        let (k, opc) = self.aka_k.zip(self.aka_opc)?;
        Some(aka::Keys { k, opc })
    }

    /// The TrK and the InK, if the file has them. Without an InK, the TrK signs (TS 33.180 D.2.2).
    pub(crate) fn transport_keys(&self) -> Option<TransportKeys> {
        let derived = |(key, id): ([u8; 32], [u8; 4])| {
            Xpk::derived(KeyId(u32::from_be_bytes(id)), &key, self.id.as_str())
        };
        let trk = derived(self.trk.zip(self.trk_id)?);
        let ink = self
            .ink
            .zip(self.ink_id)
            .map_or_else(|| trk.clone(), derived);
        Some(TransportKeys { trk, ink })
    }
}
