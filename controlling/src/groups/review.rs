//! What follows when a document changes, a regroup comes or goes, or an emergency ends.

use std::{collections::BTreeSet, time::Instant};

use mcx_store::DocumentKey;
use mcx_types::{GroupId, Service, UserId};

use crate::Controlling;

impl Controlling {
    /// Brings affiliations, aliases, regroups, calls and subscriptions in line with these documents.
    pub(crate) fn review_documents(&mut self, now: Instant, keys: &[DocumentKey]) {
        let groups = BTreeSet::from_iter(keys.iter().filter_map(|key| match key {
            DocumentKey::Group(id) => Some(id.clone()),
            _ => None,
        }));
        if !groups.is_empty() {
            for service in self.context.services.clone() {
                self.review_groups(now, service, groups.clone());
            }
        }
        for key in keys {
            match key {
                DocumentKey::ServiceConfig(service) => self.review_service(now, *service),
                DocumentKey::UserProfile(service, user, _) => self.review_user(now, *service, user),
                DocumentKey::Group(_) | DocumentKey::InitialUeConfig | DocumentKey::UeConfig(_) => {
                }
            }
        }
    }

    fn review_service(&mut self, now: Instant, service: Service) {
        self.review_aliases(now, service);
        self.reconfigure_calls(now, service);
    }

    fn review_user(&mut self, now: Instant, service: Service, user: &UserId) {
        // Its entry in a user regroup may come from its profile.
        let regroups = self.groups.regroups.of(service);
        for regroup in regroups.filter(|regroup| regroup.users.binary_search(user).is_ok()) {
            self.groups
                .merged
                .get_mut()
                .remove(&(service, regroup.id.clone()));
        }
        self.refresh_parties_of(now, service, user);
    }

    /// Carries out the regrouping, or the removal of a regroup, that an emergency has held up.
    pub(crate) fn review_after_emergency(&mut self, now: Instant, service: Service, id: GroupId) {
        let document = self.context.catalog.group(&id);
        if self.groups.regroups.has(service, &id)
            || document.is_some_and(|group| group.regrouped_into.is_some())
        {
            self.review_groups(now, service, [id].into());
        }
    }

    /// Reviews some groups, and those that are made of them.
    pub(crate) fn review_groups(
        &mut self,
        now: Instant,
        service: Service,
        mut ids: BTreeSet<GroupId>,
    ) {
        ids.extend(self.made_of(service, &ids));
        self.forget_merged(service, &ids);
        for id in &ids {
            self.review_regroup(now, service, id);
        }
        // Again, because the removal of one regroup looks at groups before another has shrunk.
        self.forget_merged(service, &ids);
        for id in &ids {
            self.review_affiliations(now, service, id);
        }
        for id in &ids {
            self.review_bindings(service, id);
            self.review_call_on(now, service, id);
            self.review_priority(service, id);
            self.watchers.touch(now, service, id);
        }
    }

    /// Ends all that a regroup has, so that a document with its ID inherits nothing.
    pub(super) fn dissolve(&mut self, now: Instant, service: Service, id: &GroupId) {
        self.groups.merged.get_mut().remove(&(service, id.clone()));
        self.end_call_on(now, service, id);
        for member in self.affiliations.to(service, id) {
            self.deaffiliate(now, &member);
        }
        self.aliases.unbind(service, id, |_| true);
        self.review_groups(now, service, [id.clone()].into());
    }

    /// The temporary groups and regroups that take members or configuration from one of `ids`.
    fn made_of(&self, service: Service, ids: &BTreeSet<GroupId>) -> Vec<GroupId> {
        let (catalog, merged) = (&self.context.catalog, self.groups.merged.borrow());
        let marks = ids
            .iter()
            .filter_map(|id| catalog.group(id)?.regrouped_into.clone());
        // A constituent that is deleted has no mark any more.
        let temporary = merged
            .keys()
            .filter(|(own, _)| *own == service)
            .filter_map(|(_, id)| catalog.group(id));
        let temporary = temporary.filter(|group| {
            group
                .constituents
                .iter()
                .flatten()
                .any(|id| ids.contains(id))
        });
        let regroups = self.groups.regroups.of(service).filter(|regroup| {
            regroup
                .groups
                .iter()
                .chain(&regroup.preconfigured)
                .any(|id| ids.contains(id))
        });
        marks
            .chain(temporary.map(|group| group.id.clone()))
            .chain(regroups.map(|regroup| regroup.id.clone()))
            .collect()
    }

    fn forget_merged(&mut self, service: Service, ids: &BTreeSet<GroupId>) {
        for id in ids {
            self.groups.merged.get_mut().remove(&(service, id.clone()));
        }
    }
}
