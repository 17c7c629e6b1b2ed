//! An INVITE for the controlling function, and the checks that every kind of call shares
//! (TS 24.379 10.1.1.4.2 steps 2 to 4 and 10 to 12, 11.1.1.4.2 steps 5 to 8).

use std::{sync::Arc, time::Instant};

use mcx_documents::{
    config::ServiceConfig,
    info::{Field, Info, SessionType},
    sdp::Description,
};
use mcx_signalling::{Bodies, Commencement, info_part};
use mcx_sip::{Headers, Request, Response, SessionId};
use mcx_types::{ClientId, Refusal, Service, UserId, Warning};

use super::negotiation;
use crate::Controlling;

const CLAUSE: &str = "TS 24.379 10.1.1.4.2";

/// An initial INVITE, read.
#[derive(Clone)]
pub(super) struct Invite {
    pub(super) session: SessionId,
    pub(super) service: Service,
    pub(super) config: Arc<ServiceConfig>,
    pub(super) kind: SessionType,
    pub(super) caller: UserId,
    pub(super) client: Option<ClientId>,
    pub(super) privacy: bool,
    pub(super) info: Info,
    pub(super) offer: Description,
}

impl Controlling {
    /// `name` is that of the session to rejoin, if the Request-URI is a session identity.
    pub(crate) fn on_invite(
        &mut self,
        now: Instant,
        session: SessionId,
        service: Service,
        name: Option<&str>,
        request: &Request,
    ) -> Result<(), Refusal> {
        let headers = &request.headers;
        if headers.feature_tags("Contact").has("isfocus") {
            let hint = "this server is never the non-controlling function of a group";
            return Err(Refusal::new(403, "TS 24.379 6.3.1.1", hint)
                .with_warning(Warning::ISFOCUS_ALREADY_ASSIGNED));
        }
        let config = self.context.catalog.service_config(service);
        let config = config.ok_or_else(|| {
            Refusal::new(
                500,
                CLAUSE,
                format!("{service} has no service configuration document"),
            )
        })?;
        let mut bodies = Bodies::new(service, request.parts());
        let info = bodies.info()?;
        let invite = Invite {
            session,
            service,
            kind: info.session_type().ok_or_else(|| {
                Refusal::new(400, CLAUSE, "the INVITE has no known <session-type>")
            })?,
            caller: info.required(Field::CallingUserId, CLAUSE)?,
            client: info.identity(Field::ClientId)?,
            privacy: headers.withholds_identity(),
            offer: bodies.sdp()?,
            config,
            info,
        };
        let named = invite.info.identity(Field::RequestUri).ok().flatten();
        let group = named.and_then(|id| self.context.catalog.group(&id));
        negotiation::usable_codecs(&invite.offer, group.as_deref(), &self.settings.codecs)?;
        if let Some(response) =
            self.refuse_priority(&invite.caller, &invite.info, headers, &invite.config)
        {
            self.agent.reject(now, session, response);
            return Ok(());
        }
        if invite.kind.is_group() && !headers.feature_tags("Accept-Contact").has_service(service) {
            let hint = format!(
                "Accept-Contact must have +{} and +g.3gpp.icsi-ref with {}",
                service.feature_tag(),
                service.icsi()
            );
            return Err(Refusal::new(403, "TS 24.379 10.1.1.4.2 step 3", hint));
        }
        match name {
            Some(name) => self.rejoin(now, invite, name),
            None if invite.kind.is_group() => self.call_group(now, invite),
            None => self.call_users(now, invite, Commencement::read(headers), &mut bodies),
        }
    }

    /// The 403 for a request that asks for priority, which this server grants to nobody (6.3.3.1.14).
    pub(super) fn refuse_priority(
        &self,
        user: &UserId,
        info: &Info,
        headers: &Headers,
        config: &ServiceConfig,
    ) -> Option<Response> {
        let no = Info::new(info.service());
        let reserved = [&config.emergency_priority, &config.imminent_peril_priority];
        let (clause, hint, body) = if info.is_true(Field::EmergencyInd) {
            let body = no
                .with(Field::EmergencyInd, false)
                .with(Field::AlertInd, false);
            (
                "TS 24.379 10.1.1.4.2 step 10",
                "this server has no emergency calls",
                Some(body),
            )
        } else if info.is_true(Field::ImminentPerilInd) {
            (
                "TS 24.379 10.1.1.4.2 step 11",
                "this server has no imminent peril calls",
                Some(no.with(Field::ImminentPerilInd, false)),
            )
        } else if reserved.into_iter().any(|value| {
            *value != config.normal_priority && headers.has("Resource-Priority", &value.to_string())
        }) {
            (
                "TS 24.379 10.1.1.4.2 step 12",
                "a normal call has the Resource-Priority of an emergency or an imminent peril",
                None,
            )
        } else {
            return None;
        };
        let refusal = Refusal::new(403, clause, hint);
        self.context.tap.refusal(user, &refusal);
        Some(
            Response::refusing(&refusal, self.context.address.host())
                .with_parts(body.as_ref().map(info_part)),
        )
    }
}

pub(super) fn no_such_call() -> Refusal {
    Refusal::new(
        404,
        "TS 24.379 10.1.1.4.5.1 step 2",
        "the call has ended: start a new one",
    )
    .with_warning(Warning::NO_SUCH_GROUP_CALL)
}
