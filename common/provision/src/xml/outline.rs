//! Where the elements of a user profile may be (TS 24.484 8.3.2.3, 9.3.2.3, 10.3.2.3). The CMS's reader passes over a
//! misspelt or misplaced one, and a client may not.

use mcx_documents::{
    config::{Invalid, namespace},
    xml::Element,
};
use mcx_types::Service;

/// It may be in any element that holds others, and may hold anything.
const EXTENSION: &str = "anyExt";

/// Elements, the children that each may have, and how many of those, from the first, it must have.
/// One that must have some has them all in this order.
type Outline = &'static [(&'static str, &'static str, usize)];

const MCPTT: Outline = &[
    (
        "mcptt-user-profile",
        "Name Status ProfileName Pre-selected-indication Common OffNetwork OnNetwork",
        0,
    ),
    (
        "Common",
        "UserAlias MCPTTUserID PrivateCall MCPTT-group-call MissionCriticalOrganization ParticipantType",
        0,
    ),
    ("UserAlias", "alias-entry", 0),
    ("PrivateCall", "PrivateCallList EmergencyCall", 1),
    ("PrivateCallList", "PrivateCallURI PrivateCallProSeUser", 0),
    (
        "entry MCPTTUserID PrivateCallURI",
        "uri-entry display-name",
        1,
    ),
    (
        "PrivateCallProSeUser ProSeUserID-entry",
        "DiscoveryGroupID User-Info-ID",
        0,
    ),
    (
        "MCPTT-group-call",
        "MaxSimultaneousCallsN6 EmergencyCall ImminentPerilCall EmergencyAlert Priority",
        0,
    ),
    (
        "EmergencyCall",
        "MCPTTGroupInitiation MCPTTPrivateRecipient",
        0,
    ),
    ("ImminentPerilCall", "MCPTTGroupInitiation", 1),
    ("MCPTTPrivateRecipient", "entry ProSeUserID-entry", 2),
    ("EmergencyAlert PrivateEmergencyAlert", "entry", 1),
    (
        "MCPTTGroupInitiation MCPTTGroupInfo ImplicitAffiliations",
        "entry",
        0,
    ),
    ("OffNetwork", "MCPTTGroupInfo User-Info-ID", 0),
    (
        "OnNetwork",
        "MCPTTGroupInfo MaxAffiliationsN2 MaxSimultaneousTransmissionsN7 ImplicitAffiliations PrivateEmergencyAlert",
        0,
    ),
];

#[rustfmt::skip]
const MCDATA: Outline = &[
    ("mcdata-user-profile", "Name Status ProfileName Pre-selected-indication Common OffNetwork OnNetwork", 0),
    ("Common", "UserAlias MCDataUserID MCDataUserID-KMSURI ParticipantType MissionCriticalOrganization FileDistribution TxRxControl GroupEmergencyAlert One-to-One-Communication", 0),
    ("UserAlias", "alias-entry", 0),
    ("entry MCDataUserID MCDataUserID-KMSURI MCData-ID MCData-ID-KMSURI MCData-Group-ID GMS-App-Serv-Id IdMS-Token-Endpoint GroupKMSURI", "uri-entry display-name", 1),
    ("FileDistribution", "FD-Cancel-List-Entry", 0),
    ("FD-Cancel-List-Entry", "MCData-ID MCData-ID-KMSURI", 0),
    ("TxRxControl", "MaxData1To1 MaxTime1To1 TxReleaseList", 3),
    ("GroupEmergencyAlert One-To-One-EmergencyAlert", "entry", 1),
    ("One-to-One-Communication", "One-to-One-CommunicationListEntry", 0),
    ("One-to-One-CommunicationListEntry", "MCData-ID ProSeUserID-entry MCData-ID-KMSURI", 0),
    ("ProSeUserID-entry", "DiscoveryGroupID User-Info-ID", 2),
    ("OnNetwork", "MCDataGroupInfo MaxAffiliationsN2 ImplicitAffiliations PresenceStatus RemoteGroupChange ConversationManagement One-To-One-EmergencyAlert", 0),
    ("OffNetwork", "MCDataGroupInfo User-Info-ID", 0),
    ("MCDataGroupInfo", "MCData-Group-ID GMS-App-Serv-Id IdMS-Token-Endpoint GroupKMSURI RelativePresentationPriority", 5),
    ("TxReleaseList ImplicitAffiliations PresenceStatus RemoteGroupChange DeliveredDisposition ReadDisposition", "entry", 0),
    ("ConversationManagement", "MCDataGroupHangTime DeliveredDisposition ReadDisposition", 0),
    ("MCDataGroupHangTime", "MCData-Group-ID Hang-Time", 2),
];

