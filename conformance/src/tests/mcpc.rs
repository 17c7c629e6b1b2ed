//! The octets are worked out from the tables of TS 24.380 8.3.

use crate::ue::mcpc::{self, Kind, Message, Reason};

const CONNECT: &[u8] = b"\x90\xCC\x00\x0D\x01\x02\x03\x04MCPC\
    \x01\x08\x03sip:s@h\0\0\
    \x03\x06sip:gh\
    \x05\x05sip:u\0\
    \x00\x02\x01\x00\
    \x63\x01?\0\
    \xC0\x00\x02\xAA\xBB\0\0\0";
const DISCONNECT: &[u8] = b"\x81\xCC\x00\x03\x01\x02\x03\x04MCPC\x07\x02\x00\x04";

#[test]
fn connect_and_disconnect_are_read_out_of_a_compound_packet() {
    let floor = b"\x85\xCC\x00\x02\x01\x02\x03\x04MCPT";
    let compound = [CONNECT, floor, DISCONNECT].concat();
    assert_eq!(
        mcpc::split(&compound),
        (vec![CONNECT, DISCONNECT], floor.to_vec())
    );
    let connect = Message {
        kind: Kind::Connect,
        ack_required: true,
        session: Some((mcpc::PREARRANGED, "sip:s@h".into())),
        group: Some("sip:gh".into()),
        inviting_user: Some("sip:u".into()),
        media_streams: Some([1, 0]),
        cause: None,
        pck: Some(vec![0xAA, 0xBB]),
    };
    assert_eq!(Message::decode(CONNECT), Ok(connect));
    let Message {
        kind,
        ack_required,
        cause,
        ..
    } = Message::decode(DISCONNECT).unwrap();
    assert_eq!(
        (kind, ack_required, cause),
        (Kind::Disconnect, false, Some(4))
    );
}

#[test]
fn a_wrong_length_or_subtype_is_a_mismatch() {
    let changed = |at: usize, octet| {
        let mut packet = CONNECT.to_vec();
        packet[at] = octet;
        Message::decode(&packet).unwrap_err().expected
    };
    assert_eq!(changed(0, 0x82), "Connect or Disconnect");
    assert_eq!(changed(13, 10), "a URI in the MCPC field");
    assert_eq!(changed(13, 0), "a Session Type");
    assert!(changed(49, 1).starts_with("room for the 258 octets"));
    for end in 0..CONNECT.len() {
        assert_eq!(
            mcpc::split(&CONNECT[..end]),
            (vec![], CONNECT[..end].to_vec())
        );
    }
}

#[test]
fn acknowledge_has_its_reason_code() {
    assert_eq!(
        mcpc::acknowledge(0x0102_0304, Reason::Busy),
        b"\x82\xCC\x00\x03\x01\x02\x03\x04MCPC\x06\x02\x00\x01"
    );
}
