//! tshark reads the expected values from the floor messages of the suite.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::Ipv4Addr,
};

use super::tshark::{FRAMES, Frame};
use crate::judges;

const GRANTED_PARTY: &str = "rtcp.mcptt.granted_partys_id";
const PERMISSION: &str = "rtcp.app_data.mcptt.perm_to_req_floor";
const DURATION: &str = "rtcp.app_data.mcptt.duration";
const PRIORITY: &str = "rtcp.app_data.mcptt.priority";
const INDICATOR: &str = "rtcp.app_data.mcptt.floor_ind";
/// tshark has a field of its own only for a Floor Deny that asks for no Floor Ack.
const DENY_CAUSE: &str = "rtcp.app_data.mcptt.rej_cause";
const REVOKE_CAUSE: &str = "rtcp.app_data.mcptt.rej_cause.floor_revoke";
const POSITION: &str = "rtcp.app_data.mcptt.queue_pos_inf";
const SEQUENCE: &str = "rtcp.app_data.mcptt.msg_seq_num";
const SOURCE: &str = "rtcp.app_data.mcptt.source";
const USER_ID: &str = "rtcp.app_data.mcptt.user_id";
const USER_COUNT: &str = "rtcp.app_data.mcptt.num_users";
const SSRC: &str = "rtcp.app_data.mcptt.rtcp";
const SSRC_COUNT: &str = "rtcp.app_data.mcptt.num_ssrc";
const LOCATION_TYPE: &str = "rtcp.app_data.mcptt.loc_type";
const LATITUDE: &str = "rtcp.app_data.mcptt.lat";
const LONGITUDE: &str = "rtcp.app_data.mcptt.long";
const FIELD_IDS: &str = "rtcp.mcptt.fld_id";
const PAYLOAD: &str = "udp.payload";
pub(super) const FIELDS: &[&str] = &[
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
    USER_ID,
    USER_COUNT,
    SSRC,
    SSRC_COUNT,
    LOCATION_TYPE,
    LATITUDE,
    LONGITUDE,
    FIELD_IDS,
    PAYLOAD,
];

/// Subtypes of TS 24.380 table 8.2.2.1-1.
const REQUEST: u8 = 0;
const GRANTED: u8 = 1;
const TAKEN: u8 = 2;
const DENY: u8 = 3;
const IDLE: u8 = 5;
const REVOKE: u8 = 6;
const QUEUED: u8 = 9;
const ACK: u8 = 10;
const QUEUED_REQUESTS: u8 = 14;
const RELEASE_MULTI_TALKER: u8 = 15;

const MULTI_TALKER: &str = "mcptt/multi-talker";

/// Whether tshark 4.0 misreads the floor message. It skips two spare octets in a List of SSRCs, where
/// TS 24.380 8.2.3.18 has one, and it does not know the fields 21 to 23 of Queued Floor Requests.
pub(super) fn is_beyond_tshark(frame: &Frame) -> bool {
    let is_unknown = |message| message == "Unknown field";
    match frame.floor_message() {
        Some(TAKEN) => !frame.get(SSRC_COUNT).is_empty(),
        Some(QUEUED_REQUESTS) => {
            frame.get("_ws.malformed").is_empty()
                && frame
                    .get(FIELD_IDS)
                    .split(',')
                    .all(|id| ["6", "21", "22", "23"].contains(&id))
                && frame.get("_ws.expert.message").split(',').any(is_unknown)
        }
        _ => false,
    }
}

/// The server's messages in the cases whose IDs begin with `case`.
fn messages(case: &str, subtype: u8) -> impl Iterator<Item = &'static Frame> {
    FRAMES.iter().filter(move |frame| {
        frame.case.starts_with(case)
            && frame.is_from_server()
            && frame.floor_message() == Some(subtype)
    })
}

/// The values that a field has in them. A message that lacks it adds the empty text.
fn values(case: &str, subtype: u8, field: &str) -> Vec<&'static str> {
    let all = messages(case, subtype).map(|frame| frame.get(field));
    Vec::from_iter(BTreeSet::from_iter(all))
}

fn id(user: &str) -> String {
    format!("sip:user-{user}@mcptt.mcx.test")
}

