//! The schemas of a group document, TS 24.481 7.2.4.1: OMA's outline, and the IETF's lists and rules.

mod mcs;
mod oma;

use std::sync::LazyLock;

use crate::config::{
    namespace::{COMMON_POLICY as CP, LIST_SERVICE as LS, MCX_GROUP, RESOURCE_LISTS as RL},
    schema::{
        Schema,
        Simple::{self, Boolean, DateTime, Id, Integer, Text, Uri},
        model::{Particle, Type, choice, element, empty, many, optional, other, seq, some, text},
    },
};

const NATURAL: Simple = Integer(0, u64::MAX);
const POSITIVE: Simple = Integer(1, u64::MAX);
const ACTIONS: &str = "allow-conference-state allow-invite-users-dynamically join-handling
    allow-initiate-conference allow-anonymity is-key-participant";

pub(super) static SCHEMA: LazyLock<Schema> = LazyLock::new(|| {
    let mut schema = Schema::new();
    schema.declare(
        LS,
        "group",
        &seq([some(element(LS, "list-service", list_service()))]),
    );
    schema.declare(LS, "is-list-member", &empty());
    schema.declare(LS, ACTIONS, &text(Boolean));
    schema.declare(CP, "ruleset", &seq([many(element(CP, "rule", rule()))]));
    // The root of another kind of document, whose lists are not checked and so not admitted.
    schema.declare(RL, "resource-lists", &empty());
    schema.declare(
        MCX_GROUP,
        "dual-floor-control aggregate-dispositions",
        &empty(),
    );
    oma::declare(&mut schema);
    mcs::declare(&mut schema);
    schema
});

fn list_service() -> Type {
    seq([
        optional(display_name(LS)),
        optional(element(LS, "list", seq(entries(LS)))),
        optional(element(LS, "invite-members", text(Boolean))),
        optional(element(LS, "max-participant-count", text(NATURAL))),
        many(other(LS)),
    ])
    .needing("uri", Uri)
    .open_beyond(LS)
}

fn entries(namespace: &'static str) -> [Particle; 2] {
    [
        many(element(namespace, "entry", entry())),
        many(element(namespace, "external", named().with("anchor", Uri))),
    ]
}

fn entry() -> Type {
    named().needing("uri", Uri)
}

fn named() -> Type {
    seq([optional(display_name(RL)), many(other(RL))]).open_beyond(RL)
}

fn display_name(namespace: &'static str) -> Particle {
    element(namespace, "display-name", text(Text).with_lang())
}

/// RFC 4745 13.
fn rule() -> Type {
    let except = empty().with("domain", Text).with("id", Uri);
    let all = seq([many(choice([element(CP, "except", except), other(CP)]))]);
    let identities = [
        element(CP, "one", seq([optional(other(CP))]).needing("id", Uri)),
        element(CP, "many", all.with("domain", Text)),
        other(CP),
    ];
    let period = ["from", "until"].map(|end| element(CP, end, text(DateTime)));
    let conditions = [
        element(CP, "identity", seq([some(choice(identities))])),
        element(CP, "sphere", empty().needing("value", Text)),
        element(
            CP,
            "validity",
            seq([some(Particle::Sequence(period.into()))]),
        ),
        other(CP),
    ];
    seq([
        optional(element(CP, "conditions", seq([many(choice(conditions))]))),
        optional(element(CP, "actions", seq([many(other(CP))]))),
        optional(element(CP, "transformations", seq([many(other(CP))]))),
    ])
    .needing("id", Id)
}
