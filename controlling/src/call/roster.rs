//! The conference event package (TS 24.379 10.1.3.4, 6.3.3.4).

use std::{collections::BTreeMap, time::Instant};

use mcx_documents::{
    conference_info::{self, ConferenceInfo},
    config::{Action, Permission},
    info::{Field, Info, SessionType},
};
use mcx_media::plane::{CallKind, ConferenceId};
use mcx_signalling::{Bodies, conference_notify};
use mcx_sip::{Request, SubscriptionId};
use mcx_types::{Refusal, Service, UserId, Warning};

use super::{Timer, request::no_such_call};
use crate::{Controlling, GATHERING};

const CLAUSE: &str = "TS 24.379 10.1.3.4.1";
const MAX_PER_USER: usize = 8;

pub(super) struct Watcher {
    id: SubscriptionId,
    user: UserId,
    /// That of its last NOTIFY.
    version: u32,
}

impl Controlling {
    /// 10.1.3.4.1. `name` is that of the session identity in the Request-URI.
    pub(crate) fn watch_call(
        &mut self,
        now: Instant,
        subscription: SubscriptionId,
        service: Service,
        name: Option<&str>,
        request: &Request,
    ) -> Result<(), Refusal> {
        let user: UserId = Bodies::new(service, request.parts())
            .info()?
            .required(Field::CallingUserId, CLAUSE)?;
        let (id, call) = name
            .and_then(|name| self.calls.named(service, name))
            .ok_or_else(no_such_call)?;
        if call.floor_kind == CallKind::Broadcast {
            return Err(Refusal::new(480, CLAUSE, "the call is a broadcast")
                .with_warning(Warning::SUBSCRIPTION_IN_BROADCAST));
        }
        let refuse = |hint: String| {
            Err(Refusal::new(403, CLAUSE, hint).with_warning(Warning::NO_CONFERENCE_EVENTS))
        };
        if !self.calls.users(call.present()).contains(&user) {
            return refuse(format!("{user} is not in the call"));
        }
        if call.kind == SessionType::Adhoc {
            self.require(
                service,
                &user,
                Permission::ReceiveAdhocGroupCallParticipantsInfo,
                CLAUSE,
                Warning::NO_CONFERENCE_EVENTS,
            )?;
        } else if !self.group_of(call).is_some_and(|group| {
            self.allows(service, &group, &user, Action::ConferenceState.element())
        }) {
            return refuse(format!(
                "no rule of the group gives {user} <{}>",
                Action::ConferenceState.element()
            ));
        }
        if call
            .watchers
            .iter()
            .filter(|watcher| watcher.user == user)
            .count()
            >= MAX_PER_USER
        {
            return refuse(format!(
                "{user} has {MAX_PER_USER} subscriptions to this call: end one"
            ));
        }
        self.calls.watched.insert(subscription, id);
        self.calls.all.entry(id).and_modify(|call| {
            call.watchers.push(Watcher {
                id: subscription,
                user,
                version: 0,
            })
        });
        self.rewatch_call(now, subscription);
        Ok(())
    }

    /// Accepts a SUBSCRIBE, first or later, and sends the present state. Gives whether it is for a call.
    pub(crate) fn rewatch_call(&mut self, now: Instant, subscription: SubscriptionId) -> bool {
        let Some((id, call)) = self
            .calls
            .watched
            .get(&subscription)
            .and_then(|id| Some((*id, self.calls.all.get(id)?)))
        else {
            return false;
        };
        let response = self
            .context
            .address
            .response(call.service, 200)
            .with_header("Contact", &call.contact)
            .with_header("Expires", conference_info::EXPIRES);
        self.agent.accept_subscription(now, subscription, response);
        self.send_roster(now, id, Some(subscription));
        true
    }

    pub(crate) fn unwatch_call(&mut self, subscription: SubscriptionId) {
        if let Some(call) = self
            .calls
            .watched
            .remove(&subscription)
            .and_then(|id| self.calls.all.get_mut(&id))
        {
            call.watchers.retain(|watcher| watcher.id != subscription);
        }
    }

    pub(super) fn on_roster_changed(&mut self, now: Instant, id: ConferenceId) {
        let (timer, calls) = (Timer::Roster(id), &mut self.calls);
        if calls
            .all
            .get(&id)
            .is_some_and(|call| !call.watchers.is_empty())
            && calls.timers.deadline(&timer).is_none()
        {
            calls.timers.set_after(timer, now, GATHERING);
        }
    }

    /// 10.1.3.4.2, for one subscription or for all. That of a user who has left the call ends.
    pub(super) fn send_roster(
        &mut self,
        now: Instant,
        id: ConferenceId,
        only: Option<SubscriptionId>,
    ) {
        let Some((call, group)) = self
            .calls
            .all
            .get(&id)
            .and_then(|call| Some((call, call.group.clone()?)))
        else {
            return;
        };
        let parties = call
            .present()
            .filter_map(|session| self.calls.parties.get(&session));
        let mut public = BTreeMap::new();
        for party in parties.filter(|party| !party.privacy) {
            let alias: &mut Option<_> = public.entry(&party.user).or_default();
            *alias = alias.or(party.alias.as_ref());
        }
        let roster = ConferenceInfo::new(call.service, &group.id, public);
        let present = Vec::from_iter(self.calls.users(call.present()).into_iter().cloned());
        let info = Info::new(call.service).with(Field::CallingGroupId, &group.id);
        let watchers = self
            .calls
            .all
            .get_mut(&id)
            .into_iter()
            .flat_map(|call| &mut call.watchers);
        for watcher in watchers.filter(|watcher| only.is_none_or(|only| only == watcher.id)) {
            if present.binary_search(&watcher.user).is_err() {
                self.agent
                    .end_subscription(now, watcher.id, "noresource", []);
                continue;
            }
            watcher.version += 1;
            let info = info.clone().with(Field::RequestUri, &watcher.user);
            self.agent.notify_with(
                now,
                watcher.id,
                conference_notify(&self.context.address, &info, &roster, watcher.version),
            );
        }
    }

    pub(super) fn end_watchers(&mut self, now: Instant, watchers: Vec<Watcher>) {
        for watcher in watchers {
            self.calls.watched.remove(&watcher.id);
            self.agent
                .end_subscription(now, watcher.id, "noresource", []);
        }
    }
}
