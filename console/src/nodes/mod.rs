//! The API of a split core: the console passes an order on to the node that has the function.

mod gather;

use std::{collections::BTreeSet, net::SocketAddr, sync::Arc};

use axum::{
    Json,
    body::{Body, Bytes, to_bytes},
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, request::Parts},
    middleware::Next,
    response::{IntoResponse, Response},
};
use mcx_http::Client;
use mcx_store::Role;
use serde_json::Value;

use crate::error::Error;

/// Marks a request that a console has passed on, which the next node answers for itself.
const PASSED_ON: &str = "mcx-passed-on";

/// The other nodes that have a role: a name for each, and its HTTPS listener if it is running.
pub type Locate = Arc<dyn Fn(Role) -> Vec<(String, Option<SocketAddr>)> + Send + Sync>;

/// This node's place in its core.
#[derive(Clone)]
pub struct Nodes {
    /// This node's ID.
    pub id: String,
    /// Every other node: its ID and its HTTPS listener, or a name alone if it should run and does not.
    pub others: Arc<dyn Fn() -> Vec<(String, Option<SocketAddr>)> + Send + Sync>,
    /// What this node runs.
    pub roles: BTreeSet<Role>,
    /// Finds the functions that it does not run.
    pub locate: Locate,
    /// Reaches them.
    pub client: Client,
}

impl Nodes {
    /// Whether this node answers a request for the whole core.
    fn is_console(&self, headers: &HeaderMap) -> bool {
        self.roles.contains(&Role::Console) && !headers.contains_key(PASSED_ON)
    }
}

/// Answers from this node's function, from the others', or from all of them together.
pub(crate) async fn route(State(nodes): State<Nodes>, request: Request, next: Next) -> Response {
    let role = match Vec::from_iter(request.uri().path().split('/').skip(2))[..] {
        ["calls", ..] => Role::Controlling,
        ["mbms" | "clients", ..]
        | [
            "users",
            _,
            "location" | "pre-established-sessions" | "csk",
            ..,
        ] => Role::Participating,
        _ => return next.run(request).await,
    };
    let is_console = nodes.is_console(request.headers());
    let others = match is_console {
        true => (nodes.locate)(role),
        false => Vec::new(),
    };
    match (nodes.roles.contains(&role), others.is_empty()) {
        (true, true) => next.run(request).await,
        (false, true) if is_console => {
            Error::not_found(format!("this core has no {role} function")).into_response()
        }
        (false, true) => Error::not_found(format!(
            "this node has no {role} function; ask the console, at [admin] url of pixit.toml"
        ))
        .into_response(),
        (is_here, false) => {
            let (mut head, body) = request.into_parts();
            // The listener has read the body, within its limit.
            let body = to_bytes(body, usize::MAX).await.unwrap_or_default();
            head.headers.insert(PASSED_ON, HeaderValue::from(1));
            let mut answers = Vec::new();
            if is_here {
                let request = Request::from_parts(head.clone(), body.clone().into());
                answers.push(next.run(request).await);
            }
            for (name, link) in others {
                answers.push(ask(&nodes.client, &name, link, &head, body.clone()).await);
            }
            combine(&head.method, answers).await
        }
    }
}

async fn ask(
    client: &Client,
    name: &str,
    link: Option<SocketAddr>,
    head: &Parts,
    body: Bytes,
) -> Response {
    let state = match link {
        Some(link) => match client.forward(link, head, body).await {
            Ok(response) => return response.map(Body::from),
            Err(why) => format!("does not answer: {why}"),
        },
        None => "is not running".to_owned(),
    };
    Error::new(503, "RFC 7231 6.6.4", format!("{name} {state}")).into_response()
}

/// Lists are merged, and fail if a part is missing. An order has one owner: the others say 404.
async fn combine(method: &Method, mut answers: Vec<Response>) -> Response {
    let is_list = method == Method::GET && answers.len() > 1;
    answers.sort_by_key(|answer| match answer.status() {
        StatusCode::NOT_FOUND => 1,
        status if !status.is_success() => 0,
        _ if is_list => 2,
        _ => -1,
    });
    if !is_list || !answers[0].status().is_success() {
        return answers.swap_remove(0);
    }
    let mut all = Vec::new();
    for answer in answers {
        let body = to_bytes(answer.into_body(), usize::MAX).await;
        match serde_json::from_slice::<Vec<Value>>(&body.unwrap_or_default()) {
            Ok(part) => all.extend(part),
            Err(_) => {
                let hint = "a node's answer is not a list; run one release on every node";
                return Error::new(502, "RFC 7231 6.6.3", hint).into_response();
            }
        }
    }
    Json(all).into_response()
}
