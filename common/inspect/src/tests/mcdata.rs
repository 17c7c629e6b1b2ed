use mcx_trace::{
    Message,
    Protocol::{Http, Sip},
};

use super::{line, message, value};
use crate::decode;

const IDS: &str = "006553f100101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f";
const SEALED: &str = "006553f100000000070101a0a1a2a3a4a5a6a7a8a9aaabacadaeaf2a0b0c0d\
                      78001402d79790c355a1a9e008f75a265366790967ae7a";

/// A multipart body with a part for each type and content in hex.
pub(super) fn multipart(parts: &[(&str, String)]) -> Vec<u8> {
    let mut body = Vec::new();
    for (kind, content) in parts {
        body.extend(
            format!("--b\r\nContent-Type: application/vnd.3gpp.mcdata-{kind}\r\n\r\n").bytes(),
        );
        body.extend(hex::decode(content).unwrap());
        body.extend(b"\r\n");
    }
    [&body[..], b"--b--\r\n"].concat()
}

fn request(parts: &[(&str, String)]) -> Message {
    let head = b"MESSAGE sip:mcdata@x.test SIP/2.0\r\nc: multipart/mixed;boundary=b\r\n\r\n";
    message(Sip, [&head[..], &multipart(parts)].concat())
}

pub(super) fn sds_parts() -> [(&'static str, String); 2] {
    [
        ("signalling", format!("01{IDS}81")),
        ("payload", "0301780003014869".into()),
    ]
}

fn sds() -> Message {
    let info = "<mcdatainfo><request-type>group-sds</request-type>\
                <mcdata-request-uri>sip:group-a@x.test</mcdata-request-uri></mcdatainfo>";
    request(&[&[("info+xml", hex::encode(info))], &sds_parts()[..]].concat())
}

fn aggregated(kinds: [&str; 2]) -> Message {
    request(&kinds.map(|kind| ("signalling", format!("05{kind}{IDS}"))))
}

fn protected() -> Message {
    let sealed = || ("signalling", format!("45{SEALED}"));
    Message {
        plain: Some(aggregated(["02", "03"]).bytes),
        ..request(&[sealed(), sealed()])
    }
}

pub(super) fn samples() -> Vec<Message> {
    vec![sds(), protected()]
}

#[test]
fn an_sds_shows_its_elements() {
    assert_eq!(line(&sds()), "MESSAGE | group-sds · group-a");
    let [_, _, signalling, payload] = &decode(&sds()).sections[..] else {
        panic!("not three parts");
    };
    for (name, expected) in [
        ("Message type", "SDS SIGNALLING PAYLOAD"),
        ("Date and time", "2023-11-14T22:13:20Z"),
        ("Message ID", "20212223-2425-2627-2829-2a2b2c2d2e2f"),
        ("SDS disposition request type", "DELIVERY"),
    ] {
        assert_eq!(value(&signalling.fields, &[name]), expected);
    }
    assert_eq!(value(&payload.fields, &["Payload", "Payload data"]), "Hi");
    assert_eq!(value(&payload.fields, &["Payload size"]), "2");
}

#[test]
fn protected_signalling_is_shown_decrypted_where_that_is_known() {
    assert_eq!(line(&protected()), "MESSAGE | DELIVERED, READ");
    assert_eq!(line(&aggregated(["02", "02"])), "MESSAGE | DELIVERED");
    let second = &decode(&protected()).sections[2];
    assert!(second.decrypted);
    assert_eq!(
        value(&second.fields, &["SDS disposition notification type"]),
        "READ"
    );
    assert_eq!(
        value(&second.fields, &["On the wire", "DPPK-ID"]),
        "2a0b0c0d (CSK)"
    );

    let unknown = Message {
        plain: None,
        ..protected()
    };
    assert_eq!(line(&unknown), "MESSAGE | SDS NOTIFICATION");
    let first = &decode(&unknown).sections[1];
    assert!(!first.decrypted && value(&first.fields, &["Ciphertext"]).starts_with("02d79790"));
}

#[test]
fn uploads_and_downloads_are_named() {
    for (head, expected) in [
        (
            "POST https://x.test/content HTTP/1.1\r\nmcx-omitted-length: 70",
            "POST | file upload · 70 bytes",
        ),
        (
            "HTTP/1.1 201 Created\r\nlocation: https://x.test/content/init",
            "201 Created | file stored",
        ),
        (
            "GET /content/init HTTP/1.1\r\nrange: bytes=0-9",
            "GET | file download · bytes=0-9 · init",
        ),
        (
            "HTTP/1.1 200 OK\r\nmcx-omitted-length: 10",
            "200 OK | 10 bytes",
        ),
    ] {
        let bytes = format!("{head}\r\n\r\n").into_bytes();
        assert_eq!(line(&message(Http, bytes)), expected);
    }
}

#[test]
fn a_truncated_message_says_where_it_ends() {
    let decoded = decode(&request(&[("signalling", "01006553f10010".into())]));
    assert!(value(&decoded.sections[1].fields, &["Malformed"]).contains("Conversation ID"));
}
