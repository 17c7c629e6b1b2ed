//! The participating function: it serves users, and stands between their clients and the
//! controlling function (TS 24.379 6.3.2).

mod affiliation;
mod authorisation;
mod call;
mod clients;
mod dispatch;
mod errands;
mod keys;
mod location;
mod mbms;
mod messages;
mod operator;
mod purpose;
mod referrals;
mod registration;
mod regroups;
mod sender;
mod service_settings;
mod subscriptions;
mod watchers;

use std::{sync::Arc, time::Instant};

use mcx_media::plane::{LegEvent, MediaPlane, mbms::Event as BearerEvent};
use mcx_protection::{Agent, Association, Done, Offload, Protection, Role};
use mcx_security::TokenVerifier;
use mcx_signalling::{Address, mbms::MbmsOrder, operator::ParticipatingOrder};
use mcx_sip::{Application, Config, Envelope, earliest};
use mcx_store::{Accounts, Catalog};
use mcx_trace::Tap;
use mcx_types::Service;
use serde::Deserialize;

/// The `[participating]` table of the configuration.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// How many private and first-to-answer calls one client may be in.
    pub max_private_calls: usize,
    /// What clients are told to report of their location.
    pub location: mcx_documents::location::Settings,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_private_calls: 16,
            location: Default::default(),
        }
    }
}

/// What the function works with.
pub struct Context {
    /// The services that it serves.
    pub services: Vec<Service>,
    /// Its own host.
    pub address: Address,
    /// The SIP core, whose asserted identities it believes.
    pub core: Address,
    /// The controlling function.
    pub controlling: Address,
    /// The users.
    pub accounts: Accounts,
    /// Their profiles, and the service configuration.
    pub catalog: Catalog,
    /// Checks access tokens.
    pub verifier: TokenVerifier,
    /// The media plane, which the controlling function uses too.
    pub media: Arc<dyn MediaPlane>,
    /// Brings an event of the media plane back as [`Input::Media`]. It must not block.
    pub media_events: Arc<dyn Fn(LegEvent) + Send + Sync>,
    /// The same for [`Input::Bearer`].
    pub bearer_events: Arc<dyn Fn(BearerEvent) + Send + Sync>,
    /// Whether MBMS bearers have keys.
    pub protects_bearers: bool,
    /// How signalling is protected.
    pub protection: Arc<Protection>,
    /// The identities to which clients may encrypt their CSKs.
    pub key_names: Vec<String>,
    /// The SPK, if the hop to the controlling function is protected.
    pub spk: Option<Association>,
    /// Where refusals and findings go.
    pub tap: Tap,
}

/// What reaches the function other than SIP.
pub enum Input {
    /// A job that it gave to its [`Offload`] is done.
    Done(Done),
    /// The leg of a pre-established session has something to tell.
    Media(LegEvent),
    /// The operator wants something done.
    Order(ParticipatingOrder),
    /// The same about MBMS.
    Mbms(MbmsOrder),
    /// An MBMS bearer has something to tell.
    Bearer(BearerEvent),
}

/// The participating function. It does no I/O: run it as an [`Application`].
pub struct Participating {
    settings: Settings,
    context: Context,
    agent: Agent,
    renewals: keys::Renewals,
    registrations: registration::Registrations,
    clients: clients::Clients,
    publications: service_settings::Publications,
    affiliations: affiliation::Affiliations,
    watchers: watchers::Watchers,
    calls: call::Calls,
    sessions: call::Sessions,
    subscriptions: subscriptions::Subscriptions,
    messages: messages::Messages,
    regroups: regroups::Regroups,
    mbms: mbms::Mbms,
}

impl Participating {
    /// A function that serves nobody yet. What its jobs give comes back as its input.
    pub fn new(settings: Settings, context: Context, offload: Offload) -> Self {
        let config = Config::new(context.address.host()).with_extensions(&[
            "answermode",
            "multiple-refer",
            "norefersub",
            "recipient-list-invite",
            "recipient-list-message",
            "replaces",
            "tdialog",
        ]);
        let role = Role {
            names: context.key_names.clone(),
            core: context.core.hop(),
            servers: vec![(context.controlling.hop(), context.spk.clone())],
            offload: Some(offload),
        };
        Self {
            agent: Agent::new(
                config,
                context.protection.clone(),
                role,
                context.tap.clone(),
            ),
            renewals: keys::Renewals::default(),
            settings,
            context,
            registrations: registration::Registrations::default(),
            clients: clients::Clients::default(),
            publications: service_settings::publications(),
            affiliations: affiliation::Affiliations::default(),
            watchers: watchers::Watchers::default(),
            calls: call::Calls::default(),
            sessions: call::Sessions::default(),
            subscriptions: subscriptions::Subscriptions::default(),
            messages: messages::Messages::default(),
            regroups: regroups::Regroups::default(),
            mbms: mbms::Mbms::default(),
        }
    }

    /// How many calls it relays, and how many SIP dialogs it has, pre-established sessions among them.
    pub fn census(&self) -> (usize, usize) {
        (self.calls.len(), self.agent.dialog_count())
    }
}

impl Application for Participating {
    type Input = Input;

    fn handle_message(&mut self, now: Instant, envelope: Envelope) {
        self.agent.handle_message(now, envelope);
        self.dispatch(now);
    }

    fn handle_input(&mut self, now: Instant, input: Input) {
        match input {
            Input::Order(order) => self.on_order(now, order),
            Input::Mbms(order) => self.on_mbms_order(order),
            Input::Bearer(event) => self.mbms.on_event(&self.context, now, event),
            Input::Done(done) => self.on_job_done(now, done),
            Input::Media(LegEvent::Acknowledged(leg, reason)) => {
                self.on_acknowledge(now, leg, reason)
            }
        }
        self.dispatch(now);
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.agent.handle_timeout(now);
        self.expire_registrations(now);
        self.expire_settings(now);
        self.run_key_timers(now);
        self.run_call_timers(now);
        self.run_session_timers(now);
        self.mbms.retry_waiting(&self.context, now);
        self.dispatch(now);
    }

    fn poll_transmit(&mut self) -> Option<Envelope> {
        self.agent.poll_transmit()
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([
            self.agent.next_deadline(),
            self.registrations.next_deadline(),
            self.publications.next_deadline(),
            self.renewals.next_deadline(),
            self.calls.next_deadline(),
            self.sessions.next_deadline(),
            self.mbms.next_deadline(),
        ])
    }

    fn shut_down(&mut self, now: Instant) {
        self.deactivate_all_bearers(now);
        self.release_all_sessions(now);
        self.agent.shut_down(now);
        self.dispatch(now);
    }
}
