//! A lab as a file.

use std::{collections::HashSet, sync::Arc};

use mcx_documents::config::UserProfile;
use mcx_store::{Document, DocumentKey};
use mcx_types::Service;

use crate::{
    Format, GroupSpec, UserSpec,
    draft::Draft,
    file::{csv, toml},
    permissions,
    spec::NONE,
    xml::is_renumbered,
};

pub(crate) fn text(lab: &Draft, format: Format, with_secrets: bool) -> String {
    let shown = |user: UserSpec| {
        if with_secrets {
            user
        } else {
            user.without_secrets()
        }
    };
    match format {
        Format::Users => csv::write_users(
            &Vec::from_iter(users(lab).into_iter().map(shown)),
            with_secrets,
        ),
        Format::Groups => csv::write_groups(&groups(lab)),
        Format::Toml => {
            let (users, groups) = (users(lab), groups(lab));
            let documents = documents(lab, &users, &groups);
            let users = Vec::from_iter(users.into_iter().map(shown));
            toml::write(&users, &groups, &lab.clients(), &documents, with_secrets)
        }
    }
}

/// Without their groups: membership is said once, with the group.
fn users(lab: &Draft) -> Vec<UserSpec> {
    let presets = Service::ALL.map(|service| {
        let presets = lab.defaults.presets(service);
        presets.map(|(word, set)| (service, word, permissions::names(service, &set)))
    });
    let user = |account| {
        let named = lab.user_alone(account);
        let mut user = named.clone().with_permissions(|service| {
            let names = named.permissions_in(service).1?;
            let mut presets = presets.iter().flatten();
            let preset = presets.find(|(own, _, set)| *own == service && set == names);
            Some(preset.map_or_else(|| names.to_vec(), |(_, word, _)| vec![(*word).to_owned()]))
        });
        for service in Service::ALL {
            user.ids
                .entry(service.name().to_owned())
                .or_insert_with(|| NONE.to_owned());
        }
        // OPc follows from OP.
        user.aka_opc = user.aka_opc.filter(|_| user.aka_op.is_none());
        user
    };
    lab.accounts.values().map(user).collect()
}

fn groups(lab: &Draft) -> Vec<GroupSpec> {
    let groups = lab
        .groups
        .values()
        .filter(|group| !group.view.is_temporary());
    let mut groups = Vec::from_iter(groups.map(|group| lab.group(&group.view)));
    for group in &mut groups {
        group.owner.get_or_insert_with(|| NONE.to_owned());
    }
    groups
}

/// The documents that say more than the fields of `users` and `groups` do.
fn documents(lab: &Draft, users: &[UserSpec], groups: &[GroupSpec]) -> Vec<Arc<Document>> {
    // What cannot be made of its fields comes out missing or different here, and so goes as XML.
    let mut remade = Draft::empty(lab.defaults.clone());
    for user in users {
        let _ = remade.put_user(user);
    }
    remade.settle_contacts(&HashSet::new());
    for group in groups {
        if let Ok(id) = remade.group_id(group) {
            let _ = remade.put_group(&id, group);
        }
    }
    let profiles = lab.profiles.iter().filter_map(|(key, profile)| {
        let (source, view) = (profile.source.as_ref()?, &profile.view);
        let is_plain = remade.profiles.get(key).is_some_and(|other| {
            let mut other = UserProfile::clone(&other.view);
            other
                .groups
                .sort_by_key(|id| view.groups.iter().position(|own| own == id));
            let implicit = &view.implicit_affiliations;
            other
                .implicit_affiliations
                .sort_by_key(|id| implicit.iter().position(|own| own == id));
            says_the_same(source, other.to_element())
        });
        (!is_plain).then_some(source)
    });
    let groups = lab.groups.iter().filter_map(|(id, group)| {
        let (source, other) = (group.source.as_ref()?, remade.groups.get(id));
        (!other.is_some_and(|other| says_the_same(source, other.view.to_element())))
            .then_some(source)
    });
    let configs = lab
        .configs
        .values()
        .filter(|one| *one.key() != DocumentKey::InitialUeConfig);
    configs.chain(profiles).chain(groups).cloned().collect()
}

fn says_the_same(stored: &Document, remade: mcx_documents::xml::Element) -> bool {
    stored.xml() == remade.to_document() || is_renumbered(stored.root(), remade)
}
