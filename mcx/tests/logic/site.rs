//! What a core's functions are started from, at first and after each crash. The second core is a
//! partner of the first. Its users are P and Q, and the same user agent plays their clients.

use std::{
    cell::Cell,
    sync::{Arc, LazyLock, mpsc},
    time::Instant,
};

use mcx_controlling::Controlling;
use mcx_documents::config::SERVICES;
use mcx_keys::{Key, Keyring, Purpose};
use mcx_participating::{Input, Participating};
use mcx_protection::{Association, Job, Mode, Protection};
use mcx_signalling::{Address, Partner, Psis, Routes, Shard};
use mcx_sip::{Application, Envelope, Hop, earliest};
use mcx_store::{Accounts, Catalog, Document, Lab, Records, User};
use mcx_trace::Tap;
use mcx_types::{Release, Service};

use crate::{plane::Plane, world::*};

const NEAR: &str = "mcx.test";
pub(crate) const FAR: &str = "far.test";
pub(crate) const FAR_PARTICIPATING: &str = "participating.far.test";
pub(crate) const FAR_CONTROLLING: &str = "controlling.far.test";
/// The partner's group of P, Q, A and B.
pub(crate) const FAR_GROUP: &str = "sip:group-interconnect@mcptt.far.test";
pub(crate) const SECRET: &[u8] = b"the core's secret";
const NEAR_USERS: &[&str] = &["a", "b", "c", "d", "e", "f", "x"];
const FAR_USERS: &[&str] = &["p", "q"];

static DOCUMENTS: LazyLock<Vec<Document>> =
    LazyLock::new(|| Lab::in_domain("mcptt.mcx.test").unwrap().documents());

pub(crate) fn domain_of(client: &str) -> &'static str {
    match FAR_USERS.iter().any(|user| client.starts_with(user)) {
        true => FAR,
        false => NEAR,
    }
}

fn domains(core: &str) -> Vec<String> {
    SERVICES.map(|it| format!("{}.{core}", it.name())).into()
}

pub(crate) struct Site {
    domain: &'static str,
    users: &'static [&'static str],
    pub(crate) options: Options,
    pub(crate) records: Records,
    pub(crate) catalog: Catalog,
    pub(crate) plane: Arc<Plane>,
    pub(crate) tap: Tap,
    pub(crate) routes: Routes,
    offload: mpsc::Sender<Job>,
    jobs: Cell<Option<mpsc::Receiver<Job>>>,
}

impl Site {
    pub(crate) fn near(options: Options) -> Self {
        Self::new((NEAR, FAR), NEAR_USERS, DOCUMENTS.clone(), options)
    }

    fn far(options: Options) -> Self {
        let mut lab = Lab::in_domain("mcptt.far.test").unwrap();
        [lab.users[0], lab.users[1]] = [id("p"), id("q")];
        lab.settings.guests = vec![id("a"), id("b")];
        Self::new((FAR, NEAR), FAR_USERS, lab.documents(), options)
    }

    fn new(
        (domain, other): (&'static str, &str),
        users: &'static [&'static str],
        documents: Vec<Document>,
        options: Options,
    ) -> Self {
        let mut partner = options.partner_spk.map(|spk| Partner {
            name: "other".into(),
            group_domains: domains(other),
            user_domains: domains(other),
            service_psis: [(
                Service::Mcdata,
                Psis {
                    participating: Some(format!("sip:mcdata@participating.{other}")),
                    controlling: Some(format!("sip:mcdata@controlling.{other}")),
                },
            )]
            .into(),
            participating: Some(format!("sip:mcptt@participating.{other}")),
            controlling: Some(format!("sip:mcptt@controlling.{other}")),
            spk: spk.map(str::to_owned),
            ..Partner::default()
        });
        if let Some((partner, edit)) = partner.as_mut().zip(options.edit_partner) {
            edit(partner);
        }
        let [participating, controlling] =
            ["participating", "controlling"].map(|label| format!("{label}.{domain}"));
        let spk = (options.mode == Mode::Required)
            .then(|| Association::between_servers(Key::generate(Purpose::Spk), &controlling));
        let routes = Routes::new(&participating, &controlling, &domains(domain), spk);
        let (offload, jobs) = mpsc::channel();
        Self {
            domain,
            users,
            records: Records::in_memory(),
            catalog: Catalog::fixed(documents),
            plane: Arc::default(),
            tap: Tap::new(mcx_trace::Settings {
                strict: options.strict,
                ..Default::default()
            }),
            routes: routes.with_partners(partner.as_slice()).unwrap(),
            options,
            offload,
            jobs: Some(jobs).into(),
        }
    }

