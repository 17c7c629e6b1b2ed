//! MSRP requests and responses (RFC 4975 7, 9).

mod decoder;
mod range;
#[cfg(test)]
mod tests;
mod uri;

use std::fmt;

use bytes::Bytes;
pub use decoder::{Decoder, Error, Piece};
pub use range::ByteRange;
pub use uri::Uri;

/// The names of header fields.
#[expect(missing_docs, reason = "each is its value")]
pub mod header {
    pub const TO_PATH: &str = "To-Path";
    pub const FROM_PATH: &str = "From-Path";
    pub const MESSAGE_ID: &str = "Message-ID";
    pub const BYTE_RANGE: &str = "Byte-Range";
    pub const SUCCESS_REPORT: &str = "Success-Report";
    pub const FAILURE_REPORT: &str = "Failure-Report";
    pub const STATUS: &str = "Status";
    pub const CONTENT_TYPE: &str = "Content-Type";
}

/// A longer chunk must be open to interruption, and so does not tell where it ends (7.1.1).
const MAX_FIXED_CHUNK: usize = 2048;
const DASHES: &str = "-------";

/// A request or a response.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    /// The transaction identifier.
    pub transaction: String,
    /// The rest of the start line.
    pub start: Start,
    /// The header fields, in their order.
    pub headers: Vec<(String, String)>,
    /// The body. An empty one is not the same as none (7.1).
    pub body: Option<Bytes>,
    /// The last character of the end-line.
    pub flag: Flag,
}

/// What a frame is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Start {
    /// A SEND request.
    Send,
    /// A REPORT request.
    Report,
    /// A request with another method.
    Other(String),
    /// A response, with its status code and comment.
    Response(u16, String),
}

/// The continuation flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
    /// `$`: the chunk ends its message.
    End,
    /// `+`: more chunks follow.
    More,
    /// `#`: the message is given up.
    Abort,
}

/// Which responses a request wants (7.1.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureReport {
    /// All.
    Yes,
    /// All but 200.
    Partial,
    /// None.
    No,
}

impl Frame {
    /// A request with a new transaction identifier. Each path is its URIs with spaces between them.
    pub fn request(start: Start, to: &str, from: &str) -> Self {
        let frame = Self {
            transaction: new_id(),
            start,
            headers: Vec::new(),
            body: None,
            flag: Flag::End,
        };
        frame
            .with_header(header::TO_PATH, to)
            .with_header(header::FROM_PATH, from)
    }

    /// The SEND without a body that binds a connection to its session (5.4).
    pub fn binding(to: &str, from: &str) -> Self {
        Self::request(Start::Send, to, from)
            .with_header(header::MESSAGE_ID, new_id())
            .with_header(header::BYTE_RANGE, ByteRange::whole(0))
    }

    /// A REPORT on some bytes of a message (7.1.2).
    pub fn report(to: &str, from: &str, message: &str, range: ByteRange, status: u16) -> Self {
        Self::request(Start::Report, to, from)
            .with_header(header::MESSAGE_ID, message)
            .with_header(header::BYTE_RANGE, range)
            .with_header(header::STATUS, format!("000 {status} {}", comment(status)))
    }

    /// The response to this request, whether or not it wants one (7.2).
    pub fn response(&self, status: u16) -> Self {
        let back = match self.start {
            Start::Send => self.path(header::FROM_PATH).next(),
            _ => self.header(header::FROM_PATH),
        };
        let own = self.path(header::TO_PATH).next();
        let paths = [(header::TO_PATH, back), (header::FROM_PATH, own)];
        Self {
            transaction: self.transaction.clone(),
            start: Start::Response(status, comment(status).to_owned()),
            headers: Vec::from(paths.map(|(name, uri)| (name.into(), uri.unwrap_or("").into()))),
            body: None,
            flag: Flag::End,
        }
    }

    /// Adds a header field.
    #[must_use]
    pub fn with_header(mut self, name: &str, value: impl fmt::Display) -> Self {
        self.headers.push((name.to_owned(), value.to_string()));
        self
    }

    /// Adds Content-Type, which must be the last field, and the body. The transaction identifier
    /// changes if the body holds its end-line (7.1).
    #[must_use]
    pub fn with_body(mut self, content_type: &str, body: impl Into<Bytes>, flag: Flag) -> Self {
        let body = body.into();
        while memchr::memmem::find(&body, self.transaction.as_bytes()).is_some() {
            self.transaction = new_id();
        }
        (self.body, self.flag) = (Some(body), flag);
        self.with_header(header::CONTENT_TYPE, content_type)
    }

