//! The bytes are worked out from the tables of TS 24.581 9.2.

use mcx_types::Deviations;

use super::*;

const PRIORITY: &[u8] = b"\x00\x02\x05\x00";
const DURATION: &[u8] = b"\x01\x02\x01\x2c";
const CAUSE: &[u8] = b"\x02\x05\x00\x07why\0";
const QUEUE_INFO: &[u8] = b"\x03\x02\x02\x09";
const TRANSMITTER: &[u8] = b"\x04\x07sip:t@x\0\0\0";
const PERMISSION: &[u8] = b"\x05\x02\x00\x01";
const USER: &[u8] = b"\x06\x0asip:user@x";
const REMOTE: &[u8] = b"\x06\x07sip:r@x\0\0\0";
const QUEUE_SIZE: &[u8] = b"\x07\x02\x00\x00";
const SEQUENCE: &[u8] = b"\x08\x02\xff\xfe";
const QUEUED: &[u8] = b"\x09\x07sip:q@x\0\0\0";
const SOURCE: &[u8] = b"\x0a\x02\x00\x02";
const TRACK: &[u8] = b"\x0b\x0a\x01\x02ab\0\0\0\0\0\x09";
const TYPE: &[u8] = b"\x0c\x02\x07\x00";
const INDICATOR: &[u8] = b"\x0d\x02\x10\x00";
const AUDIO: &[u8] = b"\x0e\x06\xa1\xa2\xa3\xa4\0\0";
const RESULT: &[u8] = b"\x0f\x02\x00\x01";
const NAME: &[u8] = b"\x10\x06MCV1\0\0";
const OVERRIDING: &[u8] = b"\x11\x07sip:g@x\0\0\0";
const OVERRIDDEN: &[u8] = b"\x12\x07sip:n@x\0\0\0";
const RECEPTION_PRIORITY: &[u8] = b"\x13\x02\x03\x00";
const ALIAS: &[u8] = b"\x15\x07sip:f@x\0\0\0";
const MODE: &[u8] = b"\x16\x02\x00\x01";
const VIDEO: &[u8] = b"\x18\x06\xb1\xb2\xb3\xb4\0\0";

/// Each message's name digit, subtype and fields.
#[rustfmt::skip]
const TABLES: [(Kind, u8, u8, &[&[u8]]); 26] = [
    (Kind::Request, 0, 0b0000, &[PRIORITY, USER, INDICATOR, ALIAS]),
    (Kind::Release, 0, 0b0010, &[USER, INDICATOR]),
    (Kind::QueuePositionRequest, 0, 0b0011, &[USER, TRACK]),
    (Kind::ReceiveRequest, 0, 0b0100, &[USER, TRANSMITTER, AUDIO, VIDEO, INDICATOR, RECEPTION_PRIORITY, TRACK, ALIAS]),
    (Kind::RemoteRequest, 0, 0b0111, &[REMOTE, USER]),
    (Kind::RemoteCancelRequest, 0, 0b1000, &[USER]),
    (Kind::Granted, 1, 0b0000, &[DURATION, AUDIO, VIDEO, PRIORITY, USER, QUEUE_SIZE, INDICATOR]),
    (Kind::Rejected, 1, 0b0001, &[CAUSE, USER, INDICATOR]),
    (Kind::ArbitrationTaken, 1, 0b0010, &[TRANSMITTER, PERMISSION, USER, SEQUENCE, INDICATOR, AUDIO, VIDEO]),
    (Kind::ArbitrationRelease, 1, 0b0011, &[TRANSMITTER, PERMISSION, USER, SEQUENCE, INDICATOR, AUDIO]),
    (Kind::Revoked, 1, 0b0100, &[CAUSE, INDICATOR]),
    (Kind::QueuePositionInfo, 1, 0b0101, &[USER, AUDIO, QUEUED, QUEUE_INFO, TRACK, INDICATOR]),
    (Kind::Notification, 1, 0b0110, &[TRANSMITTER, AUDIO, VIDEO, PERMISSION, INDICATOR, TRACK, ALIAS, MODE, SEQUENCE, USER]),
    (Kind::ReceiveResponse, 1, 0b0111, &[RESULT, CAUSE, TRANSMITTER, AUDIO, VIDEO, INDICATOR]),
    (Kind::ReceptionNotification, 1, 0b1000, &[USER, AUDIO, VIDEO, ALIAS]),
    (Kind::CancelNotify, 1, 0b1010, &[]),
    (Kind::RemoteResponse, 1, 0b1011, &[CAUSE]),
    (Kind::RemoteCancelResponse, 1, 0b1100, &[CAUSE]),
    (Kind::OverrideNotification, 1, 0b1101, &[USER, AUDIO, OVERRIDING, OVERRIDDEN]),
    (Kind::EndNotify, 1, 0b1110, &[TRANSMITTER, AUDIO, VIDEO, USER]),
    (Kind::Idle, 1, 0b1111, &[SEQUENCE, INDICATOR]),
    (Kind::EndRequest, 2, 0b0000, &[TRANSMITTER, AUDIO, VIDEO, CAUSE, INDICATOR]),
    (Kind::EndResponse, 2, 0b0001, &[TRANSMITTER, AUDIO, VIDEO]),
    (Kind::ReceptionEndRequest, 2, 0b0010, &[TRANSMITTER, AUDIO, VIDEO, INDICATOR]),
    (Kind::ReceptionEndResponse, 2, 0b0011, &[TRANSMITTER, AUDIO, VIDEO]),
    (Kind::Ack, 2, 0b0100, &[SOURCE, NAME, TYPE]),
];

