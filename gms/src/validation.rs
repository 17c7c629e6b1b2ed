//! What a written group document must be, beyond readable: TS 24.481 7.2.4 and 7.2.7.

use std::collections::HashSet;

use mcx_documents::{
    config::{Group, namespace::LIST_SERVICE, validate_group},
    xml::Element,
};
use mcx_store::Document;
use mcx_types::{Deviations, UserId};
use mcx_xcap::{Conflict, Rejection, enforceable, invalid};

const CONSTRAINTS: &str = "TS 24.481 7.2.7";

/// The one `<list-service>` of a group document.
pub(crate) fn list_service(root: &Element) -> Result<&Element, Rejection> {
    let is_group = root.is(LIST_SERVICE, "group") && root.elements().count() == 1;
    let service = root.child(LIST_SERVICE, "list-service");
    service.filter(|_| is_group).ok_or_else(|| {
        invalid(format_args!(
            "the root is not a <group> of {LIST_SERVICE} with one <list-service>"
        ))
    })
}

/// The document to store for `root`, as the successor of `old`.
pub(crate) fn validate(
    root: &Element,
    old: Option<&Group>,
    deviations: &mut Deviations,
) -> Result<Document, Rejection> {
    validate_group(root).map_err(invalid)?;
    let document = enforceable(root)?;
    check_constraints(list_service(root)?, old, &document, deviations)?;
    Ok(document)
}

fn check_constraints(
    service: &Element,
    old: Option<&Group>,
    new: &Document,
    deviations: &mut Deviations,
) -> Result<(), Rejection> {
    let mut seen = HashSet::new();
    let mut users =
        members(service).filter_map(|entry| entry.attribute("uri")?.parse::<UserId>().ok());
    if let Some(user) = users.find(|user| !seen.insert(user.clone())) {
        let hint = format!("{user} has more than one <entry>");
        return Err(Conflict::ConstraintFailure.because(CONSTRAINTS, hint));
    }

    if let Some(constituents) = new.group().and_then(|group| group.constituents.as_ref())
        && let Some(stray) = seen
            .iter()
            .find(|listed| constituents.iter().all(|id| id.as_str() != listed.as_str()))
    {
        let detail =
            format!("the <list> of a temporary group names its constituents; {stray} is ignored");
        deviations.note("temporary-group-lists-users", "TS 24.481 7.2.8", detail);
    }

    if new.group().is_some_and(|group| group.is_endless()) {
        let hint = "a prearranged group needs <on-network-maximum-duration>";
        match old {
            // The specification's own example of a creation, A.2.2, lacks it.
            None => deviations.note("group-without-maximum-duration", CONSTRAINTS, hint),
            Some(old) if old.is_endless() => {}
            Some(_) => return Err(Conflict::ConstraintFailure.because(CONSTRAINTS, hint)),
        }
    }
    Ok(())
}

fn members(service: &Element) -> impl Iterator<Item = &Element> {
    service
        .children(LIST_SERVICE, "list")
        .flat_map(Element::elements)
}
