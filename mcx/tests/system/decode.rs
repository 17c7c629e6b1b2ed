//! `mcx decode mikey`, on messages and KMS responses that the test makes.

mod desk;
mod mcdata;
mod rtcp;

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_keys::{KeyId, Purpose, UidEncoding, eccsi, sakke};
use mcx_protection::{Xpk, xml::encryption};

pub(crate) use self::desk::decode;
use self::desk::{ANN, BEN, Desk, FILES, PERIOD};

fn utf16(text: &str) -> Vec<u8> {
    Vec::from_iter(
        format!("\u{FEFF}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes),
    )
}

#[test]
fn every_form_of_a_message_prints_the_same_payloads() {
    let desk = Desk::csk();
    let expected = desk.run("message");
    assert_eq!(expected.status, 0, "{expected:?}");
    assert!(expected.out.contains("IDRi     sip:ann@mcx.test"));
    assert_eq!(expected.values("time"), ["2014-01-26T10:07:14Z"]);
    assert!(expected.values("signature")[0].starts_with("not checked"));

    let (base64, hex) = (STANDARD.encode(&desk.message), hex::encode(&desk.message));
    let wrapped =
        Vec::from_iter(base64.as_bytes().chunks(64).map(String::from_utf8_lossy)).join("\r\n");
    let octets = Vec::from_iter(desk.message.iter().map(|octet| format!("0x{octet:02X}")));
    let texts = [
        format!("a=key-mgmt:mikey {base64}"),
        format!("v=0\r\na=key-mgmt:mikey {wrapped}\r\nm=audio 9 RTP/SAVP 99\r\n"),
        format!("\u{FEFF} \"{}\"\n", base64.trim_end_matches('=')),
        format!("--b\r\nContent-Type: application/mikey\r\n\r\n{wrapped}\r\n--b--"),
        octets.join(", "),
        wrapped,
        base64.clone(),
        hex,
    ];
    for text in &texts {
        assert_eq!(
            decode(desk.folder.path(), &["--", text]).out,
            expected.out,
            "{text}"
        );
        desk.write("stdin", utf16(text));
        assert_eq!(desk.run("").out, expected.out, "{text}");
    }
    assert_eq!(desk.run(&format!("mikey {base64}")).out, expected.out);
    desk.write("stdin", &desk.message);
    assert_eq!(desk.run("-").out, expected.out);
}

#[test]
fn each_type_of_key_gets_the_crypto_sessions_of_its_table() {
    use Purpose::*;
    let table: [(_, &[u8]); 5] = [
        (Pck, &[0, 1, 2, 3]),
        (Csk, &[6, 8]),
        (Spk, &[6, 8]),
        (Musik, &[7, 9]),
        (Mscck, &[]),
    ];
    for (purpose, cs_ids) in table {
        let desk = Desk::new(purpose, UidEncoding::Raw, purpose == Pck);
        let (outcome, key) = (desk.run(FILES), &desk.key);
        outcome.assert_gives(&purpose.to_string(), &desk.secret());
        assert_eq!(
            outcome.values(&format!("{purpose}-ID")),
            [key.id.to_string()]
        );
        assert_eq!(outcome.values("RAND"), [hex::encode(&key.rand)]);
        let masters = cs_ids.iter().map(|cs_id| key.srtp_master(*cs_id, key.id));
        let (keys, salts): (Vec<_>, Vec<_>) = masters
            .map(|master| (hex::encode(master.key), hex::encode(master.salt)))
            .unzip();
        assert_eq!(outcome.values("master key"), keys);
        assert_eq!(outcome.values("master salt"), salts);
    }
}

#[test]
fn a_gmk_has_both_identifiers_its_parameters_and_each_talkers_keys() {
    let desk = Desk::new(Purpose::Gmk, UidEncoding::Raw, true);
    let outcome = desk.run(&format!("{FILES} --talker {ANN} --cs-id 4"));
    let (gmk, guk_ids) = (&desk.key, [BEN, ANN].map(|uri| desk.key.id_for(uri)));
    outcome.assert_gives("GMK-ID", &gmk.id.to_string());
    assert_eq!(outcome.values("GUK-ID"), [guk_ids[0].to_string()]);
    assert_eq!(
        outcome.values("master key"),
        guk_ids.map(|id| hex::encode(gmk.srtp_master(4, id).key))
    );
    assert_eq!(
        outcome.values("MKI"),
        guk_ids.map(|id| format!("{}{id}", gmk.id))
    );
    assert_eq!(outcome.values("expiry"), ["2033-05-18T03:33:20Z"]);
    assert_eq!(outcome.values("text"), ["north\u{FFFD}side"]);
    assert_eq!(outcome.values("group"), ["sip:g@mcx.test"]);

    let values = desk.values();
    assert!(desk.run(&values).values("GMK-ID")[0].ends_with("pass --responder"));
    let named = |uri| desk.run(&format!("{values} --key-period 2592000 --responder {uri}"));
    named(BEN).assert_gives("GMK-ID", &gmk.id.to_string());
    named(ANN).assert_fails(1, "which is not sip:ann@mcx.test");
}

#[test]
fn keys_are_taken_as_people_paste_and_save_them() {
    let desk = Desk::csk();
    let [kpak, z, rsk] = desk.points();
    let spaced = Vec::from_iter(z.chunks(4).map(hex::encode_upper)).join(" \r\n");
    let (kpak, rsk) = (format!("0x{}", hex::encode(kpak)), hex::encode(&rsk[1..]));
    let words = [
        "message",
        "--kpak",
        &kpak,
        "--z",
        &spaced,
        "--rsk",
        &rsk,
        "--key-period",
        "2592000",
    ];
    decode(desk.folder.path(), &words).assert_gives("CSK", &desk.secret());

    let keys = desk.provide(&[(BEN, PERIOD)], None).to_document();
    desk.write("keys.xml", utf16(&format!("HTTP/1.1 200 OK\r\n\r\n{keys}")));
    desk.run(FILES).assert_gives("CSK", &desk.secret());
}

#[test]
fn the_key_set_that_fits_is_chosen_or_its_lack_explained() {
    let desk = Desk::csk();
    desk.provide(&[(ANN, PERIOD)], None);
    desk.run(FILES).assert_gives("CSK", &desk.secret());
    desk.provide(&[(BEN, PERIOD + 1)], None);
    desk.run(FILES).assert_fails(
        1,
        "key period 1388, and the key sets are of sip:ben@mcx.test in key period 1389",
    );
}

#[test]
fn key_sets_under_a_trk_need_it() {
    let desk = Desk::csk();
    let with = |trk: u8| desk.run(&format!("{FILES} --trk {}", hex::encode([trk; 32])));
    for trk in [
        Xpk::derived(KeyId(9), &[5; 32], BEN),
        Xpk::direct(KeyId(9), &[5; 32]),
    ] {
        desk.provide(&[(BEN, PERIOD)], Some(&trk));
        with(5).assert_gives("CSK", &desk.secret());
        with(6).assert_fails(1, "check --trk");
        desk.run(FILES).assert_fails(2, "pass --trk");

        let mut response = desk.provide(&[(BEN, PERIOD)], None);
        encryption::encrypt_content(response.elements_mut().last().unwrap(), &trk);
        desk.write("keys.xml", response.to_document());
        with(5).assert_gives("CSK", &desk.secret());
    }
}

#[test]
fn a_failure_names_the_flag_that_cures_it() {
    for (encoding, name, hidden) in [
        (UidEncoding::Hex, "hex", true),
        (UidEncoding::Base64, "base64", false),
    ] {
        let desk = Desk::new(Purpose::Csk, encoding, hidden);
        let cure = format!("--uid-encoding {name}");
        desk.run(FILES)
            .assert_fails(1, &format!("does not verify; it does with {cure}"));
        desk.run(&format!("{FILES} {cure}"))
            .assert_gives("CSK", &desk.secret());
    }
    let desk = Desk::csk();
    let late = format!(
        "{} --key-period 2592000 --key-period-no 1389",
        desk.values()
    );
    desk.run(&late)
        .assert_fails(1, "it does with --key-period-no 1388");
}

#[test]
fn a_message_at_fault_exits_1() {
    let desk = Desk::csk();
    let mut altered = desk.message.clone();
    altered[25] ^= 1;
    desk.write("message", altered);
    let outcome = desk.run(FILES);
    outcome.assert_fails(1, "the ECCSI signature does not verify");
    assert_eq!(outcome.values("signature"), ["NOT VALID"]);
    assert_eq!(outcome.values("CSK"), [desk.secret()]);

    let inputs: [(&[u8], _); 6] = [
        (&desk.message[..200], "cut short (SAKKE at octet"),
        (b"ARoF*", "'*', which is not base64"),
        (b"011a0", "odd number of hex digits"),
        (b"0000  01 1a", "without offsets"),
        (b"a=key-mgmt:mikey ARoF\na=key-mgmt:mikey ARoG", "several"),
        (b"\xD4\xC3\xB2\xA1", "neither text nor"),
    ];
    for (input, words) in inputs {
        desk.write("message", input);
        desk.run("message").assert_fails(1, words);
    }
}

#[test]
fn a_wrong_call_exits_2() {
    let desk = Desk::csk();
    let (values, off_curve) = (desk.values(), format!("message --kpak {}", "11".repeat(64)));
    let calls = [
        ("", "there is no message"),
        ("absent.txt", "cannot read absent.txt"),
        ("message --certificate keys.xml", "has no <KmsCertificate>"),
        ("message --key-set message", "give the XML"),
        ("message --key-set keys.xml", "--pub-enc-key"),
        ("message --kpak 04ab", "--pub-auth-key has 2 octets"),
        ("message --uid-encoding text", "raw, hex, base64"),
        (&off_curve, "not a point on the curve"),
        (&values, "pass --key-period"),
    ];
    for (line, words) in calls {
        desk.run(line).assert_fails(2, words);
    }
}

#[test]
fn identifiers_of_rfc_6509_and_periods_from_1970_are_understood() {
    let desk = Desk::csk();
    let z = sakke::MasterSecret::new(&[3; 16]).unwrap();
    let ksak = eccsi::MasterSecret::new([4; 32]);
    // A message of 2014-01-26 from a user to that user, without IDR payloads.
    let run = |scheme: u8, identifier: &[u8], uri: &str| {
        let public = z.public_key().unwrap();
        let head =
            format!("011a0501 10000001 0001 0b00d68f5cd200000000 1a01aa 0401{scheme:02x}0111");
        let mut message = hex::decode(head.replace(' ', "")).unwrap();
        message.extend(public.encapsulate(identifier, &desk.key.value).unwrap());
        message.extend([0x20, 0x81]);
        message.extend(ksak.signing_key(identifier).sign(&message));
        desk.write("message", message);
        let rsk = z.receiver_key(identifier).unwrap().to_bytes();
        let [kpak, z, rsk] =
            [ksak.public_key().to_bytes(), public.to_bytes(), rsk].map(hex::encode);
        desk.run(&format!(
            "message --kpak {kpak} --z {z} --rsk {rsk} --kms-uri k --key-period 86400 --initiator {uri} --responder {uri}"
        ))
    };
    run(1, b"2014-01\0tel:+15550100\0", "tel:+15550100").assert_gives("PCK", &desk.secret());
    let days = mcx_keys::Periods {
        length: 86_400.try_into().unwrap(),
        offset: 0,
    };
    run(2, &days.uid(ANN, "k", 16_096), ANN).assert_fails(1, "it does with --key-period-no 16096");
}
