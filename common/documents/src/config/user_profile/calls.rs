//! What the profiles of MCPTT and MCVideo say alike about calls (TS 24.484 8.3.2.1, 9.3.2.1).

use mcx_types::Service;

use super::{EmergencyTargets, Target, UserProfile, read_list};
use crate::{
    config::{Invalid, vocabulary::Reader},
    xml::Element,
};

pub(super) const REMOTE_SELECTION: &str = "RemoteGroupSelectionURIList";
pub(super) const CONTACTS: &str = "PrivateCallList";
pub(super) const CONTACT: &str = "PrivateCallURI";
const INCOMING: &str = "IncomingPrivateCallList";
const PRIVATE_ALERT: &str = "PrivateEmergencyAlert";

/// The elements that have the service in their names.
struct Names {
    group_call: &'static str,
    initiation: &'static str,
    recipient: &'static str,
}

const fn names(service: Service) -> Names {
    match service {
        Service::Mcvideo => Names {
            group_call: "MCVideo-group-call",
            initiation: "MCVideoGroupInitiation",
            recipient: "MCVideoPrivateRecipient",
        },
        _ => Names {
            group_call: "MCPTT-group-call",
            initiation: "MCPTTGroupInitiation",
            recipient: "MCPTTPrivateRecipient",
        },
    }
}

/// Adds them to `shared`, which has what every service's profile has.
pub(super) fn parse(mut shared: UserProfile, profile: &Reader<'_>) -> Result<UserProfile, Invalid> {
    let own = names(shared.service);
    let (common, on_network) = (profile.at("Common"), profile.at("OnNetwork"));
    let group_call = common.at(own.group_call);
    let incoming = on_network.at("anyExt").at(INCOMING).at(CONTACT);
    let call = |local| Target::parse(&group_call.at(local).at(own.initiation));
    let recipient = common
        .at("PrivateCall")
        .at("EmergencyCall")
        .at(own.recipient);
    Ok(UserProfile {
        priority: group_call.value("Priority")?.unwrap_or(0),
        incoming_private_call_list: read_list(incoming, &mut shared.display_names)?,
        emergency: EmergencyTargets {
            group_call: call("EmergencyCall"),
            imminent_peril: call("ImminentPerilCall"),
            group_alert: Target::parse(&group_call.at("EmergencyAlert")),
            private_call: Target::parse(&recipient),
            private_alert: Target::parse(&on_network.at(PRIVATE_ALERT)),
        },
        max_group_calls: group_call.value("MaxSimultaneousCallsN6")?,
        ..shared
    })
}

impl UserProfile {
    /// `<Common>`, with `contacts` as its `<PrivateCallList>`.
    pub(super) fn common_with_calls(&self, contacts: Option<Element>) -> Element {
        self.common()
            .with_children(contacts.map(|list| self.private_call(list)))
            .with_child(self.group_call())
            .with_children(self.organisation())
    }

    pub(super) fn private_alert(&self) -> Option<Element> {
        let entry = self.target(self.emergency.private_alert.as_ref())?;
        Some(self.vocabulary().parent(PRIVATE_ALERT, [entry]))
    }

    pub(super) fn incoming_list(&self) -> Option<Element> {
        let callers = self.entries(CONTACT, &self.incoming_private_call_list);
        self.vocabulary().unless_empty(INCOMING, callers)
    }

    fn private_call(&self, contacts: Element) -> Element {
        let (up, own) = (self.vocabulary(), names(self.service));
        let emergency = self.target(self.emergency.private_call.as_ref());
        let recipient =
            emergency.map(|entry| up.parent(own.recipient, [entry, self.prose_identity()]));
        up.parent("PrivateCall", [contacts])
            .with_children(up.unless_empty("EmergencyCall", recipient))
    }

    fn group_call(&self) -> Element {
        let (up, own) = (self.vocabulary(), names(self.service));
        let call = |local, target| {
            let initiation = up.parent(own.initiation, [self.target(target)?]);
            Some(up.parent(local, [initiation]))
        };
        let targets = &self.emergency;
        let alert = self.target(targets.group_alert.as_ref());
        up.element(own.group_call)
            .with_children(up.optional("MaxSimultaneousCallsN6", self.max_group_calls))
            .with_children(call("EmergencyCall", targets.group_call.as_ref()))
            .with_children(call("ImminentPerilCall", targets.imminent_peril.as_ref()))
            .with_children(alert.map(|entry| up.parent("EmergencyAlert", [entry])))
            .with_child(up.leaf("Priority", self.priority))
    }
}
