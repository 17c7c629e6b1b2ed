//! Messages whose loss would leave a client receiving or queued for good: it has no timer in those
//! states (TS 24.581 6.2.4.9, 6.2.5.5), so the server repeats them.

use std::time::Instant;

use mcx_media::{
    plane::ParticipantId,
    transmission::{Kind, Message},
};

use super::{Control, Timer};

/// A message that waits for its answer.
#[derive(Debug)]
pub(super) struct Notice {
    /// The transmitter that it names, or the participant itself for its place in the queue.
    about: ParticipantId,
    message: Message,
    sent: u32,
}

impl Control {
    /// Sends a message, and repeats it in place of any earlier one `about` the same participant.
    pub(super) fn notify(
        &mut self,
        id: ParticipantId,
        about: ParticipantId,
        message: Message,
        now: Instant,
    ) {
        self.withdraw(id, about);
        let notice = Notice {
            about,
            message,
            sent: 0,
        };
        self.send_notice(id, notice, now);
    }

    /// Transmission Cancel Request Notify has no answer but its acknowledgement (6.2.4.9.6).
    pub(super) fn notify_cancel(&mut self, id: ParticipantId, now: Instant) {
        let message = Message {
            ack_required: true,
            ..Message::new(Kind::CancelNotify)
        };
        self.notify(id, id, message, now);
    }

    pub(super) fn repeat_notice(&mut self, id: ParticipantId, about: ParticipantId, now: Instant) {
        let timers = &self.config.timers;
        let limit = if id == about { timers.c4 } else { timers.c6 };
        if let Some(notice) = self.withdraw(id, about).filter(|it| it.sent < limit) {
            self.send_notice(id, notice, now);
        }
    }

    /// Stops the repetition.
    pub(super) fn withdraw(&mut self, id: ParticipantId, about: ParticipantId) -> Option<Notice> {
        self.timers.stop(Timer::Notice(id, about));
        let notices = &mut self.participants.get_mut(&id)?.notices;
        let at = notices.iter().position(|it| it.about == about)?;
        Some(notices.remove(at))
    }

    pub(super) fn withdraw_all(&mut self, id: ParticipantId) {
        while let Some(notice) = self.notices(id).first() {
            self.withdraw(id, notice.about);
        }
    }

    /// Stops the notice that `answer` names. One that names nothing counts only if a single
    /// notice of a kind that it `fits` is waiting.
    pub(super) fn answered(
        &mut self,
        id: ParticipantId,
        answer: &Message,
        fits: impl Fn(Kind) -> bool,
    ) {
        let names_any = self.names_any(id, answer);
        let is_meant = |notice: &&Notice| match names_any {
            true => names_the_same(answer, &notice.message),
            false => fits(notice.message.kind),
        };
        let meant: Vec<_> = self.notices(id).iter().filter(is_meant).collect();
        if let [notice] = meant[..] {
            self.withdraw(id, notice.about);
        }
    }

    fn notices(&self, id: ParticipantId) -> &[Notice] {
        self.participants.get(&id).map_or(&[], |p| &p.notices)
    }

    fn send_notice(&mut self, id: ParticipantId, mut notice: Notice, now: Instant) {
        let participant = self.participants.get_mut(&id);
        if let Some(participant) = participant.filter(|p| !p.terms.is_passive) {
            let (about, message) = (notice.about, notice.message.clone());
            notice.sent += 1;
            participant.notices.push(notice);
            self.send(id, message);
            self.start(Timer::Notice(id, about), now);
        }
    }
}

/// By an SSRC if the answer has one, and else by the user.
fn names_the_same(answer: &Message, notice: &Message) -> bool {
    match answer.audio_ssrc.or(answer.video_ssrc) {
        ssrc @ Some(_) => [notice.audio_ssrc, notice.video_ssrc].contains(&ssrc),
        None => {
            answer.transmitter.as_ref().or(answer.user_id.as_ref()) == notice.transmitter.as_ref()
        }
    }
}
