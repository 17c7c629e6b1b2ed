//! Where the elements of a user profile may be (TS 24.484 8.3.2.3). The CMS's reader passes over a
//! misspelt or misplaced one, and a client may not.

use mcx_documents::{
    config::{Invalid, namespace::USER_PROFILE},
    xml::Element,
};

/// It may be in any element that holds others, and may hold anything.
const EXTENSION: &str = "anyExt";

/// Elements, the children that each may have, and how many of those, from the first, it must have.
/// One that must have some has them all in this order.
const OUTLINE: &[(&str, &str, usize)] = &[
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

/// Checks `parent` and all below it, except extensions and other namespaces.
pub(super) fn check_profile(parent: &Element) -> Result<(), Invalid> {
    let is_its = |row: &&(&str, _, _)| row.0.split(' ').any(|name| name == parent.name.local);
    let (_, names, needed) = OUTLINE.iter().find(is_its).copied().unwrap_or_default();
    let names = Vec::from_iter(names.split_whitespace());
    let fault = |what| Err(Invalid::Structure(format!("<{}> {what}", parent.name)));
    let mut next = 0;
    for child in parent.elements() {
        let is_foreign = !["", USER_PROFILE].contains(&&*child.name.namespace);
        if !names.is_empty() && (is_foreign || child.is(USER_PROFILE, EXTENSION)) {
            continue;
        }
        let place = names.iter().position(|name| child.is(USER_PROFILE, name));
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
        check_profile(child)?;
    }
    let is_absent = |name: &&&str| parent.child(USER_PROFILE, name).is_none();
    match names[..needed].iter().find(is_absent) {
        Some(name) => fault(format!("is incomplete: it needs {name}")),
        None => Ok(()),
    }
}
