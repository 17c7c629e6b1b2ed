use std::fmt;

use super::MAX_FIXED_CHUNK;

/// Positions stay far from overflow, however many bytes are added to them.
const MAX_POSITION: u64 = 1 << 60;

/// The value of Byte-Range. The first byte of a message is number 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ByteRange {
    /// The position of the chunk's first byte.
    pub start: u64,
    /// That of its last, if it is told.
    pub end: Option<u64>,
    /// The size of the message, if it is told.
    pub total: Option<u64>,
}

impl ByteRange {
    /// All of a message of `size` bytes.
    pub fn whole(size: u64) -> Self {
        Self {
            start: 1,
            end: Some(size),
            total: Some(size),
        }
    }

    /// For a SEND with `length` bytes, after `offset` bytes of its message.
    pub fn of_chunk(offset: u64, length: usize, total: Option<u64>) -> Self {
        Self {
            start: offset + 1,
            end: (length <= MAX_FIXED_CHUNK).then_some(offset + length as u64),
            total,
        }
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let number = |text: &str| text.trim().parse().ok().filter(|n| *n < MAX_POSITION);
        let or_star = |text: &str| match text.trim() {
            "*" => Some(None),
            text => number(text).map(Some),
        };
        let (start, rest) = text.split_once('-')?;
        let (end, total) = rest.split_once('/')?;
        Some(Self {
            start: number(start).filter(|start| *start > 0)?,
            end: or_star(end)?,
            total: or_star(total)?,
        })
    }
}

impl fmt::Display for ByteRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |number: Option<u64>| number.map_or("*".into(), |number| number.to_string());
        write!(f, "{}-{}/{}", self.start, text(self.end), text(self.total))
    }
}
