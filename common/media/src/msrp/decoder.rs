//! Framing of a stream, in bounded memory however long a chunk is.

use bytes::{Buf, BytesMut};
use memchr::memmem;

use super::{DASHES, Flag, Frame, Start, is_id, status_code};

const MAX_HEAD: usize = 8 << 10;
const MAX_FIELDS: usize = 32;

/// Finds the frames in the bytes of one connection.
#[derive(Debug)]
pub struct Decoder {
    max_piece: usize,
    buffer: BytesMut,
    /// The frame whose start line has come.
    partial: Option<Partial>,
}

/// A frame, or a part of one whose body is too long to hand out at once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    /// The frame's head, with a part of its body. Until the last part the flag is [`Flag::More`].
    pub frame: Frame,
    /// How much of the body came in earlier pieces.
    pub offset: u64,
    /// Whether the end-line has come.
    pub is_last: bool,
}

/// Why a stream is not MSRP. Nothing after it can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The start line.
    #[error("the start line is not `MSRP`, a transaction identifier, and a method or status")]
    StartLine,
    /// A later line.
    #[error("a line is neither a header field nor the end-line of its transaction")]
    Header,
    /// The size of the head.
    #[error("the header has more than {MAX_HEAD} bytes or {MAX_FIELDS} fields")]
    HeadTooLong,
}

#[derive(Debug)]
struct Partial {
    frame: Frame,
    head_size: usize,
    in_body: bool,
    offset: u64,
    /// No end-line begins in the buffer before this.
    searched: usize,
}

impl Decoder {
    /// A decoder that hands out a body of more than `max_piece` bytes in pieces of that size.
    pub fn new(max_piece: usize) -> Self {
        Self {
            max_piece: max_piece.max(1),
            buffer: BytesMut::new(),
            partial: None,
        }
    }

    /// Takes bytes from the connection. Call [`next_piece`](Self::next_piece) until it has none.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// Whether it is in the middle of a frame.
    pub fn is_in_frame(&self) -> bool {
        self.partial.is_some() || !self.buffer.is_empty()
    }

    /// The next piece, if it has come.
    pub fn next_piece(&mut self) -> Result<Option<Piece>, Error> {
        loop {
            let Some(mut partial) = self.partial.take() else {
                if !self.read_start_line()? {
                    return Ok(None);
                }
                continue;
            };
            if partial.in_body {
                return Ok(self.read_body(partial));
            }
            let Some(line) = self.line(partial.head_size)? else {
                self.partial = Some(partial);
                return Ok(None);
            };
            if let Some(flag) = partial.read_line(&line)? {
                partial.frame.flag = flag;
                return Ok(Some(partial.into_last()));
            }
            self.partial = Some(partial);
        }
    }

    fn read_start_line(&mut self) -> Result<bool, Error> {
        // Some peers send empty lines to keep a NAT open.
        let blank = self.buffer.iter().take_while(|b| b"\r\n".contains(b));
        self.buffer.advance(blank.count());
        if self.buffer.is_empty() {
            self.buffer = BytesMut::new();
        }
        if self.buffer.iter().zip(b"MSRP ").any(|(a, b)| a != b) {
            return Err(Error::StartLine);
        }
        let Some(line) = self.line(0)? else {
            return Ok(false);
        };
        self.partial = Some(Partial {
            frame: start_line(&line).ok_or(Error::StartLine)?,
            head_size: line.len() + 2,
            in_body: false,
            offset: 0,
            searched: 0,
        });
        Ok(true)
    }

    /// The next line without its CRLF, in a head that has `used` bytes before it.
    fn line(&mut self, used: usize) -> Result<Option<String>, Error> {
        let room = MAX_HEAD.saturating_sub(used);
        let Some(end) = memmem::find(&self.buffer[..self.buffer.len().min(room)], b"\r\n") else {
            return match self.buffer.len() < room {
                true => Ok(None),
                false => Err(Error::HeadTooLong),
            };
        };
        let line = str::from_utf8(&self.buffer[..end]).map(str::to_owned);
        self.buffer.advance(end + 2);
        // A lone CR or LF would begin another field at the next hop.
        let is_text = |line: &String| !line.contains(|c: char| c.is_ascii_control() && c != '\t');
        line.ok().filter(is_text).map(Some).ok_or(Error::Header)
    }

