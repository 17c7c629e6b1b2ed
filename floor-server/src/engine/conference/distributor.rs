//! The media distributor (TS 24.380 4.2.1): one packet in, one out for each listener.

use std::time::Instant;

use mcx_media::{
    plane::{CallKind, LegId, ParticipantId},
    rtcp, rtp,
};
use mcx_trace::kpi::Kpi;

use super::{Conference, Member, burst::Burst};
use crate::engine::{
    drops::Dropped,
    endpoint::Audio,
    formats::Format,
    leg::Legs,
    link::Link,
    wire::{EndpointId, Wire},
};
use crate::floor::lets_talk;

/// Fewer packets without permission than this may just be late.
const LATE_PACKETS: u32 = 10;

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
        match rtp::has_speech(datagram, srtp) {
            Ok(true) => self.admit(from, header, datagram, wire, now)?,
            Ok(false) => {
                let own = self.bursts.iter_mut().filter(|burst| burst.talker == from);
                own.for_each(|burst| burst.skip(header));
                return Ok(());
            }
            Err(error) => {
                let member = self.members.get_mut(&from).ok_or(Dropped::NotConnected)?;
                return Err(
                    member.explain(&self.config, wire, Dropped::RtpMalformed, now, |_| {
                        (
                            "RFC 3550 5.1",
                            format!("speech is dropped: its RTP cannot be parsed ({error})"),
                        )
                    }),
                );
            }
        }

        let talker = self.members.get(&from).ok_or(Dropped::NotConnected)?;
        let format = talker.formats.identify(header.payload_type).ok().flatten();
        let running = self.bursts.iter().position(|burst| burst.talker == from);
        match running {
            Some(at) => self.bursts[at].count(header, now),
            None => self.bursts.push(Burst::new(
                from,
                header,
                format.and_then(Format::clock_rate),
                now,
            )),
        }
        let at = running.unwrap_or(self.bursts.len() - 1);
        let (burst, format) = (&mut self.bursts[at], format.filter(|_| !srtp));
        let mut is_heard = false;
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
            let copy = format.map_or(Ok(datagram), |format| {
                listener.formats.adapt(datagram, format, &mut self.scratch)
            });
            let outcome = copy.and_then(|copy| wire.try_send_audio(endpoint, Audio::Rtp(copy)));
            burst.count_copy(id, outcome);
            if let Err(reason) = outcome {
                wire.drops.count(reason);
                continue;
            }
            is_heard = true;
            if let Some(since) = listener.entering.take() {
                let kpi = if srtp {
                    Kpi::EncryptedLateEntry
                } else {
                    Kpi::LateEntry
                };
                wire.tap.kpis().record(kpi, since.elapsed());
            }
        }
        if running.is_none() && is_heard {
            wire.tap.kpis().record(Kpi::MouthToEar, now.elapsed());
        }
        Ok(())
    }

    /// Whether a participant may send this packet.
    fn admit(
        &mut self,
        from: ParticipantId,
        header: rtp::Header,
        packet: &[u8],
        wire: &mut Wire,
        now: Instant,
    ) -> Result<(), Dropped> {
        let call = &self.config;
        let member = self.members.get_mut(&from).ok_or(Dropped::NotConnected)?;
        let terms = member.membership.as_ref().ok_or(Dropped::NotConnected)?;
        if !self.config.end_to_end_srtp && member.formats.identify(header.payload_type).is_err() {
            if !std::mem::replace(&mut member.conduct.unknown_type, true) {
                let detail = format!(
                    "RTP has the payload type {}, which the SDP does not",
                    header.payload_type
                );
                member.report(
                    call,
                    wire,
                    packet,
                    ("rtp-payload-type", "RFC 3264 5.1"),
                    detail,
                );
            }
            return Err(member.explain(call, wire, Dropped::RtpUnknownType, now, |member| {
                let (used, agreed) = (header.payload_type, member.formats.describe());
                ("RFC 3264 5.1", format!("speech is dropped: its payload type is {used}, but the SDP agreed on {agreed}"))
            }));
        }

        let permitted = match &mut self.floor {
            Some(floor) => floor.handle_media(from, now),
            None => !terms.receive_only && lets_talk(self.config.kind, terms.initiator),
        };
        if !permitted {
            member.conduct.unpermitted = member.conduct.unpermitted.saturating_add(1);
            if member.conduct.unpermitted == LATE_PACKETS {
                let detail = "RTP keeps coming from a client that does not have the floor".into();
                member.report(
                    call,
                    wire,
                    packet,
                    ("rtp-without-permission", "TS 24.380 6.3.5.7"),
                    detail,
                );
            }
            if member.conduct.unpermitted >= LATE_PACKETS {
                member.explain(call, wire, Dropped::RtpUnpermitted, now, |_| {
                    let cause = match call.floor {
                        Some(_) => {
                            "the client does not have the floor, and must wait for Floor Granted"
                        }
                        None => "this party may only listen",
                    };
                    ("TS 24.380 6.3.5.7", format!("speech is dropped: {cause}"))
                });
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
            member.report(
                call,
                wire,
                packet,
                ("rtp-ssrc", "TS 24.380 6.3.4.4.2"),
                detail,
            )
        });
        member.conduct.other_ssrc = Some(tolerated);
        if tolerated {
            return Ok(());
        }
        Err(member.explain(call, wire, Dropped::Strict, now, |_| {
            let hint =
                "speech is dropped: its SSRC is not the granted one, and the server is strict";
            ("TS 24.380 6.3.4.4.2", hint.into())
        }))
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
