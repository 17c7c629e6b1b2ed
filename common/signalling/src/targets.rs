use std::collections::BTreeSet;

use mcx_documents::{info::SessionType, resource_lists};
use mcx_sip::Part;
use mcx_types::{Refusal, UserId, Warning};

use crate::{Bodies, xml_part};

/// Each target costs media ports, so one request may not name without end.
const MAX_TARGETS: usize = 256;

/// The one user that the resource list names.
pub fn target(bodies: &mut Bodies, clause: &'static str) -> Result<UserId, Refusal> {
    let mut users = targets(bodies, SessionType::Private, clause)?;
    Ok(users.swap_remove(0))
}

/// A resource list of recipients (RFC 5366).
pub fn targets_part(uris: impl IntoIterator<Item = impl ToString>) -> Part {
    xml_part(resource_lists::MIME_TYPE, &resource_lists::to_element(uris))
        .with_header("Content-Disposition", "recipient-list")
}

/// The users that the resource list names, each once. There is at least one.
pub fn targets(
    bodies: &mut Bodies,
    kind: SessionType,
    clause: &'static str,
) -> Result<Vec<UserId>, Refusal> {
    let refuse =
        |hint: String| Refusal::new(403, clause, hint).with_warning(Warning::NO_CALLED_PARTY);
    let uris = bodies.listed()?;
    let most = match kind {
        SessionType::FirstToAnswer => MAX_TARGETS,
        // The service configuration has its limit.
        SessionType::Adhoc => usize::MAX,
        _ => 1,
    };
    if uris.is_empty() {
        return Err(refuse(format!(
            "the request needs an {} body that names whom it is for",
            resource_lists::MIME_TYPE
        )));
    }
    if uris.len() > most {
        return Err(refuse(format!(
            "the resource list has {} entries, and this request takes {most}",
            uris.len()
        )));
    }
    let users = uris
        .iter()
        .map(|uri| uri.parse())
        .collect::<Result<Vec<UserId>, _>>();
    let mut users = users.map_err(|error| refuse(format!("in the resource list, {error}")))?;
    let mut seen = BTreeSet::new();
    users.retain(|user| seen.insert(user.clone()));
    Ok(users)
}
