//! A burst of its own, played in real time.

use std::{
    iter,
    time::{Duration, Instant},
};

use super::{News, Speech, Video, conversation::Output, speech::Frame};
use crate::ue::FRAME;

/// A key frame that is due as soon as this answers a request.
const SOON: Duration = Duration::from_millis(200);
/// Each lengthens the burst.
const MAX_REWINDS: u8 = 8;

/// What a burst has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Content {
    /// Its speech.
    pub speech: Speech,
    /// Empty in MCPTT.
    pub video: Video,
}

impl Content {
    /// For MCVideo. The built-in samples stand in for what is not given, and the picture lasts as long as the speech.
    pub fn with_video(speech: Option<Speech>, video: Option<Video>) -> Self {
        let speech = speech.unwrap_or_else(Speech::sample);
        let video = video.unwrap_or_else(|| Video::sample(speech.duration()));
        Self { speech, video }
    }

    /// Repeated or cut, so that it plays for `length`.
    #[must_use]
    pub fn lasting(&self, length: Duration) -> Self {
        let count = length.as_nanos().div_ceil(FRAME.as_nanos()) as usize;
        Self {
            speech: Speech(self.speech.0.iter().cycle().take(count).cloned().collect()),
            video: self.video.lasting(length),
        }
    }
}

impl From<Speech> for Content {
    fn from(speech: Speech) -> Self {
        let video = Video::default();
        Self { speech, video }
    }
}

/// A burst to play.
pub(super) struct Turn {
    pub(super) content: Content,
    pub(super) is_echo: bool,
}

pub(super) struct Playing {
    turn: Turn,
    start: Instant,
    played: usize,
    /// When the video began, as if it had never been rewound.
    video_start: Instant,
    video_length: Duration,
    /// The index of the next picture.
    shown: usize,
    rewinds: u8,
}

impl Turn {
    pub(super) fn ended(&self, frames: usize, pictures: usize, cut: Option<String>) -> News {
        News::Talked {
            is_echo: self.is_echo,
            frames,
            pictures,
            cut,
        }
    }
}

impl Playing {
    pub(super) fn new(now: Instant, turn: Turn) -> Self {
        Self {
            video_length: turn.content.video.duration(),
            turn,
            start: now,
            played: 0,
            video_start: now,
            shown: 0,
            rewinds: 0,
        }
    }

    /// When the next frame or picture is due, or else when the last one ends.
    pub(super) fn due(&self) -> Instant {
        let next = self.next_frame().into_iter().chain(self.next_picture());
        let end = self.start + self.turn.content.speech.duration();
        let end = end.max(self.video_start + self.video_length);
        next.min().unwrap_or(end)
    }

    pub(super) fn is_over(&self, now: Instant) -> bool {
        self.next_frame().or(self.next_picture()).is_none() && self.due() <= now
    }

    /// What is due by `now`.
    pub(super) fn play(&mut self, now: Instant) -> Vec<Output> {
        let mut outputs = Vec::new();
        while let Some(due) = self.next_frame().filter(|due| *due <= now) {
            let (before, rest) = self.turn.content.speech.0.split_at(self.played);
            // RFC 4867 4.1, 4.3.2.
            if !rest[0].is_missing() {
                let last = before.iter().rfind(|one| !one.is_lost());
                let begins = rest[0].is_speech() && !last.is_some_and(Frame::is_speech);
                outputs.push(Output::Frame(rest[0].clone(), due, begins));
            }
            self.played += 1;
        }
        outputs.extend(iter::from_fn(|| {
            let due = self.next_picture().filter(|due| *due <= now)?;
            let frame = self.turn.content.video.pictures[self.shown].frame.clone();
            self.shown += 1;
            Some(Output::Picture(frame, due))
        }));
        outputs
    }

    /// Has a key frame go next, unless one is about to. Without an encoder, that means going back to the last.
    /// False if it cannot.
    pub(super) fn send_key_frame(&mut self) -> bool {
        let (before, rest) = self.turn.content.video.pictures.split_at(self.shown);
        let at = rest.first().map_or(self.video_length, |next| next.at);
        let mut soon = rest.iter().take_while(|one| one.at <= at + SOON);
        if soon.any(|one| one.frame.is_key()) {
            return true;
        }
        let last = before.iter().rposition(|one| one.frame.is_key());
        let Some(last) = last.filter(|_| self.rewinds < MAX_REWINDS) else {
            return false;
        };
        self.video_start += at.saturating_sub(before[last].at);
        (self.shown, self.rewinds) = (last, self.rewinds + 1);
        true
    }

    pub(super) fn ended(&self, cut: Option<String>) -> News {
        self.turn.ended(self.played, self.shown, cut)
    }

    fn next_frame(&self) -> Option<Instant> {
        let is_left = self.played < self.turn.content.speech.0.len();
        is_left.then(|| self.start + FRAME * self.played as u32)
    }

    fn next_picture(&self) -> Option<Instant> {
        Some(self.video_start + self.turn.content.video.pictures.get(self.shown)?.at)
    }
}
