//! The octets are worked out from the tables of TS 24.380 8, TS 24.581 9, RFC 4585 6 and RFC 4867 4.

use mcx_media::{rtcp::App, rtp::Header, srtp};
use mcx_trace::{
    Message,
    Protocol::{Rtcp, Rtp},
};

use super::{line, message, value};
use crate::decode;

const APPS: [(&[u8; 4], u8, &[u8], &str); 17] = [
    (
        b"MCPT",
        3,
        b"\x02\x02\x00\x07",
        "Floor Deny | queue full (7)",
    ),
    (
        b"MCPT",
        6,
        b"\x02\x04\x00\x02no\0\0",
        "Floor Revoke | media burst too long (2): no",
    ),
    (
        b"MCPT",
        0,
        b"\x00\x02\x05\x00\x0d\x02\x94\x00",
        "Floor Request | priority 5 · emergency call",
    ),
    (
        b"MCPT",
        18,
        b"\x04\x06s:an@x\x0f\x0b\x02\x04s:a@\x04s:b@\0\0\0",
        "Floor Taken | by an · talkers a, b",
    ),
    (
        b"MCPT",
        5,
        b"\x06\x09ab",
        "Floor Idle | field 6 runs past the end of the packet",
    ),
    (
        b"MCPC",
        16,
        b"\x01\x06\x03s:s@x\x03\x06s:gr@x",
        "Connect | prearranged · gr",
    ),
    (b"MCPC", 2, b"\x06\x02\x00\x01", "Acknowledge | busy"),
    (
        b"MCMC",
        0,
        b"\x02\x06s:gr@x\x01\x06\0\0\x01\0\xf1\x10\0\x0a\x10\0\0\0\x13\x88\xef\0\0\x01",
        "Map Group To Bearer | gr · TMGI 00000100F110",
    ),
    (
        b"MCV0",
        0,
        b"\x00\x02\x05\x00\x0d\x02\x10\x00",
        "Transmission Request | priority 5 · emergency call",
    ),
    (
        b"MCV1",
        1,
        b"\x02\x0e\x00\x05Receive only",
        "Transmission Rejected | Receive only (5)",
    ),
    (
        b"MCV1",
        4,
        b"\x02\x02\x00\x05",
        "Transmission Revoked | Terminate the RTP stream (5)",
    ),
    (
        b"MCV1",
        23,
        b"\x0f\x02\0\0\x02\x02\x00\x01",
        "Receive Media Response | rejected · reserved (1)",
    ),
    (
        b"MCV1",
        6,
        b"\x04\x06s:an@x\x16\x02\x00\x01\x06\x06s:an@x",
        "Media Transmission Notification | from an · manual",
    ),
    (
        b"MCV2",
        4,
        b"\x0c\x02\x07\0\x10\x06MCV1\0\0",
        "Transmission Control Ack | Receive Media Response",
    ),
    (
        b"MCV2",
        4,
        b"\x0c\x02\x07\0",
        "Transmission Control Ack | subtype 7",
    ),
    (b"MCV3", 1, b"\x02\x06s:gr@x", "Unmap Group To Bearer | gr"),
    (b"MCV0", 1, b"\0\0\0\0", "MCV0 subtype 1 | "),
];

fn app(name: &[u8; 4], subtype: u8, data: &[u8]) -> Message {
    let app = App {
        subtype,
        ssrc: 9,
        name: *name,
        data,
    };
    message(Rtcp, app.encode())
}

/// One frame of 6.60 kbit/s, which has 132 bits.
fn speech(head: [u8; 2], length: usize) -> Message {
    let mut payload = head.to_vec();
    payload.resize(length, 0);
    message(Rtp, Header::default().packet(&payload))
}

pub(super) fn samples() -> Vec<Message> {
    let mut all = Vec::from_iter(APPS.map(|(name, subtype, data, _)| app(name, subtype, data)));
    all.push(app(
        b"MCPT",
        0,
        b"\x0b\x0a\x01\x02ab\0\0\0\0\0\x07\x14\x04\x01\x04\0\x01\0\0",
    ));
    all.push(speech([0xf0, 0x04], 19));
    all
}

#[test]
fn each_protocol_has_its_names() {
    for (name, subtype, data, expected) in APPS {
        assert_eq!(line(&app(name, subtype, data)), expected);
    }
    let (name, subtype, data, _) = APPS[7];
    let map = &decode(&app(name, subtype, data)).sections[0];
    let expected = "239.0.0.1; audio on m-line 1, port 5000; floor control on the same port";
    assert_eq!(value(&map.fields, &["MBMS Subchannel"]), expected);
}

#[test]
fn fields_that_a_receiver_ignores_are_shown() {
    let granted = app(b"MCPT", 17, b"\x63\x02\xab\xcd\x01\x01\x1e\0\x08\x02\0\x04");
    let fields = &decode(&granted).sections[0].fields;
    assert_eq!(
        value(fields, &["Subtype"]),
        "10001 (acknowledgement required)"
    );
    assert_eq!(value(fields, &["Unknown field 99"]), "abcd");
    assert_eq!(value(fields, &["Duration"]), "malformed: 1e");
    assert_eq!(value(fields, &["Message Sequence Number"]), "4");
}

