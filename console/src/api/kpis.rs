//! The server's share of the KPIs of TS 22.179 6.15, from every node.

use axum::{Json, body::Bytes, extract::State, http::request::Parts};
use mcx_trace::{
    kpi::{KEPT, Kpi},
    unix_ms,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Shared, description::Failures};

#[derive(Serialize, Deserialize, ToSchema)]
pub(super) struct Kpis {
    kpis: Vec<KpiSeries>,
    /// The nodes that did not answer.
    missing: Vec<String>,
}

/// One requirement, and what was measured for it.
#[derive(Default, Serialize, Deserialize, ToSchema)]
struct KpiSeries {
    /// `1`, `1-setup`, `1-priority`, `2`, `3`, `4a` or `4b`.
    id: String,
    name: String,
    /// The requirement.
    clause: String,
    /// What it allows from end to end, radio and clients included. The server has only a share of that.
    limit_ms: u32,
    /// The percentage of the samples that must be within the limit.
    percentile: u8,
    /// Where the measurement begins and ends.
    method: String,
    /// How many samples there are.
    count: usize,
    /// By nearest rank; null without samples.
    p50_ms: Option<f64>,
    p95_ms: Option<f64>,
    p99_ms: Option<f64>,
    max_ms: Option<f64>,
    /// The newest 500, oldest first: each is the time in milliseconds since 1970, and the value in milliseconds.
    samples: Vec<[f64; 2]>,
}

impl KpiSeries {
    /// Without samples.
    fn of(kpi: Kpi) -> Self {
        let (id, name, requirement, limit_ms, percentile, method) = match kpi {
            Kpi::Access => (
                "1",
                "Access time",
                "3.2-012a",
                300,
                95,
                "From reading a Floor Request at the client's port to sending Floor Granted there. \
                 A request that is queued or denied gives no sample.",
            ),
            Kpi::AccessAtSetup => (
                "1-setup",
                "Access time at group call setup",
                "3.2-012",
                300,
                95,
                "At the controlling function, from a group call's INVITE with an implicit floor \
                 request to its 200. That waits for the first member's automatic answer.",
            ),
            Kpi::PriorityAccess => (
                "1-priority",
                "Access time in an emergency or imminent peril",
                "3.2-013",
                300,
                99,
                "As the two other access times, for a call that has priority.",
            ),
            Kpi::EndToEndAccess => (
                "2",
                "End-to-end access time",
                "3.2-014, -019, -020",
                1000,
                100,
                "At the controlling function, from the INVITE of a private call to its first \
                 ringing or automatic answer, and from that of a group call with required members \
                 to its 200. It includes the called clients' time, but not their users'.",
            ),
            Kpi::MouthToEar => (
                "3",
                "Mouth-to-ear latency",
                "3.2-015",
                300,
                95,
                "At the conference, from reading the first voice packet of a burst to sending its \
                 last copy. Codecs, jitter buffers and the network are not in it.",
            ),
            Kpi::LateEntry => (
                "4a",
                "Late call entry",
                "4.2-003",
                150,
                95,
                "From the INVITE that enters a running call, at the controlling function, to the \
                 first voice packet towards that client, if somebody was speaking.",
            ),
            Kpi::EncryptedLateEntry => (
                "4b",
                "Late entry into an encrypted call",
                "4.2-005",
                350,
                95,
                "As late call entry, for a call with end-to-end SRTP.",
            ),
        };
        Self {
            id: id.into(),
            name: format!("{name}, the server's share"),
            clause: format!("TS 22.179 R-6.15.{requirement}"),
            limit_ms,
            percentile,
            method: method.into(),
            ..Self::default()
        }
    }

    fn with(self, mut samples: Vec<[f64; 2]>) -> Self {
        samples.sort_by(|one, other| one[0].total_cmp(&other[0]));
        samples.drain(..samples.len().saturating_sub(KEPT));
        let mut values = Vec::from_iter(samples.iter().map(|[_, value]| *value));
        values.sort_by(f64::total_cmp);
        let rank = |percent: usize| (values.len() * percent).div_ceil(100).checked_sub(1);
        let at = |percent| values.get(rank(percent)?).copied();
        Self {
            count: samples.len(),
            p50_ms: at(50),
            p95_ms: at(95),
            p99_ms: at(99),
            max_ms: at(100),
            samples,
            ..self
        }
    }
}

/// List the measured KPIs
#[utoipa::path(get, path = "/api/kpis", tag = "kpis",
    responses((status = 200, description = "Every KPI, measured or not.", body = Kpis), Failures))]
pub(super) async fn list_kpis(State(context): Shared, head: Parts) -> Json<Kpis> {
    let others = context.ask_others::<Kpis>(&head, Bytes::new()).await;
    let kpis = Kpi::ALL.map(|kpi| {
        let series = KpiSeries::of(kpi);
        let own = context.tap.kpis().samples(kpi).into_iter();
        let own = own.map(|it| [unix_ms(it.time), it.value.as_micros() as f64 / 1000.0]);
        let theirs = others.answers.values().flat_map(|answer| &answer.kpis);
        let theirs = theirs.filter(|theirs| theirs.id == series.id);
        let samples = own.chain(theirs.flat_map(|theirs| theirs.samples.iter().copied()));
        let samples = samples.collect();
        series.with(samples)
    });
    Json(Kpis {
        kpis: kpis.into(),
        missing: others.missing,
    })
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(super) struct KpisCleared {
    /// The nodes that did not answer, and may have kept their samples.
    missing: Vec<String>,
}

/// Forget the samples of every KPI
#[utoipa::path(delete, path = "/api/kpis", tag = "kpis",
    responses((status = 200, description = "They are forgotten.", body = KpisCleared), Failures))]
pub(super) async fn clear_kpis(State(context): Shared, head: Parts) -> Json<KpisCleared> {
    context.tap.kpis().clear();
    let others = context.ask_others::<KpisCleared>(&head, Bytes::new()).await;
    Json(KpisCleared {
        missing: others.missing,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_by_nearest_rank_among_the_newest_samples_of_all_nodes() {
        let figures = |it: &KpiSeries| [it.p50_ms, it.p95_ms, it.p99_ms, it.max_ms];
        let series = |samples| KpiSeries::of(Kpi::Access).with(samples);
        assert_eq!(figures(&series(Vec::new())), [None; 4]);
        assert_eq!(figures(&series(vec![[1.0, 7.0]])), [Some(7.0); 4]);

        let newest = (1..=500).map(|n| [f64::from(1000 - n), f64::from(n)]);
        let merged = series(newest.chain([[3.0, 9000.0]]).collect());
        assert_eq!(figures(&merged), [250.0, 475.0, 495.0, 500.0].map(Some));
        assert_eq!((merged.count, merged.samples[0]), (500, [500.0, 500.0]));
    }
}
