//! A file that the UE distributes, and what it says of it (TS 24.282 15.2.17, RFC 5547 6).

use aws_lc_rs::digest::{Digest, SHA1_FOR_LEGACY_USE_ONLY, digest};
use bytes::Bytes;
use jiff::{Timestamp, fmt::rfc2822::DateTimePrinter};
use mcx_sip::Part;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use url::Url;

use super::{Content, Iei, Kind, Message, Payload, Target, protection::Secret};
use crate::{
    case::{Checked, Expected},
    ue::Ue,
};

const MEDIA_TYPE: &str = "application/octet-stream";
/// What a `filename-string` cannot hold.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'"').add(b'%');

#[derive(Clone)]
pub(crate) struct File {
    pub(crate) target: Target,
    /// The octets that are sent: the contents, protected if the UE protects data.
    pub(crate) octets: Bytes,
    /// The size that its description gives.
    pub(crate) size: usize,
    hash: Digest,
    name: String,
    created: Timestamp,
    pub(super) secret: Secret,
}

impl Ue {
    /// Makes `contents` ready to be sent to `target`.
    pub(crate) fn file(&self, target: Target, name: &str, contents: &[u8]) -> Checked<File> {
        let secret = self.secret_for(&target)?;
        let octets = secret.file(contents, usize::MAX)?;
        Ok(File {
            target,
            size: octets.len(),
            hash: digest(&SHA1_FOR_LEGACY_USE_ONLY, &octets),
            octets: octets.into(),
            name: name.to_owned(),
            created: Timestamp::now(),
            secret,
        })
    }
}

impl File {
    /// Describes `contents` themselves (RFC 5547 6), and protects each `portion` of them (TS 24.582 10.1).
    pub(crate) fn apportion(&mut self, contents: &[u8], portion: usize) -> Checked {
        self.octets = self.secret.file(contents, portion)?.into();
        (self.size, self.hash) = (contents.len(), digest(&SHA1_FOR_LEGACY_USE_ONLY, contents));
        Ok(())
    }

    /// The bodies of its upload by `ue` (10.2.2.1).
    pub(crate) fn upload_parts(&self, ue: &Ue) -> [Part; 2] {
        let mut info = ue
            .info()
            .plain("request-type", self.target.request_type("fd"))
            .uri("calling-user-id", ue.id());
        if let Target::Group(group) = &self.target {
            info = info.uri("request-uri", group);
        }
        let file = Part::new(MEDIA_TYPE, self.octets.clone());
        let file = file.with_header("Content-Length", self.octets.len());
        [info.part(), file]
    }

    /// The FD SIGNALLING PAYLOAD that says where it lies, and for how long if `until` is given (6.2.2.2).
    pub(crate) fn signalling(&self, url: &Url, until: Option<Timestamp>) -> Checked<Message> {
        let mut metadata = self.attributes()?;
        if let Some(until) = until {
            metadata.insert(2, format!("file-availability:{}", date(until)?));
        }
        Ok(Message::new(Kind::Fd)
            .with_payload(&Payload::new(Content::FileUrl, url.as_str()))
            .with(Iei::Metadata, metadata.join("\r\n")))
    }

    /// Its selector, its date and its description, as SDP and the Metadata IE have them.
    pub(super) fn attributes(&self) -> Checked<Vec<String>> {
        let name = utf8_percent_encode(&self.name, ESCAPED);
        let hash = Vec::from_iter(
            self.hash
                .as_ref()
                .iter()
                .map(|octet| format!("{octet:02X}")),
        );
        let (size, hash) = (self.size, hash.join(":"));
        Ok(vec![
            format!(
                "file-selector:name:\"{name}\" type:{MEDIA_TYPE} size:{size} hash:sha-1:{hash}"
            ),
            format!("file-date:creation:\"{}\"", date(self.created)?),
            format!("file-description:{name}"),
        ])
    }
}

/// The `date-time` of RFC 5322, with the numeric zone that RFC 5547 requires.
fn date(time: Timestamp) -> Checked<String> {
    DateTimePrinter::new()
        .timestamp_to_string(&time)
        .expected("a date")
}
