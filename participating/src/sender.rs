//! Which client sent a request (TS 24.229 5.7.1.3B, 5.7.1.4).

use std::net::IpAddr;

use mcx_signalling::Bodies;
use mcx_sip::{Device, Flow, Origin, Request};
use mcx_types::Refusal;

use crate::{Participating, clients::Binding};

/// A client's request, as the SIP core vouches for it.
pub(crate) struct Sender {
    pub(crate) binding: Binding,
    /// Our address that it reached.
    pub(crate) local: IpAddr,
    /// The address that it came from.
    pub(crate) source: IpAddr,
}

impl Participating {
    /// Only the SIP core's word on who sent a request is believed.
    pub(crate) fn sender(
        &self,
        request: &Request,
        origin: &Origin,
    ) -> Result<(Sender, Bodies), Refusal> {
        let context = &self.context;
        let (service, _) = context.address.resolve(&request.uri, &context.services)?;
        let (Some(device), Some(Flow { local, remote, .. }), true) = (
            Device::of(request),
            origin.client,
            context.core.sent(origin),
        ) else {
            return Err(Refusal::new(
                403,
                "TS 24.229 5.7.1.4",
                "the SIP core asserted no identity: register first",
            ));
        };
        let mut bodies = Bodies::new(service, request.parts());
        if !request.headers.contains("P-Asserted-Service") {
            let detail = format!(
                "the {} has no P-Preferred-Service with {}",
                request.method,
                service.icsi()
            );
            bodies
                .deviations
                .note("no-preferred-service", "TS 24.379 7.2.1A", detail);
        }
        Ok((
            Sender {
                binding: Binding::new(service, device),
                local: local.ip(),
                source: remote.ip(),
            },
            bodies,
        ))
    }
}
