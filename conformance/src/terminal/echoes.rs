//! Tells a fresh burst from another echo's playback, so that two echoes do not feed each other.
//!
//! Nothing on the wire marks a playback. But it has the very frames that somebody else has just said.

use std::{
    collections::{HashSet, VecDeque},
    time::{Duration, Instant},
};

use super::speech::{Frame, Speech};

/// After so long a silence, every playback is over.
const MEMORY: Duration = Duration::from_secs(5);
const MAX_BURSTS: usize = 8;

#[derive(Default)]
pub(super) struct Echoes {
    /// The frames of recent fresh bursts, each with its talker. `None` is ourselves.
    said: VecDeque<(Option<String>, HashSet<Frame>)>,
    last_sound: Option<Instant>,
}

impl Echoes {
    /// A frame has come or gone.
    pub(super) fn handle_sound(&mut self, now: Instant) {
        let last = self.last_sound.replace(now);
        if last.is_some_and(|last| now > last + MEMORY) {
            self.said.clear();
        }
    }

    /// Whether most of `speech` is what another than `talker` has said.
    pub(super) fn is_playback(&self, talker: &str, speech: &Speech) -> bool {
        let frames = Vec::from_iter(speech.0.iter().filter(|frame| frame.is_speech()));
        self.said.iter().any(|(first, said)| {
            let known = frames.iter().filter(|frame| said.contains(frame)).count();
            first.as_deref() != Some(talker) && 2 * known > frames.len()
        })
    }

    pub(super) fn remember(&mut self, talker: Option<&str>, speech: &Speech) {
        if self.said.len() == MAX_BURSTS {
            self.said.pop_front();
        }
        let frames = speech.0.iter().cloned().collect();
        self.said.push_back((talker.map(str::to_owned), frames));
    }
}
