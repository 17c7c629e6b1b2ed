//! The calls that the trace knows.

use std::collections::BTreeMap;

use axum::{Json, extract::State, http::request::Parts};
use mcx_trace::{Entry, Stored, unix_ms};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::node::{Core, Question};
use crate::{
    Context,
    api::{Shared, description::Failures},
    error::Error,
};

const MAX_CALLS: usize = 200;

/// A call that the trace still has the start of.
#[derive(Serialize, Deserialize, ToSchema)]
pub(super) struct TracedCall {
    /// What `call=` takes.
    id: String,
    /// Its type, its caller, and its group or callee.
    title: String,
    started_ms: f64,
    /// Null while it runs.
    ended_ms: Option<f64>,
}

/// The newest calls.
#[derive(Serialize, ToSchema)]
pub(super) struct TracedCalls {
    /// Newest first.
    calls: Vec<TracedCall>,
    /// The nodes that did not answer.
    missing: Vec<String>,
}

/// Asks for the newest calls.
#[derive(Serialize, Deserialize)]
pub(super) struct Recent;

impl Question for Recent {
    const NAME: &'static str = "calls";
    type Answer = Vec<TracedCall>;

    fn answer(self, context: &Context) -> Vec<TracedCall> {
        let mut ends = BTreeMap::new();
        let call = |stored: &Stored| {
            let Entry::Call { time, id, title } = &stored.entry else {
                return None;
            };
            let Some(title) = title.clone() else {
                ends.insert(stored.call, unix_ms(*time));
                return None;
            };
            Some(TracedCall {
                id: id.clone(),
                title,
                started_ms: unix_ms(*time),
                ended_ms: ends.remove(&stored.call),
            })
        };
        let snapshot = context.tap.snapshot();
        snapshot
            .entries()
            .into_iter()
            .rev()
            .filter_map(call)
            .take(MAX_CALLS)
            .collect()
    }
}

/// List the calls in the trace
#[utoipa::path(get, path = "/api/traces/calls", tag = "traces",
    responses((status = 200, description = "The newest 200, ended ones too.", body = TracedCalls), Failures))]
pub(super) async fn list_traced_calls(
    State(context): Shared,
    head: Parts,
) -> Result<Json<TracedCalls>, Error> {
    let mut core = Core::new(context, head);
    let mut calls = core.collect(Recent).await?;
    calls.sort_by(|one, other| other.started_ms.total_cmp(&one.started_ms));
    calls.truncate(MAX_CALLS);
    Ok(Json(TracedCalls {
        calls,
        missing: core.missing,
    }))
}
