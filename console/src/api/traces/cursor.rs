//! Places in the trace of a core, and the names of its entries.

use std::{collections::BTreeMap, fmt, str::FromStr};

use mcx_trace::Stored;
use serde::{Deserialize, Serialize};

use crate::error::Error;

/// A short stand-in for a node's ID.
pub(super) type Tag = u32;

pub(super) fn tag(node: &str) -> Tag {
    Stored::key(node) as Tag
}

/// Where a row stands in the order in which one node gives its rows out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Position {
    /// The entry that made it fit the filter: a login is given out once its user is known.
    pub(super) since: u64,
    pub(super) id: u64,
}

impl Position {
    pub(super) fn next(self) -> Self {
        Self {
            id: self.id.saturating_add(1),
            ..self
        }
    }
}

/// For each node, the border between older and newer rows. All rows of a node that it lacks are newer.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Cursor(pub(super) BTreeMap<Tag, Position>);

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let part = |(tag, at): (&Tag, &Position)| format!("{tag:x}-{:x}-{:x}", at.since, at.id);
        f.write_str(&Vec::from_iter(self.0.iter().map(part)).join("_"))
    }
}

impl FromStr for Cursor {
    type Err = Error;

    /// `start` lies before every row.
    fn from_str(text: &str) -> Result<Self, Error> {
        if text == "start" {
            return Ok(Self::default());
        }
        let part = |part| {
            let [tag, since, id] = numbers(part)?;
            Some((tag.try_into().ok()?, Position { since, id }))
        };
        let hint = "this is no cursor; give the \"after\" or \"before\" of an earlier answer";
        let parts = text.split('_').map(part).collect::<Option<_>>();
        parts.map(Self).ok_or_else(|| Error::bad_request(hint))
    }
}

/// The name of an entry in the API.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct EntryId {
    pub(super) node: Tag,
    pub(super) id: u64,
}

impl fmt::Display for EntryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:x}-{:x}", self.node, self.id)
    }
}

impl EntryId {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let [node, id] = numbers(text)?;
        Some(Self {
            node: node.try_into().ok()?,
            id,
        })
    }
}

fn numbers<const N: usize>(text: &str) -> Option<[u64; N]> {
    let numbers = text
        .split('-')
        .map(|part| u64::from_str_radix(part, 16).ok());
    numbers.collect::<Option<Vec<_>>>()?.try_into().ok()
}