#[test]
fn srtcp_is_read_only_from_its_plain_form() {
    let plain = app(b"MCPT", 3, b"\x02\x02\x00\x07").bytes;
    let keys = srtp::Keys::new(&[1; 16], &[2; 12], &[3; 4]);
    let mut sealed = message(Rtcp, keys.protect_rtcp(&plain).unwrap());
    assert_eq!(line(&sealed), "SRTCP | not decrypted");
    sealed.plain = Some(plain);
    let section = &decode(&sealed).sections[0];
    assert_eq!((&*section.title, section.decrypted), ("Floor Deny", true));
}

#[test]
fn speech_is_read_in_either_packing() {
    for (packet, packing) in [
        (speech([0xf0, 0x04], 19), "octet-aligned"),
        (speech([0xf0, 0x40], 18), "bandwidth-efficient"),
    ] {
        assert_eq!(line(&packet), "RTP | AMR-WB 6.60 kbit/s · sequence 0");
        let frames = &decode(&packet).sections[1].fields;
        assert_eq!(value(frames, &["Packing"]), packing);
        assert_eq!(value(frames, &["Frame"]), "6.60 kbit/s");
    }
    assert_eq!(
        line(&speech([0xf0, 0x04], 30)),
        "RTP | 30 octets · sequence 0"
    );
}

#[test]
fn each_kind_of_location_is_decoded() {
    for (octets, expected) in [
        (&b"\0"[..], "not provided"),
        (
            b"\x01\x13\x00\x14\x01\x23\x45\x67",
            "ECGI: MCC 310 MNC 410 ECI 0x1234567",
        ),
        (
            b"\x02\x62\xf2\x10\x12\x34",
            "tracking area: MCC 262 MNC 01 TAC 4660",
        ),
        (b"\x03\x00\xf1\x10", "PLMN ID: MCC 001 MNC 01"),
        (b"\x04\x01\x00", "MBMS service area: 256"),
        (b"\x05\xff", "MBSFN area ID: 255"),
        (
            b"\x06\x40\0\0\x10\0\0",
            "geographic coordinates: 45.00000° N 22.50000° E",
        ),
        (
            b"\x06\xa0\0\0\xe0\0\0",
            "geographic coordinates: 22.50000° S 45.00000° W",
        ),
        (
            b"\x07\x01\x2c",
            "altitude: 300 m above the WGS 84 ellipsoid",
        ),
        (b"\x07\x80\x05", "altitude: 5 m below the WGS 84 ellipsoid"),
        (b"\x06\x40", "malformed: 0640"),
    ] {
        let mut field = [&[19, octets.len() as u8], octets].concat();
        field.resize(field.len().next_multiple_of(4), 0);
        let fields = &decode(&app(b"MCPT", 0, &field)).sections[0].fields;
        assert_eq!(value(fields, &["Location"]), expected);
    }
}

#[test]
fn the_last_result_of_a_cancellation_has_its_name() {
    let fields = &decode(&app(b"MCPT", 14, b"\x17\x02\0\xff")).sections[0].fields;
    let result = value(fields, &["Queued Floor Requests Result"]);
    assert_eq!(result, "unknown reason (255)");
}

#[test]
fn the_optional_parts_of_rtp_are_shown_and_a_cut_packet_is_no_keep_alive() {
    let mut packet =
        Header::default().packet(b"\0\0\0\x07\xbe\xde\0\x01\x10\xaa\0\0\xf0\x7c\0\x02");
    packet[0] = 0xb1;
    let sections = decode(&message(Rtp, packet.clone())).sections;
    let names = ["CSRC", "Header extension", "Padding octets"];
    assert_eq!(
        names.map(|name| value(&sections[0].fields, &[name])),
        ["0x00000007", "0xbede: 10aa0000", "2"]
    );
    assert_eq!(value(&sections[1].fields, &["Frame"]), "no data");
    packet.truncate(14);
    let cut = line(&message(Rtp, packet));
    assert!(
        cut.starts_with("RTP | unreadable after its header"),
        "{cut}"
    );
}

#[test]
fn a_subchannel_of_mcvideo_has_three_ports() {
    let data = b"\x02\x06s:gr@x\x01\x06\0\0\x01\0\xf1\x10\0\x16\x12\x30\0\0\0\0\0\0\0\x07\0\0\0\x08\0\0\0\x09\xef\0\0\x01";
    let fields = &decode(&app(b"MCV3", 0, data)).sections[0].fields;
    assert_eq!(value(fields, &["MCVideo Group ID"]), "s:gr@x");
    assert_eq!(
        value(fields, &["MBMS Subchannel"]),
        "239.0.0.1; video on m-line 1, port 8; audio on m-line 2, port 9; transmission control on m-line 3, port 7"
    );
}

#[test]
fn feedback_names_what_is_lost() {
    let nack = b"\x81\xcd\0\x03\0\0\0\x01\0\0\0\x02\xff\xff\x80\x01";
    let request = b"\x84\xce\0\x04\0\0\0\x01\0\0\0\0\0\0\0\x02\x09\0\0\0";
    let packet = message(Rtcp, [&nack[..], request].concat());
    assert_eq!(line(&packet), "RTCP | generic NACK · full intra request");
    let sections = decode(&packet).sections;
    assert_eq!(
        value(&sections[0].fields, &["Lost packets"]),
        "65535, 0, 15"
    );
    assert_eq!(
        value(&sections[1].fields, &["Key frame of"]),
        "0x00000002, request 9"
    );
}
