//! Aliases, entity tags and unanswered withdrawals as records.

use std::time::{Instant, SystemTime};

use mcx_documents::presence::{Alias, Extension};
use mcx_types::GroupId;

use super::{Aliases, List, kind::Kind, owner::Interest, publish::Published, upkeep::PERSISTENCE};
use crate::{
    Participating,
    clients::{Binding, Served},
    records::{formats, keys},
};

impl Participating {
    pub(crate) fn save_aliases(&self, user: &Served) {
        let (records, key) = (
            &self.context.records,
            keys::in_service(user.service, &user.id),
        );
        let Some(own) = self.clients.aliases.get(user) else {
            return records.delete::<formats::Aliases>(&key);
        };
        let record = formats::Aliases {
            aliases: own.list.to_stored(),
            left_groups: own.left.iter().cloned().collect(),
        };
        records.put(&key, &record);
    }

    pub(crate) fn restore_aliases(&mut self) {
        for (key, record) in self.context.records.all::<formats::Aliases>() {
            match keys::served(&key).filter(|user| self.clients.of(user).next().is_some()) {
                Some(user) => {
                    let aliases = Aliases {
                        list: List::from_stored(record.aliases),
                        left: record.left_groups.into_iter().collect(),
                    };
                    self.clients.aliases.insert(user, aliases);
                }
                None => self.context.records.delete::<formats::Aliases>(&key),
            }
        }
    }

    pub(crate) fn stored_publications(&self, binding: &Binding) -> Vec<formats::Publication> {
        let (all, resource) = (&self.affiliations.publications, binding.resource());
        let stored = all.of(&resource).filter_map(|(id, published)| {
            let (tag, end) = all.terms(id)?;
            Some(formats::Publication {
                tag: tag.to_owned(),
                expires_ms: self.keeping.clock.unix_ms(end),
                of_aliases: published.extension == Extension::Alias,
                user: published.user.clone(),
                client: published.client.clone(),
            })
        });
        stored.collect()
    }

    pub(crate) fn resume_publications(
        &mut self,
        binding: &Binding,
        all: Vec<formats::Publication>,
    ) {
        for stored in all {
            let published = Published {
                extension: match stored.of_aliases {
                    true => Extension::Alias,
                    false => Extension::Affiliation,
                },
                user: stored.user,
                client: stored.client,
            };
            let end = self.keeping.clock.instant(stored.expires_ms);
            let publications = &mut self.affiliations.publications;
            publications.resume(binding.resource(), stored.tag, end, published);
        }
    }

    /// A client's record may be gone before the owner has heard that it left.
    pub(super) fn save_withdrawal<K: Kind>(&self, (user, key): &Interest<K>, is_open: bool) {
        let name = keys::in_service(user.service, format_args!("{} {key}", user.id));
        let records = &self.context.records;
        if !is_open {
            return records.delete::<formats::Withdrawal>(&name);
        }
        if records.get::<formats::Withdrawal>(&name).is_none() {
            let record = formats::Withdrawal {
                of_alias: K::EXTENSION == Extension::Alias,
            };
            match self.owner(key).is_ours() {
                true => records.put(&name, &record),
                false => records.put_until(&name, &record, SystemTime::now() + PERSISTENCE),
            }
        }
    }

    /// From `due` on, the owners are told of all that was restored, and subscribed to anew.
    pub(crate) fn restore_owners(&mut self, due: Instant) {
        let (mut groups, mut aliases) = (
            Vec::<Interest<GroupId>>::new(),
            Vec::<Interest<Alias>>::new(),
        );
        for client in self.clients.all() {
            groups.extend(
                client
                    .groups
                    .all()
                    .map(|it| (client.user.clone(), it.clone())),
            );
        }
        for (user, own) in &self.clients.aliases {
            aliases.extend(own.list.all().map(|it| (user.clone(), it.clone())));
        }
        for (key, record) in self.context.records.all::<formats::Withdrawal>() {
            match record.of_alias {
                true => aliases.extend(interest(&key)),
                false => groups.extend(interest(&key)),
            }
        }
        self.affiliations.groups.publish_all(due, groups);
        self.affiliations.aliases.publish_all(due, aliases);
    }
}

fn interest<K: Kind>(key: &str) -> Option<Interest<K>> {
    let (user, subject) = key.rsplit_once(' ')?;
    Some((keys::served(user)?, subject.parse().ok()?))
}
