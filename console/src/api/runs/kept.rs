//! The runs that can be looked at: the one under way, and a few before it.

use std::{collections::VecDeque, sync::Arc, time::SystemTime};

use mcx_trace::unix_ms;
use parking_lot::Mutex;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Order, Progress, Run, Suite};
use crate::error::Error;

const MAX_KEPT: usize = 5;

pub(super) struct Runs {
    pub(super) suite: Box<dyn Suite>,
    /// The newest comes first.
    kept: Mutex<VecDeque<Kept>>,
}

#[derive(Clone)]
pub(super) struct Kept {
    id: u64,
    started: SystemTime,
    order: Order,
    pub(super) run: Arc<dyn Run>,
}

/// A run of the conformance suite.
#[derive(Serialize, ToSchema)]
#[schema(as = ConformanceRun)]
pub(super) struct Listed {
    /// Runs count from 1, from the start of the server.
    pub(super) id: u64,
    /// When it was started.
    started_ms: f64,
    /// What was asked for.
    order: Order,
    #[serde(flatten)]
    progress: Progress,
}

impl Runs {
    pub(super) fn new(suite: Box<dyn Suite>) -> Self {
        Self {
            suite,
            kept: Mutex::default(),
        }
    }

    pub(super) fn start(&self, order: Order) -> Result<Listed, Error> {
        let mut kept = self.kept.lock();
        let last = kept.front();
        if let Some(Kept { id, .. }) = last.filter(|last| !last.run.progress().state.is_over()) {
            let hint = format!("run {id} is under way; wait for its end, or cancel it");
            return Err(Error::new(409, "RFC 7231 6.5.8", hint));
        }
        let new = Kept {
            id: last.map_or(1, |last| last.id + 1),
            started: SystemTime::now(),
            run: self.suite.start(&order)?,
            order,
        };
        let listed = new.listed();
        kept.push_front(new);
        kept.truncate(MAX_KEPT);
        Ok(listed)
    }

    pub(super) fn list(&self) -> Vec<Listed> {
        self.kept.lock().iter().map(Kept::listed).collect()
    }

    pub(super) fn get(&self, id: &str) -> Result<Kept, Error> {
        let kept = self.kept.lock();
        let found = kept.iter().find(|kept| id.parse() == Ok(kept.id));
        found.cloned().ok_or_else(|| {
            Error::not_found(format!(
                "there is no run {id:?}; the last {MAX_KEPT} are kept, until the server stops"
            ))
        })
    }
}

impl Kept {
    pub(super) fn listed(&self) -> Listed {
        Listed {
            id: self.id,
            started_ms: unix_ms(self.started),
            order: self.order.clone(),
            progress: self.run.progress(),
        }
    }
}
