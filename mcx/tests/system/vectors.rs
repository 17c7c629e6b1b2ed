//! Other implementations' test vectors, read from the reference folder.

use std::{collections::BTreeMap, fs, path::PathBuf};

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::xml::Element;
use mcx_keys::{
    Domain, Key, KeyId, KeySet, Periods, Purpose, UidEncoding, eccsi,
    mikey::{Delivery, Message},
    sakke,
};
use mcx_protection::kms::{self, Head, NAMESPACE};

use crate::{decode::decode, judges::reference_dir};

const STREAMWIDE: &str = "StreamwideTestVectors.md";
const ETHERSTACK: &str = "etherstack-srtp-keys.json";
const INIT: &str = "test_init_response.xml";
const KEY_PROV: &str = "test_key_prov_response.xml";

type Record = BTreeMap<String, String>;

fn path(name: &str) -> Option<PathBuf> {
    Some(
        reference_dir(&format!("vectors/{name}"))?
            .join("vectors")
            .join(name),
    )
}

fn read(name: &str) -> Option<String> {
    path(name).map(|path| fs::read_to_string(path).unwrap())
}

/// The `name : value` lines under each heading or outer bullet, of the records that have `field`.
fn records(text: &str, field: &str) -> Vec<Record> {
    let mut records = vec![Record::new()];
    for line in text.lines() {
        let pair = line.split_once(':').or_else(|| line.rsplit_once(' '));
        if line.starts_with(['#', '*']) {
            records.push(Record::new());
        } else if let Some((name, value)) = pair {
            let name = name.trim_matches([' ', '*']).into();
            records
                .last_mut()
                .unwrap()
                .insert(name, value.trim().into());
        }
    }
    records.retain(|record| record.contains_key(field));
    records
}

fn octets(text: &str) -> Vec<u8> {
    hex::decode(text).unwrap()
}

#[test]
fn no_file_of_vectors_is_left_out() {
    let Some(folder) = path("") else { return };
    let mut names = Vec::from_iter(
        fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().file_name()),
    );
    names.sort();
    assert_eq!(names, ["LICENCE", STREAMWIDE, ETHERSTACK, INIT, KEY_PROV]);
}

#[test]
fn streamwides_uids() {
    let Some(text) = read(STREAMWIDE) else { return };
    let tests = records(&text, "generated uid");
    assert_eq!(tests.len(), 5);
    for test in tests {
        let periods = Periods {
            length: test["key_period"].parse().unwrap(),
            offset: test["key_period_offset"].parse().unwrap(),
        };
        let number = test["current_key_period_no"].parse().unwrap();
        assert_eq!(
            hex::encode(periods.uid(&test["uri"], &test["kms_uri"], number)),
            test["generated uid"]
        );
    }
}

#[test]
fn streamwides_key_sets_and_messages() {
    let Some(text) = read(STREAMWIDE) else { return };
    let init = &records(&text, "PubEncKey")[0];
    let domain = Domain {
        uri: init["KmsUri"].clone(),
        periods: Periods {
            length: init["UserKeyPeriod"].parse().unwrap(),
            offset: init["UserKeyOffset"].parse().unwrap(),
        },
        encoding: UidEncoding::Raw,
        sakke: sakke::PublicKey::from_bytes(&octets(&init["PubEncKey"])).unwrap(),
        eccsi: eccsi::PublicKey::from_bytes(&octets(&init["PubAuthKey"])).unwrap(),
    };
    let sets = BTreeMap::from_iter(records(&text, "UserDecryptKey").into_iter().map(|user| {
        let (uri, period) = (&user["UserUri"], user["KeyPeriodNo"].parse().unwrap());
        assert_eq!(hex::encode(domain.uid(uri, period)), user["UserID"]);
        let [rsk, ssk, pvt] = ["UserDecryptKey", "UserSigningKeySSK", "UserPubTokenPVT"]
            .map(|name| octets(&user[name]));
        let set = KeySet::read(&domain, uri, period, [&rsk, &ssk, &pvt]).unwrap();
        assert_eq!(set.validate(&domain), Ok(()));
        (uri.clone(), set)
    }));
    let tests = records(&text, "I-MESSAGE");
    assert_eq!((sets.len(), tests.len()), (4, 4));

    for test in tests {
        let (from, to) = (&test["Initiator URI"], &test["Responder URI"]);
        let message = Message::parse(test["I-MESSAGE"].as_bytes()).unwrap();
        assert_eq!(message.verify(&domain), Ok(()));
        assert!(message.names(message.initiator().unwrap(), from, &domain));
        let key = message.open(&domain, &sets[to]).unwrap().key;
        let name = key.id.purpose().unwrap().to_string();
        assert_eq!(hex::encode(key.value), test[&name]);
        assert_eq!(key.id.to_string(), test[&format!("{name}-ID")]);
        assert_eq!(hex::encode(&key.rand), test[&format!("{name}-RAND")]);

        let rsk = hex::encode(sets[to].receiver.to_bytes());
        let words = [
            &test["I-MESSAGE"],
            "--pub-auth-key",
            &init["PubAuthKey"],
            "--pub-enc-key",
            &init["PubEncKey"],
            "--user-decrypt-key",
            &rsk,
            "--key-period",
            &init["UserKeyPeriod"],
            "--initiator",
            from,
            "--responder",
            to,
        ];
        let outcome = decode(&path("").unwrap(), &words);
        outcome.assert_gives("RAND", &test[&format!("{name}-RAND")]);
        for field in [&name, &format!("{name}-ID"), "GUK-ID"] {
            if let Some(expected) = test.get(field) {
                assert_eq!(outcome.values(field), [expected]);
            }
        }
    }
}

