//! Tells the trace what each encrypted body says.

use bytes::Bytes;
use mcx_sip::{End, Event, Headers, Part, Request, Response};
use mcx_trace::Cause;
use memchr::memmem;

use super::Agent;
use crate::bodies;

/// What a request and a response share.
pub(super) trait Content {
    fn body(&self) -> &Bytes;
    fn headers(&self) -> &Headers;
    fn leaves(&self) -> Vec<Part>;
    fn replace(&mut self, parts: Vec<Part>);
    fn whole(&self) -> Bytes;
}

macro_rules! content {
    ($($message:ty),*) => {$(
        impl Content for $message {
            fn body(&self) -> &Bytes {
                &self.body
            }

            fn headers(&self) -> &Headers {
                &self.headers
            }

            fn leaves(&self) -> Vec<Part> {
                self.parts()
            }

            fn replace(&mut self, parts: Vec<Part>) {
                self.set_parts(parts);
            }

            fn whole(&self) -> Bytes {
                self.to_bytes()
            }
        }
    )*};
}

content!(Request, Response);

impl Agent {
    /// `plain` is a message that has `protected` as its body on the wire. True if they differ in a protected part.
    pub(super) fn reveal(&self, protected: &Bytes, plain: &dyn Content) -> bool {
        // A part follows a line end: a ciphertext may hold a message of one octet by chance.
        let is_on_wire = |part: &Part| {
            let mut places = memmem::find_iter(protected, &part.body);
            places.any(|at| at == 0 || protected[at - 1] == b'\n')
        };
        let is_hidden = |part: &Part| bodies::is_hop_by_hop(part) && !is_on_wire(part);
        let differs = protected != plain.body() && plain.leaves().iter().any(is_hidden);
        if differs {
            self.record(protected, plain);
        }
        differs
    }

    /// The same for the message that is being handled, whose findings are to show it in clear.
    pub(super) fn reveal_received(&self, protected: &Bytes, plain: &dyn Content) {
        if self.reveal(protected, plain) {
            attach(plain);
        }
    }

    /// For a third-party REGISTER whose wrapped request has been revealed.
    pub(super) fn reveal_wrapper(&self, protected: &Bytes, plain: &Request) {
        self.record(protected, plain);
        attach(plain);
    }

    fn record(&self, protected: &Bytes, plain: &dyn Content) {
        let content_type = plain.headers().get("Content-Type").unwrap_or_default();
        self.tap
            .reveal(protected.clone(), content_type, plain.body().clone());
    }
}

fn attach(plain: &dyn Content) {
    if let Some(cause) = Cause::current() {
        cause.reveal(plain.whole());
    }
}

/// The message that an event brings.
pub(super) fn content_of(event: &Event) -> Option<&dyn Content> {
    Some(match event {
        Event::Request { request, .. }
        | Event::Invited { request, .. }
        | Event::Confirmed { ack: request, .. }
        | Event::SessionRequest { request, .. }
        | Event::Subscribe { request, .. }
        | Event::Resubscribe { request, .. }
        | Event::Notified { request, .. } => request,
        Event::Response { response, .. }
        | Event::Provisional { response, .. }
        | Event::Answered { response, .. }
        | Event::Failed { response, .. }
        | Event::SubscribeResponse { response, .. } => response,
        Event::Ended { reason, .. } => match reason {
            End::Bye(request) | End::Cancelled(request) => &**request,
            End::HungUp(response) => &**response,
            _ => return None,
        },
        Event::SubscriptionEnded { .. } => return None,
    })
}
