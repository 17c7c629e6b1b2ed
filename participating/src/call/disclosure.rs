//! What the network gets of a client's bodies.

use mcx_documents::{
    config::{Permission, UserProfile},
    info::{Field, Info},
};
use mcx_signalling::{Bodies, location_part};
use mcx_sip::Part;

use crate::clients::{Client, Clients};

impl Clients {
    /// A client's information body as the network may believe it: the identities are those that we
    /// know, an alias is one that is active (TS 24.379 10.1.1.3.1.1 step 6a), and what only a server may state is gone.
    pub(crate) fn vouched(&self, client: &Client, info: Info) -> Info {
        let [calling, forwarding] = [Field::FunctionalAliasUri, Field::ForwardedByFunctionalAlias]
            .map(|field| {
                info.get(field)
                    .filter(|alias| self.has_alias(&client.user, alias))
                    .map(str::to_owned)
            });
        from_client(info)
            .with(Field::CallingUserId, &client.user.id)
            .with(Field::ClientId, &client.id)
            .with_some(Field::FunctionalAliasUri, calling)
            .with_some(Field::ForwardedByFunctionalAlias, forwarding)
    }
}

/// A client's information body without what only a server may state or see.
pub(super) fn from_client(info: Info) -> Info {
    info.without(&[
        Field::AccessToken,
        Field::CallingUserId,
        Field::CallingGroupId,
        Field::CalledPartyId,
        Field::CommunicationState,
        Field::PreEstablishedSessionInd,
        Field::McOrg,
        Field::AlertIndRcvd,
        Field::EmergencyIndRcvd,
        Field::AmbientListeningType,
        Field::AffiliationRequired,
        Field::ForwardedBy,
        Field::ForwardingTargetId,
        Field::PreconfiguredGroupId,
        Field::FunctionalAliasUri,
        Field::CalledFunctionalAliasUri,
        Field::ForwardedByFunctionalAlias,
        Field::VideoPushUrl,
    ])
    .without_named(&[
        "group-geo-area-ind",
        "emergency-alert-area-ind",
        "non-acknowledged-user",
        "ambient-listening-type",
        "ambient-viewing-type",
    ])
}

/// The location report of an INVITE or a re-INVITE, if it goes with an alert. For a user who shares
/// it when talking, that report or else the client's last (TS 24.379 10.1.1.3.1.1 step 9, 6.3.3.1.12).
pub(super) fn shared_location(
    client: &Client,
    profile: &UserProfile,
    info: &Info,
    bodies: &mut Bodies,
) -> Option<Part> {
    let shares = profile.allows(Permission::LocationInfoWhenTalking);
    let last = client.located.as_ref().filter(|_| shares);
    let own = bodies
        .location()
        .filter(|_| shares || info.is_true(Field::AlertInd));
    own.as_ref()
        .or(last.map(|last| &last.report))
        .map(location_part)
}
