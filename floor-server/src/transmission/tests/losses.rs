//! Lost and repeated messages, and answers that name no stream.

use super::*;

/// A and B transmit, at the priorities 1 and 2, and C receives both.
fn watching() -> Call {
    let mut call = Call::new(CallKind::Group, config(2), &[A, B, C, D]);
    for (from, priority) in [(A, 1), (B, 2)] {
        call.request(from, priority);
        call.receive(C, from);
        call.ack(C, Kind::ReceiveResponse);
    }
    call
}

#[test]
fn a_nameless_answer_to_an_override_and_its_repetitions_end_no_other_stream() {
    for (victim_is_first, ended) in [(true, '?'), (false, 'A')] {
        let mut call = watching();
        call.request(D, 3);
        if victim_is_first {
            call.say(A, Kind::EndRequest);
        }
        assert_eq!(
            call.say(C, Kind::ReceptionEndRequest),
            format!("C ReceptionEndResponse {ended}")
        );
        call.wait(5999);
        assert_eq!(
            call.say(C, Kind::ReceptionEndRequest),
            "C ReceptionEndResponse ?"
        );
        assert_eq!(call.audience(B), "C");
        call.wait(1);
        assert_eq!(
            call.say(C, Kind::ReceptionEndRequest),
            "C ReceptionEndResponse B"
        );
    }
}

#[test]
fn the_end_of_a_reception_is_repeated_until_it_is_answered_or_the_stream_is_received_again() {
    let ended = || {
        let mut call = watching();
        call.order(C, TransmissionOrder::EndReception(None));
        call.send(C, about(A, Kind::ReceptionEndResponse));
        call
    };
    assert_eq!(
        ended().wait(9000),
        ["C ReceptionEndRequest B"; 2].join(", ")
    );
    let signs: [fn(&mut Call); 3] = [
        |call| _ = call.say(C, Kind::ReceptionEndResponse),
        |call| call.ack(C, Kind::ReceptionEndRequest),
        |call| {
            call.receive(C, B);
            call.ack(C, Kind::ReceiveResponse);
        },
    ];
    for sign in signs {
        let mut call = ended();
        sign(&mut call);
        assert_eq!(call.wait(9000), "");
    }
}

#[test]
fn an_override_is_repeated_until_it_is_answered() {
    let mut call = watching();
    call.request(D, 3);
    assert_eq!(
        call.wait(1000),
        "C OverrideNotification A by D, A Revoked #7"
    );
    call.say(C, Kind::ReceptionEndRequest);
    assert_eq!(call.wait(1000), "A Revoked #7");
}

#[test]
fn a_cancellation_is_repeated_until_it_is_acknowledged_or_the_client_asks_again() {
    let signs: [fn(&mut Call); 2] = [
        |call| call.ack(D, Kind::CancelNotify),
        |call| _ = call.request(D, 0),
    ];
    for sign in signs {
        let mut call = watching();
        call.request(D, 0);
        call.order(D, TransmissionOrder::CancelRequest);
        assert!(call.sent[0].ack_required);
        assert_eq!(call.wait(1000), "D CancelNotify");
        sign(&mut call);
        assert_eq!(call.wait(9000), "");
    }
}

#[test]
fn the_acknowledgement_of_a_rejection_does_not_count_for_a_lost_grant() {
    let mut call = watching();
    call.receive(D, A);
    assert_eq!(call.receive(D, C), "D ReceiveResponse C #255");
    call.ack(D, Kind::ReceiveResponse);
    assert_eq!(call.wait(1000), "D ReceiveResponse A");
    call.ack(D, Kind::ReceiveResponse);
    assert_eq!(call.wait(9000), "");
}
