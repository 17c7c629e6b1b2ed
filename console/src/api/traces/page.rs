//! A page of the trace, merged from the shares of all nodes.

use std::collections::BTreeSet;

use axum::{Json, extract::State, http::request::Parts};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{
    calls::Graph,
    cursor::{Cursor, Tag, tag},
    filter::{Filter, FilterQuery, query},
    node::Core,
    select::{Found, Memory, Purpose, Rows, Share, Start, TraceRow},
};
use crate::{
    api::{Shared, description::Failures},
    error::{Error, Problem},
};

const DEFAULT_LIMIT: usize = 200;
pub(super) const MAX_LIMIT: usize = 2000;

#[derive(Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub(super) struct PageQuery {
    /// The `after` of an earlier answer with the same filters, or `start`. Without a cursor, the newest rows come.
    after: String,
    /// The `before` of an earlier answer with the same filters.
    before: String,
    /// How many rows at most: 200 unless given, up to 2000.
    limit: String,
}

/// Rows of the trace.
#[derive(Serialize, ToSchema)]
pub(super) struct TracePage {
    /// Oldest first. A refusal or a finding follows its message.
    rows: Vec<TraceRow>,
    /// The cursor for what follows.
    after: String,
    /// The cursor for what came before; null when paging backwards finds nothing more.
    before: Option<String>,
    /// Whether the limit left rows out, or a search has more to read. A search may give no row and yet have more.
    more: bool,
    /// The nodes that did not answer.
    missing: Vec<String>,
    memory: Memory,
}

pub(super) struct Page {
    /// Oldest first.
    pub(super) found: Vec<Found>,
    pub(super) after: Cursor,
    before: Cursor,
    pub(super) has_more: bool,
    memory: Memory,
}

/// Read the trace
#[utoipa::path(get, path = "/api/traces", tag = "traces", params(FilterQuery, PageQuery),
    responses(
        (status = 200, description = "The rows that fit every filter.", body = TracePage),
        (status = 400, description = "A parameter is malformed.", body = Problem),
        Failures,
    ))]
pub(super) async fn read_trace(
    State(context): Shared,
    head: Parts,
) -> Result<Json<TracePage>, Error> {
    let (paging, filter): (PageQuery, _) = (query(&head)?, query(&head)?);
    let start = match (paging.after.as_str(), paging.before.as_str()) {
        ("", "") => Start::Newest,
        (after, "") => Start::After(after.parse()?),
        ("", before) => Start::Before(before.parse()?),
        _ => return Err(Error::bad_request("give after or before, not both")),
    };
    let limit = match paging.limit.parse() {
        _ if paging.limit.is_empty() => DEFAULT_LIMIT,
        Ok(limit @ 1..=MAX_LIMIT) => limit,
        _ => {
            return Err(Error::bad_request(format!(
                "limit is a number from 1 to {MAX_LIMIT}"
            )));
        }
    };
    let is_forward = matches!(start, Start::After(_));
    let mut core = Core::new(context, head);
    let filter = Filter::new(filter, &mut core).await?;
    let page = core
        .page(Rows {
            filter,
            start,
            limit,
            purpose: Purpose::Poll,
        })
        .await?;
    let has_older = if is_forward {
        !page.before.0.is_empty()
    } else {
        page.has_more
    };
    Ok(Json(TracePage {
        rows: page.found.into_iter().map(|found| found.row).collect(),
        after: page.after.to_string(),
        before: has_older.then(|| page.before.to_string()),
        more: page.has_more,
        missing: core.missing,
        memory: page.memory,
    }))
}

impl Core {
    pub(super) async fn page(&mut self, rows: Rows) -> Result<Page, Error> {
        let (start, limit) = (rows.start.clone(), rows.limit);
        let shares = self.ask(rows).await?.into_iter();
        let mut page = merge(
            start,
            limit,
            shares.map(|(node, share)| (tag(&node), share)).collect(),
        );
        self.name_calls(&mut page.found).await?;
        Ok(page)
    }

    /// Gives each row the ID of its call in place of the label that its function knew.
    pub(super) async fn name_calls(&mut self, found: &mut [Found]) -> Result<(), Error> {
        let labels: BTreeSet<_> = found
            .iter()
            .filter_map(|one| one.row.row.call.clone())
            .collect();
        let graph = Graph::above(self, labels).await?;
        for row in found.iter_mut().map(|one| &mut one.row.row) {
            row.call = row
                .call
                .as_ref()
                .map(|label| graph.call_of(label, row.time_ms).to_owned());
        }
        Ok(())
    }
}

/// Takes rows by their time, but each node's in its own order, so that a border per node tells what was taken.
fn merge(start: Start, limit: usize, mut shares: Vec<(Tag, Share)>) -> Page {
    let is_forward = matches!(start, Start::After(_));
    let near = match start {
        Start::Newest => Cursor(
            shares
                .iter()
                .map(|(node, share)| (*node, share.end))
                .collect(),
        ),
        Start::Before(cursor) | Start::After(cursor) => cursor,
    };
    let (mut far, mut found, mut memory) = (near.clone(), Vec::new(), Memory::default());
    shares
        .iter_mut()
        .for_each(|(_, share)| share.found.reverse());
    // What a node left out may come before the others' next rows.
    let is_cut_short = |(_, share): &(Tag, Share)| share.has_more && share.found.is_empty();
    while found.len() < limit && !shares.iter().any(is_cut_short) {
        let sign = if is_forward { 1.0 } else { -1.0 };
        let heads = shares.iter_mut().filter_map(|(node, share)| {
            Some((sign * share.found.last()?.row.row.time_ms, *node, share))
        });
        let next = heads.min_by(|one, other| one.0.total_cmp(&other.0));
        let Some((node, next)) = next.and_then(|(_, node, share)| Some((node, share.found.pop()?)))
        else {
            break;
        };
        far.0.insert(
            node,
            if is_forward {
                next.position.next()
            } else {
                next.position
            },
        );
        found.push(next);
    }

    let mut has_more = false;
    for (node, share) in &shares {
        memory.add(&share.memory);
        if share.has_more || !share.found.is_empty() {
            has_more = true;
            if let Some(searched) = share.searched.filter(|_| share.found.is_empty()) {
                far.0.insert(*node, searched);
            }
        } else if is_forward {
            far.0.insert(*node, share.end);
        }
    }
    let (before, after) = if is_forward { (near, far) } else { (far, near) };
    if !is_forward {
        found.reverse();
    }
    found.sort_by(|one, other| one.order_ms.total_cmp(&other.order_ms));
    Page {
        found,
        after,
        before,
        has_more,
        memory,
    }
}
