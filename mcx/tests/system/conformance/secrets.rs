//! What an eavesdropper would have of the XML in the suite's SIP messages.

use std::collections::BTreeSet;

use mcx_documents::xml::Element;

use super::{
    PROTECTED_SUITE, Report, SUITE,
    captured::{is_sip, received, sent, xml_bodies},
};

/// The end of the ID of every user, group and functional alias.
pub(super) const ID_DOMAIN: &str = "@mcptt.mcx.test";
/// The same in MCData.
const DATA_DOMAIN: &str = "@mcdata.mcx.test";
/// The same in MCVideo.
const VIDEO_DOMAIN: &str = "@mcvideo.mcx.test";
/// The same for the partner that the tester plays.
const PARTNER_DOMAIN: &str = "@ptt.partner.example";
/// The start of every JWT.
const TOKEN: &str = "eyJ";
/// The elements that hold an ID and have no encrypted form, by root element.
const NEVER_ENCRYPTED: &[(&str, &str)] = &[
    ("mcpttinfo", "preconfigured-group-id"),
    ("mcpttinfo", "binding-fa-uri"),
    ("mcpttinfo", "unbinding-fa-uri"),
    ("mcpttinfo", "forwarded-by-mcptt-id"),
    ("mcpttinfo", "forwarded-by-functional-alias"),
    ("mcpttinfo", "forwarding-target-id"),
    ("mcpttinfo", "forwarding-target-orig-id"),
    ("mcpttinfo", "uri-entry"),
    ("mcdatainfo", "associated-group-id"),
    ("mcdatainfo", "preconfigured-group-id"),
    ("mcdatainfo", "binding-fa-uri"),
    ("mcdatainfo", "unbinding-fa-uri"),
    ("mcvideoinfo", "associated-group-id"),
    ("mcvideoinfo", "preconfigured-group-id"),
    ("mcvideoinfo", "binding-fa-uri"),
    ("mcvideoinfo", "unbinding-fa-uri"),
    ("command-list", "group"),
    ("mcptt-mbms-usage-info", "group"),
    ("mcvideo-mbms-usage-info", "group"),
    ("conference-info", "functional-alias"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Secret {
    Token,
    Identity,
    Coordinate,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Exposure {
    case: String,
    sender: &'static str,
    secret: Secret,
    root: String,
    element: String,
}

/// What an element shows in its own text and attributes.
fn shown_by(element: &Element) -> Option<Secret> {
    let text = element.text();
    let mut values = element.attributes.iter().map(|(_, value)| value);
    let is_coordinate = matches!(&*element.name.local, "longitude" | "latitude" | "altitude");
    // Encrypted, it has nothing but <EncryptedData>.
    let is_number = |one: &Element| one.text().trim().parse::<f64>().is_ok();
    let has_id = |text: &str| {
        [ID_DOMAIN, DATA_DOMAIN, VIDEO_DOMAIN, PARTNER_DOMAIN]
            .iter()
            .any(|end| text.contains(end))
    };
    // A signature in base64 may start so by chance, but has no dot.
    if text.starts_with(TOKEN) && text.contains('.') {
        Some(Secret::Token)
    } else if has_id(&text) || values.any(|value| has_id(value)) {
        Some(Secret::Identity)
    } else {
        (is_coordinate && element.descendants().any(is_number)).then_some(Secret::Coordinate)
    }
}

fn exposed(report: &Report) -> BTreeSet<Exposure> {
    let mut found = BTreeSet::new();
    for (case, capture) in report.captures() {
        for (sender, messages) in [("server", received(capture)), ("UE", sent(capture))] {
            let sip = messages.iter().filter(|message| is_sip(message));
            for body in sip.flat_map(|message| xml_bodies(message)) {
                let root = Element::parse(&body).unwrap();
                found.extend(root.descendants().filter_map(|element| {
                    Some(Exposure {
                        secret: shown_by(element)?,
                        case: case.clone(),
                        sender,
                        root: root.name.local.to_string(),
                        element: element.name.local.to_string(),
                    })
                }));
            }
        }
    }
    found
}

#[test]
fn no_protected_body_shows_a_token_an_identity_or_a_coordinate() {
    let mut leaks = exposed(&PROTECTED_SUITE);
    // There a UE sends in clear, to be refused.
    leaks.retain(|one| (one.case.as_str(), one.sender) != ("mcptt/protection-refusals", "UE"));
    leaks.retain(|one| {
        one.secret != Secret::Identity || !NEVER_ENCRYPTED.contains(&(&one.root, &one.element))
    });
    // TS 24.379 9.3.2.2 puts the user's ID in the filter that one server sends another, and has no encrypted form for it.
    leaks.retain(|one| !(one.case.starts_with("server-server/") && one.root == "filter-set"));
    assert!(leaks.is_empty(), "{leaks:#?}");
}

#[test]
fn the_manual_lists_exactly_the_exempt_elements() {
    let manual = include_str!("../../../../docs/protection.md");
    let (_, table) = manual.split_once("| Body | In clear |").unwrap();
    let rows = table.lines().skip(2).take_while(|row| row.starts_with('|'));
    let listed = rows.flat_map(|row| {
        let root = match row.split('`').nth(1).unwrap() {
            "mcptt-info" => "mcpttinfo",
            "mcdata-info" => "mcdatainfo",
            "mcvideo-info" => "mcvideoinfo",
            "mcptt-affiliation-command" => "command-list",
            same => same,
        };
        let names = row.split('<').skip(1);
        names.map(move |rest| (root, rest.split_once('>').unwrap().0))
    });
    assert_eq!(Vec::from_iter(listed), NEVER_ENCRYPTED);
}

#[test]
fn the_search_finds_each_secret_without_protection() {
    let found = BTreeSet::from_iter(exposed(&SUITE).iter().map(|one| (one.sender, one.secret)));
    assert_eq!(
        Vec::from_iter(found),
        [
            ("UE", Secret::Token),
            ("UE", Secret::Identity),
            ("UE", Secret::Coordinate),
            ("server", Secret::Identity),
            ("server", Secret::Coordinate),
        ]
    );
}
