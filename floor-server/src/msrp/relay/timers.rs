//! How long anything may wait.

use std::time::{Duration, Instant};

use mcx_media::plane::{
    LegEvent,
    data::{Content, Event},
};
use mcx_types::Refusal;

use super::{ConnectionId, HopId, Relay, Work, hop::Link, traced::NO_STATUS};

/// How often the timers are looked at.
pub(in crate::msrp) const TICK: Duration = Duration::from_millis(200);
/// A conference may hold a leg up for one slow recipient after another.
const NETWORK_STALLS: u32 = 6;
/// A sender may be held up too, so its silence is borne for this many timeouts.
const SILENCES: u32 = 4;

impl Relay {
    pub(in crate::msrp) fn handle_tick(&mut self) {
        for id in Vec::from_iter(self.hops.keys().copied()) {
            self.watch_link(id);
            self.watch_sending(id);
            self.watch_receiving(id);
        }
        for id in Vec::from_iter(self.connections.keys().copied()) {
            self.watch_connection(id);
        }
    }

    fn is_over(&self, since: Option<Instant>, limit: Duration) -> bool {
        since.is_some_and(|since| self.now.duration_since(since) >= limit)
    }

    fn watch_link(&mut self, id: HopId) {
        let Some(hop) = self.hops.get_mut(&id) else {
            return;
        };
        let is_linked = match hop.link {
            Link::Lost(Some(at)) if at <= self.now => {
                hop.link = Link::Lost(None);
                return self.tell_loss(id);
            }
            Link::Connection(id) => self
                .connections
                .get(&id)
                .is_some_and(|own| own.ends.is_some()),
            Link::Internal(_) | Link::Lost(_) => true,
            Link::Waiting => false,
        };
        let is_held_up = hop.is_held && hop.front().is_some();
        if is_linked && hop.remote.is_some() && !is_held_up || hop.is_lost() {
            hop.expected_since = None;
        }
        let since = hop.expected_since;
        if self.is_over(since, self.limits.patience) {
            let hint = "the peer has not connected in time: the active end must connect to the \
                        other's a=path, and send a SEND at once";
            self.abandon(id, "msrp-not-connected", "RFC 4975 5.4", hint);
        }
    }

    fn watch_sending(&mut self, id: HopId) {
        let Some(hop) = self.hops.get(&id) else {
            return;
        };
        let stalls = if id.is_network() { NETWORK_STALLS } else { 1 };
        // Behind an internal link is a hop with a timer of its own.
        let is_internal = matches!(hop.link, Link::Internal(_));
        let asked = hop.unanswered.front().map(|_| hop.answered_at);
        let patience = self.limits.patience * if id.is_client() { 1 } else { 2 };
        if !is_internal && self.is_over(hop.blocking_since, self.limits.stall * stalls) {
            let hint =
                "the peer takes data so slowly that it holds the sender up, and gets no more";
            self.abandon(id, "msrp-slow-recipient", "TS 24.582 7.3.3", hint);
        } else if self.is_over(asked, patience) {
            let refusal = Refusal::new(
                NO_STATUS,
                "RFC 4975 7.1.1",
                "the peer does not respond to a SEND",
            );
            self.note(id, "msrp-unanswered", &refusal);
            self.stop_sending(id, 408);
        } else if hop.front().is_some() {
            // It may be waiting for the next second's rate.
            self.work.push_back(Work::Send(id));
        }
    }

    fn watch_receiving(&mut self, id: HopId) {
        let incoming = self.hops.get(&id).into_iter().flat_map(|hop| &hop.incoming);
        let silent = incoming
            .filter(|(_, own)| self.is_over(Some(own.heard_at), self.limits.patience * SILENCES));
        for message in Vec::from_iter(silent.map(|(name, _)| name.clone())) {
            let refusal = Refusal::new(
                NO_STATUS,
                "RFC 4975 7.1",
                "the peer has not finished a message: end it with $ or #",
            );
            self.note(id, "msrp-unfinished", &refusal);
            self.give_up(id, &message, 413);
        }
    }

    fn watch_connection(&mut self, id: ConnectionId) {
        let Some(connection) = self.connections.get(&id) else {
            return;
        };
        let has_expired = connection.expiry.is_some_and(|at| at <= self.now);
        let silent_since = connection
            .decoder
            .is_in_frame()
            .then_some(connection.heard_at);
        if has_expired && connection.is_closing {
            self.handle_end(id, None);
        } else if has_expired {
            self.close(id);
        } else if connection.parked.is_some() {
            self.work.push_back(Work::Read(id));
        } else if self.is_over(silent_since, self.limits.patience * SILENCES) {
            self.handle_end(
                id,
                Some("the peer has stopped in the middle of a frame".into()),
            );
        }
    }

    /// Gives a peer up. One that is invited to SDS and has not answered loses only what waits for it.
    fn abandon(&mut self, id: HopId, counter: &'static str, clause: &'static str, hint: &str) {
        self.note(id, counter, &Refusal::new(NO_STATUS, clause, hint));
        let carries_sds = matches!(id, HopId::Participant(own) if (self.conference_of.get(&own))
            .and_then(|id| self.conferences.get(id))
            .is_some_and(|conference| conference.config.content == Content::ShortData));
        let Some(hop) = self.hops.get_mut(&id) else {
            return;
        };
        match hop.link {
            Link::Waiting if carries_sds && hop.remote.is_none() => {
                hop.expected_since = None;
                self.stop_sending(id, 408);
            }
            Link::Connection(own)
                if self.connections.get(&own).is_some_and(|it| it.hops == [id]) =>
            {
                self.handle_end(own, None)
            }
            _ => self.lose(id),
        }
    }

    fn tell_loss(&self, id: HopId) {
        match id {
            HopId::Leg(id, face) => {
                if let Some(leg) = self.legs.get(&id) {
                    (leg.events)(LegEvent::Disconnected(id, face));
                }
            }
            HopId::Participant(participant) => {
                let id = self.conference_of.get(&participant);
                if let Some(conference) = id.and_then(|id| self.conferences.get(id)) {
                    conference.tell(Event::Disconnected(participant));
                }
            }
        }
    }
}
