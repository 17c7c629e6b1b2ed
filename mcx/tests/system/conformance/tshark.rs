//! tshark decodes the suite's captures with dissectors that share nothing with ours.

use std::{collections::BTreeMap, fs, net::Ipv4Addr, process::Command, sync::LazyLock};

use super::{
    PROTECTED_SUITE, Report, SUITE, captured::multicast_ports, floor_fields, mcdata, mcvideo,
};
use crate::judges;

/// The frames of the suite in clear.
pub(super) static FRAMES: LazyLock<Vec<Frame>> = LazyLock::new(|| decode_all(&SUITE));

const SUBTYPE: &str = "rtcp.app.subtype";
const FIELDS: [&str; 13] = [
    "frame.number",
    "frame.protocols",
    "frame.packet_flags_direction",
    "ip.dst",
    "udp.port",
    "tcp.port",
    "_ws.malformed",
    "_ws.expert.severity",
    "_ws.expert.message",
    "http.content_type",
    "sdp.media",
    "rtcp.app.name",
    SUBTYPE,
];
/// A port that the kernel chose may be one that tshark knows as another protocol's, hence the heuristics.
const PREFERENCES: [&str; 6] = [
    "amr.encoding.version:RFC 3267 BW-efficient",
    "udp.try_heuristic_first:TRUE",
    "tcp.try_heuristic_first:TRUE",
    "ip.check_checksum:TRUE",
    "udp.check_checksum:TRUE",
    "tcp.check_checksum:TRUE",
];
/// The least severity of expert information that is a fault: "Warning".
const WARNING: u32 = 0x0060_0000;

#[derive(Debug)]
pub(super) struct Frame {
    pub(super) case: String,
    fields: BTreeMap<&'static str, String>,
}

impl Frame {
    pub(super) fn get(&self, field: &str) -> &str {
        self.fields.get(field).map_or("", String::as_str)
    }

    pub(super) fn is(&self, protocol: &str) -> bool {
        self.get("frame.protocols")
            .split(':')
            .any(|layer| layer == protocol)
    }

    pub(super) fn has_port(&self, port: &str) -> bool {
        let has = |field| self.get(field).split(',').any(|one| one == port);
        has("udp.port") || has("tcp.port")
    }

    fn is_clean(&self) -> bool {
        let mut severities = self.get("_ws.expert.severity").split_terminator(',');
        let known = ["sip", "http", "rtp", "rtcp", "msrp"];
        // A file takes several segments, of which the last is decoded.
        let is_segment = !self.get("tcp.segment_data").is_empty();
        (known.iter().any(|protocol| self.is(protocol)) || is_segment)
            && (self.get("_ws.malformed").is_empty()
                && severities.all(|severity| severity.parse::<u32>().unwrap() < WARNING)
                || mcdata::is_beyond_tshark(self)
                || mcvideo::is_beyond_tshark(self))
    }

    /// The attribute value with a bare `<` that a UE writes, to be refused.
    fn is_bad_on_purpose(&self) -> bool {
        self.case == "mcptt/document-changes"
            && !self.is_from_server()
            && self.get("http.content_type") == "application/xcap-att+xml"
            && self
                .get("_ws.expert.message")
                .ends_with(",Unrecognized text")
    }

    /// The port after that of each audio and video stream in its SDP.
    fn implied_rtcp_ports(&self) -> impl Iterator<Item = String> {
        self.get("sdp.media").split(',').filter_map(|media| {
            let rest = (media.strip_prefix("audio ")).or(media.strip_prefix("video "))?;
            let port = rest.split(' ').next()?;
            Some((port.parse::<u32>().unwrap() + 1).to_string())
        })
    }

    /// By its first octets (RFC 5761 4).
    pub(super) fn is_speech(&self) -> bool {
        let octet =
            |at: usize| u8::from_str_radix(self.get("udp.payload").get(at..at + 2)?, 16).ok();
        octet(0) == Some(0x80) && octet(2).is_some_and(|kind| kind & 0x7F >= 96)
    }

    pub(super) fn is_from_server(&self) -> bool {
        self.get("frame.packet_flags_direction").ends_with('1')
    }

    pub(super) fn is_multicast(&self) -> bool {
        let address = self.get("ip.dst").parse::<Ipv4Addr>();
        address.is_ok_and(|address| address.is_multicast())
    }

