//! Who has which functional alias (TS 24.379 9A.2.2.3.2).

use std::{
    collections::HashMap,
    time::{Instant, SystemTime},
};

use mcx_documents::presence::{Affiliation, PerAlias};
use mcx_sip::Timers;
use mcx_types::{GroupId, Refusal, Service, UserId, Warning};

use super::Holder;
use crate::{groups::Key, index::Index, publishing::Tags};

/// An alias that a user has activated.
pub(super) struct Activation {
    pub(super) alias: UserId,
    expires: SystemTime,
    /// The groups that it is bound to (9A.4).
    pub(super) groups: Vec<GroupId>,
}

#[derive(Default)]
pub(crate) struct Aliases {
    pub(super) by_user: HashMap<(Service, UserId), Vec<Activation>>,
    /// The users of each alias, in the order in which they activated it.
    pub(super) by_alias: HashMap<(Service, UserId), Vec<UserId>>,
    /// The users who have bound an alias to each group.
    pub(super) by_group: Index<Key, UserId>,
    pub(super) tags: Tags,
    pub(super) expiries: Timers<Holder>,
}

impl Aliases {
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.expiries.next_deadline()
    }

    pub(crate) fn has(&self, service: Service, user: &UserId, alias: &UserId) -> bool {
        self.of(service, user).any(|own| own == alias)
    }

    pub(crate) fn of(
        &self,
        service: Service,
        user: &UserId,
    ) -> impl Iterator<Item = &UserId> + use<'_> {
        self.activations(service, user).iter().map(|own| &own.alias)
    }

    /// Whom a request to an alias can go to, the one who has had it longest first (9A.2.2.2.8).
    pub(crate) fn resolve(
        &self,
        service: Service,
        alias: &UserId,
        except: &UserId,
        clause: &'static str,
    ) -> Result<Vec<UserId>, Refusal> {
        let users = Vec::from_iter(
            self.users(service, alias)
                .iter()
                .filter(|user| *user != except)
                .cloned(),
        );
        if users.is_empty() {
            let hint =
                format!("nobody who could be called has activated the functional alias {alias}");
            return Err(Refusal::new(403, clause, hint).with_warning(Warning::NO_CALLED_PARTY));
        }
        Ok(users)
    }

    /// The status of one user (9A.2.2.3.5), or else of all (9A.2.2.3.8).
    pub(crate) fn document(
        &self,
        service: Service,
        alias: &UserId,
        only: Option<&UserId>,
        p_id: Option<String>,
    ) -> PerAlias {
        let users = only.map_or_else(|| self.users(service, alias), std::slice::from_ref);
        let entries = users.iter().filter_map(|user| {
            let own = self
                .activations(service, user)
                .iter()
                .find(|own| own.alias == *alias)?;
            Some(Affiliation {
                id: user.clone(),
                status: None,
                expires: Some(own.expires),
            })
        });
        PerAlias {
            entity: alias.clone(),
            tuples: vec![(only.unwrap_or(alias).clone(), entries.collect())],
            p_id,
        }
    }

    pub(super) fn users(&self, service: Service, alias: &UserId) -> &[UserId] {
        self.by_alias
            .get(&(service, alias.clone()))
            .map_or(&[], Vec::as_slice)
    }

    pub(super) fn activations(&self, service: Service, user: &UserId) -> &[Activation] {
        self.by_user
            .get(&(service, user.clone()))
            .map_or(&[], Vec::as_slice)
    }

    pub(super) fn insert(
        &mut self,
        Holder {
            service,
            alias,
            user,
        }: Holder,
        expires: SystemTime,
    ) {
        let all = self.by_user.entry((service, user.clone())).or_default();
        if let Some(own) = all.iter_mut().find(|own| own.alias == alias) {
            own.expires = expires;
            return;
        }
        all.push(Activation {
            alias: alias.clone(),
            expires,
            groups: Vec::new(),
        });
        self.by_alias
            .entry((service, alias))
            .or_default()
            .push(user);
    }

    pub(super) fn remove(&mut self, holder: &Holder) {
        let Holder {
            service,
            alias,
            user,
        } = holder;
        let own = self
            .activations(*service, user)
            .iter()
            .find(|own| own.alias == *alias);
        for group in own.map(|own| own.groups.clone()).unwrap_or_default() {
            self.by_group.remove(&(*service, group), user);
        }
        remove_from(&mut self.by_user, (*service, user.clone()), |own| {
            own.alias == *alias
        });
        remove_from(&mut self.by_alias, (*service, alias.clone()), |other| {
            other == user
        });
        self.tags.forget(holder);
        self.expiries.cancel(holder);
    }
}

fn remove_from<T>(
    lists: &mut HashMap<(Service, UserId), Vec<T>>,
    key: (Service, UserId),
    is_it: impl Fn(&T) -> bool,
) {
    if let Some(list) = lists.get_mut(&key) {
        list.retain(|item| !is_it(item));
        if list.is_empty() {
            lists.remove(&key);
        }
    }
}
