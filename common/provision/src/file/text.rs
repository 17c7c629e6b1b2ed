//! From bytes to text, in whatever encoding an editor or a spreadsheet has saved.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use icu_normalizer::ComposingNormalizerBorrowed;
use mcx_types::text;

use crate::{Error, error::quoted};

/// The text with `\n` line endings, and a note if its encoding had to be assumed.
pub(crate) fn decode(bytes: &[u8], label: Option<&str>) -> Result<(String, Option<String>), Error> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Error::at(
            None,
            "this is a workbook or an archive; save the sheet as CSV",
        ));
    }
    let named = label.map(|label| {
        let unknown = || {
            Error::at(
                None,
                format!(
                    "{} is no encoding; write one like windows-1250",
                    quoted(label)
                ),
            )
        };
        Encoding::for_label(label.as_bytes()).ok_or_else(unknown)
    });
    let named = named.transpose()?;
    let line = match text::decode(bytes) {
        Ok(text) => return Ok((text, None)),
        Err(line) => line,
    };
    let unreadable = |what| Error::at(line, format!("{what}; save the file as UTF-8"));
    if bytes.contains(&0) || named == Some(UTF_8) {
        return Err(unreadable("this is neither UTF-8 nor UTF-16"));
    }
    if named.is_none() && bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
        return Err(unreadable(
            "this is not UTF-8, though other parts of the file are",
        ));
    }
    let encoding = named.unwrap_or(WINDOWS_1252);
    let decoded = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    let decoded = decoded.and_then(|decoded| text::decode(decoded.as_bytes()).ok());
    let decoded =
        decoded.ok_or_else(|| unreadable("this is not in the encoding that was named"))?;
    let note = named.is_none().then(|| {
        format!("line {line} is not UTF-8, so the file was read as Windows-1252; if it is in another encoding, name that")
    });
    Ok((decoded, note))
}

/// The lines of a text, to find that of an offset without counting again.
pub(super) struct Lines(Vec<usize>);

impl Lines {
    pub(super) fn of(text: &str) -> Self {
        Self(text.match_indices('\n').map(|(at, _)| at).collect())
    }

    pub(super) fn at(&self, offset: usize) -> usize {
        self.0.partition_point(|end| *end < offset) + 1
    }
}

/// Without the spaces around it, those that cannot be seen included.
pub(super) fn trimmed(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || ['\u{200B}', '\u{FEFF}', '\u{1A}'].contains(&c)
    })
}

/// A name as it would be typed: with composed accents and plain spaces, so that it is equal to
/// one that looks the same.
pub(super) fn as_typed(name: &str) -> String {
    let composed = ComposingNormalizerBorrowed::new_nfc().normalize(name);
    composed.replace(['\u{A0}', '\u{202F}'], " ")
}
