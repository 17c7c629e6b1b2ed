//! The members of a group.

use std::collections::{BTreeMap, BTreeSet};

use mcx_types::{Service, UserId};

use super::{GI, LS, RL};
use crate::{
    config::{Invalid, vocabulary::attribute},
    xml::Element,
};

const MAX_BYTES: &str = "mcdata-max-data-in-single-request";

/// An `<entry>` of a group's list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Member {
    /// `<display-name>`
    pub display_name: Option<String>,
    /// `<user-priority>`: the highest floor priority that the member may ask for.
    pub priority: u8,
    /// `<participant-type>`
    pub participant_type: Option<String>,
    /// `<on-network-required>`: a call waits for this member's answer.
    pub required: bool,
    /// `<on-network-recvonly>`
    pub receive_only: bool,
    /// `<on-network-affiliation-to-group-required>`: no call starts unless this member is affiliated.
    pub affiliation_required: bool,
    /// `<multi-talker-allowed>`
    pub multi_talker_allowed: bool,
    /// `<mcdata-max-data-in-single-request>`, in bytes.
    pub max_request_bytes: Option<u64>,
    /// `<mcdata-mcdata-id>` and its like, where they differ from the `uri` of the entry.
    pub other_ids: BTreeMap<Service, UserId>,
}

impl Member {
    /// The participant type of a dispatcher.
    pub const DISPATCHER: &str = "dispatcher";

    /// Whether the member may cancel the queued floor requests of others (TS 24.380 6.3.5.4.12).
    pub fn may_cancel_queued_requests(&self) -> bool {
        let authorised = [
            Self::DISPATCHER,
            "dispatch supervisor",
            "MC service administrator",
        ];
        let own = self.participant_type.as_deref().unwrap_or_default();
        authorised.iter().any(|kind| kind.eq_ignore_ascii_case(own))
    }

    /// Gives the `uri` of the entry too.
    pub(super) fn parse(entry: &Element) -> Result<(UserId, Self), Invalid> {
        let (uri, info) = (attribute(entry, "uri")?, GI.read(entry));
        // One that is no identity names nobody, and leaves the group of use in its other services.
        let other_id = |service| {
            let id = attribute(entry.child(GI.namespace, id_element(service)?)?, "uri").ok()?;
            (id != uri).then_some((service, id))
        };
        let other_ids = Service::ALL.into_iter().filter_map(other_id).collect();
        let member = Self {
            display_name: RL.read(entry).text("display-name"),
            priority: info.value("user-priority")?.unwrap_or(0),
            participant_type: info.text("participant-type"),
            required: info.has("on-network-required"),
            receive_only: info.has("on-network-recvonly"),
            affiliation_required: info.has("on-network-affiliation-to-group-required"),
            multi_talker_allowed: info.has("multi-talker-allowed"),
            max_request_bytes: info.value::<u32>(MAX_BYTES)?.map(u64::from),
            other_ids,
        };
        Ok((uri, member))
    }

    pub(super) fn to_element(&self, user: &UserId, services: &BTreeSet<Service>) -> Element {
        let ids = services.iter().filter_map(|service| {
            let id = self.other_ids.get(service).unwrap_or(user);
            Some(
                GI.element(id_element(*service)?)
                    .with_attribute("uri", id.as_str()),
            )
        });
        LS.element("entry")
            .with_attribute("uri", user.as_str())
            .with_children(RL.optional("display-name", self.display_name.as_ref()))
            .with_child(GI.leaf("user-priority", self.priority))
            .with_children(GI.optional("participant-type", self.participant_type.as_ref()))
            .with_children(GI.marker("on-network-required", self.required))
            .with_children(GI.marker("on-network-recvonly", self.receive_only))
            .with_children(GI.marker("multi-talker-allowed", self.multi_talker_allowed))
            .with_children(GI.marker(
                "on-network-affiliation-to-group-required",
                self.affiliation_required,
            ))
            .with_children(GI.optional(MAX_BYTES, self.max_request_bytes))
            .with_children(ids)
    }
}

const fn id_element(service: Service) -> Option<&'static str> {
    match service {
        Service::Mcptt => None,
        Service::Mcdata => Some("mcdata-mcdata-id"),
        Service::Mcvideo => Some("mcvideo-mcvideo-id"),
    }
}
