//! What only an MCData user profile has, in the order of TS 24.484 10.3.2.1.
//!
//! The addresses of servers are written empty: see [`crate::config::Addresses`].

use mcx_types::{GroupId, Service, UserId};

use super::{
    EmergencyTargets, MAX_AUTHORIZATIONS, Target, UserProfile, emergency::Addressee, read_list,
    vocabulary, write::entry,
};
use crate::{
    config::{
        Invalid, namespace,
        rules::POLICY,
        vocabulary::{Reader, Vocabulary},
    },
    xml::Element,
};

const UP: Vocabulary = vocabulary(Service::Mcdata);
const MCX: Vocabulary = Vocabulary::new(namespace::MCX_PROFILE, "mcx");

pub(super) const GROUP: &str = "MCDataGroupInfo";
pub(super) const GROUP_ID: &str = "MCData-Group-ID";
const CONTENT_SERVER: &str = "MCDataContentServerURI";
const OUTGOING: &str = "One-to-One-Communication";
const INCOMING: &str = "IncomingOne-to-OneCommunicationList";
const CONTACT: &str = "One-to-One-CommunicationListEntry";
const GROUP_CALL: &str = "MCData-group-call";
const INITIATION: &str = "MCDataGroupInitiation";
const RECIPIENT: &str = "MCDataPrivateRecipient";
const PRIVATE_ALERT: &str = "One-To-One-EmergencyAlert";
const MAX_DATA: &str = "MaxData1To1";
const MAX_BYTES: &str = "max-data-bytes";

const MEGABYTE: u64 = 1 << 20;
/// For the mandatory limits of `<TxRxControl>`, in megabytes and in seconds.
const NO_LIMIT: u64 = 65_535;

/// Completes `shared`, which has what every service's profile has.
pub(super) fn parse(mut shared: UserProfile, root: &Element) -> Result<UserProfile, Invalid> {
    let (common, on_network) = (UP.read(root).at("Common"), UP.read(root).at("OnNetwork"));
    let (control, extensions) = (common.at("TxRxControl"), on_network.at("anyExt"));
    let actions = POLICY.read(root).at("ruleset").at("rule").at("actions");
    let group_call = actions.in_terms_of(UP).at("anyExt").at(GROUP_CALL);
    let contacts =
        |list: Reader<'_>, names: &mut _| read_list(list.at(CONTACT).at("MCData-ID"), names);
    let names = &mut shared.display_names;
    let call = |local| Target::parse(&group_call.at(local).at(INITIATION));
    let recipient = |parent: &Reader<'_>| Target::parse(&parent.at("EmergencyCall").at(RECIPIENT));
    let megabytes = control.value::<u64>(MAX_DATA)?.filter(|&n| n < NO_LIMIT);
    let bytes = control.in_terms_of(MCX).value::<u64>(MAX_BYTES)?;
    Ok(UserProfile {
        private_call_list: contacts(common.at(OUTGOING), names)?,
        incoming_private_call_list: contacts(extensions.at(INCOMING), names)?,
        groups: read_list(on_network.at(GROUP).at(GROUP_ID), names)?,
        remote_group_selection: read_list(on_network.at("RemoteGroupChange").at("entry"), names)?,
        release_list: read_list(control.at("TxReleaseList").at("entry"), names)?,
        max_one_to_one_bytes: bytes
            .into_iter()
            .chain(megabytes.map(|n| n * MEGABYTE))
            .min(),
        content_server: extensions
            .text(CONTENT_SERVER)
            .filter(|uri| !uri.is_empty()),
        priority: group_call.value("Priority")?.unwrap_or(0),
        max_group_calls: group_call.value("MaxSimultaneousCallsN6")?,
        emergency: EmergencyTargets {
            group_call: call("EmergencyCall"),
            imminent_peril: call("ImminentPerilCall"),
            // TS 24.282 names each of the two in some clause.
            group_alert: Target::parse(&group_call.at("EmergencyAlert"))
                .or_else(|| Target::parse(&common.at("GroupEmergencyAlert"))),
            private_call: recipient(&common.at(OUTGOING).at("anyExt"))
                .or_else(|| recipient(&group_call)),
            private_alert: Target::parse(&on_network.at(PRIVATE_ALERT)),
        },
        ..shared
    })
}

/// The `<MCDataGroupInfo>` of one group.
pub(super) fn group_info(index: usize, group: &GroupId, name: Option<&str>) -> Element {
    let servers = ["GMS-App-Serv-Id", "IdMS-Token-Endpoint", "GroupKMSURI"];
    UP.parent(GROUP, [entry(UP, GROUP_ID, index, group.as_str(), name)])
        .with_children(servers.map(|local| entry(UP, local, 0, "", None)))
        .with_child(UP.leaf("RelativePresentationPriority", 0))
}

