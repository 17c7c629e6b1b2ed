//! The controlling function alone, and a user agent that plays its participating function.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use mcx_controlling::{Context, Controlling, Input, Settings};
use mcx_documents::{
    config::{AliasConfig, Group},
    info::{Field, Info},
    presence,
    xml::Element,
};
use mcx_keys::Keyring;
use mcx_protection::{Mode, Protection};
use mcx_signalling::{Address, Bodies, info_part, xml_part};
use mcx_sip::{
    Application, Config, End, Envelope, Event, Hop, Message, Method, Part, Request, Response,
    SessionId, SubscriptionId, UserAgent, earliest,
};
use mcx_store::{Catalog, Document, Follower, Lab};
use mcx_trace::Tap;
use mcx_types::{Service::Mcptt, UserId};

use crate::{
    client::{AMR_WB, FLOOR, OK, outcome, sdp, text},
    plane::Plane,
    world::{CONTROLLING, GROUP_A, KMS, PARTICIPATING, id},
};

/// Of A and B.
pub(super) const ONE: &str = "sip:one@x";
/// Of B, C and D.
pub(super) const TWO: &str = "sip:two@x";
/// For one of A, B and F at a time, with take-over.
pub(super) const EXCLUSIVE: &str = "sip:exclusive@x";
/// For two of A, B and C at a time, without.
pub(super) const SHARED: &str = "sip:shared@x";

pub(super) type Outcome = (u16, Option<u16>);

pub(super) struct Owner {
    pub(super) now: Instant,
    pub(super) function: Controlling,
    pub(super) catalog: Catalog,
    pub(super) plane: Arc<Plane>,
    pub(super) peer: UserAgent,
    /// The participating function that the peer plays in its next dialogs, and in each so far.
    pub(super) plays: Hop,
    pub(super) played: HashMap<String, Hop>,
    changes: Follower,
    events: Vec<Event>,
}

/// The information body of a client's request for `target`. `a` and `a2` are user A's clients.
pub(super) fn from(client: &str, target: &str) -> Info {
    Info::new(Mcptt)
        .with(Field::RequestUri, target)
        .with(Field::CallingUserId, id(&client[..1]))
        .with(Field::ClientId, client)
}

pub(super) fn calling(client: &str, group: &str) -> Info {
    from(client, group).with(Field::SessionType, "prearranged")
}

pub(super) fn info_of(parts: Vec<Part>) -> Info {
    Bodies::new(Mcptt, parts).info().unwrap()
}

pub(super) fn users(names: &str) -> Vec<UserId> {
    names.split_whitespace().map(id).collect()
}

fn call_id(envelope: &Envelope) -> String {
    match &envelope.message {
        Message::Request(request) => request.headers.call_id().to_owned(),
        Message::Response(response) => response.headers.call_id().to_owned(),
    }
}

pub(super) fn request(
    method: Method,
    info: &Info,
    parts: impl IntoIterator<Item = Part>,
) -> Request {
    Address::new(PARTICIPATING)
        .tagged_request(Mcptt, method, Address::new(CONTROLLING).psi(Mcptt))
        .with_parts([info_part(info)].into_iter().chain(parts))
}

pub(super) fn presence(method: Method, info: &Info, lasts: bool, body: Part) -> Request {
    request(method, info, [body])
        .with_header("Event", "presence")
        .with_header("Expires", if lasts { u32::MAX } else { 0 })
}

pub(super) fn context(catalog: &Catalog, plane: &Arc<Plane>) -> Context {
    Context {
        services: vec![Mcptt],
        address: Address::new(CONTROLLING),
        shard: mcx_signalling::Shard::WHOLE,
        routes: mcx_signalling::Routes::new(PARTICIPATING, CONTROLLING, &[], None),
        beside_participating: true,
        media_address: [127, 0, 0, 1].into(),
        records: mcx_store::Records::in_memory(),
        catalog: catalog.clone(),
        media: plane.clone(),
        media_events: Arc::new(drop),
        protection: Arc::new(Protection::new(
            Mode::default(),
            Default::default(),
            Keyring::new(KMS.clone()),
            Vec::new,
        )),
        tap: Tap::default(),
    }
}

