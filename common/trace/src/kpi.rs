//! The server's share of the KPIs of TS 22.179 6.15.

use std::{
    sync::atomic::{
        AtomicU64, AtomicUsize,
        Ordering::{Acquire, Relaxed, Release},
    },
    time::{Duration, SystemTime, UNIX_EPOCH},
};

/// How many samples of each KPI are kept.
pub const KEPT: usize = 500;

/// What is measured. A KPI with two requirements, or two methods, has a series for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kpi {
    /// KPI 1, in a call that is established.
    Access,
    /// KPI 1, for the request that sets a group call up.
    AccessAtSetup,
    /// KPI 1, for either request in an emergency or an imminent peril.
    PriorityAccess,
    /// KPI 2.
    EndToEndAccess,
    /// KPI 3.
    MouthToEar,
    /// KPI 4a.
    LateEntry,
    /// KPI 4b.
    EncryptedLateEntry,
}

impl Kpi {
    /// In the order of their declaration.
    pub const ALL: [Self; 7] = [
        Self::Access,
        Self::AccessAtSetup,
        Self::PriorityAccess,
        Self::EndToEndAccess,
        Self::MouthToEar,
        Self::LateEntry,
        Self::EncryptedLateEntry,
    ];
}

/// One measurement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sample {
    /// When it ended.
    pub time: SystemTime,
    /// How long it took.
    pub value: Duration,
}

/// The newest samples of each KPI. Recording neither locks nor allocates, so the voice path may do it.
#[derive(Debug, Default)]
pub struct Kpis([Series; Kpi::ALL.len()]);

#[derive(Debug)]
struct Series {
    next: AtomicUsize,
    slots: Box<[Slot]>,
}

/// In microseconds; a time of zero means empty. A reader that races with a writer may pair a value
/// with the time of the one that it replaces, which changes no percentile.
#[derive(Debug, Default)]
struct Slot {
    time: AtomicU64,
    value: AtomicU64,
}

impl Default for Series {
    fn default() -> Self {
        Self {
            next: AtomicUsize::new(0),
            slots: (0..KEPT).map(|_| Slot::default()).collect(),
        }
    }
}

impl Kpis {
    /// Records a measurement that ends now.
    pub fn record(&self, kpi: Kpi, value: Duration) {
        let micros = |time: Duration| u64::try_from(time.as_micros()).unwrap_or(u64::MAX);
        let series = &self.0[kpi as usize];
        let slot = &series.slots[series.next.fetch_add(1, Relaxed) % KEPT];
        slot.value.store(micros(value), Relaxed);
        slot.time
            .store(UNIX_EPOCH.elapsed().map_or(1, micros), Release);
    }

    /// The samples of a KPI, oldest first.
    pub fn samples(&self, kpi: Kpi) -> Vec<Sample> {
        let series = &self.0[kpi as usize];
        let (newer, older) = series.slots.split_at(series.next.load(Relaxed) % KEPT);
        let sample = |slot: &Slot| match slot.time.load(Acquire) {
            0 => None,
            time => Some(Sample {
                time: UNIX_EPOCH + Duration::from_micros(time),
                value: Duration::from_micros(slot.value.load(Relaxed)),
            }),
        };
        older.iter().chain(newer).filter_map(sample).collect()
    }

    /// Forgets every sample.
    pub fn clear(&self) {
        for slot in self.0.iter().flat_map(|series| &series.slots) {
            slot.time.store(0, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kpi_keeps_its_newest_samples_in_order_until_cleared() {
        let (kpis, kept) = (Kpis::default(), KEPT as u64);
        let values = |kpi| Vec::from_iter(kpis.samples(kpi).iter().map(|sample| sample.value));
        (0..kept + 7).for_each(|ms| kpis.record(Kpi::MouthToEar, Duration::from_millis(ms)));
        kpis.record(Kpi::Access, Duration::ZERO);
        assert_eq!(
            values(Kpi::MouthToEar),
            Vec::from_iter((7..kept + 7).map(Duration::from_millis))
        );
        assert_eq!(values(Kpi::Access), [Duration::ZERO]);
        kpis.clear();
        assert_eq!(Kpi::ALL.map(values).concat(), []);
    }
}
