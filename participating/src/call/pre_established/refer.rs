//! A REFER for a pre-established session (TS 24.379 6.3.2.1.4, 6.3.2.1.7).

use std::time::{Duration, Instant};

use mcx_documents::info::{Field, Info, SessionType};
use mcx_media::plane::LegId;
use mcx_signalling::{Bodies, may_release_listening, session_contact};
use mcx_sip::{Headers, Origin, Request, RequestId, Response, Uri};
use mcx_types::{Refusal, Service};

use super::{
    Session, State, Timer,
    control::session_identity,
    ended,
    outgoing::Referral,
    referred::{self, Referred},
    state::TERMINATED,
};
use crate::{
    Participating,
    call::{Access, Face, relay::source, streams::Streams},
    sender::Sender,
};

/// How long a REFER waits for the answer that it is to carry: less than its Timer F.
const ANSWER_WAIT: Duration = Duration::from_secs(25);
/// How long one for a priority call waits for the controlling function to judge it: less than T1.
const JUDGEMENT_WAIT: Duration = Duration::from_millis(400);

impl Session {
    /// Whether `named` stands for its call. Before the Connect, the client knows only the session's own URI.
    fn is_named(&self, named: &Uri) -> bool {
        let is_it = |uri: &Uri| uri.aor() == named.aor();
        is_it(&self.uri) || Uri::parse(&self.identity.uri).is_ok_and(|uri| is_it(&uri))
    }
}

impl Participating {
    /// A REFER outside any dialog. Its Request-URI or its Target-Dialog names the session.
    pub(crate) fn on_refer(
        &mut self,
        now: Instant,
        id: RequestId,
        refer: &Request,
        sender: &Sender,
        mut bodies: Bodies,
    ) -> Result<(), Refusal> {
        let leaves = referred::call_to_leave(refer).is_some();
        let client = self
            .clients
            .require(&sender.binding, "TS 24.379 10.1.1.3.1.2 step 3")
            .map_err(|refusal| match leaves {
                true if sender.binding.service != Service::Mcdata => Refusal {
                    status: 403,
                    clause: "TS 24.379 6.3.2.1.7 step 2",
                    ..refusal
                },
                _ => refusal,
            })?;
        let (_, name) = self
            .context
            .address
            .resolve(&refer.uri, &self.context.services)?;
        let dialog = refer.headers.word("Target-Dialog");
        let is_named = |session: &Session| match name {
            // The re-INVITE of a communication makes its identity the dialog's remote target.
            Some(_) => {
                session.uri.user() == refer.uri.user()
                    || (session.carries_data() && session.is_named(&refer.uri))
            }
            None => dialog == Some(&session.call_id),
        };
        let (leg, session) = self.sessions.of(client).find(|(_, session)| is_named(session)).ok_or_else(|| {
            let hint = "the Request-URI must be the Contact of the 200 that set up a pre-established session of this client";
            Refusal::new(404, "TS 24.379 6.3.7.1", hint)
        })?;
        match dialog {
            Some(call_id) if call_id != session.call_id => {
                let hint = "Target-Dialog does not have the Call-ID of the pre-established session";
                return Err(Refusal::new(481, "RFC 4538 4", hint));
            }
            Some(_) => {}
            None => bodies.deviations.note(
                "no-target-dialog",
                "TS 24.379 10.1.2.2.2.1",
                "the REFER has no Target-Dialog",
            ),
        }
        self.serve_refer(now, leg, id, refer, sender, bodies)
    }

    /// A REFER in the session's own dialog.
    pub(crate) fn on_refer_in(
        &mut self,
        now: Instant,
        leg: LegId,
        id: RequestId,
        refer: &Request,
        origin: &Origin,
    ) -> Result<(), Refusal> {
        let binding = self
            .sessions
            .all
            .get(&leg)
            .ok_or_else(ended)?
            .binding
            .clone();
        let local = self
            .clients
            .require(&binding, "TS 24.379 10.1.1.3.1.2 step 3")?
            .local;
        let mut bodies = Bodies::new(binding.service, refer.parts());
        let detail =
            "the REFER is in the dialog of the pre-established session, and belongs outside it";
        bodies
            .deviations
            .note("refer-in-dialog", "TS 24.379 10.1.2.2.2.1", detail);
        let sender = Sender {
            binding,
            local,
            source: source(origin).unwrap_or(local),
        };
        self.serve_refer(now, leg, id, refer, &sender, bodies)
    }

