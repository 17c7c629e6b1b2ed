//! OMA's extensions to the group document and to its rules.

use super::{POSITIVE, entries};
use crate::config::{
    namespace::XDM_EXTENSIONS as OXE,
    schema::{
        Schema,
        Simple::{Boolean, DateTime, OneOf, Text, Uri},
        model::{
            Particle, Type, choice, element, empty, global, many, optional, other, seq, some, text,
        },
    },
};

const OCP: &str = "urn:oma:xml:xdm:common-policy";
const DUPLEX: &str = "audio message-session video";
const PLAIN: &str = "file-transfer group-advertisement pager-mode-message poc-speech";
const BOOLEANS: &str = "automatic-group-advertisement searchable allow-media-handling
    allow-auto-answermode allow-expelling block-group-advertisement-sending
    allow-manual-answer-override allow-private-message allow-reject-invite allow-subconf";

pub(super) fn declare(schema: &mut Schema) {
    schema
        .attributes
        .extend(["allow", "must-understand"].map(|local| (OXE, local, Boolean)));
    let demanding = |kind: Type| kind.attribute(OXE, "must-understand", Boolean, true);
    let markers = |names: &'static str| names.split(' ').map(|local| element(OXE, local, empty()));
    let duplex = choice(markers("full-duplex half-duplex").chain([other(OXE)]));
    let quality =
        choice(markers("basic premium professional government").chain([some(other(OXE))]));
    let age = empty()
        .with("from", POSITIVE)
        .with("until", POSITIVE)
        .open();
    let service = seq([many(choice([
        element(OXE, "group-media", media()),
        other(OXE),
    ]))]);
    for (names, kind) in [
        (BOOLEANS, text(Boolean)),
        (PLAIN, extension()),
        (DUPLEX, seq([optional(duplex)]).open()),
        ("service", service.with("enabler", Text).open()),
        (
            "supported-services service-list",
            listing("all-services-except", ["service"]),
        ),
        ("media-list", media()),
        (
            "age-restrictions",
            demanding(seq([many(element(OXE, "age", age))])),
        ),
        ("qoe", demanding(seq([quality]))),
        ("session-active-policy", demanding(session_policy())),
        ("subject", text(Text).with_lang()),
        (
            "allow-offline-storage",
            extension().attribute(OXE, "allow", Boolean, true),
        ),
        (
            "remove-media-handling",
            text(OneOf(&["own", "any", "none", "other"])),
        ),
        (
            "common-usage",
            seq([some(other(OXE))]).needing("id", Text).open(),
        ),
    ] {
        schema.declare(OXE, names, &kind);
    }
    let anchor = element(OCP, "entry", empty().with("anc", Uri).open());
    schema.declare(OCP, "external-list", &seq([many(anchor)]));
    schema.declare(OCP, "other-identity anonymous-request", &empty());
}

pub(super) fn extension() -> Type {
    seq([many(other(OXE))]).open()
}

fn media() -> Type {
    listing(
        "all-media-except",
        DUPLEX.split(' ').chain(PLAIN.split(' ')),
    )
}

/// Some of `items`, or all but some.
fn listing(except: &'static str, items: impl IntoIterator<Item = &'static str>) -> Type {
    let item = choice(
        items
            .into_iter()
            .map(|local| global(OXE, local))
            .chain([other(OXE)]),
    );
    seq([choice([
        element(OXE, except, seq([many(item.clone())])),
        some(item),
    ])])
}

fn session_policy() -> Type {
    let maybe = |local, kind| optional(element(OXE, local, kind));
    let others = || many(other(OXE));
    let range = seq([
        maybe("start-time", text(DateTime)),
        maybe("end-time", text(DateTime)),
        others(),
    ]);
    let ranges = Particle::Sequence(vec![element(OXE, "time-range", range), others()]);
    seq([
        maybe("max-duration", text(POSITIVE)),
        maybe(
            "required-participants-list",
            seq(entries(OXE).into_iter().chain([others()])),
        ),
        maybe("min-participant-count", text(POSITIVE)),
        maybe("schedule", seq([many(ranges)])),
        others(),
    ])
}
