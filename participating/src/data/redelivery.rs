//! Short data that a client could not take, and that it gets again after TDP1 (TS 24.282 12.2.2.1
//! steps 5 and 6, F.2.1).

mod stored;

use std::time::{Duration, Instant};

use mcx_documents::info::{Field, Info};
use mcx_signalling::{
    Bodies,
    data::{Bounds, Shelf},
    info_part,
};
use mcx_sip::{Headers, Part, Timers, earliest};
use mcx_types::{ClientId, Facility, GroupId};

use super::{Id, Key, SERVICE, delivery::Waiter, terminating::preferring};
use crate::Participating;

/// How long after its delivery a client can say that a message was not delivered.
const RECENT: Duration = Duration::from_secs(60);
/// Unless the service configuration has `<time-temp-data-waiting>`, which cannot pass the longest.
const WAITING: Duration = Duration::from_hours(24);
const LONGEST: Duration = Duration::from_hours(365 * 24);
/// After so many UNDELIVERED, the next one goes to the sender.
const MAX_ATTEMPTS: usize = 10;
const BOUNDS: Bounds = Bounds {
    per_user: 128,
    bytes_per_user: 1 << 20,
    bytes: 32 << 20,
};

/// An SDS as its recipient gets it.
struct Kept {
    group: Option<GroupId>,
    parts: Vec<Part>,
    /// The client of each UNDELIVERED so far.
    refusers: Vec<ClientId>,
    /// The bodies of the last, which its sender gets if we give up.
    notification: Vec<Part>,
    /// When we do, from the first on.
    until: Option<Instant>,
}

impl Kept {
    fn bytes(&self) -> usize {
        let parts = self.parts.iter().chain(&self.notification);
        parts.map(|part| part.body.len()).sum()
    }
}

pub(super) struct Messages {
    /// A notification does not repeat the message, so each is kept for a while, in memory only.
    recent: Shelf<Id, Kept>,
    waiting: Shelf<Id, Kept>,
    tdp1: Timers<Key>,
}

impl Default for Messages {
    fn default() -> Self {
        let shelf = || Shelf::<Id, _>::new(BOUNDS).shared_by(|(sender, _)| sender);
        Self {
            recent: shelf(),
            waiting: shelf(),
            tdp1: Timers::default(),
        }
    }
}

impl Messages {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest([
            self.recent.next_deadline(),
            self.waiting.next_deadline(),
            self.tdp1.next_deadline(),
        ])
    }

    pub(super) fn group_of(&self, now: Instant, key: &Key) -> Option<GroupId> {
        let kept = self.recent.get(now, key).or(self.waiting.get(now, key));
        kept?.group.clone()
    }

    fn keep_recent(&mut self, now: Instant, key: Key, kept: Kept) {
        let bytes = kept.bytes();
        self.recent.insert(now, key, kept, bytes, now + RECENT);
    }
}

impl Participating {
    pub(super) fn keep_message(
        &mut self,
        now: Instant,
        key: Key,
        group: Option<GroupId>,
        parts: Vec<Part>,
    ) {
        let kept = Kept {
            group,
            parts,
            refusers: Vec::new(),
            notification: Vec::new(),
            until: None,
        };
        self.data.messages.keep_recent(now, key, kept);
    }

    /// Step 6, whichever of the user's clients has the message now.
    pub(super) fn forget_message(&mut self, key: &Key) {
        self.stop_waiting(key);
    }

    /// Step 5. Gives whether the message will be delivered again.
    pub(super) fn await_redelivery(
        &mut self,
        now: Instant,
        key: Key,
        client: &ClientId,
        notification: &[Part],
    ) -> bool {
        let recent = self.data.messages.recent.remove(&key);
        let Some(mut kept) = self.stop_waiting(&key).or(recent) else {
            return false;
        };
        let config = self.context.catalog.service_config(SERVICE);
        let limit = config.and_then(|config| config.data.max_waiting);
        let limit = limit.unwrap_or(WAITING).min(LONGEST);
        let until = *kept.until.get_or_insert(now + limit);
        if kept.refusers.len() >= MAX_ATTEMPTS || until <= now {
            return false;
        }
        kept.refusers.push(client.clone());
        kept.notification = notification.to_vec();
        self.save_waiting(&key, &kept, until);
        self.start_waiting(now, key, kept, until);
        true
    }

    pub(crate) fn run_data_timers(&mut self, now: Instant) {
        while self.data.messages.recent.pop_expired(now).is_some() {}
        while let Some((key, kept)) = self.data.messages.waiting.pop_expired(now) {
            self.give_up(now, &key, kept);
        }
        while let Some(key) = self.data.messages.tdp1.pop_expired(now) {
            self.redeliver(now, key);
        }
    }

    pub(super) fn on_redelivered(&mut self, now: Instant, key: Key, status: u16) {
        // Another UNDELIVERED has overtaken the response.
        if self.data.messages.tdp1.deadline(&key).is_some() {
            return;
        }
        if super::is_passing(status) {
            return self.start_tdp1(now, key);
        }
        match (self.stop_waiting(&key), status) {
            (Some(kept), 200..=299) => self.data.messages.keep_recent(now, key, kept),
            (Some(kept), _) => self.give_up(now, &key, kept),
            (None, _) => {}
        }
    }

    /// It waits on for a user who is not signed on.
    fn redeliver(&mut self, now: Instant, key: Key) {
        let Some(kept) = self.data.messages.waiting.get(now, &key) else {
            return;
        };
        let parts = kept.parts.clone();
        let info = Bodies::new(SERVICE, parts.clone()).readable_info();
        let takers = info.and_then(|info| self.takers(&key.0, &info, Facility::Sds).ok());
        let clients = preferring(takers.unwrap_or_default(), &kept.refusers);
        let targets = Vec::from_iter(clients.iter().map(|client| client.target()));
        if targets.is_empty() {
            return self.start_tdp1(now, key);
        }
        let waiter = Some(Waiter::Redelivery(key));
        self.deliver(now, Facility::Sds, targets, None, &parts, waiter);
    }

    fn start_tdp1(&mut self, now: Instant, key: Key) {
        let tdp1 = Duration::from_millis(self.settings.tdp1_ms.get().into());
        if self.data.messages.waiting.get(now, &key).is_some() {
            self.data.messages.tdp1.set_after(key, now, tdp1);
        }
    }

    fn start_waiting(&mut self, now: Instant, key: Key, kept: Kept, until: Instant) {
        let (waiting, bytes) = (&mut self.data.messages.waiting, kept.bytes());
        for (gone, kept) in waiting.insert(now, key.clone(), kept, bytes, until) {
            self.give_up(now, &gone, kept);
        }
        self.start_tdp1(now, key);
    }

    fn stop_waiting(&mut self, key: &Key) -> Option<Kept> {
        let kept = self.data.messages.waiting.remove(key)?;
        self.data.messages.tdp1.cancel(key);
        self.delete_waiting(key);
        Some(kept)
    }

    /// The sender would otherwise never learn that its message has not arrived.
    fn give_up(&mut self, now: Instant, key: &Key, kept: Kept) {
        self.data.messages.tdp1.cancel(key);
        self.delete_waiting(key);
        let (user, (sender, _)) = key;
        let Ok(owner) = self.controller_for(kept.group.as_ref(), sender) else {
            return;
        };
        let info = Info::new(SERVICE)
            .with(Field::CallingUserId, user)
            .with_some(Field::CallingGroupId, kept.group);
        let parts = [info_part(&info)].into_iter().chain(kept.notification);
        self.data_to_network(now, &owner, Facility::Sds, &Headers::default(), parts);
    }
}
