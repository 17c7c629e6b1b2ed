//! REGISTER (RFC 3261 10.3, TS 24.229 5.4.1).

use std::time::{Duration, Instant};

use mcx_sip::{
    Flow, Hop, Method, NameAddr, Rejection, Request, RequestId, Response, Transport, Uri,
    digest::Credentials, random_token,
};
use mcx_types::Refusal;

use crate::{
    SipCore,
    location::{Contact, Registration},
    proxy::refuse_extensions,
};

const DEFAULT_EXPIRES: u32 = 3600;
const MAX_CONTACTS: usize = 8;

impl SipCore {
    /// `back` is the flow for the response, and `source` the one that the request came on.
    pub(crate) fn register(
        &mut self,
        now: Instant,
        id: RequestId,
        request: &Request,
        back: Flow,
        source: Flow,
    ) -> Result<(), Rejection> {
        let headers = &request.headers;
        refuse_extensions(headers, "Require")?;
        let to = headers
            .to()
            .filter(|to| to.uri.is_sip() || to.uri.scheme() == "tel");
        let impu = to.and_then(|to| to.uri.identity());
        let impu = impu
            .ok_or_else(|| Refusal::new(400, "RFC 3261 10.2", "To is no SIP, SIPS or tel URI"))?;
        let (subscriber, authentication_info) =
            self.authenticate(now, request, source.remote.ip())?;
        let impu = Some(impu).filter(|impu| subscriber.impus.contains(impu));
        let impu = impu.ok_or_else(|| {
            Refusal::new(
                403,
                "RFC 3261 10.3 step 4",
                format!("To is no public user identity of {}", subscriber.impi),
            )
        })?;
        let old = self.location.of(&subscriber).cloned();
        let asked = self.asked(request, old.as_ref())?;
        let cseq = headers.cseq().map_or(0, |cseq| cseq.number);
        let sequence = (headers.call_id().to_owned(), cseq);
        let touched: Vec<&Contact> = old
            .iter()
            .flat_map(|old| &old.contacts)
            .filter(|contact| {
                asked
                    .iter()
                    .any(|(address, _)| is_same(&contact.address, address))
            })
            .collect();
        if touched
            .iter()
            .any(|contact| contact.sequence.0 == sequence.0 && contact.sequence.1 >= cseq)
        {
            return Err(Refusal::new(
                500,
                "RFC 3261 10.3 step 7",
                "CSeq is not above that of the last REGISTER with this Call-ID",
            )
            .into());
        }

        let is_known = !touched.is_empty();
        let is_same_ue = |old: &Registration| {
            is_known
                || old
                    .contacts
                    .iter()
                    .any(|contact| contact.sequence.0 == sequence.0)
        };
        let adds = asked
            .iter()
            .find(|(_, expires)| *expires > 0)
            .map(|(address, _)| address.clone());
        // TS 24.229 5.4.1.2.2: another UE's contact takes the place of the subscriber's earlier ones.
        let (mut same, replaced) = match old {
            Some(old) if adds.is_some() && !is_same_ue(&old) => (None, Some(old)),
            old => (old, None),
        };
        if let Some(mut replaced) = replaced {
            let ended = std::mem::take(&mut replaced.contacts);
            self.commit(now, replaced, ended, "rejected", None);
        }
        let changes = is_known || adds.is_some();
        if let Some(address) = adds {
            let (token, contacts) = same.map_or_else(
                || ((random_token() + &random_token()).into(), Vec::new()),
                |old| (old.token, old.contacts),
            );
            let flow = reach(request, &address, back, source);
            same = Some(Registration {
                token,
                subscriber: subscriber.clone(),
                impu,
                contacts,
                source,
                flow,
            });
        }
        let mut response = Response::new(200);
        if let Some(mut registration) = same {
            let ended = apply(now, &mut registration.contacts, asked, &sequence);
            for contact in &registration.contacts {
                response.headers.push(
                    "Contact",
                    contact
                        .address
                        .clone()
                        .with_param("expires", contact.seconds_left(now)),
                );
            }
            if registration.is_live() {
                response.headers.push("Service-Route", registration.route());
                subscriber.impus.iter().for_each(|impu| {
                    response
                        .headers
                        .push("P-Associated-URI", format_args!("<{impu}>"))
                });
            }
            if changes {
                self.commit(now, registration, ended, "unregistered", Some(request));
            }
        }
        if let Some(info) = authentication_info {
            response.headers.push("Authentication-Info", info);
        }
        self.transactions.respond(now, id, response);
        Ok(())
    }

    /// Each contact of a REGISTER with the seconds that it is granted (steps 6 and 7).
    fn asked(
        &self,
        request: &Request,
        old: Option<&Registration>,
    ) -> Result<Vec<(NameAddr, u32)>, Rejection> {
        let headers = &request.headers;
        let bad = |hint: &str| Refusal::new(400, "RFC 3261 10.3 step 6", hint);
        let values: Vec<&str> = headers.list("Contact").collect();
        if values.contains(&"*") {
            if values.len() > 1 || headers.expires() != Some(0) {
                return Err(bad("Contact: * must stand alone, with Expires: 0").into());
            }
            return Ok(old
                .iter()
                .flat_map(|old| &old.contacts)
                .map(|contact| (contact.address.clone(), 0))
                .collect());
        }
        if values.len() > MAX_CONTACTS {
            return Err(bad(&format!("a REGISTER may have {MAX_CONTACTS} contacts")).into());
        }
        let minimum = self.settings.min_expires_s;
        let granted = |value: &str| {
            let mut address = NameAddr::parse(value)
                .map_err(|error| bad(&format!("Contact is malformed: {error}")))?;
            let expires = address
                .params
                .seconds("expires")
                .or(headers.expires())
                .unwrap_or(DEFAULT_EXPIRES.max(minimum));
            if (1..minimum).contains(&expires) {
                let refusal = Refusal::new(
                    423,
                    "RFC 3261 10.3 step 7",
                    format!("register for {minimum} seconds or more"),
                );
                return Err(Rejection::new(refusal, "Min-Expires", minimum));
            }
            address.params.remove("expires");
            Ok((address, expires.min(self.settings.max_expires_s.get())))
        };
        values.into_iter().map(granted).collect()
    }

