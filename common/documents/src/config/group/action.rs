//! What a group's rules can grant.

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
}

impl Action {
    /// Every action.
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

    /// The name of its element.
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
        }
    }
}

impl Rule {
    /// A rule that grants `actions` to every member.
    pub fn for_members(actions: impl IntoIterator<Item = Action>) -> Self {
        let actions = actions.into_iter();
        Self {
            conditions: vec![Condition::IsListMember],
            actions: actions
                .map(|action| (action.element().to_owned(), true))
                .collect(),
        }
    }
}
