//! TS 24.380 6.3.4.4.7a, and the multi-talker steps of the other clauses.

use super::*;

/// A, B and C may talk beside others, and D may not.
fn group(max_talkers: u16) -> Call {
    Call::in_mode(FloorMode::MultiTalker { max_talkers })
        .granting(&[A, B, C], |rights| rights.multi_talker = true)
        .with(&[D])
}

/// A talks with priority 2 and B with 1, which is the limit.
fn full() -> Call {
    let mut call = group(2);
    call.request(A, 2);
    call.request(B, 1);
    call
}

#[test]
fn a_second_talker_is_granted_listed_and_heard() {
    let mut call = group(2);
    assert_eq!(
        call.request(A, 0),
        "A Granted p0, B Taken A, C Taken A, D Taken A"
    );
    assert_eq!(
        call.request(B, 0),
        "B Granted p0 (I), A Taken A+B, C Taken A+B, D Taken A+B"
    );
    let taken = &call.sent[1];
    assert_eq!(taken.granted_party, Some(terms(B).user));
    assert_eq!(
        (&taken.audio_ssrcs[..], taken.audio_ssrc),
        (&[100, 101][..], None)
    );
    assert_eq!(call.indicators(), [0x8480; 4]);
    assert_eq!(
        [call.audience(A), call.audience(B), call.audience(C)],
        ["BCD", "ACD", ""]
    );
}

#[test]
fn each_release_is_announced_and_the_last_makes_the_floor_idle() {
    let mut call = full();
    assert_eq!(
        call.release(A),
        "B Released A, C Released A, D Released A, A Taken B"
    );
    assert_eq!(call.indicators(), [0x8480, 0x8480, 0x8480, 0x8400]);
    assert_eq!(
        call.leave(B),
        "A Released B, C Released B, D Released B, A Idle, C Idle, D Idle"
    );
}

#[test]
fn at_the_limit_a_request_waits_for_a_place_or_is_denied() {
    let mut call = full();
    assert_eq!(call.request(C, 1), "C Queued 1 p1");
    assert_eq!(
        call.release(A),
        "B Released A, C Released A, D Released A, C Granted p1 (I), A Taken B+C, B Taken B+C, D Taken B+C"
    );
    assert_eq!(call.wait(1000), "C Granted p1 (I)");
    call.floor.config.queueing = false;
    assert_eq!(call.request(A, 1), "A Deny #1");
}

#[test]
fn at_the_limit_the_lowest_talker_is_preempted() {
    let mut call = full();
    assert_eq!(call.request(C, 2), "B Revoke #4, C Queued 1 p2");
    assert_eq!(call.indicators()[0], 0x8480);
    assert_eq!(call.audience(B), "ACD");
    assert_eq!(call.talk(A, 2), "B Revoke #4 | B Revoke #4");
    assert_eq!(
        call.talk(A, 1),
        "A Released B, C Released B, D Released B, C Granted p2 (I), A Taken A+C, B Taken A+C, D Taken A+C"
    );
}

#[test]
fn t1_and_t2_run_for_each_talker() {
    let mut call = full();
    assert_eq!(
        call.talk(A, 4),
        "A Released B, C Released B, D Released B, B Taken A"
    );
    call.talk(A, 25);
    call.request(C, 0);
    call.speak(C);
    assert_eq!(call.talk(A, 1), "A Revoke #2");
    call.release(A);
    assert_eq!(call.talk(C, 28), "");
    assert_eq!(call.talk(C, 1), "C Revoke #2");
}

#[test]
fn without_the_right_a_member_gets_the_floor_only_to_itself() {
    let mut call = group(3);
    call.request(A, 1);
    assert_eq!(call.request(D, 1), "D Queued 1 p1");
    assert!(call.request(B, 2).starts_with("B Granted"));
    assert_eq!(call.request(D, 2), "D Queued 1 p2");
    assert_eq!(
        call.request(D, 3),
        "B Revoke #4, A Revoke #4, D Queued 1 p3"
    );
    assert!(!call.release(A).contains("Granted"));
    assert!(call.release(B).contains("D Granted p3, A Taken D"));
}

#[test]
fn multi_talkers_do_not_pass_such_a_member_for_ever() {
    let mut call = group(2);
    call.request(A, 0);
    call.request(D, 0);
    call.request(B, 0);
    call.release(A);
    assert_eq!(call.request(A, 0), "A Queued 2 p0");
    assert_eq!(
        call.release(D),
        "D Taken B, A Granted p0 (I), B Taken B+A, C Taken B+A, D Taken B+A"
    );
}

#[test]
fn a_joiner_with_an_implicit_request_talks_if_there_is_room() {
    let mut call = group(2);
    call.request(A, 0);
    let mut joiner = Terms {
        implicit_request: ImplicitRequest::Accepted,
        ..terms(E)
    };
    joiner.rights.multi_talker = true;
    let sent = call.join(E, joiner);
    assert!(
        sent.starts_with("E Granted p5 (I), A Taken A+E") && sent.ends_with("E Taken A+E"),
        "{sent}"
    );
}

#[test]
fn the_lists_keep_a_place_for_a_private_talker_and_for_an_unknown_location() {
    let mut call = group(3).granting(&[A, B], |rights| rights.shares_location = true);
    let private = Terms {
        privacy: true,
        ..call.floor.terms(B).unwrap().clone()
    };
    call.join(B, private);
    let here = Location::coordinates(1, 2);
    for id in [A, B, C] {
        call.send(
            id,
            Message {
                location: Some(here.clone()),
                ..Message::new(Kind::Request)
            },
        );
    }
    assert_eq!(
        call.sent[1].granted_users[1].as_str(),
        "sip:anonymous@invalid.invalid"
    );
    assert_eq!(
        call.sent[1].locations,
        [here, Location::default(), Location::default()]
    );
    assert_eq!(
        call.release(B),
        "A Released ?, C Released ?, D Released ?, A Taken A+C, B Taken A+C, C Taken A+C, D Taken A+C"
    );
}

#[test]
fn when_one_of_a_users_two_clients_stops_the_other_is_announced_again() {
    let mut call = group(2);
    call.join(
        B,
        Terms {
            user: terms(A).user,
            ..call.floor.terms(B).unwrap().clone()
        },
    );
    call.request(A, 0);
    call.request(B, 0);
    assert_eq!(call.audience(A), "BCD");
    assert_eq!(
        call.release(A),
        "B Released A, C Released A, D Released A, A Taken A, C Taken A, D Taken A"
    );
    assert_eq!(call.sent[5].audio_ssrc, Some(101));
}

#[test]
fn floor_taken_has_the_aliases_of_talkers_without_privacy() {
    let mut call = group(3);
    for (id, privacy) in [(B, false), (C, true)] {
        let terms = Terms {
            alias: UserId::parse(&format!("sip:driver-{id}@mcx.test")).ok(),
            privacy,
            ..call.floor.terms(id).unwrap().clone()
        };
        call.join(id, terms);
    }
    let (driver, nobody) = ("sip:driver-1@mcx.test", "sip:anonymous@invalid.invalid");
    call.request(B, 0);
    assert_eq!(call.sent[1].functional_alias.as_deref(), Some(driver));
    call.request(A, 0);
    call.request(C, 0);
    assert_eq!(call.sent[1].functional_alias, None);
    assert_eq!(call.sent[1].functional_aliases, [driver, nobody, nobody]);
}
