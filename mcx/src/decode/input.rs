//! Octets out of what people paste and save.

use std::{
    ffi::OsString,
    fs::File,
    io::{self, IsTerminal, Read},
    path::Path,
};

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use mcx_documents::mcdata::MessageType;
use mcx_types::text;

use crate::failure::Failure;

/// Far above any message or KMS response, so that a wrong file does not fill the memory.
const LIMIT: u64 = 16 << 20;
const FORMS: &str = "give one MIKEY message in binary, hex or base64";
const MIKEY_VERSION: u8 = 1;
const QUOTES: [char; 7] = ['"', '\'', '`', '“', '”', '‘', '’'];

/// What the arguments are, or name. `is_pasted` tells a message from the name of a missing file.
fn given(words: &[OsString], is_pasted: fn(&str) -> bool) -> Result<Vec<u8>, Failure> {
    let bytes = match words {
        [] if io::stdin().is_terminal() => Vec::new(),
        [] => read(Ok(io::stdin()), "standard input")?,
        [dash] if dash == "-" => read(Ok(io::stdin()), "standard input")?,
        [path] if Path::new(path).exists() || !is_pasted(&path.to_string_lossy()) => {
            file(Path::new(path))?
        }
        _ => words.join(" ".as_ref()).into_encoded_bytes(),
    };
    if bytes.trim_ascii().is_empty() {
        let cure = "give it as an argument, as a file or on standard input";
        return Err(Failure::wrong_call("there is no message", cure));
    }
    Ok(bytes)
}

/// The binary MCData message that the arguments are, or name.
pub(super) fn mcdata(words: &[OsString]) -> Result<Vec<u8>, Failure> {
    let bytes = given(words, |word| !word.contains('.'))?;
    // Every message has a control character among its first octets. UTF-16 has them too, after its mark.
    let is_control = |byte: &u8| *byte < b' ' && !b"\r\n\t".contains(byte);
    let is_text = !bytes.iter().any(is_control) || bytes.starts_with(&[0xFF, 0xFE]);
    let Some(text) = text::decode(&bytes).ok().filter(|_| is_text) else {
        return Ok(bytes);
    };
    let is_message = |binary: &Vec<u8>| MessageType::of(binary).is_some();
    let hex = from_hex(&text).map_err(|cause| format!("the message {cause}"));
    match from_base64(&text).ok().filter(is_message) {
        Some(binary) if !hex.as_ref().is_ok_and(is_message) => Ok(binary),
        _ => hex.map_err(|cause| {
            Failure::new(cause, "give one MCData message in binary, hex or base64")
        }),
    }
}

/// The RTCP datagram that the arguments are, or name.
pub(super) fn rtcp(words: &[OsString]) -> Result<Vec<u8>, Failure> {
    let bytes = given(words, |word| !word.contains('.'))?;
    // No text begins as version 2 of RTCP does.
    let Some(text) = text::decode(&bytes).ok().filter(|_| bytes[0] >> 6 != 2) else {
        return Ok(bytes);
    };
    from_hex(&text)
        .map_err(|cause| Failure::new(format!("the datagram {cause}"), "give it in binary or hex"))
}

/// The binary MIKEY message that the arguments are, or name.
pub(super) fn message(words: &[OsString]) -> Result<Vec<u8>, Failure> {
    let bytes = given(words, is_pasted)?;
    if bytes.first() == Some(&MIKEY_VERSION) {
        return Ok(bytes);
    }
    let text = text::decode(&bytes)
        .map_err(|_| Failure::new("the input is neither text nor a MIKEY message", FORMS))?;
    match from_text(&text) {
        Ok(binary) if binary.first() == Some(&MIKEY_VERSION) => Ok(binary),
        Ok(_) => Err(Failure::new(
            "the input does not begin as a MIKEY message does",
            "in hex that is 011a, without offsets, and in base64 AR",
        )),
        Err(cause) => Err(Failure::new(cause, FORMS)),
    }
}

pub(super) fn file(path: &Path) -> Result<Vec<u8>, Failure> {
    read(
        File::open(path),
        &format!("{:.200}", path.to_string_lossy()),
    )
}

