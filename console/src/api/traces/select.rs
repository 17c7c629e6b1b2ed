//! One node's share of a page.

use std::time::{Duration, SystemTime};

use mcx_inspect::Row;
use mcx_trace::{Entry, Snapshot, unix_ms};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{
    cursor::{Cursor, EntryId, Position, Tag, tag},
    filter::Filter,
    node::Question,
    packet::Packet,
    search::Search,
    view::{Item, View, time},
};
use crate::Context;

/// How long a link or a revealed body may come after its message. A poll that gave out its
/// cursor sooner would pass the message by.
const SETTLING: Duration = Duration::from_millis(200);
/// What the messages of one answer may hold.
const MAX_PACKET_BYTES: usize = 8 << 20;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Start {
    Newest,
    Before(Cursor),
    After(Cursor),
}

/// Asks for the rows next to a cursor.
#[derive(Serialize, Deserialize)]
pub(super) struct Rows {
    pub(super) filter: Filter,
    pub(super) start: Start,
    pub(super) limit: usize,
    pub(super) purpose: Purpose,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Purpose {
    /// The caller will ask again for what follows.
    Poll,
    Table,
    /// The rows need their messages.
    Capture,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Share {
    /// From the cursor outwards.
    pub(super) found: Vec<Found>,
    pub(super) has_more: bool,
    /// The border up to which a search has read, if it stopped short.
    pub(super) searched: Option<Position>,
    /// The position after the last row that the node can give out at this moment.
    pub(super) end: Position,
    pub(super) memory: Memory,
}

/// A row of the trace.
#[derive(Serialize, Deserialize, ToSchema)]
pub(super) struct TraceRow {
    #[serde(flatten)]
    pub(super) row: Row,
    /// The ID of the message that a refusal or a finding concerns.
    pub(super) about: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Found {
    pub(super) row: TraceRow,
    pub(super) position: Position,
    /// Its time, or that of the message that it concerns.
    pub(super) order_ms: f64,
    pub(super) packet: Option<Packet>,
}

/// What the trace holds, summed over the nodes.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[schema(as = TraceMemory)]
pub(super) struct Memory {
    /// The memory in use.
    bytes: usize,
    /// Its bound.
    budget_bytes: usize,
    /// How many rows there are.
    entries: usize,
    /// How many entries made room for newer ones.
    evicted: u64,
    /// The time of the oldest row.
    oldest_ms: Option<f64>,
}

impl Memory {
    fn of(snapshot: &Snapshot, view: &View<'_>) -> Self {
        Self {
            bytes: snapshot.bytes,
            budget_bytes: snapshot.budget_bytes,
            entries: view.items.len(),
            evicted: snapshot.evicted,
            oldest_ms: view
                .items
                .first()
                .map(|item| unix_ms(time(&item.stored.entry))),
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.bytes += other.bytes;
        self.budget_bytes += other.budget_bytes;
        self.entries += other.entries;
        self.evicted += other.evicted;
        self.oldest_ms = self
            .oldest_ms
            .into_iter()
            .chain(other.oldest_ms)
            .reduce(f64::min);
    }
}

impl Question for Rows {
    const NAME: &'static str = "rows";
    type Answer = Share;

    fn answer(self, context: &Context) -> Share {
        let (node, snapshot) = (tag(context.node_id()), context.tap.snapshot());
        let view = View::new(&snapshot, &context.accounts);
        let end = Position {
            since: self.end(&snapshot, &view),
            id: 0,
        };
        // A border beyond the end is from before a restart with the clock set back.
        let border = |cursor: &Cursor| {
            let border = cursor
                .0
                .get(&node)
                .filter(|border| border.since <= snapshot.next_id);
            border.copied().unwrap_or_default()
        };
        let (from, to) = match &self.start {
            Start::Newest => (Position::default(), end),
            Start::Before(cursor) => (Position::default(), border(cursor)),
            Start::After(cursor) => (border(cursor), end.max(border(cursor))),
        };

        let mut items = self.filter.apply(&view, context);
        if self.filter.has_user() {
            items.sort_by_key(|item| item.since);
        }
        let index = |border| items.partition_point(|item| self.position(item) < border);
        let (from, to_index) = (index(from), index(to));
        let items = &mut items[from..to_index];
        let is_forward = matches!(self.start, Start::After(_));
        if !is_forward {
            items.reverse();
        }

        let text = self.filter.text.as_ref().filter(|_| !items.is_empty());
        let mut search = text.map(|text| Search::new(text, &self.filter.holders, &view));
        let mut share = Share {
            found: Vec::new(),
            has_more: false,
            searched: None,
            end: to,
            memory: Memory::of(&snapshot, &view),
        };
        let mut bytes = 0;
        for item in items {
            if search.as_ref().is_some_and(Search::is_spent) {
                let unread = self.position(item);
                share.searched = Some(if is_forward { unread } else { unread.next() });
                share.has_more = true;
                break;
            }
            if search
                .as_mut()
                .is_some_and(|search| !search.finds(item.stored))
            {
                continue;
            }
            if share.found.len() >= self.limit || bytes > MAX_PACKET_BYTES {
                share.has_more = true;
                break;
            }
            let with_packet = self.purpose == Purpose::Capture;
            if let Some(found) = Found::new(&view, item, node, with_packet) {
                bytes += found
                    .packet
                    .as_ref()
                    .map_or(0, |packet| packet.bytes.0.len());
                share.found.push(Found {
                    position: self.position(item),
                    ..found
                });
            }
        }
        share
    }
}

impl Rows {
    fn position(&self, item: &Item<'_>) -> Position {
        let id = item.stored.id;
        Position {
            since: if self.filter.has_user() {
                item.since
            } else {
                id
            },
            id,
        }
    }

    /// The first ID that is not given out yet.
    fn end(&self, snapshot: &Snapshot, view: &View<'_>) -> u64 {
        if self.purpose != Purpose::Poll || !self.filter.needs_later_entries() {
            return snapshot.next_id;
        }
        let now = SystemTime::now();
        let is_fresh = |item: &&Item<'_>| {
            now.duration_since(time(&item.stored.entry))
                .unwrap_or_else(|ahead| ahead.duration())
                < SETTLING
        };
        let fresh = view.items.iter().rev().take_while(is_fresh).last();
        fresh.map_or(snapshot.next_id, |item| item.stored.id)
    }
}

impl Found {
    pub(super) fn new(
        view: &View<'_>,
        item: &Item<'_>,
        node: Tag,
        with_packet: bool,
    ) -> Option<Self> {
        Some(Self {
            row: TraceRow {
                row: view.row(item, node)?,
                about: item
                    .about
                    .map(|about| EntryId { node, id: about.id }.to_string()),
            },
            position: Position::default(),
            order_ms: unix_ms(time(&item.about.unwrap_or(item.stored).entry)),
            packet: match &item.stored.entry {
                Entry::Message(message) if with_packet => Some(Packet::new(message)),
                _ => None,
            },
        })
    }
}