/// A Location of the type "geographic coordinate", in hex (TS 24.380 8.2.3.21).
fn location(frame: &Frame) -> Option<String> {
    let coordinate = |field| frame.get(field).parse::<i32>().unwrap() & 0xFF_FFFF;
    (frame.get(LOCATION_TYPE) == "6").then(|| {
        format!(
            "06{:06x}{:06x}",
            coordinate(LATITUDE),
            coordinate(LONGITUDE)
        )
    })
}

fn requested_locations() -> Vec<String> {
    let requests = FRAMES
        .iter()
        .filter(|frame| frame.case == MULTI_TALKER && frame.floor_message() == Some(REQUEST));
    requests.filter_map(location).collect()
}

#[test]
fn tshark_reads_the_fields_of_plain_floor_control() {
    if !judges::installed("tshark on floor control", "tshark") {
        return;
    }
    let config: toml::Value = toml::from_str(mcx_conformance::PRIVATE_LAB).unwrap();
    let t2_s = config["lab"]["t2_ms"].as_integer().unwrap() / 1000;
    let control = "mcptt/floor-control";

    assert_eq!(
        values("mcptt/floor-", GRANTED, DURATION),
        [t2_s.to_string()]
    );
    assert_eq!(values(control, GRANTED, PRIORITY), ["10", "5"]);
    assert_eq!(
        values(control, TAKEN, GRANTED_PARTY),
        ["a", "b", "c"].map(id)
    );
    assert_eq!(values(control, TAKEN, PERMISSION), ["1"]);
    // Bit A, a normal call, and bit F, queueing.
    assert_eq!(values(control, TAKEN, INDICATOR), ["33792"]);
    assert_eq!(values(control, DENY, DENY_CAUSE), ["1"]);
    assert_eq!(values(control, REVOKE, REVOKE_CAUSE), ["4"]);
    assert_eq!(
        values("mcptt/floor-timers", REVOKE, REVOKE_CAUSE),
        ["2", "3"]
    );
    // 254 is for a client that is not queued.
    assert_eq!(values(control, QUEUED, POSITION), ["1", "2", "254"]);
    // The controlling function.
    assert_eq!(values(control, ACK, SOURCE), ["2"]);
    let numbers = values("", IDLE, SEQUENCE);
    assert!(numbers.len() > 1 && !numbers.contains(&""), "{numbers:?}");
}

#[test]
fn tshark_reads_the_kind_of_call_and_its_causes() {
    if !judges::installed("tshark on the Floor Indicator", "tshark") {
        return;
    }
    // Bits A, B and D to I of TS 24.380 8.2.3.15.
    let [normal, broadcast, emergency, peril, queueing, dual, multi] =
        [15, 14, 12, 11, 10, 9, 7].map(|bit| 1_u16 << bit);
    let plain = normal | queueing;
    for (case, subtype, expected) in [
        (
            "mcptt/broadcast-group-call",
            TAKEN,
            &[broadcast | queueing, plain][..],
        ),
        (
            "mcptt/emergency-group-call",
            TAKEN,
            &[emergency | queueing, plain],
        ),
        (
            "mcptt/imminent-peril-call",
            TAKEN,
            &[peril | queueing, emergency | queueing, plain],
        ),
        ("mcptt/dual-floor", GRANTED, &[plain, plain | dual]),
        ("mcptt/dual-floor", TAKEN, &[plain, plain | dual]),
        ("mcptt/dual-floor", IDLE, &[plain, plain | dual]),
        ("mcptt/audio-cut-in", TAKEN, &[normal]),
        (MULTI_TALKER, GRANTED, &[plain, plain | multi]),
        (MULTI_TALKER, TAKEN, &[plain, plain | multi]),
        (MULTI_TALKER, RELEASE_MULTI_TALKER, &[plain | multi]),
    ] {
        let read = values(case, subtype, INDICATOR)
            .into_iter()
            .map(|bits| bits.parse::<u16>().unwrap());
        assert_eq!(
            Vec::from_iter(BTreeSet::from_iter(read)),
            expected,
            "subtype {subtype} in {case}"
        );
    }
    assert_eq!(values("104147-1/6.2.6", TAKEN, PERMISSION), ["0"]);
    // Receive only.
    assert_eq!(values(MULTI_TALKER, DENY, DENY_CAUSE), ["5"]);
    // Pre-empted, and then still talking without permission.
    assert_eq!(
        values("mcptt/audio-cut-in", REVOKE, REVOKE_CAUSE),
        ["3", "4"]
    );
}

