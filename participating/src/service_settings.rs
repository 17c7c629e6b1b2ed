//! PUBLISH of the `poc-settings` event package (TS 24.379 7.3.3 to 7.3.5).

use std::time::Instant;

use mcx_documents::{
    info::{Field, Info},
    poc_settings::{self, ServiceSettings},
};
use mcx_protection::Association;
use mcx_signalling::Bodies;
use mcx_sip::{Operation, Rejection, Request, RequestId, Response};
use mcx_types::{ClientId, Deviations, Refusal, UserId, Warning};

use crate::{Participating, clients::Binding, keys, sender::Sender, watchers::Package};

pub(crate) type Publications = mcx_sip::Publications<Binding>;

pub(crate) fn publications() -> Publications {
    Publications::new(1..=u32::MAX)
}

impl Participating {
    pub(crate) fn publish_settings(
        &mut self,
        now: Instant,
        id: RequestId,
        request: &Request,
        sender: &Sender,
        mut bodies: Bodies,
    ) -> Result<(), Rejection> {
        let binding = &sender.binding;
        let association = self.agent.association(id);
        if request.headers.expires() == Some(0) {
            return self.remove_settings(now, id, request, binding, bodies);
        }
        let info = bodies.info()?;
        let authorised = self
            .authorise(binding, &info, association.as_ref(), &mut bodies)
            .inspect_err(|refusal| self.on_authorisation_refused(now, binding, refusal))?;
        let client = match &authorised {
            Some(authorised) => authorised.client.clone(),
            None => {
                self.bound_client(binding, &info, association.as_ref(), &mut bodies.deviations)?
            }
        };
        let settings = bodies.read(poc_settings::MIME_TYPE, |bytes, deviations| {
            ServiceSettings::parse(bytes, &client, deviations)
        })?;
        let publish = self.publications.check(&binding.resource(), request)?;
        if settings.is_none() && publish.operation != Operation::Refresh {
            let hint = format!("the PUBLISH has no {} body", poc_settings::MIME_TYPE);
            return Err(Refusal::new(400, "TS 24.379 7.2.2 step 6", hint).into());
        }
        bodies.tolerate(&self.context.tap, &binding.impu)?;

        let devices = match authorised {
            Some(authorised) => self.bind(now, binding, authorised, sender.local),
            None => {
                self.renew_key(now, binding, association);
                self.note_accepted(binding);
                None
            }
        };
        self.clients.note_source(binding, sender.source);
        let publication = publish.id;
        let response = self
            .publications
            .commit(now, publish, Some(binding.clone()));
        self.agent.respond(now, id, response.with_parts(devices));
        if let (Some(client), Some(settings)) = (self.clients.get_mut(binding), settings) {
            let is_first = client.settings.is_none();
            // A client that has lost its entity tag publishes anew.
            let replaced = client.settings.replace((publication, settings));
            let lost = replaced
                .map(|(old, _)| old)
                .filter(|old| *old != publication);
            if let Some(old) = lost {
                self.publications.remove(old);
            }
            let user = client.user.clone();
            self.notify_watchers(now, &user, Package::Settings, None);
            self.affiliate_implicitly(now, binding);
            if is_first {
                self.start_location_reporting(now, binding);
                self.announce_regroups(now, binding);
            }
            if is_first || lost.is_some() {
                self.announce_bearers(binding);
            }
        }
        Ok(())
    }

    /// The client that sends settings without a token (7.3.4 steps 4 to 6).
    fn bound_client(
        &self,
        binding: &Binding,
        info: &Info,
        association: Option<&Association>,
        deviations: &mut Deviations,
    ) -> Result<ClientId, Refusal> {
        const CLAUSE: &str = "TS 24.379 7.3.4 step 6";
        let client = self.clients.require(binding, CLAUSE)?;
        keys::require_as_before(client, association)?;
        if info
            .identity::<UserId>(Field::RequestUri)?
            .is_some_and(|user| user != client.user.id)
        {
            let hint = format!("another user is authorised on {binding}");
            return Err(Refusal::new(404, CLAUSE, hint).with_warning(Warning::USER_UNKNOWN));
        }
        client.check_id(info.identity(Field::ClientId)?.as_ref(), deviations);
        Ok(client.id.clone())
    }

    /// 7.3.5
    fn remove_settings(
        &mut self,
        now: Instant,
        id: RequestId,
        request: &Request,
        binding: &Binding,
        mut bodies: Bodies,
    ) -> Result<(), Rejection> {
        let publish = if request.headers.contains("SIP-If-Match") {
            Some(self.publications.check(&binding.resource(), request)?)
        } else {
            let detail = "the PUBLISH that removes the settings has no SIP-If-Match";
            bodies
                .deviations
                .note("removal-without-entity-tag", "RFC 3903 4.5", detail);
            None
        };
        bodies.tolerate(&self.context.tap, &binding.impu)?;
        let response = match publish {
            Some(publish) => self.publications.commit(now, publish, None),
            None => Response::new(200)
                .with_header("Expires", 0)
                .with_header("SIP-ETag", mcx_sip::random_token()),
        };
        self.agent.respond(now, id, response);
        self.log_off(now, binding);
        Ok(())
    }

    /// The affiliations go with the settings (7.3.5 note); the authorisation stays.
    pub(crate) fn expire_settings(&mut self, now: Instant) {
        while let Some((_, binding)) = self.publications.pop_expired(now) {
            if let Some(client) = self.clients.get_mut(&binding) {
                client.settings = None;
                let user = client.user.clone();
                self.notify_watchers(now, &user, Package::Settings, None);
                self.change_affiliations(now, &binding, Vec::new(), None);
            }
        }
    }
}
