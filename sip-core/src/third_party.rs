//! Telling application servers of registrations (TS 24.229 5.4.1.7).

use std::time::Instant;

use mcx_sip::{Hop, Method, Part, Request, Response, Uri, digest::Credentials, random_token};

use crate::{SipCore, location::Registration};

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
        let hosts = &self.context.told_of_registrations;
        for (host, impu) in hosts
            .iter()
            .flat_map(|host| impus.iter().map(move |impu| (host, impu)))
        {
            let hop = Hop::local(host);
            let request = Request::new(Method::Register, Uri::sip(None, host))
                .with_header("Via", hop.via(&self.context.domain))
                .with_header("Max-Forwards", 70)
                .with_header("From", format_args!("{own};tag={}", random_token()))
                .with_header("To", format_args!("<{impu}>"))
                .with_header("Call-ID", random_token())
                .with_header("CSeq", "1 REGISTER")
                .with_header("Contact", &contact)
                .with_header("Expires", expires)
                .with_parts(parts.clone());
            self.transactions
                .send(now, hop, Some(registration.source), request, None);
        }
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
