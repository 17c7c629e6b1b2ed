//! MESSAGE requests from one user to another (TS 24.379 10.1.4.4, 10.1.5.4, 11.1.5.4, 11.1.7.4,
//! 11.1.8.4, 11.1.9.4).

use std::time::Instant;

use mcx_documents::info::{Field, Info};
use mcx_signalling::{Bodies, Errand, Topic, info_part, target};
use mcx_sip::{Method, Part, Rejection, Request, RequestId};
use mcx_types::{GroupId, Refusal, Service, UserId, Warning};

use crate::{
    Controlling,
    affiliation::Member,
    call::{no_alias, rules},
};

impl Controlling {
    pub(crate) fn on_message(
        &mut self,
        now: Instant,
        id: RequestId,
        service: Service,
        request: &Request,
    ) -> Result<(), Rejection> {
        if !request
            .headers
            .feature_tags("Accept-Contact")
            .has_icsi(service.icsi())
        {
            let hint = format!(
                "Accept-Contact must have +g.3gpp.icsi-ref with {}",
                service.icsi()
            );
            return Err(Refusal::new(403, "TS 24.379 11.1.5.4 step 2", hint).into());
        }
        let mut bodies = Bodies::new(service, request.parts());
        let info = bodies.info()?;
        let (errand, is_request) = match Topic::of(&info)? {
            Topic::Emergency => {
                return self.on_emergency_message(now, id, &info, bodies.location());
            }
            Topic::Request(errand) => (errand, true),
            Topic::Response(errand) => (errand, false),
        };
        let user = target(&mut bodies, "TS 24.379 11.1.5.4 step 3")?;
        let info = match errand {
            Errand::SelectGroup | Errand::GroupCall => {
                self.about_group(info, errand, is_request, &user)?
            }
            Errand::Transfer | Errand::Forward if is_request => redirection(info, errand)?,
            _ => info,
        };
        // Nothing has authorised an indicator here, and the client ID is the sender's.
        let info = info
            .without(&Field::INDICATORS)
            .without(&[Field::ClientId])
            .with(Field::RequestUri, user);
        let sent = self.send_message(now, service, [info_part(&info)]);
        self.relays.insert(service, sent, id);
        Ok(())
    }

    /// Sends a MESSAGE to the user that its body names.
    pub(crate) fn send_message(
        &mut self,
        now: Instant,
        service: Service,
        parts: impl IntoIterator<Item = Part>,
    ) -> RequestId {
        let to = &self.context.participating;
        let message =
            self.context
                .address
                .tagged_request(service, Method::Message, to.psi(service));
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
            self.group(&info.required(Field::RequestUri, "TS 24.379 10.1.4.2.1")?)?,
        );
        rules::is_for_use(
            &group,
            Warning::PRECONFIGURED_GROUP,
            "TS 24.379 10.1.4.4 step 2A",
        )?;
        rules::may_affiliate(&group, service, user, "TS 24.379 10.1.4.4 step 3")?;
        let member = Member {
            service,
            group: group.id.clone(),
            user: user.clone(),
        };
        let absent = self.affiliations.clients(&member).is_empty();
        if absent && errand == Errand::GroupCall {
            let hint = format!("{user} is not affiliated to {}", group.id);
            return Err(Refusal::new(403, "TS 24.379 10.1.5.4 step 3", hint)
                .with_warning(Warning::NOT_AFFILIATED));
        }
        Ok(info
            .with(Field::CallingGroupId, &group.id)
            .with_some(Field::AffiliationRequired, absent.then_some(true)))
    }
}

/// Step 8 of 11.1.8.4 and 11.1.9.4.
fn redirection(info: Info, errand: Errand) -> Result<Info, Refusal> {
    if info.is_true(Field::CallToFunctionalAliasInd) {
        return Err(no_alias("TS 24.379 11.1.8.4 step 8a"));
    }
    if errand == Errand::Transfer {
        return Ok(info);
    }
    // 11.1.1.2.1.1 has the client read the first of these, and 11.1.9.2.2 the second.
    let target: UserId = info.required(Field::ForwardingTargetOrigId, "TS 24.379 11.1.9.2.1")?;
    Ok(info
        .with(Field::ForwardingTargetId, &target)
        .with(Field::CalledPartyId, &target)
        .with(Field::ForwardingTargetIsAlias, false))
}
