use bytes::{Buf, Bytes, BytesMut};

use super::{
    Limits, Malformed, Message,
    parse::{Head, head_end, too_large},
};

/// What a stream holds next.
#[derive(Debug)]
pub enum Frame {
    /// A double CRLF, which asks for a single one (RFC 5626 4.4.1).
    Ping,
    /// The bytes of one message, and what they mean. The stream goes on even if they are malformed.
    Message(Bytes, Result<Message, Malformed>),
    /// Bytes whose end cannot be told. The connection must be closed.
    Broken(Bytes, Malformed),
}

/// Cuts a stream into messages (RFC 3261 18.3). Each octet is searched once, however it arrives.
#[derive(Debug, Default)]
pub struct Framer {
    limits: Limits,
    buffer: BytesMut,
    searched: usize,
    line_ends: u8,
    /// A head that waits for its body, with where that starts and ends.
    head: Option<(Head, usize, usize)>,
}

impl Framer {
    /// A framer at the start of a stream.
    pub fn new(limits: Limits) -> Self {
        Self {
            limits,
            ..Self::default()
        }
    }

    /// Adds what was received.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// Whether a message has begun and not ended.
    pub fn is_partial(&self) -> bool {
        !self.buffer.is_empty()
    }

    /// The next frame, if all of it has come.
    pub fn next_frame(&mut self) -> Option<Frame> {
        while let Some(&byte @ (b'\r' | b'\n')) = self.buffer.first() {
            self.buffer.advance(1);
            self.line_ends += u8::from(byte == b'\n');
            if self.line_ends == 2 {
                self.line_ends = 0;
                return Some(Frame::Ping);
            }
        }
        if self.buffer.is_empty() {
            return None;
        }
        self.line_ends = 0;
        if self.head.is_none() {
            let Some(end) = head_end(&self.buffer, self.searched) else {
                self.searched = self.buffer.len().saturating_sub(3);
                let endless = self.buffer.len() > self.limits.message_bytes;
                return endless
                    .then(|| self.broken(Malformed::unanswerable(too_large(self.limits))));
            };
            let head = Head::read(&self.buffer[..end], self.limits);
            match head.body_length(None, self.limits) {
                Ok(length) => self.head = Some((head, end, end + length)),
                Err(refusal) => return Some(self.broken(head.refuse(refusal))),
            }
        }
        let (head, start, end) = self.head.take_if(|(_, _, end)| *end <= self.buffer.len())?;
        // A copy, so that a message that is kept does not keep the whole buffer.
        let bytes = Bytes::copy_from_slice(&self.buffer[..end]);
        self.buffer.advance(end);
        self.searched = 0;
        let message = head.finish(bytes.slice(start..));
        Some(Frame::Message(bytes, message))
    }

    fn broken(&mut self, malformed: Malformed) -> Frame {
        self.searched = 0;
        Frame::Broken(self.buffer.split().freeze(), malformed)
    }
}
