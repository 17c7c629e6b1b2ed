macro_rules! permissions {
    ($($name:ident = $element:literal,)*) => {
        /// An action of the user profile's ruleset (TS 24.484 8.3.2.7), in the schema's order.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Permission {
            $(#[doc = concat!("`<", $element, ">`")] $name,)*
        }

        impl Permission {
            /// Every permission.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The name of its element.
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
}

impl Permission {
    /// Whether a user has it when no rule speaks of it.
    pub(super) fn by_default(self) -> bool {
        matches!(
            self,
            Self::ImminentPerilChange | Self::PrivateCallMediaProtection
        )
    }

    /// Whether it came after Release 13, and so goes in `<anyExt>` (TS 24.484 8.3.2.1).
    pub(super) fn is_extension(self) -> bool {
        self >= Self::RequestPrivateCallCallBack
    }
}
