//! What makes a group temporary, or a constituent of a temporary group (TS 24.481 7.2.8).

use mcx_types::{GroupId, UserId};

use super::{GI, Group};
use crate::{config::Invalid, xml::Element};

pub(super) const TEMPORARY: &str = "on-network-temporary";
pub(super) const REGROUPED: &str = "on-network-regrouped";
pub(super) const TEMPORARY_ID: &str = "temporary-MCPTT-group-ID";
pub(super) const REQUESTOR: &str = "temporary-MCPTT-group-requestor";
/// The settings of a temporary group that its constituents' documents repeat.
pub(crate) const SHARED_WITH_CONSTITUENTS: [&str; 4] = [
    "on-network-group-priority",
    "protect-media",
    "protect-floor-control-signalling",
    "require-multicast-floor-control-signalling",
];
const IDS: &str = "constituent-MCPTT-group-IDs";
const ID: &str = "constituent-MCPTT-group-ID";

impl Group {
    /// Whether it has `<on-network-temporary>`.
    pub fn is_temporary(&self) -> bool {
        self.constituents.is_some()
    }

    /// The `<on-network-regrouped>` that this temporary group puts into each of its constituents
    /// (TS 24.481 6.3.14.3.1). `list_service` is that of its own document.
    pub fn regrouped_mark(&self, list_service: &Element, requestor: &UserId) -> Element {
        let settings = SHARED_WITH_CONSTITUENTS.into_iter().filter_map(|local| {
            let setting = list_service.child(GI.namespace, local)?;
            let value = setting.text();
            Some(if value.is_empty() {
                GI.element(local)
            } else {
                GI.leaf(local, value)
            })
        });
        let constituents = self.constituents.as_deref().unwrap_or_default();
        mark(&self.id, requestor.as_str(), constituents).with_children(settings)
    }

    pub(super) fn regroup_elements(&self) -> impl Iterator<Item = Element> {
        let temporary = self.constituents.as_ref();
        let temporary = temporary.map(|groups| GI.parent(TEMPORARY, [ids(groups)]));
        let regrouped = self.regrouped_into.as_ref().map(|into| {
            // The schema demands a requestor.
            let by = self.regrouped_by.as_ref();
            let by = by.map_or(into.as_str(), UserId::as_str);
            mark(into, by, &self.regrouped_with)
        });
        temporary.into_iter().chain(regrouped)
    }
}

/// The groups that an `<on-network-temporary>` or an `<on-network-regrouped>` lists.
pub(super) fn constituents(parent: &Element) -> Result<Vec<GroupId>, Invalid> {
    let ids = GI.read(parent).at(IDS).at(ID).all().into_iter();
    ids.map(|id| {
        id.text()
            .parse()
            .map_err(|_| Invalid::value(ID, &id.text()))
    })
    .collect()
}

fn mark(temporary: &GroupId, requestor: &str, constituents: &[GroupId]) -> Element {
    GI.parent(REGROUPED, [ids(constituents)])
        .with_attribute(TEMPORARY_ID, temporary.as_str())
        .with_attribute(REQUESTOR, requestor)
}

fn ids(groups: &[GroupId]) -> Element {
    GI.parent(IDS, groups.iter().map(|group| GI.leaf(ID, group)))
}
