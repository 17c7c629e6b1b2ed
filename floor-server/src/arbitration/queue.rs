use std::cmp::Reverse;

use mcx_media::{
    floor::QueueInfo,
    plane::{CallPriority, ParticipantId},
};

use super::Request;

/// The active request queue. A participant has at most one request in it.
#[derive(Debug, Default)]
pub(crate) struct Queue(Vec<Entry>);

#[derive(Debug)]
struct Entry {
    request: Request,
    /// It pre-empted the talker, and so stays in front.
    preempting: bool,
    /// Its participant has asked for its position.
    watching: bool,
}

impl Queue {
    /// Puts a request behind all those of the same or a higher priority.
    pub(crate) fn insert(&mut self, request: Request) {
        let watching = self
            .remove_entry(request.from)
            .is_some_and(|entry| entry.watching);
        let ahead = |entry: &Entry| entry.preempting || entry.request.rank() >= request.rank();
        let at = self.0.iter().take_while(|entry| ahead(entry)).count();
        self.0.insert(
            at,
            Entry {
                request,
                preempting: false,
                watching,
            },
        );
    }

    /// Puts a pre-emptive request in front of all others.
    pub(crate) fn insert_first(&mut self, request: Request) {
        let watching = self
            .remove_entry(request.from)
            .is_some_and(|entry| entry.watching);
        self.0.insert(
            0,
            Entry {
                request,
                preempting: true,
                watching,
            },
        );
    }

    /// Makes no request more urgent than `limit`, and puts them in order again.
    pub(crate) fn limit_urgency(&mut self, limit: CallPriority) {
        for entry in &mut self.0 {
            entry.request.urgency = entry.request.urgency.min(limit);
        }
        self.0
            .sort_by_key(|entry| (!entry.preempting).then_some(Reverse(entry.request.rank())));
    }

    /// Those who wait, in order.
    pub(crate) fn positions(&self) -> Vec<ParticipantId> {
        self.requests().map(|request| request.from).collect()
    }

    /// Those for whom a talker has been revoked.
    pub(crate) fn preempting(&self) -> impl Iterator<Item = ParticipantId> {
        let front = self.0.iter().take_while(|entry| entry.preempting);
        front.map(|entry| entry.request.from)
    }

    pub(crate) fn remove(&mut self, id: ParticipantId) -> Option<Request> {
        self.remove_entry(id).map(|entry| entry.request)
    }

    pub(crate) fn requests(&self) -> impl ExactSizeIterator<Item = &Request> {
        self.0.iter().map(|entry| &entry.request)
    }

    /// The position and priority of a participant's request.
    pub(crate) fn info(&self, id: ParticipantId) -> Option<QueueInfo> {
        let at = self.index(id)?;
        let position = u8::try_from(at + 1)
            .ok()
            .filter(|&position| position < QueueInfo::NOT_QUEUED);
        Some(QueueInfo {
            position: position.unwrap_or(QueueInfo::UNKNOWN),
            priority: self.0[at].request.priority,
        })
    }

    /// What a participant that asks for its position is told.
    pub(crate) fn answer(&self, id: ParticipantId) -> QueueInfo {
        self.info(id).unwrap_or(QueueInfo {
            position: QueueInfo::NOT_QUEUED,
            priority: 0,
        })
    }

    pub(crate) fn watch(&mut self, id: ParticipantId) {
        if let Some(at) = self.index(id) {
            self.0[at].watching = true;
        }
    }

    /// The requests behind that of `id` whose participants have asked for their position.
    pub(crate) fn watching_behind(&self, id: ParticipantId) -> Vec<Request> {
        let behind = self
            .0
            .iter()
            .skip_while(|entry| entry.request.from != id)
            .skip(1);
        behind
            .filter(|entry| entry.watching)
            .map(|entry| entry.request.clone())
            .collect()
    }

    fn index(&self, id: ParticipantId) -> Option<usize> {
        self.requests().position(|request| request.from == id)
    }

    fn remove_entry(&mut self, id: ParticipantId) -> Option<Entry> {
        self.index(id).map(|at| self.0.remove(at))
    }
}
