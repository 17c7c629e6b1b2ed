use std::{
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use mcx_trace::Tap;

use crate::census::Meter;

const FLUSH_INTERVAL: Duration = Duration::from_millis(50);
/// In this time the trace explains each reason once for each peer, and so many in all.
const EXPLANATION_INTERVAL: Duration = Duration::from_secs(2);
const MAX_EXPLANATIONS: u32 = 200;

macro_rules! reasons {
    ($($reason:ident = $name:literal,)*) => {
        /// Why a packet went no further.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Dropped { $($reason,)* }

        const NAMES: &[&str] = &[$($name,)*];
    };
}

reasons! {
    TooLong = "media-too-long",
    Stranger = "media-unknown-source",
    NotConnected = "media-not-connected",
    BadDestination = "media-bad-destination",
    SocketError = "media-socket-error",
    Strict = "media-strict",
    BearerError = "mbms-send-failed",
    BearerCongested = "mbms-congested",
    StunUnanswered = "stun-unanswered",
    RtpMalformed = "rtp-malformed",
    RtpUnpermitted = "rtp-without-permission",
    RtpUnknownType = "rtp-unknown-payload-type",
    RtpOthersSsrc = "rtp-ssrc-of-another",
    RtpNoCommonFormat = "rtp-no-common-format",
    RtcpMalformed = "rtcp-malformed",
    RtcpUnaddressed = "rtcp-no-such-stream",
    RtcpOthersSsrc = "rtcp-ssrc-of-another",
    RtcpTooFrequent = "rtcp-too-frequent",
    SrtcpUnknownKey = "srtcp-unknown-key",
    SrtcpForged = "srtcp-wrong-tag",
    SrtcpReplayed = "srtcp-replayed",
    SrtcpOwnSsrc = "srtcp-own-ssrc",
    SrtcpUnsendable = "srtcp-unsendable",
    FloorOnAudioPort = "floor-on-audio-port",
    FloorUnknown = "floor-unknown-message",
    FloorUnexpected = "floor-unexpected-message",
    FloorTooNew = "floor-unknown-to-release",
    TooManyDelayed = "floor-too-many-delayed",
}

/// Drops are tallied here and handed over now and then, so that a flood takes no lock per packet.
#[derive(Debug)]
pub(super) struct Drops {
    counts: [u64; NAMES.len()],
    due: Option<Instant>,
    meter: Arc<Meter>,
    /// Since when explanations are counted, and how many there were.
    explanations: Tally,
}

/// The reasons that were explained for one peer: since when, and a bit for each.
#[derive(Debug, Default)]
pub(super) struct Explained(Tally);

const _: () = assert!(NAMES.len() <= u32::BITS as usize);

/// A tally that starts again when its interval is over.
#[derive(Debug, Default)]
pub(super) struct Tally(Option<Instant>, u32);

impl Tally {
    pub(super) fn current(&mut self, interval: Duration, now: Instant) -> &mut u32 {
        if self.0.is_none_or(|since| now >= since + interval) {
            *self = Self(Some(now), 0);
        }
        &mut self.1
    }
}

impl Drops {
    pub(super) fn new(meter: Arc<Meter>) -> Self {
        Self {
            counts: [0; NAMES.len()],
            due: None,
            meter,
            explanations: Tally::default(),
        }
    }

    pub(super) fn count(&mut self, reason: Dropped) {
        self.counts[reason as usize] += 1;
        self.meter.dropped.fetch_add(1, Ordering::Relaxed);
        self.due
            .get_or_insert_with(|| Instant::now() + FLUSH_INTERVAL);
    }

    /// Whether to explain this drop in the trace, which a flood must not fill.
    pub(super) fn may_explain(
        &mut self,
        peer: &mut Explained,
        reason: Dropped,
        now: Instant,
    ) -> bool {
        let (all, told) = (
            self.explanations.current(EXPLANATION_INTERVAL, now),
            peer.0.current(EXPLANATION_INTERVAL, now),
        );
        let bit = 1 << reason as u32;
        let may = *told & bit == 0 && *all < MAX_EXPLANATIONS;
        if may {
            *told |= bit;
            *all += 1;
        }
        may
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.due
    }

    pub(super) fn flush(&mut self, tap: &Tap, now: Instant) {
        if self.due.take_if(|due| *due <= now).is_none() {
            return;
        }
        for (name, count) in NAMES
            .iter()
            .zip(&mut self.counts)
            .filter(|(_, count)| **count > 0)
        {
            tap.count_drops(name, std::mem::take(count));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn explanations_are_limited_for_each_peer_and_reason_and_in_all() {
        let (mut drops, mut peer, start) = (
            Drops::new(Arc::default()),
            Explained::default(),
            Instant::now(),
        );
        let steps = [
            (0, Dropped::Stranger),
            (1999, Dropped::Stranger),
            (1999, Dropped::TooLong),
            (2000, Dropped::Stranger),
        ];
        let at = |ms| start + Duration::from_millis(ms);
        let told = steps.map(|(ms, reason)| drops.may_explain(&mut peer, reason, at(ms)));
        assert_eq!(told, [true, false, true, true]);

        let of_many = (0..1000)
            .filter(|_| drops.may_explain(&mut Explained::default(), Dropped::Stranger, at(4000)));
        assert_eq!(of_many.count(), MAX_EXPLANATIONS as usize);
    }
}
