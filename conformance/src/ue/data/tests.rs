//! The bytes here are worked out from the tables of TS 24.282 clause 15 and TS 33.180 8.5.4.
//! The ciphertexts are those of Python's `cryptography`.

use mcx_keys::{Key, KeyId};

use super::{
    sealing::{self, Header},
    *,
};
use crate::case::Expected;

const TIME: u64 = 0x67D3_F65D;
/// The date and the two IDs.
const DATED: &str = "0067d3f65d 11111111111111111111111111111111 22222222222222222222222222222222";
/// From the date to the DPPK-ID.
const PARAMETERS: &str = "0067d3f65d 01020304 01 01 a0a1a2a3a4a5a6a7a8a9aaabacadaeaf 21234567";

fn bytes(text: &str) -> Vec<u8> {
    let text = text
        .replace("DATED", DATED)
        .replace("PARAMETERS", PARAMETERS);
    hex::decode(text.replace(' ', "")).unwrap()
}

fn dated(kind: Kind) -> Message {
    let ids = Ids {
        conversation: [0x11; 16],
        message: [0x22; 16],
    };
    Message {
        time: TIME,
        ids,
        ..Message::new(kind)
    }
}

#[track_caller]
fn is_written(message: Message, text: &str) {
    assert_eq!(
        hex::encode(message.encode().unwrap()),
        hex::encode(bytes(text))
    );
    assert_eq!(Message::decode(&bytes(text)).unwrap(), message);
}

fn key() -> Key {
    Key {
        id: KeyId(0x2123_4567),
        value: std::array::from_fn(|at| at as u8),
        rand: Vec::new(),
    }
}

fn lookup(id: KeyId) -> Checked<Key> {
    Some(key()).filter(|key| key.id == id).expected("a key")
}

#[test]
fn signalling_has_its_elements_in_the_order_of_its_table() {
    let sds = dated(Kind::Sds)
        .with(Iei::ApplicationMetadata, "{}")
        .with(Iei::Sender, "a")
        .with(Iei::Location, "l")
        .with(Iei::ExtendedApplication, b"\x01x")
        .with(Iei::SdsDisposition, [Wish::DeliveryAndRead as u8])
        .with(Iei::Application, [7])
        .with(Iei::InReplyTo, [0x33; 16]);
    let rest =
        "21 33333333333333333333333333333333 2207 83 7d00020178 7e00016c 51000161 5300027b7d";
    is_written(sds, &format!("01 DATED {rest}"));
    let fd = dated(Kind::Fd)
        .with(Iei::Metadata, "m")
        .with_payload(&Payload::new(Content::FileUrl, "u"))
        .with(Iei::Mandatory, YES)
        .with(Iei::FdDisposition, YES);
    is_written(fd, "02 DATED 91 a1 7800020475 7900016d");
}

#[test]
fn a_notification_has_the_ids_and_the_application_of_its_message() {
    let fd = Message::decode(&bytes("02 DATED 2207 91 7800020475")).unwrap();
    let about = |kind| Message {
        time: TIME,
        ..fd.about(kind)
    };
    is_written(
        about(Kind::SdsNotification(Delivery::DeliveredAndRead)),
        "05 04 DATED 2207",
    );
    is_written(
        about(Kind::FdNotification(Download::Completed)),
        "06 03 DATED 2207",
    );
    is_written(
        about(Kind::NetworkNotification(Gone::Deleted)),
        "09 02 DATED 2207",
    );
    let response = fd.about(Kind::Termination(Termination::Response));
    let ids = &DATED[10..];
    is_written(
        response.with(Iei::ReleaseResponse, YES),
        &format!("0d {ids} 02 2207 d1 7800020475"),
    );
}

