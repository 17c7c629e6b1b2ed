//! Digest authentication (RFC 3261 22, RFC 7616).

use std::{
    collections::{HashMap, VecDeque},
    net::IpAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use mcx_sip::{
    Method, Rejection, Request,
    digest::{Algorithm, Challenge, Credentials},
    random_token,
};
use mcx_store::Subscriber;
use mcx_types::Refusal;

use crate::SipCore;

const LIFETIME: Duration = Duration::from_secs(300);
const MAX_NONCES: usize = 100_000;
const CLAUSE: &str = "RFC 3261 22.4";

/// The nonces that were given out. When there are too many, the oldest goes stale.
#[derive(Default)]
pub(crate) struct Nonces {
    /// Who got each, and the highest count that has been used with it.
    issued: HashMap<String, (IpAddr, u32)>,
    by_age: VecDeque<(Instant, String)>,
}

impl Nonces {
    fn issue(&mut self, now: Instant, peer: IpAddr) -> String {
        self.prune(now);
        let nonce = random_token() + &random_token();
        self.issued.insert(nonce.clone(), (peer, 0));
        self.by_age.push_back((now, nonce.clone()));
        nonce
    }

    /// Uses a nonce up to the count of `credentials`, so that a replay fails. Without a count, it serves once.
    fn spend(&mut self, now: Instant, credentials: &Credentials, peer: IpAddr) -> bool {
        self.prune(now);
        let count = credentials.count().unwrap_or(u32::MAX);
        let fresh = self
            .issued
            .get_mut(&credentials.nonce)
            .filter(|(owner, used)| *owner == peer && *used < count);
        fresh.map(|(_, used)| *used = count).is_some()
    }

    fn was_spent(&self, credentials: &Credentials, peer: IpAddr) -> bool {
        self.issued
            .get(&credentials.nonce)
            .is_some_and(|(owner, used)| *owner == peer && *used > 0)
    }

    fn prune(&mut self, now: Instant) {
        let mut excess = self.by_age.len() >= MAX_NONCES;
        while let Some((_, nonce)) = self
            .by_age
            .pop_front_if(|(issued, _)| std::mem::take(&mut excess) || now - *issued > LIFETIME)
        {
            self.issued.remove(&nonce);
        }
    }
}

impl SipCore {
    /// The subscriber who sent a request, and the Authentication-Info for its 200; or the challenge.
    pub(crate) fn authenticate(
        &mut self,
        now: Instant,
        request: &Request,
        peer: IpAddr,
    ) -> Result<(Arc<Subscriber>, Option<String>), Rejection> {
        let field = if request.method == Method::Register {
            "Authorization"
        } else {
            "Proxy-Authorization"
        };
        let mut offered = request.headers.all(field).filter_map(Credentials::parse);
        let Some(credentials) = offered.find(|credentials| {
            credentials.realm == self.context.domain && !credentials.nonce.is_empty()
        }) else {
            let has_proof = request.headers.all(field).any(|value| {
                Credentials::parse(value).is_none_or(|offered| !offered.nonce.is_empty())
            });
            if has_proof {
                self.explain(
                    request,
                    peer,
                    format!(
                        "the credentials are no digest of a known algorithm for the realm {}",
                        self.context.domain
                    ),
                );
            }
            return Err(self.challenge(now, request, peer, false));
        };
        if !self
            .settings
            .digest
            .algorithms()
            .contains(&credentials.algorithm)
        {
            return Err(Refusal::new(
                403,
                CLAUSE,
                format!("{} was not offered", credentials.algorithm.name()),
            )
            .into());
        }
        // First, so that nobody tries passwords without having been challenged at that address.
        // RFC 3261 22.1: an ACK repeats the credentials of its INVITE.
        let (is_fresh, method) = match &request.method {
            Method::Ack => (self.nonces.was_spent(&credentials, peer), &Method::Invite),
            method => (self.nonces.spend(now, &credentials, peer), method),
        };
        if !is_fresh {
            self.explain(
                request,
                peer,
                "the nonce is old, was given to another address, or its count is used".into(),
            );
            return Err(self.challenge(now, request, peer, true));
        }
        let ha1 = |subscriber: &Subscriber| match credentials.algorithm {
            Algorithm::Md5 => subscriber.ha1_md5.clone(),
            Algorithm::Sha256 => subscriber.ha1_sha256.clone(),
        };
        let subscriber = self.context.accounts.subscriber(&credentials.username);
        let subscriber = subscriber.filter(|subscriber| credentials.verify(method.as_str(), &ha1(subscriber))).ok_or_else(|| {
            let hint = "the digest user name or password is wrong: they are the private user identity and the SIP password";
            Refusal::new(403, CLAUSE, hint)
        })?;
        let info = credentials.authentication_info(&ha1(&subscriber));
        Ok((subscriber, info))
    }

    /// A client that is challenged again and again needs a line in the log.
    fn explain(&self, request: &Request, peer: IpAddr, hint: String) {
        self.context
            .tap
            .refusal(peer, &Refusal::new(challenge_of(request).0, CLAUSE, hint));
    }

    fn challenge(
        &mut self,
        now: Instant,
        request: &Request,
        peer: IpAddr,
        stale: bool,
    ) -> Rejection {
        let (status, field) = challenge_of(request);
        let nonce = self.nonces.issue(now, peer);
        let mut rejection = Rejection::from(Refusal::new(status, CLAUSE, "authenticate"));
        for &algorithm in self.settings.digest.algorithms() {
            let challenge = Challenge {
                realm: self.context.domain.clone(),
                nonce: nonce.clone(),
                algorithm,
                qop: true,
                stale,
                opaque: None,
            };
            rejection.headers.push(field, challenge);
        }
        rejection
    }
}

fn challenge_of(request: &Request) -> (u16, &'static str) {
    match request.method {
        Method::Register => (401, "WWW-Authenticate"),
        _ => (407, "Proxy-Authenticate"),
    }
}
