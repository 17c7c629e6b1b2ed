//! Keeps the groups in users' profiles in step with the groups' members.
//!
//! A client learns its groups from its profile alone, so it would never find a new one.

use std::{collections::BTreeSet, sync::Arc};

use mcx_documents::config::{Group, SERVICES, UserProfile};
use mcx_store::{Catalog, Document, DocumentKey};
use mcx_types::{Service, UserId};
use mcx_xcap::{Rejection, enforceable};

use crate::requester::Requester;

/// A longer name is left out, so that nobody can fill another user's profile.
const MAX_NAME_BYTES: usize = 256;

/// A profile with so many groups gains no more.
const MAX_GROUPS: usize = 256;
/// Nor one with so many of the same other user's, which leaves room for the groups of the rest.
const MAX_GROUPS_OF_ANOTHER: usize = 64;

/// The profiles that gain or lose the group when its `owner` makes `new` of the document `old`.
pub(crate) fn after(
    catalog: &Catalog,
    old: Option<&Document>,
    new: Option<&Document>,
    owner: &Requester,
) -> Result<Vec<Document>, Rejection> {
    let mut changed = Vec::new();
    for service in SERVICES {
        let [old, new] = [old, new].map(|document| {
            let group = document?.group_in(service).map(Arc::as_ref);
            group.filter(|group| group.supports(service))
        });
        changed.extend(in_service(catalog, old, new, owner)?);
    }
    Ok(changed)
}

fn in_service(
    catalog: &Catalog,
    old: Option<&Group>,
    new: Option<&Group>,
    owner: &Requester,
) -> Result<Vec<Document>, Rejection> {
    let Some(group) = new.or(old) else {
        return Ok(Vec::new());
    };
    let name = group.display_name.as_deref();
    let name = name.filter(|name| name.len() <= MAX_NAME_BYTES);
    let (before, after) = (listed(old, owner), listed(new, owner));
    // An administrator may have listed the group for a member where a write would not.
    let leavers = &members(old) - &members(new);
    let mut changed = Vec::new();
    for user in &(&before ^ &after) | &leavers {
        for document in profiles_of(catalog, group.service, user) {
            let Some(profile) = document.user_profile() else {
                continue;
            };
            let root = match (profile.groups.contains(&group.id), after.contains(user)) {
                (false, true) if has_room(catalog, profile, owner) => {
                    let mut root = document.root();
                    UserProfile::list_group(&mut root, &group.id, name);
                    root
                }
                (true, false) => {
                    let mut root = document.root();
                    UserProfile::unlist_group(&mut root, &group.id);
                    root
                }
                _ => continue,
            };
            changed.push(enforceable(&root)?);
        }
    }
    Ok(changed)
}

fn profiles_of(
    catalog: &Catalog,
    service: Service,
    user: &UserId,
) -> impl Iterator<Item = Arc<Document>> {
    let indexes = catalog.user_profile_indexes(service, user).into_iter();
    indexes.filter_map(move |index| {
        catalog.document(&DocumentKey::UserProfile(service, user.clone(), index))
    })
}

fn has_room(catalog: &Catalog, profile: &UserProfile, owner: &Requester) -> bool {
    let ids = profile.groups.iter();
    let groups = ids.filter_map(|id| catalog.document(&DocumentKey::Group(id.clone())));
    let owned = groups.filter(|group| owner.owns(group));
    profile.groups.len() < MAX_GROUPS
        && (owner.is(&profile.user) || owned.count() < MAX_GROUPS_OF_ANOTHER)
}

/// The members whose profiles are to list the group. A preconfigured group in a profile gives that
/// user's ad hoc calls their key and their invitees, which is not for another user to choose.
fn listed<'a>(group: Option<&'a Group>, owner: &Requester) -> BTreeSet<&'a UserId> {
    let mut users = members(group);
    if group.is_some_and(|group| group.preconfigured_use_only) {
        users.retain(|user| owner.is(user));
    }
    users
}

fn members(group: Option<&Group>) -> BTreeSet<&UserId> {
    group
        .iter()
        .flat_map(|group| group.members.keys())
        .collect()
}
