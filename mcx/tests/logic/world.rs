//! The two functions, and one user agent that plays the SIP core with every client behind it.

use std::{
    collections::BTreeMap,
    sync::{Arc, LazyLock, mpsc},
    time::{Duration, Instant},
};

use mcx_controlling::Controlling;
use mcx_documents::config::{Group, Permission, SERVICES, ServiceConfig, UserProfile};
use mcx_keys::{Kms, UidEncoding};
use mcx_participating::{Input, Participating};
use mcx_protection::{Job, Mode};
use mcx_security::TokenSigner;
use mcx_sip::{
    Application, Config, Envelope, Event, Flow, Hop, Message, Method, Part, Response, SessionId,
    UserAgent, earliest,
};
use mcx_store::{Catalog, Document};
use mcx_trace::Tap;
use mcx_types::{Service, UserId};

use crate::{
    plane::Plane,
    site::{FAR, Far, Site, domain_of},
};

pub(crate) const CORE: &str = "ims.mcx.test";
pub(crate) const PARTICIPATING: &str = "participating.mcx.test";
pub(crate) const CONTROLLING: &str = "controlling.mcx.test";
pub(crate) const PSI: &str = "sip:mcptt@participating.mcx.test";
pub(crate) const GROUP_A: &str = "sip:group-a@mcptt.mcx.test";
pub(crate) const GROUP_B: &str = "sip:group-b@mcptt.mcx.test";
pub(crate) const CHAT: &str = "sip:group-chat@mcptt.mcx.test";

pub(crate) static SIGNER: LazyLock<TokenSigner> = LazyLock::new(|| {
    TokenSigner::new(
        &TokenSigner::generate_key().unwrap(),
        "https://idms.mcx.test",
    )
    .unwrap()
});

pub(crate) static KMS: LazyLock<Arc<Kms>> = LazyLock::new(|| {
    let periods = mcx_kms::Settings::default().periods();
    Arc::new(
        Kms::new(
            "kms.mcx.test",
            periods,
            UidEncoding::Raw,
            &Kms::generate_secrets(),
        )
        .unwrap(),
    )
});

pub(crate) fn id(user: &str) -> UserId {
    id_in(Service::Mcptt, user)
}

pub(crate) fn id_in(service: Service, user: &str) -> UserId {
    format!("sip:user-{user}@{}.{}", service.name(), domain_of(user))
        .parse()
        .unwrap()
}

pub(crate) fn ids(user: &str) -> BTreeMap<Service, UserId> {
    SERVICES.map(|it| (it, id_in(it, user))).into()
}

#[derive(Clone, Default)]
pub(crate) struct Options {
    /// Whether the two functions pass for being in different processes.
    pub(crate) is_split: bool,
    /// With this there is a second core, a partner. It has this SPK, if any.
    pub(crate) partner_spk: Option<Option<&'static str>>,
    /// Changes what each of the two cores is told of the other.
    pub(crate) edit_partner: Option<fn(&mut mcx_signalling::Partner)>,
    pub(crate) strict: bool,
    pub(crate) mode: Mode,
    pub(crate) protection: mcx_protection::Settings,
    pub(crate) protects_bearers: bool,
    pub(crate) release_13: &'static [&'static str],
    /// Without it no client gets the location MESSAGE at sign-on, which most tests would have to pass over.
    pub(crate) configures_location: bool,
    pub(crate) participating: mcx_participating::Settings,
    pub(crate) controlling: mcx_controlling::Settings,
}

pub(crate) struct World {
    pub(crate) now: Instant,
    pub(crate) core: UserAgent,
    /// What the clients have been told and the test has not taken.
    pub(crate) events: Vec<Event>,
    pub(crate) plane: Arc<Plane>,
    pub(crate) tap: Tap,
    /// A client's message that is delivered only when the functions have no more to say to each other.
    pub(crate) held: Option<Envelope>,
    /// Whether the clients' ACKs are lost.
    pub(crate) loses_acks: bool,
    /// The session that each client has last answered or had answered, as `heard` has seen it.
    pub(crate) sessions: BTreeMap<String, SessionId>,
    /// The bodies of every message from one function to the other.
    pub(crate) between_servers: Vec<Vec<Part>>,
    catalog: Catalog,
    pub(crate) jobs: mpsc::Receiver<Job>,
    pub(crate) participating: Participating,
    pub(crate) controlling: Controlling,
    /// Then its requests get the 503 of a border that cannot reach it.
    pub(crate) is_controlling_down: bool,
    pub(crate) is_participating_down: bool,
    /// Whether the SIP core is an IMS, whose responses do not tell where a client is.
    pub(crate) is_behind_ims: bool,
    pub(crate) site: Site,
    pub(crate) far: Option<Far>,
}