    /// The subtype of a floor message, without its acknowledgement bit.
    pub(super) fn floor_message(&self) -> Option<u8> {
        (self.get("rtcp.app.name") == "MCPT")
            .then(|| self.get(SUBTYPE).parse::<u8>().unwrap() & 0x0F)
    }
}

fn decode(case: &str, capture: &[u8]) -> Vec<Frame> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, capture).unwrap();
    let fields = [
        &FIELDS,
        floor_fields::FIELDS,
        mcdata::FIELDS,
        mcvideo::FIELDS,
    ]
    .concat();
    // No SDP gives the port of a subchannel. RTCP on it is told from RTP by its packet type.
    let subchannels = multicast_ports(capture).into_iter();
    // Without SDP, tshark would also take payload type 99 for redundant audio.
    let subchannels = subchannels.flat_map(|port| {
        [
            format!("-dudp.port=={port},rtp"),
            "-drtp.pt==99,amr_wb".to_owned(),
            "-drtp.pt==98,h264".to_owned(),
        ]
    });
    let output = Command::new("tshark")
        .args(["-n", "-T", "fields", "-r"])
        .arg(file.path())
        .args(subchannels)
        .args(PREFERENCES.iter().flat_map(|preference| ["-o", preference]))
        .args(fields.iter().flat_map(|field| ["-e", field]))
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let frame = |line: &str| {
        let fields = fields
            .iter()
            .copied()
            .zip(line.split('\t').map(str::to_owned));
        Frame {
            case: case.to_owned(),
            fields: fields.filter(|(_, value)| !value.is_empty()).collect(),
        }
    };
    let mut frames = Vec::from_iter(String::from_utf8_lossy(&output.stdout).lines().map(frame));
    // tshark keeps such a port for RTCP, but the kernel may give it to another stream of speech.
    let taken = Vec::from_iter(frames.iter().flat_map(Frame::implied_rtcp_ports));
    frames.retain(|frame| !(frame.is_speech() && taken.iter().any(|port| frame.has_port(port))));
    frames
}

/// The frames of every capture in `report`, none of which may be unknown, malformed or warned of.
pub(super) fn decode_cleanly(report: &Report) -> Vec<Frame> {
    let frames = decode_all(report);
    assert_clean(frames.iter());
    frames
}

fn decode_all(report: &Report) -> Vec<Frame> {
    let mut frames = Vec::new();
    for (case, capture) in report.captures() {
        let decoded = decode(&case, capture);
        assert!(
            decoded
                .iter()
                .any(|frame| frame.is("sip") || frame.is("http")),
            "{case} has no signalling"
        );
        frames.extend(decoded);
    }
    frames
}

fn assert_clean<'a>(frames: impl Iterator<Item = &'a Frame>) {
    let faulty =
        Vec::from_iter(frames.filter(|frame| !frame.is_clean() && !frame.is_bad_on_purpose()));
    assert!(
        faulty.is_empty(),
        "{} frames: {:#?}",
        faulty.len(),
        &faulty[..faulty.len().min(5)]
    );
}

#[test]
fn tshark_decodes_every_capture() {
    if judges::installed("tshark on the suite", "tshark") {
        let known = FRAMES
            .iter()
            .filter(|frame| !floor_fields::is_beyond_tshark(frame));
        assert_clean(known);
        assert!(FRAMES.iter().any(|frame| frame.is("rtp")));
    }
}

#[test]
fn tshark_decodes_the_protected_captures_and_sees_no_floor_field() {
    if !judges::installed("tshark on the protected suite", "tshark") {
        return;
    }
    let frames = decode_all(&PROTECTED_SUITE);
    // tshark reads SRTCP as RTCP, and so complains of the ciphertext. No SDP tells it that a bearer has SRTP.
    let is_ciphertext =
        |frame: &Frame| frame.is("rtcp") || frame.is_multicast() && frame.is_speech();
    assert_clean(frames.iter().filter(|frame| !is_ciphertext(frame)));
    assert!(frames.iter().any(|frame| frame.is("mikey")));
    // The lab announces no protection of floor control between servers. Only the partner has another address than the UEs'.
    let is_for_partner = |frame: &Frame| {
        frame.case.starts_with("server-server/") && frame.get("ip.dst") != "127.0.0.1"
    };
    let mut received = frames
        .iter()
        .filter(|frame| frame.is_from_server() && !is_for_partner(frame));
    assert!(received.all(|frame| frame.floor_message().is_none()));
}
