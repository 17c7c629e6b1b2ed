//! An INVITE for the controlling function, and the checks that every kind of call shares
//! (TS 24.379 10.1.1.4.2 steps 2 and 3, 11.1.1.4.2 step 5).

use std::{sync::Arc, time::Instant};

use mcx_documents::{
    config::{Group, Permission, ServiceConfig},
    info::{Field, Info, SessionType},
    location::Report,
};
use mcx_media::plane::CallPriority;
use mcx_signalling::{Bodies, Communication, media::Media, require};
use mcx_sip::{Headers, Rejection, Request, SessionId};
use mcx_types::{ClientId, Refusal, Service, UserId, Warning};

use super::{
    formats,
    priority::{Grant, has_priority},
};
use crate::Controlling;

const CLAUSE: &str = "TS 24.379 10.1.1.4.2";
const KEPT: &[&str] = &[
    "Resource-Priority",
    "Answer-Mode",
    "Priv-Answer-Mode",
    "Replaces",
    "Referred-By",
    "Call-ID",
];

/// An INVITE or a re-INVITE, read.
#[derive(Clone)]
pub(super) struct Invite {
    pub(super) session: SessionId,
    pub(super) service: Service,
    pub(super) config: Arc<ServiceConfig>,
    pub(super) kind: SessionType,
    pub(super) caller: UserId,
    pub(super) client: Option<ClientId>,
    pub(super) privacy: bool,
    /// The functional alias that the caller states.
    pub(super) alias: Option<UserId>,
    /// The constituent through which it calls a temporary group or a regroup, once it is admitted.
    pub(super) constituent: Option<Arc<Group>>,
    pub(super) headers: Headers,
    pub(super) info: Info,
    pub(super) offer: Media,
    pub(super) location: Option<Report>,
    /// Empty until it is judged.
    pub(super) grant: Grant,
}

impl Invite {
    pub(super) fn read(
        session: SessionId,
        config: Arc<ServiceConfig>,
        info: Info,
        request: &Request,
        bodies: &mut Bodies,
    ) -> Result<Self, Refusal> {
        Ok(Self {
            session,
            service: info.service(),
            kind: info.session_type().ok_or_else(|| {
                Refusal::new(400, CLAUSE, "the INVITE has no known <session-type>")
            })?,
            caller: info.required(Field::CallingUserId, CLAUSE)?,
            client: info.identity(Field::ClientId)?,
            privacy: request.headers.withholds_identity(),
            alias: info.identity(Field::FunctionalAliasUri)?,
            constituent: None,
            headers: request.headers.only(KEPT),
            offer: bodies.media()?,
            location: bodies.location(),
            grant: Grant::default(),
            config,
            info,
        })
    }

    /// Whether a session of the caller's with this client may be the sender's own.
    pub(super) fn is_from(&self, client: Option<&ClientId>) -> bool {
        client.is_none() || self.client.is_none() || client == self.client.as_ref()
    }

    /// The priority that its sender counts as knowing, in a call that has `level`. In a chat that
    /// is what Resource-Priority says, so that a wrong one gets corrected (10.1.2.4.1.1 step 14a).
    pub(super) fn known_priority(&self, level: CallPriority) -> CallPriority {
        let levels = [level, CallPriority::Emergency, CallPriority::ImminentPeril];
        let stated = levels
            .into_iter()
            .find(|level| has_priority(&self.headers, &self.config, *level));
        match self.kind {
            SessionType::Chat => stated.unwrap_or_default(),
            _ => level,
        }
    }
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
    ) -> Result<(), Rejection> {
        let headers = &request.headers;
        if headers.feature_tags("Contact").has("isfocus") {
            let hint = "this server is never the non-controlling function for another controlling function";
            return Err(Refusal::new(403, "TS 24.379 6.3.1.1", hint)
                .with_warning(Warning::ISFOCUS_ALREADY_ASSIGNED)
                .into());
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
        let mut info = self.without_idle_indicators(bodies.info()?, CallPriority::Normal)?;
        if !info.is_true(Field::EmergencyInd) && !info.is_true(Field::ImminentPerilInd) {
            // In an initial INVITE they cancel nothing: they say that the call is a normal one.
            info = info.without(&Field::INDICATORS);
        }
        let data = Communication::of(&info)?;
        let invite = Invite::read(session, config, info, request, &mut bodies)?;
        let named = invite.info.identity(Field::RequestUri).ok().flatten();
        let group = named.and_then(|id| self.find_group(service, &id));
        if let Some(offer) = invite.offer.speech() {
            formats::usable(service, offer, group.as_deref(), &self.settings)?;
        }
        let facility = Communication::facility(data, service);
        if (invite.kind.is_group() || data.is_some())
            && !headers.feature_tags("Accept-Contact").has_service(facility)
        {
            let hint = format!(
                "Accept-Contact must have +{} and +g.3gpp.icsi-ref with {}",
                facility.feature_tag(),
                facility.icsi()
            );
            let clause = data.map_or("TS 24.379 10.1.1.4.2 step 3", |data| {
                data.clause([
                    "TS 24.282 9.2.3.4.4 step 3",
                    "TS 24.282 9.2.4.4.4 step 3",
                    "TS 24.282 10.2.5.4.4 step 5",
                ])
            });
            return Err(Refusal::new(403, clause, hint).into());
        }
        if let Some(data) = data {
            return self.communicate(now, (invite, data), &mut bodies);
        }
        if name.is_none() && !matches!(invite.kind, SessionType::Prearranged | SessionType::Chat) {
            self.require_own_caller(&invite.caller)?;
        }
        match (name, invite.kind) {
            (Some(name), _) => self.rejoin(now, invite, name),
            (None, SessionType::Prearranged | SessionType::Chat) => self.call_group(now, invite),
            (None, SessionType::Adhoc) => self.call_adhoc(now, invite, &mut bodies),
            (None, kind) if kind.is_with_server() => self.call_server(now, invite),
            (None, _) => self.call_users(now, invite, &mut bodies),
        }
    }

    /// Refuses a user whose profile lacks a permission.
    pub(super) fn require(
        &self,
        service: Service,
        user: &UserId,
        permission: Permission,
        clause: &'static str,
        warning: Warning,
    ) -> Result<(), Refusal> {
        match self.context.catalog.user_profile(service, user) {
            Some(profile) => require(&profile, permission, clause, warning),
            None if self.is_vouched_for(service, user) => Ok(()),
            None => Err(
                Refusal::new(403, clause, format!("{user} has no user profile here"))
                    .with_warning(warning),
            ),
        }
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
