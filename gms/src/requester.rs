//! Who is asking. One person has an ID in each service, and a group may know them by any.

use std::fmt;

use mcx_store::{Catalog, Document};
use mcx_types::{Refusal, Service, UserId};
use mcx_xcap::Lookup;

/// The IDs for which the token opens the GMS.
#[derive(Clone)]
pub(crate) struct Requester {
    first: UserId,
    ids: Vec<(Service, UserId)>,
}

impl Requester {
    pub(crate) fn of(lookup: &Lookup<'_>) -> Result<Self, Refusal> {
        Ok(Self {
            first: lookup.user()?.clone(),
            ids: lookup.ids().to_vec(),
        })
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = (Service, &UserId)> {
        self.ids.iter().map(|(service, user)| (*service, user))
    }

    /// The ID in `service`, or else the first.
    pub(crate) fn id_in(&self, service: Service) -> &UserId {
        let own = self.ids().find(|(own, _)| *own == service);
        own.map_or(&self.first, |(_, user)| user)
    }

    pub(crate) fn is(&self, user: &UserId) -> bool {
        self.ids().any(|(_, own)| own == user)
    }

    pub(crate) fn owns(&self, document: &Document) -> bool {
        document.home().is_some_and(|home| self.is(&home.owner))
    }

    /// The services in which they are a member of the group, with their ID in each.
    pub(crate) fn memberships(
        &self,
        catalog: &Catalog,
        document: &Document,
    ) -> impl Iterator<Item = (Service, &UserId)> {
        self.ids().filter(|&(service, user)| {
            let group = document.group_in(service);
            group.is_some_and(|group| catalog.is_member(group, user))
        })
    }

    /// Whether they are a member of the group or its owner.
    pub(crate) fn belongs_to(&self, catalog: &Catalog, document: &Document) -> bool {
        self.owns(document) || self.memberships(catalog, document).next().is_some()
    }
}

impl fmt::Display for Requester {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.first.fmt(f)
    }
}
