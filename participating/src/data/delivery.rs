//! One MESSAGE to each of a user's clients, and one result for them all (TS 24.282 6.3.2.1).

use std::{collections::HashMap, time::Instant};

use mcx_sip::{Headers, Method, Part, RequestId, Response, Uri};
use mcx_types::Facility;

use super::{Key, SERVICE};
use crate::Participating;

/// What waits for the result.
pub(super) enum Waiter {
    /// The controlling function's request.
    Network(RequestId),
    Redelivery(Key),
    /// The FD request for the stored file of this name.
    Stored(String),
}

#[derive(Default)]
pub(super) struct Deliveries {
    /// For each request, the first of its delivery.
    requests: HashMap<RequestId, RequestId>,
    /// By that, and with the number of requests that are unanswered.
    open: HashMap<RequestId, (Waiter, usize)>,
}

impl Deliveries {
    /// The first success settles a delivery, or else the last failure.
    fn settle(&mut self, sent: RequestId, is_success: bool) -> Option<Waiter> {
        let first = self.requests.remove(&sent)?;
        let (_, unanswered) = self.open.get_mut(&first)?;
        *unanswered -= 1;
        if *unanswered > 0 && !is_success {
            return None;
        }
        self.open.remove(&first).map(|(waiter, _)| waiter)
    }
}

impl Participating {
    /// `received` are the header fields of the MESSAGE that this passes on, if it does.
    pub(super) fn deliver(
        &mut self,
        now: Instant,
        facility: Facility,
        targets: Vec<Uri>,
        received: Option<&Headers>,
        parts: &[Part],
        waiter: Option<Waiter>,
    ) {
        let (address, core) = (&self.context.address, &self.context.core);
        let sent = Vec::from_iter(targets.into_iter().map(|target| {
            let message = match received {
                Some(headers) => address
                    .request(facility, Method::Message, target)
                    .with_headers_of(headers, &["Accept-Contact", "Reject-Contact", "Reason"]),
                None => address.tagged_request(facility, Method::Message, target),
            };
            let message = message.with_parts(parts.iter().cloned());
            self.agent.request(now, core.hop(), message)
        }));
        if let Some((waiter, &first)) = waiter.zip(sent.first()) {
            let deliveries = &mut self.data.deliveries;
            deliveries.open.insert(first, (waiter, sent.len()));
            let requests = sent.into_iter().map(|one| (one, first));
            deliveries.requests.extend(requests);
        }
    }

    /// A client's response, if that is what `sent` names. It goes before [`mcx_signalling::Relays`] does.
    pub(crate) fn on_delivery_response(
        &mut self,
        now: Instant,
        sent: RequestId,
        response: &Response,
    ) {
        match self.data.deliveries.settle(sent, response.is_success()) {
            Some(Waiter::Network(id)) => self.messages.to_clients.insert(SERVICE, sent, id),
            Some(Waiter::Redelivery(key)) => self.on_redelivered(now, key, response.status),
            Some(Waiter::Stored(name)) => self.on_stored_offered(now, &name, response.status),
            None => {}
        }
    }
}
