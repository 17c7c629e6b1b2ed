//! wolfSSL as the judge of ECCSI (RFC 6507).

use std::iter::repeat_with;

use mcx_keys::eccsi::{MasterSecret, PublicKey, SigningKey};

use super::{altered, helper::Helper, identifiers};

const MESSAGE: &[u8] = b"\0an I_MESSAGE up to its signature";
/// Where r and s begin in a signature.
const R_AND_S: [u8; 2] = [0, 32];

#[test]
fn keys_of_our_kms_serve_both() {
    let Some(wolfssl) = Helper::wolfssl("ECCSI with our keys") else {
        return;
    };
    for id in identifiers() {
        let master = MasterSecret::new(rand::random());
        exchange(
            &wolfssl,
            &master.public_key(),
            &id,
            &master.signing_key(&id),
        );
    }
}

#[test]
fn keys_of_wolfssls_kms_serve_both() {
    let Some(wolfssl) = Helper::wolfssl("ECCSI with wolfSSL's keys") else {
        return;
    };
    for id in identifiers() {
        let [kpak, ssk, pvt] = wolfssl.get("eccsi-kms", &[&id]);
        let kms = PublicKey::from_bytes(&kpak).unwrap();
        let key = SigningKey::validated(&kms, &id, &ssk, &pvt).unwrap();
        exchange(&wolfssl, &kms, &id, &key);
    }
}

#[test]
fn values_keep_their_leading_zeros() {
    let Some(wolfssl) = Helper::wolfssl("ECCSI with leading zeros") else {
        return;
    };
    let id: [u8; 32] = rand::random();
    let master = repeat_with(|| MasterSecret::new(rand::random()))
        .find(|master| master.public_key().to_bytes()[1] == 0)
        .unwrap();
    let kms = master.public_key();
    let keys = || repeat_with(|| master.signing_key(&id));
    let short_pvt = keys().find(|key| key.token()[1] == 0).unwrap();
    exchange(&wolfssl, &kms, &id, &short_pvt);
    let key = keys().find(|key| key.secret()[0] == 0).unwrap();
    exchange(&wolfssl, &kms, &id, &key);

    let (kpak, ssk, pvt) = (kms.to_bytes(), key.secret(), key.token());
    for at in R_AND_S {
        let ours = repeat_with(|| key.sign(MESSAGE))
            .find(|signature| signature[usize::from(at)] == 0)
            .unwrap();
        wolfssl.assert_accepts("verify", &[&kpak, &id, MESSAGE, &ours]);
        let [theirs] = wolfssl.get("sign", &[&kpak, &id, &ssk, &pvt, MESSAGE, &[at]]);
        assert_eq!(theirs[usize::from(at)], 0);
        assert_eq!(kms.verify(&id, MESSAGE, &theirs), Ok(()), "{theirs:02x?}");
    }
}

#[test]
fn both_refuse_what_is_altered() {
    let Some(wolfssl) = Helper::wolfssl("ECCSI with altered input") else {
        return;
    };
    let id: [u8; 32] = rand::random();
    let master = MasterSecret::new(rand::random());
    let (kms, key) = (master.public_key(), master.signing_key(&id));
    let (kpak, ssk, pvt) = (kms.to_bytes(), key.secret(), key.token());
    let refuse = |kms: &PublicKey, id: &[u8], message: &[u8], signature: &[u8]| {
        wolfssl.assert_refuses("verify", &[&kms.to_bytes(), id, message, signature]);
        assert!(kms.verify(id, message, signature).is_err());
    };
    let other_kms = MasterSecret::new(rand::random()).public_key();
    let other_pvt = master.signing_key(&id).token();
    let [theirs] = wolfssl.get("sign", &[&kpak, &id, &ssk, &pvt, MESSAGE]);
    for signature in [key.sign(MESSAGE), theirs] {
        refuse(&other_kms, &id, MESSAGE, &signature);
        refuse(&kms, &altered(&id, 0), MESSAGE, &signature);
        refuse(&kms, &id, &altered(MESSAGE, 0), &signature);
        refuse(&kms, &id, MESSAGE, &[&signature[..64], &other_pvt].concat());
        for at in [31, 63, 128] {
            refuse(&kms, &id, MESSAGE, &altered(&signature, at));
        }
    }
    for [id, ssk, pvt] in [
        [&altered(&id, 31)[..], &ssk, &pvt],
        [&id, &altered(&ssk, 31), &pvt],
        [&id, &ssk, &other_pvt],
    ] {
        wolfssl.assert_refuses("eccsi-validate", &[&kpak, id, ssk, pvt]);
        assert!(SigningKey::validated(&kms, id, ssk, pvt).is_err());
    }
}

/// wolfSSL validates the key, and each side verifies what the other signs with it.
fn exchange(wolfssl: &Helper, kms: &PublicKey, id: &[u8], key: &SigningKey) {
    let (kpak, ssk, pvt) = (kms.to_bytes(), key.secret(), key.token());
    wolfssl.assert_accepts("eccsi-validate", &[&kpak, id, &ssk, &pvt]);
    wolfssl.assert_accepts("verify", &[&kpak, id, MESSAGE, &key.sign(MESSAGE)]);
    let [theirs] = wolfssl.get("sign", &[&kpak, id, &ssk, &pvt, MESSAGE]);
    let verdict = kms.verify(id, MESSAGE, &theirs);
    assert_eq!(verdict, Ok(()), "{kpak:02x?} {id:02x?} {theirs:02x?}");
}
