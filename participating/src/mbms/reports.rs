//! A client's listening status and suspension reports (TS 24.379 14.2.3, 14.2.4).

use std::time::Instant;

use mcx_documents::{
    info::Field,
    mbms::{self, Listening, UsageInfo},
};
use mcx_media::plane::LegId;
use mcx_signalling::{Bodies, mbms::MusikKind};
use mcx_sip::{Request, RequestId, Uri};
use mcx_types::{Deviations, Refusal, Service, Tmgi, UserId};

use super::{SERVICES, Stage};
use crate::{
    Participating,
    clients::{Binding, Client},
};

const CLAUSE: &str = "TS 24.379 14.2.3";
const ABNORMAL: &str = "TS 24.379 14.2.4";

impl Participating {
    /// Whether a client's MESSAGE is about MBMS: by its Request-URI (6.3.1.1), or by its body.
    pub(crate) fn is_mbms_report(
        &self,
        service: Service,
        request: &Request,
        bodies: &Bodies,
    ) -> bool {
        SERVICES.contains(&service)
            && (self.is_for_mbms_identity(service, request)
                || bodies.has(&mbms::mime_type(service)))
    }

    fn is_for_mbms_identity(&self, service: Service, request: &Request) -> bool {
        request.uri.user() == self.context.address.mbms_psi(service).user()
    }

    pub(crate) fn on_mbms_report(
        &mut self,
        now: Instant,
        (id, request): (RequestId, &Request),
        binding: &Binding,
        mut bodies: Bodies,
    ) -> Result<(), Refusal> {
        let client = self.clients.require(binding, ABNORMAL);
        let client = client.map_err(|unknown| Refusal::new(403, ABNORMAL, unknown.hint))?;
        let mut report = read(client, &mut bodies)?;
        if !self.is_for_mbms_identity(binding.service, request) {
            let psi = self.context.address.mbms_psi(binding.service);
            let detail = format!("the report must go to {psi}, which the announcement asserts");
            let deviations = &mut bodies.deviations;
            deviations.note("mbms-wrong-identity", "TS 24.379 14.3.3.2", detail);
        }
        self.note_unknown(client, &report, &mut bodies.deviations);
        self.drop_unusable(client, &mut report);
        if let Some(status) = &mut report.suspension {
            self.vet_suspension(client, status, &mut bodies.deviations);
        }
        bodies.tolerate(&self.context.tap, &binding.impu)?;

        self.take_report(binding, &report);
        let response = self.context.address.response(binding.service, 200);
        self.agent.respond(now, id, response);
        Ok(())
    }

    /// A client without a CSK gets no keys, and what a protected one is sent must not go in clear.
    fn drop_unusable(&self, client: &Client, report: &mut UsageInfo) {
        let is_protected = self.context.protects_bearers && client.association.is_some();
        let is_usable = |tmgi: &Tmgi| {
            let Some(bearer) = self.mbms.bearer_of(&client.binding, tmgi) else {
                return false;
            };
            let is_usable = bearer.mscck.is_some() == is_protected;
            if !is_usable {
                let binding = &client.binding;
                tracing::info!("{binding} keeps unicast: it is not protected as {tmgi} is");
            }
            is_usable
        };
        for status in &mut report.listening {
            status.tmgis.retain(is_usable);
        }
        if let Some(status) = &mut report.suspension {
            status.suspended.retain(is_usable);
        }
    }

    /// A report may cross a cancellation or the end of a call, so what has lately gone is no finding.
    fn note_unknown(&self, client: &Client, report: &UsageInfo, deviations: &mut Deviations) {
        let listened = report.listening.iter().flat_map(|status| &status.tmgis);
        let suspended = report.suspension.iter().flat_map(|it| &it.suspended);
        for tmgi in listened.chain(suspended) {
            if self.mbms.bearer_of(&client.binding, tmgi).is_none()
                && !self.mbms.cancelled.contains(tmgi)
            {
                let detail = format!("the report names the TMGI {tmgi}, which was not announced");
                deviations.note("mbms-unknown-tmgi", CLAUSE, detail);
            }
        }
        for status in &report.listening {
            let is_aimless = status.sessions.is_empty() && status.general_purpose.is_none();
            if is_aimless || status.tmgis.is_empty() {
                let detail = "the status needs a <TMGI>, and a <session-id> or <general-purpose>";
                deviations.note("mbms-incomplete-status", "TS 24.379 F.2.3", detail);
            }
            for session in &status.sessions {
                let was_known = |uri| client.known_calls.group_of(&uri).is_some();
                if self.leg_in(client, session).is_none()
                    && !Uri::parse(session).is_ok_and(was_known)
                {
                    let detail = "the <session-id> is that of no group call of the client: \
                                  take it from the call's Contact, or from its Connect";
                    deviations.note("mbms-unknown-session", CLAUSE, detail);
                }
            }
        }
    }

