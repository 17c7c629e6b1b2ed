//! Emergency and imminent peril calls (TS 24.380 6.3.4.3.6, 6.3.4.4.12, 6.3.5.4.4, 8.2.3.15).

use mcx_media::plane::{CallPriority::*, Preemption};

use super::*;

fn request_as(bit: Indicator) -> Message {
    Message {
        indicator: Some(bit),
        ..Message::new(Kind::Request)
    }
}

/// A got the floor with the highest priority before the call was upgraded.
fn upgraded(priority: CallPriority) -> Call {
    let mut call = Call::of(&[A, B, C]);
    call.request(A, 5);
    call.set_priority(priority);
    call
}

#[test]
fn the_floor_indicator_follows_the_call() {
    for (kind, priority, bits) in [
        (CallKind::Group, Emergency, 0x1400),
        (CallKind::Chat, ImminentPeril, 0x0c00),
        (CallKind::Broadcast, Emergency, 0x5400),
    ] {
        let mut call = Call::new(kind, config(), OPTIONS).with(&[A, B]);
        call.set_priority(priority);
        call.request(A, 0);
        assert_eq!(call.indicators(), [bits; 2]);
        call.set_priority(Normal);
        call.release(A);
        let normal = if kind == CallKind::Broadcast {
            0x4400
        } else {
            0x8400
        };
        assert_eq!(call.indicators(), [normal; 2]);
    }
}

#[test]
fn a_repeated_revoke_keeps_its_indicator() {
    let mut call = upgraded(Emergency);
    call.upgrade(B);
    call.set_priority(Normal);
    assert_eq!(call.wait(1000), "A Revoke #4");
    assert_eq!(call.indicators(), [0x1400]);
}

#[test]
fn the_type_of_a_request_outranks_any_floor_priority() {
    let mut call = upgraded(Emergency);
    call.floor.config.preemption = Preemption::Never;
    assert_eq!(
        call.send(B, request_as(Indicator::IMMINENT_PERIL)),
        "A Revoke #4, B Queued 1 p0"
    );
    assert_eq!(
        call.send(C, request_as(Indicator::EMERGENCY)),
        "C Queued 1 p0"
    );
    assert!(call.release(A).starts_with("C Granted"));
    assert_eq!(call.request(A, 5), "A Queued 2 p5");
}

#[test]
fn a_request_is_no_more_urgent_than_the_call() {
    assert_eq!(
        upgraded(Normal).send(B, request_as(Indicator::EMERGENCY)),
        "B Queued 1 p0"
    );
    let mut call = upgraded(ImminentPeril);
    call.send(A, request_as(Indicator::IMMINENT_PERIL));
    assert_eq!(
        call.send(B, request_as(Indicator::EMERGENCY)),
        "B Queued 1 p0"
    );
}

#[test]
fn a_downgrade_reorders_the_queue_and_exposes_the_talker() {
    let mut call = Call::of(&[A, B, C, D]);
    call.set_priority(Emergency);
    call.send(A, request_as(Indicator::EMERGENCY));
    call.request(B, 1);
    assert_eq!(
        call.send(C, request_as(Indicator::EMERGENCY)),
        "C Queued 1 p0"
    );
    assert_eq!(call.set_priority(Normal), "B Queued 1 p1, C Queued 2 p0");
    assert_eq!(call.request(D, 2), "A Revoke #4, D Queued 1 p2");
}

#[test]
fn an_upgrade_at_an_idle_floor_is_granted_unless_it_is_alone() {
    let mut call = Call::of(&[A]);
    call.set_priority(Emergency);
    assert_eq!(call.upgrade(A), "A Deny #3");
    assert_eq!(call.with(&[B]).upgrade(A), "A Granted p5, B Taken A");
}

#[test]
fn an_upgrade_revokes_any_talker_and_goes_in_front() {
    let mut call = upgraded(Emergency);
    assert_eq!(call.upgrade(A), "A Granted p5");
    call.send(C, request_as(Indicator::EMERGENCY));
    call.join(D, terms(D));
    assert_eq!(call.upgrade(D), "A Revoke #4, D Queued 1 p5");
    assert_eq!(
        call.release(A),
        "D Granted p5, A Taken D, B Taken D, C Taken D"
    );
}

#[test]
fn an_upgrade_displaces_a_preemption_that_cannot_wait() {
    let mut call = Call::of(&[A, C]);
    call.join(
        B,
        Terms {
            queueing: false,
            ..terms(B)
        },
    );
    call.request(A, 0);
    call.request(B, 1);
    call.set_priority(Emergency);
    assert_eq!(call.upgrade(C), "B Deny #1, C Queued 1 p5");
}

#[test]
fn a_talker_that_upgrades_while_it_is_revoked_gets_the_floor_back() {
    let mut call = Call::of(&[A, B]);
    call.request(A, 0);
    call.request(B, 1);
    call.set_priority(Emergency);
    assert_eq!(call.upgrade(A), "A Queued 1 p5");
    assert_eq!(call.release(A), "A Granted p5, B Taken A");
}

#[test]
fn an_upgrade_gives_a_receive_only_member_no_floor() {
    let mut call = upgraded(Emergency);
    call.join(
        D,
        Terms {
            receive_only: true,
            ..terms(D)
        },
    );
    assert_eq!(call.upgrade(D), "D Deny #5");
    call.release(A);
    assert_eq!(call.upgrade(D), "D Deny #5");
}

#[test]
fn the_first_burst_of_an_emergency_call_is_an_emergency() {
    let mut call = Call::empty();
    call.set_priority(Emergency);
    call.join(
        A,
        Terms {
            implicit_request: ImplicitRequest::Granted,
            max_priority: None,
            ..terms(A)
        },
    );
    assert_eq!(call.with(&[B]).request(B, 5), "B Queued 1 p5");
}

#[test]
fn an_emergency_joiner_who_comes_before_the_initiator_keeps_its_urgency() {
    let mut call = Call::empty();
    call.set_priority(Emergency);
    call.join(B, terms(B));
    call.upgrade(B);
    call.join(
        A,
        Terms {
            implicit_request: ImplicitRequest::Granted,
            ..terms(A)
        },
    );
    assert!(call.sent.iter().any(|message| message.kind == Kind::Revoke));
    call.release(A);
    assert_eq!(call.audience(B), "A");
}
