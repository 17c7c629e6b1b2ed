//! Establishment, modification and release (TS 24.379 8.2.2, 8.3.2, 8.4.2).

use std::time::Instant;

use mcx_documents::{
    info::Field,
    sdp::{self, Ice},
};
use mcx_media::plane::{self, LegId};
use mcx_signalling::{
    Bodies, Refresher,
    media::{self, Media},
    require_change, session_accepted, session_contact,
};
use mcx_sip::{Origin, Part, Rejection, Request, RequestId, Response, SessionId, random_token};
use mcx_types::{Refusal, Service, Warning};

use super::{Session, State, Timer, ended};
use crate::{
    Participating,
    call::{
        legs::leg_config,
        relay::source,
        streams::{Data, Speech, Standing, Streams},
    },
    clients::{Binding, Client},
    sender::Sender,
};

/// Each session holds three ports.
const MAX_PER_CLIENT: usize = 4;

impl Participating {
    /// A client is configured with one public service identity, so that serves for the set-up too
    /// (6.3.1.1): an INVITE to it with nothing but an offer asks for a session. MCData says so in
    /// its body (TS 24.282 6.3.1.2).
    pub(crate) fn asks_for_session(&self, invite: &Request) -> bool {
        let target = self
            .context
            .address
            .resolve(&invite.uri, &self.context.services);
        let Ok((service, None)) = target else {
            return false;
        };
        let parts = invite.parts();
        matches!(&parts[..], [only] if only.is(sdp::MIME_TYPE))
            || (service == Service::Mcdata
                && Bodies::new(service, parts)
                    .readable_info()
                    .is_some_and(|info| info.is_true(Field::PreEstablishedSessionInd)))
    }

    /// 8.2.2
    pub(crate) fn establish_session(
        &mut self,
        now: Instant,
        dialog: SessionId,
        invite: &Request,
        sender: &Sender,
        mut bodies: Bodies,
    ) -> Result<(), Refusal> {
        const CLAUSE: &str = "TS 24.379 8.2.2 step 2";
        let (context, binding, service) = (&self.context, &sender.binding, sender.binding.service);
        let not_allowed = |reason, hint| {
            Refusal::new(403, CLAUSE, hint).with_warning(match service {
                Service::Mcdata => Warning::NO_PRE_ESTABLISHED_SESSION,
                _ => Warning::not_allowed(reason),
            })
        };
        let client = self
            .clients
            .require(binding, CLAUSE)
            .map_err(|unknown| not_allowed("user authorisation", unknown.hint))?;
        if !client.profile(&context.catalog)?.enabled {
            return Err(not_allowed(
                "user authorisation",
                "the user profile is disabled by its <Status>".into(),
            ));
        }
        self.admit_call(|| false)?;
        if client.sessions.len() >= MAX_PER_CLIENT {
            let hint =
                format!("the client has {MAX_PER_CLIENT} pre-established sessions: release one");
            return Err(not_allowed("local policy", hint));
        }
        let offer = bodies.media()?;
        let uses_msrps = offer.data().is_some_and(|offer| offer.is_secure);
        if offer.data().is_some() && bodies.info_if_any()?.is_none() {
            let detail = "the INVITE has no information body with <pre-established-session-ind>";
            bodies.deviations.note(
                "no-pre-established-session-ind",
                "TS 24.282 18.3.2.1",
                detail,
            );
        }
        bodies
            .deviations
            .extend(invite.headers.feature_tags("Accept-Contact").deviation());
        bodies.tolerate(&context.tap, &binding.impu)?;

        let call_id = invite.headers.call_id();
        let (streams, answer) = self.open_standing(client, sender, call_id, offer)?;
        let leg = streams.leg();
        let uri = context
            .address
            .session_identity(service, &format!("pre.{}", random_token()));
        if let Some(client) = self.clients.get_mut(binding) {
            client.sessions.push(leg);
        }
        self.sessions.by_dialog.insert(dialog, leg);
        let session = Session {
            binding: binding.clone(),
            dialog,
            uri,
            call_id: call_id.to_owned(),
            replaces: None,
            streams,
            state: State::NotInUse,
            identity: Default::default(),
            cause: None,
            why: Default::default(),
            unacknowledged: None,
            referral: Default::default(),
            restoring: Default::default(),
        };
        let response = session_accepted(
            self.context
                .address
                .response(service, 200)
                .with_parts([answer]),
            &session_contact(session.facility(), &session.uri, true),
            Refresher::Uac,
            "timer, tdialog, norefersub",
        );
        self.agent.accept(now, dialog, response);
        self.sessions.all.insert(leg, session);
        self.note_transport(binding, uses_msrps);
        Ok(())
    }

