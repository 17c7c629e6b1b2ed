//! Permissions by name, and the words that stand for sets of them.

use std::collections::BTreeSet;

use mcx_documents::config::Permission;
use mcx_types::Service;

use crate::{Defaults, error::quoted, spec::NONE};

type Set = BTreeSet<Permission>;

impl Defaults {
    /// The words that stand for sets of permissions in `service`, with their sets.
    pub fn presets(&self, service: Service) -> [(&'static str, Set); 3] {
        let profiles = self
            .templates(service)
            .map(|own| [&own.privileged, &own.ordinary]);
        let [all, ordinary] = profiles
            .map(|both| both.map(|profile| profile.permissions.clone()))
            .unwrap_or_default();
        [("all", all), ("ordinary", ordinary), (NONE, Set::new())]
    }

    /// The permissions that `names` stand for in `service`.
    pub(crate) fn permissions(&self, service: Service, names: &[String]) -> Result<Set, String> {
        let sets = words(names).map(|name| {
            self.named(service, name)
                .ok_or_else(|| unknown(service, name))
        });
        Ok(sets
            .collect::<Result<Vec<_>, _>>()?
            .into_iter()
            .flatten()
            .collect())
    }

    /// The same for names of which some may be another service's.
    pub(crate) fn shared_permissions(
        &self,
        service: Service,
        names: &[String],
    ) -> Result<Set, String> {
        let is_known = |name| self.services().any(|any| self.named(any, name).is_some());
        if let Some(name) = words(names).find(|name| !is_known(name)) {
            return Err(unknown(service, name));
        }
        Ok(words(names)
            .filter_map(|name| self.named(service, name))
            .flatten()
            .collect())
    }

    /// What a user with the MCPTT permissions `own` gets in `service`, if nothing else is said.
    pub(crate) fn counterpart(&self, service: Service, own: &Set) -> Set {
        let mut presets = self
            .presets(Service::Mcptt)
            .into_iter()
            .zip(self.presets(service));
        if let Some((_, (_, same))) = presets.find(|((_, set), _)| set == own) {
            return same;
        }
        let is_granted = |permission: &Permission| match permission {
            Permission::TransmitData => own.contains(&Permission::PrivateCall),
            shared => own.contains(shared),
        };
        Permission::of(service)
            .iter()
            .copied()
            .filter(is_granted)
            .collect()
    }

    /// The `allow-` of a name may be left out.
    fn named(&self, service: Service, name: &str) -> Option<Set> {
        let is = |known: &str| name.eq_ignore_ascii_case(known);
        let is_named = |one: &&Permission| {
            let element = one.element_in(service);
            is(element) || is(&element["allow-".len()..])
        };
        match Permission::of(service).iter().find(is_named) {
            Some(&permission) => Some([permission].into()),
            None => self
                .presets(service)
                .into_iter()
                .find(|(word, _)| is(word))
                .map(|(_, set)| set),
        }
    }
}

/// The names of the elements.
pub(crate) fn names(service: Service, set: &Set) -> Vec<String> {
    set.iter()
        .map(|one| one.element_in(service).to_owned())
        .collect()
}

fn words(names: &[String]) -> impl Iterator<Item = &str> {
    names.iter().flat_map(|name| name.split_whitespace())
}

fn unknown(service: Service, name: &str) -> String {
    let example = match service {
        Service::Mcdata => "10.3.2.7 such as allow-transmit-data",
        Service::Mcvideo => "9.3.2.7 such as allow-private-call",
        Service::Mcptt => "8.3.2.7 such as allow-private-call",
    };
    format!(
        "{} is no permission; write all, ordinary, none, or a name of TS 24.484 {example}",
        quoted(name)
    )
}
