//! A video push to the server, or a pull from it (TS 24.281 13.2.3.2.3, 12.2.3.2.5).
//!
//! It is a private call whose other party is the content server. That has a place in the conference
//! but no dialog: an [`Assignment`] invites it, and a [`Report`] is its answer.

mod terms;

use std::{collections::HashMap, time::Instant};

use mcx_documents::info::{Field, Info, SessionType};
use mcx_media::plane::{Attachment, CallPriority, ConferenceId, Participant, Sources};
use mcx_signalling::media::{self, Media};
use mcx_sip::{Rejection, SessionId};
use mcx_store::{
    files::{self, Upload},
    recordings::{Assignment, Ports, Report},
};
use mcx_types::Refusal;
use rand::distr::{Alphanumeric, SampleString};

use self::terms::Terms;
use super::{
    Timer,
    priority::Subject,
    private,
    request::{Invite, no_such_call},
    start::Plan,
};
use crate::Controlling;

#[derive(Default)]
pub(super) struct Recordings {
    all: HashMap<ConferenceId, Recording>,
    by_name: HashMap<String, ConferenceId>,
}

struct Recording {
    /// The key of its records.
    name: String,
    participant: Participant,
    assignment: Assignment,
}

fn clause(kind: SessionType) -> &'static str {
    match kind {
        SessionType::PullFromServer => "TS 24.281 12.2.3.2.5",
        _ => "TS 24.281 13.2.3.2.3",
    }
}

impl Controlling {
    /// The INVITE is answered when the content server has reported.
    pub(super) fn call_server(
        &mut self,
        now: Instant,
        mut invite: Invite,
    ) -> Result<(), Rejection> {
        let clause = clause(invite.kind);
        if !self.has_storage() {
            let hint = "this core stores no video: give one node the role content-server";
            return Err(Refusal::new(503, clause, hint).into());
        }
        let is_pull = invite.kind == SessionType::PullFromServer;
        let plays = is_pull.then(|| pulled(&invite.info)).transpose()?;
        let Media::Speech(offer) = &mut invite.offer else {
            return Err(Media::mismatch().into());
        };
        let terms = Terms::settle(offer, &self.settings.codecs, clause)?;
        invite.grant = self.judge(&invite, Subject::Nobody, CallPriority::Normal)?;
        let plan = Plan {
            max_duration: private::max_duration(&invite),
            ..Plan::default()
        };
        let session = invite.session;
        self.start(now, invite, plan)?;
        if let Some(id) = self.calls.parties.get(&session).map(|party| party.call)
            && let Err(refusal) = self.assign(now, id, plays, terms)
        {
            self.break_off(now, id, refusal);
        }
        Ok(())
    }

    fn assign(
        &mut self,
        now: Instant,
        id: ConferenceId,
        plays: Option<String>,
        terms: Terms,
    ) -> Result<(), Refusal> {
        let (context, call) = (&self.context, self.calls.all.get(&id));
        let caller = call.and_then(|call| self.calls.parties.get(&call.initiator));
        let user = caller.ok_or_else(no_such_call)?.user.clone();
        let sources = Sources {
            has_video: true,
            ..Sources::default()
        };
        let attachment = Attachment::Sockets(context.media_address);
        let participant = (context.media.open_participant(id, attachment, sources))
            .map_err(|error| media::unavailable(&error))?;
        let side = participant.side;
        let video = side.video.zip(participant.video_ssrc);
        let (video, video_ssrc) = video.ok_or_else(Media::mismatch)?;
        let at = |port| (side.address, port).into();
        let assignment = Assignment {
            controller: context.address.host().to_owned(),
            user,
            ports: Ports {
                audio: at(side.rtp),
                video: at(video.rtp),
                // The recorder has nothing to ask for.
                control: (terms.has_control && plays.is_some()).then(|| at(side.floor)),
            },
            plays,
            control_ssrc: side.floor_ssrc,
            ssrcs: (participant.audio_ssrc, video_ssrc),
            speech: terms.speech,
            video: terms.video,
            key_management: terms.key_management,
            is_confirmed: false,
        };
        let name = Alphanumeric.sample_string(&mut rand::rng(), files::NAME_LENGTH);
        context.records.put(&name, &assignment);
        (self.calls.timers).set_after(Timer::Storage(id), now, Assignment::PATIENCE);
        self.calls.recordings.by_name.insert(name.clone(), id);
        let recording = Recording {
            name,
            participant,
            assignment,
        };
        self.calls.recordings.all.insert(id, recording);
        Ok(())
    }

