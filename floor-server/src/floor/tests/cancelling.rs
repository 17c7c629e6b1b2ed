//! TS 24.380 6.3.4.4.13, 6.3.5.4.12 and 6.3.5.5.11.

use super::*;

/// A talks, and B and C wait. A and D are dispatchers.
fn queued() -> Call {
    let mut call = Call::of(&[A, B, C]).granting(&[A, D], |rights| rights.cancels_queued = true);
    for id in [A, B, C] {
        call.request(id, 0);
    }
    call
}

fn cancelling(ids: &[ParticipantId]) -> Message {
    Message {
        queue_purpose: Some(0),
        queued_users: ids.iter().map(|&id| terms(id).user).collect(),
        ..Message::new(Kind::QueuedFloorRequests)
    }
}

#[test]
fn a_dispatcher_clears_the_queue() {
    let mut call = queued();
    let request = Message {
        ack_required: true,
        functional_alias: Some("sip:desk@mcx.test".into()),
        ..cancelling(&[])
    };
    assert_eq!(
        call.send(D, request.clone()),
        "D Ack, B Cancelled by D, C Cancelled by D, D Result 0"
    );
    assert_eq!(call.sent[3].functional_alias, request.functional_alias);
    assert_eq!(call.sent[3].user_id, Some(terms(D).user));
    assert_eq!(call.send(D, cancelling(&[])), "D Result 2");
    assert_eq!(call.release(A), "A Idle, B Idle, C Idle, D Idle");
}

#[test]
fn the_result_tells_how_many_of_the_named_users_were_queued() {
    for (named, sent) in [
        (&[B][..], "B Cancelled by A, A Result 0, C Queued 1 p0"),
        (&[C, D], "C Cancelled by A, A Result 5"),
        (&[D], "A Result 3"),
    ] {
        assert_eq!(queued().send(A, cancelling(named)), sent);
    }
}

#[test]
fn nobody_else_may_cancel() {
    let mut call = queued();
    assert_eq!(call.send(C, cancelling(&[B])), "C Result 1");
    assert_eq!(call.position(B), "B Queued 1 p0");
}

#[test]
fn only_a_cancel_request_cancels() {
    for queue_purpose in [None, Some(1), Some(2), Some(3)] {
        let message = Message {
            queue_purpose,
            ..cancelling(&[])
        };
        assert_eq!(queued().send(D, message), "NoProcedure");
    }
}

#[test]
fn both_clients_of_a_user_are_cancelled() {
    let mut call = queued();
    call.join(
        C,
        Terms {
            user: terms(B).user,
            ..terms(C)
        },
    );
    assert_eq!(
        call.send(D, cancelling(&[B])),
        "B Cancelled by D, C Cancelled by D, D Result 0"
    );
}
