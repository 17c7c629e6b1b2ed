//! A call for a client that has a session (TS 24.379 6.3.2.2.5, 6.3.2.2.6, 10.1.2.3.2.2).

use std::time::{Duration, Instant};

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::{
    info::{Field, Info, SessionType},
    poc_settings::AnswerMode,
};
use mcx_media::{
    call_control::Connect,
    plane::{Command, LegId},
};
use mcx_signalling::{Commencement, Communication, Neighbour, info_part, media::Media};
use mcx_sip::{Headers, Origin, Request, Response, SessionId};
use mcx_types::{GroupId, Refusal};

use super::{Session, Sessions, State, Timer, control::session_identity, ended};
use crate::{
    Participating,
    call::{identity, streams::speech_format},
    clients::Client,
};

/// As TS 24.380 8.3.4 spells it. 9.3.2.3.3 has another spelling, which is no URI.
const ANONYMOUS: &str = "sip:anonymous@invalid.invalid";
/// How long a client has to end a dialog that it has replaced (RFC 3891 3).
const REPLACED_GRACE: Duration = Duration::from_secs(5);

/// The controlling function's INVITE, once it is allowed.
pub(in crate::call) struct Arrival<'a> {
    pub(in crate::call) request: &'a Request,
    pub(in crate::call) owner: &'a Neighbour,
    pub(in crate::call) kind: SessionType,
    pub(in crate::call) data: Option<Communication>,
    pub(in crate::call) group: Option<&'a GroupId>,
    pub(in crate::call) info: &'a Info,
    pub(in crate::call) offer: &'a Media,
    pub(in crate::call) commencement: Commencement,
}

/// How a call reaches its client.
pub(in crate::call) enum Way {
    /// By an INVITE.
    OnDemand,
    /// By an INVITE with this Replaces, which takes the leg of a session over.
    Replace(LegId, String),
    /// By a Connect.
    Connect(LegId, SessionId),
    /// By a re-INVITE, and then a Connect.
    Ring(LegId, SessionId),
}

impl Session {
    /// Whether the call's media are those of the session (6.3.2.2.5.1).
    fn suits(&self, arrival: &Arrival<'_>, has_srtcp: bool) -> bool {
        let Some((speech, offer)) = self.streams.speech().zip(arrival.offer.speech()) else {
            // TS 24.282 18.1
            return arrival.data.is_some_and(|data| !data.is_file());
        };
        let Some((terms, format)) = speech.terms().zip(speech_format(offer).ok()) else {
            return false;
        };
        if speech.is_on_hold() || speech.has_srtcp != has_srtcp {
            return false;
        }
        let is_secure = offer.speech.is_secure();
        // SRTP can be neither renumbered nor repacked.
        let is_same = |own: &_| {
            speech_format(own).is_ok_and(|own| {
                (own.payload_type, own.is_octet_aligned())
                    == (format.payload_type, format.is_octet_aligned())
            })
        };
        let refuses_floor = terms
            .control
            .is_some_and(|control| control.params.no_floor_control);
        // The key of a private call tells the client that its speech is SRTP.
        (is_secure == terms.speech.is_secure() || offer.key_management.value().is_some())
            && (!is_secure || is_same(terms))
            && (arrival.kind.is_group() || !refuses_floor || offer.control.is_none())
    }
}

impl Sessions {
    pub(in crate::call) fn begin_replacing(&mut self, leg: LegId) {
        if let Some(session) = self.all.get_mut(&leg) {
            session.state = State::Replacing;
        }
    }
}

impl Participating {
    pub(in crate::call) fn way_to(&self, client: &Client, arrival: &Arrival<'_>) -> Way {
        let Arrival {
            request,
            info,
            commencement,
            ..
        } = arrival;
        let has_srtcp = self.needs_srtcp(client, arrival.group);
        let free = self.sessions.of(client).find_map(|(leg, session)| {
            let is_free =
                matches!(session.state, State::NotInUse) && session.suits(arrival, has_srtcp);
            Some((
                leg,
                session.dialog,
                session.replaces.as_ref().filter(|_| is_free)?,
            ))
        });
        // A transfer replaces another call.
        let Some((leg, dialog, replaces)) = free.filter(|_| !request.headers.contains("Replaces"))
        else {
            return Way::OnDemand;
        };
        let has_priority =
            info.is_true(Field::EmergencyInd) || info.is_true(Field::ImminentPerilInd);
        match commencement.mode {
            _ if arrival.kind == SessionType::Chat || arrival.data.is_some() => {
                Way::Ring(leg, dialog)
            }
            _ if has_priority || commencement.privileged.is_some() => {
                Way::Replace(leg, replaces.clone())
            }
            // A Connect could not say whose keys an ad hoc group uses.
            Some(AnswerMode::Auto) if info.get(Field::PreconfiguredGroupId).is_some() => {
                Way::OnDemand
            }
            Some(AnswerMode::Auto) => Way::Connect(leg, dialog),
            _ => Way::Ring(leg, dialog),
        }
    }

