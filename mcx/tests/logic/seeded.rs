//! Random clients do random things of every kind, and break off anywhere. Nothing may be left.

use mcx_media::{call_control::Message, plane::Event as MediaEvent};
use mcx_sip::{Event, Hop, Method, Request, RequestId, Response, SessionId, Uri};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use crate::{
    aliases::*,
    client::*,
    heard::{agreement, answer},
    pre_established::Session,
    regroups::*,
    requests::*,
    world::*,
};

const SEEDS: u64 = 400;
const CLIENTS: [&str; 5] = ["a", "a2", "b", "c", "e"];
const BODIES: [&str; 8] = [
    "",
    "",
    EMERGENCY,
    "emergency alert",
    "peril",
    "!emergency",
    "!emergency !alert",
    "!peril",
];

struct Run {
    world: World,
    rng: StdRng,
    ringing: Vec<SessionId>,
    sessions: Vec<SessionId>,
    unanswered: Vec<(RequestId, Response)>,
    identities: Vec<Uri>,
    pre_established: Vec<(&'static str, Session)>,
    /// How many calls were answered, and how many re-INVITEs, NOTIFYs, Connects and Disconnects came.
    reached: [usize; 5],
    has_regroup_emergency: bool,
}

impl Run {
    fn new(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let world = World::with(&[]);
        world.edit_group(|group| {
            group.members.get_mut(&id("c")).unwrap().required = rng.random_bool(0.3);
            group.required_members_timeout = Some(std::time::Duration::from_secs(10));
            group.proceed_without_required = rng.random();
            group.aliases_that_stay = vec![SHARED.parse().unwrap()];
            group.max_participants = Some(rng.random_range(2..6));
        });
        let mut world = world.signed_on(&CLIENTS);
        // With an even seed, every call is on demand.
        let owners = ["a", "a", "b", "c"]
            .into_iter()
            .filter(|_| seed % 2 == 1 && rng.random_bool(0.8));
        let pre_established =
            Vec::from_iter(owners.map(|client| (client, world.pre_establish(client))));
        if !pre_established.is_empty() && rng.random() {
            world.sign_on("b", "manual");
        }
        Self {
            world,
            rng,
            ringing: vec![],
            sessions: pre_established
                .iter()
                .map(|(_, session)| session.dialog)
                .collect(),
            pre_established,
            unanswered: vec![],
            identities: vec![],
            reached: [0; 5],
            has_regroup_emergency: false,
        }
    }

    fn pick<T: Clone>(&mut self, among: &[T]) -> T {
        among.choose(&mut self.rng).unwrap().clone()
    }

    fn invite(&mut self, client: &str, other: &str, body: &str) -> Request {
        match self.rng.random_range(0..12) {
            0..=2 => prearranged(client, body),
            3 | 4 => chat(client, body),
            5 | 6 => private(client, other, body),
            7 => to_users(client, "first-to-answer", &[other, "c"], body),
            8 => adhoc(client, &[other, "b"], body),
            9 => ambient(client, self.pick(&["remote-init", "local-init"]), other),
            10 => prearranged(client, &element("broadcast-ind", true)),
            _ => private(
                client,
                "c",
                &extension(
                    self.pick(&["call-transfer-ind", "call-forwarding-ind"]),
                    true,
                ),
            ),
        }
    }

    fn message(&mut self, client: &str, other: &str) -> Request {
        match self.rng.random_range(0..6) {
            0 => transfer(client, other, "c", ""),
            1 => forward(client, other, "c"),
            2 => errand(
                client,
                "remotely-initiated-group-call",
                other,
                &uri_element("request-uri", GROUP_A),
            ),
            _ => notification(
                client,
                self.pick(&[GROUP_A, CHAT]),
                self.pick(&["alert", "alert", "!alert", "!emergency"]),
            ),
        }
    }

    /// A request about aliases, another user's affiliations, or a regroup.
    fn arrangement(&mut self, client: &str, other: &str, body: &str) -> Request {
        let alias = self.pick(&[EXCLUSIVE, SHARED]);
        match self.rng.random_range(0..14) {
            0..=2 => activation(client, &[alias], self.rng.random()),
            3 => activation(client, &[], false),
            4 => alias_status(client, other),
            5 => presence_of(
                client,
                self.pick(&[GROUP_A, REGROUP, alias, id(other).as_str()]),
            ),
            6 => to_alias(
                client,
                self.pick(&["private", "first-to-answer"]),
                alias,
                "",
            ),
            7 => binding(client, alias, GROUP_A),
            8 => sent_by(
                client,
                affiliation(other, self.pick(&[&[][..], &[GROUP_A, GROUP_B]])),
            ),
            9 => recommendation(client, other),
            10 => regroup(client, &[GROUP_A, GROUP_B], &[]),
            11 => regroup(client, &[], self.pick(&[&[][..], &["a", "b", "c"]])),
            _ => {
                self.has_regroup_emergency |= body.starts_with("emergency");
                on_regroup(client, GROUP_A, body)
            }
        }
    }

