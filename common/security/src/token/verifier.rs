//! Validating access tokens (TS 33.180 B.11.2).

use std::{
    collections::BTreeMap,
    sync::{Arc, PoisonError, RwLock},
};

use jsonwebtoken::{Algorithm, DecodingKey, Validation, errors::ErrorKind};
use mcx_types::{Service, UserId};
use serde_json::Value;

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
        "the signature of the access token is wrong; it was altered or comes from another IdMS"
    )]
    Signature,
    /// Our key signed it, but under another URL.
    #[error("the access token was issued by {0}, which is not this IdMS; log in again")]
    Issuer(String),
    /// It expired so many seconds ago.
    #[error("the access token expired {0} s ago; refresh it")]
    Expired(u64),
    /// It is an ID token.
    #[error("this is the id_token; send the access_token")]
    IdToken,
    /// A required claim is absent or unreadable.
    #[error("the access token has no valid {0} claim")]
    Claim(&'static str),
    /// It lacks the named scope.
    #[error("the access token lacks the scope {0}; ask for it when logging in")]
    Scope(String),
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
            return Err(TokenError::Scope(resource.scope(service)));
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
}

impl TokenVerifier {
    pub(super) fn new(modulus: &[u8], exponent: &[u8], issuer: &str) -> Self {
        // The claims are checked here, against the caller's clock and with exact reasons.
        let mut signature_only = Validation::new(Algorithm::RS256);
        signature_only.required_spec_claims.clear();
        signature_only.validate_exp = false;
        signature_only.validate_aud = false;
        Self(Arc::new(Trust {
            key: DecodingKey::from_rsa_raw_components(modulus, exponent),
            signature_only,
            issuer: issuer.to_owned().into(),
        }))
    }

    /// Tells this verifier and its clones that the IdMS is at another URL now.
    pub fn set_issuer(&self, issuer: &str) {
        let known = self.0.issuer.write();
        issuer.clone_into(&mut known.unwrap_or_else(PoisonError::into_inner));
    }

    /// The claims of `token`, if it is a valid access token at `now` (Unix seconds).
    pub fn verify(&self, token: &str, now: u64) -> Result<AccessToken, TokenError> {
        let claims = jsonwebtoken::decode::<Value>(token, &self.0.key, &self.0.signature_only)
            .map_err(|error| match error.kind() {
                ErrorKind::InvalidSignature => TokenError::Signature,
                ErrorKind::InvalidAlgorithm => TokenError::Algorithm,
                _ => TokenError::Malformed,
            })?
            .claims;
        let text = |name| claims[name].as_str().ok_or(TokenError::Claim(name));

        if text("iss")? != *self.0.issuer.read().unwrap_or_else(PoisonError::into_inner) {
            return Err(TokenError::Issuer(text("iss")?.to_owned()));
        }
        if claims.get("scope").is_none() && claims.get("aud").is_some() {
            return Err(TokenError::IdToken);
        }
        let expires_at = claims["exp"].as_u64().ok_or(TokenError::Claim("exp"))?;
        if now >= expires_at {
            return Err(TokenError::Expired(now - expires_at));
        }
        let mut ids = BTreeMap::new();
        for service in Service::ALL {
            let name = service.id_claim();
            if let Ok(id) = text(name) {
                ids.insert(service, id.parse().or(Err(TokenError::Claim(name)))?);
            }
        }
        Ok(AccessToken {
            ids,
            scopes: Scopes::parse(text("scope")?),
            client_id: text("client_id")?.to_owned(),
            expires_at,
        })
    }
}
