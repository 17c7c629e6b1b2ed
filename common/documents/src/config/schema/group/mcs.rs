//! 3GPP's elements of a group document, TS 24.481 7.2.4.2.

use super::{NATURAL, POSITIVE, entry, oma};
use crate::config::{
    namespace::GROUP_INFO as GI,
    schema::{
        Schema,
        Simple::{self, Boolean, Duration, Hex, Integer, Language, Text, Unsigned, Uri},
        model::{
            Particle, Type, any, choice, element, empty, global, many, optional, other, seq, some,
            text,
        },
    },
};

#[rustfmt::skip]
const SIMPLE: [(Simple, &str); 9] = [
    (Boolean,
        "preconfigured-group-use-only on-network-invite-members protect-media
         protect-floor-control-signalling off-network-queue-usage mcptt-on-network-audio-cut-in
         multi-talker-control mcvideo-on-network-invite-members mcvideo-protect-media
         mcvideo-protect-transmission-control mcvideo-urgent-real-time-video-mode
         mcvideo-non-urgent-real-time-video-mode mcvideo-non-real-time-video-mode
         mcdata-protect-media mcdata-protect-transmission-control mcdata-allow-short-data-service
         mcdata-allow-file-distribution mcdata-allow-conversation-management
         mcdata-allow-tx-control mcdata-allow-rx-control mcdata-allow-enhanced-status
         on-network-allow-getting-member-list allow-MCPTT-emergency-call allow-imminent-peril-call
         allow-MCPTT-emergency-alert on-network-allow-getting-affiliation-list
         on-network-allow-conference-state mcvideo-allow-emergency-call
         mcvideo-allow-emergency-alert mcvideo-allow-imminent-peril-call
         mcvideo-on-network-allow-conference-state
         mcvideo-on-network-allow-getting-affiliation-list
         mcdata-allow-transmit-data-in-this-group mcdata-on-network-allow-getting-affiliation-list
         mcdata-allow-emergency-alert"),
    (Text,
        "off-network-IP-multicast-address off-network-PDN-type owner
         on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members
         audio-mixing-entity mcvideo-preferred-video-resolutions
         mcvideo-preferred-video-frame-rate mcvideo-active-real-time-video-mode
         mcvideo-off-network-arbitration-approach participant-type"),
    (Duration,
        "on-network-in-progress-emergency-state-cancellation-timeout
         on-network-in-progress-imminent-peril-state-cancellation-timeout
         off-network-in-progress-emergency-state-cancellation-timeout
         off-network-in-progress-imminent-peril-state-cancellation-timeout on-network-hang-timer
         on-network-maximum-duration off-network-hang-timer off-network-maximum-duration
         on-network-timeout-for-acknowledgement-of-required-members
         mcvideo-on-network-maximum-duration
         mcvideo-off-network-in-progress-emergency-state-cancellation-timeout
         mcvideo-off-network-in-progress-imminent-peril-state-cancellation-timeout
         mcvideo-off-network-maximum-duration mcdata-max-time-in-single-request"),
    (Hex,
        "off-network-ProSe-layer-2-group-id off-network-ProSe-relay-service-code
         off-network-ProSe-signalling-PPPP off-network-ProSe-emergency-call-signalling-PPPP
         off-network-ProSe-imminent-peril-call-signalling-PPPP off-network-ProSe-media-PPPP
         off-network-ProSe-emergency-call-media-PPPP
         off-network-ProSe-imminent-peril-call-media-PPPP off-network-ProSe-signalling-PQI
         off-network-ProSe-emergency-call-signalling-PQI
         off-network-ProSe-imminent-peril-call-signalling-PQI off-network-ProSe-media-PQI
         off-network-ProSe-emergency-call-media-PQI
         off-network-ProSe-imminent-peril-call-media-PQI mcvideo-off-network-ProSe-signalling-PPPP
         mcvideo-off-network-ProSe-emergency-call-signalling-PPPP
         mcvideo-off-network-ProSe-imminent-peril-call-signalling-PPPP
         mcvideo-off-network-ProSe-media-PPPP mcvideo-off-network-ProSe-emergency-call-media-PPPP
         mcvideo-off-network-ProSe-imminent-peril-call-media-PPPP
         mcvideo-off-network-ProSe-signalling-PQI
         mcvideo-off-network-ProSe-emergency-call-signalling-PQI
         mcvideo-off-network-ProSe-imminent-peril-call-signalling-PQI
         mcvideo-off-network-ProSe-media-PQI mcvideo-off-network-ProSe-emergency-call-media-PQI
         mcvideo-off-network-ProSe-imminent-peril-call-media-PQI
         mcdata-off-network-ProSe-signalling-PPPP mcdata-off-network-ProSe-media-PPPP
         mcdata-off-network-ProSe-signalling-PQI mcdata-off-network-ProSe-media-PQI"),
    (Unsigned(255),
        "on-network-group-priority mcvideo-on-network-group-priority
         mcdata-on-network-group-priority user-priority user-reception-priority"),
    (Unsigned(0xffff),
        "level-within-group-hierarchy level-within-user-hierarchy
         on-network-minimum-number-to-start mcvideo-on-network-minimum-number-to-start"),
    (Unsigned(0xffff_ffff),
        "mcdata-on-network-max-data-size-for-SDS mcdata-on-network-max-data-size-for-FD
         mcdata-on-network-max-data-size-auto-recv mcdata-max-data-in-single-request"),
    (NATURAL,
        "on-network-max-participant-count
         mcvideo-maximum-simultaneous-mcvideo-transmitting-group-members
         mcvideo-off-network-maximum-simultaneous-transmissions"),
    (POSITIVE,
        "max-number-simultaneous-talkers on-network-minimum-number-of-affiliated-members"),
];
const MARKERS: &str =
    "on-network-disabled require-multicast-floor-control-signalling on-network-required
    on-network-recvonly multi-talker-allowed on-network-affiliation-to-group-required
    mcvideo-on-network-required";

pub(super) fn declare(schema: &mut Schema) {
    for (simple, names) in SIMPLE {
        schema.declare(GI, names, &text(simple));
    }
    let encoding = extensible([]).needing("name", Text);
    let listed = extensible([leaf("uri-entry", Uri), optional(leaf("display-name", Text))]);
    for (names, kind) in [
        (MARKERS, empty()),
        ("on-network-temporary", extensible([constituents()])),
        ("on-network-regrouped", regrouped()),
        (
            "permitted-geographic-area mandatory-geographic-area",
            area(),
        ),
        (
            "preferred-voice-encodings mcvideo-preferred-audio-encodings mcvideo-preferred-video-encodings",
            extensible([some(element(GI, "encoding", encoding))]),
        ),
        (
            "forbidden-deaffiliation-FAs forbidden-deaffiliation-if-last-FAs",
            extensible([some(element(GI, "entry", listed))]),
        ),
        ("mcdata-enhanced-status-operational-values", statuses()),
        ("mcvideo-mcvideo-id mcdata-mcdata-id", entry()),
        ("mcptt-speech mcvideo-video-media", oma::extension()),
    ] {
        schema.declare(GI, names, &kind);
    }
}

fn constituents() -> Particle {
    let ids = extensible([many(leaf("constituent-MCPTT-group-ID", Uri))]);
    element(GI, "constituent-MCPTT-group-IDs", ids)
}

fn regrouped() -> Type {
    let settings =
        crate::config::group::SHARED_WITH_CONSTITUENTS.map(|local| optional(global(GI, local)));
    extensible([constituents()].into_iter().chain(settings))
        .needing("temporary-MCPTT-group-ID", Uri)
        .needing("temporary-MCPTT-group-requestor", Uri)
}

fn area() -> Type {
    let point = |local| {
        let axes = ["Longitude", "Latitude"].map(|axis| leaf(axis, Integer(0, 0xff_ffff)));
        element(GI, local, extensible(axes))
    };
    let polygon = extensible([Particle::Repeat(point("Corner").into(), 3, 15)]);
    let arc = seq([
        point("Center"),
        leaf("Radius", NATURAL),
        leaf("OffsetAngle", Unsigned(255)),
        leaf("IncludedAngle", Unsigned(255)),
        many(other(GI)),
        optional(any_ext()),
    ]);
    let shapes = [
        element(GI, "PolygonArea", polygon),
        element(GI, "EllipsoidArcArea", arc.open()),
        any_ext(),
        other(GI),
    ];
    seq([many(choice(shapes))]).open()
}

fn statuses() -> Type {
    let words = |local| {
        let pair = vec![leaf("langType", Language), leaf("langText", Text)];
        element(GI, local, seq([some(Particle::Sequence(pair))]))
    };
    let status = seq([
        leaf("id", NATURAL),
        words("shortText"),
        words("description"),
    ]);
    let item = choice([element(GI, "status", status), any_ext(), other(GI)]);
    seq([Particle::Repeat(item.into(), 0, 1 << 16)])
}

/// `parts`, and the room for extensions that most types end with.
fn extensible(parts: impl IntoIterator<Item = Particle>) -> Type {
    seq(parts
        .into_iter()
        .chain([optional(any_ext()), many(other(GI))]))
    .open()
}

fn any_ext() -> Particle {
    element(GI, "anyExt", seq([many(any())]))
}

fn leaf(local: &'static str, simple: Simple) -> Particle {
    element(GI, local, text(simple))
}
