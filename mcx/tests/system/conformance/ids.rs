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

/// Every case that runs with `protection`.
pub(crate) fn all_with(protection: &str) -> Vec<&'static str> {
    let security = match protection {
        "off" => &SECURITY[..2],
        _ => SECURITY,
    };
    [CORE, security, CALLS, SERVICES, MBMS, DEPLOY, MCDATA].concat()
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
