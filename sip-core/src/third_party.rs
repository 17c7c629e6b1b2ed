//! Telling application servers of registrations (TS 24.229 5.4.1.7).

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use mcx_sip::{
    Flow, Hop, Method, Part, Request, RequestId, Response, Timers, Uri, digest::Credentials,
    random_token,
};
use mcx_types::UserId;

use crate::{
    SipCore,
    location::{Registration, Token},
};

/// How often, and for how long, a function that is away is told again.
const REPEAT: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(600);

/// A registration, the host that is told, and the identity.
type Subject = (Token, String, UserId);

/// The latest third-party REGISTER on each subject, until it is answered. A function that missed
/// one while its node was away would keep a client authorised that has de-registered.
#[derive(Default)]
pub(crate) struct Notices {
    open: HashMap<Subject, Notice>,
    subjects: HashMap<RequestId, Subject>,
    repeats: Timers<Subject>,
}

struct Notice {
    request: Request,
    source: Flow,
    until: Instant,
    sent: Option<RequestId>,
}

impl Notices {
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.repeats.next_deadline()
    }

    pub(crate) fn on_response(&mut self, now: Instant, sent: RequestId, response: &Response) {
        if response.is_final()
            && let Some(subject) = self.subjects.remove(&sent)
            && let Some(notice) = self.open.get(&subject).filter(|own| own.sent == Some(sent))
        {
            if response.status == 503 && now < notice.until {
                self.repeats.set_after(subject, now, REPEAT);
            } else {
                self.open.remove(&subject);
            }
        }
    }
}

impl SipCore {
    /// It goes before the client's 200, so the client's next request cannot overtake it.
    /// `exchange` is the client's REGISTER and that 200.
    pub(crate) fn register_third_party(
        &mut self,
        now: Instant,
        registration: &Registration,
        exchange: Option<(&Request, &Response)>,
    ) {
        let own = format!("<sip:{}>", self.context.domain);
        let contact = own.clone() + &registration.public_token().to_param();
        let expires = registration
            .contacts
            .iter()
            .map(|contact| contact.seconds_left(now))
            .max()
            .unwrap_or(0);
        // 5.4.1.7A
        let bodies = exchange.into_iter().flat_map(|(register, response)| {
            let response = response.clone().answering(&register.headers);
            [without_secrets(register).to_bytes(), response.to_bytes()]
        });
        let parts = Vec::from_iter(bodies.map(|body| Part::new("message/sip", body)));
        // A client may have used any identity of the implicit set, and all of them end together.
        let impus = match registration.is_live() {
            true => std::slice::from_ref(&registration.impu),
            false => &registration.subscriber.impus[..],
        };
        let hosts = self.context.told_of_registrations.clone();
        for (host, impu) in hosts
            .iter()
            .flat_map(|host| impus.iter().map(move |impu| (host, impu)))
        {
            let request = Request::new(Method::Register, Uri::sip(None, host))
                .with_header("Max-Forwards", 70)
                .with_header("From", format_args!("{own};tag={}", random_token()))
                .with_header("To", format_args!("<{impu}>"))
                .with_header("Call-ID", random_token())
                .with_header("CSeq", "1 REGISTER")
                .with_header("Contact", &contact)
                .with_header("Expires", expires)
                .with_parts(parts.clone());
            let subject = (registration.token.clone(), host.clone(), impu.clone());
            let notice = Notice {
                request,
                source: registration.source,
                until: now + PATIENCE,
                sent: None,
            };
            self.notices.repeats.cancel(&subject);
            self.notices.open.insert(subject.clone(), notice);
            self.send_notice(now, subject);
        }
    }

    pub(crate) fn repeat_notices(&mut self, now: Instant) {
        while let Some(subject) = self.notices.repeats.pop_expired(now) {
            self.send_notice(now, subject);
        }
    }

    fn send_notice(&mut self, now: Instant, subject: Subject) {
        let Some(notice) = self.notices.open.get_mut(&subject) else {
            return;
        };
        let (hop, mut request) = (Hop::local(&subject.1), notice.request.clone());
        request
            .headers
            .prepend("Via", hop.via(&self.context.domain));
        let sent = self
            .transactions
            .send(now, hop, Some(notice.source), request, Some(None));
        notice.sent = Some(sent);
        self.notices.subjects.insert(sent, subject);
    }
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
