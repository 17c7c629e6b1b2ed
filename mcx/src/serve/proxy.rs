//! The HTTP proxy of a split core (TS 24.482 A.2.2.2): a request in absolute form goes to the node
//! that has its path.

use axum::{
    body::{Body, to_bytes},
    extract::{Request, State},
    middleware::Next,
    response::{IntoResponse, Response},
};
use mcx_http::{Client, Refused};
use mcx_store::Role;
use tokio::sync::watch;

use super::{targets, view::View};

/// Lets pass what is for this node.
pub(super) async fn forward(
    State((view, client)): State<(watch::Receiver<View>, Client)>,
    request: Request,
    next: Next,
) -> Response {
    let uri = request.uri();
    let elsewhere = targets::role_of(uri.path()).and_then(|role| {
        let view = view.borrow();
        let site = view.site(role).filter(|_| !view.own.has(role))?;
        Some((role, site.origin.clone(), site.https_link?))
    });
    let Some((role, origin, link)) = elsewhere else {
        return next.run(request).await;
    };
    // What is passed on is in origin form, so it cannot go round in a circle.
    if uri.host().is_none() {
        let hint = format!("this node has no {role}; send the request to {origin}");
        return Refused::new(404, "RFC 7231 6.5.4", hint).into_response();
    }
    let (head, body) = request.into_parts();
    if role == Role::ContentServer {
        let answer = client.relay(role.name(), link, &head, body).await;
        return answer.unwrap_or_else(|refusal| Refused::from(refusal).closing().into_response());
    }
    // The listener has read the body, within its limit.
    let body = to_bytes(body, usize::MAX).await.unwrap_or_default();
    match client.forward(link, &head, body).await {
        Ok(response) => response.map(Body::from),
        Err(why) => Refused::from(Client::unanswered(role.name(), why)).into_response(),
    }
}
