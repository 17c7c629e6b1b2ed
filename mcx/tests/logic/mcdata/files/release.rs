//! TS 24.282 13.2, over HTTP.

use super::{super::sds::turn_down, *};

pub(super) const REQUEST: u8 = 1;
const RESPONSE: u8 = 2;
const STOPPED: u8 = 3;
pub(super) const INTENT: u8 = 4;
pub(super) const PLEA: u8 = 5;
pub(super) const VERDICT: u8 = 6;
pub(super) const ORDER: u8 = 7;
const GRANTED: &[u8] = &[0xc1];
pub(super) const DENIED: &[u8] = &[0xc2];
const SUCCESS: &[u8] = &[0xd1];
const FAILED: &[u8] = &[0xd2];
const REASON: &str = r#"SIP;cause=200;text="wrong file""#;

/// FD HTTP TERMINATION of file 1.
fn termination(kind: u8, response: &[u8]) -> Vec<u8> {
    let url = file_url(&url());
    [&[13], &ids(1)[5..], &[kind], &APPLICATION, response, &url].concat()
}

/// As 13.2.1.2 has it: with the controlling function, and no request type.
pub(super) fn says(client: &str, kind: u8, response: &[u8]) -> Request {
    let psi = format!("sip:mcdata@{CONTROLLING}");
    let info = mcx_documents::info::Info::new(Mcdata).with(Field::ControllerPsi, psi);
    let signalling = Part::new(SIGNALLING_TYPE, termination(kind, response));
    message(client, Facility::Fd, [info_part(&info), signalling]).with_header("Reason", REASON)
}

/// A has sent its file to `to`.
fn sent_to(to: &str) -> World {
    let mut world = world_with_file(10);
    assert_eq!(
        world.send(share("a", to, 1)),
        format!("a 202; {to} MESSAGE one-to-one-fd").as_str()
    );
    world
}

/// B has announced the release of what A sent to C.
fn announced() -> World {
    let mut world = sent_to("c");
    let heard = world.send(says("b", INTENT, &[]));
    assert_eq!(heard, "a MESSAGE; b 200");
    assert_eq!(signalling(heard.by("a")), termination(INTENT, &[]));
    assert_eq!(heard.by("a").headers.get("Reason"), Some(REASON));
    assert!(field(heard.by("a"), Field::ControllerPsi).is_some());
    world
}

#[track_caller]
fn assert_released(world: &World, heard: &crate::heard::Heard) {
    assert_eq!(signalling(heard.last_by("a")), termination(STOPPED, &[]));
    assert_eq!(heard.last_by("a").headers.get("Reason"), Some(REASON));
    assert_eq!(
        signalling(heard.last_by("b")),
        termination(RESPONSE, SUCCESS)
    );
    assert_gone(heard.by("c"), 2);
    assert_eq!(readers(&world.site.records), "");
}

#[test]
fn the_sender_releases_one_distribution_and_the_other_goes_on() {
    let mut world = sent_to("b");
    world.send(share("a", "c", 2));
    let release = |client, to| addressed(client, to, termination(REQUEST, &[]));
    assert_eq!(world.send(release("b", "a")), "b 404 224");
    let heard = world.send(release("a", "b"));
    assert_eq!(heard, "a 202; a MESSAGE; b MESSAGE notify");
    assert_eq!(
        signalling(heard.last_by("a")),
        termination(RESPONSE, SUCCESS)
    );
    assert_gone(heard.by("b"), 2);
    assert_eq!(readers(&world.site.records), "ac");
    assert_eq!(world.send(release("a", "b")), "a 404 224");
}

#[test]
fn only_an_authorised_user_releases_anothers_file() {
    let mut world = sent_to("c");
    for (request, expected) in [
        (says("f", ORDER, &[]), "f 403"),
        (says("f", INTENT, &[]), "f 403"),
        (says("b", STOPPED, &[]), "b 403"),
        (says("b", VERDICT, DENIED), "b 404 224"),
        (says("a", PLEA, &[]), "a 404 224"),
    ] {
        assert_eq!(world.send(request), expected);
    }
    let heard = world.send(says("b", ORDER, &[]));
    assert_eq!(heard, "a MESSAGE; b 200; b MESSAGE; c MESSAGE notify");
    assert_released(&world, &heard);
}

#[test]
fn tdc3_releases_what_was_announced_even_after_a_crash() {
    for crashes in [false, true] {
        let mut world = announced();
        assert_eq!(world.send(says("c", INTENT, &[])), "c 403");
        if crashes {
            world.crash_controlling();
        }
        world.after(14);
        assert_eq!(readers(&world.site.records), "ac");
        let heard = world.after(2);
        assert_released(&world, &heard);
    }
}

#[test]
fn a_sender_who_refuses_the_intent_gets_no_time() {
    let mut world = sent_to("c");
    world.post(says("b", INTENT, &[]));
    turn_down(&mut world, "a", 403);
    let heard = world.heard();
    assert_released(&world, &heard);
}

#[test]
fn the_user_who_announced_a_release_decides_on_an_extension() {
    for verdict in [GRANTED, DENIED] {
        let mut world = announced();
        assert_eq!(world.send(says("c", PLEA, &[])), "c 404 224");
        let heard = world.send(says("a", PLEA, &[]));
        assert_eq!(heard, "a 200; b MESSAGE");
        assert_eq!(signalling(heard.by("b")), termination(PLEA, &[]));
        assert_eq!(world.after(60), "");
        assert_eq!(world.send(says("c", VERDICT, verdict)), "c 404 224");
        assert_eq!(world.send(says("b", VERDICT, &[])), "b 400");

        let heard = world.send(says("b", VERDICT, verdict));
        assert_eq!(signalling(heard.by("a")), termination(VERDICT, verdict));
        if verdict == DENIED {
            assert_released(&world, &heard);
        } else {
            assert_eq!(
                signalling(heard.last_by("b")),
                termination(RESPONSE, FAILED)
            );
            assert_eq!(world.after(60), "");
            assert_eq!(readers(&world.site.records), "ac");
        }
    }
}

#[test]
fn a_file_that_the_content_server_has_lost_is_released() {
    let mut world = sent_to("c");
    tell(&mut world, Input::Files(vec![NAME.to_owned()]));
    assert_eq!(world.heard(), "");
    world.site.records.delete::<Upload>(NAME);
    tell(&mut world, Input::Files(vec![NAME.to_owned()]));
    let heard = world.heard();
    assert_eq!(signalling(heard.by("a")), termination(STOPPED, &[]));
    assert_gone(heard.by("c"), 2);
}
