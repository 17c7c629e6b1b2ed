//! Protection of XML bodies, MCData signalling and KMS messages (TS 33.180 9.3, 8.5, annex D), and
//! the user agent that applies it.

mod agent;
mod association;
mod bindings;
pub mod bodies;
pub mod kms;
mod multicast;
mod secret;
mod settings;
mod shared;
pub mod signalling;
#[cfg(test)]
mod tests;
mod vault;
pub mod xml;
mod xpk;

pub use agent::{Agent, Done, Finished, Job, Offload, Role};
pub use association::Association;
pub use multicast::{MulticastKey, Parcel};
pub use settings::{Mode, Settings};
pub use shared::Protection;
pub use vault::StoredAssociation;
pub use xpk::Xpk;

/// Why protected content cannot be used. The text names no secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A signature is missing or wrong.
    #[error("{0}")]
    Integrity(String),
    /// Content does not decrypt, or is in clear where it must not be.
    #[error("{0}")]
    Confidentiality(String),
    /// The same for an MCData signalling message.
    #[error("{0}")]
    Signalling(String),
}

impl From<Error> for mcx_types::Refusal {
    fn from(error: Error) -> Self {
        use mcx_types::Warning;
        let (clause, warning) = match error {
            Error::Integrity(_) => ("TS 24.379 6.6.3.4.2", Warning::INTEGRITY_CHECK_FAILED),
            Error::Confidentiality(_) => ("TS 24.379 6.6.2.4.2", Warning::CANNOT_DECRYPT),
            Error::Signalling(_) => ("TS 24.282 6.6.3.3", Warning::CANNOT_DECRYPT),
        };
        Self::new(403, clause, error.to_string()).with_warning(warning)
    }
}
