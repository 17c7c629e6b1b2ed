//! Issuing tokens.

use std::{collections::BTreeMap, ops::Range};

use aws_lc_rs::{
    digest::{SHA256, digest},
    encoding::AsDer,
    rand::SystemRandom,
    rsa::{KeyPair, KeySize, PublicKeyComponents},
    signature::{KeyPair as _, RSA_PKCS1_SHA256},
};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL};
use mcx_types::{Service, UserId};
use serde_json::{Value, json};

use super::{EPOCH_CLAIM, Epochs, Standings, TokenVerifier, account::STAMP_CLAIM};
use crate::{Scopes, random};

/// The signing key cannot be made or read.
#[derive(Debug, thiserror::Error)]
#[error("the token signing key is unusable")]
pub struct KeyError;

/// Whom a token is about, and for which client.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The MC ID.
    pub username: &'a str,
    /// The user's ID in each service.
    pub ids: &'a BTreeMap<Service, UserId>,
    /// The OAuth client.
    pub client_id: &'a str,
}

/// Signs tokens in the name of one issuer.
///
/// It signs with aws-lc-rs directly, because jsonwebtoken parses and checks the private key anew
/// for each token and does not read the PKCS #8 form in which keys are generated.
pub struct TokenSigner {
    key: KeyPair,
    public: PublicKeyComponents<Vec<u8>>,
    key_id: String,
    issuer: String,
    epochs: Option<Epochs>,
    standings: Option<Standings>,
}

impl TokenSigner {
    /// A new 2048-bit RSA key, as text for [`Self::new`].
    pub fn generate_key() -> Result<String, KeyError> {
        let key = KeyPair::generate(KeySize::Rsa2048).or(Err(KeyError))?;
        Ok(BASE64URL.encode(key.as_der().or(Err(KeyError))?.as_ref()))
    }

    /// A signer whose tokens name `issuer`, the URL of the IdMS.
    pub fn new(key: &str, issuer: &str) -> Result<Self, KeyError> {
        let der = BASE64URL.decode(key).or(Err(KeyError))?;
        let key = KeyPair::from_pkcs8(&der).or(Err(KeyError))?;
        let fingerprint = digest(&SHA256, key.public_key().as_ref());
        Ok(Self {
            public: key.public_key().into(),
            key_id: BASE64URL.encode(&fingerprint.as_ref()[..12]),
            key,
            issuer: issuer.to_owned(),
            epochs: None,
            standings: None,
        })
    }

    /// The same, whose access tokens end with their user's epoch.
    #[must_use]
    pub fn with_epochs(mut self, epochs: Epochs) -> Self {
        self.epochs = Some(epochs);
        self
    }

    /// The same, whose access tokens end when their user is deleted, or gets another password or ID.
    #[must_use]
    pub fn with_standings(mut self, standings: Standings) -> Self {
        self.standings = Some(standings);
        self
    }

    /// The URL of the IdMS.
    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// The verifier of this signer's access tokens.
    pub fn verifier(&self) -> TokenVerifier {
        TokenVerifier::new(
            &self.public.n,
            &self.public.e,
            &self.issuer,
            self.epochs.clone(),
            self.standings.clone(),
        )
    }

    /// The public key as a JWK Set (RFC 7517 5, RFC 7518 6.3.1).
    pub fn jwks(&self) -> Value {
        json!({"keys": [{
            "kty": "RSA",
            "use": "sig",
            "alg": "RS256",
            "kid": self.key_id,
            "n": BASE64URL.encode(&self.public.n),
            "e": BASE64URL.encode(&self.public.e),
        }]})
    }

    /// An access token (TS 33.180 B.2.2) for the Unix seconds in `validity`.
    pub fn access_token(&self, subject: Subject, scopes: &Scopes, validity: Range<u64>) -> String {
        let mut claims = json!({
            "scope": scopes.to_string(),
            "client_id": subject.client_id,
            "jti": random::alphanumeric(16),
        });
        if let Some(epoch) = self.epochs.as_ref().and_then(|of| of(subject.username)) {
            claims[EPOCH_CLAIM] = epoch.into();
        }
        if let Some(account) = self.standings.as_ref().and_then(|of| of(subject.username)) {
            claims[STAMP_CLAIM] = account.stamp.into();
        }
        self.sign(claims, subject, validity)
    }

    /// An ID token (TS 33.180 B.2.1). `extra` holds optional OpenID Connect claims, like `nonce`.
    pub fn id_token(
        &self,
        subject: Subject,
        extra: serde_json::Map<String, Value>,
        validity: Range<u64>,
    ) -> String {
        let mut claims = Value::Object(extra);
        claims["aud"] = subject.client_id.into();
        self.sign(claims, subject, validity)
    }

    /// The JWS compact serialisation (RFC 7515 7.1) of `claims` and those that all tokens have.
    fn sign(&self, mut claims: Value, subject: Subject, validity: Range<u64>) -> String {
        claims["iss"] = self.issuer.as_str().into();
        claims["sub"] = subject.username.into();
        claims["iat"] = validity.start.into();
        claims["exp"] = validity.end.into();
        for (service, id) in subject.ids {
            claims[service.id_claim()] = id.as_str().into();
        }
        let header = json!({"alg": "RS256", "typ": "JWT", "kid": self.key_id});
        let input = [header, claims]
            .map(|part| BASE64URL.encode(part.to_string()))
            .join(".");
        let mut signature = vec![0; self.key.public_modulus_len()];
        self.key
            .sign(
                &RSA_PKCS1_SHA256,
                &SystemRandom::new(),
                input.as_bytes(),
                &mut signature,
            )
            .expect("the key was checked when read, and the buffer has its length");
        format!("{input}.{}", BASE64URL.encode(signature))
    }
}
