//! Every byte here is worked out from the tables of TS 24.380 8.2.

use mcx_types::Deviations;

use super::*;

fn packet(first: u8, fields: &[&[u8]]) -> Vec<u8> {
    let data = fields.concat();
    assert_eq!(data.len() % 4, 0);
    let words = u8::try_from(2 + data.len() / 4).unwrap();
    [&[first, 204, 0, words, 0, 0, 0, 0][..], b"MCPT", &data].concat()
}

fn decode(bytes: &[u8]) -> (Vec<Message>, Deviations) {
    let mut deviations = Deviations::default();
    (
        Message::decode_all(bytes, &mut deviations).unwrap(),
        deviations,
    )
}

#[track_caller]
fn check(message: Message, first: u8, fields: &[&[u8]]) {
    let bytes = packet(first, fields);
    assert_eq!(message.encode(), bytes);
    assert_eq!(decode(&bytes), (vec![message], Deviations::default()));
}

fn user(text: &str) -> UserId {
    UserId::parse(text).unwrap()
}

const USER: &[u8] = b"\x06\x07sip:a@b\0\0\0";
const TRACK: &[u8] = b"\x0b\x12\x01\x05chief\0\0\0\0\0\0\x01\0\0\0\x02";
const INDICATOR: &[u8] = b"\x0d\x02\x84\x00";
const SSRC: &[u8] = b"\x0e\x06\x11\x22\x33\x44\0\0";
const ALIAS: &[u8] = b"\x11\x06sip:fa";
const LOCATION: &[u8] = b"\x13\x04\x03\x00\xf1\x10\0\0";

fn track() -> Option<TrackInfo> {
    Some(TrackInfo {
        queueing: true,
        participant_type: "chief".into(),
        references: vec![1, 2],
    })
}

fn plmn() -> Location {
    Location {
        kind: 3,
        value: vec![0x00, 0xf1, 0x10],
    }
}

/// A message with User ID, Track Info and Floor Indicator.
fn usual(kind: Kind) -> Message {
    Message {
        user_id: Some(user("sip:a@b")),
        track_info: track(),
        indicator: Some(Indicator::NORMAL | Indicator::QUEUEING),
        ..Message::new(kind)
    }
}

fn taken() -> Message {
    Message {
        granted_party: Some(user("sip:cd")),
        permission_to_request: Some(true),
        sequence_number: Some(0x0102),
        audio_ssrc: Some(0x1122_3344),
        functional_alias: Some("sip:fa".into()),
        granted_users: vec![user("sip:a"), user("sip:bc")],
        audio_ssrcs: vec![5, 6],
        functional_aliases: vec!["sip:x".into(), String::new()],
        location: Some(plmn()),
        locations: vec![Location::default(), plmn()],
        ..usual(Kind::Taken)
    }
}

const TAKEN: [&[u8]; 13] = [
    b"\x04\x06sip:cd",
    b"\x05\x02\x00\x01",
    USER,
    b"\x08\x02\x01\x02",
    TRACK,
    INDICATOR,
    SSRC,
    ALIAS,
    b"\x0f\x0e\x02\x05sip:a\x06sip:bc",
    b"\x10\x0a\x02\x00\0\0\0\x05\0\0\0\x06",
    b"\x12\x08\x02\x05sip:x\x00\0\0",
    LOCATION,
    b"\x14\x06\x02\x00\x03\x00\xf1\x10",
];

#[test]
fn the_header() {
    let release = Message {
        ack_required: true,
        ssrc: 0xdead_beef,
        ..Message::new(Kind::Release)
    };
    assert_eq!(release.encode(), b"\x94\xcc\x00\x02\xde\xad\xbe\xefMCPT");
    assert_eq!(decode(&release.encode()).0, [release]);
}

#[test]
fn floor_request() {
    let request = Message {
        priority: Some(200),
        functional_alias: Some("sip:fa".into()),
        location: Some(plmn()),
        ..usual(Kind::Request)
    };
    check(
        request,
        0x80,
        &[b"\x00\x02\xc8\x00", USER, TRACK, INDICATOR, ALIAS, LOCATION],
    );
}

#[test]
fn floor_granted() {
    let granted = Message {
        ack_required: true,
        duration: Some(300),
        audio_ssrc: Some(0x1122_3344),
        priority: Some(3),
        queue_size: Some(1),
        queue: vec![QueuedRequest {
            ssrc: 7,
            user_id: Some(user("sip:cd")),
            info: Some(QueueInfo {
                position: 1,
                priority: 2,
            }),
        }],
        ..usual(Kind::Granted)
    };
    let queue = b"\x07\x02\x00\x01\x0e\x06\0\0\0\x07\0\0\x09\x06sip:cd\x03\x02\x01\x02";
    check(
        granted,
        0x91,
        &[
            b"\x01\x02\x01\x2c",
            SSRC,
            b"\x00\x02\x03\x00",
            USER,
            queue,
            TRACK,
            INDICATOR,
        ],
    );
}

#[test]
fn floor_taken() {
    check(taken(), 0x82, &TAKEN);
}

#[test]
fn floor_deny_and_revoke() {
    let cause = |cause, phrase: &str| {
        Some(RejectCause {
            cause,
            phrase: phrase.into(),
        })
    };
    let deny = Message {
        reject_cause: cause(deny::QUEUE_FULL, "later"),
        ..usual(Kind::Deny)
    };
    check(
        deny,
        0x83,
        &[b"\x02\x07\x00\x07later\0\0\0", USER, TRACK, INDICATOR],
    );
    let revoke = Message {
        reject_cause: cause(revoke::PREEMPTED, ""),
        user_id: None,
        ..usual(Kind::Revoke)
    };
    check(revoke, 0x86, &[b"\x02\x02\x00\x04", TRACK, INDICATOR]);
}

