//! The media distributor (TS 24.380 4.2.1): one packet in, one out for each listener.

use std::time::Instant;

use mcx_media::{
    plane::{CallKind, LegId, ParticipantId},
    rtcp, rtp,
};

use super::{Conference, Member};
use crate::engine::{
    drops::Dropped,
    endpoint::Audio,
    leg::Legs,
    link::Link,
    wire::{EndpointId, Wire},
};
use crate::floor::lets_talk;

/// Fewer packets without permission than this may just be late.
const LATE_PACKETS: u32 = 10;

/// The findings about a participant's RTP. Each is recorded once, to keep the tap off the fast path.
#[derive(Debug, Default)]
pub(super) struct Conduct {
    /// Its packets without permission since it last had any.
    unpermitted: u32,
    unknown_type: bool,
    /// Once it has used an SSRC other than the granted one: whether that is tolerated.
    other_ssrc: Option<bool>,
}

impl Conference {
    pub(in crate::engine) fn audio(
        &mut self,
        from: ParticipantId,
        audio: Audio<'_>,
        legs: &Legs,
        wire: &mut Wire,
        now: Instant,
    ) {
        let outcome = match audio {
            Audio::Rtp(datagram) => self.speech(from, datagram, legs, wire, now),
            Audio::Rtcp(datagram) => self.report(from, datagram, legs, wire),
        };
        if let Err(reason) = outcome {
            wire.drops.count(reason);
        }
    }

    fn speech(
        &mut self,
        from: ParticipantId,
        datagram: &[u8],
        legs: &Legs,
        wire: &mut Wire,
        now: Instant,
    ) -> Result<(), Dropped> {
        let srtp = self.config.end_to_end_srtp;
        let header = rtp::Header::read(datagram).ok_or(Dropped::RtpMalformed)?;
        if !rtp::has_speech(datagram, srtp).map_err(|_| Dropped::RtpMalformed)? {
            return Ok(());
        }
        self.admit(from, header, wire, now)?;

        let talker = self.members.get(&from).ok_or(Dropped::NotConnected)?;
        let format = if srtp {
            None
        } else {
            talker.formats.identify(header.payload_type)?
        };
        for (&id, listener) in self.members.iter().filter(|&(&id, _)| id != from) {
            let listens = listener
                .membership
                .as_ref()
                .is_some_and(|terms| terms.remote.receives)
                && self
                    .floor
                    .as_ref()
                    .is_none_or(|floor| floor.is_listening(id, from));
            let Some(endpoint) = listener.endpoint(id, legs).filter(|_| listens) else {
                continue;
            };
            match format.map_or(Ok(datagram), |format| {
                listener.formats.adapt(datagram, format, &mut self.scratch)
            }) {
                Ok(datagram) => wire.send_audio(endpoint, Audio::Rtp(datagram)),
                Err(reason) => wire.drops.count(reason),
            }
        }
        Ok(())
    }

    /// Whether a participant may send this packet.
    fn admit(
        &mut self,
        from: ParticipantId,
        header: rtp::Header,
        wire: &Wire,
        now: Instant,
    ) -> Result<(), Dropped> {
        let member = self.members.get_mut(&from).ok_or(Dropped::NotConnected)?;
        let terms = member.membership.as_ref().ok_or(Dropped::NotConnected)?;
        if !self.config.end_to_end_srtp && member.formats.identify(header.payload_type).is_err() {
            if !std::mem::replace(&mut member.conduct.unknown_type, true) {
                let detail = format!(
                    "RTP has the payload type {}, which the SDP does not",
                    header.payload_type
                );
                member.report(wire, "rtp-payload-type", "RFC 3264 5.1", detail);
            }
            return Err(Dropped::RtpUnknownType);
        }

        let permitted = match &mut self.floor {
            Some(floor) => floor.handle_media(from, now),
            None => !terms.receive_only && lets_talk(self.config.kind, terms.initiator),
        };
        if !permitted {
            member.conduct.unpermitted = member.conduct.unpermitted.saturating_add(1);
            if member.conduct.unpermitted == LATE_PACKETS {
                let detail = "RTP keeps coming from a client that does not have the floor".into();
                member.report(wire, "rtp-without-permission", "TS 24.380 6.3.5.7", detail);
            }
            return Err(Dropped::RtpUnpermitted);
        }
        member.conduct.unpermitted = 0;

        // Only a client recent enough to negotiate `mc_floor_ssrc` is held to the granted SSRC.
        if self.floor.is_none() || header.ssrc == member.audio_ssrc || !member.has_floor_ssrc() {
            return Ok(());
        }
        let tolerated = member.conduct.other_ssrc.unwrap_or_else(|| {
            let detail = format!(
                "RTP has the SSRC {}, not the granted {}",
                header.ssrc, member.audio_ssrc
            );
            member.report(wire, "rtp-ssrc", "TS 24.380 6.3.4.4.2", detail)
        });
        member.conduct.other_ssrc = Some(tolerated);
        if tolerated {
            Ok(())
        } else {
            Err(Dropped::Strict)
        }
    }

    /// Audio RTCP passes between the parties of a private call, and in a group from talkers only:
    /// the reports of many listeners would swamp it. Its CNAME would undo privacy.
    fn report(
        &self,
        from: ParticipantId,
        datagram: &[u8],
        legs: &Legs,
        wire: &mut Wire,
    ) -> Result<(), Dropped> {
        if !self.config.end_to_end_srtp && rtcp::packets(datagram).is_err() {
            return Err(Dropped::RtcpMalformed);
        }
        let terms = self
            .members
            .get(&from)
            .and_then(|member| member.membership.as_ref());
        let passes = self.config.kind == CallKind::Private
            || self
                .floor
                .as_ref()
                .is_none_or(|floor| floor.is_talker(from));
        if !passes || terms.is_none_or(|terms| terms.privacy) {
            return Ok(());
        }
        for (&id, other) in self
            .members
            .iter()
            .filter(|&(&id, other)| id != from && other.membership.is_some())
        {
            if let Some(endpoint) = other.endpoint(id, legs) {
                wire.send_audio(endpoint, Audio::Rtcp(datagram));
            }
        }
        Ok(())
    }
}

impl Member {
    /// Where its audio leaves the process: its own sockets, or those of the leg that is joined to it.
    fn endpoint(&self, id: ParticipantId, legs: &Legs) -> Option<EndpointId> {
        match self.link {
            Link::Sockets(endpoint) => Some(endpoint),
            Link::Internal(leg) => {
                let leg = legs.get(&LegId(leg?))?;
                (leg.participant() == Some(id)).then_some(leg.client)
            }
        }
    }
}
