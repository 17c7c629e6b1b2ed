//! wolfSSL as the judge of SAKKE (RFC 6508).

use std::iter::repeat_with;

use mcx_keys::sakke::{MasterSecret, PublicKey, ReceiverKey, Secret};

use super::{altered, helper::Helper, identifiers};

/// Where x and y begin in a point.
const X_AND_Y: [usize; 2] = [1, 129];

#[test]
fn keys_of_our_kms_serve_both() {
    let Some(wolfssl) = Helper::wolfssl("SAKKE with our keys") else {
        return;
    };
    for id in identifiers() {
        let (kms, key) = keys(&random_master(), &id);
        exchange(&wolfssl, &kms, &id, &key, &rand::random());
    }
}

#[test]
fn keys_of_wolfssls_kms_serve_both() {
    let Some(wolfssl) = Helper::wolfssl("SAKKE with wolfSSL's keys") else {
        return;
    };
    for id in identifiers() {
        let [master, z, rsk] = wolfssl.get("sakke-kms", &[&id]);
        let kms = PublicKey::from_bytes(&z).unwrap();
        let key = ReceiverKey::from_bytes(&rsk).unwrap();
        assert_eq!(key.validate(&kms, &id), Ok(()), "{master:02x?} {id:02x?}");
        exchange(&wolfssl, &kms, &id, &key, &rand::random());

        let (our_z, our_rsk) = keys(&MasterSecret::new(&master).unwrap(), &id);
        assert_eq!((our_z.to_bytes(), our_rsk.to_bytes()), (z, rsk));
    }
}

#[test]
fn values_keep_their_leading_zeros() {
    let Some(wolfssl) = Helper::wolfssl("SAKKE with leading zeros") else {
        return;
    };
    let id = b"sip:ann@mcx.test";
    // For this identifier and any KMS, g^r begins with a zero octet, which the mask must hash too.
    let short_w = 129u128.to_be_bytes();
    for at in X_AND_Y {
        let (kms, key) = repeat_with(|| keys(&random_master(), id))
            .find(|(kms, key)| kms.to_bytes()[at] == 0 || key.to_bytes()[at] == 0)
            .unwrap();
        let short_r = repeat_with(rand::random)
            .find(|secret| kms.encapsulate(id, secret).unwrap()[at] == 0)
            .unwrap();
        for secret in [[0; 16], short_w, short_r] {
            exchange(&wolfssl, &kms, id, &key, &secret);
        }
    }
}

#[test]
fn a_key_serves_its_holder_after_a_use_under_another_name() {
    let Some(wolfssl) = Helper::wolfssl("SAKKE after a wrong first use") else {
        return;
    };
    let (id, master) = (b"sip:ann@mcx.test", random_master());
    let other_kms = random_master().public_key().unwrap();
    let kms = master.public_key().unwrap();
    let data = kms.encapsulate(id, &[1; 16]).unwrap();
    for (first_kms, first_id) in [(&kms, b"sip:ben@mcx.test"), (&other_kms, id)] {
        let key = master.receiver_key(id).unwrap();
        assert!(key.recover(first_kms, first_id, &data).is_err());
        exchange(&wolfssl, &kms, id, &key, &rand::random());
    }
}

#[test]
fn both_refuse_what_is_altered() {
    let Some(wolfssl) = Helper::wolfssl("SAKKE with altered input") else {
        return;
    };
    let (id, master) = (rand::random::<[u8; 32]>(), random_master());
    let (kms, key) = keys(&master, &id);
    let refuse = |key: &ReceiverKey, id: &[u8], data: &[u8]| {
        wolfssl.assert_refuses("recover", &[&kms.to_bytes(), id, &key.to_bytes(), data]);
        assert!(key.recover(&kms, id, data).is_err());
    };
    let [data, other] = [[1; 16], [2; 16]].map(|secret| kms.encapsulate(&id, &secret).unwrap());
    for at in [128, 256, 257, 272] {
        refuse(&key, &id, &altered(&data, at));
    }
    refuse(&key, &id, &[&other[..257], &data[257..]].concat());
    refuse(&key, &altered(&id, 31), &data);
    for (_, foreign) in [
        keys(&master, &altered(&id, 31)),
        keys(&random_master(), &id),
    ] {
        refuse(&foreign, &id, &data);
        let input = [&kms.to_bytes()[..], &id, &foreign.to_bytes()];
        wolfssl.assert_refuses("sakke-validate", &input);
        assert!(foreign.validate(&kms, &id).is_err());
    }
}

fn random_master() -> MasterSecret {
    MasterSecret::new(&rand::random::<[u8; 128]>()).unwrap()
}

fn keys(master: &MasterSecret, id: &[u8]) -> (PublicKey, ReceiverKey) {
    (
        master.public_key().unwrap(),
        master.receiver_key(id).unwrap(),
    )
}

/// wolfSSL validates the key, and each side recovers what the other encapsulates.
fn exchange(wolfssl: &Helper, kms: &PublicKey, id: &[u8], key: &ReceiverKey, secret: &Secret) {
    let (z, rsk) = (kms.to_bytes(), key.to_bytes());
    wolfssl.assert_accepts("sakke-validate", &[&z, id, &rsk]);
    let ours = kms.encapsulate(id, secret).unwrap();
    let [theirs] = wolfssl.get("encapsulate", &[&z, id, secret]);
    assert_eq!(ours, theirs, "{z:02x?} {id:02x?} {secret:02x?}");
    assert_eq!(wolfssl.get("recover", &[&z, id, &rsk, &ours]), [secret]);
    assert_eq!(key.recover(kms, id, &theirs), Ok(*secret));
}
