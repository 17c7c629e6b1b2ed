//! KPI 1 of TS 22.179 6.15.3, at a client's port: so it covers every function behind that port.

use std::time::Instant;

use mcx_media::floor::{Indicator, Kind};
use mcx_trace::kpi::{Kpi, Kpis};

use super::leg;

/// When the Floor Request came that a client has no answer to.
#[derive(Debug, Default)]
pub(super) struct Access(Option<Instant>);

impl Access {
    /// The user has waited since its first request, however often the client repeats it. A
    /// talker's request asks for nothing new.
    pub(super) fn on_received(&mut self, kind: Kind, is_talker: bool, now: Instant) {
        match kind {
            Kind::Request if !is_talker => _ = self.0.get_or_insert(now),
            Kind::Release => self.0 = None,
            _ => {}
        }
    }

    /// Any other news of the floor ends the wait: the time in a queue is not access time.
    pub(super) fn on_sent(&mut self, packet: &[u8], kpis: &Kpis, now: Instant) {
        let kind = Kind::of_packet(packet).filter(|kind| *kind != Kind::Ack);
        let (Some(asked), Some(Kind::Granted)) = (self.0.take_if(|_| kind.is_some()), kind) else {
            return;
        };
        let bits = leg::decode(packet).and_then(|granted| granted.indicator);
        let has = |bit| bits.is_some_and(|bits| bits.contains(bit));
        let kpi = match has(Indicator::EMERGENCY) || has(Indicator::IMMINENT_PERIL) {
            true => Kpi::PriorityAccess,
            false => Kpi::Access,
        };
        kpis.record(kpi, now.saturating_duration_since(asked));
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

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
