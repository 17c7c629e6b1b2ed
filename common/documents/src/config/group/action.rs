//! What a group's rules can grant.

use mcx_types::Service;

use crate::config::{Condition, Rule};

/// An action of a group's rules (TS 24.481 7.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Start a call, TS 24.379 6.3.5.4.
    InitiateConference,
    /// Join a call, TS 24.379 6.3.5.3.
    Join,
    /// Read the list of members.
    GetMemberList,
    /// Read who is affiliated.
    GetAffiliationList,
    /// Subscribe to the conference event package.
    ConferenceState,
    /// Make an emergency call.
    EmergencyCall,
    /// Make an imminent peril call.
    ImminentPerilCall,
    /// Send an emergency alert.
    EmergencyAlert,
    /// Send short data and files, TS 24.282 11.1 step 2.
    TransmitData,
}

impl Action {
    /// Every action of an MCPTT or MCVideo group.
    pub const ALL: [Self; 8] = [
        Self::InitiateConference,
        Self::Join,
        Self::GetMemberList,
        Self::GetAffiliationList,
        Self::ConferenceState,
        Self::EmergencyCall,
        Self::ImminentPerilCall,
        Self::EmergencyAlert,
    ];

    /// Every action of a group of `service`.
    pub fn of(service: Service) -> impl Iterator<Item = Self> {
        let own = (service == Service::Mcdata).then_some(Self::TransmitData);
        Self::ALL.into_iter().chain(own)
    }

    /// The name of its element for `service`. That of an MCData emergency is from TS 24.282 6.3.7.2.6.
    pub const fn element_in(self, service: Service) -> &'static str {
        match (service, self) {
            (Service::Mcdata, Self::GetAffiliationList) => {
                "mcdata-on-network-allow-getting-affiliation-list"
            }
            (Service::Mcdata, Self::EmergencyCall) => "allow-MCData-emergency-call",
            (Service::Mcdata, Self::EmergencyAlert) => "mcdata-allow-emergency-alert",
            (Service::Mcvideo, Self::GetAffiliationList) => {
                "mcvideo-on-network-allow-getting-affiliation-list"
            }
            (Service::Mcvideo, Self::ConferenceState) => {
                "mcvideo-on-network-allow-conference-state"
            }
            (Service::Mcvideo, Self::EmergencyCall) => "mcvideo-allow-emergency-call",
            (Service::Mcvideo, Self::ImminentPerilCall) => "mcvideo-allow-imminent-peril-call",
            (Service::Mcvideo, Self::EmergencyAlert) => "mcvideo-allow-emergency-alert",
            _ => self.element(),
        }
    }

    /// The name of its element, in the first service that has it.
    pub const fn element(self) -> &'static str {
        match self {
            Self::InitiateConference => "allow-initiate-conference",
            Self::Join => "join-handling",
            Self::GetMemberList => "on-network-allow-getting-member-list",
            Self::GetAffiliationList => "on-network-allow-getting-affiliation-list",
            Self::ConferenceState => "on-network-allow-conference-state",
            Self::EmergencyCall => "allow-MCPTT-emergency-call",
            Self::ImminentPerilCall => "allow-imminent-peril-call",
            Self::EmergencyAlert => "allow-MCPTT-emergency-alert",
            Self::TransmitData => "mcdata-allow-transmit-data-in-this-group",
        }
    }
}

impl Rule {
    /// A rule that grants MCPTT's `actions` to every member.
    pub fn for_members(actions: impl IntoIterator<Item = Action>) -> Self {
        Self::for_members_in(Service::Mcptt, actions)
    }

    /// The same, under the names of `service`.
    pub fn for_members_in(service: Service, actions: impl IntoIterator<Item = Action>) -> Self {
        let actions = actions.into_iter();
        Self {
            conditions: vec![Condition::IsListMember],
            actions: actions
                .map(|action| (action.element_in(service).to_owned(), true))
                .collect(),
        }
    }
}
