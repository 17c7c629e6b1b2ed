//! Who has which functional alias (TS 24.379 9A.2.2.3.2).

use std::{
    collections::{HashMap, HashSet},
    time::{Instant, SystemTime},
};

use mcx_documents::presence::{Affiliation, PerAlias};
use mcx_signalling::Shard;
use mcx_sip::Timers;
use mcx_types::{GroupId, Refusal, Service, UserId, Warning};

use super::Holder;
use crate::{groups::Key, index::Index, publishing::Tags};

/// An alias that a user has activated.
pub(super) struct Activation {
    pub(super) alias: UserId,
    pub(super) expires: SystemTime,
    /// Its place among the activations of the alias.
    pub(super) turn: u64,
    /// The groups that it is bound to (9A.4).
    pub(super) groups: Vec<GroupId>,
}

#[derive(Default)]
pub(crate) struct Aliases {
    shard: Shard,
    /// How many of the activations are this shard's, and not copies.
    pub(crate) own: usize,
    /// Those whose records are out of date.
    pub(crate) changed: HashSet<Holder>,
    pub(super) by_user: HashMap<(Service, UserId), Vec<Activation>>,
    /// The users of each alias, in the order in which they activated it.
    pub(super) by_alias: HashMap<(Service, UserId), Vec<UserId>>,
    /// The users who have bound an alias to each group.
    pub(super) by_group: Index<Key, UserId>,
    pub(super) tags: Tags,
    pub(super) expiries: Timers<Holder>,
}

impl Aliases {
    pub(crate) fn new(shard: Shard) -> Self {
        Self {
            shard,
            ..Self::default()
        }
    }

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
            let own = self.find(service, user, alias)?;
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

    pub(super) fn find(
        &self,
        service: Service,
        user: &UserId,
        alias: &UserId,
    ) -> Option<&Activation> {
        self.activations(service, user)
            .iter()
            .find(|own| own.alias == *alias)
    }

    /// Activates an alias or renews it. Without `turn`, a new user comes after the others.
    pub(super) fn insert(&mut self, holder: &Holder, expires: SystemTime, turn: Option<u64>) {
        self.changed.insert(holder.clone());
        let Holder {
            service,
            alias,
            user,
        } = holder.clone();
        let turn_of = |user: &UserId| self.find(service, user, &alias).map_or(0, |own| own.turn);
        let others = self.users(service, &alias);
        let turn = turn.unwrap_or_else(|| {
            others
                .last()
                .map_or(0, |last| turn_of(last).saturating_add(1))
        });
        let at = others.partition_point(|other| turn_of(other) <= turn);
        let all = self.by_user.entry((service, user.clone())).or_default();
        if let Some(own) = all.iter_mut().find(|own| own.alias == alias) {
            own.expires = expires;
            return;
        }
        all.push(Activation {
            alias: alias.clone(),
            expires,
            turn,
            groups: Vec::new(),
        });
        self.own += usize::from(self.shard.owns(alias.as_str()));
        self.by_alias
            .entry((service, alias))
            .or_default()
            .insert(at, user);
    }

    pub(super) fn remove(&mut self, holder: &Holder) {
        let Holder {
            service,
            alias,
            user,
        } = holder;
        let Some(own) = self.find(*service, user, alias) else {
            return;
        };
        for group in own.groups.clone() {
            self.by_group.remove(&(*service, group), user);
        }
        self.own -= usize::from(self.shard.owns(alias.as_str()));
        self.changed.insert(holder.clone());
        remove_from(&mut self.by_user, (*service, user.clone()), |own| {
            own.alias == *alias
        });
        remove_from(&mut self.by_alias, (*service, alias.clone()), |other| {
            other == user
        });
        self.tags.set(holder, None);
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
