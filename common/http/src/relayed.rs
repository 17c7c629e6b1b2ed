//! Telling another node whose request it is given, in a way that no client can imitate.

use aws_lc_rs::hmac::{self, HMAC_SHA256};
use axum::http::{HeaderMap, HeaderValue};

use crate::Peer;

/// The client's address, its scheme, and a MAC over the two.
const HEADER: &str = "mcx-relayed-for";

/// What the nodes of one core vouch for a client with.
#[derive(Clone)]
pub struct RelayKey(hmac::Key);

impl RelayKey {
    /// `secret` is the same on every node, and serves nothing else.
    pub fn new(secret: &[u8]) -> Self {
        Self(hmac::Key::new(HMAC_SHA256, secret))
    }

    pub(crate) fn vouch(&self, client: &Peer, headers: &mut HeaderMap) {
        let scheme = if client.secure { "https" } else { "http" };
        let claim = format!("{} {scheme}", client.address);
        let tag = hex::encode(hmac::sign(&self.0, claim.as_bytes()));
        if let Ok(value) = HeaderValue::try_from(format!("{claim} {tag}")) {
            headers.insert(HEADER, value);
        }
    }

    fn client(&self, value: &HeaderValue, hop: Peer) -> Option<Peer> {
        let (claim, tag) = value.to_str().ok()?.rsplit_once(' ')?;
        hmac::verify(&self.0, claim.as_bytes(), &hex::decode(tag).ok()?).ok()?;
        let (address, scheme) = claim.split_once(' ')?;
        Some(Peer {
            address: address.parse().ok()?,
            secure: hop.secure && scheme == "https",
            ..hop
        })
    }
}

/// The client that a node vouches for, or else `hop`. The header is removed, so that no trace has it.
pub(crate) fn take_client(key: Option<&RelayKey>, headers: &mut HeaderMap, hop: Peer) -> Peer {
    let claim = key.zip(headers.remove(HEADER));
    let client = claim.and_then(|(key, value)| key.client(&value, hop));
    client.unwrap_or(hop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_claim_under_the_cores_key_is_believed() {
        let peer = |address: &str, secure| Peer {
            address: address.parse().unwrap(),
            local: "192.0.2.1:8443".parse().unwrap(),
            secure,
        };
        let (client, proxy) = (peer("[2001:db8::7]:9", false), peer("192.0.2.2:9", true));
        let ours = RelayKey::new(b"ours");
        let seen = |key: &RelayKey, from, to| {
            let mut headers = HeaderMap::new();
            key.vouch(&client, &mut headers);
            let value = headers[HEADER].to_str().unwrap().replace::<&str>(from, to);
            headers.insert(HEADER, value.try_into().unwrap());
            let seen = take_client(Some(&ours), &mut headers, proxy);
            assert!(headers.is_empty());
            seen
        };
        assert_eq!(seen(&ours, "", ""), client);
        assert_eq!(seen(&ours, "::7", "::8"), proxy);
        assert_eq!(seen(&ours, "http", "https"), proxy);
        assert_eq!(seen(&RelayKey::new(b"theirs"), "", ""), proxy);
    }
}
