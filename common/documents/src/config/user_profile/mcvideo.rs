//! What only an MCVideo user profile has, in the order of TS 24.484 9.3.2.1.
//!
//! The addresses of servers are written empty: see [`crate::config::Addresses`].

use mcx_types::{GroupId, Service};

use super::{
    MAX_AUTHORIZATIONS, UserProfile,
    calls::{self, CONTACT, CONTACTS, REMOTE_SELECTION},
    read_list, vocabulary,
    write::entry,
};
use crate::{
    config::{
        Invalid,
        vocabulary::{Reader, Vocabulary},
    },
    xml::Element,
};

const UP: Vocabulary = vocabulary(Service::Mcvideo);

pub(super) const GROUP: &str = "MCVideoGroupInfo";
pub(super) const GROUP_ID: &str = "MCVideo-Group-ID";
const ON_NETWORK_CONTACT: &str = "PrivateCallOnNetwork";
const CONTACT_KMS: &str = "PrivateCallKMSURI";
const MAX_STREAMS: &str = "MaxSimultaneousVideoStreams";

/// Completes `shared`, which has what every service's profile has.
pub(super) fn parse(shared: UserProfile, profile: &Reader<'_>) -> Result<UserProfile, Invalid> {
    let mut shared = calls::parse(shared, profile)?;
    let on_network = profile.at("OnNetwork");
    let outgoing = profile.at("Common").at("PrivateCall").at(CONTACTS);
    let names = &mut shared.display_names;
    Ok(UserProfile {
        private_call_list: read_list(outgoing.at(ON_NETWORK_CONTACT).at(CONTACT), names)?,
        groups: read_list(on_network.at(GROUP).at(GROUP_ID), names)?,
        remote_group_selection: read_list(on_network.at(REMOTE_SELECTION).at("entry"), names)?,
        max_video_streams: on_network.value(MAX_STREAMS)?,
        ..shared
    })
}

/// The `<MCVideoGroupInfo>` of one group.
pub(super) fn group_info(index: usize, group: &GroupId, name: Option<&str>) -> Element {
    let server = |local| entry(UP, local, 0, "", None);
    UP.parent(GROUP, [entry(UP, GROUP_ID, index, group.as_str(), name)])
        .with_children(["GMS-Serv-Id", "IdMS-Token-Endpoint"].map(server))
        .with_child(UP.leaf("RelativePresentationPriority", 0))
        .with_child(server("GroupKMSURI"))
}

impl UserProfile {
    pub(super) fn mcvideo_sections(&self) -> [Element; 3] {
        let contacts = self.entries(CONTACT, &self.private_call_list).into_iter();
        let contacts = contacts.map(|id| {
            let kms = UP.parent(CONTACT_KMS, [self.entry(CONTACT_KMS, 0, "")]);
            UP.parent(ON_NETWORK_CONTACT, [id, kms])
        });
        let common = self.common_with_calls(Some(UP.parent(CONTACTS, contacts)));
        [common, self.video_network(), self.ruleset(None)]
    }

    fn video_network(&self) -> Element {
        let extensions = [
            self.functional_alias_list(),
            self.incoming_list(),
            UP.optional(MAX_AUTHORIZATIONS, self.max_authorizations),
        ];
        let selectable = self.entries("entry", &self.remote_group_selection);
        UP.parent("OnNetwork", self.group_infos(group_info))
            .with_attribute("index", "0")
            .with_children(UP.optional("MaxAffiliationsN2", self.max_affiliations))
            .with_children(self.list("ImplicitAffiliations", &self.implicit_affiliations))
            .with_children(UP.optional(MAX_STREAMS, self.max_video_streams))
            .with_children(self.private_alert())
            .with_child(UP.parent(REMOTE_SELECTION, selectable))
            .with_children(UP.unless_empty("anyExt", extensions.into_iter().flatten()))
    }
}
