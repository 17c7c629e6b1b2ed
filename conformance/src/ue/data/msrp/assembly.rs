//! Puts the chunks of MSRP messages together (RFC 4975 7.3.1).

use std::collections::HashMap;

use bytes::Bytes;
use mcx_media::msrp::{Flag, Frame, header};

use crate::case::{Checked, Expected, ensure, equal};

/// A server that floods the tester must not fill its memory.
pub(super) const MAX_BYTES: usize = 256 << 20;
const MAX_MESSAGES: usize = 64;

/// One message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Whole {
    pub(crate) content_type: String,
    pub(crate) body: Bytes,
}

/// The messages that have begun, by Message-ID.
#[derive(Default)]
pub(super) struct Assembly(HashMap<String, Vec<u8>>);

impl Assembly {
    /// Takes a SEND, and gives the message that it ends. Chunks come in order, as there is one connection.
    pub(super) fn add(&mut self, send: &Frame) -> Checked<Option<Whole>> {
        let id = send.header(header::MESSAGE_ID).expected("Message-ID")?;
        let mut body = self.0.remove(id).unwrap_or_default();
        if send.flag == Flag::Abort || (send.body.is_none() && body.is_empty()) {
            return Ok(None);
        }
        let range = send.byte_range().expected("a Byte-Range")?;
        equal("a Byte-Range from", body.len() as u64 + 1, range.start)?;
        body.extend_from_slice(send.body.as_deref().unwrap_or_default());
        let length = body.len() as u64;
        // A chunk that is interrupted ends before the end that it has told.
        let is_inside = |bound: Option<u64>| bound.is_none_or(|bound| length <= bound);
        let expected = format!("a Byte-Range that holds {length} octets");
        ensure(
            is_inside(range.end) && is_inside(range.total),
            expected,
            range,
        )?;
        if send.flag == Flag::More {
            self.0.insert(id.to_owned(), body);
            let held: usize = self.0.values().map(Vec::len).sum();
            let has_room = held <= MAX_BYTES && self.0.len() <= MAX_MESSAGES;
            let came = format!("{held} octets of {} messages", self.0.len());
            return ensure(has_room, "no more than the UE can hold", came).map(|()| None);
        }
        equal("a message of", range.total.unwrap_or(length), length)?;
        let content_type = send.header(header::CONTENT_TYPE).expected("Content-Type")?;
        Ok(Some(Whole {
            content_type: content_type.to_owned(),
            body: body.into(),
        }))
    }
}

#[cfg(test)]
mod tests {
    use mcx_media::msrp::Start;

    use super::*;

    fn chunk(id: &str, range: &str, body: &'static str, flag: Flag) -> Frame {
        Frame::request(Start::Send, "msrp://a:1/a;tcp", "msrp://b:1/b;tcp")
            .with_header(header::MESSAGE_ID, id)
            .with_header(header::BYTE_RANGE, range)
            .with_body("text/plain", body, flag)
    }

    #[test]
    fn interleaved_messages_come_whole_and_an_aborted_one_never() {
        let mut assembly = Assembly::default();
        let mut add = |frame| assembly.add(&frame).unwrap().map(|whole| whole.body);
        assert_eq!(add(chunk("one", "1-*/5", "abc", Flag::More)), None);
        assert_eq!(add(chunk("two", "1-1/9", "x", Flag::More)), None);
        assert_eq!(add(chunk("two", "2-2/9", "y", Flag::Abort)), None);
        assert_eq!(
            add(chunk("one", "4-5/5", "de", Flag::End)).unwrap(),
            "abcde"
        );
        assert!(assembly.0.is_empty());
    }

    #[test]
    fn a_gap_an_excess_and_an_early_end_are_mismatches() {
        for (range, flag) in [
            ("2-4/4", Flag::End),
            ("1-2/9", Flag::More),
            ("1-3/9", Flag::End),
        ] {
            let added = Assembly::default().add(&chunk("one", range, "abc", flag));
            assert!(added.is_err(), "{range}");
        }
    }
}
