//! Tells the checklist how each login goes.

use std::{
    sync::{Arc, OnceLock},
    time::{Duration, UNIX_EPOCH},
};

use axum::{
    Extension,
    extract::{Request, State},
    middleware::Next,
    response::Response,
};
use mcx_http::Peer;
use mcx_security::Scopes;
use mcx_trace::steps::{Step, Who};
use mcx_types::Refusal;

use crate::Idms;

/// The user whom a request turns out to be for.
#[derive(Clone, Default)]
pub(crate) struct Visitor(Arc<OnceLock<String>>);

impl Visitor {
    pub(crate) fn is(&self, username: &str) {
        self.0.get_or_init(|| username.to_owned());
    }
}

/// Notes a refusal, under the user that the handler has found or else under the address.
pub(crate) async fn note_refusal(
    State(idms): State<Arc<Idms>>,
    Extension(peer): Extension<Peer>,
    mut request: Request,
    next: Next,
) -> Response {
    let visitor = Visitor::default();
    request.extensions_mut().insert(visitor.clone());
    let response = next.run(request).await;
    if let Some(refusal) = response.extensions().get::<Refusal>() {
        let who = Who::new(visitor.0.get(), peer.address.ip());
        idms.tap.steps().failed(who, Some(Step::Login), refusal);
    }
    response
}

impl Idms {
    /// `ignored` has the scopes that were asked for, and that nobody knows.
    pub(crate) fn note_tokens(&self, who: Who, client_id: &str, scopes: &Scopes, ignored: &str) {
        let mut detail = format!("as the OAuth client {client_id}");
        if !ignored.is_empty() {
            detail += &format!("; unknown scopes were ignored: {ignored}");
        }
        detail += &format!("; scope: {scopes}");
        let end = (self.clock)() + self.settings.token_lifetime_of(client_id);
        let end = UNIX_EPOCH + Duration::from_secs(end);
        self.tap.steps().done_until(who, Step::Login, &detail, end);
    }
}
