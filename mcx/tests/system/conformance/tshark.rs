//! tshark decodes the suite's captures with dissectors that share nothing with ours.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    process::Command,
};

use super::{PROTECTED_SUITE, Report, SUITE};
use crate::judges;

const SUBTYPE: &str = "rtcp.app.subtype";
const GRANTED_PARTY: &str = "rtcp.mcptt.granted_partys_id";
const PERMISSION: &str = "rtcp.app_data.mcptt.perm_to_req_floor";
const DURATION: &str = "rtcp.app_data.mcptt.duration";
const PRIORITY: &str = "rtcp.app_data.mcptt.priority";
const INDICATOR: &str = "rtcp.app_data.mcptt.floor_ind";
const DENY_CAUSE: &str = "rtcp.app_data.mcptt.rej_cause.floor_deny";
const REVOKE_CAUSE: &str = "rtcp.app_data.mcptt.rej_cause.floor_revoke";
const POSITION: &str = "rtcp.app_data.mcptt.queue_pos_inf";
const SEQUENCE: &str = "rtcp.app_data.mcptt.msg_seq_num";
const SOURCE: &str = "rtcp.app_data.mcptt.source";
const FIELDS: [&str; 20] = [
    "frame.number",
    "frame.protocols",
    "frame.packet_flags_direction",
    "udp.port",
    "tcp.port",
    "_ws.malformed",
    "_ws.expert.severity",
    "_ws.expert.message",
    "rtcp.app.name",
    SUBTYPE,
    GRANTED_PARTY,
    PERMISSION,
    DURATION,
    PRIORITY,
    INDICATOR,
    DENY_CAUSE,
    REVOKE_CAUSE,
    POSITION,
    SEQUENCE,
    SOURCE,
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
    case: String,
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
        ["sip", "http", "rtp", "rtcp"]
            .iter()
            .any(|protocol| self.is(protocol))
            && self.get("_ws.malformed").is_empty()
            && severities.all(|severity| severity.parse::<u32>().unwrap() < WARNING)
    }

    /// The subtype of a floor message from the server, without its acknowledgement bit.
    fn floor_message(&self) -> Option<u8> {
        let received = self.get("frame.packet_flags_direction").ends_with('1');
        (received && self.get("rtcp.app.name") == "MCPT")
            .then(|| self.get(SUBTYPE).parse::<u8>().unwrap() & 0x0F)
    }
}

fn decode(case: &str, capture: &[u8]) -> Vec<Frame> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, capture).unwrap();
    let output = Command::new("tshark")
        .args(["-n", "-T", "fields", "-r"])
        .arg(file.path())
        .args(PREFERENCES.iter().flat_map(|preference| ["-o", preference]))
        .args(FIELDS.iter().flat_map(|field| ["-e", field]))
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let frame = |line: &str| {
        let fields = FIELDS.into_iter().zip(line.split('\t').map(str::to_owned));
        Frame {
            case: case.to_owned(),
            fields: fields.filter(|(_, value)| !value.is_empty()).collect(),
        }
    };
    String::from_utf8_lossy(&output.stdout)
        .lines()
        .map(frame)
        .collect()
}

/// The frames of every capture in `report`, none of which may be unknown, malformed or warned of.
pub(super) fn decode_cleanly(report: &Report) -> Vec<Frame> {
    decode_cleanly_except(report, |_| false)
}

fn decode_cleanly_except(report: &Report, is_exempt: fn(&Frame) -> bool) -> Vec<Frame> {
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
    let faulty = Vec::from_iter(
        frames
            .iter()
            .filter(|frame| !frame.is_clean() && !is_exempt(frame)),
    );
    assert!(
        faulty.is_empty(),
        "{} frames: {:#?}",
        faulty.len(),
        &faulty[..faulty.len().min(5)]
    );
    frames
}

#[test]
fn tshark_decodes_every_capture_and_its_floor_fields() {
    if !judges::installed("tshark on the suite", "tshark") {
        return;
    }
    let frames = decode_cleanly(&SUITE);
    assert!(frames.iter().any(|frame| frame.is("rtp")));

    // A message that lacks the field adds the empty text to the set.
    let values = |case: &str, subtype, field| {
        let chosen = frames
            .iter()
            .filter(|frame| frame.case.starts_with(case) && frame.floor_message() == Some(subtype));
        Vec::from_iter(BTreeSet::from_iter(chosen.map(|frame| frame.get(field))))
    };
    let [granted, taken, deny, idle, revoke, queued, ack] = [1, 2, 3, 5, 6, 9, 10];
    let config: toml::Value = toml::from_str(mcx_conformance::PRIVATE_LAB).unwrap();
    let t2_s = config["lab"]["t2_ms"].as_integer().unwrap() / 1000;
    let users = ["a", "b", "c"].map(|user| format!("sip:user-{user}@mcptt.mcx.test"));
    let control = "mcptt/floor-control";

    assert_eq!(values("", granted, DURATION), [t2_s.to_string()]);
    assert_eq!(values(control, granted, PRIORITY), ["10", "5"]);
    assert_eq!(values("", taken, GRANTED_PARTY), users);
    assert_eq!(values("", taken, PERMISSION), ["1"]);
    // Bit A, a normal call, and bit F, queueing.
    assert_eq!(values(control, taken, INDICATOR), ["33792"]);
    assert_eq!(values(control, deny, DENY_CAUSE), ["1"]);
    assert_eq!(values(control, revoke, REVOKE_CAUSE), ["4"]);
    assert_eq!(
        values("mcptt/floor-timers", revoke, REVOKE_CAUSE),
        ["2", "3"]
    );
    // 254 is for a client that is not queued.
    assert_eq!(values(control, queued, POSITION), ["1", "2", "254"]);
    // The controlling function.
    assert_eq!(values(control, ack, SOURCE), ["2"]);
    let numbers = values("", idle, SEQUENCE);
    assert!(numbers.len() > 1 && !numbers.contains(&""), "{numbers:?}");
}

#[test]
fn tshark_decodes_the_protected_captures_and_sees_no_floor_field() {
    if !judges::installed("tshark on the protected suite", "tshark") {
        return;
    }
    // tshark reads SRTCP as RTCP, and so complains of the ciphertext.
    let frames = decode_cleanly_except(&PROTECTED_SUITE, |frame| frame.is("rtcp"));
    assert!(frames.iter().any(|frame| frame.is("mikey")));
    assert!(frames.iter().all(|frame| frame.floor_message().is_none()));
}
