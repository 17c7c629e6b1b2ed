//! What passes from hop to hop.

use std::rc::Rc;

use bytes::Bytes;
use mcx_media::{
    msrp::{FailureReport, Flag, Frame, header},
    plane::ConferenceId,
};

use super::{HopId, content::ShortData};
use crate::census::Counted;

/// What a chunk costs beyond its body, so that many small ones fill a queue too.
pub(super) const OVERHEAD: usize = 1024;

/// What all chunks of a message share.
#[derive(Clone)]
pub(super) struct Message {
    /// Tells it from every other, which its Message-ID need not.
    pub(super) number: u64,
    pub(super) id: String,
    pub(super) content_type: String,
    /// Its other MIME header fields.
    pub(super) fields: Vec<(String, String)>,
    pub(super) total: Option<u64>,
    pub(super) wants_success: bool,
    pub(super) wants_failure: bool,
    /// Set for SDS, which passes as one chunk.
    pub(super) short_data: Option<Rc<ShortData>>,
}

#[derive(Clone)]
pub(super) struct Chunk {
    pub(super) message: Rc<Message>,
    /// How many bytes of the message come before it.
    pub(super) offset: u64,
    pub(super) body: Bytes,
    pub(super) flag: Flag,
    pub(super) ticket: Option<Ticket>,
    /// Its share of the buffered bytes, until no queue has it.
    pub(super) charge: Option<Rc<Counted>>,
}

/// Who waits for the response to a chunk.
#[derive(Clone)]
pub(super) enum Ticket {
    /// The SEND that brought it.
    Request(Rc<Request>),
    /// A conference, for one recipient. The last chunk's response confirms the message.
    Recipient {
        conference: ConferenceId,
        is_last: bool,
    },
}

/// As much of a SEND as its response needs.
pub(super) struct Request {
    pub(super) hop: HopId,
    pub(super) head: Frame,
    /// Until its end-line has come, only a refusal is sent.
    pub(super) is_whole: bool,
    pub(super) is_traced: bool,
}

impl Message {
    pub(super) fn new(number: u64, id: &str, content_type: &str, first: &Frame) -> Self {
        let is_mime = |name: &str| {
            name.to_ascii_lowercase().starts_with("content-")
                && !name.eq_ignore_ascii_case(header::CONTENT_TYPE)
                && !name.eq_ignore_ascii_case("Content-Length")
        };
        let fields = first.headers.iter().filter(|(name, _)| is_mime(name));
        Self {
            number,
            id: id.to_owned(),
            content_type: content_type.to_owned(),
            fields: fields.cloned().collect(),
            total: first.byte_range().and_then(|range| range.total),
            wants_success: first.wants_success_report(),
            wants_failure: first.failure_report() != FailureReport::No,
            short_data: None,
        }
    }

    pub(super) fn is_notification(&self) -> bool {
        (self.short_data.as_ref()).is_some_and(|data| data.is_notification)
    }
}

impl Chunk {
    /// Gives up a message of which `offset` bytes have gone.
    pub(super) fn abort(message: Rc<Message>, offset: u64) -> Self {
        Self {
            message,
            offset,
            body: Bytes::new(),
            flag: Flag::Abort,
            ticket: None,
            charge: None,
        }
    }

    pub(super) fn weight(&self) -> usize {
        self.body.len() + OVERHEAD
    }

    pub(super) fn end(&self) -> u64 {
        self.offset + self.body.len() as u64
    }

    /// Takes off its first `length` bytes, as a chunk that nobody waits for.
    pub(super) fn split_off_front(&mut self, length: usize) -> Self {
        let front = Self {
            body: self.body.split_to(length),
            flag: Flag::More,
            ticket: None,
            ..self.clone()
        };
        self.offset += length as u64;
        front
    }
}
