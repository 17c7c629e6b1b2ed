//! Faults that test a client.
//!
//! Every node gets each fault, and the one that faces the client fires it.

mod kinds;
mod order;

use std::sync::Arc;

use axum::{
    Json, Router,
    body::Bytes,
    extract::{Path, State, rejection::PathRejection},
    http::{Method, StatusCode, request::Parts},
    routing::{get, put},
};
use mcx_security::random;
use mcx_store::Role;
use mcx_trace::faults::{Fault, MAX_FAULTS};
use serde::{Deserialize, Serialize, de::IgnoredAny};
use utoipa::{OpenApi, ToSchema};

use self::{
    kinds::Kind,
    order::{Listed, Order},
};
use super::description::Failures;
use crate::{
    Context,
    error::{Error, Problem},
};

const MAX_ID: usize = 32;

#[derive(OpenApi)]
#[openapi(paths(
    list_fault_kinds,
    list_faults,
    add_fault,
    set_fault,
    remove_fault,
    remove_faults
))]
pub(super) struct Description;

struct Area {
    context: Arc<Context>,
    sip_edge: &'static str,
}

type Shared = State<Arc<Area>>;
type Named = Result<Path<String>, PathRejection>;

/// The routes of this area. `sip_edge` is the function that faces SIP clients, or their IMS.
pub fn router(context: Arc<Context>, sip_edge: &'static str) -> Router {
    Router::new()
        .route(
            "/api/faults",
            get(list_faults).post(add_fault).delete(remove_faults),
        )
        .route("/api/faults/kinds", get(list_fault_kinds))
        .route("/api/faults/{id}", put(set_fault).delete(remove_fault))
        .with_state(Arc::new(Area { context, sip_edge }))
}

/// The faults of the core.
#[derive(Deserialize, Serialize, ToSchema)]
struct FaultList {
    /// Those that wait fire in this order. One that is spent stays until it is removed, or its place is needed.
    faults: Vec<Listed>,
    /// The nodes that did not answer.
    missing: Vec<String>,
}

/// A fault that has just been set.
#[derive(Serialize, ToSchema)]
struct SetFault {
    #[serde(flatten)]
    fault: Listed,
    /// The nodes that do not have it.
    missing: Vec<String>,
}

/// How a removal went.
#[derive(Deserialize, Serialize, ToSchema)]
struct RemovedFaults {
    /// How many faults are gone.
    removed: usize,
    /// The nodes that did not answer, and may still have them.
    missing: Vec<String>,
}

/// List the kinds of message that a fault can name
#[utoipa::path(get, path = "/api/faults/kinds", tag = "faults",
    responses((status = 200, description = "Every kind.", body = [Kind]), Failures))]
async fn list_fault_kinds() -> Json<Vec<Kind>> {
    Json(kinds::all())
}

/// List the faults, and what remains of each
#[utoipa::path(get, path = "/api/faults", tag = "faults",
    responses((status = 200, description = "Every fault.", body = FaultList), Failures))]
async fn list_faults(State(area): Shared, head: Parts) -> Json<FaultList> {
    Json(area.settle(&head).await)
}

/// Drop, delay or refuse the next messages of a kind
#[utoipa::path(post, path = "/api/faults", tag = "faults", request_body = Order,
    responses(
        (status = 201, description = "The fault waits.", body = SetFault),
        (status = 400, description = "The body is malformed, or the effect does not fit the kind.", body = Problem),
        (status = 404, description = "No user has the identity.", body = Problem),
        (status = 409, description = "Too many faults wait.", body = Problem),
        Failures,
    ))]
async fn add_fault(
    State(area): Shared,
    head: Parts,
    body: Bytes,
) -> Result<(StatusCode, Json<SetFault>), Error> {
    let set = area.set(random::alphanumeric(8), &head, body).await?;
    Ok((StatusCode::CREATED, Json(set)))
}

/// Set a fault under a name of your own, or set it again
#[utoipa::path(put, path = "/api/faults/{id}", tag = "faults", request_body = Order,
    params(("id" = String, Path, description = "Up to 32 letters, digits and hyphens.")),
    responses(
        (status = 200, description = "The fault waits.", body = SetFault),
        (status = 400, description = "The name or the body is malformed, or the effect does not fit the kind.", body = Problem),
        (status = 404, description = "No user has the identity.", body = Problem),
        (status = 409, description = "Too many faults wait.", body = Problem),
        Failures,
    ))]
async fn set_fault(
    State(area): Shared,
    id: Named,
    head: Parts,
    body: Bytes,
) -> Result<Json<SetFault>, Error> {
    let id = id?.0;
    if id.len() > MAX_ID || !id.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
        let hint = format!("a fault's name has up to {MAX_ID} letters, digits and hyphens");
        return Err(Error::bad_request(hint));
    }
    Ok(Json(area.set(id, &head, body).await?))
}