impl Owner {
    pub(super) fn new(settings: Settings) -> Self {
        let catalog = Catalog::fixed(Lab::in_domain("mcptt.mcx.test").unwrap().documents());
        let plane = Arc::new(Plane::default());
        let context = context(&catalog, &plane);
        let mut owner = Self {
            now: Instant::now(),
            function: Controlling::new(settings, context, Instant::now()),
            changes: catalog.follow(),
            catalog,
            plane,
            peer: UserAgent::new(Config::new(PARTICIPATING), Tap::default()),
            plays: Hop::local(PARTICIPATING),
            played: HashMap::new(),
            events: Vec::new(),
        };
        for (name, members) in [(ONE, "a b"), (TWO, "b c d")] {
            owner.edit(GROUP_A, |group| {
                group.id = name.parse().unwrap();
                let member = group.members[&id("a")].clone();
                group.members = users(members)
                    .into_iter()
                    .map(|user| (user, member.clone()))
                    .collect();
            });
        }
        owner.edit_aliases(|aliases| {
            *aliases = Vec::from([(EXCLUSIVE, 1, "a b f"), (SHARED, 2, "a b c")].map(
                |(name, most, names)| AliasConfig {
                    id: name.parse().unwrap(),
                    max_activations: most,
                    allow_takeover: most == 1,
                    users: users(names),
                    priority: None,
                },
            ));
        });
        owner
    }

    /// With A and B affiliated to group one, and B and C to group two.
    pub(super) fn affiliated() -> Self {
        let mut owner = Self::new(Settings::default());
        for (client, group) in [("a", ONE), ("b", ONE), ("b", TWO), ("c", TWO)] {
            assert_eq!(owner.affiliate(client, group, &[client]), OK);
        }
        owner
    }

    pub(super) fn run(&mut self) {
        loop {
            if let Some(mut envelope) = self.peer.poll_transmit() {
                let played = self.played.entry(call_id(&envelope));
                envelope.hop = played.or_insert(self.plays.clone()).clone();
                self.function.handle_message(self.now, envelope);
            } else if let Some(mut envelope) = self.function.poll_transmit() {
                let to = std::mem::replace(&mut envelope.hop, Hop::local(CONTROLLING));
                self.played.insert(call_id(&envelope), to);
                self.peer.handle_message(self.now, envelope);
            } else {
                return self
                    .events
                    .extend(std::iter::from_fn(|| self.peer.poll_event()));
            }
        }
    }

    pub(super) fn wait(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while let Some(next) = earliest([self.peer.next_deadline(), self.function.next_deadline()])
            .filter(|next| *next <= end)
        {
            self.now = self.now.max(next);
            self.peer.handle_timeout(self.now);
            self.function.handle_timeout(self.now);
            self.run();
        }
        self.now = end;
    }

    /// Takes every event that `pick` likes.
    pub(super) fn take<T>(&mut self, pick: impl Fn(&Event) -> Option<T>) -> Vec<T> {
        self.run();
        let mut taken = Vec::new();
        self.events
            .retain(|event| pick(event).map(|found| taken.push(found)).is_none());
        taken
    }

    pub(super) fn document(&self, group: &str, edit: impl FnOnce(&mut Group)) -> Document {
        let mut group = (*self.catalog.group(&group.parse().unwrap()).unwrap()).clone();
        edit(&mut group);
        Document::new(&group.to_element()).unwrap()
    }

    pub(super) fn tell_of_changes(&mut self) {
        self.function
            .handle_input(self.now, Input::Changed(self.changes.take()));
    }

    pub(super) fn edit(&mut self, group: &str, edit: impl FnOnce(&mut Group)) {
        self.catalog.insert(self.document(group, edit));
        self.tell_of_changes();
    }