    fn step(&mut self) {
        let (client, other, body) = (
            self.pick(&CLIENTS),
            &self.pick(&CLIENTS)[..1],
            self.pick(&BODIES),
        );
        let session = self.sessions.choose(&mut self.rng).copied();
        let identity = self.identities.choose(&mut self.rng).cloned();
        let (now, hop) = (self.world.now, Hop::local(PARTICIPATING));
        let standing = self.pre_established.choose(&mut self.rng).cloned();
        if self.rng.random_bool(0.4) {
            let request = self.arrangement(client, other, body);
            self.world.post(request);
        }
        let kinds = if standing.is_some() { 30 } else { 20 };
        match (self.rng.random_range(0..kinds), session, identity) {
            (kind @ 20.., ..) => {
                let (client, session) = standing.unwrap();
                let refer = match kind {
                    20..=22 => session.give_up(),
                    _ => session.refer(self.invite(client, other, body)),
                };
                self.world.post(refer);
            }
            (0..=4, Some(session), _) => {
                let change = match self.rng.random_range(0..8) {
                    0 => hold("sendonly"),
                    1 => with_part(
                        reinvite(""),
                        listing(&[self.pick(&["c", "e", "b;method=BYE"])]),
                    ),
                    _ => reinvite(body),
                };
                self.world.core.request_in(now, session, change);
            }
            (5 | 6, Some(session), _) => self.world.core.hang_up(now, session, None),
            (7 | 8, _, Some(identity)) => self.world.post(conference(client, &identity)),
            (9, _, Some(uri)) => self.world.post(Request {
                uri,
                ..prearranged(client, body)
            }),
            (10 | 11, ..) => {
                let message = self.message(client, other);
                self.world.post(message);
            }
            (12, ..) => {
                let groups = self.pick(&[&[][..], &[CHAT], &[GROUP_A, CHAT]]);
                self.world.post(affiliation(client, groups));
            }
            (13, ..) => self.world.post(publish(client, "poc-settings", 0)),
            (14, ..) => {
                let seconds = self.pick(&[1, 5, 25, 70, 1300]);
                self.world.run();
                self.world.wait(seconds);
            }
            (15, Some(_), Some(_)) => self
                .world
                .media_event(MediaEvent::Inactivity(self.world.plane.conference_id())),
            _ => {
                let invite = self.invite(client, other, body);
                self.sessions.push(self.world.core.invite(now, hop, invite));
            }
        }
        // Otherwise the next step crosses this one.
        while self.rng.random_bool(0.6) {
            self.world.run();
            self.react();
        }
    }

    /// Each client accepts, refuses or puts off what it has got.
    fn react(&mut self) {
        for (_, session) in &self.pre_established {
            for message in self.world.control(session) {
                self.reached[if matches!(message, Message::Connect(_)) {
                    3
                } else {
                    4
                }] += 1;
                // One in eight is lost, and one refuses.
                match self.rng.random_range(0..8) {
                    0 => {}
                    other => self.world.acknowledge(session, u16::from(other == 1)),
                }
            }
        }
        for event in std::mem::take(&mut self.world.events) {
            match event {
                Event::Invited { session, .. } => self.ringing.push(session),
                Event::Answered { response, .. } => {
                    self.identities
                        .extend(response.headers.contact().map(|contact| contact.uri));
                    self.reached[0] += 1;
                }
                Event::Request { id, request, .. } | Event::SessionRequest { id, request, .. } => {
                    self.reached[1] += usize::from(request.method == Method::Invite);
                    self.unanswered.push((id, agreement(&request)));
                }
                Event::Notified { .. } => self.reached[2] += 1,
                Event::Ended { session, .. } | Event::Failed { session, .. } => {
                    self.sessions.retain(|own| *own != session)
                }
                _ => {}
            }
        }
        let now = self.world.now;
        for session in std::mem::take(&mut self.ringing) {
            match self.rng.random_range(0..8) {
                0 => self.world.core.reject(now, session, Response::new(486)),
                1 | 2 => self.ringing.push(session),
                _ => {
                    self.world.accept(session, answer());
                    self.sessions.push(session);
                }
            }
        }
        for (id, agreement) in std::mem::take(&mut self.unanswered) {
            match self.rng.random_range(0..8) {
                0 => {
                    let status = self.pick(&[481, 488, 491, 603]);
                    self.world.core.respond(now, id, Response::new(status));
                }
                1 | 2 => self.unanswered.push((id, agreement)),
                _ => self.world.core.respond(now, id, agreement),
            }
        }
    }
}

/// Gives what the run reached.
fn play(seed: u64) -> [usize; 5] {
    let mut run = Run::new(seed);
    (0..run.rng.random_range(1..24)).for_each(|_| run.step());
    for client in CLIENTS {
        run.world.post(publish(client, "poc-settings", 0));
    }
    if run.has_regroup_emergency {
        // The members of a user regroup stay affiliated, so only TNG2 ends its emergency.
        run.world.assert_no_call();
        run.world.wait(3600);
    }
    run.world.assert_empty();
    assert_eq!(run.world.core.dialog_count(), 0);
    // Nor does the controlling function keep an affiliation or an alias.
    let mut world = run.world;
    world.events.clear();
    world.sign_on("a3", "automatic");
    for uri in [GROUP_A, EXCLUSIVE, SHARED] {
        let (watch, _) = world.subscribe_with(presence_of("a3", uri));
        let state = world
            .notified(watch)
            .remove(0)
            .replace(r#"client="urn:uuid:a3""#, "");
        assert!(
            !state.contains("client=") && !state.contains("user="),
            "{state}"
        );
    }
    run.reached
}

#[test]
fn whatever_the_clients_do_nothing_is_left_when_all_have_logged_off() {
    let mut reached = [0; 5];
    for seeds in Vec::from_iter(0..SEEDS).chunks(20) {
        // A panic names its thread, and so its seed.
        let spawn = |&seed| {
            std::thread::Builder::new()
                .name(format!("seed {seed}"))
                .spawn(move || play(seed))
        };
        for thread in Vec::from_iter(seeds.iter().map(spawn)) {
            let own = thread.unwrap().join().unwrap();
            reached = std::array::from_fn(|at| reached[at] + own[at]);
        }
    }
    assert!(reached.iter().all(|count| *count > 20), "{reached:?}");
}