    pub(crate) fn take_jobs(&self) -> mpsc::Receiver<Job> {
        self.jobs.take().unwrap()
    }

    /// That of a process which has just started.
    pub(crate) fn protection(&self) -> Protection {
        let (options, users) = (&self.options, self.users);
        let ids = move || {
            users
                .iter()
                .flat_map(|user| ids(user).into_values())
                .collect()
        };
        Protection::new(
            options.mode,
            options.protection.clone(),
            Keyring::new(KMS.clone()),
            ids,
        )
    }

    pub(crate) fn participating(&self, now: Instant) -> Participating {
        let options = &self.options;
        let users = self.users.iter().map(|name| User {
            username: (*name).into(),
            password_hash: String::new(),
            ids: ids(name),
            release: match options.release_13.contains(name) {
                true => Release::R13,
                false => Release::R18,
            },
            enabled: true,
        });
        let address = Address::new(&format!("participating.{}", self.domain));
        let context = mcx_participating::Context {
            services: SERVICES.into(),
            key_names: SERVICES.map(|it| address.psi(it).to_string()).into(),
            address,
            core: Address::new(CORE),
            routes: self.routes.clone(),
            beside_controlling: (!options.is_split).then_some(Shard::WHOLE),
            media_address: [0, 0, 0, 0].into(),
            records: self.records.clone(),
            accounts: Accounts::fixed(users, []),
            catalog: self.catalog.clone(),
            verifier: SIGNER.verifier(),
            media: self.plane.clone(),
            media_events: Arc::new(drop),
            bearer_events: Arc::new(drop),
            protects_bearers: options.protects_bearers,
            protection: Arc::new(self.protection().with_records(
                self.records.clone(),
                SECRET,
                true,
            )),
            tap: self.tap.clone(),
        };
        let sender = self.offload.clone();
        let offload = Box::new(move |job| sender.send(job).unwrap());
        Participating::new(options.participating.clone(), context, offload, now)
    }

    pub(crate) fn controlling(&self, now: Instant) -> Controlling {
        let context = mcx_controlling::Context {
            services: SERVICES.into(),
            address: Address::new(&format!("controlling.{}", self.domain)),
            shard: Shard::WHOLE,
            routes: self.routes.clone(),
            beside_participating: !self.options.is_split,
            media_address: [127, 0, 0, 1].into(),
            records: self.records.clone(),
            catalog: self.catalog.clone(),
            media: self.plane.clone(),
            media_events: Arc::new(drop),
            protection: Arc::new(self.protection()),
            tap: self.tap.clone(),
        };
        Controlling::new(self.options.controlling.clone(), context, now)
    }
}

/// The partner's functions.
pub(crate) struct Far {
    pub(crate) site: Site,
    pub(crate) participating: Participating,
    pub(crate) controlling: Controlling,
    jobs: mpsc::Receiver<Job>,
}

impl Far {
    pub(crate) fn new(options: Options, now: Instant) -> Self {
        let site = Site::far(options);
        Self {
            participating: site.participating(now),
            controlling: site.controlling(now),
            jobs: site.take_jobs(),
            site,
        }
    }

    pub(crate) fn poll_transmit(&mut self, now: Instant) -> Option<(&'static str, Envelope)> {
        for job in self.jobs.try_iter() {
            self.participating.handle_input(now, Input::Done(job.run()));
        }
        let sent = self.participating.poll_transmit();
        let sent = sent.map(|envelope| (FAR_PARTICIPATING, envelope));
        sent.or_else(|| Some((FAR_CONTROLLING, self.controlling.poll_transmit()?)))
    }

    pub(crate) fn handle_message(&mut self, now: Instant, to: &Hop, envelope: Envelope) {
        match *to == Hop::local(FAR_PARTICIPATING) {
            true => self.participating.handle_message(now, envelope),
            false => self.controlling.handle_message(now, envelope),
        }
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        earliest([
            self.participating.next_deadline(),
            self.controlling.next_deadline(),
        ])
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant) {
        self.participating.handle_timeout(now);
        self.controlling.handle_timeout(now);
    }
}
