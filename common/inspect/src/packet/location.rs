//! The locations in floor messages (TS 24.380 table 8.2.3.21-3).

/// The steps of a coordinate in each direction, which is also its top bit.
const STEPS: u32 = 1 << 23;
const ECI_BITS: u32 = (1 << 28) - 1;
const DEPTH: u16 = 1 << 15;

/// Takes a Location Type and its value off `rest`.
pub(super) fn location(rest: &mut &[u8]) -> Option<String> {
    let kind = number(rest, 1)?;
    Some(match kind {
        0 => "not provided".to_owned(),
        1 => format!(
            "ECGI: {} ECI 0x{:07x}",
            plmn(rest)?,
            number(rest, 4)? & ECI_BITS
        ),
        2 => format!("tracking area: {} TAC {}", plmn(rest)?, number(rest, 2)?),
        3 => format!("PLMN ID: {}", plmn(rest)?),
        4 => format!("MBMS service area: {}", number(rest, 2)?),
        5 => format!("MBSFN area ID: {}", number(rest, 1)?),
        6 => format!(
            "geographic coordinates: {}",
            point(number(rest, 3)?, number(rest, 3)?)
        ),
        7 => format!("altitude: {}", altitude(number(rest, 2)? as u16)),
        _ => return None,
    })
}

fn number(rest: &mut &[u8], octets: usize) -> Option<u32> {
    let octets = rest.split_off(..octets)?.iter();
    Some(octets.fold(0, |sum, &low| sum << 8 | u32::from(low)))
}

/// The digits lie low half first. The fourth is the MNC's third, or a filler.
fn plmn(rest: &mut &[u8]) -> Option<String> {
    let swapped = Vec::from_iter(
        rest.split_off(..3)?
            .iter()
            .map(|octet| octet.rotate_left(4)),
    );
    let digits = hex::encode(swapped);
    let third = digits[3..4].trim_end_matches('f');
    Some(format!("MCC {} MNC {}{third}", &digits[..3], &digits[4..]))
}

/// TS 23.032 6.1: the latitude has a sign bit, and the longitude is in two's complement.
fn point(latitude: u32, longitude: u32) -> String {
    let degrees = |steps: u32, range: f64| f64::from(steps) * range / f64::from(STEPS);
    let pole = if latitude < STEPS { 'N' } else { 'S' };
    let (longitude, side) = match longitude < STEPS {
        true => (longitude, 'E'),
        false => (2 * STEPS - longitude, 'W'),
    };
    let (latitude, longitude) = (degrees(latitude % STEPS, 90.0), degrees(longitude, 180.0));
    format!("{latitude:.5}° {pole} {longitude:.5}° {side}")
}

/// TS 23.032 6.3.
fn altitude(code: u16) -> String {
    let side = if code < DEPTH { "above" } else { "below" };
    format!("{} m {side} the WGS 84 ellipsoid", code % DEPTH)
}
