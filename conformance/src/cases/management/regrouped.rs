//! What the documents of a temporary group and its constituent groups say of each other (TS 24.481 7.2.8).

use std::collections::BTreeSet;

use mcx_documents::xml::Element;
use mcx_types::{GroupId, Service};

use super::drafts::GROUP_NS;
use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::Ue,
};

/// TS 36.579-1 table 5.3.22.4-5; TS 24.481 6.3.14.3.1.
pub(crate) fn is_regrouped(
    service: &Element,
    temporary: &GroupId,
    requestor: &Ue,
    ids: [&GroupId; 2],
) -> Checked {
    let regrouped = child(service, "on-network-regrouped")?;
    for (name, value) in [
        ("temporary-MCPTT-group-ID", temporary.as_str()),
        ("temporary-MCPTT-group-requestor", requestor.id().as_str()),
    ] {
        equal(name, Some(value), regrouped.attribute(name))?;
    }
    // The GMS copies these two, which only MCPTT's groups have.
    let copied = ["protect-media", "protect-floor-control-signalling"];
    for name in copied
        .iter()
        .filter(|_| requestor.service() == Service::Mcptt)
    {
        let asked = Some(requestor.media_keys().is_some());
        equal(
            &format!("<{name}>"),
            asked,
            child(regrouped, name)?.boolean(),
        )?;
    }
    lists(regrouped, ids)
}

/// Holds if the group is part of no temporary group.
pub(crate) fn is_free(service: &Element) -> Checked {
    let is_free = service.child(GROUP_NS, "on-network-regrouped").is_none();
    ensure(is_free, "no <on-network-regrouped>", "one")
}

/// Holds if `parent` has these constituent groups, in any order.
pub(crate) fn lists(parent: &Element, ids: [&GroupId; 2]) -> Checked {
    let all = child(parent, "constituent-MCPTT-group-IDs")?
        .children(GROUP_NS, "constituent-MCPTT-group-ID");
    let came = BTreeSet::from_iter(all.map(|id| id.text().trim().to_owned()));
    equal(
        "the constituent groups",
        BTreeSet::from(ids.map(GroupId::to_string)),
        came,
    )
}

pub(crate) fn child<'a>(parent: &'a Element, name: &str) -> Checked<&'a Element> {
    parent.child(GROUP_NS, name).expected(format!("<{name}>"))
}
