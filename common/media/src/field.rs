//! What all media plane control messages share (TS 24.380 8.1.3, TS 24.581 9.1.3).

pub(crate) mod read;
pub(crate) mod write;

/// The first bit of the subtype.
pub const ACK_REQUIRED: u8 = 0x10;
/// From this ID on, a field's length takes two octets.
const FIRST_LONG: u8 = 192;

/// Adds one field, padded to a multiple of four octets. A value too long for it is left out.
pub(crate) fn put(data: &mut Vec<u8>, id: u8, value: Option<Vec<u8>>) {
    let Some(value) = value else { return };
    match (id, u16::try_from(value.len()).map(u16::to_be_bytes)) {
        (FIRST_LONG.., Ok([high, low])) => data.extend([id, high, low]),
        (_, Ok([0, length])) => data.extend([id, length]),
        _ => return,
    }
    data.extend(value);
    data.resize(data.len().next_multiple_of(4), 0);
}

/// Takes a field and its padding off `rest`, and gives its value. `None` if it runs past the end.
pub fn take<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (start, length) = match **rest {
        [..FIRST_LONG, length, ..] => (2, usize::from(length)),
        [_, high, low, ..] => (3, usize::from(u16::from_be_bytes([high, low]))),
        _ => return None,
    };
    let value = rest.get(start..start + length)?;
    *rest = rest
        .get((start + length).next_multiple_of(4)..)
        .unwrap_or_default();
    Some(value)
}

/// The ID and value of each field. One that runs past the end has no value, and is the last.
pub(crate) fn all(mut rest: &[u8]) -> impl Iterator<Item = (u8, Option<&[u8]>)> {
    std::iter::from_fn(move || {
        let id = *rest.first()?;
        let value = take(&mut rest);
        if value.is_none() {
            rest = &[];
        }
        Some((id, value))
    })
}
