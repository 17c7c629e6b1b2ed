//! Applying a file to a draft, so that a second time changes nothing.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    hash::Hash,
};

use mcx_documents::config::UserProfile;
use mcx_store::DocumentKey;
use mcx_types::GroupId;

use crate::{
    Error, Faults, Format,
    draft::Draft,
    error::Flaw,
    file::{LabFile, Located},
};

/// A new name or member spreads to other documents, and the file's XML undoes that at the next
/// import. So such a file is applied twice, which gives at once what every later import gives.
pub(crate) fn apply(draft: &mut Draft, file: &LabFile, prune: bool) -> Result<(), Error> {
    if !file.documents.is_empty() {
        apply_once(draft, file, prune)?;
    }
    apply_once(draft, file, prune)?;
    // The file's XML may be older than its list of users.
    let profiles = file
        .documents
        .iter()
        .filter_map(|one| one.spec.user_profile());
    draft.settle_contacts(&profiles.map(|profile| &profile.user).collect());
    Ok(())
}

/// Documents go in before the fields of users and groups, so the fields win where both speak.
fn apply_once(draft: &mut Draft, file: &LabFile, prune: bool) -> Result<(), Error> {
    let mut faults = file.faults.clone();
    if prune {
        delete_others(draft, file, &mut faults);
    }
    let mut seen = HashMap::new();
    let mut users = Vec::from_iter(&file.users);
    users.retain(|user| {
        is_first(&mut seen, &user.spec.username, user, &mut faults)
            && user.passes(draft.put_account(&user.spec), &mut faults)
    });

    // Profiles last, since a group's document changes those of its members.
    let mut documents = Vec::from_iter(&file.documents);
    documents.sort_by_key(|document| document.spec.user_profile().is_some());
    let mut seen = HashMap::new();
    for document in documents {
        if is_first(&mut seen, document.spec.key(), document, &mut faults)
            && let Err(cause) = draft.put_document(document.spec.clone())
        {
            faults.add(document.line, cause);
        }
    }
    users.retain(|user| user.passes(draft.put_profile(&user.spec), &mut faults));

    let (mut seen, mut listed) = (HashMap::new(), Vec::new());
    for group in &file.groups {
        let outcome = draft
            .group_id(&group.spec)
            .map_err(Vec::from)
            .and_then(|id| {
                if is_first(&mut seen, id.clone(), group, &mut faults) {
                    draft.put_group(&id, &group.spec)?;
                    listed.extend(group.spec.members.is_some().then_some(id));
                }
                Ok(())
            });
        group.passes(outcome, &mut faults);
    }
    for user in users {
        user.passes(draft.put_memberships(&user.spec), &mut faults);
    }
    let profiles = file
        .documents
        .iter()
        .filter_map(|one| one.spec.user_profile());
    for profile in profiles {
        align(draft, profile, &listed);
        let is_gone =
            |id: &&GroupId| draft.defaults.is_local(id.as_str()) && !draft.groups.contains_key(id);
        for id in Vec::from_iter(profile.groups.iter().filter(is_gone)) {
            draft.unlist(profile.service, &profile.user, id);
        }
    }

    let mut seen = HashMap::new();
    for client in &file.clients {
        if is_first(&mut seen, &client.spec.client_id, client, &mut faults) {
            client.passes(draft.put_client(&client.spec), &mut faults);
        }
    }
    faults.into_result()
}

/// A profile that came as XML may be older than the lists of members in the same file.
fn align(draft: &mut Draft, profile: &UserProfile, groups: &[GroupId]) {
    let (service, user) = (profile.service, &profile.user);
    let own = draft.groups_of(service, user);
    for id in groups {
        match own.contains(id) {
            true => draft.list(service, user, id),
            false => draft.unlist(service, user, id),
        }
    }
}

/// Deletes what the file does not have, of the kinds that its format holds.
fn delete_others(draft: &mut Draft, file: &LabFile, faults: &mut Faults) {
    if file.format != Format::Groups {
        let kept = HashSet::<_>::from_iter(file.users.iter().map(|user| &user.spec.username));
        let others = draft.accounts.keys().filter(|name| !kept.contains(name));
        for username in Vec::from_iter(others.cloned()) {
            draft.delete_user(&username);
        }
    }
    if file.format != Format::Users {
        let typed = file
            .groups
            .iter()
            .filter_map(|group| draft.group_id(&group.spec).ok());
        let given = file
            .documents
            .iter()
            .filter_map(|one| match one.spec.key() {
                DocumentKey::Group(id) => Some(id.clone()),
                _ => None,
            });
        let kept = BTreeSet::from_iter(typed.chain(given));
        let others = draft.groups.iter().filter(|(id, _)| !kept.contains(id));
        let others = others.map(|(id, group)| (!group.view.is_temporary(), id.clone()));
        for (_, id) in BTreeSet::from_iter(others) {
            if let Err(cause) = draft.delete_group(&id) {
                faults.add(None, cause);
            }
        }
    }
    if file.format == Format::Toml {
        let is_kept = |id: &String| {
            file.clients
                .iter()
                .any(|client| client.spec.client_id == *id)
        };
        draft.clients.retain(|id, _| is_kept(id));
    }
}

fn is_first<K: Eq + Hash + ToString, T>(
    seen: &mut HashMap<K, usize>,
    key: K,
    item: &Located<T>,
    faults: &mut Faults,
) -> bool {
    let name = key.to_string();
    // What has no name is refused for that.
    let Some(first) = seen.get(&key).filter(|_| !name.is_empty()) else {
        seen.insert(key, item.line);
        return true;
    };
    let name = crate::error::quoted(&name);
    faults.add(
        item.line,
        format!("{name} is on line {first} already; keep one of the two"),
    );
    false
}

impl<T> Located<T> {
    /// Whether `outcome` is good. If not, its flaws become faults on their lines.
    fn passes(&self, outcome: Result<(), impl Into<Vec<Flaw>>>, faults: &mut Faults) -> bool {
        let Err(flaws) = outcome else {
            return true;
        };
        for flaw in flaws.into() {
            faults.add(self.line_of(&flaw), flaw.cause);
        }
        false
    }
}
