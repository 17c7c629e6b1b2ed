//! The requests that a UE sends outside a dialog, and the names of its service in them.

use mcx_sip::{Event, Method, Part, Request, RequestId, Response, Uri};

use super::{PATIENCE, Ue, names};
use crate::case::Checked;

impl Ue {
    /// A request outside a dialog, on the Service-Route, that asks for its service.
    pub(crate) fn request(&self, method: Method, uri: impl Into<Uri>) -> Request {
        self.request_for(self.service().icsi(), method, uri)
    }

    /// The same for another service, or a subservice.
    pub(crate) fn request_for(&self, icsi: &str, method: Method, uri: impl Into<Uri>) -> Request {
        let mut request =
            Request::new(method, uri).with_header("From", format!("<{}>", self.user().impu));
        for route in self.0.registration.borrow().service_route() {
            request.headers.push("Route", route);
        }
        request.with_header("P-Preferred-Service", icsi)
    }

    /// Sends a request that starts no dialog, and gives its final response.
    pub(crate) async fn send(&self, request: Request) -> Checked<Response> {
        self.send_as_it_is(self.protect(request)?).await
    }

    /// The same, without protecting it.
    pub(crate) async fn send_as_it_is(&self, request: Request) -> Checked<Response> {
        let method = request.method.clone();
        let sent = self.act(|agent, now| agent.request(now, self.0.flow.into(), request));
        self.response(sent, &method).await
    }

    pub(super) async fn response(&self, sent: RequestId, method: &Method) -> Checked<Response> {
        let expected = format!("a response to {method}");
        let pick = |event: &Event| match event {
            Event::Response { id, response, .. } if *id == sent => Some(response.clone()),
            _ => None,
        };
        self.0.events.take(expected, PATIENCE, pick).await
    }

    /// A MESSAGE for the participating function (TS 24.379 11.1.8.2.1).
    pub(crate) fn new_message(&self, parts: impl IntoIterator<Item = Part>) -> Request {
        self.request(Method::Message, self.psi())
            .with_header(
                "Accept-Contact",
                required(&names::icsi_ref(&[self.service().icsi()])),
            )
            .with_parts(parts)
    }

    /// The same with the feature tag of `icsi` too (TS 24.282 6.2.4.1).
    pub(crate) fn message_for(&self, icsi: &str, parts: impl IntoIterator<Item = Part>) -> Request {
        self.asking_for(icsi, Method::Message).with_parts(parts)
    }

    /// A request for the participating function, which only a party with both feature tags of `icsi` may take.
    pub(super) fn asking_for(&self, icsi: &str, method: Method) -> Request {
        let tag = format!("+{}", names::feature_tag(icsi));
        self.request_for(icsi, method, self.psi())
            .with_header("Accept-Contact", required(&tag))
            .with_header("Accept-Contact", required(&names::icsi_ref(&[icsi])))
    }

    /// Its Contact, with the media feature tags of TS 24.379 7.2.1.
    pub(super) fn contact(&self) -> String {
        let tags = names::feature_tags(self.service()).join(";+");
        let icsis = names::icsi_ref(&names::icsis(self.service()));
        self.contact_with(&format!("+{tags};{icsis}"))
    }

    /// Its Contact in a session of `icsi`.
    pub(crate) fn contact_for(&self, icsi: &str) -> String {
        self.contact_with(&names::session_tags(icsi))
    }

    fn contact_with(&self, tags: &str) -> String {
        match &self.0.seat {
            Some(seat) => seat.contact.clone(),
            None => format!("<{}>;{tags}", self.contact_uri()),
        }
    }
}

/// A value of Accept-Contact.
pub(super) fn required(tag: &str) -> String {
    format!("*;{tag};require;explicit")
}
