//! Per-group dynamic data (TS 24.379 9.3.1.2, 9.3.2.2).

use std::borrow::Cow;

use mcx_types::{ClientId, GroupId, Service, UserId};

use super::{Affiliation, Alias, Extension, Subject, filter::filter_set, root, tuple};
use crate::xml::Element;

/// A word that tells each `<include>` of 9.3.2.2 from the others, and its path below `<presence>`.
const PATHS: [(&str, &str); 5] = [
    ("groupStatus", "pidf:groupStatus/@pidf:ModifiedBy"),
    (
        "groupBroadcastAlias",
        "pidf:additionalData/@pidf:groupBroadcastAlias",
    ),
    (
        "groupRegroupAlias",
        "pidf:additionalData/@pidf:groupRegroupAlias",
    ),
    (
        "groupCallOngoing",
        "pidf:additionalData/@pidf:groupCallOngoing",
    ),
    (
        "affiliation/@",
        "pidf:tuple/pidf:status/pidf:affiliation/@pidf:client [@pidf:status=\"affiliated\"]",
    ),
];

/// The parts of the dynamic data that a subscriber wants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Wanted([bool; PATHS.len()]);

impl Wanted {
    /// Every part.
    pub const ALL: Self = Self([true; PATHS.len()]);

    pub(super) fn named_in(paths: &[Cow<'_, str>]) -> Option<Self> {
        let wanted = PATHS.map(|(word, _)| {
            paths
                .iter()
                .any(|path| !path.contains("tuple[@id") && path.contains(word))
        });
        wanted.contains(&true).then_some(Self(wanted))
    }

    /// The filter that asks for these parts.
    pub fn to_filter(self, service: Service) -> Element {
        let paths = PATHS.iter().zip(self.0).filter(|(_, wanted)| *wanted);
        filter_set(
            service,
            Extension::Affiliation,
            paths.map(|((_, path), _)| format!("//pidf:presence/{path}")),
        )
    }
}

/// The values of `<groupStatus>`. A group in neither state has no such element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupStatus {
    /// `in-peril`
    InPeril,
    /// `emergency`
    Emergency,
}

/// What changes in a group without a change of its document.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DynamicData {
    /// The group.
    pub group: GroupId,
    /// Its status, and who brought that about.
    pub status: Option<(GroupStatus, UserId)>,
    /// `groupRegroupAlias`: the temporary group or the regroup that it is part of.
    pub regrouped_into: Option<GroupId>,
    /// `groupCallOngoing`
    pub call_ongoing: bool,
    /// The affiliated members, each with its clients and its functional aliases.
    pub members: Vec<(UserId, Vec<Affiliation<ClientId>>, Vec<UserId>)>,
}

impl DynamicData {
    /// The `wanted` parts as a tree.
    pub fn to_element(&self, service: Service, wanted: Wanted) -> Element {
        let Wanted([status, _, regroup, call, members]) = wanted;
        let element = |local| Extension::Affiliation.element(service, local);
        let tuples = self
            .members
            .iter()
            .filter(|_| members)
            .map(|(user, clients, aliases)| {
                let aliases = aliases.iter().map(|alias| {
                    element("functionalAlias").with_attribute(Alias::ATTRIBUTE, alias.as_str())
                });
                tuple(
                    user,
                    clients
                        .iter()
                        .map(|client| client.to_element(service))
                        .chain(aliases),
                )
            });
        let status = self.status.as_ref().filter(|_| status).map(|(status, by)| {
            element("groupStatus")
                .with_attribute("ModifiedBy", by.as_str())
                .with_text(match status {
                    GroupStatus::InPeril => "in-peril",
                    GroupStatus::Emergency => "emergency",
                })
        });
        let mut data = element("additionalData");
        if let Some(id) = self.regrouped_into.as_ref().filter(|_| regroup) {
            data = data.with_attribute("groupRegroupAlias", id.as_str());
        }
        if call {
            data = data.with_attribute("groupCallOngoing", self.call_ongoing.to_string());
        }
        root(service, Extension::Affiliation, &self.group)
            .with_children(tuples)
            .with_children(status)
            .with_children((!data.attributes.is_empty()).then_some(data))
    }
}
