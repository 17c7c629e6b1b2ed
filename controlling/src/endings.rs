//! The news that a regroup or an emergency has ended, which is repeated until it gets through.
//!
//! A participating function that was away has kept its clients and its regroups, and nothing else
//! would ever tell it.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use mcx_sip::{Part, RequestId, Timers};
use mcx_types::{GroupId, Service, UserId};

use crate::Controlling;

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(30);
/// It does not hold for a regroup at our own function, which is sure to come back.
const PERSISTENCE: Duration = Duration::from_hours(1);
/// Beyond this, news is sent once.
const MAX_KEPT: usize = 10_000;

/// What has ended.
pub(crate) enum Ended {
    Regroup(GroupId),
    Emergency(GroupId),
}

/// A MESSAGE for the participating function of `user`.
pub(crate) struct Ending {
    pub(crate) service: Service,
    pub(crate) ended: Ended,
    pub(crate) user: UserId,
    pub(crate) parts: Vec<Part>,
}

#[derive(Default)]
pub(crate) struct Endings {
    /// By the request that was sent last, and with the time of the first.
    all: HashMap<RequestId, (Ending, Instant)>,
    retries: Timers<RequestId>,
}

impl Endings {
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.retries.next_deadline()
    }

    /// The response to such news, if that is what `sent` names.
    pub(crate) fn on_response(&mut self, now: Instant, sent: RequestId, status: u16) {
        match (self.all.get(&sent), status) {
            // The response to the news of an emergency is the client's, so there 408 is no bounce.
            (Some((_, since)), 503)
            | (
                Some((
                    Ending {
                        ended: Ended::Regroup(_),
                        ..
                    },
                    since,
                )),
                408,
            ) => {
                let delay = now.saturating_duration_since(*since);
                self.retries
                    .set_after(sent, now, delay.clamp(FIRST_RETRY, LONGEST_RETRY));
            }
            _ => drop(self.all.remove(&sent)),
        }
    }
}

impl Controlling {
    pub(crate) fn send_ending(&mut self, now: Instant, ending: Ending) -> RequestId {
        self.send_ending_since(now, ending, now)
    }

    pub(crate) fn repeat_endings(&mut self, now: Instant) {
        while let Some(sent) = self.endings.retries.pop_expired(now) {
            let Some((ending, since)) = self.endings.all.remove(&sent) else {
                continue;
            };
            let is_recent = now.saturating_duration_since(since) <= PERSISTENCE;
            // What has begun again must not be ended by old news.
            let is_due = match &ending.ended {
                Ended::Regroup(id) => {
                    !self.has_regroup(ending.service, id)
                        && (is_recent || self.context.routes.server(&ending.user).is_ours())
                }
                Ended::Emergency(id) => is_recent && !self.is_in_emergency(ending.service, id),
            };
            if is_due {
                self.send_ending_since(now, ending, since);
            }
        }
    }

    fn send_ending_since(&mut self, now: Instant, ending: Ending, since: Instant) -> RequestId {
        let sent = self.send_message(now, ending.service, &ending.user, ending.parts.clone());
        if self.endings.all.len() < MAX_KEPT {
            self.endings.all.insert(sent, (ending, since));
        }
        sent
    }
}
