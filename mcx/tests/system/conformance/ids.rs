//! The cases that the suite must have, by area.

pub(crate) const CORE: &[&str] = &[
    "mcptt/sign-on",
    "mcptt/affiliation",
    "mcptt/group-call-automatic",
    "mcptt/group-call-manual",
    "mcptt/private-call-automatic",
    "mcptt/private-call-manual",
    "mcptt/floor-control",
    "mcptt/floor-timers",
    "mcptt/refusals",
    "104147-1/6.2.7",
    "36579-2/6.2.3",
    "36579-2/6.2.4",
    "36579-2/6.2.7",
    "36579-2/6.2.8",
];

/// The first two run without protection as well.
pub(super) const SECURITY: &[&str] = &[
    "mcptt/key-provisioning",
    "mcptt/aka-registration",
    "mcptt/csk-download",
    "mcptt/group-keys",
    "mcptt/private-call-keys",
    "mcptt/protection-refusals",
];

pub(super) const CALLS: &[&str] = &[
    "104147-1/6.2.5",
    "104147-1/6.2.6",
    "104147-1/6.2.8",
    "36579-2/6.2.5",
    "36579-2/6.2.6",
    "mcptt/ambient-local",
    "mcptt/first-to-answer-races",
    "mcptt/private-call-upgrade",
    "mcptt/private-call-transfer",
    "mcptt/private-call-forwarding",
    "mcptt/chat-group-call",
    "mcptt/emergency-group-call",
    "mcptt/imminent-peril-call",
    "mcptt/broadcast-group-call",
    "mcptt/acknowledged-group-call",
    "mcptt/adhoc-group-call",
    "mcptt/emergency-alert",
    "mcptt/conference-event",
    "mcptt/remote-group-selection",
    "mcptt/remote-group-call",
    "mcptt/multi-talker",
    "mcptt/dual-floor",
    "mcptt/audio-cut-in",
    "mcptt/several-devices",
];

pub(super) const SERVICES: &[&str] = &[
    "mcptt/pre-established-session",
    "mcptt/pre-established-automatic",
    "mcptt/pre-established-manual",
    "104147-1/6.3.1",
    "104147-1/6.3.2",
    "mcptt/affiliation-remote",
    "mcptt/service-settings",
    "mcptt/functional-alias",
    "mcptt/group-management",
    "mcptt/preconfigured-regroup",
    "mcptt/document-changes",
];

pub(super) const MBMS: &[&str] = &[
    "104147-1/6.4.1",
    "104147-1/6.4.2",
    "mcptt/mbms-mixed-listeners",
    "mcptt/mbms-repeats",
    "mcptt/mbms-reports",
];

pub(super) const DEPLOY: &[&str] = &["server-server/controlling", "server-server/participating"];

pub(super) const MCDATA: &[&str] = &[
    "104149-1/5.1",
    "104149-1/5.2",
    "104149-1/5.3",
    "104149-1/5.4",
    "104149-1/5.5",
    "104149-1/5.6",
    "mcdata/emergency-alert",
    "mcdata/location",
    "mcdata/functional-alias",
    "mcdata/sds-signalling",
    "mcdata/sds-media",
    "mcdata/sds-session",
    "mcdata/fd-http",
    "mcdata/fd-media",
    "mcdata/enhanced-status",
    "mcdata/refusals",
];

/// With the number of test purposes that TS 37.579-6 gives each.
pub(super) const MCVIDEO: &[(&str, usize)] = &[
    ("37579-6/5.1", 6),
    ("37579-6/5.2", 3),
    ("37579-6/5.3", 9),
    ("37579-6/5.4", 3),
    ("37579-6/6.1.1.1", 9),
    ("37579-6/6.1.1.2", 9),
    ("37579-6/6.1.1.3", 3),
    ("37579-6/6.1.1.4", 4),
    ("37579-6/6.1.1.5", 3),
    ("37579-6/6.1.1.6", 5),
    ("37579-6/6.1.1.7", 3),
    ("37579-6/6.1.1.8", 4),
    ("37579-6/6.1.1.9", 2),
    ("37579-6/6.1.1.10", 4),
    ("37579-6/6.1.1.11", 4),
    ("37579-6/6.1.1.12", 3),
    ("37579-6/6.1.1.13", 6),
    ("37579-6/6.1.1.14", 5),
    ("37579-6/6.1.2.1", 3),
    ("37579-6/6.1.2.2", 6),
    ("37579-6/6.1.2.3", 8),
    ("37579-6/6.1.2.4", 10),
    ("37579-6/6.1.2.5", 4),
    ("37579-6/6.1.3.1", 4),
    ("37579-6/6.1.4.1", 1),
    ("37579-6/6.1.4.2", 4),
    ("37579-6/6.2.1", 6),
    ("37579-6/6.2.2", 6),
    ("37579-6/6.2.3", 2),
    ("37579-6/6.2.4", 2),
    ("37579-6/6.2.5", 2),
    ("37579-6/6.2.6", 2),
    ("37579-6/6.2.7", 2),
    ("37579-6/6.2.8", 2),
    ("37579-6/6.3.1", 2),
    ("37579-6/6.3.2", 2),
    ("37579-6/6.4.1", 3),
    ("37579-6/6.4.2", 3),
    ("37579-6/6.5.1", 3),
    ("37579-6/6.5.2", 3),
    ("37579-6/6.7.1", 3),
    ("37579-6/6.7.2", 3),
    ("37579-6/6.7.3", 2),
    ("37579-6/6.7.4", 2),
    ("37579-6/6.8.1", 8),
    ("37579-6/6.9.1", 3),
    ("37579-6/6.9.2", 3),
];

/// Every case that runs with `protection`.
pub(crate) fn all_with(protection: &str) -> Vec<&'static str> {
    let security = match protection {
        "off" => &SECURITY[..2],
        _ => SECURITY,
    };
    let video = Vec::from_iter(MCVIDEO.iter().map(|(id, _)| *id));
    [
        CORE, security, CALLS, SERVICES, MBMS, DEPLOY, MCDATA, &video,
    ]
    .concat()
}

/// How many test purposes TS 104 147-1 and TS 104 149-1 give their cases, and how many ours have.
pub(super) const PURPOSES: &[(&str, usize)] = &[
    ("104147-1/6.2.7", 5),
    ("104147-1/6.2.5", 4),
    ("104147-1/6.2.6", 3),
    ("104147-1/6.2.8", 3),
    ("104147-1/6.3.1", 2),
    ("104147-1/6.3.2", 3),
    ("104147-1/6.4.1", 19),
    ("104147-1/6.4.2", 18),
    ("104149-1/5.1", 6),
    ("104149-1/5.2", 3),
    ("104149-1/5.3", 13),
    ("104149-1/5.4", 3),
    ("104149-1/5.5", 3),
    ("104149-1/5.6", 2),
    ("mcdata/sds-signalling", 6),
    ("mcdata/sds-media", 5),
    ("mcdata/sds-session", 6),
    ("mcdata/fd-http", 8),
    ("mcdata/fd-media", 6),
    ("mcdata/enhanced-status", 3),
    ("mcdata/refusals", 5),
];
