//! The notifications of a group's members, which their sender gets together (TS 24.282 12.2.3 step 15c).

use std::{
    collections::{BTreeSet, HashMap},
    time::{Duration, Instant},
};

use mcx_documents::mcdata::{Message, MessageKey, Notification, SIGNALLING_TYPE, SdsDisposition};
use mcx_sip::{Part, Timers};
use mcx_store::Record;
use mcx_types::{GroupId, UserId};
use serde::{Deserialize, Serialize};

use super::{
    SERVICE,
    sent::{Expected, Key, record_key},
};
use crate::Controlling;

/// How many fit in one MESSAGE (note 6), given that a receiver limits the parts of a body.
const PER_MESSAGE: usize = 32;
/// A notification that is longer, or comes when so many wait, is passed on at once.
const MAX_BYTES: usize = 1024;
const MAX_HELD: usize = 100_000;

/// A notification that waits for TDC1.
#[derive(Serialize, Deserialize)]
struct Held {
    sender: UserId,
    key: MessageKey,
    group: Option<GroupId>,
    notifier: UserId,
    kind: SdsDisposition,
    message: Vec<u8>,
}

impl Record for Held {
    const KIND: &'static str = "controlling/held-disposition";
}

impl Held {
    fn record_key(&self) -> String {
        let message = record_key(&(self.sender.clone(), self.key));
        format!("{message} {} {}", self.notifier, self.kind as u8)
    }
}

#[derive(Default)]
struct Aggregate {
    held: Vec<Held>,
    notifiers: BTreeSet<UserId>,
}

#[derive(Default)]
pub(super) struct Aggregates {
    all: HashMap<Key, Aggregate>,
    tdc1: Timers<Key>,
    held: usize,
}

impl Aggregates {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.tdc1.next_deadline()
    }

    /// Gives how many members have notified. A repetition counts once.
    fn hold(&mut self, now: Instant, held: Held, tdc1: Duration) -> usize {
        let key = (held.sender.clone(), held.key);
        if self.tdc1.deadline(&key).is_none() {
            self.tdc1.set_after(key.clone(), now, tdc1);
        }
        let aggregate = self.all.entry(key).or_default();
        let is_same = |other: &Held| other.notifier == held.notifier && other.kind == held.kind;
        if aggregate.notifiers.insert(held.notifier.clone()) || !aggregate.held.iter().any(is_same)
        {
            aggregate.held.push(held);
            self.held += 1;
        }
        aggregate.notifiers.len()
    }
}

impl Controlling {
    pub(super) fn aggregates(&self, expected: &Expected) -> bool {
        let id = expected.group.as_ref();
        let group = id.and_then(|id| self.find_group(SERVICE, id));
        !expected.is_aggregated
            && group.is_some_and(|group| group.aggregates_dispositions)
            && self.controls(&expected.sender, id)
    }

    pub(super) fn aggregate(
        &mut self,
        now: Instant,
        expected: &Expected,
        notifier: &UserId,
        notification: &Notification<SdsDisposition>,
    ) {
        // Among others, nothing else tells whose it is.
        let named = Notification {
            sender: Some(notifier.clone()),
            ..notification.clone()
        };
        let message = Message::SdsNotification(named).encode();
        if message.len() > MAX_BYTES || self.data.aggregates.held >= MAX_HELD {
            let part = Part::new(SIGNALLING_TYPE, message);
            return self.notify_sender(now, expected, notifier, [part]);
        }
        let held = Held {
            sender: expected.sender.clone(),
            key: expected.key,
            group: expected.group.clone(),
            notifier: notifier.clone(),
            kind: notification.kind,
            message,
        };
        self.context.records.put(&held.record_key(), &held);
        let tdc1 = self.tdc1();
        if self.data.aggregates.hold(now, held, tdc1) >= expected.recipients.len() {
            self.send_aggregate(now, &(expected.sender.clone(), expected.key));
        }
    }

    pub(crate) fn run_data_timers(&mut self, now: Instant) {
        while let Some(key) = self.data.aggregates.tdc1.pop_expired(now) {
            self.send_aggregate(now, &key);
        }
    }

    /// TDC1 starts anew, which gives the other functions time to start too.
    pub(super) fn restore_aggregates(&mut self, now: Instant) {
        let tdc1 = self.tdc1();
        for (_, held) in self.context.records.all::<Held>() {
            if self.controls(&held.sender, held.group.as_ref()) {
                self.data.aggregates.hold(now, held, tdc1);
            }
        }
    }

    fn tdc1(&self) -> Duration {
        Duration::from_millis(self.settings.tdc1_ms.into())
    }

    fn send_aggregate(&mut self, now: Instant, key: &Key) {
        let aggregates = &mut self.data.aggregates;
        aggregates.tdc1.cancel(key);
        let held = aggregates.all.remove(key).unwrap_or_default().held;
        aggregates.held -= held.len();
        for one in &held {
            self.context.records.delete::<Held>(&one.record_key());
        }
        let Some(mut expected) = self.expected(now, key) else {
            return;
        };
        expected.is_aggregated = true;
        self.save_expected(&expected);
        for some in held.chunks(PER_MESSAGE) {
            let parts = some.iter().map(|one| one.message.clone());
            let parts = parts.map(|message| Part::new(SIGNALLING_TYPE, message));
            self.notify_sender(now, &expected, &some[0].notifier, parts);
        }
    }
}