fn packet(digit: u8, subtype: u8, fields: &[&[u8]]) -> Vec<u8> {
    let data = fields.concat();
    let words = u8::try_from(2 + data.len() / 4).unwrap();
    let header = [0x80 | subtype, 204, 0, words, 1, 2, 3, 4];
    [&header[..], b"MCV", &[b'0' + digit], &data].concat()
}

fn decode(bytes: &[u8]) -> Vec<Message> {
    Message::decode_all(bytes, &mut Deviations::default()).unwrap()
}

fn with_every_field(kind: Kind) -> Message {
    let user = |name| UserId::parse(&format!("sip:{name}@x")).ok();
    Message {
        kind,
        ack_required: false,
        ssrc: 0x0102_0304,
        priority: Some(5),
        duration: Some(300),
        reject_cause: Some(RejectCause {
            cause: 7,
            phrase: "why".into(),
        }),
        queue_info: Some(QueueInfo {
            position: 2,
            priority: 9,
        }),
        transmitter: user("t"),
        permission_to_request: Some(true),
        user_id: user("user"),
        remote_id: user("r"),
        sequence_number: Some(65534),
        message_type: Some(7),
        indicator: Some(Indicator::EMERGENCY),
        source: Some(Source::Controlling),
        track_info: Some(TrackInfo {
            queueing: true,
            participant_type: "ab".into(),
            references: vec![9],
        }),
        queued_user_id: user("q"),
        queue_size: Some(0),
        audio_ssrc: Some(0xa1a2_a3a4),
        result: Some(true),
        message_name: Some(*b"MCV1"),
        overriding: user("g"),
        overridden: user("n"),
        reception_priority: Some(3),
        functional_alias: Some("sip:f@x".into()),
        reception_mode: Some(ReceptionMode::Manual),
        video_ssrc: Some(0xb1b2_b3b4),
    }
}

#[test]
fn every_message_is_written_and_read_as_its_table_says() {
    assert_eq!(TABLES.map(|table| table.0), Kind::ALL);
    for (kind, digit, subtype, fields) in TABLES {
        let bytes = packet(digit, subtype, fields);
        assert_eq!(with_every_field(kind).encode(), bytes, "{kind}");
        assert_eq!(decode(&bytes)[0].encode(), bytes, "{kind}");
        assert_eq!(Kind::of_packet(&bytes), Some(kind));
    }
}

#[test]
fn an_acknowledgement_names_the_message_without_its_first_bit() {
    let bytes = packet(1, 0b1_0111, &[RESULT]);
    let response = &decode(&bytes)[0];
    assert!(response.ack_required);
    assert_eq!(response.encode(), bytes);
    let ack = Message {
        ssrc: 0x0102_0304,
        ..response.ack(Source::Controlling)
    };
    assert_eq!(ack.encode(), packet(2, 4, &[SOURCE, NAME, TYPE]));
    assert!(ack.acknowledges(Kind::ReceiveResponse) && !ack.acknowledges(Kind::RemoteRequest));
    let lax = &decode(&packet(2, 0b1_0100, &[b"\x0c\x02\x17\x00"]))[0];
    assert!(lax.acknowledges(Kind::ReceiveResponse) && !lax.ack_required);
}

#[test]
fn the_video_ssrc_is_read_under_both_of_its_ids() {
    let request = packet(0, 4, &[b"\x17\x06\xb1\xb2\xb3\xb4\0\0"]);
    assert_eq!(decode(&request)[0].video_ssrc, Some(0xb1b2_b3b4));
}

#[test]
fn unknown_messages_and_bad_fields_are_ignored() {
    let fields: [&[u8]; 4] = [
        b"\x63\x02\0\0",
        b"\x16\x02\x00\x02",
        PRIORITY,
        b"\x06\x09si",
    ];
    let datagram = [packet(0, 5, &[]), packet(3, 0, &[]), packet(0, 0, &fields)].concat();
    let mut deviations = Deviations::default();
    let request = Message {
        ssrc: 0x0102_0304,
        priority: Some(5),
        ..Message::new(Kind::Request)
    };
    assert_eq!(
        Message::decode_all(&datagram, &mut deviations),
        Ok(vec![request])
    );
    assert_ne!(deviations, Deviations::default());
}

#[test]
fn a_damaged_field_never_loses_the_message() {
    for (kind, digit, subtype, fields) in TABLES {
        let bytes = packet(digit, subtype, fields);
        for at in 12..bytes.len() {
            for octet in [0, 1, 6, 11, 0xc0, 0xff] {
                let mut damaged = bytes.clone();
                damaged[at] = octet;
                assert_eq!(decode(&damaged)[0].kind, kind);
            }
        }
    }
}