    fn serve_refer(
        &mut self,
        now: Instant,
        leg: LegId,
        id: RequestId,
        refer: &Request,
        sender: &Sender,
        mut bodies: Bodies,
    ) -> Result<(), Refusal> {
        let (session, service) = (
            self.sessions.all.get(&leg).ok_or_else(ended)?,
            sender.binding.service,
        );
        if !refer.headers.has("Refer-Sub", "false") {
            let detail = "the REFER has no Refer-Sub: false, and gets no NOTIFY all the same";
            bodies
                .deviations
                .note("no-refer-sub", "TS 24.379 10.1.2.2.2.1", detail);
        }
        let accepted = self
            .context
            .address
            .response(service, 200)
            .with_header(
                "Contact",
                session_contact(session.facility(), &session.uri, true),
            )
            .with_header("Supported", "norefersub")
            .with_header("Refer-Sub", "false");
        if let Some(call) = referred::call_to_leave(refer) {
            bodies.tolerate(&self.context.tap, &sender.binding.impu)?;
            let info = self.check_leaving(leg, &call, refer)?;
            let carries_data = session.carries_data();
            self.agent.respond(now, id, accepted);
            self.fail_refer(now, leg, Response::new(487));
            self.quit(now, leg, info);
            if carries_data {
                self.tell_end(now, leg, TERMINATED);
            }
            return Ok(());
        }
        // In 'G: Call releasing', a REFER shows that only the Acknowledge was lost.
        if !matches!(session.state, State::NotInUse | State::Releasing) {
            self.probe_call(now, leg);
            let hint = "the pre-established session has a call: leave that, or use another session";
            return Err(Refusal::new(486, "TS 24.380 9.3.2.1", hint));
        }
        let client = self
            .clients
            .require(&sender.binding, "TS 24.379 10.1.1.3.1.2 step 3")?;
        let terms = session.streams.terms().ok_or_else(ended)?;
        let Referred {
            invite,
            info,
            deviations,
        } = referred::invite(&self.context, client, refer, &terms)?;
        let mut invited = Bodies::new(service, invite.parts());
        invited
            .deviations
            .extend(bodies.deviations.into_iter().chain(deviations));
        let access = Access::PreEstablished(leg, session.dialog);
        self.quit(now, leg, None);
        self.originate(now, access, &invite, sender, invited)?;
        self.await_call(now, leg, (id, accepted), &invite, &info);
        Ok(())
    }

    /// Gives the body for the BYE, if `named` is the session's call.
    fn check_leaving(
        &self,
        leg: LegId,
        named: &Uri,
        refer: &Request,
    ) -> Result<Option<Info>, Refusal> {
        let session = self.sessions.all.get(&leg).ok_or_else(ended)?;
        let is_own = session.is_named(named);
        match session.state {
            State::Referred
            | State::Keying(..)
            | State::InUse
            | State::Informing(_)
            | State::Releasing
                if is_own =>
            {
                let call = self.calls.all.get(&leg);
                Ok(call
                    .and_then(|call| call.carried_info(&self.context, Face::Client, refer.parts())))
            }
            _ => {
                let hint =
                    "Refer-To names no call that is connected over this pre-established session";
                Err(Refusal::new(481, "TS 24.379 6.3.2.1.7", hint))
            }
        }
    }

    /// Completes the 200 of a REFER whose INVITE has left, and sends it unless it has to wait.
    fn await_call(
        &mut self,
        now: Instant,
        leg: LegId,
        (id, mut accepted): (RequestId, Response),
        invite: &Request,
        info: &Info,
    ) {
        let call = self.calls.all.get(&leg);
        let highest = call.and_then(|call| self.highest_priority(call, info));
        let Some((session, call)) = self
            .sessions
            .all
            .get_mut(&leg)
            .zip(self.calls.all.get_mut(&leg))
        else {
            return;
        };
        let service = call.binding.service;
        let config = self.context.catalog.service_config(service);
        let answer = match &mut call.streams {
            Streams::Speech(speech) => speech.answer_refer(&*self.context.media, highest),
            Streams::Data(data) => {
                data.note_referral();
                None
            }
        };
        session.why = Headers::default();
        if call.kind == SessionType::AmbientListening {
            accepted.headers.append(may_release_listening(service));
        }
        let is_raised = |value: &&str| {
            config.as_ref().is_some_and(|config| {
                [&config.emergency_priority, &config.imminent_peril_priority]
                    .iter()
                    .any(|own| own.to_string().eq_ignore_ascii_case(value))
            })
        };
        session.referral = Referral {
            unanswered: Some((id, accepted)),
            answer,
            priority: invite
                .headers
                .list("Resource-Priority")
                .find(is_raised)
                .map(str::to_owned),
            awaits_info: false,
        };
        (session.state, session.identity) = (State::Referred, session_identity(None, &session.uri));
        let wait =
            if call.kind == SessionType::Adhoc || info.is_true(Field::CallToFunctionalAliasInd) {
                ANSWER_WAIT
            } else if call.kind.is_group()
                && Field::INDICATORS
                    .iter()
                    .any(|field| info.get(*field).is_some())
            {
                // Steps 7 and 8 of 10.1.1.3.1.2 are checks that the controlling function makes too.
                JUDGEMENT_WAIT
            } else {
                return self.accept_refer(now, leg, None);
            };
        self.sessions.timers.set_after(Timer::Refer(leg), now, wait);
    }
}