#[test]
fn messages_without_ids_have_their_bytes() {
    let payloads = [
        Payload::text("hi"),
        Payload::new(Content::EnhancedStatus, "1"),
    ];
    is_written(Message::data(&payloads), "03 02 780003016869 7800020631");
    let release = |step| Message::new(Kind::Release(step));
    is_written(
        release(Release::Intent).with(Iei::DataQuery, YES),
        "0a 01 b1",
    );
    is_written(
        release(Release::ExtensionResponse).with(Iei::ExtensionResponse, NO),
        "0a 03 c2",
    );
    is_written(Message::new(Kind::DeferredRequest), "0b");
    let list = Message::new(Kind::DeferredResponse(1))
        .with(Iei::DeferredFd, bytes("02 DATED"))
        .with(Iei::Group, "g");
    is_written(list, "0c 01 7b000167 520026 02 DATED");
}

#[test]
fn what_a_sender_must_not_write_is_refused() {
    for text in [
        "",
        "04",
        "41 DATED",
        "01 0067d3f65d",
        "01 DATED 84",
        "01 DATED 91",
        "01 DATED 81 2207",
        "01 DATED 2207 2207",
        "01 DATED 51000261",
        "05 06 DATED",
        "03 02 780003016869",
    ] {
        assert!(Message::decode(&bytes(text)).is_err(), "{text}");
    }
    let long = Payload::new(Content::Binary, vec![0; 65_535]);
    assert!(Message::data(&[long]).encode().is_err());
}

#[test]
fn a_protected_message_has_its_bytes_and_any_change_is_found() {
    let sealed = bytes("4a PARAMETERS 78001402 0fb5bdf6071a1054f5b617cafc20cef74c7550");
    let header = Header {
        kind: 0x4A,
        time: TIME,
        payload_id: 0x0102_0304,
        sequence: 1,
        iv: std::array::from_fn(|at| 0xA0 + at as u8),
    };
    assert_eq!(header.seal(&bytes("0a01b1"), &key()).unwrap(), sealed);
    assert_eq!(sealing::open(&sealed, &lookup).unwrap(), bytes("0a01b1"));
    // The content type of the ciphertext is not authenticated.
    for at in (0..sealed.len()).filter(|at| *at != 35) {
        let mut changed = sealed.clone();
        changed[at] ^= 1;
        assert!(sealing::open(&changed, &lookup).is_err(), "{at}");
    }
    assert!(sealing::open(&bytes("0a01b1"), &lookup).is_err());
}

#[test]
fn payloads_are_read_in_each_protected_form() {
    for text in [
        "03 01 7a003a 43 PARAMETERS 78001702 7db40f4028ae9e93900ad42899e7b005916ecffba61e",
        "03 01 7a PARAMETERS 78001702 7db40f4028aebb9a8810568a8c812b86da593dc0c3fe",
    ] {
        let payloads = sealing::open_payloads(&bytes(text), &lookup);
        assert_eq!(payloads.unwrap(), [Payload::text("hi")]);
    }
    let payloads = [
        Payload::text("hi"),
        Payload::new(Content::Binary, [0x78; 300]),
    ];
    for (form, start) in [
        (Form::Whole, "43"),
        (Form::Each, "03027a003a43"),
        (Form::Unframed, "03027a00"),
    ] {
        let sealed = sealing::seal_payloads(&payloads, &key(), form).unwrap();
        assert!(sealed.starts_with(&bytes(start)), "{form:?}");
        assert_eq!(sealing::open_payloads(&sealed, &lookup).unwrap(), payloads);
    }
}

#[test]
fn a_long_file_is_a_series_of_protected_payloads() {
    let file = Vec::from_iter((0..70_000u32).map(|at| at as u8));
    let sealed = sealing::seal_file(&file, usize::MAX, &key()).unwrap();
    assert_eq!(sealed.len(), file.len() + 2 * 52);
    assert_eq!([sealed[10], sealed[65_535 + 10]], [1, 2]);
    assert_eq!(sealing::key_of_file(&sealed), Some(key().id));
    assert!(sealing::open_file(&sealed, &lookup).unwrap() == file);
    assert!(sealing::open_file(&sealed[..sealed.len() - 1], &lookup).is_err());
}