impl World {
    pub(crate) fn new(mut options: Options) -> Self {
        options.participating.location.enabled = options.configures_location;
        let now = Instant::now();
        let site = Site::near(options.clone());
        Self {
            now,
            core: UserAgent::new(Config::new(CORE), Tap::default()),
            events: Vec::new(),
            held: None,
            loses_acks: false,
            sessions: BTreeMap::new(),
            between_servers: Vec::new(),
            participating: site.participating(now),
            controlling: site.controlling(now),
            is_controlling_down: false,
            is_participating_down: false,
            is_behind_ims: false,
            far: options.partner_spk.map(|_| Far::new(options, now)),
            plane: site.plane.clone(),
            tap: site.tap.clone(),
            catalog: site.catalog.clone(),
            jobs: site.take_jobs(),
            site,
        }
    }

    /// Kills the participating function, and starts another on its records.
    pub(crate) fn crash_participating(&mut self) {
        self.participating = self.site.participating(self.now);
    }

    pub(crate) fn crash_controlling(&mut self) {
        self.controlling = self.site.controlling(self.now);
    }

    pub(crate) fn input(&mut self, input: Input) {
        self.participating.handle_input(self.now, input);
        self.run();
    }

    /// A world in which these users are signed on, and answer automatically.
    pub(crate) fn with(users: &[&str]) -> Self {
        Self::new(Options::default()).signed_on(users)
    }

    pub(crate) fn signed_on(mut self, users: &[&str]) -> Self {
        for user in users {
            assert_eq!(self.sign_on(user, "automatic").status, 200);
        }
        self
    }

    /// Delivers messages until none is left.
    pub(crate) fn run(&mut self) {
        while self.deliver_next() {}
        self.events
            .extend(std::iter::from_fn(|| self.core.poll_event()));
    }

    /// Delivers one message of each sender, and gives whether there was any.
    pub(crate) fn deliver_next(&mut self) -> bool {
        while let Ok(job) = self.jobs.try_recv() {
            self.participating
                .handle_input(self.now, Input::Done(job.run()));
        }
        let mut sent = Vec::from_iter(
            [
                (CORE, self.core.poll_transmit()),
                (PARTICIPATING, self.participating.poll_transmit()),
                (CONTROLLING, self.controlling.poll_transmit()),
            ]
            .into_iter()
            .filter_map(|(from, envelope)| Some((from, envelope?))),
        );
        sent.extend(
            self.far
                .as_mut()
                .and_then(|far| far.poll_transmit(self.now)),
        );
        if sent.is_empty() {
            sent.extend(self.held.take().map(|envelope| (CORE, envelope)));
        }
        let is_any = !sent.is_empty();
        sent.into_iter()
            .for_each(|(from, envelope)| self.deliver(from, envelope));
        is_any
    }

    fn deliver(&mut self, from: &str, mut envelope: Envelope) {
        let is_ack =
            matches!(&envelope.message, Message::Request(request) if request.method == Method::Ack);
        if is_ack && from == CORE && self.loses_acks {
            return;
        }
        let client = Flow::udp(([127, 0, 0, 1], 5060).into(), ([127, 0, 0, 9], 5070).into());
        let to = std::mem::replace(&mut envelope.hop, Hop::local(from));
        let is_hidden = self.is_behind_ims && matches!(envelope.message, Message::Response(_));
        envelope.client = (from == CORE && !is_hidden).then_some(client);
        if from != CORE && to != Hop::local(CORE) {
            self.between_servers.push(match &envelope.message {
                Message::Request(request) => request.parts(),
                Message::Response(response) => response.parts(),
            });
        }
        if to == Hop::local(CONTROLLING) && self.is_controlling_down {
            return self.bounce(from, CONTROLLING, envelope);
        }
        if to == Hop::local(PARTICIPATING) && self.is_participating_down {
            return self.bounce(from, PARTICIPATING, envelope);
        }
        if let Some(far) = self.far.as_mut().filter(|_| to.to_string().ends_with(FAR)) {
            return far.handle_message(self.now, &to, envelope);
        }
        match to.to_string() {
            to if to.contains(PARTICIPATING) => {
                self.participating.handle_message(self.now, envelope)
            }
            to if to.contains(CONTROLLING) => self.controlling.handle_message(self.now, envelope),
            _ => self.core.handle_message(self.now, envelope),
        }
    }