    pub(crate) fn expire_registrations(&mut self, now: Instant) {
        while let Some(mut registration) = self.location.pop_expired(now) {
            let ended = registration
                .contacts
                .extract_if(.., |contact| contact.expires <= now)
                .collect();
            self.commit(now, registration, ended, "expired", None);
        }
    }

    /// Stores a change, and tells those who want to know. The contacts in `ended` went by `event`.
    fn commit(
        &mut self,
        now: Instant,
        registration: Registration,
        mut ended: Vec<Contact>,
        event: &'static str,
        register: Option<&Request>,
    ) {
        ended.iter_mut().for_each(|contact| contact.event = event);
        self.reg_event.changed(now, &registration, &ended);
        if registration.is_live() {
            tracing::debug!(impu = %registration.impu, "registered from {}", Hop::from(registration.source));
        } else {
            tracing::info!(impu = %registration.impu, "the registration has ended: {event}");
        }
        if register.is_some() || !registration.is_live() {
            self.register_third_party(now, &registration, register);
        }
        self.location.put(now, registration);
    }

    /// TS 24.229 5.4.1.7. It goes before the client's 200, so the client's next request cannot overtake it.
    fn register_third_party(
        &mut self,
        now: Instant,
        registration: &Registration,
        register: Option<&Request>,
    ) {
        let own = format!("<sip:{}>", self.context.domain);
        let expires = registration
            .contacts
            .iter()
            .map(|contact| contact.seconds_left(now))
            .max()
            .unwrap_or(0);
        // A client may have used any identity of the implicit set, and all of them end together.
        let impus = match registration.is_live() {
            true => std::slice::from_ref(&registration.impu),
            false => &registration.subscriber.impus[..],
        };
        let hosts = &self.context.told_of_registrations;
        for (host, impu) in hosts
            .iter()
            .flat_map(|host| impus.iter().map(move |impu| (host, impu)))
        {
            let hop = Hop::local(host);
            let mut request = Request::new(Method::Register, Uri::sip(None, host))
                .with_header("Via", hop.via(&self.context.domain))
                .with_header("Max-Forwards", 70)
                .with_header("From", format_args!("{own};tag={}", random_token()))
                .with_header("To", format_args!("<{impu}>"))
                .with_header("Call-ID", random_token())
                .with_header("CSeq", "1 REGISTER")
                .with_header("Contact", &own)
                .with_header("Expires", expires);
            if let Some(register) = register.filter(|_| registration.is_live()) {
                request = request.with_body("message/sip", without_secrets(register).to_bytes());
            }
            self.transactions
                .send(now, hop, Some(registration.source), request, None);
        }
    }
}

/// Whether a contact is an earlier one again, perhaps at a new address (RFC 5626 6).
fn is_same(old: &NameAddr, new: &NameAddr) -> bool {
    let instance = |address: &NameAddr| address.params.get("+sip.instance").map(str::to_owned);
    old.uri.equivalent(&new.uri)
        || (instance(old).is_some()
            && instance(old) == instance(new)
            && old.uri.user() == new.uri.user())
}

/// Adds, refreshes and removes contacts, and gives those that are gone.
fn apply(
    now: Instant,
    contacts: &mut Vec<Contact>,
    asked: Vec<(NameAddr, u32)>,
    sequence: &(String, u32),
) -> Vec<Contact> {
    let mut ended = Vec::new();
    for (address, seconds) in asked {
        let old = contacts
            .iter()
            .position(|contact| is_same(&contact.address, &address))
            .map(|at| contacts.remove(at));
        if seconds == 0 {
            ended.extend(old);
            continue;
        }
        let (id, event) = old.map_or_else(
            || (random_token(), "registered"),
            |old| (old.id, "refreshed"),
        );
        contacts.push(Contact {
            address,
            expires: now + Duration::from_secs(seconds.into()),
            id,
            event,
            sequence: sequence.clone(),
        });
    }
    ended.extend(contacts.drain(..contacts.len().saturating_sub(MAX_CONTACTS)));
    ended
}

/// Requests go back the way that the REGISTER came. Only with no NAT between does the contact's
/// port count, and never its host.
fn reach(request: &Request, contact: &NameAddr, mut back: Flow, source: Flow) -> Flow {
    let ip = Some(source.remote.ip());
    let is_direct = request
        .headers
        .via()
        .is_some_and(|via| via.ip() == ip && via.port.unwrap_or(5060) == back.remote.port());
    if source.transport == Transport::Udp && is_direct && contact.uri.ip() == ip {
        back.remote.set_port(contact.uri.port().unwrap_or(5060));
    }
    back
}

fn without_secrets(register: &Request) -> Request {
    let mut copy = register.clone();
    copy.headers.remove("Authorization");
    for credentials in register
        .headers
        .all("Authorization")
        .filter_map(Credentials::parse)
    {
        copy.headers.push("Authorization", credentials.redacted());
    }
    copy
}