    /// The value of the first field with this name.
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut fields = self.headers.iter();
        let (_, value) = fields.find(|(own, _)| own.eq_ignore_ascii_case(name))?;
        Some(value)
    }

    /// The URIs of To-Path or From-Path, the nearest first.
    pub fn path(&self, name: &str) -> impl DoubleEndedIterator<Item = &str> {
        self.header(name).unwrap_or("").split_ascii_whitespace()
    }

    /// Its Byte-Range, which is `1-*/*` if it has none. `None` if that is malformed.
    pub fn byte_range(&self) -> Option<ByteRange> {
        ByteRange::parse(self.header(header::BYTE_RANGE).unwrap_or("1-*/*"))
    }

    /// Its Failure-Report.
    pub fn failure_report(&self) -> FailureReport {
        match self.header(header::FAILURE_REPORT) {
            Some(value) if value.eq_ignore_ascii_case("no") => FailureReport::No,
            Some(value) if value.eq_ignore_ascii_case("partial") => FailureReport::Partial,
            _ => FailureReport::Yes,
        }
    }

    /// Whether it has `Success-Report: yes`.
    pub fn wants_success_report(&self) -> bool {
        let value = self.header(header::SUCCESS_REPORT);
        value.is_some_and(|value| value.eq_ignore_ascii_case("yes"))
    }

    /// Whether it is a request that takes a response with this status.
    pub fn wants_response(&self, status: u16) -> bool {
        matches!(self.start, Start::Send | Start::Other(_))
            && match self.failure_report() {
                FailureReport::Yes => true,
                FailureReport::Partial => status != 200,
                FailureReport::No => false,
            }
    }

    /// The status code of a response, or of a REPORT in the namespace 000.
    pub fn status(&self) -> Option<u16> {
        if let Start::Response(status, _) = self.start {
            return Some(status);
        }
        let mut words = self.header(header::STATUS)?.split_ascii_whitespace();
        words.next().filter(|namespace| *namespace == "000")?;
        status_code(words.next()?)
    }

    /// The frame as it goes on the wire.
    pub fn encode(&self) -> Vec<u8> {
        let mut head = format!("MSRP {} {}\r\n", self.transaction, self.start);
        for (name, value) in &self.headers {
            head.extend([name, ": ", value, "\r\n"]);
        }
        let mut bytes = head.into_bytes();
        if let Some(body) = &self.body {
            bytes.reserve(body.len() + 64);
            for piece in [b"\r\n", &body[..], b"\r\n"] {
                bytes.extend_from_slice(piece);
            }
        }
        let flag = match self.flag {
            Flag::End => '$',
            Flag::More => '+',
            Flag::Abort => '#',
        };
        bytes.extend(format!("{DASHES}{}{flag}\r\n", self.transaction).as_bytes());
        bytes
    }
}

impl fmt::Display for Start {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Send => f.write_str("SEND"),
            Self::Report => f.write_str("REPORT"),
            Self::Other(method) => f.write_str(method),
            Self::Response(status, comment) if comment.is_empty() => write!(f, "{status:03}"),
            Self::Response(status, comment) => write!(f, "{status:03} {comment}"),
        }
    }
}

/// A transaction identifier or Message-ID, with the 64 random bits that 7.1 asks for.
pub fn new_id() -> String {
    format!("{:016x}", rand::random::<u64>())
}

/// Whether `text` could be an identifier. Some peers' are shorter or longer than the grammar allows.
pub fn is_id(text: &str) -> bool {
    (1..=128).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic())
}

fn status_code(word: &str) -> Option<u16> {
    let is_code = word.len() == 3 && word.bytes().all(|byte| byte.is_ascii_digit());
    word.parse().ok().filter(|_| is_code)
}

fn comment(status: u16) -> &'static str {
    match status {
        200 => "OK",
        400 => "Bad Request",
        403 => "Forbidden",
        408 => "Request Timeout",
        413 => "Stop Sending Message",
        415 => "Unsupported Media Type",
        481 => "No Such Session",
        501 => "Unknown Method",
        506 => "Session Already Bound",
        _ => "Failed",
    }
}
