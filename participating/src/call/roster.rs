//! Subscriptions to the conference event package, relayed to the controlling function (TS 24.379 10.1.3.3).

use std::{collections::HashMap, time::Instant};

use mcx_documents::{
    conference_info::{self, ConferenceInfo},
    info::Info,
};
use mcx_signalling::{Bodies, conference_notify, info_part, relayed_failure};
use mcx_sip::{Headers, Method, Request, Response, SubscriptionId};
use mcx_types::{Refusal, Warning};

use super::{identity, vouched};
use crate::{Participating, clients::Binding, sender::Sender};

const CLAUSE: &str = "TS 24.379 10.1.3.3";

/// A client's subscription.
struct Watcher {
    binding: Binding,
    /// Ours at the controlling function.
    network: SubscriptionId,
    /// Our Contact, once the client has its 200.
    contact: Option<String>,
    /// The last state, for a refresh.
    state: Option<(Info, ConferenceInfo)>,
    version: u32,
}

#[derive(Default)]
pub(crate) struct Rosters {
    watchers: HashMap<SubscriptionId, Watcher>,
    by_network: HashMap<SubscriptionId, SubscriptionId>,
}

impl Participating {
    pub(crate) fn watch_call(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        request: &Request,
        sender: &Sender,
        mut bodies: Bodies,
    ) -> Result<(), Refusal> {
        let (context, service) = (&self.context, sender.binding.service);
        let info = vouched(
            self.clients.require(&sender.binding, CLAUSE)?,
            bodies.info()?,
        );
        let (_, Some(name)) = context.address.resolve(&request.uri, &context.services)? else {
            let hint = "the Request-URI must be the call's session identity, from the Contact of its INVITE or 200";
            return Err(Refusal::new(404, CLAUSE, hint).with_warning(Warning::NO_SUCH_GROUP_CALL));
        };
        let target = identity::unmap(context, name)?;
        bodies.tolerate(&context.tap, &sender.binding.impu)?;
        let subscribe = context
            .address
            .request(service, Method::Subscribe, target)
            .with_header("Event", conference_info::EVENT)
            .with_header("Accept", conference_info::MIME_TYPE)
            .with_header("Expires", conference_info::EXPIRES)
            .with_parts([info_part(&info)]);
        let network = self
            .agent
            .subscribe(now, context.controlling.hop(), subscribe);
        self.rosters.by_network.insert(network, id);
        self.rosters.watchers.insert(
            id,
            Watcher {
                binding: sender.binding.clone(),
                network,
                contact: None,
                state: None,
                version: 0,
            },
        );
        Ok(())
    }

    /// The response to our SUBSCRIBE, if `network` names one for a call.
    pub(crate) fn on_roster_response(
        &mut self,
        now: Instant,
        network: SubscriptionId,
        response: &Response,
    ) {
        match self.rosters.by_network.get(&network).copied() {
            Some(id) if response.is_success() => self.confirm_watcher(now, id, &response.headers),
            Some(id) => self
                .agent
                .reject_subscription(now, id, relayed_failure(response)),
            None => {}
        }
    }

    /// The controlling function's NOTIFY, if `network` names a subscription to a call. It may overtake the 200.
    pub(crate) fn on_roster_notify(
        &mut self,
        now: Instant,
        network: SubscriptionId,
        notify: &Request,
    ) {
        let Some(id) = self.rosters.by_network.get(&network).copied() else {
            return;
        };
        self.confirm_watcher(now, id, &notify.headers);
        let Some(watcher) = self.rosters.watchers.get_mut(&id) else {
            return;
        };
        let mut bodies = Bodies::new(watcher.binding.service, notify.parts());
        let state = bodies.info().and_then(|info| {
            Ok((
                info,
                bodies.read(conference_info::MIME_TYPE, ConferenceInfo::parse)?,
            ))
        });
        match state {
            Ok((info, Some(roster))) => {
                watcher.state = Some((info, roster));
                self.send_roster(now, id);
            }
            Ok((_, None)) => {}
            Err(refusal) => self
                .context
                .tap
                .refusal(self.context.controlling.host(), &refusal),
        }
    }

    fn confirm_watcher(&mut self, now: Instant, id: SubscriptionId, theirs: &Headers) {
        if let Some(watcher) = self
            .rosters
            .watchers
            .get_mut(&id)
            .filter(|watcher| watcher.contact.is_none())
        {
            watcher.contact = Some(identity::mapped_contact(
                &self.context,
                watcher.binding.service,
                theirs,
                true,
            ));
            self.rewatch_call(now, id);
        }
    }

    /// Accepts a SUBSCRIBE, first or later, and sends the last state. Gives whether it is for a call.
    pub(crate) fn rewatch_call(&mut self, now: Instant, id: SubscriptionId) -> bool {
        let Some(Watcher {
            binding,
            contact: Some(contact),
            ..
        }) = self.rosters.watchers.get(&id)
        else {
            return false;
        };
        let response = self
            .context
            .address
            .response(binding.service, 200)
            .with_header("Contact", contact)
            .with_header("Expires", conference_info::EXPIRES);
        self.agent.accept_subscription(now, id, response);
        self.send_roster(now, id);
        true
    }

    fn send_roster(&mut self, now: Instant, id: SubscriptionId) {
        if let Some(Watcher {
            state: Some((info, roster)),
            version,
            ..
        }) = self.rosters.watchers.get_mut(&id)
        {
            *version += 1;
            self.agent.notify_with(
                now,
                id,
                conference_notify(&self.context.address, info, roster, *version),
            );
        }
    }

    /// Ends the subscriptions of a client that logs off.
    pub(crate) fn end_rosters(&mut self, now: Instant, binding: &Binding) {
        let own = self
            .rosters
            .watchers
            .values()
            .filter(|watcher| watcher.binding == *binding);
        for network in Vec::from_iter(own.map(|watcher| watcher.network)) {
            self.agent.unsubscribe(now, network);
            self.on_roster_ended(now, network);
        }
    }

    /// Ends the other of a pair of subscriptions, if `ended` is one of a pair.
    pub(crate) fn on_roster_ended(&mut self, now: Instant, ended: SubscriptionId) {
        let id = self
            .rosters
            .by_network
            .get(&ended)
            .copied()
            .unwrap_or(ended);
        let Some(watcher) = self.rosters.watchers.remove(&id) else {
            return;
        };
        self.rosters.by_network.remove(&watcher.network);
        if id == ended {
            self.agent.unsubscribe(now, watcher.network);
        } else if watcher.contact.is_some() {
            self.agent.end_subscription(now, id, "noresource", []);
        } else {
            self.agent.refuse_subscription(
                now,
                id,
                Refusal::new(
                    480,
                    CLAUSE,
                    "the controlling function did not take the subscription",
                ),
            );
        }
    }
}
