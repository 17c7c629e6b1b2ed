//! The trace. Each node selects from its own, and the console merges what they select.

mod calls;
mod capture;
mod cursor;
pub(super) mod download;
mod entry;
mod export;
pub(super) mod filter;
mod hops;
pub(super) mod node;
pub(super) mod packet;
mod page;
mod recent;
mod search;
mod select;
pub(super) mod view;

use std::sync::Arc;

use axum::{
    Router,
    body::Bytes,
    extract::State,
    http::{StatusCode, request::Parts},
    routing::{get, post},
};
use mcx_trace::Tap;
use utoipa::OpenApi;

use super::{Shared, description::Failures};
use crate::{Context, error::Error};

#[derive(OpenApi)]
#[openapi(paths(
    page::read_trace,
    clear_trace,
    entry::open_entry,
    recent::list_traced_calls,
    export::export_capture,
    export::export_rows,
    node::answer_console,
))]
pub(super) struct Description;

/// The routes of this area.
pub(super) fn router(context: Arc<Context>) -> Router {
    Router::new()
        .route("/api/traces", get(page::read_trace).delete(clear_trace))
        .route("/api/traces/entries/{id}", get(entry::open_entry))
        .route("/api/traces/calls", get(recent::list_traced_calls))
        .route("/api/traces/capture.pcapng", get(export::export_capture))
        .route("/api/traces/export.csv", get(export::export_rows))
        .route("/api/traces/node/{question}", post(node::answer_console))
        .with_state(context)
}

/// Clear the trace
#[utoipa::path(delete, path = "/api/traces", tag = "traces",
    responses((status = 204, description = "Every node that answers has forgotten its trace."), Failures))]
async fn clear_trace(State(context): Shared, head: Parts) -> Result<StatusCode, Error> {
    clear(&context, &head, Tap::clear_trace).await
}

/// Has every node run `forget`. One that is away is no failure: it comes back with nothing.
pub(super) async fn clear(
    context: &Context,
    head: &Parts,
    forget: fn(&Tap),
) -> Result<StatusCode, Error> {
    let tap = context.tap.clone();
    let (own, _) = tokio::join!(
        node::off_workers(move || forget(&tap)),
        context.ask_others::<()>(head, Bytes::new())
    );
    own.map(|()| StatusCode::NO_CONTENT)
}
