//! Session descriptions with an MSRP stream (TS 24.282 9.2.3, 9.2.4, 10.2.5, 18.3.1; RFC 4975 8).

use std::net::SocketAddr;

use mcx_types::{Refusal, Service};
use sdp_types::{Attribute, Media};

use super::{
    Direction, Ice, Line, Sdp,
    read::{address, declined, direction, sections, value},
    write::{self, section},
};

const TCP: &str = "TCP/MSRP";
const TLS: &str = "TCP/TLS/MSRP";
const MAX_PATH: usize = 1024;
const MAX_FINGERPRINT: usize = 256;

/// An offer or an answer with an `m=message` section.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Msrp {
    /// From `c=` and `m=`.
    pub address: SocketAddr,
    /// Whether the transport is TLS.
    pub is_secure: bool,
    /// `a=path`: MSRP URIs with a space between them, the author's own last.
    pub path: String,
    /// `a=setup`
    pub setup: Option<Setup>,
    /// `a=msrp-cema` (RFC 6714).
    pub has_cema: bool,
    /// `a=fingerprint`, of the author's TLS certificate.
    pub fingerprint: Option<String>,
    /// Which way messages flow, seen from the author.
    pub direction: Direction,
    /// `a=accept-types`
    pub accept_types: Vec<String>,
    /// The name and value of each `a=file-` attribute (RFC 5547 6). They pass from end to end.
    pub file: Vec<(String, String)>,
    /// The value of `a=key-mgmt`, which passes from end to end.
    pub key_management: Option<String>,
    /// Makes its author an ICE lite agent, whose only candidate is its address. It is never read.
    pub ice: Option<Ice>,
    layout: Vec<Line>,
}

/// Who opens the connection (RFC 6135 4.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setup {
    /// The author.
    Active,
    /// The other.
    Passive,
    /// The answer decides.
    ActPass,
}

impl Setup {
    const ALL: [Self; 3] = [Self::Active, Self::Passive, Self::ActPass];

    fn as_str(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Passive => "passive",
            Self::ActPass => "actpass",
        }
    }
}

impl Msrp {
    /// An offer for TCP in both directions, which accepts no type yet.
    pub fn new(address: SocketAddr, path: String) -> Self {
        Self {
            address,
            is_secure: false,
            path,
            setup: Some(Setup::ActPass),
            has_cema: false,
            fingerprint: None,
            direction: Direction::SendRecv,
            accept_types: Vec::new(),
            file: Vec::new(),
            key_management: None,
            ice: None,
            layout: vec![Line::Message],
        }
    }

    /// Reads an offer or an answer: 400 if it is malformed, 488 if it has no usable MSRP stream.
    pub fn parse(bytes: &[u8]) -> Result<Self, Refusal> {
        let session = sections(bytes)?;
        let is_tls = |media: &Media| media.proto.eq_ignore_ascii_case(TLS);
        let chosen = session.medias.iter().position(|media| {
            media.media == "message"
                && media.port != 0
                && (is_tls(media) || media.proto.eq_ignore_ascii_case(TCP))
        });
        let chosen = chosen.ok_or_else(|| {
            let hint = format!("the SDP has no m=message line with a port and {TCP} or {TLS}");
            Refusal::new(488, "TS 24.282 9.2.3.2.1", hint)
        })?;
        let media = &session.medias[chosen];
        let either = |name| value(&media.attributes, name).or(value(&session.attributes, name));
        let file = media.attributes.iter().filter_map(|attribute| {
            let name = attribute.attribute.trim().to_ascii_lowercase();
            let value = attribute.value.as_deref().unwrap_or_default().trim();
            name.starts_with("file-").then(|| (name, value.to_owned()))
        });
        let layout = session.medias.iter().enumerate();
        let setup = either("setup").unwrap_or_default();
        let types = either("accept-types").unwrap_or_default();
        Ok(Self {
            address: address(&session, media)?,
            is_secure: is_tls(media),
            path: path(media)?,
            setup: (Setup::ALL.into_iter()).find(|own| setup.eq_ignore_ascii_case(own.as_str())),
            has_cema: either("msrp-cema").is_some(),
            fingerprint: either("fingerprint")
                .map(|text| text.chars().take(MAX_FINGERPRINT).collect()),
            direction: direction(&session, media),
            accept_types: types.split_whitespace().map(str::to_owned).collect(),
            file: file.collect(),
            key_management: either("key-mgmt").map(str::to_owned),
            ice: None,
            layout: Vec::from_iter(layout.map(|(index, media)| match index == chosen {
                true => Line::Message,
                false => declined(media),
            })),
        })
    }

    /// A selector of `a=file-selector`, without its quotes: `name`, `type`, `size` or `hash`.
    pub fn file_selector(&self, name: &str) -> Option<&str> {
        let (_, selectors) = self.file.iter().find(|(own, _)| own == "file-selector")?;
        let mut is_quoted = false;
        let mut selectors = selectors.split(|character| {
            is_quoted ^= character == '"';
            character == ' ' && !is_quoted
        });
        let value = selectors.find_map(|text| text.strip_prefix(name)?.strip_prefix(':'))?;
        let unquoted = value.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
        Some(unquoted.unwrap_or(value))
    }

