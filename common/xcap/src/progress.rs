//! Tells the checklist which documents a client has, and why it did not get one.

use axum::{
    Extension,
    extract::{Request, State},
    http::{Method, header},
    middleware::Next,
    response::Response,
};
use mcx_http::{Peer, holder};
use mcx_trace::steps::{Step, Who};
use mcx_types::{Deviations, Refusal, UserId};

use crate::{About, Server};

/// The one document that a client fetches before it logs in.
const INITIAL: &str = "ue-init-config";

/// Notes the refusal of a request, under the user of its token or else under its address.
pub(crate) async fn note_refusal(
    State(server): State<Server>,
    Extension(peer): Extension<Peer>,
    request: Request,
    next: Next,
) -> Response {
    let (headers, uri) = (request.headers().clone(), request.uri().clone());
    let is_change = matches!(*request.method(), Method::PUT | Method::DELETE);
    let response = next.run(request).await;
    if let Some(refusal) = response.extensions().get::<Refusal>() {
        let relative = uri.path().get(server.0.role.path.len() + 1..);
        let is_initial = match server.parse(relative.unwrap_or(""), &mut Deviations::default()) {
            Ok(uri) => server.usage(&uri).about().auid.ends_with(INITIAL),
            Err(_) => !headers.contains_key(header::AUTHORIZATION),
        };
        let step = match is_initial {
            true => Step::Configuration,
            false => Step::Documents,
        };
        let who = Who::new(holder(&headers, &server.0.verifier), peer.address.ip());
        let steps = server.0.tap.steps();
        steps.failed(who, (!is_change).then_some(step), refusal);
    }
    response
}

impl Server {
    pub(crate) fn note_fetched(&self, user: Option<&UserId>, peer: Peer, about: About) {
        let (steps, who) = (self.0.tap.steps(), Who::new(user, peer.address.ip()));
        if about.auid.ends_with(INITIAL) {
            let detail = format!("fetched from {}", peer.address.ip());
            steps.done(who, Step::Configuration, &detail);
        } else if user.is_some() {
            steps.done_with(who, Step::Documents, about.auid);
        }
    }

    pub(crate) fn note_subscribed(&self, user: &UserId) {
        let server = self.0.role.path.trim_start_matches('/').to_uppercase();
        let part = format!("subscribed at the {server}");
        let steps = self.0.tap.steps();
        steps.done_with(Who::user(user), Step::Documents, &part);
    }
}
