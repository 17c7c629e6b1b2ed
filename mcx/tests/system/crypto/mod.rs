//! Our cryptography against other implementations, in both directions.

mod eccsi;
mod helper;
mod sakke;
mod srtp;
mod xml_encryption;
mod xml_signature;
mod xmlsec;

use mcx_keys::UidEncoding;

/// Identifiers for ECCSI and SAKKE: random UIDs in every form, UIDs with zeros at an end, and a URI.
fn identifiers() -> Vec<Vec<u8>> {
    let mut all = Vec::from(UidEncoding::ALL.map(|form| form.apply(&rand::random())));
    for zeros in [0..1, 0..9, 31..32] {
        let mut uid: [u8; 32] = rand::random();
        uid[zeros].fill(0);
        all.push(uid.into());
    }
    all.push(b"2026-01\0tel:+15550100\0".into());
    all
}

/// `bytes` with one bit of the octet `at` inverted.
fn altered(bytes: &[u8], at: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[at] ^= 1;
    bytes
}
