//! Measurements of the KPIs of TS 22.179 6.15.

/// Measurements of the KPIs of TS 22.179 6.15.
#[derive(Debug, Default)]
pub struct Kpis {}
