//! Tells a fresh burst from another echo's playback, so that two echoes do not feed each other.
//!
//! Nothing on the wire marks a playback. But it has the very frames that somebody else has just said.

use std::{
    collections::{HashSet, VecDeque},
    hash::{DefaultHasher, Hash, Hasher},
    time::{Duration, Instant},
};

use super::Content;

/// After so long a silence, every playback is over.
const MEMORY: Duration = Duration::from_secs(5);
const MAX_BURSTS: usize = 8;

#[derive(Default)]
pub(super) struct Echoes {
    /// The frames of recent fresh bursts, each with its talker. `None` is ourselves.
    said: VecDeque<(Option<String>, HashSet<u64>)>,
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

    /// Whether most of `content` is what another than `talker` has said.
    pub(super) fn is_playback(&self, talker: &str, content: &Content) -> bool {
        let frames = digests(content);
        self.said.iter().any(|(first, said)| {
            let known = frames.iter().filter(|frame| said.contains(frame)).count();
            first.as_deref() != Some(talker) && 2 * known > frames.len()
        })
    }

    pub(super) fn remember(&mut self, talker: Option<&str>, content: &Content) {
        if self.said.len() == MAX_BURSTS {
            self.said.pop_front();
        }
        let frames = digests(content).into_iter().collect();
        self.said.push_back((talker.map(str::to_owned), frames));
    }
}

/// Those of its frames of speech, or without any, of its pictures.
fn digests(Content { speech, video }: &Content) -> Vec<u64> {
    let spoken = speech.0.iter().filter(|frame| frame.is_speech());
    match Vec::from_iter(spoken.map(digest)) {
        none if none.is_empty() => video
            .pictures
            .iter()
            .map(|one| digest(&one.frame))
            .collect(),
        all => all,
    }
}

fn digest(frame: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    frame.hash(&mut hasher);
    hasher.finish()
}
