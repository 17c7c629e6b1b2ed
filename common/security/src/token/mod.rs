//! ID tokens and access tokens (TS 33.180 B.2): JSON Web Tokens signed with RS256.

mod account;
mod signer;
#[cfg(test)]
mod tests;
mod verifier;

pub use account::{Standing, Standings};
pub use signer::{KeyError, Subject, TokenSigner};
pub use verifier::{AccessToken, TokenError, TokenVerifier};

/// Gives the epoch of the user with a login name, if the operator has ever made its tokens expire.
/// A token names the epoch in which it was issued, and is void in a later one: no clocks are compared.
pub type Epochs = std::sync::Arc<dyn Fn(&str) -> Option<u64> + Send + Sync>;

const EPOCH_CLAIM: &str = "mcx_epoch";
