//! The events that wait for the application, each with the message that caused it.

use std::collections::VecDeque;

use mcx_trace::Cause;

use super::Event;

/// Several messages may be taken in before one event is polled, so the trace's scope follows the events.
#[derive(Default)]
pub(super) struct Events {
    waiting: VecDeque<(Event, Option<Cause>)>,
    /// The scope's own cause, while it has that of an event.
    displaced: Option<Option<Cause>>,
}

impl Events {
    pub(super) fn push_back(&mut self, event: Event) {
        self.waiting.push_back((event, Cause::current()));
    }

    pub(super) fn extend(&mut self, events: impl IntoIterator<Item = Event>) {
        events.into_iter().for_each(|event| self.push_back(event));
    }

    pub(super) fn pop_front(&mut self) -> Option<Event> {
        let Some((event, cause)) = self.waiting.pop_front() else {
            Cause::resume(self.displaced.take()?);
            return None;
        };
        self.displaced.get_or_insert_with(Cause::current);
        Cause::resume(cause);
        Some(event)
    }
}