    /// 6.3.2.2.5.3 steps 2 to 7.
    pub(in crate::call) fn answer_for_client(
        &mut self,
        now: Instant,
        leg: LegId,
        arrival: &Arrival<'_>,
    ) {
        let (mut connect, Some(offer)) = (self.connect_for(arrival), arrival.offer.speech()) else {
            return;
        };
        let key = offer
            .key_management
            .value()
            .filter(|_| !arrival.kind.is_group());
        connect.pck = key.and_then(|key| STANDARD.decode(key.strip_prefix("mikey")?.trim()).ok());
        let (context, Some(call)) = (&self.context, self.calls.all.get_mut(&leg)) else {
            return;
        };
        context.media.send(Command::HoldFloor(leg, true));
        let answer = call
            .streams
            .speech_mut()
            .and_then(|own| own.answer_network(&*context.media, offer));
        let response = context
            .address
            .response(call.binding.service, 200)
            .with_header("P-Answer-State", "Unconfirmed")
            .with_parts(
                answer
                    .into_iter()
                    .chain(call.with_client_id(None).as_ref().map(info_part)),
            );
        self.connect(now, leg, connect);
        self.accept_call(now, leg, response, &Headers::default());
    }

    /// 6.3.2.2.6.3 steps 2 to 5.
    pub(in crate::call) fn ring(
        &mut self,
        now: Instant,
        leg: LegId,
        reinvite: Request,
        arrival: &Arrival<'_>,
    ) -> Result<(), Refusal> {
        let connect = self.connect_for(arrival);
        let sent = self.request_in_session(now, leg, reinvite);
        let Some((id, session)) = sent.zip(self.sessions.all.get_mut(&leg)) else {
            self.context.media.send(Command::Detach(leg));
            return Err(Refusal {
                status: 480,
                ..ended()
            });
        };
        self.context.media.send(Command::HoldFloor(leg, true));
        (session.identity, session.why) = (connect.session.clone(), Headers::default());
        session.state = State::Ringing(id, Box::new(connect));
        Ok(())
    }

    /// The final response to that re-INVITE.
    pub(super) fn on_ring_response(
        &mut self,
        now: Instant,
        leg: LegId,
        response: &Response,
        origin: &Origin,
    ) {
        let Some(session) = self.sessions.all.get_mut(&leg) else {
            return;
        };
        let dialog = session.dialog;
        match std::mem::replace(&mut session.state, State::NotInUse) {
            State::Ringing(_, connect) if response.is_success() => {
                session.state = State::InUse;
                self.relay_answer(now, dialog, response, origin);
                self.connect(now, leg, *connect);
            }
            _ => self.relay_failure(now, dialog, response),
        }
    }

    /// The client has answered a call. If that replaces a session, the call keeps its leg.
    pub(in crate::call) fn finish_replacing(&mut self, now: Instant, leg: LegId) {
        if self
            .sessions
            .all
            .get(&leg)
            .is_some_and(|session| matches!(session.state, State::Replacing))
            && let Some(session) = self.remove_session(now, leg)
        {
            self.sessions
                .timers
                .set_after(Timer::Replaced(session.dialog), now, REPLACED_GRACE);
        }
    }

    /// TS 24.380 9.3.2.3.3 step 1, 9.3.2.3.5 step 1.
    fn connect_for(
        &self,
        Arrival {
            request,
            info,
            kind,
            group,
            owner,
            ..
        }: &Arrival<'_>,
    ) -> Connect {
        let uri = identity::mapped(&self.context, (info.service(), owner), &request.headers);
        let caller = info
            .get(Field::CallingUserId)
            .filter(|_| !request.headers.withholds_identity());
        Connect {
            session: session_identity(Some(*kind), &uri),
            group: group.map(GroupId::to_string),
            inviting_user: Some(caller.unwrap_or(ANONYMOUS).to_owned()),
            ..Connect::default()
        }
    }
}
