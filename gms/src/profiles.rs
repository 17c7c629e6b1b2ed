//! Keeps the groups in users' profiles in step with the groups' members.
//!
//! A client learns its groups from `<MCPTTGroupInfo>` alone, so it would never find a new one.

use std::{collections::BTreeSet, sync::Arc};

use mcx_documents::config::UserProfile;
use mcx_store::{Catalog, Document, DocumentKey};
use mcx_types::{Service::Mcptt, UserId};
use mcx_xcap::{Rejection, enforceable};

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
    owner: &UserId,
) -> Result<Vec<Document>, Rejection> {
    let Some(group) = new.or(old).and_then(Document::group) else {
        return Ok(Vec::new());
    };
    let name = group.display_name.as_deref();
    let name = name.filter(|name| name.len() <= MAX_NAME_BYTES);
    let (before, after) = (listed(old, owner), listed(new, owner));
    // An administrator may have listed the group for a member where a write would not.
    let leavers = &members(old) - &members(new);
    let mut changed = Vec::new();
    for user in &(&before ^ &after) | &leavers {
        for document in profiles_of(catalog, user) {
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

fn profiles_of(catalog: &Catalog, user: &UserId) -> impl Iterator<Item = Arc<Document>> {
    let indexes = catalog.user_profile_indexes(Mcptt, user).into_iter();
    indexes
        .filter_map(|index| catalog.document(&DocumentKey::UserProfile(Mcptt, user.clone(), index)))
}

fn has_room(catalog: &Catalog, profile: &UserProfile, owner: &UserId) -> bool {
    let ids = profile.groups.iter();
    let groups = ids.filter_map(|id| catalog.document(&DocumentKey::Group(id.clone())));
    let owned = groups.filter(|group| group.is_owned_by(owner));
    profile.groups.len() < MAX_GROUPS
        && (profile.user == *owner || owned.count() < MAX_GROUPS_OF_ANOTHER)
}

/// The members whose profiles are to list the group. A preconfigured group in a profile gives that
/// user's ad hoc calls their key and their invitees, which is not for another user to choose.
fn listed<'a>(document: Option<&'a Document>, owner: &UserId) -> BTreeSet<&'a UserId> {
    let mut users = members(document);
    let group = document.and_then(Document::group);
    if group.is_some_and(|group| group.preconfigured_use_only) {
        users.retain(|&user| user == owner);
    }
    users
}

fn members(document: Option<&Document>) -> BTreeSet<&UserId> {
    let group = document.and_then(Document::group);
    let group = group.filter(|group| group.supports(Mcptt));
    group
        .iter()
        .flat_map(|group| group.members.keys())
        .collect()
}