    fn read_body(&mut self, mut partial: Partial) -> Option<Piece> {
        let end_line = format!("\r\n{DASHES}{}", partial.frame.transaction);
        let whole = end_line.len() + 3;
        // Some peers write an empty body without the CRLF that follows it.
        if partial.offset == 0
            && let Some(flag) = self.flag_after(0, &end_line[2..])
        {
            self.buffer.advance(whole - 2);
            (partial.frame.body, partial.frame.flag) = (Some(Default::default()), flag);
            return Some(partial.into_last());
        }
        let found = memmem::find_iter(&self.buffer[partial.searched..], &end_line)
            .map(|at| partial.searched + at)
            .find_map(|at| Some((at, self.flag_after(at, &end_line)?)));
        partial.searched = match found {
            Some((at, _)) => at,
            None => (self.buffer.len() + 1).saturating_sub(whole),
        };
        let mut piece = None;
        if partial.searched > self.max_piece {
            let mut frame = partial.frame.clone();
            frame.body = Some(self.take(self.max_piece));
            piece = Some(Piece {
                frame,
                offset: partial.offset,
                is_last: false,
            });
            partial.offset += self.max_piece as u64;
            partial.searched -= self.max_piece;
        } else if let Some((at, flag)) = found {
            (partial.frame.body, partial.frame.flag) = (Some(self.take(at)), flag);
            self.buffer.advance(whole);
            return Some(partial.into_last());
        }
        self.partial = Some(partial);
        piece
    }

    /// A copy, so that a short body which waits for long does not keep the whole buffer.
    fn take(&mut self, length: usize) -> bytes::Bytes {
        let body = bytes::Bytes::copy_from_slice(&self.buffer[..length]);
        self.buffer.advance(length);
        body
    }

    fn flag_after(&self, at: usize, text: &str) -> Option<Flag> {
        match self.buffer[at..].strip_prefix(text.as_bytes())? {
            [character, b'\r', b'\n', ..] => flag(*character),
            _ => None,
        }
    }
}

impl Partial {
    /// Takes a line of the head, and gives the flag if it is the end-line.
    fn read_line(&mut self, line: &str) -> Result<Option<Flag>, Error> {
        self.head_size += line.len() + 2;
        if let Some(rest) = line.strip_prefix(DASHES) {
            return match rest
                .strip_prefix(&self.frame.transaction)
                .map(str::as_bytes)
            {
                Some(&[character]) => flag(character).map(Some).ok_or(Error::Header),
                _ => Err(Error::Header),
            };
        }
        if line.is_empty() {
            self.in_body = true;
            return Ok(None);
        }
        if self.frame.headers.len() == MAX_FIELDS {
            return Err(Error::HeadTooLong);
        }
        let field = line.split_once(':').filter(|(name, _)| is_id(name));
        let (name, value) = field.ok_or(Error::Header)?;
        self.frame.headers.push((name.into(), value.trim().into()));
        Ok(None)
    }

    fn into_last(self) -> Piece {
        Piece {
            frame: self.frame,
            offset: self.offset,
            is_last: true,
        }
    }
}

fn start_line(line: &str) -> Option<Frame> {
    let (transaction, rest) = line.strip_prefix("MSRP ")?.split_once(' ')?;
    let (word, comment) = rest.split_once(' ').unwrap_or((rest, ""));
    let is_method = is_id(word) && word.bytes().all(|byte| byte.is_ascii_uppercase());
    let start = match word {
        "SEND" => Start::Send,
        "REPORT" => Start::Report,
        _ if is_method => Start::Other(word.to_owned()),
        _ => Start::Response(status_code(word)?, comment.to_owned()),
    };
    is_id(transaction).then(|| Frame {
        transaction: transaction.to_owned(),
        start,
        headers: Vec::new(),
        body: None,
        flag: Flag::More,
    })
}

fn flag(character: u8) -> Option<Flag> {
    match character {
        b'$' => Some(Flag::End),
        b'+' => Some(Flag::More),
        b'#' => Some(Flag::Abort),
        _ => None,
    }
}
