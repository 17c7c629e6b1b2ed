//! Subscriptions to the presence event package: affiliations, functional aliases and group dynamic
//! data (TS 24.379 9.2.2.3.4, 9.2.2.3.9, 9A.2.2.3.4, 9A.2.2.3.7).

mod stored;

use std::{collections::HashMap, time::Instant};

use mcx_documents::{
    info::{Field, Info},
    presence::{self, Extension, Filter, Wanted},
};
use mcx_signalling::{Bodies, require_for_ever, xml_part};
use mcx_sip::{Origin, Part, Rejection, Request, SubscriptionId, Timers};
use mcx_types::{GroupId, Refusal, Service, UserId};

use crate::{Controlling, GATHERING, affiliation::Member, alias::Holder};

const CLAUSE: &str = "TS 24.379 9.2.2.3.4, 9.2.2.3.9, 9A.2.2.3.4";

/// What a subscription is to.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Watched {
    Affiliation(Member),
    Activation(Holder),
    /// Who has an alias.
    Resolution(Service, UserId),
    /// A group's dynamic data.
    Group(Service, GroupId),
}

impl Watched {
    fn service(&self) -> Service {
        match self {
            Self::Affiliation(Member { service, .. })
            | Self::Activation(Holder { service, .. })
            | Self::Resolution(service, _)
            | Self::Group(service, _) => *service,
        }
    }

    /// How many subscriptions one subscriber may have. A further one replaces its oldest.
    fn limit(&self) -> usize {
        match self {
            Self::Affiliation(_) | Self::Activation(_) => 1,
            Self::Resolution(..) | Self::Group(..) => 8,
        }
    }
}

struct Watcher {
    watched: Watched,
    /// Who subscribes to a group's dynamic data, and to which parts.
    user: Option<UserId>,
    wanted: Wanted,
    /// The dynamic data as it has them.
    last: Option<Part>,
    /// If it is to outlive the process.
    kept: Option<Box<stored::Kept>>,
}

impl Watcher {
    fn new(watched: Watched, info: &Info, filter: Option<&Filter>) -> Result<Self, Refusal> {
        let is_of_group = matches!(watched, Watched::Group(..));
        let user = is_of_group.then(|| info.required(Field::CallingUserId, CLAUSE));
        Ok(Self {
            watched,
            user: user.transpose()?,
            wanted: filter
                .and_then(|filter| filter.dynamic)
                .unwrap_or(Wanted::ALL),
            last: None,
            kept: None,
        })
    }
}

#[derive(Default)]
pub(crate) struct Watchers {
    all: HashMap<SubscriptionId, Watcher>,
    by_subject: HashMap<Watched, Vec<SubscriptionId>>,
    /// The groups whose dynamic data may have changed.
    due: Timers<Watched>,
}

impl Watchers {
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.due.next_deadline()
    }

    fn insert(&mut self, id: SubscriptionId, watcher: Watcher) {
        self.by_subject
            .entry(watcher.watched.clone())
            .or_default()
            .push(id);
        self.all.insert(id, watcher);
    }

    fn remove(&mut self, id: SubscriptionId) -> Option<Watcher> {
        let watcher = self.all.remove(&id)?;
        if let Some(ids) = self.by_subject.get_mut(&watcher.watched) {
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                self.by_subject.remove(&watcher.watched);
                self.due.cancel(&watcher.watched);
            }
        }
        Some(watcher)
    }

    /// The dynamic data of a group may have changed.
    pub(crate) fn touch(&mut self, now: Instant, service: Service, group: &GroupId) {
        let watched = Watched::Group(service, group.clone());
        if self.by_subject.contains_key(&watched) && self.due.deadline(&watched).is_none() {
            self.due.set_after(watched, now, GATHERING);
        }
    }

    fn of(&self, watched: &Watched) -> Vec<SubscriptionId> {
        self.by_subject.get(watched).cloned().unwrap_or_default()
    }
}

impl Controlling {
    pub(crate) fn watch(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        service: Service,
        request: &Request,
        origin: &Origin,
    ) -> Result<(), Rejection> {
        let mut bodies = Bodies::new(service, request.parts());
        let (info, filter) = (
            bodies.info()?,
            bodies.read(presence::FILTER_MIME_TYPE, Filter::parse)?,
        );
        let watched = self.watched(&info, filter.as_ref())?;
        require_for_ever(request, CLAUSE)?;
        match &watched {
            Watched::Affiliation(member) => self.check_member(member, "TS 24.379 9.2.2.3.4")?,
            Watched::Activation(holder) => drop(self.alias_for(holder, "TS 24.379 9A.2.2.3.4")?),
            Watched::Resolution(_, alias) => {
                drop(self.alias(service, alias, "TS 24.379 9A.2.2.3.7 step 3")?)
            }
            Watched::Group(_, group) => {
                self.may_watch_group(
                    service,
                    group,
                    &info.required(Field::CallingUserId, CLAUSE)?,
                )?;
            }
        }
        let watcher = Watcher {
            kept: self.to_keep(&watched, &info, request, origin),
            ..Watcher::new(watched.clone(), &info, filter.as_ref())?
        };
        let mut own = self.watchers.of(&watched);
        own.retain(|id| {
            self.watchers
                .all
                .get(id)
                .is_some_and(|other| other.user == watcher.user)
        });
        if own.len() >= watched.limit() && request.headers.expires() != Some(0) {
            self.end_watch(now, own[0], "rejected");
        }
        self.watchers.insert(id, watcher);
        self.rewatch(now, id);
        Ok(())
    }

