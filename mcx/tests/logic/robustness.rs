//! Seeded runs of bad input and of unlucky orders.

use mcx_sip::{Event, Method, Request, Response};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use crate::{client::*, world::*};

const USERS: [&str; 3] = ["a", "b", "c"];

fn mangled(rng: &mut StdRng, mut request: Request) -> Request {
    let mut body = request.body.to_vec();
    let at = rng.random_range(0..body.len());
    let junk: [&[u8]; 10] = [
        b"",
        b"\0",
        b"\xff",
        b"\r\n",
        b" ",
        b"<",
        b"\"",
        b":",
        b"/",
        b"99999999999999999999",
    ];
    let end = body.len().min(at + rng.random_range(0..12));
    body.splice(at..end, junk.choose(rng).unwrap().iter().copied());
    request.body = body.into();
    request
}

#[test]
fn a_mangled_body_gets_an_answer_and_disturbs_no_other_call() {
    let mut rng = StdRng::seed_from_u64(1);
    let mut world = World::with(&USERS);
    let (_, bystanders) = world.establish(call("b", "private", &["c"]), &["c"]);
    let settings =
        publish("a", "poc-settings", 60).with_parts([own_credentials("a"), settings("manual")]);
    let samples = [
        group_call("a", GROUP_A),
        call("a", "first-to-answer", &["b", "c"]),
        affiliation("a", &[GROUP_A]),
        settings,
    ];
    let mut refused = 0;
    for sample in samples.iter().cycle().take(2000) {
        let request = mangled(&mut rng, sample.clone());
        let response = if request.method == Method::Invite {
            let session = world.dial(request);
            world.hang_up(session);
            world.result(session).unwrap()
        } else {
            world.ask(request)
        };
        if !matches!(response.status, 200 | 487) {
            refused += 1;
            assert!(
                response.headers.warnings().next().is_some() && response.status != 500,
                "{response:?}"
            );
        }
        assert!(
            bystanders
                .iter()
                .all(|session| world.ended(*session).is_none())
        );
        world.events.clear();
    }
    assert!(refused > 1000, "{refused}");
    USERS.into_iter().for_each(|user| world.log_off(user));
    world.assert_empty();
}

#[test]
fn in_any_order_every_session_ends_and_nothing_is_left() {
    for seed in 0..40 {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut world = World::with(&USERS);
        let mut sessions = Vec::new();
        for _ in 0..80 {
            let [user, other] = [(); 2].map(|()| *USERS.choose(&mut rng).unwrap());
            let (now, session) = (
                world.now,
                sessions
                    .last_chunk::<4>()
                    .map_or(&sessions[..], |last| last)
                    .choose(&mut rng)
                    .copied(),
            );
            let hop = mcx_sip::Hop::local(PARTICIPATING);
            // Nothing is delivered in between, so several of these cross each other.
            match (rng.random_range(0..16), session) {
                (0 | 1, _) => sessions.push(world.core.invite(now, hop, group_call(user, GROUP_A))),
                (2, _) => {
                    sessions.push(world.core.invite(now, hop, call(user, "private", &[other])))
                }
                (3, _) => sessions.push(world.core.invite(
                    now,
                    hop,
                    call(user, "first-to-answer", &USERS),
                )),
                (4, _) => drop(world.core.request(
                    now,
                    hop,
                    affiliation(user, &[GROUP_A][..rng.random_range(0..2)]),
                )),
                (5, _) => drop(
                    world
                        .core
                        .request(now, hop, publish(user, "poc-settings", 0)),
                ),
                (6, _) => USERS
                    .into_iter()
                    .for_each(|user| drop(world.sign_on(user, "automatic"))),
                (7..=10, Some(session)) => world.accept(session, sdp(AMR_WB, Some("mc_queueing"))),
                (11, Some(session)) => world.core.reject(now, session, Response::new(486)),
                (12, Some(session)) => world.core.hang_up(now, session, None),
                (13, Some(session)) => drop(world.core.request_in(
                    now,
                    session,
                    Request::in_dialog(Method::Invite).with_parts([sdp(AMR_WB, None)]),
                )),
                _ => world.wait(rng.random_range(0..40)),
            }
            if rng.random_bool(0.6) {
                world.run();
            }
            for event in std::mem::take(&mut world.events) {
                if let Event::Invited { session, .. } = event {
                    sessions.push(session);
                }
            }
        }
        world.run();
        USERS.into_iter().for_each(|user| world.log_off(user));
        world.assert_empty();
        assert_eq!(world.core.dialog_count(), 0, "seed {seed}");
    }
}
