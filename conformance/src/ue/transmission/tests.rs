//! Octets worked out from the tables of TS 24.581 9.2.

use super::*;

fn stream() -> Stream {
    Stream {
        user: "sip:a@b".to_owned(),
        audio_ssrc: 0x0102_0304,
        video_ssrc: 0x0506_0708,
    }
}

const STREAM: &[u8] =
    b"\x04\x07sip:a@b\0\0\0\x0e\x06\x01\x02\x03\x04\0\0\x18\x06\x05\x06\x07\x08\0\0";

#[test]
fn a_request_to_receive_and_an_ack_are_written() {
    let fields = Fields {
        indicator: Some(0x1000),
        reception_priority: Some(5),
        ..Fields::about(&stream())
    };
    let request = Message {
        ack_required: true,
        ssrc: 9,
        ..Message::new(Kind::ReceiveRequest, fields)
    };
    let head = b"\x94\xcc\0\x0b\0\0\0\x09MCV0";
    let octets = [head, STREAM, b"\x0d\x02\x10\0\x13\x02\x05\0"];
    assert_eq!(request.encode(), octets.concat());

    let notification = Message::new(Kind::Notification, Fields::default());
    let ack = b"\x84\xcc\0\x06\0\0\0\0MCV2\x0a\x02\0\0\x10\x06MCV1\0\0\x0c\x02\x06\0";
    assert_eq!(notification.ack().encode(), ack);
    assert_eq!(Message::decode_all(ack), Ok(vec![notification.ack()]));
}

#[test]
fn a_notification_is_read_past_an_unknown_field() {
    let head = b"\x96\xcc\0\x0c\0\0\0\x09MCV1";
    let octets = [head, STREAM, b"\xc8\0\x01x\x05\x02\0\0\x16\x02\0\x01"].concat();
    let fields = Fields {
        may_request: Some(false),
        is_manual: Some(true),
        ..Fields::about(&stream())
    };
    let expected = Message {
        ack_required: true,
        ssrc: 9,
        ..Message::new(Kind::Notification, fields)
    };
    assert_eq!(Message::decode_all(&octets), Ok(vec![expected]));
}

#[test]
fn a_duration_and_a_functional_alias_are_read() {
    let fields = Fields::decode(b"\x01\x02\x01\x2c\x15\x07sip:f@b\0\0\0").unwrap();
    assert_eq!(fields.duration, Some(300));
    assert_eq!(fields.alias.as_deref(), Some("sip:f@b"));
}

#[test]
fn what_the_tables_do_not_allow_is_a_mismatch() {
    let is_read = |first: u8, name: &[u8], field: &[u8]| {
        let octets = [&[first, 0xcc, 0, 3, 0, 0, 0, 9], name, field].concat();
        Message::decode_all(&octets).is_ok()
    };
    assert!(is_read(0x80, b"MCV1", b"\0\x02\x05\0"));
    assert!(!is_read(0x80, b"MCV0", b"\0\x02\x05\0"));
    assert!(!is_read(0x89, b"MCV1", b"\0\x02\x05\0"));
    for field in [
        b"\0\x02\0\x05",
        b"\0\x01\x05\0",
        b"\x01\x01\x05\0",
        b"\x15\x02\xff\xff",
        b"\x0f\x02\x01\0",
        b"\x04\x09ab",
    ] {
        assert!(!is_read(0x80, b"MCV1", field), "{field:?}");
    }
}
