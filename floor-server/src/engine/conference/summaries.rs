//! Talk bursts in the trace: one note for the talker, and one for each of the first listeners.

use mcx_media::plane::ParticipantId;
use mcx_trace::{Direction, Tap};

use super::{
    Conference,
    burst::{Burst, Listener},
};
use crate::engine::{formats::Format, traced::Subject, wire::explain};

impl Conference {
    /// Ends the bursts that are over.
    pub(super) fn end_bursts(&mut self, tap: &Tap, is_over: impl Fn(&Self, &Burst) -> bool) {
        while let Some(at) = self.bursts.iter().position(|burst| is_over(self, burst)) {
            let burst = self.bursts.remove(at);
            self.summarise(&burst, tap);
            if self.bursts.is_empty() {
                // Whoever has heard nothing yet now waits for a talker, not for the server.
                self.members
                    .values()
                    .for_each(|member| member.entering.set(None));
            }
        }
    }

    /// Tells what a participant has said and heard so far, while its user is still known.
    pub(super) fn end_bursts_of(&mut self, id: ParticipantId, tap: &Tap) {
        self.end_bursts(tap, |_, burst| burst.talker == id);
        for burst in &self.bursts {
            if let Some(listener) = burst.listeners.iter().flatten().find(|it| it.id == id) {
                self.summarise_listener(burst, listener, tap);
            }
        }
    }

    /// `None` once the participant has left.
    fn subject(&self, id: ParticipantId) -> Option<Subject<'_>> {
        Some(self.members.get(&id)?.subject(&self.config))
    }

    fn summarise(&self, burst: &Burst, tap: &Tap) {
        let Some(talker) = self.members.get(&burst.talker) else {
            return;
        };
        let source = talker.source(burst.stream);
        let format = source.and_then(|it| it.formats.identify(burst.payload_type).ok()?);
        let codec = format.map_or("unknown codec".into(), Format::describe);
        let protocol = if self.config.end_to_end_srtp {
            "SRTP"
        } else {
            "RTP"
        };
        let unheard = if burst.listeners[0].is_none() {
            "; nobody listens"
        } else {
            ""
        };
        let text = format!(
            "{burst}; {protocol} payload type {}, {codec}{unheard}",
            burst.payload_type
        );
        let subject = talker.subject(&self.config);
        subject.summary(tap, burst.began, Some(Direction::In), text);
        for listener in burst.listeners.iter().flatten() {
            self.summarise_listener(burst, listener, tap);
        }
        if burst.other_copies > 0 {
            let text = format!(
                "{} {}packets to further listeners",
                burst.other_copies,
                burst.prefix()
            );
            Subject {
                user: None,
                ..subject
            }
            .summary(tap, burst.began, None, text);
        }
    }

    fn summarise_listener(&self, burst: &Burst, listener: &Listener, tap: &Tap) -> Option<()> {
        let talker = self.subject(burst.talker)?.user?;
        let mut text = format!(
            "{} of {} {}packets from {talker}",
            listener.sent,
            burst.packets,
            burst.prefix()
        );
        if let Some(reason) = listener.failure {
            text = format!("{text}; not sent, because {}", explain::unsendable(reason));
        }
        self.subject(listener.id)?
            .summary(tap, burst.began, Some(Direction::Out), text);
        Some(())
    }
}
