//! Who sent a request that came from a socket (TS 24.229 5.2.6.3.1, RFC 3325).

use std::time::Instant;

use mcx_sip::{Flow, Rejection, Request};
use mcx_types::{Refusal, UserId};

use crate::{SipCore, location::Registration};

/// The fields that only the core may set.
pub(crate) const ASSERTED: [&str; 2] = ["P-Asserted-Identity", "P-Asserted-Service"];

impl SipCore {
    /// The registration that a request belongs to: the one made on its flow, the one whose token
    /// its Route has if it comes from that IP address, or the one whose password it proves.
    pub(crate) fn identify(
        &mut self,
        now: Instant,
        request: &Request,
        flow: Flow,
    ) -> Result<Registration, Rejection> {
        let in_dialog = request.headers.tag("To").is_some();
        let claimed = claimed(request);
        let by_token = self
            .routed_by(request)
            .filter(|registration| registration.source.remote.ip() == flow.remote.ip());
        let known = by_token
            .into_iter()
            .chain(self.location.on(flow))
            .filter(|registration| in_dialog || registration.is_live());
        // Several subscribers may share a flow, so the claimed identity chooses among them.
        let owns = |registration: &Registration| {
            claimed
                .as_ref()
                .is_some_and(|impu| registration.subscriber.impus.contains(impu))
        };
        if let Some(registration) = known.min_by_key(|registration| !owns(registration)) {
            return Ok(registration.clone());
        }
        let unregistered = || {
            Refusal::new(
                403,
                "TS 24.229 5.2.6.3.2A",
                "the sender is not registered: send REGISTER first",
            )
        };
        let subscriber = claimed.and_then(|impu| self.context.accounts.subscriber_by_impu(&impu));
        if subscriber.is_none_or(|subscriber| self.location.of(&subscriber).is_none()) {
            return Err(unregistered().into());
        }
        let (subscriber, _) = self.authenticate(now, request, flow.remote.ip())?;
        Ok(self
            .location
            .of(&subscriber)
            .ok_or_else(unregistered)?
            .clone())
    }

    /// The registration whose token is in a request's Route.
    pub(crate) fn routed_by(&self, request: &Request) -> Option<&Registration> {
        request
            .headers
            .addresses("Route")
            .find_map(|route| self.location.get(route.uri.user()?))
    }
}

fn claimed(request: &Request) -> Option<UserId> {
    let headers = &request.headers;
    headers
        .addresses("P-Preferred-Identity")
        .next()
        .or_else(|| headers.from())?
        .uri
        .identity()
}

/// Replaces whatever a client says of itself by what the core knows.
pub(crate) fn assert_identity(request: &mut Request, sender: &Registration) {
    let preferred = request
        .headers
        .addresses("P-Preferred-Identity")
        .filter_map(|address| address.uri.identity());
    let identity = preferred
        .into_iter()
        .find(|impu| sender.subscriber.impus.contains(impu));
    let service = request
        .headers
        .get("P-Preferred-Service")
        .map(str::to_owned);
    let headers = &mut request.headers;
    for name in ASSERTED.into_iter().chain([
        "P-Preferred-Identity",
        "P-Preferred-Service",
        "Proxy-Authorization",
    ]) {
        headers.remove(name);
    }
    headers.push(
        "P-Asserted-Identity",
        format_args!("<{}>", identity.as_ref().unwrap_or(&sender.impu)),
    );
    if let Some(service) = service {
        headers.push("P-Asserted-Service", service);
    }
}
