//! The participating function's relay (TS 24.582 6.2, 7.2). Each response is the next hop's.

use mcx_media::{
    msrp::{Flag, Frame, header},
    plane::{
        LegEvent, LegEventSink, LegId,
        data::{Face, Limit},
    },
};
use mcx_types::Refusal;

use super::{HopId, Relay, chunk::Chunk, content, outbound::GONE};
use crate::census::Counted;

pub(super) struct Leg {
    pub(super) is_standing: bool,
    /// False for a standing leg between its calls.
    pub(super) has_call: bool,
    /// The name in the trace that it has then.
    pub(super) name: String,
    /// False for a standing leg until its client has sent SDP in the present call.
    pub(super) needs_client: bool,
    pub(super) limit: Option<Limit>,
    pub(super) events: LegEventSink,
    pub(super) _counted: [Counted; 2],
}

pub(super) fn opposite(face: Face) -> Face {
    match face {
        Face::Client => Face::Network,
        Face::Network => Face::Client,
    }
}

impl Relay {
    pub(super) fn cross_leg(&mut self, id: LegId, from: Face, chunk: Chunk) -> Result<(), Refusal> {
        let Some(leg) = self.legs.get(&id) else {
            return Ok(());
        };
        if from == Face::Client && chunk.flag != Flag::Abort {
            if !leg.has_call {
                let hint = "the pre-established session has no communication: send a REFER first";
                return Err(Refusal::new(403, "TS 24.282 9.2.5", hint));
            }
            if let Some(data) = &chunk.message.short_data {
                content::check_size(data.size, leg.limit.as_ref(), "TS 24.582 6.2.1.4.3 step 2")?;
            }
        }
        self.enqueue(HopId::Leg(id, opposite(from)), chunk);
        Ok(())
    }

    /// A leg passes a REPORT on. A conference makes its own, from the responses.
    pub(super) fn pass_report(&mut self, id: HopId, frame: &Frame, status: u16) {
        if let HopId::Leg(leg, face) = id
            && let Some((message, range)) = frame.header(header::MESSAGE_ID).zip(frame.byte_range())
        {
            self.report(HopId::Leg(leg, opposite(face)), message, range, status);
        }
    }

    pub(super) fn tell_delivery(&self, id: HopId) {
        if let HopId::Leg(id, Face::Client) = id
            && let Some(leg) = self.legs.get(&id)
        {
            (leg.events)(LegEvent::Delivered(id));
        }
    }

    /// The status for what can no longer go to this hop. A 481 would end a pre-established session.
    pub(super) fn status_without(&self, id: HopId) -> u16 {
        if self.is_lent(id) { 403 } else { GONE }
    }

    /// Whether it is the network side of a standing leg, which one call has after another.
    pub(super) fn is_lent(&self, id: HopId) -> bool {
        matches!(id, HopId::Leg(leg, Face::Network) if self.legs.get(&leg).is_some_and(|own| own.is_standing))
    }
}
