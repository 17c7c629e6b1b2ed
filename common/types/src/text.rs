//! Reads text as editors save it: with a byte-order mark, as UTF-16, with any line ending.

/// The text in `bytes`, with `\n` line endings, or the number of the line that cannot be read.
pub fn decode(bytes: &[u8]) -> Result<String, usize> {
    let text = match bytes {
        // Without a mark, the zero half of an ASCII character gives UTF-16 away.
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec())
            .map_err(|error| line_at(bytes, error.utf8_error().valid_up_to()))?,
    };
    if let Some(offset) = text.find('\0') {
        return Err(line_at(text.as_bytes(), offset));
    }
    let text = text.trim_start_matches('\u{FEFF}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The number of the line that holds the byte at `offset`.
pub fn line_at(bytes: &[u8], offset: usize) -> usize {
    1 + bytes.iter().take(offset).filter(|b| **b == b'\n').count()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, usize> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::new();
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| line_at(text.as_bytes(), text.len()))?);
    }
    if !odd.is_empty() {
        return Err(line_at(text.as_bytes(), text.len()));
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        for saved in ["# é\na = 1\n", "\u{FEFF}# é\r\na = 1\r\n", "# é\ra = 1\r"] {
            let little = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [saved.as_bytes().to_vec(), little, big] {
                assert_eq!(decode(&bytes).as_deref(), Ok("# é\na = 1\n"), "{bytes:?}");
            }
        }
    }

    #[test]
    fn other_encodings_are_refused_with_their_line() {
        assert_eq!(decode(b"a = 1\nb = \"\xE9\""), Err(2));
        assert_eq!(decode(b"\xFF\xFE\0\0a\0\0\0"), Err(1));
        assert_eq!(decode(b"a\0\n\0b"), Err(2));
    }
}
