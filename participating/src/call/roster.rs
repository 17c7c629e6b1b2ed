//! Subscriptions to the conference event package (TS 24.379 10.1.3.3).

use std::time::Instant;

use mcx_documents::conference_info;
use mcx_signalling::{Bodies, info_part};
use mcx_sip::{Method, Request, SubscriptionId};
use mcx_types::{Refusal, Warning};

use super::identity;
use crate::{Participating, sender::Sender, subscriptions::State};

const CLAUSE: &str = "TS 24.379 10.1.3.3";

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
        let info = self.clients.vouched(
            self.clients.require(&sender.binding, CLAUSE)?,
            bodies.info()?,
        );
        let (_, Some(name)) = context.address.resolve(&request.uri, &context.services)? else {
            let hint = "the Request-URI must be the call's session identity, from the Contact of its INVITE or 200";
            return Err(Refusal::new(404, CLAUSE, hint).with_warning(Warning::NO_SUCH_GROUP_CALL));
        };
        let (owner, target) = identity::unmap(context, name)?;
        bodies.tolerate(&context.tap, &sender.binding.impu)?;
        let subscribe = context
            .address
            .request(service, Method::Subscribe, target)
            .with_header("Event", conference_info::EVENT)
            .with_header("Accept", conference_info::MIME_TYPE)
            .with_header("Expires", conference_info::EXPIRES)
            .with_parts([info_part(&info)]);
        self.relay_subscription(
            now,
            id,
            &sender.binding,
            (owner, subscribe),
            State::Roster(None, 0),
            None,
        );
        Ok(())
    }
}
