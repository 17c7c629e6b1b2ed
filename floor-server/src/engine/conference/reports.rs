//! Who gets the RTCP of a participant's streams.

use std::time::{Duration, Instant};

use mcx_media::{
    feedback::{self, Interest},
    plane::{CallKind, ParticipantId},
    rtcp,
};
use mcx_types::Service;

use super::{Conference, authors::authors};
use crate::engine::{
    drops::{Dropped, Tally},
    leg::Legs,
    stream::{Media, Stream},
    wire::Wire,
};

/// Each datagram that is relayed takes one of the SRTCP indices of its recipient's key.
const MAX_PER_SECOND: u32 = 100;

impl Conference {
    pub(super) fn report(
        &mut self,
        (from, stream): (ParticipantId, Stream),
        datagram: &[u8],
        legs: &Legs,
        wire: &mut Wire,
        now: Instant,
    ) -> Result<(), Dropped> {
        if self.config.service == Service::Mcvideo {
            self.check_rate(from, wire, now)?;
        }
        match rtcp::packets(datagram) {
            Ok(packets) if self.config.service == Service::Mcvideo => {
                self.divide((from, stream), packets, legs, wire, now)
            }
            Err(_) if !self.config.end_to_end_srtp => Err(Dropped::RtcpMalformed),
            _ => {
                self.relay(from, Media::Rtcp(stream, datagram), legs, wire);
                Ok(())
            }
        }
    }

    /// MCPTT's RTCP, and any that is encrypted from end to end, passes whole: between the parties of a
    /// private call, and in a group from talkers only, for the reports of many listeners would swamp
    /// it. Its CNAME would undo privacy.
    fn relay(&self, from: ParticipantId, report: Media<'_>, legs: &Legs, wire: &mut Wire) {
        let terms = (self.members.get(&from)).and_then(|member| member.membership.as_ref());
        let is_private = matches!(
            self.config.kind,
            CallKind::Private | CallKind::Pull | CallKind::Push
        );
        let passes = is_private || self.arbiter.as_ref().is_none_or(|it| it.is_talker(from));
        if !passes || terms.is_none_or(|terms| terms.privacy) {
            return;
        }
        let is_for_all = is_private || self.config.service != Service::Mcvideo;
        for (&id, other) in &self.members {
            if id != from
                && other.membership.is_some()
                && (is_for_all || self.flows(from, id))
                && let Some(endpoint) = other.endpoint(id, legs)
            {
                wire.send_media(endpoint, report);
            }
        }
    }

    /// In MCVideo a sender report goes to the receivers of its stream. A reception report and feedback
    /// go to the transmitter whose SSRC they name, if their author receives it.
    fn divide<'a>(
        &mut self,
        (from, stream): (ParticipantId, Stream),
        packets: impl Iterator<Item = rtcp::Packet<'a>> + Clone,
        legs: &Legs,
        wire: &mut Wire,
        now: Instant,
    ) -> Result<(), Dropped> {
        let author = self.members.get(&from).ok_or(Dropped::NotConnected)?;
        let terms = author.membership.as_ref().ok_or(Dropped::NotConnected)?;
        let may_identify = !terms.privacy;
        self.check_authors(from, packets.clone(), wire, now)?;
        let mut is_answered = !packets.clone().any(feedback::is_feedback);
        for (&id, other) in self.members.iter().filter(|&(&id, _)| id != from) {
            let theirs = other.source(stream).filter(|_| self.flows(id, from));
            let interest = Interest {
                receives: self.flows(from, id),
                sends_as: theirs.map(|source| source.known_as()),
                may_identify,
            };
            if (interest.receives || theirs.is_some())
                && feedback::select(packets.clone(), interest, &mut self.scratch)
                && let Some(endpoint) = other.endpoint(id, legs)
            {
                let mut selected = rtcp::packets(&self.scratch).into_iter().flatten();
                is_answered |= selected.any(feedback::is_feedback);
                wire.send_media(endpoint, Media::Rtcp(stream, &self.scratch));
            }
        }
        let Some(author) = self.members.get_mut(&from).filter(|_| !is_answered) else {
            return Ok(());
        };
        Err(author.explain(&self.config, wire, Dropped::RtcpUnaddressed, now, |_| {
            let noun = stream.noun();
            let hint = format!("RTCP feedback is dropped: its media source is not the SSRC of any {noun} that this client receives");
            ("RFC 4585 6.1", hint)
        }))
    }

    fn check_rate(
        &mut self,
        from: ParticipantId,
        wire: &mut Wire,
        now: Instant,
    ) -> Result<(), Dropped> {
        let author = self.members.get_mut(&from).ok_or(Dropped::NotConnected)?;
        if !count(&mut author.conduct.reports, now) {
            return Err(author.explain(&self.config, wire, Dropped::RtcpTooFrequent, now, |_| {
                let hint = format!("RTCP is dropped: more than {MAX_PER_SECOND} packets came in a second, which is this server's own limit");
                ("RFC 4585 3.4", hint)
            }));
        }
        Ok(())
    }

    /// A receiver would take a report or a BYE under another's SSRC for that source's own (RFC 3550 8.2).
    fn check_authors<'a>(
        &mut self,
        from: ParticipantId,
        packets: impl Iterator<Item = rtcp::Packet<'a>>,
        wire: &mut Wire,
        now: Instant,
    ) -> Result<(), Dropped> {
        let Some(used) = packets
            .flat_map(authors)
            .find(|&ssrc| self.is_anothers(ssrc, from))
        else {
            return Ok(());
        };
        let author = self.members.get_mut(&from).ok_or(Dropped::NotConnected)?;
        Err(
            author.explain(&self.config, wire, Dropped::RtcpOthersSsrc, now, |_| {
                let hint = format!("RTCP is dropped: its SSRC {used} is another participant's");
                ("RFC 3550 8.2", hint)
            }),
        )
    }

    /// Whether what `sender` sends goes to `receiver` at present.
    pub(super) fn flows(&self, sender: ParticipantId, receiver: ParticipantId) -> bool {
        self.may_send(sender)
            && match &self.arbiter {
                Some(arbiter) => arbiter.is_listening(receiver, sender),
                None => (self.members.get(&receiver)).is_some_and(|it| it.membership.is_some()),
            }
    }
}

/// Counts a datagram, and says whether it is within the limit.
fn count(tally: &mut Tally, now: Instant) -> bool {
    let count = tally.current(Duration::from_secs(1), now);
    *count = count.saturating_add(1);
    *count <= MAX_PER_SECOND
}
