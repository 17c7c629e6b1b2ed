//! Calls when the participating function or a floor server dies, and while the function drains.

use mcx_controlling::Input;
use mcx_documents::info::{Field, Info};
use mcx_media::plane::Event as MediaEvent;
use mcx_sip::{Application, Config, End, Event, Response, UserAgent};
use mcx_trace::Tap;

use super::{emergency, owner::*};
use crate::{client::listing, world::PARTICIPATING};

impl Owner {
    /// The participating function starts again, and knows no dialog.
    fn crash_peer(&mut self) {
        self.take(|_| Some(()));
        self.wait(1);
        self.peer = UserAgent::new(Config::new(PARTICIPATING), Tap::default());
    }

    /// Whom it invites when a call comes that must be accepted.
    #[track_caller]
    fn invites_for(&mut self, info: &Info) -> String {
        let (_, invited) = self.establish(info, None);
        let mut users = Vec::from_iter(
            each(&invited, Field::SessionType)
                .into_iter()
                .map(|(user, _)| user),
        );
        users.sort_unstable();
        users.join(" ")
    }
}

/// With B, C and D affiliated to group two.
fn three() -> Owner {
    let mut owner = Owner::affiliated();
    owner.affiliate("d", TWO, &["d"]);
    owner
}

#[test]
fn the_first_to_call_after_a_crash_brings_the_others_back() {
    for (caller, is_emergency, others) in
        [("b", false, "c d"), ("d", false, "b c"), ("c", true, "b d")]
    {
        let mut owner = three();
        owner.establish(&calling("b", TWO), None);
        owner.crash_peer();
        let call = calling(caller, TWO);
        let call = if is_emergency { emergency(call) } else { call };
        assert_eq!(owner.invites_for(&call), others);
        owner.messages(200);
        owner.wait(70);
        assert_eq!(
            (owner.function.counts().parties, owner.function.census()),
            (3, (1, 3))
        );
    }
}

#[test]
fn a_late_caller_disturbs_nobody_whose_dialog_lives() {
    let mut owner = three();
    let (_, invited) = owner.establish(&calling("b", TWO), None);
    owner.peer.hang_up(owner.now, invited[1].0, None);
    assert_eq!(owner.invites_for(&calling("d", TWO)), "");
    assert!(owner.released().is_empty());
    assert_eq!(owner.function.counts().parties, 3);
}

#[test]
fn a_call_that_was_being_set_up_or_was_a_broadcast_starts_afresh() {
    let mut owner = three();
    owner.dial(&calling("b", TWO), None);
    owner.crash_peer();
    let broadcast = calling("b", TWO).with(Field::BroadcastInd, true);
    assert_eq!(owner.invites_for(&broadcast), "c d");
    owner.crash_peer();
    assert_eq!(owner.invites_for(&broadcast), "c d");
    assert!(owner.plane.membership("b").1.initiator);
    assert_eq!(owner.function.counts().calls_started, 3);
}

#[test]
fn another_member_gets_into_a_call_whose_set_up_died() {
    let mut owner = three();
    owner.dial(&calling("b", TWO), None);
    owner.crash_peer();
    assert_eq!(owner.invites_for(&calling("c", TWO)), "b d");
}

#[test]
fn the_call_ends_if_nobody_comes_back() {
    let mut owner = three();
    owner.establish(&calling("b", TWO), None);
    owner.crash_peer();
    let session = owner.dial(&calling("b", TWO), None);
    assert_eq!(owner.result(session).status, 200);
    for invited in owner.take(|event| match event {
        Event::Invited { session, .. } => Some(*session),
        _ => None,
    }) {
        owner.peer.reject(owner.now, invited, Response::new(480));
    }
    assert_eq!(owner.released().len(), 1);
    assert_eq!(owner.function.counts().calls, 0);
}

#[test]
fn a_lost_floor_server_ends_only_its_calls_and_says_why() {
    let mut owner = three();
    owner.establish(&calling("a", ONE), None);
    let lose = |owner: &mut Owner| {
        owner.run();
        let lost = MediaEvent::Lost(owner.plane.conference_id());
        owner.function.handle_input(owner.now, Input::Media(lost));
    };
    owner.establish(&calling("c", TWO), None);
    lose(&mut owner);
    let reasons = owner.take(|event| match event {
        Event::Ended {
            reason: End::Bye(bye),
            ..
        } => Some(bye.headers.get("Reason")?.to_owned()),
        _ => None,
    });
    assert_eq!(
        reasons,
        [r#"SIP;cause=503;text="the call's floor server is lost""#; 3]
    );

    let waiting = owner.dial(&calling("c", TWO), None);
    lose(&mut owner);
    assert_eq!(owner.result(waiting).status, 500);
    owner.take(|_| Some(()));
    owner.plane.0.lock().unwrap().has_no_server = true;
    assert_eq!(owner.refused(&calling("c", TWO)).0, 500);
    owner.plane.0.lock().unwrap().has_no_server = false;
    assert_eq!(owner.invites_for(&calling("c", TWO)), "b d");
    let counts = owner.function.counts();
    assert_eq!((counts.calls, counts.calls_lost), (2, 2));
}

#[test]
fn a_draining_function_starts_only_emergency_calls() {
    let mut owner = three();
    let (_, invited) = owner.establish(&calling("b", TWO), None);
    owner.function.handle_input(owner.now, Input::Drain);
    assert_eq!(owner.refused(&calling("a", ONE)).0, 503);
    let private = from("a", ONE).with(Field::SessionType, "private");
    let session = owner.dial(&private, Some(listing(&["b"])));
    assert_eq!(owner.result(session).status, 503);
    owner.peer.hang_up(owner.now, invited[1].0, None);
    assert_eq!(owner.invites_for(&calling("d", TWO)), "");
    assert_eq!(owner.invites_for(&emergency(calling("a", ONE))), "b");
    assert_eq!(owner.function.counts().calls, 2);
}