    /// The `a=file-` attributes that an answer repeats (RFC 5547 8.3.1).
    pub fn file_in_answer(&self) -> Vec<(String, String)> {
        let all = self.file.iter().cloned();
        Vec::from_iter(
            all.filter(|(name, _)| {
                !matches!(&**name, "file-date" | "file-disposition" | "file-icon")
            }),
        )
    }

    /// The `size` selector.
    pub fn file_size(&self) -> Option<u64> {
        self.file_selector("size")?.parse().ok()
    }

    /// The same stream as a new session's offer, without those that were declined.
    #[must_use]
    pub fn as_new_offer(mut self) -> Self {
        self.layout = vec![Line::Message];
        self
    }

    /// The same stream in the `m=` lines of `offer`: to answer it, or to follow it with another.
    #[must_use]
    pub fn with_lines_of(mut self, offer: &Self) -> Self {
        self.layout.clone_from(&offer.layout);
        self
    }

    fn section(&self) -> Media {
        let proto = if self.is_secure { TLS } else { TCP };
        let mut media = section("message", self.address.port(), proto, "*");
        media.add_attribute_from_str(self.direction.as_str());
        media.add_attribute_with_value("path", &self.path);
        media.add_attribute_with_value("accept-types", self.accept_types.join(" "));
        if let Some(setup) = self.setup {
            media.add_attribute_with_value("setup", setup.as_str());
        }
        if self.has_cema {
            media.add_attribute_from_str("msrp-cema");
        }
        if let Some(fingerprint) = &self.fingerprint {
            media.add_attribute_with_value("fingerprint", fingerprint);
        }
        let file = self.file.iter().map(|(name, value)| Attribute {
            attribute: name.clone(),
            value: (!value.is_empty()).then(|| value.clone()),
        });
        media.attributes.extend(file);
        if self.ice.is_some() {
            // TS 104 149-1 table 5.4.3.3-4 has the whole protocol as the transport, where RFC 6544 has TCP.
            let candidate = write::candidate(1, proto, self.address);
            media
                .add_attribute_with_value("candidate", format_args!("{candidate} tcptype passive"));
        }
        media
    }
}

impl Sdp for Msrp {
    fn encode(&self, _: Service, id: u32, version: u64) -> Vec<u8> {
        let (key, ice) = (self.key_management.as_deref(), self.ice.as_ref());
        let mut session = write::session(id, version, self.address.ip(), key, ice);
        session.medias = Vec::from_iter(self.layout.iter().map(|line| match line {
            Line::Declined { media, proto, fmt } => section(media, 0, proto, fmt),
            _ => self.section(),
        }));
        write::bytes(&session)
    }
}

fn path(media: &Media) -> Result<String, Refusal> {
    let text = value(&media.attributes, "path").unwrap_or_default();
    let uris = Vec::from_iter(text.split_ascii_whitespace());
    let is_uri = |uri: &&str| {
        let uri = uri.to_ascii_lowercase();
        (uri.starts_with("msrp://") || uri.starts_with("msrps://"))
            && uri.contains(";tcp")
            && uri.bytes().all(|byte| byte.is_ascii_graphic())
    };
    if uris.is_empty() || text.len() > MAX_PATH || !uris.iter().all(is_uri) {
        let hint =
            "m=message needs an a=path with an MSRP URI, as in msrp://192.0.2.1:2855/abcd;tcp";
        return Err(Refusal::new(488, "RFC 4975 8.2", hint));
    }
    Ok(uris.join(" "))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sdp::Writer;

    const OFFER: &str = "v=0\r\no=- 7 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n\
        a=key-mgmt:mikey AQID\r\nm=audio 0 RTP/AVP 0\r\nm=message 7654 TCP/TLS/MSRP *\r\na=sendonly\r\n\
        a=path:msrps://relay.example.com:2855/r;tcp msrps://192.0.2.1:7654/jshA7we;tcp\r\n\
        a=accept-types:a/b c/d\r\na=setup:actpass\r\na=msrp-cema\r\n\
        a=file-selector:name:\"my size:1 picture.jpg\" type:image/jpeg size:32349 hash:sha-1:72:24\r\n\
        a=file-transfer-id:vBnG916bdberum2fFEABR1FR3ExZMUrd\r\n";

    #[test]
    fn an_offer_of_a_file_is_read_and_written() {
        let offer = Msrp::parse(OFFER.as_bytes()).unwrap();
        assert_eq!(offer.address.to_string(), "192.0.2.1:7654");
        assert_eq!(offer.file_selector("name"), Some("my size:1 picture.jpg"));
        assert_eq!(offer.file_selector("hash"), Some("sha-1:72:24"));
        assert_eq!(offer.file_size(), Some(32349));
        let written = Writer::new(Service::Mcdata, 7).write(offer);
        assert_eq!(String::from_utf8(written).unwrap(), OFFER);
    }

    #[test]
    fn an_offer_without_a_stream_or_a_path_is_not_acceptable() {
        for (old, new) in [
            ("message 7654", "message 0"),
            ("TCP/TLS/MSRP", "UDP"),
            ("a=path", "a=other"),
            ("msrps://192", "https://192"),
        ] {
            let refusal = Msrp::parse(OFFER.replace(old, new).as_bytes()).unwrap_err();
            assert_eq!(refusal.status, 488, "{new}");
        }
    }
}
