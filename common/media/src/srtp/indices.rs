//! Which SRTCP indices a key may still use. With the SSRC, which the peer may choose and keep, the
//! index is all that tells two initialisation vectors apart (RFC 7714 9.1).

use std::{
    ops::Range,
    time::{Duration, SystemTime},
};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

/// A peer counts from 0, so it never comes to the indices from here on, whatever SSRC it uses.
pub(super) const SPARE_INDICES: u32 = 1 << 30;
/// What a key with a [`Life`] may use at once, and what it gains in each second.
const HEAD_START: u32 = 1 << 20;
const PER_SECOND: u32 = 256;
const PER_LOAN: u32 = 1024;

/// When a key that is stored came into use.
///
/// Its index never passes a mark that rises with its age, and a restored key goes on from that mark.
/// So the index neither repeats nor falls after a restart, and need not be stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Life {
    /// When the server first had the key. Store it with the key, and never change it.
    pub since: SystemTime,
    /// When this process read the key from the store, if it did.
    pub restored: Option<SystemTime>,
}

impl Life {
    /// An older key has too few indices left after a restart: do not restore it.
    pub const RESTORABLE_FOR: Duration = Duration::from_hours(45 * 24);

    fn mark(&self, time: SystemTime) -> u32 {
        let age = time.duration_since(self.since).unwrap_or_default();
        let mark = u128::from(HEAD_START) + age.as_millis() * u128::from(PER_SECOND) / 1000;
        mark.min(SPARE_INDICES.into()) as u32
    }
}

/// The two halves of the index space.
#[derive(Clone, Copy, Debug)]
pub(super) enum Half {
    Own,
    Spare,
}

/// Some indices of each half, counted from its start.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Block([Range<u32>; 2]);

pub(super) struct Indices {
    left: Mutex<[Left; 2]>,
    life: Option<Life>,
    running_low: Option<Box<dyn Fn() + Send + Sync>>,
}

struct Left {
    range: Range<u32>,
    /// The index at which to ask for more.
    low: u32,
}

impl Indices {
    /// All that no earlier process can have used.
    pub(super) fn all(life: Option<Life>) -> Self {
        let first = life.and_then(|life| Some(life.mark(life.restored?)));
        Self {
            life,
            ..Self::of(first.unwrap_or(0)..SPARE_INDICES)
        }
    }

    /// None, until some are [added](Self::add).
    pub(super) fn borrowed(running_low: Box<dyn Fn() + Send + Sync>) -> Self {
        Self {
            running_low: Some(running_low),
            ..Self::of(0..0)
        }
    }

    pub(super) fn of(range: Range<u32>) -> Self {
        let left = [range.clone(), range].map(|range| Left { range, low: 0 });
        Self {
            left: Mutex::new(left),
            life: None,
            running_low: None,
        }
    }

    pub(super) fn next(&self, half: Half) -> Option<u32> {
        let limit = self.limit();
        let left = &mut self.left.lock()[half as usize];
        if left.range.start >= limit {
            return None;
        }
        let index = left.range.next()?;
        if index == left.low {
            self.ask();
        }
        Some(half as u32 * SPARE_INDICES + index)
    }

    /// The spare indices that may have been used, here or elsewhere.
    pub(super) fn spent_spares(&self) -> Range<u32> {
        SPARE_INDICES..SPARE_INDICES + self.left.lock()[Half::Spare as usize].range.start
    }

    /// Gives the next indices away. It keeps half of a short supply, for the next to ask.
    pub(super) fn lend(&self) -> Block {
        let limit = self.limit();
        Block(self.left.lock().each_mut().map(|left| {
            let start = left.range.start;
            let supply = left.range.end.min(limit).saturating_sub(start);
            left.range.start += supply.div_ceil(2).min(PER_LOAN);
            start..left.range.start
        }))
    }

    /// Moves on to a later block, because the peer's replay window may have moved past the old one.
    pub(super) fn add(&self, block: &Block) {
        for (left, new) in self.left.lock().iter_mut().zip(&block.0) {
            if new.is_empty() || new.start < left.range.end || new.end > SPARE_INDICES {
                continue;
            }
            if new.start > left.range.end {
                left.range.start = new.start;
            }
            left.range.end = new.end;
            left.low = left.range.start.midpoint(new.end);
        }
        if block.is_short() {
            self.ask();
        }
    }

    fn ask(&self) {
        if let Some(running_low) = &self.running_low {
            running_low();
        }
    }

    fn limit(&self) -> u32 {
        self.life
            .map_or(SPARE_INDICES, |life| life.mark(SystemTime::now()))
    }
}

impl Block {
    pub(super) fn is_short(&self) -> bool {
        self.0.iter().any(Range::is_empty)
    }
}
