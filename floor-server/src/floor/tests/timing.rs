use super::*;

fn with_timers(timers: Timers) -> Call {
    Call::new(CallKind::Group, FloorConfig { timers, ..config() }, OPTIONS).with(&[A, B])
}

#[test]
fn t1_ends_a_silent_burst_and_speech_restarts_it() {
    let mut call = Call::of(&[A, B]);
    call.request(A, 0);
    assert_eq!(call.wait(3999), "");
    call.speak(A);
    assert_eq!(call.wait(3999), "");
    assert_eq!(call.wait(1), "A Idle, B Idle");
    assert!(!call.speak(A));
    assert_eq!(call.wait(60_000), "");
}

#[test]
fn t2_runs_from_the_first_speech_then_t8_repeats_until_t3() {
    let mut call = with_timers(Timers {
        t3: Duration::from_millis(2500),
        ..config().timers
    });
    call.request(A, 0);
    call.wait(2000);
    assert_eq!(call.talk(A, 29), "");
    assert_eq!(call.talk(A, 3), "A Revoke #2 | A Revoke #2 | A Revoke #2");
    assert_eq!(call.wait(499), "");
    assert!(call.speak(A));
    assert_eq!(call.wait(1), "A Idle, B Idle");
    assert_eq!(call.wait(60_000), "");
}

#[test]
fn the_operators_revoke_is_repeated_by_t8_until_t3_and_spares_a_listener() {
    let mut call = with_timers(Timers {
        t3: Duration::from_millis(2500),
        ..config().timers
    });
    call.request(A, 0);
    call.request(B, 0);
    for id in [B, A, A] {
        call.floor.revoke_by_policy(id, call.now);
    }
    assert_eq!(call.transcript(), "A Revoke #255");
    assert_eq!(call.wait(2499), "A Revoke #255, A Revoke #255");
    assert!(call.speak(A));
    assert_eq!(call.wait(1), "B Granted p0, A Taken B");
}

#[test]
fn t1_can_end_the_grace_period() {
    let long = Duration::from_secs(60);
    let mut call = with_timers(Timers {
        t3: long,
        t8: long,
        ..config().timers
    });
    call.request(A, 0);
    call.request(B, 1);
    assert_eq!(call.wait(10_000), "");
    call.speak(A);
    assert_eq!(call.wait(4000), "B Granted p1, A Taken B");
}

#[test]
fn preemption_during_the_grace_period_does_not_prolong_it() {
    let mut call = with_timers(Timers {
        t8: Duration::from_secs(60),
        ..config().timers
    });
    call.request(A, 0);
    assert_eq!(call.talk(A, 32), "A Revoke #2");
    assert_eq!(call.request(B, 1), "B Queued 1 p1");
    assert_eq!(call.talk(A, 1), "B Granted p1, A Taken B");
}

#[test]
fn t20_repeats_a_queued_grant_c20_times_or_until_speech() {
    for (speaks, expected) in [(false, "B Granted p0, B Granted p0"), (true, "")] {
        let mut call = Call::of(&[A, B]);
        call.request(A, 0);
        call.request(B, 0);
        call.release(A);
        if speaks {
            call.speak(B);
        }
        assert_eq!(call.wait(3999), expected);
        assert_eq!(call.wait(1), "A Idle, B Idle");
    }
}

#[test]
fn t7_repeats_floor_idle_c7_times_and_t4_reports_inactivity() {
    let mut call = with_timers(Timers {
        c7: 3,
        ..Timers::default()
    });
    assert_eq!(call.wait(30_000), "inactivity");
    call.request(A, 0);
    assert_eq!(call.talk(A, 29), "");
    call.release(A);
    let first = call.sent[0].sequence_number.unwrap();
    assert_eq!(call.wait(29_999), "A Idle, B Idle, A Idle, B Idle");
    let numbers: Vec<_> = call
        .sent
        .iter()
        .map(|idle| idle.sequence_number.unwrap() - first)
        .collect();
    assert_eq!(numbers, [1, 1, 2, 2]);
    assert_eq!(call.wait(30_001), "inactivity, inactivity");
}

#[test]
fn media_without_permission_is_revoked_until_released() {
    let mut call = Call::of(&[A, B]);
    call.request(A, 0);
    assert!(!call.speak(B));
    assert_eq!(call.wait(1000), "B Revoke #3, B Revoke #3");
    assert_eq!(call.release(B), "B Taken A");
    call.release(A);
    assert!(!call.speak(A) && !call.speak(B));
    assert_eq!(call.transcript(), "A Revoke #3");
    assert_eq!(call.release(A), "A Idle");
    assert_eq!(call.wait(60_000), "");
}

#[test]
fn a_client_that_ignores_every_revoke_must_be_released() {
    let mut call = Call::of(&[A, B]);
    call.request(A, 0);
    assert_eq!(
        call.talk(B, 3),
        "B Revoke #3, B Revoke #3 | B Revoke #3 | release B, B Taken A"
    );
}

#[test]
fn one_late_packet_costs_its_sender_nothing() {
    let late = || {
        let mut call = Call::of(&[A, B]);
        call.request(A, 0);
        call.release(A);
        call.speak(A);
        assert_eq!(call.transcript(), "A Revoke #3");
        call
    };
    assert_eq!(late().wait(60_000), "A Revoke #3, A Revoke #3, A Idle");
    let mut call = late();
    assert_eq!(call.request(B, 0), "B Granted p0, A Taken B");
    assert!(call.floor.is_listening(A, B));
    let mut call = late();
    assert_eq!(call.request(A, 0), "A Granted p0, B Taken A");
    assert_eq!(call.wait(3000), "");
}

#[test]
fn extreme_timers_neither_spin_nor_overflow() {
    let zero = Duration::ZERO;
    let mut call = with_timers(Timers {
        t1: Duration::MAX,
        t2: Duration::MAX,
        t4: Some(zero),
        ..config().timers
    });
    assert_eq!(call.wait(2), "inactivity, inactivity");
    call.request(A, 0);
    assert_eq!(call.sent[0].duration, Some(u16::MAX));
    assert!(call.speak(A));
}

#[test]
fn the_service_configuration_bounds_the_queue_in_length_and_time() {
    let config = FloorConfig {
        queue_depth: Some(1),
        max_queue_time: Some(Duration::from_secs(2)),
        ..config()
    };
    let mut call = Call::new(CallKind::Group, config, OPTIONS).with(&[A, B, C]);
    call.request(A, 1);
    assert_eq!(call.request(B, 1), "B Queued 1 p1");
    assert_eq!(call.request(C, 1), "C Deny #7");
    assert_eq!(call.talk(A, 1), "");
    assert_eq!(call.talk(A, 1), "B Deny #255");
    assert_eq!(call.release(A), "A Idle, B Idle, C Idle");
}
