use std::collections::BTreeSet;

use mcx_documents::{info::SessionType, resource_lists};
use mcx_types::{Refusal, UserId, Warning};

use crate::Bodies;

/// Each target costs media ports, so one request may not name without end.
const MAX_TARGETS: usize = 256;

/// The users that the resource list of a private or first-to-answer call names, each once.
pub fn targets(
    bodies: &mut Bodies,
    kind: SessionType,
    clause: &'static str,
) -> Result<Vec<UserId>, Refusal> {
    let refuse =
        |hint: String| Refusal::new(403, clause, hint).with_warning(Warning::NO_CALLED_PARTY);
    let uris = bodies
        .read(resource_lists::MIME_TYPE, resource_lists::parse)?
        .unwrap_or_default();
    let most = if kind == SessionType::Private {
        1
    } else {
        MAX_TARGETS
    };
    if uris.is_empty() {
        return Err(refuse(format!(
            "the INVITE needs an {} body that names whom to call",
            resource_lists::MIME_TYPE
        )));
    }
    if uris.len() > most {
        return Err(refuse(format!(
            "the resource list has {} entries, and a {} call takes {most}",
            uris.len(),
            kind.as_str()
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
