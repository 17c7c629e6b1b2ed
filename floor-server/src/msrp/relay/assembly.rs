//! An SDS message is whole before it goes on: only then can it be measured and protected anew.

use std::ops::Range;

use bytes::Bytes;
use mcx_media::{
    msrp::Flag,
    plane::data::{Face, Limit},
};
use mcx_types::{Deviations, Refusal, UserId};

use super::{
    HopId, Relay,
    chunk::{Chunk, Message, OVERHEAD},
    conference::SIZE_CLAUSE,
    content::{self, ShortData},
    hop::Reportable,
};
use crate::census::Counted;

/// The gaps that chunks out of order may leave.
const MAX_GAPS: usize = 64;
/// What a piece costs beyond its bytes.
const PIECE_OVERHEAD: usize = 64;
/// For all that a message has beside the payload data that a limit is about.
const FRAMING: u64 = 64 << 10;

#[derive(Default)]
pub(super) struct Assembly {
    /// Each with its offset, in the order in which they came.
    pieces: Vec<(usize, Vec<u8>)>,
    weight: usize,
    /// What has come, in ranges that do not touch.
    covered: Vec<Range<usize>>,
    /// Told by the chunk that has `$`.
    size: Option<usize>,
    /// Against the whole buffer, and against its sender's share.
    charges: Vec<Counted>,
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
            return Err(Refusal::new(403, SIZE_CLAUSE, hint));
        }
        // Twice the limit, since the parts may be in base64.
        if let Some(limit) = self.limit_of(id)
            && size > limit.bytes.saturating_mul(2).saturating_add(FRAMING)
        {
            content::check_size(size, Some(limit), SIZE_CLAUSE)?;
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
        let others: usize = others.map(|other| other.weight).sum();
        assembly.add(chunk);
        if assembly.covered.len() > MAX_GAPS || others + assembly.weight > 2 * most {
            return Err(unfinished());
        }
        assembly.charges.clear();
        if let Some(whole) = assembly.whole() {
            return Ok(Some(whole));
        }
        let weight = assembly.weight + OVERHEAD;
        assembly.charges.push(self.charge(weight)?);
        assembly.charges.extend(self.charge_sender(id, weight)?);
        if let Some(own) = self.incoming(id, name) {
            own.assembly = Some(assembly);
        }
        Ok(None)
    }

    /// The limit on what a hop sends, as far as this floor server is told.
    fn limit_of(&self, id: HopId) -> Option<&Limit> {
        match id {
            HopId::Leg(leg, Face::Client) => self.legs.get(&leg)?.limit.as_ref(),
            HopId::Leg(_, Face::Network) => None,
            HopId::Participant(own) => {
                let conference = self.conferences.get(self.conference_of.get(&own)?)?;
                conference.parties.get(&own)?.limit.as_ref()
            }
        }
    }

    /// A user may leave no more unfinished in all sessions than in one.
    fn charge_sender(&mut self, id: HopId, weight: usize) -> Result<Option<Counted>, Refusal> {
        let Some(user) = self.sender(id) else {
            return Ok(None);
        };
        let key = (user.clone(), id.is_client());
        if !self.unfinished.contains_key(&key) {
            self.unfinished.retain(|_, held| held.get() > 0);
        }
        let most = 2 * (self.limits.message + OVERHEAD);
        let held = self.unfinished.entry(key).or_default();
        held.take_within(weight, most)
            .map(Some)
            .ok_or_else(unfinished)
    }

    /// Who wrote all that comes in on a hop. From the network come the messages of others.
    fn sender(&self, id: HopId) -> Option<&UserId> {
        self.hops
            .get(&id)?
            .user
            .as_ref()
            .filter(|_| !id.is_network())
    }

    /// Makes `chunk` all of an SDS message, with its signalling in clear.
    pub(super) fn open(
        &mut self,
        id: HopId,
        chunk: &mut Chunk,
        mut body: Bytes,
    ) -> Result<(), Refusal> {
        let sender = self.sender(id).cloned();
        let Some(hop) = self.hops.get_mut(&id) else {
            return Ok(());
        };
        let reportable = Reportable {
            wants_failure: chunk.message.wants_failure,
            length: Some(body.len() as u64),
        };
        hop.reportable.insert(&chunk.message.id, reportable);
        let (mut message, mut deviations) = (Message::clone(&chunk.message), Deviations::default());
        let mut data = ShortData::open(
            &message.content_type,
            &body,
            &hop.protection,
            &mut deviations,
        )?;
        if let Some(sender) = &sender {
            data.correct_sender(sender, &mut deviations);
        }
        if id.is_client() {
            self.tolerate(id, deviations)?;
        }
        // What a sender has put around its parts would pass the limits uncounted.
        if !id.is_network() || data.was_protected {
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
        self.weight += chunk.body.len();
        match self.pieces.last_mut() {
            Some((offset, last)) if *offset + last.len() == range.start => {
                last.extend_from_slice(&chunk.body);
            }
            _ => {
                self.weight += PIECE_OVERHEAD;
                self.pieces.push((range.start, chunk.body.to_vec()));
            }
        }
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
        let mut bytes = vec![0; size];
        for (offset, piece) in self.pieces.drain(..).filter(|(offset, _)| *offset < size) {
            let length = piece.len().min(size - offset);
            bytes[offset..][..length].copy_from_slice(&piece[..length]);
        }
        Some(bytes.into())
    }
}

fn unfinished() -> Refusal {
    let hint = "too much of the peer's messages is unfinished: send each in order, and end it";
    Refusal::new(413, "RFC 4975 10.5", hint)
}
