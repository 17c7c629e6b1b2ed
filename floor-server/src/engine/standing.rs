//! The leg of a pre-established session: it outlives its calls, and carries their control (TS 24.380 9.3).

use std::{net::SocketAddr, time::Instant};

use mcx_media::{
    call_control::{Message, ReasonCode},
    ice,
    plane::{LegEvent, LegId, Standing},
};

use super::{
    Engine,
    drops::Dropped,
    endpoint::Packet,
    leg::Leg,
    wire::{PortId, Wire},
};

pub(super) struct Session {
    standing: Standing,
    ssrc: u32,
    in_use: bool,
    /// So that a client cannot send signalling more events than it asked for.
    awaits_acknowledge: bool,
}

impl Session {
    pub(super) fn new(standing: Standing, ssrc: u32) -> Self {
        Self {
            standing,
            ssrc,
            in_use: false,
            awaits_acknowledge: false,
        }
    }
}

impl Leg {
    /// 'G: Pre-established session not in use', in which floor control is discarded (9.3.2.1).
    pub(super) fn is_idle(&self) -> bool {
        self.session.as_ref().is_some_and(|session| !session.in_use)
    }

    pub(super) fn attach(&mut self, call: String, wire: &mut Wire) {
        if let Some(session) = &mut self.session {
            session.in_use = true;
            // What came late from the last call must not pass for this one's. But this one's
            // first floor message may have overtaken a command on a control link.
            self.network.disconnect(wire);
            wire.set_call(self.client, call);
        }
    }

    pub(super) fn detach(&mut self, wire: &mut Wire) {
        if let Some(session) = &mut self.session {
            session.in_use = false;
            self.network.disconnect(wire);
            wire.forget_floor_state(self.client);
            self.to_client.take();
            self.to_network.take();
            (self.held, self.withholds_location) = (false, false);
        }
    }

    pub(super) fn send_call_control(&mut self, message: &Message, wire: &mut Wire) {
        if let Some(session) = &mut self.session {
            session.awaits_acknowledge = true;
            wire.send_control(self.client, message.encode(session.ssrc));
        }
    }
}

impl Engine {
    /// `leg` is the one whose client sent the Acknowledge, if a client did.
    pub(super) fn on_acknowledge(&mut self, leg: Option<LegId>, reason: ReasonCode) {
        match leg.and_then(|id| Some((id, self.legs.get_mut(&id)?.session.as_mut()?))) {
            Some((id, session)) if session.awaits_acknowledge => {
                session.awaits_acknowledge = false;
                (session.standing.events)(LegEvent::Acknowledged(id, reason));
            }
            _ => self.wire.drops.count(Dropped::FloorUnexpected),
        }
    }

    /// Answers an ICE connectivity check (TS 24.379 8.2.2 step 12). It latches as a keep-alive does.
    pub(super) fn answer_check(
        &mut self,
        port: PortId,
        source: SocketAddr,
        check: &[u8],
        now: Instant,
    ) -> Result<(), Dropped> {
        let leg = self.wire.leg_of_client(port.endpoint);
        let response = leg
            .and_then(|id| self.legs.get(&id)?.session.as_ref())
            .and_then(|session| ice::answer_check(check, source, &session.standing.ice_password))
            .ok_or(Dropped::StunUnanswered)?;
        self.wire.accept(port, Packet::new(source, &[]), now)?;
        self.wire.send_to(port, source, &response).map(drop)
    }
}
