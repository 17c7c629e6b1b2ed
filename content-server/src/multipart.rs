//! A multipart body, read in pieces (RFC 2046 5.1.1). It holds back no more than a part's fields.

use mcx_sip::Headers;
use mcx_types::Refusal;
use memchr::memmem;

const MAX_BOUNDARY: usize = 70;
/// For the preamble, and for the fields of one part.
const MAX_HEAD: usize = 8 << 10;
/// Spaces between a boundary and the end of its line.
const MAX_PADDING: usize = 64;
const MAX_PARTS: usize = 8;

#[derive(Debug, PartialEq)]
pub(crate) enum Event {
    /// A part begins, with these fields and with this Content-Length.
    Part(Headers, Option<u64>),
    /// More of its content.
    Content(Vec<u8>),
    /// The closing boundary.
    End,
}

#[derive(Clone, Copy)]
enum State {
    Preamble,
    Fields,
    /// Content of which so much is left. It may hold what looks like a boundary.
    Counted(u64),
    /// Content that the next boundary ends.
    Open,
    Closed,
}

/// What follows the text of a boundary.
enum Line {
    /// So many bytes end its line.
    NextPart(usize),
    Closing,
    /// It was content.
    Other,
    Undecided,
}

pub(crate) struct Reader {
    /// A line end, two dashes and the boundary.
    delimiter: Vec<u8>,
    buffer: Vec<u8>,
    state: State,
    parts: usize,
}

pub(crate) fn malformed(hint: impl Into<String>) -> Refusal {
    Refusal::new(400, "RFC 2046 5.1.1", hint)
}

impl Reader {
    pub(crate) fn new(boundary: &str) -> Result<Self, Refusal> {
        if !(1..=MAX_BOUNDARY).contains(&boundary.len()) {
            let hint = format!("Content-Type needs a boundary of 1 to {MAX_BOUNDARY} characters");
            return Err(malformed(hint));
        }
        Ok(Self {
            delimiter: format!("\n--{boundary}").into_bytes(),
            // The first boundary may begin the body.
            buffer: vec![b'\n'],
            state: State::Preamble,
            parts: 0,
        })
    }

    pub(crate) fn push(&mut self, piece: &[u8]) {
        self.buffer.extend_from_slice(piece);
    }

    /// The next event, or `None` until more is pushed.
    pub(crate) fn poll(&mut self) -> Result<Option<Event>, Refusal> {
        match self.state {
            State::Preamble => self.preamble(),
            State::Fields => self.fields(),
            State::Counted(0) => self.after_counted(),
            State::Counted(left) => {
                let length = left.min(self.buffer.len() as u64);
                self.state = State::Counted(left - length);
                Ok(self.content(length as usize))
            }
            State::Open => match self.find() {
                (0, line) => self.pass(0, &line),
                (length, _) => Ok(self.content(length)),
            },
            State::Closed => Ok(Some(Event::End)),
        }
    }

    fn preamble(&mut self) -> Result<Option<Event>, Refusal> {
        let (at, line) = self.find();
        if at > MAX_HEAD {
            return Err(malformed("the body does not begin with its boundary"));
        }
        // Only the client's own kind of line end belongs to a boundary: a file may end in CR.
        if let Line::NextPart(rest) = line {
            let end = at + self.delimiter.len() + rest;
            if self.buffer[..end].ends_with(b"\r\n") {
                self.delimiter.insert(0, b'\r');
            }
            self.buffer.drain(..end);
            self.state = State::Fields;
            return self.fields();
        }
        self.pass(at, &line)
    }

    fn fields(&mut self) -> Result<Option<Event>, Refusal> {
        let (mut headers, mut end) = (Headers::default(), 0);
        let head = &self.buffer[..self.buffer.len().min(MAX_HEAD)];
        let mut lines = head.split_inclusive(|byte| *byte == b'\n');
        let mut fields: Vec<String> = Vec::new();
        loop {
            let Some(line) = lines.next().filter(|line| line.ends_with(b"\n")) else {
                return match head.len() {
                    MAX_HEAD => Err(malformed("a part has no empty line after its fields")),
                    _ => Ok(None),
                };
            };
            end += line.len();
            let line = String::from_utf8_lossy(line.trim_ascii_end());
            match fields.last_mut() {
                _ if line.is_empty() => break,
                Some(field) if line.starts_with([' ', '\t']) => field.push_str(&line),
                _ => fields.push(line.into_owned()),
            }
        }
        for field in &fields {
            let field = field.split_once(':');
            let (name, value) = field.ok_or_else(|| malformed("a part's field has no colon"))?;
            headers.push(name.trim(), value.trim());
        }
        let length = headers.get("Content-Length").map(str::parse).transpose();
        let length = length.map_err(|_| malformed("a part's Content-Length is no number"))?;
        self.parts += 1;
        if self.parts > MAX_PARTS {
            return Err(malformed(format!("there are over {MAX_PARTS} parts")));
        }
        self.buffer.drain(..end);
        self.state = length.map_or(State::Open, State::Counted);
        Ok(Some(Event::Part(headers, length)))
    }

    /// The line end must follow too, or a file that lacks two bytes would pass for whole.
    fn after_counted(&mut self) -> Result<Option<Event>, Refusal> {
        let line = match self.buffer.strip_prefix(&self.delimiter[..]) {
            Some(after) => line(after),
            None if self.delimiter.starts_with(&self.buffer) => Line::Undecided,
            None => Line::Other,
        };
        if matches!(line, Line::Other) {
            return Err(malformed(
                "no boundary follows a part's content; its Content-Length must be its size in bytes",
            ));
        }
        self.pass(0, &line)
    }

    /// How much of the buffer is content for certain, and what follows that.
    fn find(&self) -> (usize, Line) {
        let length = self.delimiter.len();
        let found = memmem::find_iter(&self.buffer, &self.delimiter);
        let mut found = found.map(|at| (at, line(&self.buffer[at + length..])));
        let found = found.find(|(_, line)| !matches!(line, Line::Other));
        found.unwrap_or((self.buffer.len().saturating_sub(length), Line::Undecided))
    }

    /// Goes on after the delimiter at `at`.
    fn pass(&mut self, at: usize, line: &Line) -> Result<Option<Event>, Refusal> {
        match line {
            Line::NextPart(rest) => {
                self.buffer.drain(..at + self.delimiter.len() + rest);
                self.state = State::Fields;
            }
            Line::Closing => self.state = State::Closed,
            Line::Other | Line::Undecided => return Ok(None),
        }
        self.poll()
    }

    fn content(&mut self, length: usize) -> Option<Event> {
        (length > 0).then(|| {
            let rest = self.buffer.split_off(length);
            Event::Content(std::mem::replace(&mut self.buffer, rest))
        })
    }
}

fn line(after: &[u8]) -> Line {
    if after.starts_with(b"--") {
        return Line::Closing;
    }
    let padding = after.iter().take(MAX_PADDING);
    let padding = padding.take_while(|byte| b" \t\r".contains(byte)).count();
    match after.get(padding) {
        Some(b'\n') => Line::NextPart(padding + 1),
        Some(_) if after != b"-" => Line::Other,
        _ => Line::Undecided,
    }
}
