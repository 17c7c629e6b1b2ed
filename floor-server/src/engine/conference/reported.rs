//! Keeping the controlling function informed of who talks and who waits.

use mcx_media::plane::{ConferenceId, Event, EventSink, ParticipantId};

use crate::floor::Floor;

/// The floor as the events so far have described it.
#[derive(Debug, Default)]
pub(super) struct Reported {
    talkers: Vec<ParticipantId>,
    queue: Vec<ParticipantId>,
}

impl Reported {
    /// Sends an event for each difference. Finding none allocates nothing.
    pub(super) fn update(&mut self, call: ConferenceId, floor: &Floor, events: &EventSink) {
        if !floor.queued().eq(self.queue.iter().copied()) {
            let has_left = |id: &mut ParticipantId| floor.queued().all(|queued| queued != *id);
            for id in self.queue.extract_if(.., has_left) {
                events(Event::Queued(call, id, None));
            }
            for (at, id) in floor.queued().enumerate() {
                if self.queue.get(at) != Some(&id) {
                    self.queue.retain(|other| *other != id);
                    self.queue.insert(at, id);
                    events(Event::Queued(call, id, Some(at)));
                }
            }
        }
        for id in self.talkers.extract_if(.., |id| !floor.is_talker(*id)) {
            events(Event::Talking(call, id, false));
        }
        for id in floor.talkers() {
            if !self.talkers.contains(&id) {
                self.talkers.push(id);
                events(Event::Talking(call, id, true));
            }
        }
    }
}
