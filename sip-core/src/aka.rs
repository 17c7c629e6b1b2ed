//! IMS AKA for REGISTER, without IPsec (RFC 3310, TS 24.229 5.4.1.2).

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    net::IpAddr,
    sync::Arc,
    time::{Instant, UNIX_EPOCH},
};

use mcx_sip::{
    Headers, Rejection, Request,
    aka::{Keys, Vector},
    digest::{Algorithm, Challenge, Credentials},
};
use mcx_store::Subscriber;
use mcx_types::Refusal;

use crate::{Digest, SipCore, authentication::Proven, nonces::Nonces};

const ALGORITHM: Algorithm = Algorithm::AkaV1Md5;
/// The low bits of SQN are an index into the USIM's array of counters (TS 33.102 C.1.1).
const IND_BITS: u32 = 5;

/// What the authentication centre remembers.
#[derive(Default)]
pub(crate) struct Aka {
    /// The last SQN of each private user identity.
    sqns: HashMap<String, u64>,
    pending: Nonces<Pending>,
    hasher: RandomState,
}

/// A challenge that has not been answered.
struct Pending {
    impi: String,
    vector: Vector,
    /// A hash, because a stranger chooses the length.
    call_id: u64,
}

impl Aka {
    /// The first is the time in milliseconds, and so above those of the last run.
    fn next_sqn(&mut self, impi: &str) -> u64 {
        let sqn = self.sqns.entry(impi.to_owned()).or_insert_with(|| {
            let time = UNIX_EPOCH.elapsed().unwrap_or_default();
            (time.as_millis() as u64) << IND_BITS
        });
        *sqn = ((*sqn >> IND_BITS) + 1) << IND_BITS;
        *sqn
    }
}

impl SipCore {
    /// Who sent a REGISTER, or its challenge or refusal. `None` leaves it to the password digest.
    pub(crate) fn authenticate_with_aka(
        &mut self,
        now: Instant,
        request: &Request,
        peer: IpAddr,
    ) -> Result<Option<Proven>, Rejection> {
        let headers = &request.headers;
        let offered = || headers.all("Authorization").filter_map(Credentials::parse);
        let own = offered().find(|credentials| credentials.realm == self.context.domain);
        if let Some(credentials) = &own
            && let Some(pending) = self.aka.pending.take(now, &credentials.nonce, peer)
        {
            return self
                .check_answer(now, request, peer, credentials, &pending)
                .map(Some);
        }

        let credentials = own.or_else(|| offered().next());
        let credentials = credentials.as_ref();
        let is_forced = matches!(self.settings.digest, Digest::AkaV1Md5);
        let is_answer = credentials.is_some_and(|offered| !offered.nonce.is_empty());
        let is_asked = credentials.is_some_and(|offered| offered.algorithm == ALGORITHM)
            || (offers_ipsec(headers) && !is_answer);
        if !is_forced && !is_asked {
            return Ok(None);
        }
        // TS 24.229 5.4.1.2.1 step 1.
        let accounts = &self.context.accounts;
        let subscriber = match credentials {
            Some(credentials) => accounts.subscriber(&credentials.username),
            None => headers
                .to()
                .and_then(|to| accounts.subscriber_by_impu(&to.uri.identity()?)),
        };
        match with_keys(subscriber) {
            Some((subscriber, keys)) => {
                if is_answer {
                    let hint = "the nonce is no AKA challenge that is open at this address: each serves once";
                    self.explain(request, peer, hint.into());
                }
                Err(self.challenge_with_aka(now, request, peer, &subscriber.impi, &keys))
            }
            None if is_forced => Err(forbidden(
                "TS 24.229 5.4.1.2.1",
                "only AKAv1-MD5 is offered, and the digest user name, or else To, names no subscriber with AKA keys",
            )),
            None => Ok(None),
        }
    }

