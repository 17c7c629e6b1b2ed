//! Keeps the groups in users' profiles in step with the groups' members.
//!
//! A client learns its groups from `<MCPTTGroupInfo>` alone, so it would never find a new one.

use std::collections::BTreeSet;

use mcx_documents::config::UserProfile;
use mcx_store::{Catalog, Document, DocumentKey};
use mcx_types::{Service::Mcptt, UserId};
use mcx_xcap::{Rejection, enforceable};

/// A longer name is left out, so that nobody can fill another user's profile.
const MAX_NAME_BYTES: usize = 256;

/// The profiles of those who join or leave when the group document `old` becomes `new`.
pub(crate) fn after(
    catalog: &Catalog,
    old: Option<&Document>,
    new: Option<&Document>,
) -> Result<Vec<Document>, Rejection> {
    let Some(group) = new.or(old).and_then(Document::group) else {
        return Ok(Vec::new());
    };
    let name = group.display_name.as_deref();
    let name = name.filter(|name| name.len() <= MAX_NAME_BYTES);
    let (before, after) = (members(old), members(new));
    let profiles = before.symmetric_difference(&after).flat_map(|&user| {
        let indexes = catalog.user_profile_indexes(Mcptt, user).into_iter();
        indexes.filter_map(move |index| {
            let profile =
                catalog.document(&DocumentKey::UserProfile(Mcptt, user.clone(), index))?;
            Some((user, profile.root()))
        })
    });
    let changed = profiles.map(|(user, mut root)| {
        if after.contains(user) {
            UserProfile::list_group(&mut root, &group.id, name);
        } else {
            UserProfile::unlist_group(&mut root, &group.id);
        }
        enforceable(&root)
    });
    changed.collect()
}

fn members(document: Option<&Document>) -> BTreeSet<&UserId> {
    let group = document.and_then(Document::group);
    let group = group.filter(|group| group.supports(Mcptt));
    group
        .iter()
        .flat_map(|group| group.members.keys())
        .collect()
}
