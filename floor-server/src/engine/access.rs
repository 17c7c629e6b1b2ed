//! KPI 1 of TS 22.179 6.15.3, at a client's port: so it covers every function behind that port.

use std::time::{Duration, Instant};

use mcx_media::floor::{Indicator, Kind};
use mcx_trace::kpi::{Kpi, Kpis};

use super::leg;

/// A client's three requests take less than 6 s (TS 24.380 11.1.1, 11.2.1), so its T101 is below this.
const LONGEST_T101: Duration = Duration::from_secs(3);
/// A closer request is a copy, and tells nothing of T101.
const SHORTEST_T101: Duration = Duration::from_millis(50);

/// The Floor Request that a client has no answer to.
#[derive(Debug, Default)]
pub(super) struct Access(Option<Wait>);

#[derive(Debug)]
struct Wait {
    first: Instant,
    last: Instant,
    /// The client's, once it has repeated its request.
    t101: Option<Duration>,
}

impl Wait {
    /// Whether a request is a repetition. A client that gives up says nothing (TS 24.380 6.2.4.4.6),
    /// so only its lateness marks the next press.
    fn goes_on(&mut self, now: Instant) -> bool {
        let pause = now.saturating_duration_since(std::mem::replace(&mut self.last, now));
        let limit = self.t101.map_or(LONGEST_T101, |t101| t101 * 3 / 2);
        self.t101 = self.t101.or((pause >= SHORTEST_T101).then_some(pause));
        pause < limit
    }
}

impl Access {
    /// The user has waited since its first request, however often the client repeats it. A
    /// talker's request asks for nothing new.
    pub(super) fn on_received(&mut self, kind: Kind, is_talker: bool, now: Instant) {
        match kind {
            Kind::Request if !is_talker => {
                self.0.take_if(|wait| !wait.goes_on(now));
                self.0.get_or_insert(Wait {
                    first: now,
                    last: now,
                    t101: None,
                });
            }
            Kind::Release => self.0 = None,
            _ => {}
        }
    }

    /// Any other news of the floor ends the wait: the time in a queue is not access time.
    pub(super) fn on_sent(&mut self, packet: &[u8], kpis: &Kpis, now: Instant) {
        let kind = Kind::of_packet(packet).filter(|kind| *kind != Kind::Ack);
        let (Some(wait), Some(Kind::Granted)) = (self.0.take_if(|_| kind.is_some()), kind) else {
            return;
        };
        let bits = leg::decode(packet).and_then(|granted| granted.indicator);
        let has = |bit| bits.is_some_and(|bits| bits.contains(bit));
        let kpi = match has(Indicator::EMERGENCY) || has(Indicator::IMMINENT_PERIL) {
            true => Kpi::PriorityAccess,
            false => Kpi::Access,
        };
        kpis.record(kpi, now.saturating_duration_since(wait.first));
    }
}

#[cfg(test)]
mod tests {
    use mcx_media::floor::{Kind::*, Message};

    use super::*;

    /// The normal and the priority samples, in milliseconds, of messages that are 10 ms apart.
    fn measure(messages: &[Kind], indicator: Indicator) -> [Vec<u128>; 2] {
        let (mut access, kpis, mut now) = (Access::default(), Kpis::default(), Instant::now());
        let mut is_talker = false;
        for &kind in messages {
            now += Duration::from_millis(10);
            if matches!(kind, Request | Release) {
                access.on_received(kind, is_talker, now);
                continue;
            }
            is_talker = kind == Granted;
            let message = Message {
                indicator: Some(indicator),
                ..Message::new(kind)
            };
            access.on_sent(&message.encode(), &kpis, now);
        }
        [Kpi::Access, Kpi::PriorityAccess]
            .map(|kpi| Vec::from_iter(kpis.samples(kpi).iter().map(|it| it.value.as_millis())))
    }

    #[test]
    fn a_press_after_the_client_has_given_up_is_measured_alone() {
        for (requests_ms, expected_ms) in [
            (&[0, 1000, 2000][..], 2010),
            (&[0, 1, 1900, 3850], 3860),
            (&[0, 1000, 2000, 5000], 10),
            (&[0, 500, 1000, 2000, 2500], 510),
            (&[0, 3000], 10),
        ] {
            let (mut access, kpis, start) = (Access::default(), Kpis::default(), Instant::now());
            let mut now = start;
            for &ms in requests_ms {
                now = start + Duration::from_millis(ms);
                access.on_received(Request, false, now);
            }
            now += Duration::from_millis(10);
            access.on_sent(&Message::new(Granted).encode(), &kpis, now);
            let sample = kpis.samples(Kpi::Access)[0].value;
            assert_eq!(sample.as_millis(), expected_ms, "{requests_ms:?}");
        }
    }

    #[test]
    fn only_a_request_that_is_granted_without_queueing_is_access_time() {
        for (messages, expected) in [
            (&[Request, Granted, Granted][..], &[10][..]),
            (&[Request, Request, Ack, Granted], &[30]),
            (&[Request, Granted, Request, Granted], &[10]),
            (&[Request, Deny, Request, Granted], &[10]),
            (&[Request, QueuePositionInfo, Granted], &[]),
            (&[Request, Release, Granted], &[]),
            (&[Granted], &[]),
        ] {
            let measured = measure(messages, Indicator::NORMAL);
            assert_eq!(measured, [expected, &[]], "{messages:?}");
        }
        for priority in [Indicator::EMERGENCY, Indicator::IMMINENT_PERIL] {
            assert_eq!(measure(&[Request, Granted], priority), [vec![], vec![10]]);
        }
    }
}