#[test]
fn floor_release_and_idle() {
    check(usual(Kind::Release), 0x84, &[USER, TRACK, INDICATOR]);
    check(
        usual(Kind::ReleaseMultiTalker),
        0x8f,
        &[USER, TRACK, INDICATOR],
    );
    let idle = Message {
        sequence_number: Some(65535),
        user_id: None,
        ..usual(Kind::Idle)
    };
    check(idle, 0x85, &[b"\x08\x02\xff\xff", TRACK, INDICATOR]);
}

#[test]
fn queue_position() {
    let request = Message {
        indicator: None,
        ..usual(Kind::QueuePositionRequest)
    };
    check(request, 0x88, &[USER, TRACK]);
    let info = Message {
        audio_ssrc: Some(0x1122_3344),
        queued_user_id: Some(user("sip:cd")),
        queue_info: Some(QueueInfo {
            position: 2,
            priority: 9,
        }),
        ..usual(Kind::QueuePositionInfo)
    };
    check(
        info,
        0x89,
        &[
            USER,
            SSRC,
            b"\x09\x06sip:cd",
            b"\x03\x02\x02\x09",
            TRACK,
            INDICATOR,
        ],
    );
}

#[test]
fn floor_ack() {
    let ack = Message {
        location: Some(plmn()),
        ..usual(Kind::Release).ack(Source::Controlling)
    };
    check(
        ack,
        0x8a,
        &[b"\x0a\x02\x00\x02", b"\x0c\x02\x04\x00", TRACK, LOCATION],
    );
}

#[test]
fn media_flow_control_and_queued_floor_requests() {
    let resume = Message {
        media_flow: Some(true),
        indicator: None,
        ..usual(Kind::MediaFlowControl)
    };
    check(resume, 0x8b, &[USER, TRACK, b"\x18\x02\x80\x00"]);
    let result = Message {
        functional_alias: Some("sip:fa".into()),
        queued_users: vec![user("sip:a")],
        queue_purpose: Some(1),
        queue_result: Some(4),
        indicator: None,
        ..usual(Kind::QueuedFloorRequests)
    };
    let users = b"\x16\x07\x01\x05sip:a\0\0\0";
    check(
        result,
        0x8e,
        &[
            ALIAS,
            TRACK,
            users,
            USER,
            b"\x15\x02\x00\x01",
            b"\x17\x02\x00\x04",
        ],
    );
}

#[test]
fn fields_are_read_in_any_order() {
    let mut fields = TAKEN;
    fields.reverse();
    assert_eq!(decode(&packet(0x82, &fields)).0, [taken()]);
}

#[test]
fn release_13_gets_no_later_field_and_permission_before_ssrc() {
    assert_eq!(
        taken().encode_for(Release::R13),
        Some(packet(0x82, &TAKEN[..7]))
    );
    assert_eq!(taken().encode_for(Release::R18), Some(packet(0x82, &TAKEN)));
    assert_eq!(
        usual(Kind::ReleaseMultiTalker).encode_for(Release::R13),
        None
    );
}

#[test]
fn unknown_fields_subtypes_and_names_are_skipped() {
    let short = b"\x63\x03abc\0\0\0";
    let long = b"\xc0\x00\x06abcdef\0\0\0";
    let mut other_name = packet(0x80, &[]);
    other_name[8..].copy_from_slice(b"MCPC");
    let request = packet(0x80, &[short, long, b"\x00\x02\x05\x00"]);
    let datagram = [packet(0x87, &[]), other_name, request, packet(0x84, &[])].concat();
    let request = Message {
        priority: Some(5),
        ..Message::new(Kind::Request)
    };
    assert_eq!(
        decode(&datagram),
        (
            vec![request, Message::new(Kind::Release)],
            Deviations::default()
        )
    );
}

#[test]
fn a_malformed_field_is_ignored_and_noted() {
    let wrong_length = &b"\x00\x01\x05\x00"[..];
    let past_the_end = &b"\x06\x40sip:ab"[..];
    for fields in [[wrong_length, INDICATOR], [INDICATOR, past_the_end]] {
        let (messages, deviations) = decode(&packet(0x80, &fields));
        let request = Message {
            indicator: Some(Indicator(0x8400)),
            ..Message::new(Kind::Request)
        };
        assert_eq!(messages, [request]);
        assert!(deviations.contains("floor-field-malformed"));
    }
}

#[test]
fn stray_acknowledgement_bits_are_noted() {
    let (messages, deviations) = decode(&packet(0x9a, &[b"\x0c\x02\x11\x00"]));
    assert_eq!(
        messages,
        [Message {
            message_type: Some(Kind::Granted),
            ..Message::new(Kind::Ack)
        }]
    );
    assert!(deviations.contains("floor-ack-type-bit") && deviations.contains("floor-ack-bit"));
}

#[test]
fn an_identity_too_long_for_its_field_is_left_out() {
    let long = user(&format!("sip:{}", "a".repeat(252)));
    let taken = Message {
        granted_party: Some(long),
        ..Message::new(Kind::Taken)
    };
    assert_eq!(taken.encode(), packet(0x82, &[]));
}

#[test]
fn whatever_a_damaged_message_decodes_to_encodes_cleanly() {
    let original = packet(0x82, &TAKEN);
    for at in 0..original.len() {
        for octet in 0..=u8::MAX {
            let mut damaged = original.clone();
            damaged[at] = octet;
            for message in
                Message::decode_all(&damaged, &mut Deviations::default()).unwrap_or_default()
            {
                let (again, deviations) = decode(&message.encode());
                assert!(again.len() == 1 && deviations.is_empty(), "{octet} at {at}");
            }
        }
    }
}
