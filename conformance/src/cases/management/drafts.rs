//! The documents that a group management client writes (TS 24.481 7.2, 7.3).

use mcx_documents::xml::Element;
use mcx_types::GroupId;

use crate::{
    procedures::provision::Provision,
    ue::{ICSI, Ue},
};

pub(super) const GROUP_TYPE: &str = "application/vnd.oma.poc.groups+xml";
pub(super) const GMOP_TYPE: &str = "application/vnd.3gpp.GMOP+xml";
pub(super) const LIST_NS: &str = "urn:oma:xml:poc:list-service";
pub(super) const GROUP_NS: &str = "urn:3gpp:ns:mcpttGroupInfo:1.0";
pub(super) const GMOP_NS: &str = "urn:3gpp:ns:mcpttGMOP:1.0";
const POLICY_NS: &str = "urn:ietf:params:xml:ns:common-policy";
const EXTENSIONS_NS: &str = "urn:oma:xml:xdm:extensions";
/// The prefixes in the tester's node selectors.
pub(super) const BINDINGS: &[(&str, &str)] = &[("cp", POLICY_NS), ("mcpttgi", GROUP_NS)];

/// A prearranged group, still without its ID.
#[derive(Clone)]
pub(super) struct Draft {
    /// The children of `<list-service>`.
    content: Vec<Element>,
    pub(super) is_temporary: bool,
}

impl Draft {
    /// Its `members` may call, join and read the list. They have the floor priorities of the group of `model`.
    pub(super) fn group(model: &Provision, members: &[&Ue]) -> Self {
        let entries = members.iter().map(|ue| {
            let priority = model.user_priority(ue).unwrap_or(1);
            Element::new(LIST_NS, "entry")
                .with_attribute("uri", ue.id().as_str())
                .with_child(setting("user-priority").with_text(priority.to_string()))
        });
        let actions = [
            may_initiate(true),
            Element::new(LIST_NS, "join-handling").with_text("true"),
            setting("on-network-allow-getting-member-list").with_text("true"),
        ];
        let is_member = Element::new(LIST_NS, "is-list-member");
        let own = [
            Element::new(LIST_NS, "list").with_children(entries),
            policy("ruleset").with_child(rule("members", is_member, actions)),
        ];
        Self {
            content: own.into_iter().chain(settings(members)).collect(),
            is_temporary: false,
        }
    }

    /// A temporary group that `owner` forms (6.3.14.2).
    pub(super) fn temporary(owner: &Ue, constituents: &[&GroupId]) -> Self {
        let ids = constituents
            .iter()
            .map(|id| setting("constituent-MCPTT-group-ID").with_text(id.as_str()));
        let ids = setting("constituent-MCPTT-group-IDs").with_children(ids);
        let temporary = setting("on-network-temporary").with_child(ids);
        Self {
            content: settings(&[owner]).into_iter().chain([temporary]).collect(),
            is_temporary: true,
        }
    }

    /// The same with one more element at the end of `<list-service>`.
    pub(super) fn and(&self, element: Element) -> Self {
        let mut draft = self.clone();
        draft.content.push(element);
        draft
    }

    /// The group document, or for a temporary group the GMOP request around it (7.3.4.3).
    pub(super) fn body(&self, id: &str) -> String {
        let service = Element::new(LIST_NS, "list-service")
            .with_attribute("uri", id)
            .with_children(self.content.clone());
        let group = Element::new(LIST_NS, "group")
            .with_binding("cp", POLICY_NS)
            .with_binding("mcpttgi", GROUP_NS)
            .with_child(service);
        if !self.is_temporary {
            return group.to_document();
        }
        let around = |inner, name| Element::new(GMOP_NS, name).with_child(inner);
        [
            "gmop:group-regroup-creation",
            "gmop:request",
            "gmop:document",
        ]
        .into_iter()
        .fold(group, around)
        .to_document()
    }
}

/// An empty element of 7.2.4.2.
pub(super) fn setting(name: &str) -> Element {
    Element::new(GROUP_NS, format!("mcpttgi:{name}"))
}

pub(super) fn may_initiate(value: bool) -> Element {
    Element::new(LIST_NS, "allow-initiate-conference").with_text(value.to_string())
}

/// The rule `id`, which lets one user start calls (RFC 4745 7.1.2).
pub(super) fn caller_rule(id: &str, ue: &Ue) -> Element {
    let one = policy("one").with_attribute("id", ue.id().as_str());
    rule(id, policy("identity").with_child(one), [may_initiate(true)])
}

fn rule(id: &str, condition: Element, actions: impl IntoIterator<Item = Element>) -> Element {
    policy("rule")
        .with_attribute("id", id)
        .with_child(policy("conditions").with_child(condition))
        .with_child(policy("actions").with_children(actions))
}

fn policy(name: &str) -> Element {
    Element::new(POLICY_NS, format!("cp:{name}"))
}

/// The group demands protection if all of `users` have keys.
fn settings(users: &[&Ue]) -> [Element; 6] {
    let is_protected = users.iter().all(|ue| ue.media_keys().is_some());
    let media = Element::new(EXTENSIONS_NS, "oxe:group-media").with_child(setting("mcptt-speech"));
    let service = Element::new(EXTENSIONS_NS, "oxe:service")
        .with_attribute("enabler", ICSI)
        .with_child(media);
    [
        Element::new(EXTENSIONS_NS, "oxe:supported-services").with_child(service),
        setting("on-network-invite-members").with_text("true"),
        setting("on-network-hang-timer").with_text("PT30S"),
        setting("on-network-maximum-duration").with_text("PT300S"),
        setting("protect-media").with_text(is_protected.to_string()),
        setting("protect-floor-control-signalling").with_text(is_protected.to_string()),
    ]
}
