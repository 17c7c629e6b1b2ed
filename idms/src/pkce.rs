//! Proof Key for Code Exchange (RFC 7636), with the S256 method that TS 33.180 B.4.2.2 requires.

use aws_lc_rs::digest::{SHA256, digest};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use mcx_types::Deviations;

use crate::{error::OAuthError, params::Params};

/// The SHA-256 hash of the client's code verifier.
#[derive(Clone)]
pub(crate) struct Challenge([u8; 32]);

impl Challenge {
    /// RFC 7636 4.4.
    pub(crate) fn read(params: &Params, deviations: &mut Deviations) -> Result<Self, OAuthError> {
        let sent = params.required("code_challenge", "RFC 7636 4.4.1")?;
        if params.optional("code_challenge_method")? != Some("S256") {
            let hint = "code_challenge_method must be S256";
            return Err(OAuthError::invalid_request("TS 33.180 B.4.2.2", hint));
        }
        let bare = sent.trim_end().trim_end_matches('=');
        if bare != sent {
            let detail = "code_challenge ends in padding, which base64url leaves out here";
            deviations.note("pkce-padding", "RFC 7636 3", detail);
        }
        let hash = URL_SAFE_NO_PAD.decode(bare).unwrap_or_default();
        hash.try_into().map(Self).map_err(|_| {
            let hint = "code_challenge must be the 43 base64url characters of a SHA-256 hash";
            OAuthError::invalid_request("RFC 7636 4.2", hint)
        })
    }

    /// RFC 7636 4.6.
    pub(crate) fn verify(&self, verifier: &str) -> Result<(), OAuthError> {
        if digest(&SHA256, verifier.as_bytes()).as_ref() != self.0 {
            let hint = "the SHA-256 hash of code_verifier is not the code_challenge";
            return Err(OAuthError::invalid_grant("RFC 7636 4.6", hint));
        }
        // The challenge is public, so a short verifier could have been worked out from it.
        if !(43..=128).contains(&verifier.len()) {
            let hint = "code_verifier must have 43 to 128 characters";
            return Err(OAuthError::invalid_grant("RFC 7636 4.1", hint));
        }
        Ok(())
    }
}
