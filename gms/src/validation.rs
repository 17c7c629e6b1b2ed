//! What a written group document must be, beyond readable: TS 24.481 7.2.4 and 7.2.7.

use std::collections::HashSet;

use mcx_documents::{
    config::{Group, namespace::LIST_SERVICE},
    xml::Element,
};
use mcx_store::Document;
use mcx_types::{Deviations, UserId};
use mcx_xcap::{Conflict, Rejection};

const CONSTRAINTS: &str = "TS 24.481 7.2.7";
/// The children of `<list-service>` in OMA's schema. Those of other namespaces follow them.
const SEQUENCE: [&str; 4] = [
    "display-name",
    "list",
    "invite-members",
    "max-participant-count",
];

/// The `<list-service>` of a document whose outline is as OMA's schema has it.
pub(crate) fn list_service(root: &Element) -> Result<&Element, Rejection> {
    let invalid = |hint: String| Conflict::SchemaValidationError.because("TS 24.481 7.2.4.1", hint);
    let is_group = root.is(LIST_SERVICE, "group") && root.elements().count() == 1;
    let service = root
        .child(LIST_SERVICE, "list-service")
        .filter(|_| is_group);
    let service = service.ok_or_else(|| {
        invalid(format!(
            "the root is not a <group> of {LIST_SERVICE} with one <list-service>"
        ))
    })?;

    let mut rest = SEQUENCE.iter();
    for child in service.elements() {
        let fits = match &*child.name.namespace {
            LIST_SERVICE => rest.any(|local| *local == child.name.local),
            namespace => {
                rest = [].iter();
                !namespace.is_empty()
            }
        };
        if !fits {
            let (name, sequence) = (&child.name, SEQUENCE.join(", "));
            return Err(invalid(format!(
                "<{name}> is out of place; <list-service> holds {sequence}, then other namespaces"
            )));
        }
    }
    let stray = members(service)
        .skip_while(|child| child.is(LIST_SERVICE, "entry"))
        .find(|child| !child.is(LIST_SERVICE, "external"));
    match stray {
        Some(stray) => Err(invalid(format!(
            "<{}> is out of place; <list> holds entry, then external, both of {LIST_SERVICE}",
            stray.name
        ))),
        None => Ok(service),
    }
}

/// Judges `new`, whose `<list-service>` is `service`, as the successor of `old`.
pub(crate) fn check_constraints(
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

    let is_endless = |group: &Group| group.prearranged && group.max_duration.is_none();
    if new.group().is_some_and(|group| is_endless(group)) {
        let hint = "a prearranged group needs <on-network-maximum-duration>";
        match old {
            // The specification's own example of a creation, A.2.2, lacks it.
            None => deviations.note("group-without-maximum-duration", CONSTRAINTS, hint),
            Some(old) if is_endless(old) => {}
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
