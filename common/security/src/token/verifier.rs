//! Validating access tokens (TS 33.180 B.11.2).

use std::{
    collections::BTreeMap,
    sync::{Arc, PoisonError, RwLock},
};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL};
use jsonwebtoken::{Algorithm, DecodingKey, Validation, errors::ErrorKind};
use mcx_types::{Service, UserId};
use serde_json::Value;

use super::{EPOCH_CLAIM, Epochs, Standings, account::STAMP_CLAIM};
use crate::{Resource, Scopes};

/// Why a token was not accepted. No text holds the token.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TokenError {
    /// It is no JSON Web Token.
    #[error(
        "the access token is not a JSON Web Token; send the access_token of the IdMS unchanged"
    )]
    Malformed,
    /// Its `alg` is not RS256.
    #[error("the access token is not signed with RS256")]
    Algorithm,
    /// Another key signed it, or it was changed.
    #[error(
        "the signature of the access token is wrong; it was altered, or comes from another IdMS or an earlier lab at this address: log in again"
    )]
    Signature,
    /// It names another IdMS, or ours under an earlier URL.
    #[error(
        "the access token was issued by {named:.120}, and this core's IdMS is {ours}; log in there"
    )]
    Issuer {
        /// Its `iss`.
        named: String,
        /// The URL of our IdMS.
        ours: String,
    },
    /// It expired so many seconds ago.
    #[error("the access token expired {0} s ago; refresh it")]
    Expired(u64),
    /// The operator has made it expire.
    #[error("the access token has expired, because the operator ended it early; refresh it")]
    EndedEarly,
    /// Its user is gone, or is not as it was at the login.
    #[error(
        "the user of the access token has been deleted, or has another password or ID now; log in again"
    )]
    AccountChanged,
    /// It is an ID token.
    #[error("this is the id_token; send the access_token")]
    IdToken,
    /// A required claim is absent or unreadable.
    #[error("the access token has no valid {0} claim")]
    Claim(&'static str),
    /// It lacks the named scope, and has these.
    #[error("the access token lacks the scope {0}; ask for it when logging in. It has only: {1}")]
    Scope(String, Scopes),
}

/// The claims of a valid access token (TS 33.180 B.2.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AccessToken {
    /// The user's ID in each service.
    pub ids: BTreeMap<Service, UserId>,
    /// What the token opens.
    pub scopes: Scopes,
    /// The OAuth client that it was issued to.
    pub client_id: String,
    /// When it expires, in Unix seconds.
    pub expires_at: u64,
}

impl AccessToken {
    /// The user's ID in `service`, provided that the token opens `resource` for that service.
    pub fn authorise(&self, service: Service, resource: Resource) -> Result<&UserId, TokenError> {
        if !self.scopes.allows(service, resource) {
            return Err(TokenError::Scope(
                resource.scope(service),
                self.scopes.clone(),
            ));
        }
        let id = self.ids.get(&service);
        id.ok_or(TokenError::Claim(service.id_claim()))
    }
}

/// Checks access tokens against one issuer's public key. It does no I/O and is cheap to clone.
#[derive(Clone)]
pub struct TokenVerifier(Arc<Trust>);

struct Trust {
    key: DecodingKey,
    signature_only: Validation,
    issuer: RwLock<String>,
    epochs: Option<Epochs>,
    standings: Option<Standings>,
}

impl TokenVerifier {
    pub(super) fn new(
        modulus: &[u8],
        exponent: &[u8],
        issuer: &str,
        epochs: Option<Epochs>,
        standings: Option<Standings>,
    ) -> Self {
        // The claims are checked here, against the caller's clock and with exact reasons.
        let mut signature_only = Validation::new(Algorithm::RS256);
        signature_only.required_spec_claims.clear();
        signature_only.validate_exp = false;
        signature_only.validate_aud = false;
        Self(Arc::new(Trust {
            key: DecodingKey::from_rsa_raw_components(modulus, exponent),
            signature_only,
            issuer: issuer.to_owned().into(),
            epochs,
            standings,
        }))
    }

    /// Tells this verifier and its clones that the IdMS is at another URL now.
    pub fn set_issuer(&self, issuer: &str) {
        let known = self.0.issuer.write();
        issuer.clone_into(&mut known.unwrap_or_else(PoisonError::into_inner));
    }

    /// The claims of `token`, if it is a valid access token at `now` (Unix seconds).
    pub fn verify(&self, token: &str, now: u64) -> Result<AccessToken, TokenError> {
        let claims = self.signed_claims(token).map_err(|error| {
            // The unchecked claim only chooses the words of the refusal.
            let foreign = stated_issuer(token).and_then(|named| self.check_issuer(&named).err());
            foreign.unwrap_or(error)
        })?;
        let text = |name| claims[name].as_str().ok_or(TokenError::Claim(name));

        self.check_issuer(text("iss")?)?;
        if claims.get("scope").is_none() && claims.get("aud").is_some() {
            return Err(TokenError::IdToken);
        }
        let expires_at = claims["exp"].as_u64().ok_or(TokenError::Claim("exp"))?;
        if now >= expires_at {
            return Err(TokenError::Expired(now - expires_at));
        }
        let epochs = self.0.epochs.as_ref().zip(claims["sub"].as_str());
        if claims[EPOCH_CLAIM].as_u64() < epochs.and_then(|(epochs, user)| epochs(user)) {
            return Err(TokenError::EndedEarly);
        }
        let mut ids = BTreeMap::new();
        for service in Service::ALL {
            let name = service.id_claim();
            if let Ok(id) = text(name) {
                ids.insert(service, id.parse().or(Err(TokenError::Claim(name)))?);
            }
        }
        if let Some(standings) = &self.0.standings {
            // A token of an earlier release has no stamp.
            let stamp = claims[STAMP_CLAIM].as_str();
            standings(text("sub")?)
                .filter(|now| now.ids == ids && stamp.is_none_or(|stamp| stamp == now.stamp))
                .ok_or(TokenError::AccountChanged)?;
        }
        Ok(AccessToken {
            ids,
            scopes: Scopes::parse(text("scope")?),
            client_id: text("client_id")?.to_owned(),
            expires_at,
        })
    }

    /// The login name in a token that our key has signed, valid or not. It says whose failure a
    /// refusal is, and authorises nothing.
    pub fn holder(&self, token: &str) -> Option<String> {
        Some(self.signed_claims(token).ok()?["sub"].as_str()?.to_owned())
    }

    fn signed_claims(&self, token: &str) -> Result<Value, TokenError> {
        let decoded = jsonwebtoken::decode::<Value>(token, &self.0.key, &self.0.signature_only);
        let decoded = decoded.map_err(|error| match error.kind() {
            ErrorKind::InvalidSignature => TokenError::Signature,
            ErrorKind::InvalidAlgorithm => TokenError::Algorithm,
            _ => TokenError::Malformed,
        })?;
        Ok(decoded.claims)
    }

    fn check_issuer(&self, named: &str) -> Result<(), TokenError> {
        let ours = self.0.issuer.read().unwrap_or_else(PoisonError::into_inner);
        if named == *ours {
            return Ok(());
        }
        Err(TokenError::Issuer {
            named: named.to_owned(),
            ours: ours.clone(),
        })
    }
}

fn stated_issuer(token: &str) -> Option<String> {
    let claims = BASE64URL.decode(token.split('.').nth(1)?).ok()?;
    let claims: Value = serde_json::from_slice(&claims).ok()?;
    Some(claims["iss"].as_str()?.to_owned())
}
