//! ID tokens and access tokens (TS 33.180 B.2): JSON Web Tokens signed with RS256.

mod signer;
#[cfg(test)]
mod tests;
mod verifier;

pub use signer::{KeyError, Subject, TokenSigner};
pub use verifier::{AccessToken, TokenError, TokenVerifier};
