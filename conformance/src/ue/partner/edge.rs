//! The proxy at the edge of the partner's network: it asserts identities, and stays in every dialog (RFC 3261 16.6).

use mcx_sip::{Envelope, Headers, Message, Method, Request, Uri};
use mcx_types::UserId;

use super::wire::Wire;
use crate::{
    case::{Checked, Context, ensure},
    ue::ICSI,
};

pub(in crate::ue) struct Edge {
    pub(super) cx: Context,
    pub(super) wire: Wire,
    /// What it puts in Record-Route.
    pub(super) uri: Uri,
    /// The PSI of the function behind it.
    pub(super) psi: UserId,
    /// That function's Contact, which only the edge can reach.
    pub(super) target: Uri,
}

impl Edge {
    pub(in crate::ue) fn send(&self, mut envelope: Envelope) {
        let headers = match &mut envelope.message {
            Message::Request(request) => {
                self.pass(request);
                if request.method == Method::Publish {
                    request.headers.set("To", format!("<{}>", request.uri));
                }
                &mut request.headers
            }
            Message::Response(response) => &mut response.headers,
        };
        if headers.contains("P-Preferred-Service") {
            headers.remove("P-Preferred-Service");
            headers.push("P-Asserted-Service", ICSI);
        }
        headers.set("P-Asserted-Identity", format!("\"Partner\" <{}>", self.psi));
        self.wire.send(&envelope);
    }

    /// A request in a dialog that ignores its route set or its target fails the current step.
    pub(in crate::ue) async fn recv(&mut self) -> Envelope {
        let mut envelope = self.wire.recv().await;
        if let Message::Request(request) = &mut envelope.message {
            if let Err(mismatch) = self.follows_dialog(request) {
                self.cx.fault(mismatch);
            }
            self.pass(request);
        }
        envelope
    }

    fn pass(&self, request: &mut Request) {
        let headers = &mut request.headers;
        if self.is_next(headers) {
            headers.pop("Route");
        }
        let is_initial = headers.tag("To").is_none();
        let starts_dialog = matches!(request.method, Method::Invite | Method::Subscribe);
        // RFC 6665 4.3.
        if is_initial && starts_dialog || request.method == Method::Notify {
            headers.prepend("Record-Route", format!("<{}>", self.uri));
        }
    }

    /// RFC 3261 12.2.1.1.
    fn follows_dialog(&self, request: &Request) -> Checked {
        let (method, headers) = (&request.method, &request.headers);
        let is_for_psi = request.uri.identity().as_ref() == Some(&self.psi);
        // The ACK of a failure goes where its INVITE went.
        if headers.tag("To").is_none() || *method == Method::Ack && is_for_psi {
            return Ok(());
        }
        ensure(
            self.is_next(headers),
            format!("Route <{}> in {method}", self.uri),
            headers.get("Route").unwrap_or("none"),
        )?;
        ensure(
            request.uri.equivalent(&self.target),
            format!("{method} for {}", self.target),
            &request.uri,
        )
    }

    fn is_next(&self, headers: &Headers) -> bool {
        let first = headers.addresses("Route").next();
        first.is_some_and(|route| route.uri.equivalent(&self.uri))
    }
}
