//! Tells the checklist who is registered, and why a client is refused.

use std::net::IpAddr;

use mcx_sip::{Method, Request, digest::Credentials};
use mcx_trace::steps::{Step, Who};
use mcx_types::Refusal;

use crate::{SipCore, authentication::WRONG_CREDENTIALS, location::Registration, sender::claimed};

impl SipCore {
    /// A registration was made, renewed or restored, or has ended by `event`.
    pub(crate) fn note_registration(&self, registration: &Registration, event: &str) {
        let (steps, subscriber) = (self.context.tap.steps(), &registration.subscriber);
        let impi = subscriber.impi.as_str();
        if registration.is_live() {
            let (impu, flow) = (&registration.impu, registration.source);
            let detail = format!("{impu} from {}", mcx_sip::Hop::from(flow));
            let who = Who::new(Some(impi), flow.remote.ip());
            steps.done(who, Step::Registration, &detail);
        } else if self.location.of(subscriber).next().is_none() {
            let why = match event {
                "expired" => "the registration expired",
                "unregistered" => "the client de-registered",
                _ => "another registration took its place",
            };
            steps.undone(impi, Step::Registration, why);
        }
    }

    /// A client's request is refused.
    pub(crate) fn note_refusal(&self, request: &Request, peer: IpAddr, refusal: &Refusal) {
        if request.headers.tag("To").is_none() {
            let step = Step::of_sip(request.method.as_str(), request.headers.word("Event"));
            let who = Who::new(self.claimed_subscriber(request), peer);
            self.context.tap.steps().failed(who, step, refusal);
        }
    }

    /// The same for a cause that the response does not tell, which the log and the trace need too.
    pub(crate) fn explain_failure(&self, request: &Request, peer: IpAddr, cause: &Refusal) {
        match self.claimed_subscriber(request) {
            Some(impi) => self.context.tap.refusal(impi, cause),
            None => self.context.tap.refusal(peer, cause),
        }
        self.note_refusal(request, peer, cause);
    }

    /// The private user identity of the subscriber that a request names, if there is one.
    fn claimed_subscriber(&self, request: &Request) -> Option<String> {
        let accounts = &self.context.accounts;
        let impu = match request.method {
            Method::Register => request.headers.to().and_then(|to| to.uri.identity()),
            _ => claimed(request),
        };
        let subscriber = impu.and_then(|impu| accounts.subscriber_by_impu(&impu));
        let by_name = || offered(request).find_map(|own| accounts.subscriber(&own.username));
        Some(subscriber.or_else(by_name)?.impi.clone())
    }

    /// What the operator may know of wrong credentials. The client is not told whether its user exists.
    pub(crate) fn diagnose(&self, request: &Request, refusal: &Refusal) -> Option<Refusal> {
        let (accounts, domain) = (&self.context.accounts, &self.context.domain);
        let name = offered(request)
            .find(|credentials| credentials.realm == *domain)
            .filter(|_| refusal.hint.starts_with(WRONG_CREDENTIALS))?
            .username;
        let bare = name.trim_start_matches("sip:");
        let (user, host) = bare.split_once('@').unwrap_or((bare, ""));
        let meant = accounts.subscriber(&format!("{user}@{domain}"));
        let meant = meant.map(|subscriber| subscriber.impi.clone());
        let hint = match meant.or_else(|| self.claimed_subscriber(request)) {
            _ if accounts.subscriber(&name).is_some() => format!(
                "the SIP password of {name} is wrong; it is not the password of the IdMS login"
            ),
            meant => {
                let mut hint =
                    format!("the digest user name {name:.100} is no private user identity");
                if !host.is_empty() && host != domain {
                    hint += &format!("; the SIP domain here is {domain}, not {host:.100}");
                }
                hint + &meant.map_or_else(String::new, |impi| format!(": use {impi}"))
            }
        };
        Some(Refusal::new(refusal.status, refusal.clause, hint))
    }
}

fn offered(request: &Request) -> impl Iterator<Item = Credentials> {
    let fields = ["Authorization", "Proxy-Authorization"].into_iter();
    fields
        .flat_map(|field| request.headers.all(field))
        .filter_map(Credentials::parse)
}
