//! What a `<Report>` says (TS 24.379 F.3.3), in the units of TS 23.032 6.

use std::ops::RangeInclusive;

use jiff::{Timestamp, civil::DateTime, tz::Offset};
use mcx_types::Deviations;

use super::grammar::{ECGI_BITS, is_plmn_and_bits};
use crate::xml::Element;

const CLAUSE: &str = "TS 24.379 F.3.3";
/// A position is kept for each client, so its size is bounded.
const MAX_ITEMS: usize = 64;
const MAX_TEXT: usize = 512;
/// The top bit of a coordinate.
const SIGN: u32 = 1 << 23;

/// Where a client is, and why it says so.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Position {
    /// Whether the `ReportType` is `Emergency`.
    pub emergency: bool,
    /// The `RequestId` that the report answers.
    pub request_id: Option<String>,
    /// The triggers that fired.
    pub trigger_ids: Vec<String>,
    /// The serving cell.
    pub serving_cell: Option<Ecgi>,
    /// The other cells that the client detects.
    pub neighbouring_cells: Vec<Ecgi>,
    /// The MBMS service area.
    pub mbms_service_area: Option<u16>,
    /// The MBSFN area.
    pub mbsfn_area: Option<u8>,
    /// Latitude and longitude.
    pub coordinates: Option<Coordinates>,
    /// Metres above the WGS 84 ellipsoid.
    pub altitude_m: Option<i16>,
    /// The uncertainty of the coordinates.
    pub horizontal_accuracy_m: Option<f64>,
    /// The uncertainty of the altitude.
    pub vertical_accuracy_m: Option<f64>,
    /// When the client measured.
    pub measured_at: Option<Timestamp>,
    /// The functional alias whose change of status caused the report.
    pub functional_alias: Option<String>,
    /// The change between LTE and 5G that caused the report.
    pub inter_rat_type: Option<String>,
}

/// An ellipsoid point (TS 23.032 6.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coordinates {
    pub(super) latitude: u32,
    pub(super) longitude: u32,
}

impl Coordinates {
    /// Degrees north. The code is a sign and a magnitude.
    pub fn latitude_deg(self) -> f64 {
        let magnitude = i64::from(self.latitude & !SIGN);
        let north = self.latitude & SIGN == 0;
        degrees(if north { magnitude } else { -magnitude }, 90.0)
    }

    /// Degrees east. The code is in two's complement.
    pub fn longitude_deg(self) -> f64 {
        let steps = i64::from(self.longitude & !SIGN) - i64::from(self.longitude & SIGN);
        degrees(steps, 180.0)
    }
}

fn degrees(steps: i64, range: f64) -> f64 {
    steps as f64 * range / f64::from(SIGN)
}

/// An E-UTRAN cell global identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ecgi {
    /// The mobile country code.
    pub mcc: u16,
    /// The mobile network code, which the body always writes with three digits.
    pub mnc: u16,
    /// The cell identity, of 28 bits.
    pub eci: u32,
}

impl Ecgi {
    fn parse(text: &str) -> Option<Self> {
        let text = Some(text).filter(|text| is_plmn_and_bits(text, ECGI_BITS))?;
        Some(Self {
            mcc: text[..3].parse().ok()?,
            mnc: text[3..6].parse().ok()?,
            eci: u32::from_str_radix(&text[6..], 2).ok()?,
        })
    }
}