#[test]
fn etherstacks_srtp_keys() {
    let Some(text) = read(ETHERSTACK) else { return };
    let tests: BTreeMap<String, serde_json::Value> = serde_json::from_str(&text).unwrap();
    assert_eq!(tests.len(), 3);
    for (name, test) in tests {
        let text = |field: &str| test[field].as_str().unwrap();
        let key = Key {
            id: KeyId(u32::from_str_radix(text("gmk_id"), 16).unwrap()),
            value: octets(text("gmk")).try_into().unwrap(),
            rand: octets(text("gmk_rand")),
        };
        let csb_id = key.id_for(text("sender_uri"));
        // Only a GMK has a GUK-ID (TS 33.180 annex G). The other record lists one, but its keys follow from the key's own ID.
        if key.id.purpose() == Some(Purpose::Gmk) {
            assert_eq!(csb_id.to_string(), text("guk_id_expected"), "{name}");
        }
        let master = key.srtp_master(test["key_type"].as_u64().unwrap() as u8, csb_id);
        assert_eq!(
            hex::encode(master.key),
            text("master_key_out_expected"),
            "{name}"
        );
        assert_eq!(
            hex::encode(master.salt),
            text("master_salt_out_expected"),
            "{name}"
        );
    }
}

#[test]
fn the_kms_responses_give_working_keys() {
    let (Some(init), Some(key_prov)) = (read(INIT), read(KEY_PROV)) else {
        return;
    };
    let [init, key_prov] = [init, key_prov].map(|xml| Element::parse(xml.as_bytes()).unwrap());
    let times = [&init, &key_prov].map(|response| Head::read(response).unwrap().time.unix());
    assert_eq!(times, [1_620_645_782, 1_621_257_916]);
    let certificate = init
        .path(NAMESPACE, &["KmsMessage", "KmsInit", "KmsCertificate"])
        .unwrap();
    let element = key_prov
        .path(NAMESPACE, &["KmsMessage", "KmsKeyProv", "KmsKeySet"])
        .unwrap();
    let read = |encoding| {
        let domain = kms::read_certificate(certificate, encoding).unwrap();
        kms::read_key_set(element, &domain, None).map(|set| (domain, set))
    };
    // This KMS gives ECCSI and SAKKE the UID's hex text.
    assert_eq!(
        UidEncoding::ALL.map(|form| read(form).is_ok()),
        [false, true, false]
    );
    let (domain, set) = read(UidEncoding::Hex).unwrap();
    assert_eq!(set.validate(&domain), Ok(()));
    let stated = element.child(NAMESPACE, "UserID").unwrap().text();
    assert_eq!(hex::encode(domain.uid(&set.identity, set.period)), stated);

    let key = Key::generate(Purpose::Pck);
    let delivery = Delivery {
        time: domain.periods.start(set.period),
        hidden: true,
        ..Delivery::new(&key, &set.identity)
    };
    let message = STANDARD.encode(delivery.seal(&domain, &set).unwrap());
    let words = [
        &message,
        "--certificate",
        INIT,
        "--key-set",
        KEY_PROV,
        "--uid-encoding",
        "hex",
    ];
    decode(&path("").unwrap(), &words).assert_gives("PCK", &hex::encode(key.value));
}