    /// The client's leg in the group call of this identity.
    fn leg_in(&self, client: &Client, session: &str) -> Option<LegId> {
        let session = Uri::parse(session).ok()?.aor();
        client.calls.iter().copied().find(|leg| {
            let group = self.mbms.groups_by_leg.get(leg);
            let calls = group.and_then(|group| self.mbms.calls.get(group));
            let mut calls = calls.into_iter().flatten();
            calls.any(|call| call.session == session && call.members.contains_key(leg))
        })
    }

    fn take_report(&mut self, binding: &Binding, report: &UsageInfo) {
        let suspended = |function: &Self| {
            let bearers = function.mbms.bearers.values();
            Vec::from_iter(bearers.map(|bearer| bearer.is_suspended()))
        };
        let before = suspended(self);
        for status in &report.listening {
            self.take_general_purpose(binding, status);
            self.take_sessions(binding, status);
        }
        if let Some(status) = &report.suspension {
            self.take_suspension(binding, status);
        }
        if suspended(self) != before {
            return self.mbms.steer_all(&self.context);
        }
        self.steer_calls_of(binding);
    }

    pub(super) fn steer_calls_of(&mut self, binding: &Binding) {
        for leg in self.clients.get(binding).iter().flat_map(|it| &it.calls) {
            if let Some(group) = self.mbms.groups_by_leg.get(leg).cloned() {
                self.mbms.steer(&self.context, &group);
            }
        }
    }

    fn take_general_purpose(&mut self, binding: &Binding, status: &Listening) {
        let listens = status.is_listening;
        // With a session beside it, the other value only says that nothing has changed here.
        let applies = |value| value == listens || (!listens && status.sessions.is_empty());
        if !status.general_purpose.is_some_and(applies) {
            return;
        }
        let mbms = &mut self.mbms;
        for tmgi in &status.tmgis {
            let Some(bearer) = mbms.bearers.get_mut(tmgi) else {
                continue;
            };
            bearer.set_listening(&self.context, binding, listens);
            if listens {
                // A suspension that took place ends without a report of its own.
                bearer.suspended_by.remove(binding);
                if bearer.settings.musik == MusikKind::Default {
                    mbms.outbox.forgive(binding);
                    mbms.outbox.grant_default(binding);
                }
                continue;
            }
            // Note 2: nor does it listen to any call there.
            for leg in self.clients.get(binding).iter().flat_map(|it| &it.calls) {
                if let Some((_, call)) = mbms.call_of(*leg).filter(|(_, call)| call.is_on(*tmgi))
                    && let Some(member) = call.members.get_mut(leg)
                {
                    member.has_reported = false;
                }
            }
        }
    }

    fn take_sessions(&mut self, binding: &Binding, status: &Listening) {
        for session in &status.sessions {
            let client = self.clients.get(binding);
            if let Some(leg) = client.and_then(|client| self.leg_in(client, session))
                && let Some((_, call)) = self.mbms.call_of(leg)
                && let Some(conversation) = &call.conversation
                && status.tmgis.contains(&conversation.tmgi)
                // The report may overtake the media plane's word that the call is mapped.
                && matches!(conversation.stage, Stage::Asked | Stage::Mapped)
                && let Some(member) = call.members.get_mut(&leg)
            {
                member.has_reported = status.is_listening;
                member.musik.forgive();
                self.mbms.outbox.forgive(binding);
            }
        }
    }
}

/// The report, which must be the client's own.
fn read(client: &Client, bodies: &mut Bodies) -> Result<UsageInfo, Refusal> {
    let service = client.binding.service;
    let mime_type = mbms::mime_type(service);
    let report = bodies.read(&mime_type, |bytes, deviations| {
        UsageInfo::parse(service, bytes, deviations)
    })?;
    let report = report.unwrap_or_default();
    if !report.announcements.is_empty() {
        let hint = "only the server announces bearers: leave <announcement> out";
        return Err(Refusal::new(403, ABNORMAL, hint));
    }
    match bodies.info()?.identity::<UserId>(Field::RequestUri)? {
        Some(user) if user == client.user.id => {}
        Some(user) => {
            let hint = format!("the report names {user}, who is not authorised on its sender");
            return Err(Refusal::new(403, CLAUSE, hint));
        }
        None => {
            let element = Field::RequestUri.name(service);
            let detail = format!("the report has no <{element}> with the user's ID");
            bodies.deviations.note("mbms-no-user", CLAUSE, detail);
        }
    }
    if report.listening.is_empty() && report.suspension.is_none() {
        let hint = format!("the MESSAGE has no {mime_type} with a listening or suspension status");
        return Err(Refusal::new(400, CLAUSE, hint));
    }
    Ok(report)
}
