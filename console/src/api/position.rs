//! A position as JSON.

use mcx_documents::location::Ecgi;
use mcx_signalling::operator::LastPosition;
use serde::Serialize;
use utoipa::ToSchema;

/// A client's last location report. What it did not have is null.
#[derive(Serialize, ToSchema)]
pub(super) struct Position {
    /// The client's ID.
    client: String,
    /// The time since the report came.
    age_ms: u64,
    /// Whether its `ReportType` is `Emergency`.
    emergency: bool,
    /// The request that it answers.
    request_id: Option<String>,
    /// The triggers that fired.
    trigger_ids: Vec<String>,
    serving_cell: Option<Cell>,
    neighbouring_cells: Vec<Cell>,
    mbms_service_area: Option<u16>,
    mbsfn_area: Option<u8>,
    /// Degrees north.
    latitude: Option<f64>,
    /// Degrees east.
    longitude: Option<f64>,
    /// Metres above the WGS 84 ellipsoid.
    altitude_m: Option<i16>,
    horizontal_accuracy_m: Option<f64>,
    vertical_accuracy_m: Option<f64>,
    /// When the client measured, by its own clock.
    #[schema(format = DateTime)]
    measured_at: Option<String>,
    /// The functional alias whose change of status caused the report.
    functional_alias: Option<String>,
    /// The change between LTE and 5G that caused the report.
    inter_rat_type: Option<String>,
}

/// An E-UTRAN cell.
#[derive(Serialize, ToSchema)]
struct Cell {
    /// Three digits.
    mcc: String,
    /// Three digits.
    mnc: String,
    /// The cell identity, of 28 bits.
    eci: u32,
}

impl From<LastPosition> for Position {
    fn from(last: LastPosition) -> Self {
        let position = last.position;
        let point = position.coordinates;
        let age_ms = last.received.elapsed().as_millis();
        Self {
            client: last.client.into(),
            age_ms: age_ms.try_into().unwrap_or(u64::MAX),
            emergency: position.emergency,
            request_id: position.request_id,
            trigger_ids: position.trigger_ids,
            serving_cell: position.serving_cell.map(Cell::from),
            neighbouring_cells: position
                .neighbouring_cells
                .into_iter()
                .map(Cell::from)
                .collect(),
            mbms_service_area: position.mbms_service_area,
            mbsfn_area: position.mbsfn_area,
            latitude: point.map(|point| rounded(point.latitude_deg(), 6)),
            longitude: point.map(|point| rounded(point.longitude_deg(), 6)),
            altitude_m: position.altitude_m,
            horizontal_accuracy_m: position.horizontal_accuracy_m.map(|m| rounded(m, 1)),
            vertical_accuracy_m: position.vertical_accuracy_m.map(|m| rounded(m, 1)),
            measured_at: position.measured_at.map(|time| time.to_string()),
            functional_alias: position.functional_alias,
            inter_rat_type: position.inter_rat_type,
        }
    }
}

impl From<Ecgi> for Cell {
    fn from(Ecgi { mcc, mnc, eci }: Ecgi) -> Self {
        Self {
            mcc: format!("{mcc:03}"),
            mnc: format!("{mnc:03}"),
            eci,
        }
    }
}

/// Drops the digits that are finer than the coding.
fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10_f64.powi(decimals);
    (value * scale).round() / scale
}
