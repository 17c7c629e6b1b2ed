//! The documents that a group management client writes (TS 24.481 7.2, 7.3).

use mcx_documents::xml::Element;
use mcx_types::{GroupId, Service};

use crate::{
    procedures::provision::Provision,
    ue::{
        Ue,
        names::{FD, SDS},
    },
};

pub(crate) const GROUP_TYPE: &str = "application/vnd.oma.poc.groups+xml";
pub(crate) const GMOP_TYPE: &str = "application/vnd.3gpp.GMOP+xml";
pub(crate) const LIST_NS: &str = "urn:oma:xml:poc:list-service";
pub(crate) const GROUP_NS: &str = "urn:3gpp:ns:mcpttGroupInfo:1.0";
pub(crate) const GMOP_NS: &str = "urn:3gpp:ns:mcpttGMOP:1.0";
const POLICY_NS: &str = "urn:ietf:params:xml:ns:common-policy";
const EXTENSIONS_NS: &str = "urn:oma:xml:xdm:extensions";
/// The prefixes in the tester's node selectors.
pub(crate) const BINDINGS: &[(&str, &str)] = &[("cp", POLICY_NS), ("mcpttgi", GROUP_NS)];

/// A prearranged group, still without its ID.
#[derive(Clone)]
pub(crate) struct Draft {
    /// The children of `<list-service>`.
    content: Vec<Element>,
    pub(crate) is_temporary: bool,
}

impl Draft {
    /// Its `members` may call, join and read the list. They have the floor priorities of the group of `model`.
    pub(crate) fn group(model: &Provision, members: &[&Ue]) -> Self {
        let service = service_of(members);
        let entries = members.iter().map(|ue| {
            let own_id = setting(&format!("{0}-{0}-id", service.name()))
                .with_attribute("uri", ue.id().as_str());
            let priority = model.user_priority(ue).unwrap_or(1);
            Element::new(LIST_NS, "entry")
                .with_attribute("uri", ue.id().as_str())
                .with_child(setting("user-priority").with_text(priority.to_string()))
                .with_children((service != Service::Mcptt).then_some(own_id))
        });
        let actions = [
            may_initiate(true),
            Element::new(LIST_NS, "join-handling").with_text("true"),
            setting("on-network-allow-getting-member-list").with_text("true"),
        ];
        let may_transmit = setting("mcdata-allow-transmit-data-in-this-group").with_text("true");
        let actions = actions
            .into_iter()
            .chain((service == Service::Mcdata).then_some(may_transmit));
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
    pub(crate) fn temporary(owner: &Ue, constituents: &[&GroupId]) -> Self {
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
    pub(crate) fn and(&self, element: Element) -> Self {
        let mut draft = self.clone();
        draft.content.push(element);
        draft
    }

    /// The group document, or for a temporary group the GMOP request around it (7.3.4.3).
    pub(crate) fn body(&self, id: &str) -> String {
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
pub(crate) fn setting(name: &str) -> Element {
    Element::new(GROUP_NS, format!("mcpttgi:{name}"))
}

pub(crate) fn may_initiate(value: bool) -> Element {
    Element::new(LIST_NS, "allow-initiate-conference").with_text(value.to_string())
}

/// The rule `id`, which lets one user start calls (RFC 4745 7.1.2).
pub(crate) fn caller_rule(id: &str, ue: &Ue) -> Element {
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

fn service_of(users: &[&Ue]) -> Service {
    users.first().map_or(Service::Mcptt, |ue| ue.service())
}

/// The group is of the service of `users`, and demands protection if all of them have keys.
fn settings(users: &[&Ue]) -> Vec<Element> {
    let is_protected = &users.iter().all(|ue| ue.media_keys().is_some()).to_string();
    let extension = |name: &str| Element::new(EXTENSIONS_NS, format!("oxe:{name}"));
    let service = |icsi: &str| extension("service").with_attribute("enabler", icsi);
    let carrying = |media| {
        let media = extension("group-media").with_child(setting(media));
        vec![service(service_of(users).icsi()).with_child(media)]
    };
    let (services, values) = match service_of(users) {
        Service::Mcptt => (
            carrying("mcptt-speech"),
            vec![
                ("on-network-invite-members", "true"),
                ("on-network-hang-timer", "PT30S"),
                ("on-network-maximum-duration", "PT300S"),
                ("protect-media", is_protected),
                ("protect-floor-control-signalling", is_protected),
            ],
        ),
        Service::Mcdata => (
            vec![service(SDS), service(FD)],
            vec![
                ("mcdata-protect-media", is_protected.as_str()),
                ("mcdata-allow-short-data-service", "true"),
                ("mcdata-allow-file-distribution", "true"),
            ],
        ),
        Service::Mcvideo => (
            carrying("mcvideo-video-media"),
            vec![
                ("mcvideo-on-network-invite-members", "true"),
                ("mcvideo-on-network-maximum-duration", "PT300S"),
                ("mcvideo-protect-media", is_protected),
                ("mcvideo-protect-transmission-control", is_protected),
            ],
        ),
    };
    let values = values
        .into_iter()
        .map(|(name, text)| setting(name).with_text(text));
    let supported = extension("supported-services").with_children(services);
    [supported].into_iter().chain(values).collect()
}
