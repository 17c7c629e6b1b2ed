use super::*;

fn implicit(id: ParticipantId, implicit_request: ImplicitRequest) -> Terms {
    Terms {
        implicit_request,
        ..terms(id)
    }
}

#[test]
fn without_an_implicit_request_all_hear_floor_idle_once_the_initiator_joins() {
    let mut call = Call::empty();
    assert_eq!(call.join(B, terms(B)), "");
    assert_eq!(call.request(B, 0), "B Deny #255");
    assert!(!call.floor.is_listening(B, A));
    assert_eq!(call.join(A, terms(A)), "A Idle, B Idle");
    assert_eq!(call.join(C, terms(C)), "C Idle");
}

#[test]
fn an_implicit_request_is_granted_whoever_joins_first() {
    for order in [[A, B], [B, A]] {
        let mut call = Call::empty();
        let mut join = |id| {
            call.join(
                id,
                if id == A {
                    implicit(A, ImplicitRequest::Accepted)
                } else {
                    terms(B)
                },
            )
        };
        assert_eq!(order.map(&mut join), ["", "A Granted p5, B Taken A"]);
        assert_eq!(call.wait(3999), "");
    }
}

#[test]
fn a_grant_in_sdp_holds_at_once() {
    let mut call = Call::empty();
    assert_eq!(
        call.join(A, implicit(A, ImplicitRequest::Granted)),
        "A Granted p5"
    );
    assert!(call.speak(A));
    assert_eq!(call.join(B, terms(B)), "B Taken A");
}

#[test]
fn an_implicit_request_that_nobody_could_hear_is_denied_or_withdrawn() {
    let mut call = Call::empty();
    call.join(A, implicit(A, ImplicitRequest::Accepted));
    assert_eq!(call.request(A, 0), "");
    assert_eq!(call.wait(4000), "A Deny #3");
    assert_eq!(call.join(B, terms(B)), "B Idle");

    let mut call = Call::empty();
    call.join(A, implicit(A, ImplicitRequest::Accepted));
    call.release(A);
    assert_eq!(call.join(B, terms(B)), "A Idle, B Idle");
}

#[test]
fn a_receive_only_initiator_is_never_granted() {
    let mut call = Call::of(&[B]);
    let terms = Terms {
        receive_only: true,
        ..implicit(A, ImplicitRequest::Granted)
    };
    assert_eq!(call.join(A, terms), "A Deny #5, B Idle");
}

#[test]
fn a_late_implicit_request_is_granted_or_queued_but_never_preempts() {
    let mut call = Call::of(&[A]);
    let low = Terms {
        max_priority: Some(2),
        ..implicit(B, ImplicitRequest::Accepted)
    };
    assert_eq!(call.join(B, low), "B Granted p2, A Taken B");
    call.request(A, 1);
    call.position(A);
    assert_eq!(
        call.join(C, implicit(C, ImplicitRequest::Accepted)),
        "C Queued 1 p2, A Queued 2 p1"
    );
    assert_eq!(
        call.join(
            D,
            Terms {
                queueing: false,
                ..implicit(D, ImplicitRequest::Accepted)
            }
        ),
        "D Taken B"
    );
}

#[test]
fn leaving_gives_up_the_floor_and_the_place_in_the_queue() {
    let mut call = Call::of(&[A, B, C, D]);
    for id in [A, B, C] {
        call.request(id, 0);
    }
    assert_eq!(call.leave(B), "");
    assert_eq!(call.leave(A), "C Granted p0, D Taken C");
    assert!(!call.speak(A));
    assert_eq!(call.request(D, 1), "C Revoke #4, D Queued 1 p1");
    call.leave(D);
    call.leave(C);
    assert_eq!(call.wait(60_000), "");
    assert_eq!(call.floor.poll_timeout(), None);
}

#[test]
fn a_new_offer_repeats_no_implicit_request_but_can_withdraw_the_right_to_talk() {
    let mut call = Call::of(&[A, B]);
    assert_eq!(call.join(A, implicit(A, ImplicitRequest::Granted)), "");
    call.request(A, 0);
    call.request(B, 0);
    assert_eq!(
        call.join(
            B,
            Terms {
                receive_only: true,
                ..terms(B)
            }
        ),
        "B Deny #5"
    );
    assert_eq!(
        call.join(
            A,
            Terms {
                receive_only: true,
                ..terms(A)
            }
        ),
        "A Revoke #255"
    );
}