/// The value of `flag`, which has `length` octets.
pub(super) fn octets(flag: &str, value: &str, length: usize) -> Result<Vec<u8>, Failure> {
    let wrong = |cause| {
        let cure = format!("give {length} octets as {} hex digits", 2 * length);
        Failure::wrong_call(format!("{flag} {cause}"), cure)
    };
    let mut octets = from_hex(value).map_err(wrong)?;
    // Only a point has an odd length: 04, and then its two coordinates.
    if length % 2 == 1 && octets.len() + 1 == length {
        octets.insert(0, 4);
    }
    if octets.len() != length {
        return Err(wrong(format!("has {} octets", octets.len())));
    }
    Ok(octets)
}

/// Whether an argument that names no file is meant as a message.
fn is_pasted(word: &str) -> bool {
    let has = |text| word.contains(text);
    has("mikey ")
        || has("\n")
        || !has(".") && (word.len() > 100 || word.starts_with("ARo") || word.starts_with("011"))
}

fn read(source: io::Result<impl Read>, name: &str) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let cause = match source.and_then(|source| source.take(LIMIT).read_to_end(&mut bytes)) {
        Ok(length) if (length as u64) < LIMIT => return Ok(bytes),
        Ok(_) => format!("{name} has {} MiB or more", LIMIT >> 20),
        Err(error) => format!("cannot read {name}: {error}"),
    };
    Err(Failure::wrong_call(cause, "check the file's name"))
}

fn from_text(text: &str) -> Result<Vec<u8>, String> {
    // Amid other text, base64 begins after the protocol's name, or a MIME body's empty line.
    let is_mime = text.contains("application/mikey");
    let starts = text.match_indices("ARo").map(|(at, _)| at).filter(|at| {
        let before = &text[..*at];
        let word = before.trim_end();
        let name = &word.as_bytes()[word.len().saturating_sub(5)..];
        word.len() < before.len() && name.eq_ignore_ascii_case(b"mikey")
            || before.ends_with("\n\n") && is_mime
    });
    let mut values = starts.map(|at| {
        let lines = text[at..].lines().map(str::trim);
        let mut value = String::new();
        for line in lines.take_while(|line| !ends_value(line)) {
            value.push_str(line);
            if line.ends_with('=') {
                break;
            }
        }
        value
    });
    if let Some(first) = values.next() {
        if values.any(|other| other != first) {
            return Err("the input holds several MIKEY messages".into());
        }
        return from_base64(&first);
    }
    let text = text.trim_start_matches(is_filler);
    if text.starts_with(['0', '\\', '{', '[']) {
        from_hex(text).map_err(|cause| format!("the message {cause}"))
    } else {
        from_base64(text)
    }
}

/// Whether `line` is the next SDP line, a MIME boundary or other text, and no more base64.
fn ends_value(line: &str) -> bool {
    let is_sdp = matches!(line.as_bytes(), [b'a'..=b'z', b'=', next, ..] if *next != b'=');
    is_sdp || line.starts_with("--") || line.starts_with('#')
}

fn from_base64(text: &str) -> Result<Vec<u8>, String> {
    let mut digits = String::new();
    for character in text.chars().filter(|c| !is_filler(*c) && *c != '=') {
        digits.push(match character {
            '-' => '+',
            '_' => '/',
            digit if digit.is_ascii_alphanumeric() || matches!(digit, '+' | '/') => digit,
            other => return Err(format!("the message has {other:?}, which is not base64")),
        });
    }
    STANDARD_NO_PAD.decode(&digits).map_err(|_| {
        let count = digits.len();
        format!("the message's base64 is cut short or has lost a character ({count} are there)")
    })
}

fn from_hex(text: &str) -> Result<Vec<u8>, String> {
    let text = text
        .to_ascii_lowercase()
        .replace("0x", "")
        .replace("\\x", "");
    let digits = String::from_iter(
        text.chars()
            .filter(|c| !is_filler(*c) && !":,-{}[]".contains(*c)),
    );
    if let Some(other) = digits.chars().find(|digit| !digit.is_ascii_hexdigit()) {
        return Err(format!("has {other:?}, which is not a hex digit"));
    }
    hex::decode(&digits).map_err(|_| format!("has an odd number of hex digits, {}", digits.len()))
}

/// What editors and documents put around and into a long value.
fn is_filler(character: char) -> bool {
    character.is_whitespace()
        || QUOTES.contains(&character)
        || matches!(character, '\u{FEFF}' | '\u{200B}' | '\u{AD}' | '\u{1A}')
}
