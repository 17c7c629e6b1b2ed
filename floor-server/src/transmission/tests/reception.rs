//! Choosing what to receive.

use super::*;

/// A and B transmit; C may receive one stream, and D two.
fn two_streams(config: TransmissionConfig) -> Call {
    let mut call = Call::new(CallKind::Group, config, &[A, B, D]);
    call.join(C, |terms| terms.rights.max_streams = 1);
    call.request(A, 0);
    call.request(B, 0);
    call
}

#[test]
fn each_receiver_gets_only_what_it_asked_for() {
    let mut call = two_streams(config(2));
    assert_eq!(call.audience(A), "");
    assert_eq!(
        call.receive(C, A),
        "C ReceiveResponse A, A ReceptionNotification C"
    );
    assert_eq!(
        (call.sent[0].result, call.sent[0].ack_required),
        (Some(true), true)
    );
    assert_eq!(call.receive(C, A), "C ReceiveResponse A");
    call.receive(D, B);
    call.receive(A, B);
    assert_eq!([call.audience(A), call.audience(B)], ["C", "AD"]);
    for _ in 0..2 {
        assert_eq!(
            call.send(D, about(B, Kind::ReceptionEndRequest)),
            "D ReceptionEndResponse B"
        );
    }
    assert_eq!(
        call.order(
            C,
            TransmissionOrder::EndReception(Some(terms(B).common.user))
        ),
        ""
    );
    assert_eq!(
        call.order(C, TransmissionOrder::EndReception(None)),
        "C ReceptionEndRequest A"
    );
    assert_eq!([call.audience(A), call.audience(B)], ["", "A"]);
    assert_eq!(
        call.say(B, Kind::EndRequest),
        "B EndResponse, A ReceptionEndRequest B, A EndNotify B, C EndNotify B, D EndNotify B"
    );
}

#[test]
fn a_stream_is_named_by_an_ssrc_by_its_user_or_by_being_the_only_one() {
    let user = |id| Some(terms(id).common.user);
    let bare = || Message::new(Kind::ReceiveRequest);
    for request in [
        Message {
            audio_ssrc: Some(terms(B).video_ssrc),
            user_id: user(D),
            ..bare()
        },
        Message {
            transmitter: user(B),
            user_id: user(D),
            ..bare()
        },
        Message {
            user_id: user(B),
            ..bare()
        },
    ] {
        assert!(
            two_streams(config(2))
                .send(D, request)
                .starts_with("D ReceiveResponse B,")
        );
    }
    let mut call = two_streams(config(2));
    assert_eq!(call.send(D, bare()), "D ReceiveResponse ? #255");
    assert_eq!(call.receive(A, A), "A ReceiveResponse A #255");
    assert_eq!(call.receive(A, C), "A ReceiveResponse C #255");
    assert!(
        call.send(
            A,
            Message {
                user_id: user(A),
                ..bare()
            }
        )
        .starts_with("A ReceiveResponse B,")
    );
}

#[test]
fn the_three_counters_refuse_a_request() {
    let mut config = config(2);
    (config.timers.c7, config.timers.c11) = (3, 2);
    let mut call = two_streams(config);
    call.receive(C, A);
    assert_eq!(call.receive(C, B), "C ReceiveResponse B #7");
    assert_eq!(call.sent[0].result, Some(false));
    call.receive(D, A);
    assert_eq!(call.receive(B, A), "B ReceiveResponse A #6");
    call.receive(D, B);
    assert_eq!(call.receive(A, B), "A ReceiveResponse B #6");
    call.run(|control, now| control.leave(C, now));
    assert!(call.receive(A, B).starts_with("A ReceiveResponse B,"));
}

#[test]
fn a_higher_reception_priority_overrides_at_the_limit() {
    let mut call = two_streams(config(2));
    let request = |from, priority| Message {
        reception_priority: Some(priority),
        ..about(from, Kind::ReceiveRequest)
    };
    call.receive(C, A);
    assert_eq!(
        call.send(C, request(B, 5)),
        "C OverrideNotification A by B, C ReceiveResponse B, B ReceptionNotification C"
    );
    assert_eq!(
        call.say(C, Kind::ReceptionEndRequest),
        "C ReceptionEndResponse ?"
    );
    assert_eq!(call.send(C, request(A, 200)), "C ReceiveResponse A #7");
    assert_eq!([call.audience(A), call.audience(B)], ["", "C"]);
}

#[test]
fn an_emergency_is_received_unasked_and_overrides_what_is_not() {
    let mut call = two_streams(config(2));
    call.receive(C, B);
    assert_eq!(
        call.upgrade(A),
        "A Granted, B Notification A automatic, C OverrideNotification B by A, C Notification A automatic, D Notification A automatic"
    );
    assert_eq!(call.sent[1].indicator, Some(Indicator::EMERGENCY));
    assert_eq!(
        call.upgrade(B),
        "B Granted, A Notification B automatic, C Notification B, D Notification B automatic"
    );
    assert_eq!([call.audience(A), call.audience(B)], ["BCD", "AD"]);
}

#[test]
fn a_grant_of_reception_is_repeated_until_it_is_acknowledged() {
    let mut call = two_streams(config(2));
    call.receive(D, A);
    call.wait(10);
    call.receive(D, B);
    call.ack(D, Kind::ReceiveResponse);
    assert_eq!(call.wait(9000), "D ReceiveResponse B, D ReceiveResponse B");
}

#[test]
fn a_stream_and_then_a_call_that_nobody_receives_are_ended() {
    let mut config = config(1);
    config.timers.t11 = Some(Duration::from_secs(10));
    config.timers.t5 = Some(Duration::from_secs(30));
    let mut call = Call::new(CallKind::Private, config, &[A, B]);
    call.request(A, 0);
    call.wait(9000);
    call.receive(B, A);
    call.ack(B, Kind::ReceiveResponse);
    assert_eq!(call.wait(9000), "");
    call.say(B, Kind::ReceptionEndRequest);
    assert_eq!(call.wait(9999), "");
    assert_eq!(call.wait(1), "A EndRequest #8");
    assert_eq!(
        call.say(A, Kind::EndResponse),
        "B EndNotify A, A Idle, B Idle"
    );
    assert_eq!(call.wait(19_999), "");
    assert_eq!(call.wait(1), "inactivity");
}