/// Remove a fault
#[utoipa::path(delete, path = "/api/faults/{id}", tag = "faults",
    params(("id" = String, Path, description = "The fault's `id` in the list.")),
    responses(
        (status = 200, description = "It is gone. A message that it has delayed still comes.", body = RemovedFaults),
        (status = 404, description = "There is no such fault.", body = Problem),
        Failures,
    ))]
async fn remove_fault(
    State(area): Shared,
    id: Named,
    head: Parts,
) -> Result<Json<RemovedFaults>, Error> {
    let id = id?.0;
    let outcome = area.remove(Some(&id), &head).await;
    if outcome.removed == 0 {
        let hint = format!("there is no fault {id:.80}; /api/faults lists them");
        return Err(Error::not_found(hint));
    }
    Ok(Json(outcome))
}

/// Remove every fault
#[utoipa::path(delete, path = "/api/faults", tag = "faults",
    responses((status = 200, description = "They are gone.", body = RemovedFaults), Failures))]
async fn remove_faults(State(area): Shared, head: Parts) -> Json<RemovedFaults> {
    Json(area.remove(None, &head).await)
}

impl Area {
    async fn set(&self, id: String, head: &Parts, body: Bytes) -> Result<SetFault, Error> {
        let edge = |kind: &Kind| self.edge(kind);
        let fault = Order::read(&body)?.check(id, &self.context.accounts, edge)?;
        // What is spent makes room.
        self.settle(head).await;
        if !self.context.tap.faults().set(fault.clone()) {
            let hint = format!("{MAX_FAULTS} faults wait already; remove some first");
            return Err(Error::new(409, "RFC 7231 6.5.8", hint));
        }
        let put = redirected(head, Method::PUT, Some(&fault.id));
        let others = self.context.ask_others::<IgnoredAny>(&put, body);
        let missing = others.await.missing;
        Ok(SetFault {
            fault: fault.into(),
            missing,
        })
    }

    async fn remove(&self, id: Option<&str>, head: &Parts) -> RemovedFaults {
        let here = self.context.tap.faults().remove(id);
        let others = self.context.ask_others::<RemovedFaults>(head, Bytes::new());
        let others = others.await;
        let (answers, missing) = (others.answers, others.missing);
        let removed = answers
            .values()
            .map(|answer| answer.removed)
            .fold(here, usize::max);
        RemovedFaults { removed, missing }
    }

    /// Adds up what each fault has met on all nodes. One that is spent ends on the others too.
    async fn settle(&self, head: &Parts) -> FaultList {
        let get = redirected(head, Method::GET, None);
        let others = self.context.ask_others::<FaultList>(&get, Bytes::new());
        let others = others.await;
        let (answers, missing) = (others.answers, others.missing);
        let own = self.context.tap.faults();
        let mut faults = Vec::from_iter(own.list().into_iter().map(Listed::from));
        let mut elsewhere = Vec::new();
        for copy in answers.into_values().flat_map(|answer| answer.faults) {
            elsewhere.push(copy.id.clone());
            match faults.iter_mut().find(|fault| fault.id == copy.id) {
                Some(fault) => {
                    let fired = copy.count.saturating_sub(copy.remaining);
                    fault.remaining = fault.remaining.saturating_sub(fired);
                }
                None => faults.push(copy),
            }
        }
        let is_spent = |fault: &&Listed| fault.remaining == 0 && elsewhere.contains(&fault.id);
        for spent in faults.iter().filter(is_spent) {
            // This node's copy stays, to tell of it.
            if let Some(copy) = own.list().into_iter().find(|copy| copy.id == spent.id) {
                let _ = own.set(Fault {
                    fired: copy.count,
                    ..copy
                });
            }
            let delete = redirected(head, Method::DELETE, Some(&spent.id));
            self.context
                .ask_others::<IgnoredAny>(&delete, Bytes::new())
                .await;
        }
        FaultList { faults, missing }
    }

    /// The function of this node at which a kind of message meets clients.
    fn edge(&self, kind: &Kind) -> &'static str {
        let nodes = self.context.nodes.as_ref();
        let is_here = |role: &Role| nodes.is_none_or(|nodes| nodes.roles.contains(role));
        match (kind.protocol, kind.role) {
            (_, Some(role)) if is_here(&role) => role.name(),
            (_, Some(_)) => mcx_http::PROXY,
            ("sip", None) => self.sip_edge,
            (_, None) => Role::FloorServer.name(),
        }
    }
}

/// A request of our own to the other nodes, with the caller's credentials.
fn redirected(head: &Parts, method: Method, id: Option<&str>) -> Parts {
    let mut head = head.clone();
    let path = id.map_or("/api/faults".into(), |id| format!("/api/faults/{id}"));
    (head.method, head.uri) = (method, path.parse().unwrap_or_default());
    head
}
