//! ECCSI, SAKKE, MIKEY and the key derivations of TS 33.180.

mod domain;
pub mod eccsi;
mod key;
mod kms;
pub mod mikey;
pub mod payload;
pub mod sakke;
#[cfg(test)]
mod tests;

pub use domain::{Domain, KeySet, NtpTime, Periods, UidEncoding};
pub use key::{Key, KeyId, Purpose, SrtpMaster, kdf};
pub use kms::{Keyring, Kms};

/// Why a key or a message cannot be used. The text names no secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The bytes do not have the format.
    #[error("{0}")]
    Malformed(String),
    /// The coordinates are no point of the curve.
    #[error("{0} is not a point on the curve")]
    OffCurve(&'static str),
    /// The ECCSI signature is not the identity's.
    #[error("the ECCSI signature does not verify")]
    Signature,
    /// The SAKKE data is not for this receiver.
    #[error("the SAKKE data was not encapsulated to this identity, key period and KMS")]
    Encapsulation,
    /// The keys are not those of their identity.
    #[error("the {0} does not belong to its identity under this KMS")]
    ForeignKey(&'static str),
    /// An authentication tag is wrong.
    #[error("the protected payload does not decrypt under its key")]
    Payload,
}

fn malformed(why: impl Into<String>) -> Error {
    Error::Malformed(why.into())
}

fn sha256(pieces: &[&[u8]]) -> [u8; 32] {
    let mut context = aws_lc_rs::digest::Context::new(&aws_lc_rs::digest::SHA256);
    pieces.iter().for_each(|piece| context.update(piece));
    leading(context.finish().as_ref())
}

/// The first `N` bytes of a slice that is known to have them.
fn leading<const N: usize>(bytes: &[u8]) -> [u8; N] {
    std::array::from_fn(|at| bytes[at])
}
