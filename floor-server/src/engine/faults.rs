//! The operator's faults. They act at a client's port, so a message meets them once in any layout.

use std::time::Instant;

use mcx_media::{
    floor::{Kind, Message},
    transmission::{self, cause::reject},
};
use mcx_trace::{Direction, faults::Effect};

use super::{Engine, endpoint::Owner, leg, wire::EndpointId};
use crate::floor::deny_cause;

impl Engine {
    /// Gives a received floor control packet back, unless a fault takes it.
    pub(super) fn past_faults(
        &mut self,
        from: EndpointId,
        packet: Vec<u8>,
        now: Instant,
    ) -> Option<Vec<u8>> {
        match self.wire.fault(from, Direction::In, &packet) {
            None => return Some(packet),
            Some(Effect::Drop) => {}
            Some(Effect::Delay(delay)) => self.wire.delay(from, Direction::In, packet, now + delay),
            Some(Effect::Refuse(cause)) => _ = self.refuse(from, &packet, cause),
        }
        None
    }

    /// Lets the packets go on whose delay is over.
    pub(super) fn release_delayed(&mut self, now: Instant) {
        while let Some((client, direction, packet)) = self.wire.delayed.pop_due(now) {
            match (direction, self.wire.leg_of_client(client)) {
                (Direction::Out, _) => self.wire.transmit_control(client, &packet),
                (Direction::In, Some(leg)) => self.route_control(Owner::Client(leg), packet, now),
                (Direction::In, None) => {}
            }
        }
    }

    /// Answers a request as the control server would, which never learns of it.
    fn refuse(&mut self, client: EndpointId, packet: &[u8], cause: u16) -> Option<()> {
        let answer =
            (self.deny(client, packet, cause)).or_else(|| self.reject(client, packet, cause))?;
        let leg = self.legs.get_mut(&self.wire.leg_of_client(client)?)?;
        leg.send_to_client(answer, &mut self.wire);
        Some(())
    }

    /// The Floor Deny for a Floor Request (TS 24.380 8.2.6).
    fn deny(&self, client: EndpointId, packet: &[u8], cause: u16) -> Option<Vec<u8>> {
        let request = leg::decode(packet).filter(|message| message.kind == Kind::Request)?;
        let last = self.wire.floor_state(client).unwrap_or_default();
        let deny = Message {
            ssrc: last.ssrc,
            reject_cause: Some(deny_cause(cause)),
            track_info: request.track_info,
            indicator: last.indicator,
            ..Message::new(Kind::Deny)
        };
        Some(deny.encode())
    }

    /// The Transmission Rejected for a Transmission Request (TS 24.581 9.2.6).
    fn reject(&self, client: EndpointId, packet: &[u8], cause: u16) -> Option<Vec<u8>> {
        use transmission::{Kind, Message};
        let request = leg::decode_transmission(packet).filter(|it| it.kind == Kind::Request)?;
        let rejected = Message {
            ssrc: self.wire.control_ssrc(client),
            reject_cause: Some(reject::field(cause)),
            indicator: request.indicator,
            ..Message::new(Kind::Rejected)
        };
        Some(rejected.encode())
    }
}
