//! What a notification says (TS 24.379 9.2.2.2.5, 9A.2.2.2.5, 7.3.6.2).

use mcx_documents::{poc_settings, presence};
use mcx_signalling::xml_part;
use mcx_sip::Part;

use super::{Package, Watcher};
use crate::{Participating, clients::Client};

impl Participating {
    pub(super) fn state(&self, watcher: &Watcher, p_id: Option<&str>) -> Part {
        let wanted = |client: &&Client| {
            watcher
                .only
                .as_ref()
                .is_none_or(|only| only == client.id.as_str())
        };
        let clients = self.clients.of(&watcher.user).filter(wanted);
        match watcher.package {
            Package::Affiliation => {
                let document = presence::PerUser {
                    entity: watcher.user.id.clone(),
                    tuples: clients
                        .map(|client| (client.id.clone(), client.groups.to_affiliations()))
                        .collect(),
                    p_id: p_id.map(str::to_owned),
                };
                xml_part(
                    presence::MIME_TYPE,
                    &document.to_element(watcher.user.service),
                )
            }
            Package::Aliases => {
                // The document has one tuple (9A.3.1.2), though all of a user's clients have its aliases.
                let client =
                    clients.max_by_key(|client| (client.binding == watcher.owner, client.used));
                let aliases = self.clients.aliases.get(&watcher.user);
                let aliases = aliases
                    .map(|own| own.list.to_affiliations())
                    .unwrap_or_default();
                let document = presence::AliasesOfUser {
                    entity: watcher.user.id.clone(),
                    tuples: Vec::from_iter(client.map(|client| (client.id.clone(), aliases))),
                    p_id: p_id.map(str::to_owned),
                };
                xml_part(
                    presence::MIME_TYPE,
                    &document.to_element(watcher.user.service),
                )
            }
            Package::Settings => {
                let entities = clients.filter_map(|client| {
                    let profile_index = client
                        .profile(&self.context.catalog)
                        .ok()
                        .map(|profile| profile.index.into());
                    Some((
                        &client.id,
                        poc_settings::ServiceSettings {
                            profile_index,
                            ..client.settings?.1
                        },
                    ))
                });
                xml_part(poc_settings::MIME_TYPE, &poc_settings::to_element(entities))
            }
        }
    }
}
