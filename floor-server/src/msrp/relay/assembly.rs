//! An SDS message is whole before it goes on: only then can it be measured and protected anew.

use std::ops::Range;

use bytes::Bytes;
use mcx_media::msrp::Flag;
use mcx_types::{Deviations, Refusal};

use super::{
    HopId, Relay,
    chunk::{Chunk, Message, OVERHEAD},
    content::ShortData,
    hop::Reportable,
};
use crate::census::Counted;

/// The gaps that chunks out of order may leave.
const MAX_GAPS: usize = 64;

#[derive(Default)]
pub(super) struct Assembly {
    bytes: Vec<u8>,
    /// What has come, in ranges that do not touch.
    covered: Vec<Range<usize>>,
    /// Told by the chunk that has `$`.
    size: Option<usize>,
    charge: Option<Counted>,
}

impl Relay {
    /// Adds a chunk to its SDS message, and gives that once it is whole.
    pub(super) fn assemble(&mut self, id: HopId, chunk: &Chunk) -> Result<Option<Bytes>, Refusal> {
        let (name, most) = (&chunk.message.id, self.limits.message);
        let size = chunk.end().max(chunk.message.total.unwrap_or(0));
        if size > most as u64 {
            let hint = format!(
                "the SDS message has {size} bytes, and [media] max_msrp_message_bytes is {most}"
            );
            return Err(Refusal::new(403, "TS 24.582 6.3.1.3 step 3", hint));
        }
        let Some(hop) = self.hops.get_mut(&id) else {
            return Ok(None);
        };
        if chunk.flag == Flag::Abort {
            hop.incoming.remove(name);
            return Ok(None);
        }
        if (chunk.offset, chunk.flag) == (0, Flag::End) {
            return Ok(Some(chunk.body.clone()));
        }
        let own = hop
            .incoming
            .get_mut(name)
            .and_then(|own| own.assembly.as_mut());
        let mut assembly = own.map(std::mem::take).unwrap_or_default();
        let others = hop
            .incoming
            .values()
            .filter_map(|own| own.assembly.as_ref());
        let others: usize = others.map(|other| other.bytes.len()).sum();
        assembly.add(chunk);
        if assembly.covered.len() > MAX_GAPS || others + assembly.bytes.len() > 2 * most {
            let hint =
                "too much of the peer's messages is unfinished: send each in order, and end it";
            return Err(Refusal::new(413, "RFC 4975 10.5", hint));
        }
        assembly.charge = None;
        if let Some(whole) = assembly.whole() {
            return Ok(Some(whole));
        }
        assembly.charge = Some(self.charge(assembly.bytes.len() + OVERHEAD)?);
        if let Some(own) = self.incoming(id, name) {
            own.assembly = Some(assembly);
        }
        Ok(None)
    }

    /// Makes `chunk` all of an SDS message, with its signalling in clear.
    pub(super) fn open(
        &mut self,
        id: HopId,
        chunk: &mut Chunk,
        mut body: Bytes,
    ) -> Result<(), Refusal> {
        let Some(hop) = self.hops.get_mut(&id) else {
            return Ok(());
        };
        let reportable = Reportable {
            wants_failure: chunk.message.wants_failure,
            length: Some(body.len() as u64),
        };
        hop.reportable.insert(&chunk.message.id, reportable);
        let (mut message, mut deviations) = (Message::clone(&chunk.message), Deviations::default());
        let data = ShortData::open(
            &message.content_type,
            &body,
            &hop.protection,
            &mut deviations,
        )?;
        if id.is_client() {
            self.tolerate(id, deviations)?;
        }
        // What a client has put around its parts would pass the limits uncounted.
        if id.is_client() || data.was_protected {
            (message.content_type, body) = data.plain();
        }
        (message.total, message.short_data) = (Some(body.len() as u64), Some(data.into()));
        (chunk.message, chunk.offset, chunk.body, chunk.flag) =
            (message.into(), 0, body, Flag::End);
        Ok(())
    }
}

impl Assembly {
    /// The later of two chunks that overlap holds.
    fn add(&mut self, chunk: &Chunk) {
        let mut range = chunk.offset as usize..chunk.end() as usize;
        if self.bytes.len() < range.end {
            self.bytes.resize(range.end, 0);
        }
        self.bytes[range.clone()].copy_from_slice(&chunk.body);
        if chunk.flag == Flag::End {
            self.size = Some(range.end);
        }
        self.covered.retain(|other| {
            let is_apart = other.end < range.start || range.end < other.start;
            if !is_apart {
                range = range.start.min(other.start)..range.end.max(other.end);
            }
            is_apart
        });
        self.covered.push(range);
    }

    fn whole(&mut self) -> Option<Bytes> {
        let size = self.size?;
        (self.covered.iter()).find(|range| range.start == 0 && range.end >= size)?;
        self.bytes.truncate(size);
        Some(std::mem::take(&mut self.bytes).into())
    }
}
