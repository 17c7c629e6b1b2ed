//! What tells affiliation to a group (TS 24.379 9.2.2.2) from activation of a functional alias (9A.2.2.2).

use std::{fmt::Display, hash::Hash};

use mcx_documents::{
    presence::{self, Alias, Status, Subject},
    xml::Element,
};
use mcx_types::{ClientId, GroupId, Service, UserId};

use super::{Affiliations, List, owner::Owners};
use crate::{
    Participating,
    clients::{Clients, Served},
};

/// What a user can ask an owning server for.
pub(super) trait Kind: Subject + Clone + Display + Hash + Ord {
    /// Whom the owner lists: a client in a group, and a user with an alias.
    type Member: Subject + Clone + PartialEq;

    fn owners(all: &mut Affiliations) -> &mut Owners<Self>;

    fn for_each_list(
        clients: &mut Clients,
        user: &Served,
        visit: impl FnMut(&Self::Member, &mut List<Self>),
    );

    /// The filter that keeps one user's tuple.
    fn filter(service: Service, user: &str) -> Element;

    /// Whether this core has such a group or alias.
    fn exists(&self, function: &Participating, service: Service) -> bool;

    /// What an entry that was `asked` for becomes when the owner answers 403, unless it goes.
    fn when_forbidden(
        &self,
        function: &Participating,
        user: &Served,
        asked: Status,
    ) -> Option<Status>;
}

impl Kind for GroupId {
    type Member = ClientId;

    fn owners(all: &mut Affiliations) -> &mut Owners<Self> {
        &mut all.groups
    }

    fn for_each_list(
        clients: &mut Clients,
        user: &Served,
        mut visit: impl FnMut(&ClientId, &mut List<Self>),
    ) {
        clients.for_each_of(user, |client| visit(&client.id, &mut client.groups));
    }

    fn filter(service: Service, user: &str) -> Element {
        presence::filter(service, user)
    }

    fn exists(&self, function: &Participating, service: Service) -> bool {
        function.constituents_of(service, self).is_some()
    }

    /// A functional alias can keep its user affiliated (9.2.2.3.3 step 10).
    fn when_forbidden(&self, _: &Participating, _: &Served, asked: Status) -> Option<Status> {
        (asked == Status::Deaffiliating).then_some(Status::Affiliated)
    }
}

impl Kind for Alias {
    type Member = UserId;

    fn owners(all: &mut Affiliations) -> &mut Owners<Self> {
        &mut all.aliases
    }

    fn for_each_list(
        clients: &mut Clients,
        user: &Served,
        mut visit: impl FnMut(&UserId, &mut List<Self>),
    ) {
        if let Some(aliases) = clients.aliases.get_mut(user) {
            visit(&user.id, &mut aliases.list);
        }
    }

    fn filter(service: Service, user: &str) -> Element {
        presence::alias_filter(service, user)
    }

    fn exists(&self, function: &Participating, service: Service) -> bool {
        let config = function.context.catalog.service_config(service);
        config.is_some_and(|config| config.functional_alias(&self.0).is_some())
    }

    fn when_forbidden(
        &self,
        function: &Participating,
        user: &Served,
        asked: Status,
    ) -> Option<Status> {
        (asked == Status::Affiliating && function.may_take_over(user, &self.0))
            .then_some(Status::TakeOver)
    }
}
