//! Each link has a range of the floor server's numbers, so it can name nothing of another's.

use std::{
    io,
    sync::atomic::{AtomicU64, Ordering},
};

use mcx_media::plane::{Event, LegEvent, data, mbms};

/// The bits of a pool's number. The first range is that of the floor server's own process.
const BITS: u32 = 40;

pub(super) struct Scope(u64);

impl Scope {
    pub(super) fn new() -> Self {
        static LINKS: AtomicU64 = AtomicU64::new(0);
        let range = 1 + LINKS.fetch_add(1, Ordering::Relaxed) % (u64::MAX >> BITS);
        Self(range << BITS)
    }

    /// The floor server's number for one of the pool's.
    pub(super) fn inward(&self, number: u64) -> io::Result<u64> {
        match number >> BITS {
            0 => Ok(self.0 | number),
            _ => Err(io::Error::other("the peer uses a number that is too high")),
        }
    }
}

fn outward(id: &mut u64) {
    *id &= (1 << BITS) - 1;
}

pub(super) fn leg_event(mut event: LegEvent) -> LegEvent {
    let (LegEvent::Acknowledged(leg, _)
    | LegEvent::Lost(leg)
    | LegEvent::Disconnected(leg, _)
    | LegEvent::Delivered(leg)) = &mut event;
    outward(&mut leg.0);
    event
}

pub(super) fn conference_event(mut event: Event) -> Event {
    match &mut event {
        Event::Inactivity(conference) | Event::Lost(conference) => outward(&mut conference.0),
        Event::MustRelease(conference, participant)
        | Event::Queued(conference, participant, _)
        | Event::Talking(conference, participant, _) => {
            outward(&mut conference.0);
            outward(&mut participant.0);
        }
        Event::Receiving(conference, receiver, transmitter, _) => {
            outward(&mut conference.0);
            outward(&mut receiver.0);
            outward(&mut transmitter.0);
        }
        Event::Data(conference, event) => {
            outward(&mut conference.0);
            match event {
                data::Event::Sent { from: id, .. }
                | data::Event::Delivered { from: id, .. }
                | data::Event::Disconnected(id) => outward(&mut id.0),
                data::Event::Drained => {}
            }
        }
    }
    event
}

pub(super) fn bearer_event(mut event: mbms::Event) -> mbms::Event {
    match &mut event {
        mbms::Event::Mapped(id) | mbms::Event::Ended(id, _) => outward(&mut id.bearer.0),
        mbms::Event::Failed(bearer, _) => outward(&mut bearer.0),
    }
    event
}
