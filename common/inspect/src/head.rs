//! The start line, header fields and body of a SIP or HTTP message, however malformed.

use std::borrow::Cow;

use bytes::Bytes;
use mcx_sip::{Headers, Part, Response};

use crate::dump;

const MAX_FIELDS: usize = 256;

/// A message in three pieces. Nothing in them is checked.
pub(crate) struct Text<'a> {
    pub(crate) start: Cow<'a, str>,
    /// Unfolded. A line without a colon is a name without a value.
    pub(crate) fields: Vec<(Cow<'a, str>, Cow<'a, str>)>,
    pub(crate) body: &'a [u8],
}

impl<'a> Text<'a> {
    pub(crate) fn split(bytes: &'a [u8]) -> Self {
        let mut rest = dump::bounded(bytes).trim_ascii_start();
        let start = String::from_utf8_lossy(take_line(&mut rest));
        let mut fields: Vec<(Cow<'_, str>, Cow<'_, str>)> = Vec::new();
        let text = |bytes: &'a [u8]| String::from_utf8_lossy(bytes.trim_ascii());
        while fields.len() < MAX_FIELDS {
            let line = take_line(&mut rest);
            match (line, fields.last_mut()) {
                ([], _) => break,
                ([b' ' | b'\t', ..], Some((_, value))) => {
                    value.to_mut().push(' ');
                    value.to_mut().push_str(&text(line));
                }
                _ => {
                    let colon = memchr::memchr(b':', line).unwrap_or(line.len());
                    let value = line.get(colon + 1..).unwrap_or_default();
                    fields.push((text(&line[..colon]), text(value)));
                }
            }
        }
        Self {
            start,
            fields,
            body: rest,
        }
    }

    /// The first field with one of these names: a SIP field may have a compact one.
    pub(crate) fn get(&self, names: &[&str]) -> Option<&str> {
        let is_named = |name: &str| names.iter().any(|one| name.eq_ignore_ascii_case(one));
        let (_, value) = self.fields.iter().find(|(name, _)| is_named(name))?;
        Some(value.trim())
    }

    /// The status and the reason phrase, if it is a response.
    pub(crate) fn status(&self) -> Option<(u16, &str)> {
        let (version, rest) = self.start.split_once(' ')?;
        let (status, reason) = rest.split_once(' ').unwrap_or((rest, ""));
        let is_version = version.starts_with("SIP/") || version.starts_with("HTTP/");
        Some((status.parse().ok().filter(|_| is_version)?, reason))
    }

    /// The method and the target, if it is a request.
    pub(crate) fn request(&self) -> (&str, &str) {
        let mut words = self.start.split_ascii_whitespace();
        let method = words.next().unwrap_or_default();
        (method, words.next().unwrap_or_default())
    }

    /// The leaves of the body; or all of it as one part, and why it cannot be taken apart.
    pub(crate) fn parts(&self) -> (Vec<Part>, Option<String>) {
        let mut headers = Headers::default();
        for (name, value) in &self.fields {
            let describes = name
                .get(..8)
                .is_some_and(|s| s.eq_ignore_ascii_case("content-"));
            if describes || name.eq_ignore_ascii_case("c") {
                headers.push(name, value);
            }
        }
        let body = Bytes::copy_from_slice(self.body);
        let holder = Response {
            headers,
            body: body.clone(),
            ..Response::new(200)
        };
        match holder.try_parts() {
            Ok(parts) => (parts, None),
            Err(refusal) => (vec![Part::new("", body)], Some(refusal.hint)),
        }
    }
}

fn take_line<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    let end = memchr::memchr(b'\n', rest).unwrap_or(rest.len());
    let line = &rest[..end];
    *rest = rest.get(end + 1..).unwrap_or_default();
    line.strip_suffix(b"\r").unwrap_or(line)
}