    pub(super) fn delete(&mut self, group: &str) {
        self.catalog.remove(self.document(group, |_| ()).key());
        self.tell_of_changes();
    }

    pub(super) fn edit_aliases(&mut self, edit: impl FnOnce(&mut Vec<AliasConfig>)) {
        let mut config = (*self.catalog.service_config(Mcptt).unwrap()).clone();
        edit(&mut config.functional_aliases);
        self.catalog
            .insert(Document::new(&config.to_element()).unwrap());
        self.tell_of_changes();
    }

    pub(super) fn send_message(&mut self, info: &Info, body: Option<Part>) {
        self.peer.request(
            self.now,
            Hop::local(CONTROLLING),
            request(Method::Message, info, body),
        );
    }

    pub(super) fn message(&mut self, info: &Info, body: Option<Part>) -> Outcome {
        self.send_message(info, body);
        self.response()
    }

    pub(super) fn response(&mut self) -> Outcome {
        self.run();
        // One of several shards answers a change only when the others can know of it.
        if !self
            .events
            .iter()
            .any(|event| matches!(event, Event::Response { .. }))
        {
            self.wait(1);
        }
        self.take(|event| match event {
            Event::Response { response, .. } => Some(outcome(response)),
            _ => None,
        })[0]
    }

    /// The bodies of the MESSAGE requests since the last look. Each gets `status`.
    pub(super) fn messages(&mut self, status: u16) -> Vec<Vec<Part>> {
        let all = self.take(|event| match event {
            Event::Request { id, request, .. } => Some((*id, request.parts())),
            _ => None,
        });
        all.iter()
            .for_each(|(id, _)| self.peer.respond(self.now, *id, Response::new(status)));
        all.into_iter().map(|(_, parts)| parts).collect()
    }

    fn publish(
        &mut self,
        [user, tuple]: [&str; 2],
        target: &str,
        extension: &str,
        status: &str,
    ) -> Outcome {
        let xml = format!(
            r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcptt{extension}:1.0" entity="{target}"><tuple id="{}"><status>{status}</status></tuple><m:p-id-fa>p7</m:p-id-fa></presence>"#,
            id(tuple)
        );
        let request = presence(
            Method::Publish,
            &from(user, target),
            !status.is_empty(),
            Part::new(presence::MIME_TYPE, xml),
        );
        self.peer
            .request(self.now, Hop::local(CONTROLLING), request);
        self.response()
    }

