//! Collects the messages of one case.

use std::{mem, sync::Arc};

use mcx_trace::{Message, Tap};
use parking_lot::Mutex;

/// A server that floods the tester must not fill its memory.
const MAX_BYTES: usize = 64 << 20;

/// The messages of one case, as its UEs sent and received them.
#[derive(Clone, Debug, Default)]
pub struct Capture {
    /// The messages, oldest first.
    pub messages: Vec<Message>,
    /// How many more came once the capture was full.
    pub dropped: usize,
    bytes: usize,
}

impl Capture {
    /// About how much memory the messages hold.
    pub fn weight(&self) -> usize {
        self.bytes.min(MAX_BYTES)
    }

    /// Frees that memory, and counts the messages as dropped.
    pub fn discard(&mut self) {
        self.dropped += mem::take(&mut self.messages).len();
        self.bytes = 0;
    }
}

#[derive(Clone, Default)]
pub(crate) struct Recorder(Arc<Mutex<Capture>>);

impl Recorder {
    pub(crate) fn tap(&self) -> Tap {
        let recorder = self.clone();
        Tap::with_subscriber(move |message| {
            let mut capture = recorder.0.lock();
            capture.bytes += size_of::<Message>() + message.bytes.len();
            if capture.bytes > MAX_BYTES {
                capture.dropped += 1;
            } else {
                capture.messages.push(message.clone());
            }
        })
    }

    pub(crate) fn finish(&self) -> Capture {
        mem::take(&mut self.0.lock())
    }
}
