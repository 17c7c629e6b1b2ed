//! Finding the clients that have gone without a word (RFC 3261 11).
//!
//! A UE that restarts with a new instance, address and client ID looks like a further one, and its
//! old registration may last for days. A UE may also be out of coverage for a while, so none is asked
//! until another needs its place.

use std::time::Instant;

use mcx_sip::{Method, RequestId};
use mcx_types::{Refusal, Warning};

use super::Registrations;
use crate::{Participating, clients::Binding};

impl Participating {
    /// If the limit of authorisations has refused a client, asks after the others on its identity.
    pub(crate) fn on_authorisation_refused(
        &mut self,
        now: Instant,
        refused: &Binding,
        refusal: &Refusal,
    ) {
        if refusal.warning != Some(Warning::TOO_MANY_AUTHORISATIONS) {
            return;
        }
        let Registrations {
            by_impu, probes, ..
        } = &mut self.registrations;
        for ue in by_impu.get(&refused.impu).into_iter().flatten() {
            let binding = Binding::new(refused.service, ue.at(&refused.impu));
            let is_due = binding != *refused && !probes.values().any(|asked| *asked == binding);
            if let Some(client) = self.clients.get(&binding).filter(|_| is_due) {
                let options =
                    self.context
                        .address
                        .request(binding.service, Method::Options, client.target());
                probes.insert(
                    self.agent.request(now, self.context.core.hop(), options),
                    binding,
                );
            }
        }
    }

    /// The response to our OPTIONS, if that is what `id` names.
    pub(crate) fn on_probe_response(&mut self, now: Instant, id: RequestId, status: u16) {
        // Any other response comes from the client, or says nothing about it.
        if let Some(binding) = self.registrations.probes.remove(&id)
            && matches!(status, 408 | 430 | 480)
        {
            let hint = "a client did not answer OPTIONS when another needed its place, so it is logged off";
            let refusal = Refusal::new(status, "RFC 3261 11", hint);
            self.context.tap.refusal(&binding.impu, &refusal);
            self.log_off(now, &binding);
        }
    }
}

impl Registrations {
    /// A client has just been authorised, so an OPTIONS from before that proves nothing.
    pub(crate) fn heard_from(&mut self, binding: &Binding) {
        self.probes.retain(|_, asked| asked != binding);
    }
}