impl UserProfile {
    pub(super) fn mcdata_sections(&self) -> [Element; 3] {
        let outgoing = self
            .contacts(OUTGOING, &self.private_call_list)
            .with_child(UP.parent("anyExt", [self.emergency_call()]));
        // The list needs an entry, and no procedure reads it.
        let canceller = UP
            .parent(
                "FD-Cancel-List-Entry",
                [self.entry("MCData-ID", 0, self.user.as_str())],
            )
            .with_child(self.entry("MCData-ID-KMSURI", 0, ""));
        let common = self
            .common()
            .with_child(self.entry("MCDataUserID-KMSURI", 0, ""))
            .with_children(self.organisation())
            .with_child(UP.parent("FileDistribution", [canceller]))
            .with_child(self.transmission_control())
            .with_child(self.aimed("GroupEmergencyAlert", &self.emergency.group_alert))
            .with_child(outgoing);
        let group_call = self.group_communication();
        [common, self.data_network(), self.ruleset(Some(group_call))]
    }

    fn transmission_control(&self) -> Element {
        let limit = self.max_one_to_one_bytes;
        let megabytes = limit.map_or(NO_LIMIT, |bytes| {
            bytes.div_ceil(MEGABYTE).clamp(1, NO_LIMIT)
        });
        let exact = limit.filter(|&bytes| megabytes == NO_LIMIT || bytes != megabytes * MEGABYTE);
        UP.element("TxRxControl")
            .with_child(UP.leaf(MAX_DATA, megabytes))
            .with_child(UP.leaf("MaxTime1To1", format_args!("PT{NO_LIMIT}S")))
            .with_child(UP.parent("TxReleaseList", self.entries("entry", &self.release_list)))
            .with_children(MCX.optional(MAX_BYTES, exact))
    }

    fn data_network(&self) -> Element {
        let incoming = &self.incoming_private_call_list;
        let extensions = UP
            .element("anyExt")
            .with_child(UP.leaf(CONTENT_SERVER, self.content_server.as_deref().unwrap_or("")))
            .with_children(self.functional_alias_list())
            .with_child(UP.element("MessageStoreHostname"))
            .with_children((!incoming.is_empty()).then(|| self.contacts(INCOMING, incoming)))
            .with_children(UP.optional(MAX_AUTHORIZATIONS, self.max_authorizations));
        UP.parent("OnNetwork", self.group_infos(group_info))
            .with_attribute("index", "0")
            .with_children(UP.optional("MaxAffiliationsN2", self.max_affiliations))
            .with_children(self.list("ImplicitAffiliations", &self.implicit_affiliations))
            .with_children(self.list("RemoteGroupChange", &self.remote_group_selection))
            .with_child(self.aimed(PRIVATE_ALERT, &self.emergency.private_alert))
            .with_child(extensions)
    }

    fn group_communication(&self) -> Element {
        let peril = self.aimed(INITIATION, &self.emergency.imminent_peril);
        UP.element(GROUP_CALL)
            .with_children(UP.optional("MaxSimultaneousCallsN6", self.max_group_calls))
            .with_child(self.emergency_call())
            .with_child(UP.parent("ImminentPerilCall", [peril]))
            .with_child(self.aimed("EmergencyAlert", &self.emergency.group_alert))
            .with_child(UP.leaf("Priority", self.priority))
    }

    /// The schema demands both kinds of target in each of its two places.
    fn emergency_call(&self) -> Element {
        let recipient = self.aimed(RECIPIENT, &self.emergency.private_call);
        UP.element("EmergencyCall")
            .with_child(self.aimed(INITIATION, &self.emergency.group_call))
            .with_child(recipient.with_child(self.prose_identity()))
    }

    /// The `<entry>` is mandatory, so without a target it names nobody.
    fn aimed<T: Addressee>(&self, local: &str, target: &Option<Target<T>>) -> Element {
        let entry = self.target(target.as_ref());
        UP.parent(local, [entry.unwrap_or_else(|| self.entry("entry", 0, ""))])
    }

    fn contacts(&self, local: &str, users: &[UserId]) -> Element {
        let contacts = self.entries("MCData-ID", users).into_iter().map(|id| {
            let prose = (local == OUTGOING).then(|| self.prose_identity());
            UP.parent(CONTACT, [id])
                .with_children(prose)
                .with_child(self.entry("MCData-ID-KMSURI", 0, ""))
        });
        UP.parent(local, contacts)
    }
}
