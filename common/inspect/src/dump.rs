//! Octets as text that is safe to show, and of bounded length.

use std::fmt::Write;

/// The most octets of one message that are read.
pub(crate) const MAX_MESSAGE: usize = 256 << 10;
const MAX_DUMPED: usize = 8 << 10;

/// The part of a message that is read.
pub(crate) fn bounded(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.len().min(MAX_MESSAGE)]
}

/// Offsets, hexadecimal and ASCII, 16 octets to a line.
pub(crate) fn hex_dump(bytes: &[u8]) -> String {
    let mut out = String::new();
    let (shown, rest) = bytes.split_at(bytes.len().min(MAX_DUMPED));
    for (index, line) in shown.chunks(16).enumerate() {
        let octets = Vec::from_iter(line.iter().map(|octet| hex::encode([*octet])));
        let letter = |&octet: &u8| match octet {
            b' '..=b'~' => char::from(octet),
            _ => '.',
        };
        let letters = String::from_iter(line.iter().map(letter));
        let _ = writeln!(
            out,
            "{:04x}  {:47}  {letters}",
            index * 16,
            octets.join(" ")
        );
    }
    if !rest.is_empty() {
        let _ = writeln!(out, "… {} more octets", rest.len());
    }
    out
}

/// Text, with `\xNN` for each octet that is not UTF-8 or would not be seen.
pub(crate) fn text(bytes: &[u8]) -> String {
    let bytes = bounded(bytes);
    let plain = |octet: &u8| matches!(octet, b' '..=b'~' | b'\r' | b'\n' | b'\t');
    if bytes.iter().all(plain) {
        return String::from_utf8_lossy(bytes).into_owned();
    }
    let mut out = String::with_capacity(bytes.len());
    let escape = |out: &mut String, octets: &[u8]| {
        for octet in octets {
            let _ = write!(out, "\\x{octet:02x}");
        }
    };
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            if is_hidden(c) && !matches!(c, '\r' | '\n' | '\t') {
                escape(&mut out, c.encode_utf8(&mut [0; 4]).as_bytes());
            } else {
                out.push(c);
            }
        }
        escape(&mut out, chunk.invalid());
    }
    out
}

/// Whether the octets are better read as text than as a dump.
pub(crate) fn is_text(bytes: &[u8]) -> bool {
    let binary = |octet: &u8| *octet < b' ' && !octet.is_ascii_whitespace();
    let invalid = str::from_utf8(bytes).is_err_and(|error| error.error_len().is_some());
    !invalid && !bytes.iter().any(binary)
}

/// One line of at most `most` characters, and an ellipsis.
pub(crate) fn line(text: &str, most: usize) -> String {
    let mut characters = text.trim().chars();
    let visible = |c| if is_hidden(c) { ' ' } else { c };
    let mut line = String::from_iter(characters.by_ref().take(most).map(visible));
    line.extend(characters.next().map(|_| '…'));
    line
}

/// Controls, and the marks that would turn the text around them.
fn is_hidden(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}
