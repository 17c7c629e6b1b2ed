/// One RTP payload format of a stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Format {
    /// Its payload type.
    pub payload_type: u8,
    /// What `a=rtpmap` says of it: `AMR-WB/16000/1`.
    pub rtpmap: String,
    /// What `a=fmtp` says of it.
    pub fmtp: Option<String>,
}

impl Format {
    /// The static payload types of RFC 3551 table 4 that need no `a=rtpmap`, as far as speech uses them.
    pub(super) fn static_rtpmap(payload_type: u8) -> Option<&'static str> {
        match payload_type {
            0 => Some("PCMU/8000"),
            8 => Some("PCMA/8000"),
            9 => Some("G722/8000"),
            18 => Some("G729/8000"),
            _ => None,
        }
    }

    /// The encoding's name: `AMR-WB`.
    pub fn encoding(&self) -> &str {
        self.rtpmap.split('/').next().unwrap_or_default()
    }

    /// Whether this is the encoding of that name.
    pub fn is(&self, encoding: &str) -> bool {
        self.encoding().eq_ignore_ascii_case(encoding)
    }

    /// Whether AMR frames are octet-aligned (RFC 4867 8.1).
    pub fn is_octet_aligned(&self) -> bool {
        self.values("octet-align").any(|value| value == "1")
    }

    /// How H.264 is put into packets (RFC 6184 8.1). Both ends must use the same mode.
    pub fn packetization_mode(&self) -> u8 {
        let mode = self.parameter("packetization-mode");
        mode.and_then(|mode| mode.parse().ok()).unwrap_or(0)
    }

    /// The value of a parameter of `a=fmtp`.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.values(name).next()
    }

    fn values(&self, name: &str) -> impl Iterator<Item = &str> {
        let params = self.fmtp.iter().flat_map(|fmtp| fmtp.split(';'));
        params
            .filter_map(|param| param.split_once('='))
            .filter(move |(own, _)| own.trim().eq_ignore_ascii_case(name))
            .map(|(_, value)| value.trim())
    }
}
