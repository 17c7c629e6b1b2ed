//! The simple types of XML Schema. Where validators differ on a spelling, it is refused.

use jiff::civil::DateTime;

const WHITE_SPACE: [char; 4] = [' ', '\t', '\r', '\n'];

#[derive(Clone, Copy)]
pub(super) enum Simple {
    Text,
    OneOf(&'static [&'static str]),
    Boolean,
    /// Derived from `integer`, with these bounds.
    Integer(u64, u64),
    /// One of the `unsigned` types, up to this. They take no sign.
    Unsigned(u64),
    Hex,
    Duration,
    DateTime,
    Uri,
    Language,
    LanguageOrEmpty,
    Id,
}

impl Simple {
    pub(super) fn admits(self, raw: &str) -> bool {
        let text = raw.trim_matches(WHITE_SPACE);
        let number = || text.parse::<u64>().ok();
        match self {
            Self::Text => true,
            Self::OneOf(values) => values.contains(&raw),
            Self::Boolean => ["true", "false", "1", "0"].contains(&text),
            Self::Integer(min, max) => number().is_some_and(|n| (min..=max).contains(&n)),
            Self::Unsigned(max) => is_digits(text) && number().is_some_and(|n| n <= max),
            Self::Hex => {
                text.len().is_multiple_of(2) && text.bytes().all(|b| b.is_ascii_hexdigit())
            }
            Self::Duration => is_duration(text),
            Self::DateTime => is_date_time(text),
            Self::Uri => is_uri(text),
            Self::Language => is_language(text),
            Self::LanguageOrEmpty => raw.is_empty() || is_language(text),
            Self::Id => {
                text.starts_with(|c| is_letter(c) || c == '_')
                    && text
                        .chars()
                        .all(|c| is_letter(c) || c.is_ascii_digit() || "_-.".contains(c))
            }
        }
    }
}

pub(super) fn is_blank(text: &str) -> bool {
    text.trim_matches(WHITE_SPACE).is_empty()
}

fn is_letter(c: char) -> bool {
    c.is_alphabetic() && (c.is_ascii() || c >= '\u{c0}')
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit())
}

fn is_duration(text: &str) -> bool {
    // Numbers, each with one of `units` after it, in their order.
    let has_fields = |mut rest: &str, units: &str| {
        for unit in units.chars() {
            let Some((number, after)) = rest.split_once(unit) else {
                continue;
            };
            let fraction = number.split_once('.').filter(|_| unit == 'S');
            let (whole, fraction) = fraction.unwrap_or((number, "0"));
            if !is_digits(whole) || !is_digits(fraction) || whole.parse::<u32>().is_err() {
                return false;
            }
            rest = after;
        }
        rest.is_empty()
    };
    let fields = text.strip_prefix('-').unwrap_or(text).strip_prefix('P');
    fields.is_some_and(|fields| match fields.split_once('T') {
        Some((date, time)) => {
            !time.is_empty() && has_fields(date, "YMD") && has_fields(time, "HMS")
        }
        None => !fields.is_empty() && has_fields(fields, "YMD"),
    })
}

fn is_date_time(text: &str) -> bool {
    const SHAPE: &str = "0000-00-00T00:00:00";
    let fits = |text: &str, shape: &str| {
        let blurred = text
            .chars()
            .map(|c| if c.is_ascii_digit() { '0' } else { c });
        blurred.eq(shape.chars())
    };
    let Some((local, rest)) = text.split_at_checked(SHAPE.len()) else {
        return false;
    };
    let (fraction, zone) = rest.split_at(rest.find(['Z', '+', '-']).unwrap_or(rest.len()));
    let is_offset =
        |offset: &str| fits(offset, "00:00") && offset <= "14:00" && &offset[3..] < "60";
    fits(local, SHAPE)
        && !local.starts_with("0000")
        && !local.ends_with("60")
        && local.parse::<DateTime>().is_ok()
        && (fraction.is_empty() || fraction.strip_prefix('.').is_some_and(is_digits))
        && (matches!(zone, "" | "Z") || zone.strip_prefix(['+', '-']).is_some_and(is_offset))
}

/// A reference of RFC 3986, once the characters that it does not know are escaped.
fn is_uri(text: &str) -> bool {
    let is_escape = |rest: &str| {
        rest.get(..2)
            .is_some_and(|pair| pair.bytes().all(|b| b.is_ascii_hexdigit()))
    };
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    let rest = match text.split_once(':') {
        Some((scheme, rest)) if is_scheme(scheme) => rest,
        Some((first, _)) if !first.contains(['/', '?', '#']) => return false,
        _ => text,
    };
    let (authority, rest) = match rest.strip_prefix("//") {
        Some(rest) => rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len())),
        None => ("", rest),
    };
    is_authority(authority)
        && !rest.contains(['[', ']'])
        && text.matches('#').count() < 2
        && text.split('%').skip(1).all(is_escape)
}

fn is_authority(text: &str) -> bool {
    let (user, place) = text.split_once('@').unwrap_or(("", text));
    let port = match place
        .strip_prefix('[')
        .and_then(|rest| rest.split_once(']'))
    {
        Some((_, port)) => port,
        None => place.trim_start_matches(|c| !":@[]".contains(c)),
    };
    let is_port = |port: &str| is_digits(port) && port.parse::<u16>().is_ok();
    !user.contains(['[', ']']) && (port.is_empty() || port.strip_prefix(':').is_some_and(is_port))
}

fn is_language(text: &str) -> bool {
    text.split('-').enumerate().all(|(n, part)| {
        let is_allowed = |b: u8| b.is_ascii_alphabetic() || n > 0 && b.is_ascii_digit();
        (1..=8).contains(&part.len()) && part.bytes().all(is_allowed)
    })
}