    /// Reserves the media of a session, and gives the answer to its offer.
    fn open_standing(
        &self,
        client: &Client,
        sender: &Sender,
        name: &str,
        offer: Media,
    ) -> Result<(Streams, Part), Refusal> {
        let (context, source) = (&self.context, Some(sender.source));
        let ends = (sender.local, context.standing_attachment(sender.local));
        let ice = Ice {
            username: random_token(),
            password: random_token(),
        };
        let offer = match offer {
            Media::Speech(offer) => *offer,
            Media::Data(offer) => {
                let leg = self.open_data_leg(client, ends, (name, None))?;
                let mut data = Data::new(client, leg, source, None);
                let answer = data.stand(&*context.media, *offer, ice);
                return Ok((Streams::Data(Box::new(data)), answer));
            }
        };
        let events = context.media_events.clone();
        let needs = plane::Standing {
            ice_password: ice.password.clone(),
            events: Box::new(move |event| events(event)),
        };
        let standing = Standing::new(offer, ice)?;
        // Call control is under the CSK (TS 24.380 13.1), and floor control shares its channel.
        let has_srtcp = client.association.is_some();
        let config = leg_config(client, has_srtcp, ends, name);
        let leg = context.media.open_standing_leg(config, needs);
        let leg = leg.map_err(|error| media::unavailable(&error))?;
        let mut speech = Speech::new(client, leg, source, has_srtcp);
        let answer = speech.stand(&*context.media, standing);
        Ok((Streams::Speech(Box::new(speech)), answer))
    }

    /// The client has our SDP, so the session can take calls.
    pub(crate) fn on_session_confirmed(&mut self, dialog: SessionId, ack: &Request) {
        if let Some(session) = self
            .sessions
            .of_dialog(dialog)
            .and_then(|leg| self.sessions.all.get_mut(&leg))
        {
            // RFC 3891 3: to-tag is the tag of whoever gets the Replaces.
            let [theirs, ours] =
                ["From", "To"].map(|name| ack.headers.tag(name).unwrap_or_default());
            session.replaces = Some(format!(
                "{};to-tag={theirs};from-tag={ours}",
                session.call_id
            ));
        }
    }

    /// 8.3.2.1
    pub(crate) fn modify_session(
        &mut self,
        now: Instant,
        leg: LegId,
        id: RequestId,
        request: &Request,
        origin: &Origin,
    ) -> Result<(), Rejection> {
        require_change(request)?;
        let (context, session) = (
            &self.context,
            self.sessions.all.get_mut(&leg).ok_or_else(ended)?,
        );
        let service = session.binding.service;
        let mut bodies = Bodies::new(service, request.parts());
        let offer = bodies.media()?;
        let info = bodies.info_if_any()?;
        if info.is_some_and(|info| !info.is_true(Field::PreEstablishedSessionInd)) {
            // It crossed our Disconnect, and a 200 would tell of an upgrade that never was.
            let hint = "the pre-established session has no call to change: make one by REFER";
            return Err(Refusal::new(403, "TS 24.379 8.3.2.1", hint).into());
        }
        bodies.tolerate(&context.tap, &session.binding.impu)?;
        session.streams.heard_from(source(origin));
        let answer = session.streams.restand(&*context.media, offer)?;
        self.agent.respond(
            now,
            id,
            context.address.response(service, 200).with_parts(answer),
        );
        Ok(())
    }

