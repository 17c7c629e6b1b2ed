use mcx_types::Service;

macro_rules! permissions {
    ($($name:ident = $element:literal,)*) => {
        /// An action of the user profile's ruleset (TS 24.484 8.3.2.7, 9.3.2.7, 10.3.2.7). MCPTT's come
        /// first, in the schema's order.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Permission {
            $(#[doc = concat!("`<", $element, ">`")] $name,)*
        }

        impl Permission {
            /// Every permission, of whichever service.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The name of its element, in the first service that has it.
            pub const fn element(self) -> &'static str {
                match self {
                    $(Self::$name => $element,)*
                }
            }
        }
    };
}

permissions! {
    PresenceStatus = "allow-presence-status",
    RequestPresence = "allow-request-presence",
    QueryAvailabilityForPrivateCalls = "allow-query-availability-for-private-calls",
    EnableDisableUser = "allow-enable-disable-user",
    EnableDisableUe = "allow-enable-disable-UE",
    CreateDeleteUserAlias = "allow-create-delete-user-alias",
    PrivateCall = "allow-private-call",
    ManualCommencement = "allow-manual-commencement",
    AutomaticCommencement = "allow-automatic-commencement",
    ForceAutoAnswer = "allow-force-auto-answer",
    FailureRestriction = "allow-failure-restriction",
    EmergencyGroupCall = "allow-emergency-group-call",
    EmergencyPrivateCall = "allow-emergency-private-call",
    CancelGroupEmergency = "allow-cancel-group-emergency",
    CancelPrivateEmergencyCall = "allow-cancel-private-emergency-call",
    ImminentPerilCall = "allow-imminent-peril-call",
    CancelImminentPeril = "allow-cancel-imminent-peril",
    ActivateEmergencyAlert = "allow-activate-emergency-alert",
    CancelEmergencyAlert = "allow-cancel-emergency-alert",
    Offnetwork = "allow-offnetwork",
    ImminentPerilChange = "allow-imminent-peril-change",
    PrivateCallMediaProtection = "allow-private-call-media-protection",
    PrivateCallFloorControlProtection = "allow-private-call-floor-control-protection",
    RequestAffiliatedGroups = "allow-request-affiliated-groups",
    RequestToAffiliateOtherUsers = "allow-request-to-affiliate-other-users",
    RecommendToAffiliateOtherUsers = "allow-recommend-to-affiliate-other-users",
    PrivateCallToAnyUser = "allow-private-call-to-any-user",
    Regroup = "allow-regroup",
    PrivateCallParticipation = "allow-private-call-participation",
    OverrideOfTransmission = "allow-override-of-transmission",
    ManualOffNetworkSwitch = "allow-manual-off-network-switch",
    ListenBothOverridingAndOverridden = "allow-listen-both-overriding-and-overridden",
    TransmitDuringOverride = "allow-transmit-during-override",
    OffNetworkGroupCallChangeToEmergency = "allow-off-network-group-call-change-to-emergency",
    RevokeTransmit = "allow-revoke-transmit",
    CreateGroupBroadcastGroup = "allow-create-group-broadcast-group",
    CreateUserBroadcastGroup = "allow-create-user-broadcast-group",
    RequestPrivateCallCallBack = "allow-request-private-call-call-back",
    CancelPrivateCallCallBack = "allow-cancel-private-call-call-back",
    RequestRemoteInitiatedAmbientListening = "allow-request-remote-initiated-ambient-listening",
    RequestLocallyInitiatedAmbientListening = "allow-request-locally-initiated-ambient-listening",
    FirstToAnswerCall = "allow-request-first-to-answer-call",
    RequestRemoteInitPrivateCall = "allow-request-remote-init-private-call",
    RequestRemoteInitGroupCall = "allow-request-remote-init-group-call",
    QueryFunctionalAliasOtherUser = "allow-query-functional-alias-other-user",
    TakeoverFunctionalAliasOtherUser = "allow-takeover-functional-alias-other-user",
    LocationInfoWhenTalking = "allow-location-info-when-talking",
    PrivateCallFromAnyUser = "allow-to-receive-private-call-from-any-user",
    ReceiveNonAcknowledgedUsersInformation = "allow-to-receive-non-acknowledged-users-information",
    CallTransfer = "allow-call-transfer",
    CallTransferToAnyUser = "allow-call-transfer-to-any-user",
    CallForwarding = "allow-call-forwarding",
    CallForwardManualInput = "allow-call-forward-manual-input",
    FunctionalAliasBindingWithGroup = "allow-functional-alias-binding-with-group",
    ActivateAdhocGroupEmergencyAlert = "allow-activate-adhoc-group-emergency-alert",
    CancelAdhocGroupEmergencyAlert = "allow-cancel-adhoc-group-emergency-alert",
    ReceiveAdhocGroupEmergencyAlertParticipantsInfo = "allow-to-recv-adhoc-group-emergency-alert-participants-info",
    SetupAdhocGroupCallUsingEmergencyAlertAdhocGroup = "allow-to-setup-adhoc-group-call-using-emergency-alert-adhoc-group",
    AdhocGroupCall = "allow-adhoc-group-call",
    AdhocGroupCallParticipation = "allow-adhoc-group-call-participation",
    EmergencyAdhocGroupCall = "allow-emergency-adhoc-group-call",
    ImminentPerilAdhocGroupCall = "allow-imminent-peril-adhoc-group-call",
    ReceiveAdhocGroupCallParticipantsInfo = "allow-to-recv-adhoc-group-call-participants-info",
    ModifyAdhocGroupCallParticipantsInfo = "allow-to-modify-adhoc-group-call-participants-info",
    TransmitData = "allow-transmit-data",
    CancelEmergencyAlertAnyUser = "allow-cancel-emergency-alert-any-user",
}

