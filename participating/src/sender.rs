//! Which client sent a request (TS 24.229 5.7.1.3B, 5.7.1.4).

use std::net::IpAddr;

use mcx_signalling::Bodies;
use mcx_sip::{Device, Envelope, Flow, Message, Method, Origin, Request};
use mcx_types::{Refusal, Service};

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
    /// Makes a client's request assert only the identity that it is bound to, so that its CSK and all
    /// else is found under that.
    pub(crate) fn assert_bound_identity(&self, envelope: &mut Envelope) {
        let context = &self.context;
        if let Message::Request(request) = &mut envelope.message
            && envelope.hop == context.core.hop()
            && request.method != Method::Register
            && let Ok((service, _)) = context.address.resolve(&request.uri, &context.services)
            && let Some(binding) = self.bound_among(service, &Device::all_of(request))
        {
            let identity = format!("<{}>", binding.impu);
            request.headers.remove("P-Asserted-Identity");
            request.headers.push("P-Asserted-Identity", identity);
        }
    }

    /// Where a UE's client is bound: at one of `devices`, or else at another identity of its implicit
    /// registration set (TS 24.229 5.4.1.7, 5.4.3.2).
    pub(crate) fn bound_among(&self, service: Service, devices: &[Device]) -> Option<Binding> {
        let others = devices
            .iter()
            .flat_map(|device| self.registrations.set_of(device));
        let all = devices.iter().cloned().chain(others);
        all.map(|device| Binding::new(service, device))
            .find(|binding| self.clients.get(binding).is_some())
    }

    /// Only the SIP core's word on who sent a request is believed.
    pub(crate) fn sender(
        &mut self,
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
        let binding = Binding::new(service, device);
        self.clients.note_source(&binding, remote.ip());
        Ok((
            Sender {
                binding,
                local: local.ip(),
                source: remote.ip(),
            },
            bodies,
        ))
    }
}
