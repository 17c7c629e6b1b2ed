//! Holds back what tells of a change, until the other shards can have followed it.

use std::{
    collections::{HashMap, VecDeque},
    time::{Duration, Instant},
};

use mcx_sip::{Envelope, Message};

/// How often the database's progress is looked at.
const STEP: Duration = Duration::from_millis(10);
/// How long another shard is given to read what the database has.
const READING: Duration = Duration::from_millis(50);
/// The longest wait, for when the database is away. It is below T1, so nothing is retransmitted.
const LONGEST: Duration = Duration::from_millis(300);

/// The messages that one event caused.
struct Batch {
    messages: Vec<Envelope>,
    due: Instant,
}

#[derive(Default)]
pub(super) struct Outbox {
    ready: VecDeque<Envelope>,
    held: VecDeque<Batch>,
    /// How many held messages have each Call-ID. Later ones of that dialog wait behind them.
    dialogs: HashMap<String, usize>,
    next_look: Option<Instant>,
}

fn call_id(envelope: &Envelope) -> &str {
    match &envelope.message {
        Message::Request(request) => request.headers.call_id(),
        Message::Response(response) => response.headers.call_id(),
    }
}

impl Outbox {
    /// Takes the messages of one event, which all wait if `waits`.
    pub(super) fn push(&mut self, now: Instant, sent: impl Iterator<Item = Envelope>, waits: bool) {
        let mut messages = Vec::new();
        for envelope in sent {
            if waits || self.dialogs.contains_key(call_id(&envelope)) {
                *self
                    .dialogs
                    .entry(call_id(&envelope).to_owned())
                    .or_default() += 1;
                messages.push(envelope);
            } else {
                self.ready.push_back(envelope);
            }
        }
        if !messages.is_empty() {
            let due = if waits { now + LONGEST } else { now };
            self.held.push_back(Batch { messages, due });
        }
    }

    /// Lets go of what has waited enough. `is_stored` says that the database has every write.
    pub(super) fn release(&mut self, now: Instant, is_stored: bool) {
        for batch in self.held.iter_mut().filter(|_| is_stored) {
            batch.due = batch.due.min(now + READING);
        }
        while let Some(batch) = self.held.pop_front_if(|batch| batch.due <= now) {
            for envelope in batch.messages {
                match self.dialogs.get_mut(call_id(&envelope)) {
                    Some(count) if *count > 1 => *count -= 1,
                    _ => drop(self.dialogs.remove(call_id(&envelope))),
                }
                self.ready.push_back(envelope);
            }
        }
        self.next_look = self.held.front().map(|batch| match is_stored {
            true => batch.due,
            false => batch.due.min(now + STEP),
        });
    }

    pub(super) fn pop(&mut self) -> Option<Envelope> {
        self.ready.pop_front()
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.next_look
    }
}

#[cfg(test)]
mod tests {
    use mcx_sip::{Hop, Response};

    use super::*;

    fn message(call: &str) -> Envelope {
        Envelope {
            hop: Hop::local("participating"),
            client: None,
            message: Message::Response(Response::new(200).with_header("Call-ID", call)),
        }
    }

    fn sent(outbox: &mut Outbox) -> String {
        std::iter::from_fn(|| outbox.pop())
            .map(|one| call_id(&one).to_owned())
            .collect()
    }

    #[test]
    fn only_the_dialogs_of_a_change_wait_for_the_database_and_not_for_ever() {
        for (stored_after, expected) in [(20, 70), (5000, 300)] {
            let (start, outbox) = (Instant::now(), &mut Outbox::default());
            outbox.push(start, ["a", "b"].map(message).into_iter(), true);
            outbox.push(start, ["c", "a"].map(message).into_iter(), false);
            outbox.release(start, false);
            assert_eq!(sent(outbox), "c");
            let mut waited = 0;
            while let Some(now) = outbox.next_deadline() {
                assert_eq!(sent(outbox), "");
                waited = (now - start).as_millis();
                outbox.release(now, waited >= stored_after);
            }
            assert_eq!((waited, sent(outbox).as_str()), (expected, "aba"));
            assert!(outbox.dialogs.is_empty());
        }
    }
}