    /// The response to a request of our own in a session, if that is what `id` names.
    pub(crate) fn on_session_response(
        &mut self,
        now: Instant,
        id: RequestId,
        response: &Response,
        origin: &Origin,
    ) {
        let Some((leg, session)) = self
            .sessions
            .requests
            .remove(&id)
            .and_then(|leg| Some((leg, self.sessions.all.get_mut(&leg)?)))
        else {
            return;
        };
        if matches!(session.state, State::Ringing(own, _) if own == id) {
            return self.on_ring_response(now, leg, response, origin);
        }
        let restores = session.restoring.request.take_if(|own| *own == id);
        let answer = Bodies::new(session.binding.service, response.parts()).media();
        if let Some(answer) = answer.ok().filter(|_| response.is_success()) {
            let call = self.calls.find(session.dialog);
            let streams = call.map_or(&mut session.streams, |(call, _)| &mut call.streams);
            streams.take_answer(&*self.context.media, &answer);
            if let Some(speech) = restores.and(streams.speech_mut()) {
                speech.end_restoring();
            }
        }
        match &session.state {
            State::Keying(Some(own), connect) if *own == id => match response.is_success() {
                true => {
                    let connect = (**connect).clone();
                    self.connect(now, leg, connect);
                }
                false => self.release(now, leg, None),
            },
            State::Cancelling(own) if *own == id && !response.is_success() => {
                session.state = State::NotInUse
            }
            State::Cancelling(own) | State::Informing(own) if *own == id => {
                self.disconnect(now, leg)
            }
            _ => {}
        }
        self.restore_later(now, leg);
    }

    /// Sends a request of our own in a session's dialog.
    pub(super) fn request_in_session(
        &mut self,
        now: Instant,
        leg: LegId,
        request: Request,
    ) -> Option<RequestId> {
        let id = self
            .agent
            .request_in(now, self.sessions.all.get(&leg)?.dialog, request)?;
        self.sessions.requests.insert(id, leg);
        Some(id)
    }

    /// 8.4.2.1, if `dialog` is a session's. A call over it ends as it would with a dialog of its own.
    pub(crate) fn on_session_ended(&mut self, now: Instant, dialog: SessionId) {
        self.sessions.timers.cancel(&Timer::Replaced(dialog));
        if let Some(leg) = self.sessions.of_dialog(dialog) {
            self.remove_session(now, leg);
        }
    }

    /// Releases the pre-established sessions of a client, and any call over them (TS 24.379 8.4.2.2).
    /// Gives whether it had any.
    pub(crate) fn release_sessions_of(&mut self, now: Instant, binding: &Binding) -> bool {
        let legs = self
            .clients
            .get(binding)
            .map(|client| client.sessions.clone())
            .unwrap_or_default();
        for leg in &legs {
            self.release_session(now, *leg);
        }
        !legs.is_empty()
    }

    pub(crate) fn release_all_sessions(&mut self, now: Instant) {
        for leg in Vec::from_iter(self.sessions.all.keys().copied()) {
            self.release_session(now, leg);
        }
    }

    /// 8.4.2.2
    pub(crate) fn release_session(&mut self, now: Instant, leg: LegId) {
        self.release_session_because(now, leg, None);
    }

    /// The same with a Reason in the BYE (RFC 3326).
    pub(crate) fn release_session_because(
        &mut self,
        now: Instant,
        leg: LegId,
        reason: Option<&str>,
    ) {
        let Some(session) = self.remove_session(now, leg) else {
            return;
        };
        if self.calls.has_session(session.dialog) {
            return self.release_because(now, leg, None, reason);
        }
        let bye = self.bye(session.binding.service, reason);
        self.agent.hang_up(now, session.dialog, bye);
    }

    /// Forgets a session. If a call has its leg, the leg is that call's to close.
    pub(super) fn remove_session(&mut self, now: Instant, leg: LegId) -> Option<Session> {
        self.fail_refer(now, leg, Response::new(487));
        let session = self.sessions.all.remove(&leg)?;
        self.sessions.by_dialog.remove(&session.dialog);
        self.sessions.requests.retain(|_, own| *own != leg);
        self.sessions.timers.cancel(&Timer::Repeat(leg));
        self.sessions.timers.cancel(&Timer::Restore(leg));
        if let Some(client) = self.clients.get_mut(&session.binding) {
            client.sessions.retain(|other| *other != leg);
        }
        if !self.calls.all.contains_key(&leg) {
            self.context.media.close_leg(leg);
        }
        Some(session)
    }
}
