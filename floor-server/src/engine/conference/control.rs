//! The way of a floor control packet into the floor machines.

use std::time::Instant;

use mcx_media::{floor::Kind, plane::ParticipantId, rtcp};

use super::Conference;
use crate::{
    engine::{
        drops::Dropped,
        leg,
        wire::{Wire, explain},
    },
    floor::Discarded,
};

impl Conference {
    /// One floor control packet from a participant.
    pub(in crate::engine) fn control(
        &mut self,
        id: ParticipantId,
        packet: &[u8],
        wire: &mut Wire,
        now: Instant,
    ) {
        if let Err(reason) = self.try_control(id, packet, wire, now) {
            wire.drops.count(reason);
        }
    }

    fn try_control(
        &mut self,
        id: ParticipantId,
        packet: &[u8],
        wire: &mut Wire,
        now: Instant,
    ) -> Result<(), Dropped> {
        let message = leg::decode(packet);
        let own_ssrc = message
            .as_ref()
            .filter(|it| it.kind == Kind::Request && self.is_free(it.ssrc));
        let own_ssrc = own_ssrc.map(|request| request.ssrc);
        let call = &self.config;
        let member = self.members.get_mut(&id).ok_or(Dropped::FloorUnexpected)?;
        let Some(message) = message else {
            let app = rtcp::packets(packet)
                .ok()
                .and_then(|mut all| all.next()?.app());
            let app = app.ok_or(Dropped::FloorUnknown)?;
            return Err(member.explain(call, wire, Dropped::FloorUnknown, now, |_| {
                explain::unknown(app)
            }));
        };
        let kind = message.kind;
        let Some(floor) = &mut self.floor else {
            return Err(
                member.explain(call, wire, Dropped::FloorUnexpected, now, |_| {
                    (
                        "TS 24.380 6.3.5.1",
                        format!("{kind} is discarded: the call has no floor control"),
                    )
                }),
            );
        };
        // A client without `mc_floor_ssrc` uses one SSRC for floor control and speech, whatever is granted.
        if let Some(ssrc) = own_ssrc.filter(|_| !member.ssrc_declared && !member.has_floor_ssrc()) {
            member.audio_ssrc = ssrc;
            floor.set_audio_ssrc(id, ssrc);
        }
        match floor.handle_message(id, message, now) {
            Ok(()) => Ok(()),
            Err(Discarded::NoProcedure) => {
                Err(
                    member.explain(call, wire, Dropped::FloorUnexpected, now, |_| {
                        let state = floor.state_name(id);
                        (
                            "TS 24.380 6.3.5.1",
                            format!(
                                "{kind} is discarded: the state '{state}' has no procedure for it"
                            ),
                        )
                    }),
                )
            }
            Err(Discarded::UnaskedAck) => {
                let detail = "a Floor Ack came that no message asked for".into();
                member.report(
                    call,
                    wire,
                    packet,
                    ("floor-ack-unasked", "TS 24.380 8.2.13"),
                    detail,
                );
                Ok(())
            }
        }
    }
}