#[test]
fn tshark_reads_who_talks_and_where() {
    if !judges::installed("tshark on multi-talker", "tshark") {
        return;
    }
    assert_eq!(
        values(MULTI_TALKER, RELEASE_MULTI_TALKER, USER_ID),
        ["a", "b", "c"].map(id)
    );
    let requested = requested_locations();
    let (alone, lists): (Vec<_>, Vec<_>) =
        messages(MULTI_TALKER, TAKEN).partition(|frame| frame.get(USER_COUNT).is_empty());
    let mut ssrcs = BTreeMap::new();
    for frame in alone {
        assert!(
            location(frame).is_some_and(|one| requested.contains(&one)),
            "{frame:?}"
        );
        ssrcs.insert(
            frame.get(GRANTED_PARTY),
            frame.get(SSRC).parse::<u32>().unwrap(),
        );
    }

    assert!(!lists.is_empty());
    for frame in lists {
        let first = |field| frame.get(field).split(',').next().unwrap();
        assert_eq!(
            [first(USER_COUNT), first(SSRC_COUNT)],
            ["2", "2"],
            "{frame:?}"
        );
        let users = Vec::from_iter(frame.get(USER_ID).split(',').take(2));
        assert!(
            users[0] != users[1] && users.contains(&first(GRANTED_PARTY)),
            "{frame:?}"
        );

        // From here tshark is an octet off. So what it has read elsewhere is laid out as 8.2.3.18 and 8.2.3.22 say.
        let list = format!(
            "100a0200{:08x}{:08x}140f02",
            ssrcs[users[0]], ssrcs[users[1]]
        );
        let (_, locations) = frame.get(PAYLOAD).split_once(&list).expect(&list);
        let [one, other] = [&locations[..14], &locations[14..28]].map(str::to_owned);
        assert!(
            one != other && requested.contains(&one) && requested.contains(&other),
            "{frame:?}"
        );
    }
}

#[test]
fn tshark_reads_what_the_bearer_carries() {
    if !judges::installed("tshark on the bearer", "tshark") {
        return;
    }
    let on_bearer = |case: &'static str| {
        FRAMES
            .iter()
            .filter(move |frame| frame.case == case && frame.is_multicast())
    };
    for (case, expected) in [
        ("104147-1/6.4.1", &[TAKEN, IDLE][..]),
        ("104147-1/6.4.2", &[TAKEN, IDLE, RELEASE_MULTI_TALKER]),
    ] {
        let kinds = BTreeSet::from_iter(on_bearer(case).filter_map(Frame::floor_message));
        assert_eq!(Vec::from_iter(kinds), expected, "{case}");
        assert!(on_bearer(case).any(Frame::is_speech), "{case}");
    }

    // tshark knows no MCMC, so its fields are laid out here as TS 24.380 8.4.3 says.
    let control =
        || on_bearer("104147-1/6.4.1").filter(|frame| frame.get("rtcp.app.name") == "MCMC");
    let group = String::from_iter(
        "sip:group-a@mcptt.mcx.test"
            .bytes()
            .map(|octet| format!("{octet:02x}")),
    );
    let speech = on_bearer("104147-1/6.4.1")
        .find(|frame| frame.is_speech())
        .unwrap();
    let port: u32 = speech
        .get("udp.port")
        .rsplit(',')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    let address = speech.get("ip.dst").parse::<Ipv4Addr>().unwrap().to_bits();
    let (maps, unmaps): (Vec<_>, Vec<_>) = control()
        .map(|frame| frame.get(PAYLOAD))
        .partition(|hex| hex.starts_with("80cc"));
    assert!(!maps.is_empty() && !unmaps.is_empty());
    for map in maps {
        let fields = map[24..].strip_prefix(&format!("021a{group}01060f0f0f00f110"));
        assert!(
            fields.is_some_and(|rest| rest.starts_with("00")
                && rest.ends_with(&format!("{port:08x}{address:08x}"))),
            "{map}"
        );
    }
    for unmap in unmaps {
        assert_eq!(
            (&unmap[..8], &unmap[24..]),
            ("81cc0009", format!("021a{group}").as_str())
        );
    }
}
