//! Audio cut-in, ambient listening, chat sessions, temporary groups and the talker's location.

use super::*;

fn asking(id: ParticipantId) -> Terms {
    Terms {
        implicit_request: ImplicitRequest::Accepted,
        ..terms(id)
    }
}

fn here() -> Location {
    Location::coordinates(0x12_3456, 0xab_cdef)
}

#[test]
fn every_message_of_a_temporary_group_session_says_so() {
    let config = FloorConfig {
        temporary_group: true,
        ..config()
    };
    let mut call = Call::new(CallKind::Group, config, OPTIONS).with(&[A, B]);
    assert_eq!(call.request(A, 0), "A Granted p0, B Taken A");
    assert_eq!(call.indicators(), [0x8500; 2]);
    assert_eq!(call.release(A), "A Idle, B Idle");
    assert_eq!(call.indicators(), [0x8500; 2]);
}

#[test]
fn every_request_cuts_in_at_once() {
    let mut call = Call::in_mode(FloorMode::AudioCutIn).with(&[A, B]);
    call.join(
        C,
        Terms {
            receive_only: true,
            ..terms(C)
        },
    );
    call.request(A, 5);
    assert_eq!(
        call.request(B, 0),
        "A Revoke #4, B Granted p0, A Taken B, C Taken B"
    );
    assert_eq!(call.indicators(), [0x8000; 4]);
    assert_eq!(call.release(A), "A Taken B");
    assert_eq!(call.request(C, 5), "C Deny #5");
    assert_eq!(call.join(D, asking(D)), "D Taken B");
    assert_eq!(
        call.talk(B, 30),
        "B Revoke #2, A Idle, B Idle, C Idle, D Idle"
    );
}

#[test]
fn the_listened_to_party_keeps_the_floor_and_the_listener_never_gets_it() {
    for (kind, heard, listener) in [
        (CallKind::RemoteAmbient, B, A),
        (CallKind::LocalAmbient, A, B),
    ] {
        let mut call = Call::new(kind, config(), OPTIONS);
        let (t, l) = (name(heard), name(listener));
        assert_eq!(call.join(A, asking(A)) + &call.wait(10_000), "");
        assert_eq!(
            call.join(B, terms(B)),
            format!("{t} Granted p5, {l} Taken {t}")
        );
        assert_eq!(call.sent[0].ack_required, kind == CallKind::RemoteAmbient);
        assert_eq!(call.sent[1].permission_to_request, Some(false));
        assert_eq!(call.talk(heard, 100) + &call.wait(100_000), "");
        assert_eq!(call.audience(heard), l.to_string());

        let denied = format!("{l} Deny #5");
        assert_eq!(
            [call.request(listener, 5), call.upgrade(listener)],
            [&*denied; 2]
        );
        assert_eq!(call.release(heard), "A Idle, B Idle");
        assert_eq!(call.request(listener, 5), denied);
    }
}

#[test]
fn a_remote_ambient_grant_is_repeated_until_its_ack_which_may_bring_a_location() {
    for (allowed, told) in [(true, "A Taken B"), (false, "")] {
        let mut call = Call::new(CallKind::RemoteAmbient, config(), OPTIONS)
            .granting(&[B, A], |rights| rights.shares_location = allowed);
        assert_eq!(call.wait(1000), "B Granted p5");
        let ack = Message {
            location: Some(here()),
            ..call.sent[0].ack(mcx_media::floor::Source::Participant)
        };
        assert_eq!(call.send(B, ack), told);
        assert_eq!(call.sent.pop().and_then(|m| m.location), allowed.then(here));
        assert_eq!(call.wait(10_000), "");
    }
}

#[test]
fn a_chat_session_starts_with_whoever_comes_first() {
    let chat = || Call::new(CallKind::Chat, config(), OPTIONS);
    assert_eq!(chat().join(B, terms(B)), "B Idle");
    let mut call = chat();
    assert_eq!(call.join(A, asking(A)), "A Deny #3");
    assert_eq!(call.join(B, asking(B)), "B Granted p5, A Taken B");
    assert_eq!(call.join(C, asking(C)), "C Queued 1 p5");
    assert_eq!(call.join(D, terms(D)), "D Taken B");
}

#[test]
fn a_users_two_clients_are_two_participants() {
    let mut call = Call::of(&[A]);
    call.join(
        B,
        Terms {
            user: terms(A).user,
            ..terms(B)
        },
    );
    assert_eq!(call.request(A, 0), "A Granted p0, B Taken A");
    assert_eq!(call.audience(A), "B");
    assert_eq!(call.request(B, 0), "B Queued 1 p0");
    assert_eq!(call.leave(A), "B Granted p0");
}

#[test]
fn the_location_is_told_only_with_the_right() {
    let altitude = Location {
        kind: 7,
        value: vec![0, 50],
    };
    for allowed in [true, false] {
        let mut call = Call::empty().granting(&[A, B], |rights| rights.shares_location = allowed);
        call.send(
            A,
            Message {
                location: Some(here()),
                ..Message::new(Kind::Request)
            },
        );
        assert_eq!(call.sent[1].location, allowed.then(here));

        let locations = vec![here(), altitude.clone()];
        call.send(
            B,
            Message {
                locations: locations.clone(),
                ..Message::new(Kind::Request)
            },
        );
        call.release(A);
        assert_eq!(
            call.sent[1].locations,
            if allowed { locations } else { vec![] }
        );

        call.release(B);
        let rights = call.floor.rights(A);
        call.join(
            C,
            Terms {
                rights,
                location: Some(here()),
                ..asking(C)
            },
        );
        assert_eq!(call.sent[1].location, allowed.then(here));
    }
}