    pub(super) fn affiliate(&mut self, user: &str, group: &str, clients: &[&str]) -> Outcome {
        let listed = clients
            .iter()
            .map(|client| format!(r#"<m:affiliation client="{client}"/>"#));
        self.publish([user; 2], group, "PresInfo", &listed.collect::<String>())
    }

    pub(super) fn activate(&mut self, user: &str, alias: &str, takes_over: bool) -> u16 {
        let status = if takes_over {
            "take-over-possible"
        } else {
            "activating"
        };
        self.publish(
            [user; 2],
            alias,
            "PresInfoFA",
            &format!(
                r#"<m:functionalAlias user="{}" status="{status}"/>"#,
                id(user)
            ),
        )
        .0
    }

    pub(super) fn deactivate(&mut self, user: &str, alias: &str) {
        assert_eq!(self.deactivation(user, alias, user), OK);
    }

    /// A PUBLISH with Expires 0, whose tuple is that of the user `tuple`.
    pub(super) fn deactivation(&mut self, user: &str, alias: &str, tuple: &str) -> Outcome {
        self.publish([user, tuple], alias, "PresInfoFA", "")
    }

    /// The subscription, or the status that refuses it.
    pub(super) fn watch(
        &mut self,
        user: &str,
        target: &str,
        filter: &Element,
    ) -> Result<SubscriptionId, u16> {
        let request = presence(
            Method::Subscribe,
            &from(user, target),
            true,
            xml_part(presence::FILTER_MIME_TYPE, filter),
        );
        let subscription = self
            .peer
            .subscribe(self.now, Hop::local(CONTROLLING), request);
        let status = self.take(|event| match event {
            Event::SubscribeResponse { response, .. } => Some(response.status),
            _ => None,
        })[0];
        (status == 200).then_some(subscription).ok_or(status)
    }

    pub(super) fn watch_call(&mut self, user: &str, accepted: &Response) -> SubscriptionId {
        let contact = accepted.headers.all("Contact").next().unwrap();
        let mut request =
            request(Method::Subscribe, &from(user, ONE), []).with_header("Event", "conference");
        request.uri = contact.split(['<', '>']).nth(1).unwrap().parse().unwrap();
        self.peer
            .subscribe(self.now, Hop::local(CONTROLLING), request)
    }

    /// The last body that was notified since the last look, when any that gathers has gone.
    pub(super) fn notified(&mut self, wanted: SubscriptionId) -> Option<String> {
        self.run();
        self.wait(1);
        let mut bodies = self.take(|event| match event {
            Event::Notified {
                subscription,
                request,
                ..
            } if *subscription == wanted => Some(text(&request.body).to_owned()),
            _ => None,
        });
        bodies.pop()
    }

    pub(super) fn dial(&mut self, info: &Info, list: Option<Part>) -> SessionId {
        let mut invite = request(
            Method::Invite,
            info,
            [sdp(AMR_WB, Some(FLOOR))].into_iter().chain(list),
        );
        if info.is_true(Field::EmergencyInd) {
            invite.headers.push("Resource-Priority", "mcpttp.8");
        }
        self.peer.invite(self.now, Hop::local(CONTROLLING), invite)
    }

    #[track_caller]
    pub(super) fn result(&mut self, wanted: SessionId) -> Response {
        let mut found = self.take(|event| match event {
            Event::Answered {
                session, response, ..
            }
            | Event::Failed {
                session, response, ..
            } if *session == wanted => Some(response.clone()),
            _ => None,
        });
        found.pop().expect("the INVITE has no final response")
    }

    #[track_caller]
    pub(super) fn refused(&mut self, info: &Info) -> Outcome {
        let session = self.dial(info, None);
        outcome(&self.result(session))
    }

    /// Accepts every invitation, and gives each with its body.
    pub(super) fn answer_all(&mut self) -> Vec<(SessionId, Info)> {
        let all = self.take(|event| match event {
            Event::Invited {
                session, request, ..
            } => Some((*session, info_of(request.parts()))),
            _ => None,
        });
        for (session, _) in &all {
            let answer = sdp(AMR_WB, Some("mc_queueing;mc_priority=5"));
            self.peer
                .accept(self.now, *session, Response::new(200).with_parts([answer]));
        }
        self.run();
        all
    }

    /// Sets a call up, and gives its 200 and the invitations.
    #[track_caller]
    pub(super) fn establish(
        &mut self,
        info: &Info,
        list: Option<Part>,
    ) -> (Response, Vec<(SessionId, Info)>) {
        let session = self.dial(info, list);
        let invited = self.answer_all();
        let response = self.result(session);
        assert_eq!(response.status, 200, "{response:?}");
        (response, invited)
    }

    /// The sessions that got a BYE since the last look, each with its body.
    pub(super) fn released(&mut self) -> Vec<(SessionId, Info)> {
        self.take(|event| match event {
            Event::Ended {
                session,
                reason: End::Bye(bye),
            } => Some((*session, info_of(bye.parts()))),
            _ => None,
        })
    }
}

/// For each body, the letter of its recipient and the value of `field`.
pub(super) fn each<'a>(
    bodies: impl IntoIterator<Item = &'a (SessionId, Info)>,
    field: Field,
) -> Vec<(&'a str, &'a str)> {
    let bodies = bodies.into_iter();
    bodies
        .map(|(_, info)| {
            (
                &info.get(Field::RequestUri).unwrap()[9..10],
                info.get(field).unwrap_or_default(),
            )
        })
        .collect()
}