    /// The content server has written or deleted its report `name`.
    pub(crate) fn on_report(&mut self, now: Instant, name: &str) {
        let (records, id) = (
            &self.context.records,
            self.calls.recordings.by_name.get(name),
        );
        let Some((&id, report)) = id.zip(records.get::<Report>(name)) else {
            return;
        };
        match report {
            Report::Ready { ports, url } => self.admit_server(now, id, ports, &url),
            Report::Failed { status, hint } => self.on_storage_failed(now, id, status, hint),
        }
    }

    /// 13.2.3.2.3 step 4, and its INFO.
    fn admit_server(&mut self, now: Instant, id: ConferenceId, ports: Ports, url: &str) {
        let call = self.calls.all.get_mut(&id);
        let waiting = call.filter(|call| call.setup.is_some());
        let Some((call, own)) = waiting.zip(self.calls.recordings.all.get(&id)) else {
            return;
        };
        let Some(streams) = call.streams.speech() else {
            return;
        };
        self.calls.timers.cancel(&Timer::Storage(id));
        // The caller is told whose video it gets.
        let plays = own.assignment.plays.as_deref();
        let played = plays.and_then(|name| self.context.records.get::<Upload>(name));
        let user = played.map_or_else(|| own.assignment.user.clone(), |it| it.owner);
        let membership = terms::membership(user, streams, ports, &own.participant);
        self.context.media.join(own.participant.id, membership);
        let (session, is_push) = (call.initiator, plays.is_none());
        let info = Info::new(call.service).with(Field::VideoPushUrl, url);
        self.answer_initiator(now, id, &[]);
        if is_push {
            self.inform(now, session, &info);
        }
    }

    /// The caller's ACK has come.
    pub(crate) fn confirm_recording(&mut self, session: SessionId) {
        let id = self.calls.parties.get(&session).map(|party| party.call);
        if let Some(own) = id.and_then(|id| self.calls.recordings.all.get_mut(&id))
            && own.assignment.plays.is_some()
            && !std::mem::replace(&mut own.assignment.is_confirmed, true)
        {
            self.context.records.put(&own.name, &own.assignment);
        }
    }

    pub(super) fn on_storage_silent(&mut self, now: Instant, id: ConferenceId) {
        let hint = "the content server does not answer: see that its node and the database run";
        self.on_storage_failed(now, id, 503, hint.into());
    }

    /// The media plane cannot tell, for a recorder sends nothing.
    pub(crate) fn on_storage_lost(&mut self, now: Instant) {
        for id in Vec::from_iter(self.calls.recordings.all.keys().copied()) {
            let hint = "the content server has stopped answering: start its node, and call again";
            self.on_storage_failed(now, id, 503, hint.into());
        }
    }

    fn on_storage_failed(&mut self, now: Instant, id: ConferenceId, status: u16, hint: String) {
        if let Some(call) = self.calls.all.get(&id) {
            self.break_off(now, id, Refusal::new(status, clause(call.kind), hint));
        }
    }

    fn break_off(&mut self, now: Instant, id: ConferenceId, refusal: Refusal) {
        let Some(call) = self.calls.all.get(&id) else {
            return;
        };
        let (session, status) = (call.initiator, refusal.status);
        if call.setup.is_some() {
            self.agent.refuse_session(now, session, refusal);
        } else if let Some(caller) = self.calls.parties.get(&session) {
            self.context.tap.refusal(&caller.user, &refusal);
        }
        let reason = format!(r#"SIP;cause={status};text="the content server cannot go on""#);
        self.release_with_reason(now, id, &reason);
    }

    /// Tells the content server that the call has ended.
    pub(super) fn end_recording(&mut self, id: ConferenceId) {
        if let Some(own) = self.calls.recordings.all.remove(&id) {
            self.calls.recordings.by_name.remove(&own.name);
            self.calls.timers.cancel(&Timer::Storage(id));
            self.context.records.delete::<Assignment>(&own.name);
            self.context.records.delete::<Report>(&own.name);
        }
    }

    /// The same for the calls that this function had before a crash.
    pub(crate) fn end_earlier_recordings(&self) {
        let records = &self.context.records;
        for (name, assignment) in records.all::<Assignment>() {
            if assignment.controller == self.context.address.host() {
                records.delete::<Assignment>(&name);
            }
        }
    }
}

/// The name of the recording in `<video-pull-url>`. Nothing is fetched, so its origin does not matter.
fn pulled(info: &Info) -> Result<String, Refusal> {
    let url = info.get(Field::VideoPullUrl).unwrap_or_default();
    let name = files::split(url.trim()).map(|(_, name)| name.to_owned());
    name.ok_or_else(|| {
        let hint = "<video-pull-url> must be the <video-push-url> of a push to this server";
        Refusal::new(404, "TS 24.281 12.2.3.2.5 step 2", hint)
    })
}
