//! A `[[partners]]` table of the configuration.

use mcx_keys::{Key, KeyId, Purpose};
use mcx_sip::Uri;
use serde::Deserialize;

/// Another server, whose functions ours talk to.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Partner {
    /// What the log calls it: letters, digits and hyphens.
    pub name: String,
    /// Its controlling function owns the groups and functional aliases of these domains.
    pub group_domains: Vec<String>,
    /// Its participating function serves the users of these domains.
    pub user_domains: Vec<String>,
    /// The PSI of its participating function. Needed with `user_domains`.
    pub participating: Option<String>,
    /// The PSI of its controlling function. Needed with `group_domains`.
    pub controlling: Option<String>,
    /// For the border: `host[:port][;transport=]`. Without it, the PSI's host is looked up.
    pub next_hop: Option<String>,
    /// For the border: the addresses and networks that are believed to be it.
    pub trusted: Vec<String>,
    /// The SPK, as 32 hex digits. Without it, the hop is in clear.
    pub spk: Option<String>,
    /// The SPK-ID, as 8 hex digits. The default is `30000001`.
    pub spk_id: Option<String>,
    /// The SPK's RAND in hex. The default is 16 octets of zero.
    pub spk_rand: Option<String>,
}

impl Partner {
    /// The hosts of its participating and its controlling PSI, by which the functions address it and
    /// the border knows it. One stands in for the other if that is not given.
    pub fn hosts(&self) -> Option<(String, String)> {
        let host = |psi: &Option<String>| {
            Some(Uri::parse(psi.as_ref()?).ok()?.host().to_ascii_lowercase())
        };
        let (participating, controlling) = (host(&self.participating), host(&self.controlling));
        let either = participating.clone().or(controlling.clone())?;
        Some((either.clone(), controlling.unwrap_or(either)))
    }

    pub(super) fn key(&self) -> Result<Option<Key>, String> {
        let Some(spk) = &self.spk else {
            return match self.spk_id.is_some() || self.spk_rand.is_some() {
                true => Err("spk_id and spk_rand need an spk".into()),
                false => Ok(None),
            };
        };
        let id = match &self.spk_id {
            Some(id) => u32::from_be_bytes(octets("spk_id", id)?),
            None => (Purpose::Spk as u32) << 28 | 1,
        };
        let rand = match &self.spk_rand {
            Some(rand) => hex::decode(rand).map_err(|_| "spk_rand must be in hex")?,
            None => vec![0; 16],
        };
        Ok(Some(Key {
            id: KeyId(id),
            value: octets("spk", spk)?,
            rand,
        }))
    }
}

fn octets<const N: usize>(key: &str, text: &str) -> Result<[u8; N], String> {
    let mut octets = [0; N];
    hex::decode_to_slice(text, &mut octets)
        .map_err(|_| format!("{key} must have {} hex digits", 2 * N))?;
    Ok(octets)
}

/// Leaves out the SPK.
impl std::fmt::Debug for Partner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Partner({})", self.name)
    }
}