/// MCData's, in the order of TS 24.484 10.3.2.1. TS 24.282 6.3.7.2.3 adds the last.
const MCDATA: [Permission; 27] = [
    Permission::CreateDeleteUserAlias,
    Permission::CreateGroupBroadcastGroup,
    Permission::CreateUserBroadcastGroup,
    Permission::TransmitData,
    Permission::RequestAffiliatedGroups,
    Permission::RequestToAffiliateOtherUsers,
    Permission::RecommendToAffiliateOtherUsers,
    Permission::Regroup,
    Permission::PresenceStatus,
    Permission::RequestPresence,
    Permission::ActivateEmergencyAlert,
    Permission::CancelEmergencyAlert,
    Permission::CancelEmergencyAlertAnyUser,
    Permission::EnableDisableUser,
    Permission::EnableDisableUe,
    Permission::ManualOffNetworkSwitch,
    Permission::Offnetwork,
    Permission::QueryFunctionalAliasOtherUser,
    Permission::TakeoverFunctionalAliasOtherUser,
    Permission::PrivateCallFromAnyUser,
    Permission::EmergencyGroupCall,
    Permission::ImminentPerilCall,
    Permission::CancelImminentPeril,
    Permission::FunctionalAliasBindingWithGroup,
    Permission::EmergencyPrivateCall,
    Permission::CancelPrivateEmergencyCall,
    Permission::CancelGroupEmergency,
];

