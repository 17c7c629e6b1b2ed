//! The XML bodies that a client sends, and the reading of those that it receives.

use std::fmt::Display;

use mcx_documents::xml::Element;
use mcx_sip::Part;
use mcx_types::{Service, UserId};

use super::AnswerMode;
pub(crate) use super::info::Info;
use crate::case::{Checked, Expected, Mismatch};

pub(crate) const INFO_TYPE: &str = "application/vnd.3gpp.mcptt-info+xml";
pub(crate) const INFO_NS: &str = "urn:3gpp:ns:mcpttInfo:1.0";
pub(crate) const PIDF_TYPE: &str = "application/pidf+xml";
pub(crate) const PIDF_NS: &str = "urn:ietf:params:xml:ns:pidf";
pub(crate) const PRESENCE_NS: &str = "urn:3gpp:ns:mcpttPresInfo:1.0";
pub(crate) const SETTINGS_TYPE: &str = "application/poc-settings+xml";
pub(crate) const SETTINGS_NS: &str = "urn:oma:params:xml:ns:poc:poc-settings";
pub(crate) const MCS_SETTINGS_NS: &str = "urn:3gpp:mcsSettings:1.0";
pub(crate) const REGINFO_TYPE: &str = "application/reginfo+xml";
pub(crate) const DIFF_TYPE: &str = "application/xcap-diff+xml";
pub(crate) const DIFF_NS: &str = "urn:ietf:params:xml:ns:xcap-diff";
pub(crate) const FILTER_TYPE: &str = "application/simple-filter+xml";
pub(crate) const FILTER_NS: &str = "urn:ietf:params:xml:ns:simple-filter";
const LISTS_TYPE: &str = "application/resource-lists+xml";
const LISTS_NS: &str = "urn:ietf:params:xml:ns:resource-lists";

/// The root of the body of `content_type` among `parts`, which must be `root` in `namespace`.
pub(crate) fn xml(
    parts: &[Part],
    content_type: &str,
    namespace: &str,
    root: &str,
) -> Checked<Element> {
    let part = parts
        .iter()
        .find(|part| part.is(content_type))
        .expected(format!("a body of {content_type}"))?;
    let element = Element::parse(&part.body).expected("well-formed XML")?;
    if !element.is(namespace, root) {
        let came = format!("<{}> in {}", element.name.local, element.name.namespace);
        return Err(Mismatch::new(format!("<{root}> in {namespace}"), came));
    }
    Ok(element)
}

/// A resource list (RFC 4826) of users to call or documents to watch.
pub(crate) fn resource_list(uris: impl IntoIterator<Item = impl Display>) -> Part {
    let entries = uris
        .into_iter()
        .map(|uri| Element::new(LISTS_NS, "entry").with_attribute("uri", uri.to_string()));
    let list = Element::new(LISTS_NS, "list").with_children(entries);
    xml_part(
        LISTS_TYPE,
        Element::new(LISTS_NS, "resource-lists").with_child(list),
    )
}

/// The users whom an INVITE or a MESSAGE is for (RFC 5366).
pub(crate) fn recipients(users: &[&UserId]) -> Part {
    resource_list(users).with_header("Content-Disposition", "recipient-list")
}

/// The URIs of the resource list among `parts`, if there is one.
pub(crate) fn listed(parts: &[Part]) -> Vec<String> {
    let Ok(root) = xml(parts, LISTS_TYPE, LISTS_NS, "resource-lists") else {
        return Vec::new();
    };
    root.descendants()
        .filter_map(|entry| entry.attribute("uri"))
        .map(str::to_owned)
        .collect()
}

/// The service settings (TS 24.379 7.4.1.2.2, RFC 4354).
pub(crate) fn settings(client_id: &str, mode: Option<AnswerMode>, profile: u32) -> Part {
    let mode = mode.map(|mode| {
        let mode = Element::new(SETTINGS_NS, "answer-mode").with_text(mode.as_str());
        Element::new(SETTINGS_NS, "am-settings").with_child(mode)
    });
    let index =
        Element::new(MCS_SETTINGS_NS, "mcs10Set:user-profile-index").with_text(profile.to_string());
    let entity = Element::new(SETTINGS_NS, "entity")
        .with_attribute("id", client_id)
        .with_children(mode)
        .with_child(
            Element::new(MCS_SETTINGS_NS, "mcs10Set:selected-user-profile-index").with_child(index),
        );
    let root = Element::new(SETTINGS_NS, "poc-settings").with_binding("mcs10Set", MCS_SETTINGS_NS);
    xml_part(SETTINGS_TYPE, root.with_child(entity))
}

/// The filter of a subscription to presence, which asks for what `include` selects (TS 24.379 9.3.2.2).
pub(crate) fn filter(service: Service, include: &str) -> Part {
    let element = |name: &'static str| Element::new(FILTER_NS, name);
    let prefix = format!("{}PI10", service.name());
    let bindings = [("pidf", PIDF_NS), (&prefix, service.presence_namespace())];
    let bindings = bindings.map(|(prefix, urn)| {
        element("ns-binding")
            .with_attribute("prefix", prefix)
            .with_attribute("urn", urn)
    });
    let what = element("what").with_child(element("include").with_text(include));
    let root = element("filter-set")
        .with_child(element("ns-bindings").with_children(bindings))
        .with_child(element("filter").with_attribute("id", "1").with_child(what));
    xml_part(FILTER_TYPE, root)
}

/// What selects the tuple of one client or user.
pub(crate) fn tuple_selector(id: impl Display) -> String {
    format!("//pidf:presence/pidf:tuple[@id=\"{id}\"]")
}

pub(crate) fn xml_part(content_type: &str, root: Element) -> Part {
    Part::new(content_type, root.to_document())
}
