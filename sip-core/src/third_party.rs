//! Telling application servers of registrations (TS 24.229 5.4.1.7).

mod stored;

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use mcx_sip::{
    Flow, Hop, Method, Part, RegistrationToken, Request, RequestId, Response, Timers, Uri,
    digest::Credentials, random_token,
};
use mcx_types::UserId;

use crate::{
    SipCore,
    location::{Contact, Registration, Token},
};

/// How often, and for how long, a function that is away is told again.
const REPEAT: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(600);
/// After that, only the end of a registration is repeated, and this often.
const SLOW_REPEAT: Duration = Duration::from_secs(30);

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
    /// 0 for the end of the registration.
    expires: u64,
    parts: Vec<Part>,
    source: Flow,
    since: Instant,
    until: Instant,
    sent: Option<RequestId>,
}

impl Notices {
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.repeats.next_deadline()
    }
}

impl SipCore {
    /// It goes before the client's 200, so the client's next request cannot overtake it.
    /// `exchange` is the client's REGISTER and that 200, and `ended` has the contacts that have just gone.
    pub(crate) fn register_third_party(
        &mut self,
        now: Instant,
        registration: &Registration,
        ended: &[Contact],
        exchange: Option<(&Request, &Response)>,
    ) {
        // A function that does not hear of the end counts on the expiry that it was told.
        let until = ended
            .iter()
            .filter(|_| !registration.is_live())
            .map(|contact| contact.expires)
            .fold(now + PATIENCE, Instant::max);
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
            let subject = (registration.token.clone(), host.clone(), impu.clone());
            let notice = Notice {
                expires,
                parts: parts.clone(),
                source: registration.source,
                since: now,
                until,
                sent: None,
            };
            if !registration.is_live() {
                stored::keep(&self.context.records, &subject, &notice);
            }
            self.notices.repeats.cancel(&subject);
            self.notices.open.insert(subject.clone(), notice);
            self.send_notice(now, subject);
        }
    }

    /// 503 says that the function's node is away, and 408 that it hangs or has died meanwhile.
    pub(crate) fn on_notice_answered(
        &mut self,
        now: Instant,
        sent: RequestId,
        response: &Response,
    ) {
        let notices = &mut self.notices;
        if response.is_final()
            && let Some(subject) = notices.subjects.remove(&sent)
            && let Some(notice) = notices
                .open
                .get(&subject)
                .filter(|own| own.sent == Some(sent))
        {
            if matches!(response.status, 408 | 503) && now < notice.until {
                let is_fresh = now < notice.since + PATIENCE;
                let pause = if is_fresh { REPEAT } else { SLOW_REPEAT };
                return notices.repeats.set_after(subject, now, pause);
            }
            if notice.expires == 0 {
                stored::forget(&self.context.records, &subject);
            }
            notices.open.remove(&subject);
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
        let (token, host, impu) = &subject;
        let (hop, own) = (Hop::local(host), format!("<sip:{}>", self.context.domain));
        let token = RegistrationToken::new(token.clone()).to_param();
        let request = Request::new(Method::Register, Uri::sip(None, host))
            .with_header("Via", hop.via(&self.context.domain))
            .with_header("Max-Forwards", 70)
            .with_header("From", format_args!("{own};tag={}", random_token()))
            .with_header("To", format_args!("<{impu}>"))
            .with_header("Call-ID", random_token())
            .with_header("CSeq", "1 REGISTER")
            .with_header("Contact", format_args!("{own}{token}"))
            .with_header("Expires", notice.expires)
            .with_parts(notice.parts.clone());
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