impl Position {
    pub(super) fn read(report: &Element, deviations: &mut Deviations) -> Self {
        let namespace = &*report.name.namespace;
        let place = |path: &[&str]| {
            report
                .child(namespace, "CurrentLocation")?
                .path(namespace, path)
        };
        let point = |path: &[&str]| place(&["CurrentCoordinate"])?.path(namespace, path);
        let accuracy = |name| point(&["anyExt", name]);
        let neighbours = place(&[]).into_iter();
        let neighbours = neighbours.flat_map(|all| all.children(namespace, "NeighbouringEcgi"));
        let triggers = report.children(namespace, "TriggerId").take(MAX_ITEMS);
        let text = |element: &Element| bounded(&element.text());
        // The schema has the first spelling, F.3.3 the second.
        let request_id = report.attribute("ReportID");
        let request_id = request_id.or_else(|| report.attribute("ReportId"));

        let mut values = Values(deviations);
        let [latitude, longitude] = ["latitude", "longitude"].map(|name| {
            values.read(point(&[name]), "threebytes", |text| {
                within(text, 0..=0xff_ffff)
            })
        });
        let [horizontal_accuracy_m, vertical_accuracy_m] =
            ["horizontalaccuracy", "verticalaccuracy"]
                .map(|name| values.read(accuracy(name), "onebyteunsignedhalfrange", uncertainty));
        Self {
            emergency: report.attribute("ReportType") == Some("Emergency"),
            request_id: request_id.map(bounded),
            trigger_ids: triggers.map(text).collect(),
            serving_cell: values.read(place(&["CurrentServingEcgi"]), "Ecgi", Ecgi::parse),
            neighbouring_cells: neighbours
                .take(MAX_ITEMS)
                .filter_map(|cell| values.read(Some(cell), "Ecgi", Ecgi::parse))
                .collect(),
            mbms_service_area: values.read(place(&["MbmsSaId"]), "SaId", |id| id.parse().ok()),
            mbsfn_area: values.read(place(&["MbsfnArea"]), "MbsfnAreaId", |id| id.parse().ok()),
            coordinates: latitude
                .zip(longitude)
                .map(|(latitude, longitude)| Coordinates {
                    latitude,
                    longitude,
                }),
            altitude_m: values.read(point(&["anyExt", "altitude"]), "twobytes", altitude),
            horizontal_accuracy_m,
            vertical_accuracy_m,
            measured_at: place(&["anyExt", "locTimestamp"])
                .and_then(|element| values.parse(element, &element.text(), time)),
            functional_alias: place(&["anyExt", "FunctionalAlias"]).map(text),
            inter_rat_type: place(&["anyExt", "InterRatType"]).map(text),
        }
    }
}

/// Reads values, and notes those that are wrong.
struct Values<'a>(&'a mut Deviations);

impl Values<'_> {
    /// The value in the child `inner`. The schema lets an element be empty, which says nothing.
    fn read<T>(
        &mut self,
        element: Option<&Element>,
        inner: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Option<T> {
        let element = element?;
        match element.child(&element.name.namespace, inner) {
            Some(child) => self.parse(element, &child.text(), parse),
            None if element.text().is_empty() => None,
            None => self.note(element, &format!("must have its value in <{inner}>")),
        }
    }

    fn parse<T>(
        &mut self,
        element: &Element,
        text: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Option<T> {
        // A finding goes to the log, so it does not quote where somebody is.
        parse(text).or_else(|| self.note(element, "is not of the schema's form or range"))
    }

    fn note<T>(&mut self, element: &Element, fault: &str) -> Option<T> {
        let detail = format!("<{}> of the location report {fault}", element.name.local);
        self.0.note("location-value-unreadable", CLAUSE, detail);
        None
    }
}

fn bounded(text: &str) -> String {
    text.chars().take(MAX_TEXT).collect()
}

fn within(text: &str, range: RangeInclusive<u32>) -> Option<u32> {
    text.parse().ok().filter(|value| range.contains(value))
}

/// TS 23.032 6.2, which F.3.3 names for the vertical uncertainty too.
fn uncertainty(text: &str) -> Option<f64> {
    Some(10.0 * (1.1_f64.powf(within(text, 0..=127)?.into()) - 1.0))
}

/// TS 23.032 6.3 has a direction bit and a magnitude, where the schema has a signed number. So a
/// depth may come as minus its metres, or as the 16 bits taken as signed or as unsigned. Nobody is
/// 16 km deep, which tells them apart.
fn altitude(text: &str) -> Option<i16> {
    let metres = match text.parse::<i32>().ok()? {
        metres @ -0x3fff..=0x7fff => metres,
        bits @ (-0x8000..=-0x4000 | 0x8000..=0xffff) => -(bits & 0x7fff),
        _ => return None,
    };
    metres.try_into().ok()
}

/// An `xs:dateTime`. One without a zone is taken as UTC.
fn time(text: &str) -> Option<Timestamp> {
    let in_utc = || {
        Offset::UTC
            .to_timestamp(text.parse::<DateTime>().ok()?)
            .ok()
    };
    text.parse().ok().or_else(in_utc)
}
