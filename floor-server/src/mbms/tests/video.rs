//! MCVideo's conversations (TS 24.581 10.2).

use mcx_media::{
    subchannel::Subchannel,
    transmission::{self, Kind, Source},
};

use super::*;
use crate::mbms::{Message, Uplink};

const VIDEO: Path = Path::Bearer(5006);

/// Legs 1 to 4, which receive the bearer's video as 100.
fn call(end_to_end_srtp: bool) -> Call {
    let h264 = PayloadFormat {
        rtpmap: "H264/90000".into(),
        payload_type: 98,
        ..config().format
    };
    let config = ConversationConfig {
        audio_line: 2,
        floor_line: 3,
        video: Some((1, h264)),
        end_to_end_srtp,
        ..config()
    };
    let bearer = BearerConfig {
        service: Service::Mcvideo,
        ..bearer_config()
    };
    let mut call = Call::of(Conversation::new(
        config,
        Subchannels::new(&bearer).unwrap(),
        false,
    ));
    for leg in 1..=4 {
        let types = PayloadTypes {
            video: 1 << 100,
            ..announced(1 << 96)
        };
        call.machine
            .add(LegId(leg), user(leg), types, None, call.now);
    }
    call
}

fn notification(of: u64, number: u16) -> transmission::Message {
    transmission::Message {
        transmitter: user(of),
        sequence_number: Some(number),
        ..transmission::Message::new(Kind::Notification)
    }
}

/// A packet of a frame that has many.
fn slice(sequence: u16) -> Header {
    Header {
        payload_type: 100,
        timestamp: 3000,
        ..frame(sequence)
    }
}

impl Call {
    fn send(&mut self, legs: &[u64], message: transmission::Message) {
        for &leg in legs {
            let packet = message.encode();
            let message = Message::decode(&packet).unwrap();
            self.machine
                .handle_to_client(LegId(leg), packet, message, true, self.now);
        }
    }

    fn asks(&mut self, leg: u64, kind: Kind) {
        let kind = Uplink::of_packet(&transmission::Message::new(kind).encode());
        self.machine
            .handle_from_client(LegId(leg), kind.unwrap(), self.now);
    }

    fn video(&mut self, leg: u64, header: Header) -> Path {
        self.machine.handle_video(LegId(leg), header, self.now)
    }
}

#[test]
fn a_request_or_a_notification_maps_the_call_to_three_ports() {
    let triggers: [fn(&mut Call); 2] = [
        |call| call.asks(1, Kind::Request),
        |call| call.send(&[2], notification(1, 1)),
    ];
    for trigger in triggers {
        let mut call = call(false);
        call.machine.map_at_activity(call.now);
        call.asks(1, Kind::ReceiveRequest);
        assert_eq!(call.outputs(), NOTHING);
        trigger(&mut call);
        let Some(Output::Control(5000, subchannel::Message::Map { subchannel, .. })) =
            call.machine.poll_output()
        else {
            panic!("no Map Group To Bearer");
        };
        let expected = Subchannel {
            audio_line: 2,
            floor: Some((3, 5005)),
            media_port: 5004,
            video: Some((1, 5006)),
            address: bearer_config().address,
        };
        assert_eq!(subchannel, expected);
    }
}

#[test]
fn notification_and_idle_go_on_the_bearer_and_the_rest_by_unicast() {
    let mut call = call(false).mapped(&[1, 2, 3]);
    call.asks(1, Kind::Request);
    call.send(&[1], transmission::Message::new(Kind::Granted));
    call.send(&[2, 3, 4], notification(1, 5));
    assert_eq!(
        call.gathered(),
        [
            "Granted to 1",
            "Notification to 4",
            "Notification#5@5005 for [2, 3]"
        ]
    );
    call.send(&[2, 3], transmission::Message::new(Kind::EndNotify));
    call.send(
        &[1, 2, 3],
        transmission::Message {
            sequence_number: Some(6),
            ..transmission::Message::new(Kind::Idle)
        },
    );
    assert_eq!(
        call.gathered(),
        [
            "EndNotify to 2",
            "EndNotify to 3",
            "Idle#6@5005 for [1, 2, 3]"
        ]
    );
}

#[test]
fn a_notification_is_not_shared_with_those_who_had_it() {
    let mut call = call(false).mapped(&[2]);
    call.send(&[2, 3], notification(1, 5));
    assert_eq!(
        call.gathered(),
        ["Notification to 3", "Notification#5@5005 for [2]"]
    );
    call.listen(3, true);
    call.send(&[3], notification(1, 6));
    assert_eq!(call.gathered(), ["Notification to 3"]);
}

#[test]
fn the_leg_acknowledges_what_it_shares() {
    let mut call = call(false).mapped(&[2]);
    call.send(
        &[2],
        transmission::Message {
            ack_required: true,
            ..notification(1, 5)
        },
    );
    call.machine.handle_timeout(true, call.now);
    let Some(Output::Shared(_, message, copies)) = call.machine.poll_output() else {
        panic!("nothing is shared");
    };
    assert_eq!(message.ack(), None);
    let Some(Message::Transmission(ack)) = Message::decode(copies[0].ack.as_ref().unwrap()) else {
        panic!("no Transmission Control Ack");
    };
    assert_eq!(
        (ack.kind, ack.message_type, ack.source),
        (Kind::Ack, Some(6), Some(Source::Participating))
    );
}

#[test]
fn each_packet_of_a_key_frame_goes_on_the_bearer_once() {
    let mut call = call(false).mapped(&[2, 3]);
    let burst = || (0..600).map(|n| slice(65_300_u16.wrapping_add(n)));
    let lost = slice(7);
    for packet in burst().filter(|packet| *packet != lost) {
        assert_eq!(call.video(2, packet), VIDEO);
    }
    for packet in burst() {
        let expected = if packet == lost { VIDEO } else { Path::Covered };
        assert_eq!(call.video(3, packet), expected);
        assert_eq!(call.video(4, packet), Path::Unicast);
    }
    assert_eq!(call.video(3, Header { ssrc: 8, ..lost }), VIDEO);
    assert_eq!(call.speech(3, frame(7)), Path::Bearer(5004));
}

#[test]
fn a_retransmission_reaches_a_listener_by_unicast() {
    let mut call = call(false).mapped(&[2]);
    let paths = [1, 2, 1, 3].map(|sequence| call.video(2, slice(sequence)));
    assert_eq!(paths, [VIDEO, VIDEO, Path::Unicast, VIDEO]);
}

#[test]
fn video_that_cannot_have_the_announced_format_keeps_unicast() {
    let other_codec = Header {
        payload_type: 101,
        ..slice(1)
    };
    assert_eq!(
        call(false).mapped(&[2]).video(2, other_codec),
        Path::Unicast
    );
    assert_eq!(call(true).mapped(&[2]).video(2, slice(1)), Path::Unicast);
}

#[test]
fn a_packet_that_the_bearer_did_not_take_covers_nobody() {
    let mut call = call(false).mapped(&[1, 2, 3]);
    assert_eq!(call.video(1, slice(1)), VIDEO);
    call.machine.video_not_sent(slice(1), call.now);
    assert_eq!(call.video(2, slice(1)), VIDEO);
    assert_eq!(call.video(3, slice(1)), Path::Covered);
}