#[rustfmt::skip]
const MCVIDEO: Outline = &[
    ("mcvideo-user-profile", "Name Status ProfileName Pre-selected-indication Common OffNetwork OnNetwork", 0),
    ("Common", "UserAlias MCVideoUserID PrivateCall MCVideo-group-call MissionCriticalOrganization ParticipantType", 0),
    ("UserAlias", "alias-entry", 0),
    ("PrivateCall", "PrivateCallList EmergencyCall", 1),
    ("PrivateCallList", "PrivateCallOnNetwork PrivateCallOffNetwork", 0),
    ("PrivateCallOnNetwork", "PrivateCallURI PrivateCallKMSURI", 2),
    ("PrivateCallOffNetwork", "PrivateCallProSeUser PrivateCallKMSURI", 2),
    // A wrapper and the entry in it have this name.
    ("PrivateCallKMSURI", "PrivateCallKMSURI uri-entry display-name", 0),
    ("entry MCVideoUserID PrivateCallURI MCVideo-Group-ID GMS-Serv-Id IdMS-Token-Endpoint GroupKMSURI", "uri-entry display-name", 1),
    ("PrivateCallProSeUser ProSeUserID-entry", "DiscoveryGroupID User-Info-ID", 0),
    ("MCVideo-group-call", "MaxSimultaneousCallsN6 EmergencyCall ImminentPerilCall EmergencyAlert Priority", 0),
    ("EmergencyCall", "MCVideoGroupInitiation MCVideoPrivateRecipient", 0),
    ("ImminentPerilCall", "MCVideoGroupInitiation", 1),
    ("MCVideoPrivateRecipient", "entry ProSeUserID-entry", 2),
    ("EmergencyAlert PrivateEmergencyAlert", "entry", 1),
    ("MCVideoGroupInitiation ImplicitAffiliations RemoteGroupSelectionURIList", "entry", 0),
    ("OnNetwork", "MCVideoGroupInfo MaxAffiliationsN2 ImplicitAffiliations MaxSimultaneousVideoStreams PrivateEmergencyAlert RemoteGroupSelectionURIList", 0),
    ("OffNetwork", "MCVideoGroupInfo", 0),
    ("MCVideoGroupInfo", "MCVideo-Group-ID GMS-Serv-Id IdMS-Token-Endpoint RelativePresentationPriority GroupKMSURI", 5),
];

/// Checks `parent` and all below it, except extensions and other namespaces.
pub(super) fn check_profile(service: Service, parent: &Element) -> Result<(), Invalid> {
    let own = namespace::user_profile(service);
    let outline = match service {
        Service::Mcdata => MCDATA,
        Service::Mcvideo => MCVIDEO,
        Service::Mcptt => MCPTT,
    };
    let is_its = |row: &&(&str, _, _)| row.0.split(' ').any(|name| name == parent.name.local);
    let (_, names, needed) = outline.iter().find(is_its).copied().unwrap_or_default();
    let names = Vec::from_iter(names.split_whitespace());
    let fault = |what| Err(Invalid::Structure(format!("<{}> {what}", parent.name)));
    let mut next = 0;
    for child in parent.elements() {
        let is_foreign = !["", own].contains(&&*child.name.namespace);
        if !names.is_empty() && (is_foreign || child.is(own, EXTENSION)) {
            continue;
        }
        let place = names.iter().position(|name| child.is(own, name));
        let Some(place) = place.filter(|place| needed == 0 || *place >= next) else {
            let content = if names.is_empty() {
                "no elements".to_owned()
            } else {
                names.join(", ")
            };
            return fault(format!(
                "holds {content}, so <{}> is out of place",
                child.name
            ));
        };
        next = place + 1;
        check_profile(service, child)?;
    }
    let is_absent = |name: &&&str| parent.child(own, name).is_none();
    match names[..needed].iter().find(is_absent) {
        Some(name) => fault(format!("is incomplete: it needs {name}")),
        None => Ok(()),
    }
}
