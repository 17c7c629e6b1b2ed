//! One entry in full.

use axum::{
    Json,
    extract::{Path, State, rejection::PathRejection},
    http::request::Parts,
};
use mcx_inspect::{Decoded, decode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{
    cursor::{EntryId, tag},
    node::{Core, Question, off_workers},
    select::{Found, TraceRow},
    view::View,
};
use crate::{
    Context,
    api::{Shared, description::Failures},
    error::{Error, Problem},
};

/// A row with its message.
#[derive(Serialize, ToSchema)]
pub(super) struct TraceEntry {
    row: TraceRow,
    /// Null if the row is no message.
    decoded: Option<Decoded>,
    /// Its source and its destination, if a socket carried it.
    addresses: Option<[String; 2]>,
}

/// Asks for an entry.
#[derive(Serialize, Deserialize)]
pub(super) struct Lookup(EntryId);

impl Question for Lookup {
    const NAME: &'static str = "entry";
    type Answer = Vec<Found>;

    fn answer(self, context: &Context) -> Vec<Found> {
        let Self(EntryId { node, id }) = self;
        if node != tag(context.node_id()) {
            return Vec::new();
        }
        let snapshot = context.tap.snapshot();
        let view = View::new(&snapshot, &context.accounts);
        let index = view.items.binary_search_by_key(&id, |item| item.stored.id);
        Vec::from_iter(
            index
                .ok()
                .and_then(|index| Found::new(&view, &view.items[index], node, true)),
        )
    }
}

/// Open an entry of the trace
#[utoipa::path(get, path = "/api/traces/entries/{id}", tag = "traces",
    params(("id" = String, Path, description = "A row's `id`.")),
    responses(
        (status = 200, description = "The message raw, decrypted and decoded.", body = TraceEntry),
        (status = 404, description = "The trace does not hold it.", body = Problem),
        Failures,
    ))]
pub(super) async fn open_entry(
    State(context): Shared,
    id: Result<Path<String>, PathRejection>,
    head: Parts,
) -> Result<Json<TraceEntry>, Error> {
    let unknown = || Error::not_found("this is not the id of a row; GET /api/traces lists them");
    let id = EntryId::parse(&id?).ok_or_else(unknown)?;
    let mut core = Core::new(context, head);
    let mut found = core.collect(Lookup(id)).await?;
    core.name_calls(&mut found).await?;
    let Some(found) = found.pop() else {
        return Err(match core.missing.join(", ").as_str() {
            "" => Error::not_found(
                "the trace no longer holds this entry: it was cleared, its node restarted, or newer entries took its room; memory_mib of [trace] gives more",
            ),
            away => Error::new(
                503,
                "RFC 7231 6.6.4",
                format!("no node that answers holds this entry; missing: {away}"),
            ),
        });
    };
    let Found {
        mut row, packet, ..
    } = core
        .reveal(found, |found| found.packet.iter_mut().collect())
        .await?;
    let ends = packet.as_ref().and_then(|packet| packet.ends());
    row.row.protected |= packet.as_ref().is_some_and(|packet| packet.plain.is_some());
    Ok(Json(TraceEntry {
        row,
        decoded: off_workers(move || packet.map(|packet| decode(&packet.message()))).await?,
        addresses: ends.map(|(from, to)| [from.to_string(), to.to_string()]),
    }))
}
