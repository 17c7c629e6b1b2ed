//! What tshark makes of MCData's binary bodies, and of the MSRP that the server sent.

use std::collections::BTreeSet;

use super::{
    relay::find,
    tshark::{FRAMES, Frame},
};
use crate::judges;

pub(super) const FIELDS: &[&str] = &[
    "tcp.payload",
    "tcp.segment_data",
    "msrp.method",
    "msrp.status.code",
    "msrp.transaction.id",
    "msrp.to.path",
    "msrp.from.path",
    "msrp.messageid",
    "msrp.byte.range",
    "msrp.cnt.flg",
];

/// Whether its only faults come from a binary body, which tshark 4.0 takes for text. It warns of
/// what follows a NUL, and looks for the parameters of MSRP's Content-Type in the body's first ten octets.
pub(super) fn is_beyond_tshark(frame: &Frame) -> bool {
    let bytes = hex::decode([frame.get("tcp.payload"), frame.get("udp.payload")].concat())
        .unwrap_or_default();
    let is_binary = frame.is("msrp")
        || find(&bytes, b"vnd.3gpp.mcdata-signalling").is_some()
        || find(&bytes, b"vnd.3gpp.mcdata-payload").is_some();
    let body = find(&bytes, b"\r\n\r\n").map_or(&[][..], |end| &bytes[end + 4..]);
    let has_semicolon = frame.is("msrp") && body.iter().take(10).any(|octet| *octet == b';');
    let is_excused = |remark: &str| {
        // The first two are our own comment on the frame.
        remark.starts_with("UE ")
            || remark.trim() == "carried by TLS"
            || remark == "Trailing stray characters"
            || (has_semicolon && remark.starts_with("Malformed Packet"))
    };
    is_binary && frame.get("_ws.expert.message").split(',').all(is_excused)
}

#[test]
fn tshark_finds_the_paths_ranges_and_flags_of_every_request() {
    if !judges::installed("tshark on MSRP", "tshark") {
        return;
    }
    let (mut cases, mut flags, mut statuses) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    for frame in FRAMES
        .iter()
        .filter(|one| one.is("msrp") && one.is_from_server())
    {
        for path in ["msrp.to.path", "msrp.from.path"] {
            assert!(frame.get(path).starts_with("msrp"), "{frame:?}");
        }
        assert_ne!(frame.get("msrp.transaction.id"), "", "{frame:?}");
        if frame.get("msrp.method") == "SEND" {
            assert_ne!(frame.get("msrp.messageid"), "", "{frame:?}");
            let (first, _) = frame.get("msrp.byte.range").split_once('-').unwrap();
            assert!(first.parse::<u64>().unwrap() >= 1, "{frame:?}");
            cases.insert(frame.case.as_str());
            flags.insert(frame.get("msrp.cnt.flg"));
        }
        statuses.insert(frame.get("msrp.status.code"));
    }
    for case in ["mcdata/sds-media", "mcdata/sds-session", "mcdata/fd-media"] {
        assert!(cases.contains(case), "{cases:?}");
    }
    assert!(flags.contains("+") && flags.contains("$"), "{flags:?}");
    assert!(statuses.contains("200"), "{statuses:?}");
}
