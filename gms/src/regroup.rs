//! Temporary groups: formation and tear down, TS 24.481 6.3.14 and 6.3.15.
//!
//! This GMS owns every constituent, so its check and its notification are calls and not requests,
//! and all the documents change in one transaction.

use std::collections::BTreeSet;

use mcx_documents::{
    config::{equivalent, namespace::GROUP_INFO},
    xml::{Element, Node},
};
use mcx_store::{Catalog, Document, DocumentKey};
use mcx_types::{GroupId, Refusal};
use mcx_xcap::{Conflict, Rejection, enforceable};

use crate::{requester::Requester, usages::POLICY, validation::list_service};

pub(crate) const TEMPORARY: &str = "on-network-temporary";
pub(crate) const REGROUPED: &str = "on-network-regrouped";

/// Whether `user` may combine the groups that `temporary` names.
pub(crate) fn check_formation(
    catalog: &Catalog,
    temporary: &Document,
    user: &Requester,
) -> Result<(), Rejection> {
    let ids = constituents(Some(temporary));
    let is_alone = extensions(Some(&temporary.root()), TEMPORARY).len() == 1;
    if !is_alone || ids.len() < 2 || BTreeSet::from_iter(ids).len() < ids.len() {
        let hint = format!(
            "a temporary group has one <{TEMPORARY}>, which names two groups or more, each once"
        );
        return Err(Conflict::ConstraintFailure.because("TS 24.481 6.3.14.2", hint));
    }
    Ok(ids
        .iter()
        .try_for_each(|id| check_constituent(catalog, id, user))?)
}

/// The group regroup check, TS 24.481 6.3.14.3.2. Our policy adds that users regroup only their own
/// groups, and that a group is in one temporary group at a time, so that a call on it has one place to go.
fn check_constituent(catalog: &Catalog, id: &GroupId, user: &Requester) -> Result<(), Refusal> {
    let document = catalog.document(&DocumentKey::Group(id.clone()));
    let is_theirs = document.is_some_and(|document| user.belongs_to(catalog, &document));
    let fault = match catalog.group(id) {
        None => "there is no such group".to_owned(),
        Some(group) if !is_theirs => {
            format!(
                "{} is neither a member nor its owner",
                user.id_in(group.service)
            )
        }
        Some(group) if group.is_temporary() => "it is a temporary group".to_owned(),
        Some(group) if group.preconfigured_use_only => {
            "it has <preconfigured-group-use-only>".to_owned()
        }
        Some(group) => match &group.regrouped_into {
            Some(other) => format!("it is part of {other} already"),
            None => return Ok(()),
        },
    };
    let hint = format!("{id} cannot be regrouped: {fault}");
    Err(Refusal::new(403, "TS 24.481 6.3.14.3.2 step a", hint))
}

/// The constituents' documents once `user` has made `new` of the temporary group `old`: the group
/// regroup notification, or the deletion of 6.3.15.3.2. Any other group has none.
pub(crate) fn constituents_after(
    catalog: &Catalog,
    old: Option<&Document>,
    new: Option<&Document>,
    user: &Requester,
) -> Result<Vec<Document>, Rejection> {
    let mut mark = None;
    if let Some((new, group)) = new.and_then(|new| Some((new, new.group()?)))
        && group.is_temporary()
    {
        mark = Some(group.regrouped_mark(list_service(&new.root())?, user.id_in(group.service)));
    }
    let ids = constituents(new.or(old)).iter();
    let documents = ids.filter_map(|id| catalog.document(&DocumentKey::Group(id.clone())));
    let marked = documents.map(|document| {
        let mut root = document.root();
        root.elements_mut()
            .for_each(|service| set_mark(service, mark.clone()));
        enforceable(&root)
    });
    marked.collect()
}

fn set_mark(service: &mut Element, mark: Option<Element>) {
    let is_mark =
        |node: &Node| matches!(node, Node::Element(child) if child.is(GROUP_INFO, REGROUPED));
    let (old, end) = (service.nodes.iter().position(is_mark), service.nodes.len());
    let place = old.map_or(end..end, |at| at..at + 1);
    service.nodes.splice(place, mark.map(Node::Element));
}

/// Such a user may tear `temporary` down, or they could never delete their own group.
pub(crate) fn owns_constituent(catalog: &Catalog, temporary: &Document, user: &Requester) -> bool {
    let ids = constituents(Some(temporary)).iter();
    ids.filter_map(|id| catalog.document(&DocumentKey::Group(id.clone())))
        .any(|document| user.owns(&document))
}

/// What regrouping writes is not for users to touch.
pub(crate) fn check_untouched(
    old: Option<&Element>,
    new: &Element,
    locals: &[&str],
) -> Result<(), Refusal> {
    for local in locals {
        let (old, new) = (extensions(old, local), extensions(Some(new), local));
        if old.len() != new.len() || !old.iter().zip(new).all(|(old, new)| equivalent(old, new)) {
            let hint = format!(
                "<{local}> cannot be added, changed or removed; POST <group-regroup-creation> to form a temporary group, and DELETE its document to tear it down"
            );
            return Err(Refusal::new(403, POLICY, hint));
        }
    }
    Ok(())
}

fn constituents(document: Option<&Document>) -> &[GroupId] {
    let ids = document.and_then(|document| document.group()?.constituents.as_deref());
    ids.unwrap_or_default()
}

fn extensions<'a>(root: Option<&'a Element>, local: &str) -> Vec<&'a Element> {
    root.into_iter()
        .flat_map(Element::elements)
        .flat_map(|service| service.children(GROUP_INFO, local))
        .collect()
}
