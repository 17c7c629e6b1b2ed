//! Identity-based signatures on P-256 with SHA-256 (RFC 6507).

use p256::{
    FieldBytes, ProjectivePoint, Scalar,
    elliptic_curve::{ff::PrimeField, ops::Reduce, point::AffineCoordinates},
};

use crate::{Error, leading, malformed, sha256};

/// The length of a signature: r, s and the PVT (3.3).
pub const SIGNATURE: usize = 129;

/// The KMS secret authentication key, KSAK.
pub struct MasterSecret(Scalar);

/// The KMS public authentication key, KPAK.
#[derive(Clone)]
pub struct PublicKey(Point);

/// A secret signing key with its public validation token.
pub struct SigningKey {
    ssk: Scalar,
    pvt: Point,
    hs: [u8; 32],
}

/// A point with its octet string.
#[derive(Clone)]
struct Point {
    value: ProjectivePoint,
    bytes: Vec<u8>,
}

impl MasterSecret {
    /// The secret that is this integer, modulo q.
    pub fn new(bytes: [u8; 32]) -> Self {
        Self(scalar(bytes))
    }

    /// 4.2
    pub fn public_key(&self) -> PublicKey {
        PublicKey(Point::new(ProjectivePoint::GENERATOR * self.0))
    }

    /// A new key for `identifier` (5.1.1).
    pub fn signing_key(&self, identifier: &[u8]) -> SigningKey {
        self.signing_key_with(identifier, rand::random())
    }

    /// The checks for zero of steps 1 and 5 are left out: each has a chance of 2^-256.
    pub(crate) fn signing_key_with(&self, identifier: &[u8], v: [u8; 32]) -> SigningKey {
        let v = scalar(v);
        let pvt = Point::new(ProjectivePoint::GENERATOR * v);
        let hs = self.public_key().hs(identifier, &pvt);
        SigningKey {
            ssk: self.0 + scalar(hs) * v,
            pvt,
            hs,
        }
    }
}

impl PublicKey {
    /// Reads its octet string.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Point::read(bytes, "the ECCSI public key").map(Self)
    }

    /// Its octet string.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.bytes.clone()
    }

    /// Checks that `identifier` signed `message` (5.2.2).
    pub fn verify(&self, identifier: &[u8], message: &[u8], signature: &[u8]) -> Result<(), Error> {
        if signature.len() != SIGNATURE {
            return Err(malformed(format!(
                "the ECCSI signature has {} octets, not {SIGNATURE}",
                signature.len()
            )));
        }
        let (r, s) = (leading(signature), leading(&signature[32..]));
        let pvt = Point::read(&signature[64..], "the signer's PVT")?;
        let hs = self.hs(identifier, &pvt);
        let he = sha256(&[&hs, &r, message]);
        let y = pvt.value * scalar(hs) + self.0.value;
        let j = (ProjectivePoint::GENERATOR * scalar(he) + y * scalar(r)) * scalar(s);
        // The point at infinity gives an x of 0.
        if r == [0; 32] || j.to_affine().x()[..] != r {
            return Err(Error::Signature);
        }
        Ok(())
    }

    fn hs(&self, identifier: &[u8], pvt: &Point) -> [u8; 32] {
        sha256(&[
            &Point::new(ProjectivePoint::GENERATOR).bytes,
            &self.0.bytes,
            identifier,
            &pvt.bytes,
        ])
    }
}

impl SigningKey {
    /// A provisioned key, if it is one of `identifier` (5.1.2).
    pub fn validated(
        kms: &PublicKey,
        identifier: &[u8],
        ssk: &[u8],
        pvt: &[u8],
    ) -> Result<Self, Error> {
        // Some KMSs leave out leading zeros.
        let mut padded = [0; 32];
        let start = padded
            .len()
            .checked_sub(ssk.len())
            .ok_or_else(|| malformed("the SSK has over 32 octets"))?;
        padded[start..].copy_from_slice(ssk);
        let (ssk, pvt) = (scalar(padded), Point::read(pvt, "the PVT")?);
        let hs = kms.hs(identifier, &pvt);
        if ProjectivePoint::GENERATOR * ssk - pvt.value * scalar(hs) != kms.0.value {
            return Err(Error::ForeignKey("signing key"));
        }
        Ok(Self { ssk, pvt, hs })
    }

    /// The SSK.
    pub fn secret(&self) -> Vec<u8> {
        self.ssk.to_repr().to_vec()
    }

    /// The PVT.
    pub fn token(&self) -> Vec<u8> {
        self.pvt.bytes.clone()
    }

    /// 5.2.1
    pub fn sign(&self, message: &[u8]) -> Vec<u8> {
        loop {
            if let Some(signature) = self.sign_with(message, rand::random()) {
                return signature;
            }
        }
    }

    pub(crate) fn sign_with(&self, message: &[u8], j: [u8; 32]) -> Option<Vec<u8>> {
        let j = scalar(j);
        let r: [u8; 32] = (ProjectivePoint::GENERATOR * j).to_affine().x().into();
        let he = sha256(&[&self.hs, &r, message]);
        let s = (scalar(he) + scalar(r) * self.ssk).invert().into_option()? * j;
        Some([&r[..], &s.to_repr(), &self.pvt.bytes].concat())
    }
}

impl Point {
    fn new(value: ProjectivePoint) -> Self {
        let affine = value.to_affine();
        Self {
            value,
            bytes: [&[4][..], &affine.x(), &affine.y()].concat(),
        }
    }

    fn read(bytes: &[u8], name: &'static str) -> Result<Self, Error> {
        let key = p256::PublicKey::from_sec1_bytes(bytes)
            .ok()
            .filter(|_| bytes.len() == 65);
        Ok(Self {
            value: key.ok_or(Error::OffCurve(name))?.to_projective(),
            bytes: bytes.to_vec(),
        })
    }
}

fn scalar(bytes: [u8; 32]) -> Scalar {
    Scalar::reduce(&FieldBytes::from(bytes))
}