    /// Only the filter and the identities tell the four kinds of subscription apart.
    fn watched(&self, info: &Info, filter: Option<&Filter>) -> Result<Watched, Refusal> {
        let service = info.service();
        let target: UserId = info.required(Field::RequestUri, CLAUSE)?;
        self.require_owned(target.as_str())?;
        let tuple = filter.and_then(|filter| filter.tuple.as_ref()?.parse::<UserId>().ok());
        let is_whole = tuple.as_ref() == Some(&target);
        if filter.is_some_and(|filter| filter.extension == Extension::Alias)
            || self.is_alias(service, &target)
        {
            return Ok(match is_whole {
                true => Watched::Resolution(service, target),
                false => Watched::Activation(Holder::named_in(info, CLAUSE)?),
            });
        }
        Ok(match filter.is_some() && (is_whole || tuple.is_none()) {
            true => Watched::Group(service, info.required(Field::RequestUri, CLAUSE)?),
            false => Watched::Affiliation(Member::named_in(info, CLAUSE)?),
        })
    }

    /// Accepts a SUBSCRIBE, first or later, and sends the present state.
    pub(crate) fn rewatch(&mut self, now: Instant, id: SubscriptionId) {
        let Some(watcher) = self.watchers.all.get_mut(&id) else {
            return self.agent.refuse_subscription(
                now,
                id,
                Refusal::new(481, "RFC 6665 4.1.2.2", "the subscription has ended"),
            );
        };
        watcher.last = None;
        let watched = watcher.watched.clone();
        self.agent.accept_subscription(
            now,
            id,
            self.context.address.response(watched.service(), 200),
        );
        self.notify_these(now, &watched, vec![id], None);
    }

    /// Sends the present state to every subscriber. `p_id` is that of the PUBLISH that changed it.
    pub(crate) fn notify(&mut self, now: Instant, watched: &Watched, p_id: Option<String>) {
        let ids = self.watchers.of(watched);
        if !ids.is_empty() {
            self.notify_these(now, watched, ids, p_id);
        }
    }

    pub(crate) fn run_watch_timers(&mut self, now: Instant) {
        while let Some(watched) = self.watchers.due.pop_expired(now) {
            self.notify(now, &watched, None);
        }
    }

    fn notify_these(
        &mut self,
        now: Instant,
        watched: &Watched,
        ids: Vec<SubscriptionId>,
        p_id: Option<String>,
    ) {
        let service = watched.service();
        let document = match watched {
            Watched::Affiliation(member) => {
                self.affiliations.document(member, p_id).to_element(service)
            }
            Watched::Activation(holder) => self
                .aliases
                .document(service, &holder.alias, Some(&holder.user), p_id)
                .to_element(service),
            Watched::Resolution(_, alias) => self
                .aliases
                .document(service, alias, None, None)
                .to_element(service),
            Watched::Group(_, group) => return self.notify_of_group(now, service, group, ids),
        };
        let part = xml_part(presence::MIME_TYPE, &document);
        for id in ids {
            self.agent.notify(now, id, [part.clone()]);
            self.keep_watch(now, id);
        }
    }

    /// 9.2.2.3.10, for those whose part of the data has changed. A subscription ends with its authorisation.
    fn notify_of_group(
        &mut self,
        now: Instant,
        service: Service,
        group: &GroupId,
        ids: Vec<SubscriptionId>,
    ) {
        let (found, mut parts) = (self.find_group(service, group), HashMap::new());
        for id in ids {
            let Some(found) = &found else {
                self.end_watch(now, id, "noresource");
                continue;
            };
            let view = self.watchers.all.get(&id).and_then(|watcher| {
                let hidden = self.may_watch_group(service, group, watcher.user.as_ref()?);
                Some((watcher.wanted, hidden.ok()?))
            });
            let Some(view) = view else {
                self.end_watch(now, id, "rejected");
                continue;
            };
            let part = parts.entry(view).or_insert_with_key(|(wanted, hidden)| {
                let data = self.dynamic_data(service, found, hidden);
                xml_part(presence::MIME_TYPE, &data.to_element(service, *wanted))
            });
            if let Some(Watcher { last, .. }) = self.watchers.all.get_mut(&id)
                && last
                    .replace(part.clone())
                    .is_none_or(|last| last.body != part.body)
            {
                self.agent.notify(now, id, [part.clone()]);
                self.keep_watch(now, id);
            }
        }
    }

    fn end_watch(&mut self, now: Instant, id: SubscriptionId, reason: &str) {
        self.unwatch(id);
        self.agent.end_subscription(now, id, reason, []);
    }
}