    fn check_answer(
        &mut self,
        now: Instant,
        request: &Request,
        peer: IpAddr,
        credentials: &Credentials,
        pending: &Pending,
    ) -> Result<Proven, Rejection> {
        const ABNORMAL: &str = "TS 24.229 5.4.1.2.3A";
        const NORMAL: &str = "TS 24.229 5.4.1.2.2";
        let impi = &pending.impi;
        let (subscriber, keys) = with_keys(self.context.accounts.subscriber(impi))
            .filter(|_| credentials.username == *impi)
            .ok_or_else(|| {
                let hint =
                    "the digest user name is not the private user identity that was challenged";
                forbidden(NORMAL, hint)
            })?;
        // With AUTS, the response does not count (5.4.1.2.3A note 4).
        if let Some(auts) = credentials.auts() {
            let sqn = pending.vector.read_auts(&keys, auts).ok_or_else(|| {
                let hint = "auts is wrong: it is the base64 of the 14 bytes of AUTS, whose MAC-S is over AMF 0000";
                forbidden("RFC 3310 3.4", hint)
            })?;
            self.aka.sqns.insert(impi.clone(), sqn);
            tracing::info!(%impi, "the AKA sequence number follows the client's");
            return Err(self.challenge_with_aka(now, request, peer, impi, &keys));
        }
        if !credentials.has_response() {
            let hint = "the empty response says that the client found the MAC in AUTN wrong: check its K and OPc, and that it does not take OPc for OP";
            return Err(forbidden("TS 24.229 5.1.1.5.3", hint));
        }
        if credentials.algorithm != ALGORITHM {
            let hint = "the answer to an AKA challenge must have algorithm=AKAv1-MD5";
            return Err(forbidden(NORMAL, hint));
        }
        if self.aka.hasher.hash_one(request.headers.call_id()) != pending.call_id {
            let hint = "the answer to an AKA challenge must have the Call-ID of the 401";
            return Err(forbidden(ABNORMAL, hint));
        }
        let ha1 = ALGORITHM.ha1(impi, &credentials.realm, pending.vector.xres());
        if !credentials.verify(request.method.as_str(), &ha1) {
            let hint = "the AKA response is wrong: the digest password is the 8 bytes of RES, not their hex";
            return Err(forbidden(ABNORMAL, hint));
        }
        Ok((subscriber, credentials.authentication_info(&ha1)))
    }

    /// TS 24.229 5.4.1.2.1A, as the UE sees it: without `ck` and `ik` (5.2.2.2).
    fn challenge_with_aka(
        &mut self,
        now: Instant,
        request: &Request,
        peer: IpAddr,
        impi: &str,
        keys: &Keys,
    ) -> Rejection {
        let vector = vector_without_zero(keys, self.aka.next_sqn(impi));
        let nonce = vector.nonce();
        let pending = Pending {
            impi: impi.to_owned(),
            vector,
            call_id: self.aka.hasher.hash_one(request.headers.call_id()),
        };
        self.aka.pending.insert(now, nonce.clone(), peer, pending);
        let challenge = Challenge {
            realm: self.context.domain.clone(),
            nonce,
            algorithm: ALGORITHM,
            qop: true,
            stale: false,
            opaque: None,
        };
        let refusal = Refusal::new(401, "RFC 3310 3.2", "authenticate");
        Rejection::new(refusal, "WWW-Authenticate", challenge)
    }
}

/// Whether a client would set up IPsec, which goes with AKA (TS 24.229 5.1.1.2.2).
pub(crate) fn offers_ipsec(headers: &Headers) -> bool {
    headers.has("Security-Client", "ipsec-3gpp")
}

/// SIPp 3.6 cuts RES at a zero byte, and would fail one challenge in 32.
fn vector_without_zero(keys: &Keys, sqn: u64) -> Vector {
    loop {
        let vector = Vector::new(keys, sqn);
        if !vector.xres().contains(&0) {
            return vector;
        }
    }
}

fn with_keys(subscriber: Option<Arc<Subscriber>>) -> Option<(Arc<Subscriber>, Keys)> {
    let subscriber = subscriber?;
    let (k, opc) = subscriber.aka?;
    Some((subscriber, Keys { k, opc }))
}

fn forbidden(clause: &'static str, hint: &str) -> Rejection {
    Refusal::new(403, clause, hint).into()
}
