//! The other users that a profile names, TS 24.484 8.3.2.1 items 8d, 10f and 10g.

use std::collections::HashSet;

use mcx_documents::config::{Target, UserProfile};
use mcx_types::{Service, UserId};

use super::Draft;

impl Draft {
    /// Takes the deleted users out of every profile. A new profile, and those of `given`, lose every
    /// ID of this lab that nobody has. It comes last in a change, which may create users in any order.
    pub(crate) fn settle_contacts(&mut self, given: &HashSet<&UserId>) {
        let mut changes = Vec::new();
        for (key, profile) in &self.profiles {
            let is_new = profile.source.is_none() || given.contains(&key.1);
            let is_gone = |id: &&UserId| {
                (self.deleted.contains(*id) || is_new && self.defaults.is_local(id.as_str()))
                    && !self.owners.contains_key(id.as_str())
                    && self.other_holder(id.as_str()).is_none()
            };
            let gone = Vec::from_iter(named(&profile.view).filter(is_gone).cloned());
            changes.extend((!gone.is_empty()).then(|| (key.clone(), gone)));
        }
        for (key, gone) in changes {
            if let Some(profile) = self.profiles.get_mut(&key) {
                forget(profile.edit(), &gone);
            }
        }
    }

    /// Gives every profile of `service` that names `old` the ID `new` in its place.
    pub(super) fn move_contact(&mut self, service: Service, old: &UserId, new: &UserId) {
        let profiles = self
            .profiles
            .values_mut()
            .filter(|one| one.view.service == service);
        for profile in profiles.filter(|one| named(&one.view).any(|id| id == old)) {
            let profile = profile.edit();
            let name = profile.display_names.remove(old.as_str());
            profile
                .display_names
                .extend(name.map(|name| (new.to_string(), name)));
            let follow = |id: &mut UserId| {
                if id == old {
                    id.clone_from(new);
                }
            };
            lists(profile).into_iter().flatten().for_each(follow);
            recipients(profile).for_each(follow);
            if let Some(forwarding) = &mut profile.forwarding {
                follow(&mut forwarding.target);
            }
        }
    }
}

fn forget(profile: &mut UserProfile, gone: &[UserId]) {
    let own = profile.user.clone();
    let [outgoing, incoming, selection, transfer, release] = lists(profile);
    // These two restrict nothing once they are empty, so the user's own ID takes the last place.
    for list in [outgoing, incoming] {
        if !list.is_empty() && list.iter().all(|id| gone.contains(id)) {
            list.push(own.clone());
        }
        list.retain(|id| !gone.contains(id));
    }
    for list in [selection, transfer, release] {
        list.retain(|id| !gone.contains(id));
    }
    let name = profile.alias.clone().map(|name| (own.to_string(), name));
    profile.display_names.extend(name);
    let first = profile.private_call_list.first().cloned().unwrap_or(own);
    for recipient in recipients(profile).filter(|id| gone.contains(id)) {
        recipient.clone_from(&first);
    }
    profile.forwarding.take_if(|one| gone.contains(&one.target));
}

fn named(profile: &UserProfile) -> impl Iterator<Item = &UserId> {
    let lists = [
        &profile.private_call_list,
        &profile.incoming_private_call_list,
        &profile.remote_group_selection,
        &profile.transfer_users,
        &profile.release_list,
    ];
    let targets = [
        &profile.emergency.private_call,
        &profile.emergency.private_alert,
    ];
    let recipients = targets
        .into_iter()
        .flatten()
        .filter_map(|target| match target {
            Target::Any(user) => user.as_ref(),
            Target::Only(user) => Some(user),
        });
    let forwarded = profile.forwarding.iter().map(|one| &one.target);
    lists
        .into_iter()
        .flatten()
        .chain(recipients)
        .chain(forwarded)
}

fn lists(profile: &mut UserProfile) -> [&mut Vec<UserId>; 5] {
    [
        &mut profile.private_call_list,
        &mut profile.incoming_private_call_list,
        &mut profile.remote_group_selection,
        &mut profile.transfer_users,
        &mut profile.release_list,
    ]
}

fn recipients(profile: &mut UserProfile) -> impl Iterator<Item = &mut UserId> {
    let targets = &mut profile.emergency;
    let targets = [&mut targets.private_call, &mut targets.private_alert];
    targets
        .into_iter()
        .flatten()
        .filter_map(|target| match target {
            Target::Any(user) => user.as_mut(),
            Target::Only(user) => Some(user),
        })
}
