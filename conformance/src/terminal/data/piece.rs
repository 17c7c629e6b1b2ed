//! What a terminal sends and gets of MCData: a payload of a short message, or a file.

use std::fmt;

use bytes::Bytes;
use mcx_documents::mcdata::Metadata;
use percent_encoding::percent_decode_str;

use crate::ue::data::{Content, Payload};

/// What a Payload IE holds, with room for its protection (TS 24.282 15.2.13).
const MAX_PAYLOAD: usize = 65_000;
const MAX_NAME: usize = 100;
/// So that the line of an event has room for the rest.
const MAX_SHOWN: usize = 1000;

/// A payload of a short message, or a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    /// `None` for a file.
    content: Option<Content>,
    /// A file's name or a status's meaning, as a peer gave it.
    pub(super) label: Option<String>,
    bytes: Bytes,
}

impl Piece {
    /// The largest file, which is held in memory.
    pub const MAX_FILE: usize = 64 << 20;

    /// A text message.
    pub fn text(text: &str) -> Result<Self, String> {
        Self::short(Content::Text, text.as_bytes())
    }

    /// A short message of any bytes.
    pub fn binary(bytes: &[u8]) -> Result<Self, String> {
        Self::short(Content::Binary, bytes)
    }

    /// The enhanced status that has this ID in the group's document (TS 24.282 14.2.1.1).
    pub fn status(id: u32) -> Self {
        Payload::new(Content::EnhancedStatus, id.to_string()).into()
    }

    /// A file, under the name that its recipients are told.
    pub fn file(name: &str, bytes: impl Into<Bytes>) -> Result<Self, String> {
        let bytes = bytes.into();
        if bytes.len() > Self::MAX_FILE {
            return Err(too_large());
        }
        Ok(Self {
            content: None,
            label: Some(name.chars().take(255).collect()),
            bytes,
        })
    }

    fn short(content: Content, bytes: &[u8]) -> Result<Self, String> {
        match bytes.len() {
            ..=MAX_PAYLOAD => Ok(Payload::new(content, bytes).into()),
            _ => Err(format!(
                "a short message holds at most {MAX_PAYLOAD} bytes, so send this as a file"
            )),
        }
    }

    /// `file`, or the payload content type.
    pub fn kind(&self) -> &'static str {
        match self.content {
            None => "file",
            Some(Content::Text) => "text",
            Some(Content::Binary) => "binary",
            Some(Content::Hyperlinks) => "hyperlinks",
            Some(Content::FileUrl) => "file URL",
            Some(Content::Location) => "location",
            Some(Content::EnhancedStatus) => "status",
            Some(Content::Interworking) => "interworking data",
            Some(Content::Altitude) => "altitude",
            Some(Content::Timestamp) => "timestamp",
        }
    }

    /// Its contents, in clear.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// A name to save it under. Whatever the sender has called it, this is one visible entry of a folder.
    pub fn safe_name(&self) -> String {
        let name = match (self.content, &self.label) {
            (None, Some(name)) => name.rsplit(['/', '\\']).next().unwrap_or_default(),
            _ if self.is_text() => "message.txt",
            _ => "message.bin",
        };
        let plain = |c: char| match c {
            '.' | '-' => c,
            _ if c.is_ascii_alphanumeric() => c,
            _ => '_',
        };
        let name = String::from_iter(name.chars().map(plain));
        // The end has the extension.
        match name[name.len().saturating_sub(MAX_NAME)..].trim_start_matches(['.', '-']) {
            "" => "file".to_owned(),
            name => name.to_owned(),
        }
    }

    /// `None` for a file.
    pub(super) fn payload(&self) -> Option<Payload> {
        Some(Payload::new(self.content?, self.bytes.clone()))
    }

    pub(super) fn status_id(&self) -> Option<&str> {
        let id = str::from_utf8(&self.bytes).ok();
        id.filter(|_| self.content == Some(Content::EnhancedStatus))
    }

    fn is_text(&self) -> bool {
        use Content::{EnhancedStatus, FileUrl, Hyperlinks, Text};
        matches!(
            self.content,
            Some(Text | Hyperlinks | FileUrl | EnhancedStatus)
        )
    }
}

impl From<Payload> for Piece {
    fn from(payload: Payload) -> Self {
        Self {
            content: Some(payload.content),
            label: None,
            bytes: payload.data.into(),
        }
    }
}

/// A peer's text is quoted with escapes, so it can neither steer a terminal nor pass for another event.
impl fmt::Display for Piece {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |text: &str| match text.char_indices().nth(MAX_SHOWN) {
            Some((end, _)) => format!("{:?}…", &text[..end]),
            None => format!("{text:?}"),
        };
        f.write_str(self.kind())?;
        if self.is_text() {
            write!(f, " {}", quoted(&String::from_utf8_lossy(&self.bytes)))?;
        }
        match (self.content, &self.label) {
            (Some(Content::EnhancedStatus), Some(meaning)) => write!(f, " = {}", quoted(meaning)),
            (Some(Content::EnhancedStatus), None) => Ok(()),
            (_, Some(name)) => write!(f, " {} ({} bytes)", quoted(name), self.bytes.len()),
            (_, None) => write!(f, " ({} bytes)", self.bytes.len()),
        }
    }
}

/// The name in the description of a file (TS 24.282 15.2.17, RFC 5547 6), unless the file is too large to take.
pub(super) fn announced(description: &[u8]) -> Result<String, String> {
    let Metadata { name, size, .. } = Metadata::read(description);
    // Protection adds less than a thousandth.
    if size.is_some_and(|size| size > (Piece::MAX_FILE + Piece::MAX_FILE / 1000) as u64) {
        return Err(too_large());
    }
    let name = name.unwrap_or_default();
    Ok(percent_decode_str(&name).decode_utf8_lossy().into_owned())
}

fn too_large() -> String {
    format!("the file is larger than {} MiB", Piece::MAX_FILE >> 20)
}
