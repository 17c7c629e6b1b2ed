//! Asking a transmitter for a key frame, without which a new receiver can decode nothing.

use std::time::{Duration, Instant};

use mcx_media::{feedback, plane::ParticipantId};

use super::Conference;
use crate::engine::{
    leg::Legs,
    stream::{Media, Stream},
    wire::Wire,
};

/// Key frames are large, so those who start within this time share one.
const INTERVAL: Duration = Duration::from_millis(500);

/// The transmitters that were asked lately, or are to be.
#[derive(Debug, Default)]
pub(super) struct KeyFrames(Vec<Turn>);

#[derive(Debug)]
struct Turn {
    transmitter: ParticipantId,
    not_before: Instant,
    is_wanted: bool,
}

impl KeyFrames {
    pub(super) fn want(&mut self, transmitter: ParticipantId, now: Instant) {
        match self.0.iter_mut().find(|it| it.transmitter == transmitter) {
            Some(turn) => turn.is_wanted = true,
            None => self.0.push(Turn {
                transmitter,
                not_before: now,
                is_wanted: true,
            }),
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0.iter().map(|turn| turn.not_before).min()
    }

    fn pop_due(&mut self, now: Instant) -> Option<ParticipantId> {
        self.0
            .retain(|turn| turn.is_wanted || now < turn.not_before);
        let turn = self.0.iter_mut().find(|turn| turn.not_before <= now)?;
        (turn.not_before, turn.is_wanted) = (now + INTERVAL, false);
        Some(turn.transmitter)
    }
}

impl Conference {
    /// For all the video that goes to `receiver`.
    pub(super) fn want_key_frames_for(&mut self, receiver: ParticipantId, now: Instant) {
        for (&id, member) in &self.members {
            if id != receiver && member.video_sent_as().is_some() && self.flows(id, receiver) {
                self.key_frames.want(id, now);
            }
        }
    }

    /// Sends the Picture Loss Indications that are due. Video that has not begun needs none.
    pub(super) fn ask_for_key_frames(&mut self, legs: &Legs, wire: &mut Wire) {
        if self.key_frames.0.is_empty() {
            return;
        }
        while let Some(id) = self.key_frames.pop_due(Instant::now()) {
            if let Some(member) = self.members.get(&id)
                && let Some(ssrc) = member.video_sent_as()
                && let Some(endpoint) = member.endpoint(id, legs)
            {
                let packet = feedback::picture_loss(self.feedback_ssrc, ssrc);
                wire.send_media(endpoint, Media::Rtcp(Stream::Video, &packet));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transmitter_is_asked_once_in_an_interval_and_no_wish_is_lost() {
        let (mut all, start) = (KeyFrames::default(), Instant::now());
        let [a, b] = [1, 2].map(ParticipantId);
        let mut step = |ms, wanted: &[ParticipantId]| {
            let now = start + Duration::from_millis(ms);
            wanted.iter().for_each(|&id| all.want(id, now));
            let asked = Vec::from_iter(std::iter::from_fn(|| all.pop_due(now)));
            (asked, all.deadline().map(|due| (due - start).as_millis()))
        };
        assert_eq!(step(0, &[a, a]), (vec![a], Some(500)));
        assert_eq!(step(100, &[a, b]), (vec![b], Some(500)));
        assert_eq!(step(499, &[a]), (vec![], Some(500)));
        assert_eq!(step(500, &[]), (vec![a], Some(600)));
        assert_eq!(step(1000, &[]), (vec![], None));
    }
}
