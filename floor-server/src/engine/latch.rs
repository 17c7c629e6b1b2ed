//! Finding where a peer behind NAT really is, without letting a stranger take its place.

use std::{
    net::{IpAddr, SocketAddr},
    time::{Duration, Instant},
};

use crate::Latching;

#[derive(Clone, Copy, Debug)]
pub(super) struct Policy {
    pub(super) latching: Latching,
    pub(super) relatch_after: Duration,
}

/// The peer of one port.
#[derive(Clone, Copy, Debug)]
pub(super) struct Latch {
    in_sdp: SocketAddr,
    /// The signalling's source; failing that, the address in the SDP.
    trusted: IpAddr,
    heard: Option<(SocketAddr, Instant)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    Known,
    /// It is the peer, and the destination has changed to it.
    Moved,
    Stranger,
}

impl Latch {
    /// A new offer that repeats the addresses keeps what was learnt under the `previous` one.
    pub(super) fn new(
        in_sdp: SocketAddr,
        signalling: Option<IpAddr>,
        previous: Option<Self>,
    ) -> Self {
        let in_sdp = SocketAddr::new(in_sdp.ip().to_canonical(), in_sdp.port());
        let trusted = signalling.map_or(in_sdp.ip(), |ip| ip.to_canonical());
        let same = previous.filter(|old| old.in_sdp == in_sdp && old.trusted == trusted);
        same.unwrap_or(Self {
            in_sdp,
            trusted,
            heard: None,
        })
    }

    pub(super) fn destination(&self) -> SocketAddr {
        self.heard.map_or(self.in_sdp, |(source, _)| source)
    }

    /// Why `source` is not the peer.
    pub(super) fn explain(&self, source: SocketAddr, policy: Policy) -> String {
        let (in_sdp, trusted, known) = (self.in_sdp, self.trusted, self.destination());
        match policy.latching {
            Latching::Off => format!("the SDP names {in_sdp}, and [media] latching is \"off\""),
            Latching::Signalling if source.ip() != trusted => format!(
                "the SDP names {in_sdp}, and only {trusted} may replace that: send from there, or set [media] latching = \"any\""
            ),
            _ => format!("the peer has been heard from {known}: send from that port alone"),
        }
    }

    /// Judges the source of a well-formed datagram.
    pub(super) fn hear(&mut self, source: SocketAddr, now: Instant, policy: Policy) -> Source {
        let may_latch = match policy.latching {
            Latching::Off if source.ip() == self.in_sdp.ip() => return Source::Known,
            Latching::Off => return Source::Stranger,
            Latching::Signalling => source.ip() == self.trusted,
            Latching::Any => true,
        };
        // Two clients may share an address, so a live source is not replaced, and a peer that was
        // heard from its SDP address has no NAT that could move it.
        let vacant = self.heard.is_none_or(|(current, last)| {
            current != self.in_sdp && now.saturating_duration_since(last) >= policy.relatch_after
        });
        let verdict = if source == self.destination() {
            Source::Known
        } else if source == self.in_sdp || may_latch && vacant {
            Source::Moved
        } else {
            return Source::Stranger;
        };
        self.heard = Some((source, now));
        verdict
    }
}

#[cfg(test)]
mod tests {
    use super::{Source::*, *};

    const PRIVATE: &str = "10.0.0.2:4000";

    fn behind_nat() -> Latch {
        Latch::new(PRIVATE.parse().unwrap(), "192.0.2.1".parse().ok(), None)
    }

    #[track_caller]
    fn check(mut latch: Latch, latching: Latching, steps: &[(u64, &str, Source, &str)]) -> Latch {
        let start = Instant::now();
        let policy = Policy {
            latching,
            relatch_after: Duration::from_secs(20),
        };
        for &(second, source, verdict, destination) in steps {
            let heard = latch.hear(
                source.parse().unwrap(),
                start + Duration::from_secs(second),
                policy,
            );
            assert_eq!(
                (heard, latch.destination().to_string().as_str()),
                (verdict, destination),
                "{source} at {second}"
            );
        }
        latch
    }

    #[test]
    fn only_the_signalling_address_latches_and_only_a_silent_source_is_replaced() {
        check(
            behind_nat(),
            Latching::Signalling,
            &[
                (0, "198.51.100.9:1", Stranger, PRIVATE),
                (0, "192.0.2.1:1", Moved, "192.0.2.1:1"),
                (15, "192.0.2.1:1", Known, "192.0.2.1:1"),
                (34, "192.0.2.1:2", Stranger, "192.0.2.1:1"),
                (35, "198.51.100.9:1", Stranger, "192.0.2.1:1"),
                (35, "192.0.2.1:2", Moved, "192.0.2.1:2"),
            ],
        );
    }

    #[test]
    fn the_address_in_the_sdp_always_wins_and_is_never_replaced() {
        check(
            behind_nat(),
            Latching::Any,
            &[
                (0, "198.51.100.9:1", Moved, "198.51.100.9:1"),
                (0, PRIVATE, Moved, PRIVATE),
                (99, "198.51.100.9:1", Stranger, PRIVATE),
            ],
        );
    }

    #[test]
    fn without_latching_the_sdp_host_may_send_from_any_port() {
        check(
            behind_nat(),
            Latching::Off,
            &[
                (0, "192.0.2.1:1", Stranger, PRIVATE),
                (0, "10.0.0.2:7", Known, PRIVATE),
            ],
        );
    }

    #[test]
    fn a_new_offer_forgets_the_source_only_if_an_address_changed() {
        let old = check(
            behind_nat(),
            Latching::Signalling,
            &[(0, "192.0.2.1:1", Moved, "192.0.2.1:1")],
        );
        let again = |sdp: &str, signalling: &str| {
            Latch::new(sdp.parse().unwrap(), signalling.parse().ok(), Some(old))
                .destination()
                .to_string()
        };
        assert_eq!(again(PRIVATE, "::ffff:192.0.2.1"), "192.0.2.1:1");
        assert_eq!(again(PRIVATE, "192.0.2.2"), PRIVATE);
        assert_eq!(again("10.0.0.2:4002", "192.0.2.1"), "10.0.0.2:4002");
    }
}
