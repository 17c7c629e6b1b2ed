//! MESSAGE requests, and those from one user to another in particular (TS 24.379 10.1.4.4, 10.1.5.4, 11.1.5.4, 11.1.7.4,
//! 11.1.8.4, 11.1.9.4).

use std::time::Instant;

use mcx_documents::info::{Field, Info};
use mcx_signalling::{AliasBinding, Bodies, Errand, Topic, data::facility_of, info_part, target};
use mcx_sip::{Method, Part, Rejection, Request, RequestId};
use mcx_types::{GroupId, Refusal, Service, UserId, Warning};

use crate::{Controlling, call::rules};

impl Controlling {
    pub(crate) fn on_message(
        &mut self,
        now: Instant,
        id: RequestId,
        service: Service,
        request: &Request,
    ) -> Result<(), Rejection> {
        let tags = request.headers.feature_tags("Accept-Contact");
        if !tags.has_icsi_in(service) {
            let hint = format!(
                "Accept-Contact must have +g.3gpp.icsi-ref with {}",
                service.icsi()
            );
            return Err(Refusal::new(403, "TS 24.379 11.1.5.4 step 2", hint).into());
        }
        let mut bodies = Bodies::new(service, request.parts());
        let info = bodies.info()?;
        if let Some(facility) = facility_of(&info, &bodies) {
            return Ok(self.on_data_message(now, (id, request), facility, info, bodies)?);
        }
        if let Some(regroup) = bodies.regroup()? {
            self.require_owned(regroup.id.as_str())?;
            self.ledger.await_the_others();
            return Ok(self.on_regroup_message(now, id, &info, regroup)?);
        }
        if let Some(binding) = AliasBinding::read(&info, &mut bodies)? {
            self.require_owned(binding.alias.as_str())?;
            self.ledger.await_the_others();
            self.bind_alias(now, &info, binding)?;
            self.agent
                .respond(now, id, self.context.address.response(service, 200));
            return Ok(());
        }
        let (errand, is_request) = match Topic::of(&info)? {
            Topic::Emergency => {
                return self.on_emergency_message(now, id, &info, bodies.location());
            }
            Topic::Request(errand) => (errand, true),
            Topic::Response(errand) => (errand, false),
        };
        let user = target(&mut bodies, "TS 24.379 11.1.5.4 step 3")?;
        if let Some(sender) = info.identity(Field::CallingUserId)? {
            self.keep_reachable(&sender, &mut vec![user.clone()])?;
        }
        let info = match errand {
            Errand::SelectGroup | Errand::GroupCall => {
                self.about_group(info, errand, is_request, &user)?
            }
            Errand::Transfer | Errand::Forward if is_request => {
                self.redirection(info, errand, &user)?
            }
            _ => info,
        };
        // Nothing has authorised an indicator here, and the client ID is the sender's.
        let info = info
            .without(&Field::INDICATORS)
            .without(&[Field::ClientId])
            .with(Field::RequestUri, &user);
        let sent = self.send_message(now, service, &user, [info_part(&info)]);
        self.relays.insert(service, sent, id);
        Ok(())
    }

    /// Sends a MESSAGE to the participating function that serves `user`.
    pub(crate) fn send_message(
        &mut self,
        now: Instant,
        service: Service,
        user: &UserId,
        parts: impl IntoIterator<Item = Part>,
    ) -> RequestId {
        let to = self.context.routes.server(user);
        let address = &self.context.address;
        let message = address.tagged_request(service, Method::Message, to.psi(service));
        self.agent.request(now, to.hop(), message.with_parts(parts))
    }

    /// Steps 2A, 3, 7 and 8 of 10.1.4.4 and 10.1.5.4.
    fn about_group(
        &self,
        info: Info,
        errand: Errand,
        is_request: bool,
        user: &UserId,
    ) -> Result<Info, Refusal> {
        if !is_request {
            let group = info.identity::<GroupId>(Field::RequestUri)?;
            return Ok(info.with_some(Field::CallingGroupId, group));
        }
        let (service, group) = (
            info.service(),
            self.group(
                info.service(),
                &info.required(Field::RequestUri, "TS 24.379 10.1.4.2.1")?,
            )?,
        );
        rules::is_for_use(
            &group,
            Warning::PRECONFIGURED_GROUP,
            "TS 24.379 10.1.4.4 step 2A",
        )?;
        rules::may_affiliate(&group, service, user, "TS 24.379 10.1.4.4 step 3")?;
        let absent = !self.affiliations.has(service, &group, user, None);
        if absent && errand == Errand::GroupCall {
            let hint = format!("{user} is not affiliated to {}", group.id);
            return Err(Refusal::new(403, "TS 24.379 10.1.5.4 step 3", hint)
                .with_warning(Warning::NOT_AFFILIATED));
        }
        Ok(info
            .with(Field::CallingGroupId, &group.id)
            .with_some(Field::AffiliationRequired, absent.then_some(true)))
    }

    /// Step 8 of 11.1.8.4 and 11.1.9.4. `user` is the one who is to make the new call.
    fn redirection(&self, info: Info, errand: Errand, user: &UserId) -> Result<Info, Refusal> {
        let to_alias = info.is_true(Field::CallToFunctionalAliasInd);
        let mut target: UserId = match errand {
            Errand::Transfer if !to_alias => return Ok(info),
            Errand::Transfer => info.required(Field::CalledPartyId, "TS 24.379 11.1.8.2.1")?,
            _ => info.required(Field::ForwardingTargetOrigId, "TS 24.379 11.1.9.2.1")?,
        };
        if to_alias {
            target = self
                .aliases
                .resolve(
                    info.service(),
                    &target,
                    user,
                    "TS 24.379 11.1.8.4 step 8, 11.1.9.4 step 8",
                )?
                .swap_remove(0);
        }
        // In a forwarding, 11.1.9.2.2 has the client read the called party, and 11.1.1.2.1.1 the target.
        let forwards = errand == Errand::Forward;
        Ok(info
            .with(Field::CalledPartyId, &target)
            .with_some(Field::CallToFunctionalAliasInd, to_alias.then_some(false))
            .with_some(Field::ForwardingTargetId, forwards.then_some(&target))
            .with_some(Field::ForwardingTargetIsAlias, forwards.then_some(to_alias)))
    }
}
