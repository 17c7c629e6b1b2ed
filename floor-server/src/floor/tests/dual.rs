//! TS 24.380 6.3.6.

use super::*;

/// A talks. C hears both floors, D the overriding talker and E the overridden.
fn talking() -> Call {
    let timers = Timers {
        t11: Duration::from_secs(2),
        t12: Duration::from_secs(10),
        ..config().timers
    };
    let mode = FloorMode::Dual { from_priority: 3 };
    let mut call = Call::new(
        CallKind::Group,
        FloorConfig {
            mode,
            timers,
            ..config()
        },
        OPTIONS,
    )
    .with(&[A, B, C])
    .granting(&[D], |rights| rights.hears = Hears::Overriding)
    .granting(&[E], |rights| rights.hears = Hears::Overridden);
    call.request(A, 1);
    call
}

/// B overrides A.
fn overridden() -> Call {
    let mut call = talking();
    call.request(B, 3);
    call
}

const OVERRIDE_ENDS: &str = "A Idle (G), C Idle (G), D Idle (G), D Taken A";

#[test]
fn an_override_revokes_nobody_and_each_hears_as_configured() {
    let mut call = talking();
    assert_eq!(
        call.request(B, 3),
        "B Granted p3 (G), D Idle, A Taken B (G), C Taken B (G), D Taken B (G)"
    );
    assert_eq!(
        (call.sent[0].duration, call.sent[2].audio_ssrc),
        (Some(10), Some(101))
    );
    assert_eq!([call.audience(A), call.audience(B)], ["BCE", "ACD"]);
    assert_eq!(call.request(B, 3), "B Granted p3 (G)");
    assert_eq!(call.request(A, 1), "A Granted p1");
}

#[test]
fn a_low_priority_or_a_missing_right_revokes_instead() {
    assert_eq!(talking().request(B, 2), "A Revoke #4, B Queued 1 p2");
    for id in [A, B] {
        let mut call = talking().granting(&[id], |rights| rights.talks_in_override = false);
        assert_eq!(call.request(B, 3), "A Revoke #4, B Queued 1 p3");
    }
    let mut call = talking().granting(&[B], |rights| rights.preempts = false);
    assert_eq!(call.request(B, 3), "B Queued 1 p3");
}

#[test]
fn the_override_ends_by_release_t11_or_departure() {
    let told = format!("{OVERRIDE_ENDS}, B Taken A");
    assert_eq!(overridden().wait(2000), told);
    assert_eq!(overridden().leave(B), OVERRIDE_ENDS);
    let mut call = overridden();
    assert_eq!(call.release(B), told);
    assert_eq!([call.audience(A), call.audience(B)], ["BCDE", ""]);
}

#[test]
fn t12_revokes_without_grace() {
    let mut call = overridden();
    let mut second = || {
        call.speak(A);
        call.talk(B, 1)
    };
    assert!((0..9).all(|_| second().is_empty()));
    assert_eq!(second(), format!("B Revoke #2 (G), {OVERRIDE_ENDS}"));
    assert!(!call.speak(B));
    assert_eq!(call.wait(1000), "B Revoke #2 (G)");
    assert_eq!(call.release(B), "B Taken A");
}

#[test]
fn when_the_overridden_stops_the_overriding_takes_over_with_its_timers() {
    let mut call = overridden();
    call.request(C, 1);
    call.talk(B, 3);
    assert_eq!(
        call.release(A),
        "B Idle, C Idle, E Idle, E Taken B, A Taken B"
    );
    assert_eq!(call.audience(B), "ACDE");
    assert_eq!(call.talk(B, 6), "");
    assert_eq!(call.talk(B, 1), "B Revoke #2");
    assert!(call.release(B).starts_with("C Granted p1, A Taken C"));
}

#[test]
fn a_third_request_waits_unless_it_outranks_both() {
    let mut call = overridden();
    assert_eq!(call.request(C, 3), "C Queued 1 p3");
    assert_eq!(
        call.request(C, 4),
        format!("B Revoke #4 (G), {OVERRIDE_ENDS}, A Revoke #4, C Queued 1 p4")
    );
    assert!(call.release(A).starts_with("C Granted p4, "));
}

#[test]
fn a_joiner_is_told_of_the_floors_that_it_hears() {
    for (hears, told) in [
        (Hears::Both, "C Taken A, C Taken B (G)"),
        (Hears::Overriding, "C Taken B (G)"),
        (Hears::Overridden, "C Taken A"),
    ] {
        let mut call = overridden();
        call.leave(C);
        let mut joiner = terms(C);
        joiner.rights.hears = hears;
        assert_eq!(call.join(C, joiner), told);
    }
}
