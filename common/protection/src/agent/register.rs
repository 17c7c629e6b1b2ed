//! The third-party REGISTER, whose bodies are those of each of the UE's clients (TS 24.282 7.1, 7.3.1A).

use mcx_sip::{Origin, Part, Request, RequestId};
use mcx_types::{Refusal, Service};

use super::{Agent, Peer, Usage};
use crate::{Association, Mode, bodies};

/// What came of the bodies of one service, or of those that name none.
pub(super) struct Share {
    service: Option<Service>,
    outcome: Result<Option<Association>, Refusal>,
}

impl Agent {
    /// The association under which a REGISTER has `service`'s bodies. The error is why they were removed.
    pub fn registered(
        &self,
        id: RequestId,
        service: Service,
    ) -> Result<Option<Association>, Refusal> {
        let peer = self.peers.get(&Usage::Request(id));
        let mut shares = peer.iter().flat_map(|peer| &peer.shares);
        let own = shares.find(|share| share.service.is_none_or(|own| own == service));
        own.map_or(Ok(None), |share| share.outcome.clone())
    }

    /// It tells of a registration whatever its bodies hold, so it is never refused.
    /// It keeps two bodies: the client's REGISTER, opened, and the 200 to that.
    pub(super) fn open_register(&mut self, id: RequestId, request: &mut Request, origin: &Origin) {
        let mut peer = Peer::new(origin.hop.to_string(), None, false);
        let mut own = request.wrapped().unwrap_or_else(|| request.clone());
        let mut plain = Vec::new();
        match (self.device_of(request), own.try_parts()) {
            (None, _) => {}
            (Some(_), Err(refusal)) => peer.shares.push(Share {
                service: None,
                outcome: Err(refusal),
            }),
            (Some(device), Ok(parts)) => {
                for (service, parts) in bodies::by_service(parts) {
                    let opened = self.open_from_client(&device, service, &own, parts);
                    let outcome = opened.map(|(association, parts)| {
                        plain.extend(parts);
                        peer.association = peer.association.take().or(association.clone());
                        association
                    });
                    peer.shares.push(Share { service, outcome });
                }
            }
        }
        let protected = [&own.body, &request.body].map(Clone::clone);
        own.set_parts(plain);
        let accepted = request
            .wrapped_response()
            .map(|response| response.to_bytes());
        let bodies = [own.to_bytes()].into_iter().chain(accepted);
        request.set_parts(bodies.map(|body| Part::new("message/sip", body)));
        if self.reveal(&protected[0], &own) {
            self.reveal_wrapper(&protected[1], request);
        }
        self.peers.insert(Usage::Request(id), peer);
    }

    /// The bodies of the response to a REGISTER for several services, each under its own client's key.
    pub(super) fn sealed_by_service(&self, shares: &[Share], parts: &[Part]) -> Vec<Part> {
        let sealed = |share: &Share| {
            let is_own = |part: &&Part| share.service.is_some_and(|own| part.is(own.info_type()));
            let own = Vec::from_iter(parts.iter().filter(is_own).cloned());
            match &share.outcome {
                Ok(Some(association)) => association.protect(own),
                Ok(None) if self.protection.mode == Mode::Optional => own,
                _ => Vec::new(),
            }
        };
        shares.iter().flat_map(sealed).collect()
    }
}
