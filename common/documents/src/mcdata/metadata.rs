//! What the Metadata element tells of a file (TS 24.282 15.2.17, RFC 5547 6).

use std::time::SystemTime;

use jiff::{
    Timestamp,
    fmt::rfc2822::{DateTimeParser, DateTimePrinter},
};

const PARTS: [&str; 3] = ["file-selector:", "file-date:", "file-availability:"];
const DESCRIPTION: &str = "file-description:";

/// The values of a Metadata element that could be read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Metadata {
    /// The file's name as it was sent, escapes and all. It is for showing, and is never a path.
    pub name: Option<String>,
    /// The file's size in octets.
    pub size: Option<u64>,
    /// Until when the file is to be available.
    pub availability: Option<SystemTime>,
}

impl Metadata {
    /// The element's contents for a file that has these SDP attributes, and is available until then.
    pub fn write(attributes: &[(String, String)], availability: Option<SystemTime>) -> String {
        let line = |part: &str| {
            let mut all = attributes.iter();
            let (_, value) = all.find(|(name, _)| part.strip_suffix(':') == Some(name))?;
            Some(format!("{part}{value}"))
        };
        let date = availability.and_then(|time| {
            let time = Timestamp::try_from(time).ok()?;
            DateTimePrinter::new().timestamp_to_string(&time).ok()
        });
        let date = date.map(|date| format!("{}{date}", PARTS[2]));
        let lines = [line(PARTS[0]), line(PARTS[1]), date, line(DESCRIPTION)];
        Vec::from_iter(lines.into_iter().flatten()).join("\r\n")
    }

    /// Reads the element's contents. Its parts may be joined by line ends, by spaces or by nothing.
    pub fn read(contents: &[u8]) -> Self {
        let text = String::from_utf8_lossy(contents);
        // Names and descriptions are free text, which may look like anything else.
        let (text, name) = match text.split_once("name:\"") {
            Some((before, rest)) if !before.contains(DESCRIPTION) => {
                let (name, after) = rest.split_once('"').unwrap_or((rest, ""));
                ([before, after].concat(), Some(name.to_owned()))
            }
            _ => (text.into_owned(), None),
        };
        let text = text.split(DESCRIPTION).next().unwrap_or_default();
        let size = text.split_once("size:").and_then(|(_, rest)| {
            let digits = rest.split(|c: char| !c.is_ascii_digit()).next()?;
            // A number too large to hold is above every limit.
            (!digits.is_empty()).then(|| digits.parse().unwrap_or(u64::MAX))
        });
        let availability = text.split_once(PARTS[2]).and_then(|(_, rest)| {
            let ends = PARTS.iter().filter_map(|part| rest.find(part));
            let date = rest[..ends.min().unwrap_or(rest.len())].lines().next()?;
            let date = date.trim_matches([' ', '"', ';']);
            let parser = DateTimeParser::new().relaxed_weekday(true);
            SystemTime::try_from(parser.parse_timestamp(date).ok()?).ok()
        });
        Self {
            name,
            size,
            availability,
        }
    }
}
