use std::{
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use mcx_trace::Tap;

use crate::census::Meter;

const FLUSH_INTERVAL: Duration = Duration::from_millis(50);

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
    RtpNoCommonFormat = "rtp-no-common-format",
    RtcpMalformed = "rtcp-malformed",
    SrtcpUnknownKey = "srtcp-unknown-key",
    SrtcpForged = "srtcp-wrong-tag",
    SrtcpReplayed = "srtcp-replayed",
    SrtcpOwnSsrc = "srtcp-own-ssrc",
    SrtcpUnsendable = "srtcp-unsendable",
    FloorOnAudioPort = "floor-on-audio-port",
    FloorUnknown = "floor-unknown-message",
    FloorUnexpected = "floor-unexpected-message",
    FloorTooNew = "floor-unknown-to-release",
}

/// Drops are tallied here and handed over now and then, so that a flood takes no lock per packet.
#[derive(Debug)]
pub(super) struct Drops {
    counts: [u64; NAMES.len()],
    due: Option<Instant>,
    meter: Arc<Meter>,
}

impl Drops {
    pub(super) fn new(meter: Arc<Meter>) -> Self {
        Self {
            counts: [0; NAMES.len()],
            due: None,
            meter,
        }
    }

    pub(super) fn count(&mut self, reason: Dropped) {
        self.counts[reason as usize] += 1;
        self.meter.dropped.fetch_add(1, Ordering::Relaxed);
        self.due
            .get_or_insert_with(|| Instant::now() + FLUSH_INTERVAL);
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
