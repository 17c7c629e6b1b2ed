//! Quotes that are not closed. The CSV reader takes the rows behind one for a part of its cell.

/// The offset of the first cell whose opening quote has no closing one (RFC 4180 2).
pub(super) fn unclosed(text: &str, separator: u8) -> Option<usize> {
    let ends = [char::from(separator), '\n'];
    let mut start = 0;
    while start < text.len() {
        let cell = &text[start..];
        let quoted = match cell.strip_prefix('"').map(closed_length) {
            Some(None) => return Some(start),
            Some(Some(length)) => 1 + length,
            None => 0,
        };
        let rest = cell[quoted..].split(ends).next().unwrap_or_default();
        let is_open = match quoted {
            // After a space, the reader takes a quote for text.
            0 => rest
                .trim_start()
                .strip_prefix('"')
                .is_some_and(|inner| !inner.contains('"')),
            // What seemed to close it opens a cell in a later row.
            _ => cell[..quoted].contains('\n') && !rest.trim().is_empty(),
        };
        if is_open {
            return Some(start);
        }
        start += quoted + rest.len() + 1;
    }
    None
}

/// Up to and with the first quote that is not doubled.
fn closed_length(text: &str) -> Option<usize> {
    let mut end = 0;
    loop {
        end += text[end..].find('"')? + 1;
        if !text[end..].starts_with('"') {
            return Some(end);
        }
        end += 1;
    }
}