    fn bounce(&mut self, sender: &str, absent: &str, mut envelope: Envelope) {
        if let Message::Request(request) = &envelope.message {
            let fields = ["Via", "From", "To", "Call-ID", "CSeq"];
            envelope.message = Response::new(503)
                .with_headers_of(&request.headers, &fields)
                .into();
            envelope.hop = Hop::local(sender);
            self.deliver(absent, envelope);
        }
    }

    pub(crate) fn wait(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        let next = |world: &Self| {
            earliest([
                world.core.next_deadline(),
                world.participating.next_deadline(),
                world.controlling.next_deadline(),
                world.far.as_ref().and_then(Far::next_deadline),
            ])
        };
        while let Some(deadline) = next(self).filter(|deadline| *deadline <= end) {
            self.now = self.now.max(deadline);
            self.core.handle_timeout(self.now);
            self.participating.handle_timeout(self.now);
            self.controlling.handle_timeout(self.now);
            if let Some(far) = &mut self.far {
                far.handle_timeout(self.now);
            }
            self.run();
        }
        self.now = end;
    }

    pub(crate) fn media_event(&mut self, event: mcx_media::plane::Event) {
        self.controlling
            .handle_input(self.now, mcx_controlling::Input::Media(event));
        self.run();
    }

    /// Takes the first event that `pick` likes.
    pub(crate) fn take<T>(&mut self, pick: impl Fn(&Event) -> Option<T>) -> Option<T> {
        self.run();
        let (at, found) = self
            .events
            .iter()
            .enumerate()
            .find_map(|(at, event)| Some((at, pick(event)?)))?;
        self.events.remove(at);
        Some(found)
    }

    #[track_caller]
    pub(crate) fn assert_no_call(&mut self) {
        self.run();
        assert_eq!(
            (self.participating.census().0, self.controlling.census().0),
            (0, 0)
        );
        let open = self.plane.0.lock().unwrap().open.clone();
        assert_eq!(
            open.len(),
            self.participating.pre_established_sessions(),
            "{open:?}"
        );
    }

    #[track_caller]
    pub(crate) fn assert_empty(&mut self) {
        self.assert_no_call();
        assert_eq!(self.participating.pre_established_sessions(), 0);
        self.wait(64);
        assert_eq!(
            (self.participating.census().1, self.controlling.census().1),
            (0, 0)
        );
        assert_eq!(
            (
                self.participating.next_deadline(),
                self.controlling.next_deadline()
            ),
            (None, None)
        );
    }

    pub(crate) fn has_finding(&self, code: &str) -> bool {
        self.tap
            .findings()
            .iter()
            .any(|finding| finding.deviation.code == code)
    }

    pub(crate) fn edit_profile(&self, user: &str, edit: impl FnOnce(&mut UserProfile)) {
        self.edit_profile_in(Service::Mcptt, user, edit);
    }

    pub(crate) fn edit_profile_in(
        &self,
        service: Service,
        user: &str,
        edit: impl FnOnce(&mut UserProfile),
    ) {
        let profile = self.catalog.user_profile(service, &id_in(service, user));
        let mut profile = Arc::unwrap_or_clone(profile.unwrap());
        edit(&mut profile);
        self.catalog
            .insert(Document::new(&profile.to_element()).unwrap());
    }

    pub(crate) fn withhold(&self, user: &str, permission: Permission) {
        self.edit_profile(user, |profile| {
            assert!(profile.permissions.remove(&permission))
        });
    }

    pub(crate) fn edit_group(&self, edit: impl FnOnce(&mut Group)) {
        self.edit_group_in(Service::Mcptt, GROUP_A, edit);
    }

    pub(crate) fn edit_group_in(&self, service: Service, id: &str, edit: impl FnOnce(&mut Group)) {
        let group = self.catalog.group_in(service, &id.parse().unwrap());
        let mut group = Arc::unwrap_or_clone(group.unwrap());
        edit(&mut group);
        self.catalog
            .insert(Document::new(&group.to_element()).unwrap());
    }

    pub(crate) fn edit_config(&self, edit: impl FnOnce(&mut ServiceConfig)) {
        self.edit_config_in(Service::Mcptt, edit);
    }

    pub(crate) fn edit_config_in(&self, service: Service, edit: impl FnOnce(&mut ServiceConfig)) {
        let mut config = Arc::unwrap_or_clone(self.catalog.service_config(service).unwrap());
        edit(&mut config);
        self.catalog
            .insert(Document::new(&config.to_element()).unwrap());
    }
}