/// MCVideo's, in the order of TS 24.484 9.3.2.1. TS 24.281 adds the last.
const MCVIDEO: [Permission; 50] = [
    Permission::PresenceStatus,
    Permission::RequestPresence,
    Permission::QueryAvailabilityForPrivateCalls,
    Permission::EnableDisableUser,
    Permission::EnableDisableUe,
    Permission::CreateDeleteUserAlias,
    Permission::PrivateCall,
    Permission::ManualCommencement,
    Permission::AutomaticCommencement,
    Permission::ForceAutoAnswer,
    Permission::FailureRestriction,
    Permission::EmergencyGroupCall,
    Permission::EmergencyPrivateCall,
    Permission::CancelGroupEmergency,
    Permission::CancelPrivateEmergencyCall,
    Permission::ImminentPerilCall,
    Permission::CancelImminentPeril,
    Permission::ActivateEmergencyAlert,
    Permission::CancelEmergencyAlert,
    Permission::Offnetwork,
    Permission::ImminentPerilChange,
    Permission::PrivateCallMediaProtection,
    Permission::RequestAffiliatedGroups,
    Permission::RequestToAffiliateOtherUsers,
    Permission::RecommendToAffiliateOtherUsers,
    Permission::PrivateCallToAnyUser,
    Permission::Regroup,
    Permission::PrivateCallParticipation,
    Permission::ManualOffNetworkSwitch,
    Permission::OffNetworkGroupCallChangeToEmergency,
    Permission::RevokeTransmit,
    Permission::CreateGroupBroadcastGroup,
    Permission::CreateUserBroadcastGroup,
    Permission::RequestRemoteInitiatedAmbientListening,
    Permission::RequestLocallyInitiatedAmbientListening,
    Permission::QueryFunctionalAliasOtherUser,
    Permission::TakeoverFunctionalAliasOtherUser,
    Permission::PrivateCallFromAnyUser,
    Permission::FunctionalAliasBindingWithGroup,
    Permission::AdhocGroupCall,
    Permission::AdhocGroupCallParticipation,
    Permission::EmergencyAdhocGroupCall,
    Permission::ImminentPerilAdhocGroupCall,
    Permission::ReceiveAdhocGroupCallParticipantsInfo,
    Permission::ActivateAdhocGroupEmergencyAlert,
    Permission::CancelAdhocGroupEmergencyAlert,
    Permission::ReceiveAdhocGroupEmergencyAlertParticipantsInfo,
    Permission::SetupAdhocGroupCallUsingEmergencyAlertAdhocGroup,
    Permission::ModifyAdhocGroupCallParticipantsInfo,
    Permission::LocationInfoWhenTalking,
];

impl Permission {
    /// Those that a profile of `service` can grant, in the order that it has them.
    pub fn of(service: Service) -> &'static [Self] {
        match service {
            Service::Mcptt => &Self::ALL[..Self::TransmitData as usize],
            Service::Mcdata => &MCDATA,
            Service::Mcvideo => &MCVIDEO,
        }
    }

    /// The name of its element in a profile of `service`.
    pub const fn element_in(self, service: Service) -> &'static str {
        match (service, self) {
            (Service::Mcdata, Self::ManualOffNetworkSwitch) => "allow-off-network-manual-switch",
            (Service::Mcdata, Self::Offnetwork) => "allow-off-network",
            (Service::Mcdata, Self::PrivateCallFromAnyUser) => {
                "allow-one-to-one-communication-from-any-user"
            }
            (Service::Mcvideo, Self::RequestRemoteInitiatedAmbientListening) => {
                "allow-request-remote-initiated-ambient-viewing"
            }
            (Service::Mcvideo, Self::RequestLocallyInitiatedAmbientListening) => {
                "allow-request-locally-initiated-ambient-viewing"
            }
            _ => self.element(),
        }
    }

    /// Whether a user has it when no rule speaks of it.
    pub(super) fn by_default(self) -> bool {
        matches!(
            self,
            Self::ImminentPerilChange | Self::PrivateCallMediaProtection
        )
    }

    /// The permissions of `service`: those that go in `<actions>`, and the later ones of its `<anyExt>`.
    pub(super) fn by_place(service: Service) -> (&'static [Self], &'static [Self]) {
        let first = match service {
            Service::Mcdata => Self::QueryFunctionalAliasOtherUser,
            Service::Mcvideo => Self::RequestRemoteInitiatedAmbientListening,
            Service::Mcptt => Self::RequestPrivateCallCallBack,
        };
        let all = Self::of(service);
        all.split_at(all.iter().take_while(|&&one| one != first).count())
    }
}
