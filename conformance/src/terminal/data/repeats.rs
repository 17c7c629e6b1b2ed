//! Keeps echoes from answering each other for ever.

use std::{
    collections::VecDeque,
    hash::{DefaultHasher, Hash, Hasher},
};

use super::Piece;
use crate::ue::data::{Iei, Message};

const REMEMBERED: usize = 1024;

/// What was said lately in each conversation, by either side.
#[derive(Default)]
pub(super) struct Repeats(VecDeque<u64>);

impl Repeats {
    /// Notes a message, and tells whether it is a reply that only repeats one of its conversation.
    pub(super) fn note(&mut self, signalling: &Message, pieces: &[Piece]) -> bool {
        let mut hasher = DefaultHasher::new();
        signalling.ids.conversation.hash(&mut hasher);
        pieces.iter().for_each(|one| one.bytes().hash(&mut hasher));
        let digest = hasher.finish();
        if self.0.contains(&digest) {
            return signalling.get(Iei::InReplyTo).is_some();
        }
        if self.0.len() == REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back(digest);
        false
    }
}
