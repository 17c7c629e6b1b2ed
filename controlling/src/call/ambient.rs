//! Ambient listening calls (TS 24.379 11.1.6.4), and ambient viewing calls (TS 24.281 15.4).

use std::time::Instant;

use mcx_documents::info::{Ambient, Field, Info, SessionType};
use mcx_media::plane::{CallKind, ConferenceId};
use mcx_signalling::may_release_listening;
use mcx_sip::{Headers, SessionId};
use mcx_types::{Service, UserId};

use super::{Call, release::BY_OPERATOR};
use crate::{
    Controlling,
    records::{Claimed, formats::Petition},
};

/// The values of `<release-reason>` (11.1.6.4.3).
pub(super) const EXPIRED: &str = "private-call-expiry";
pub(super) const ADMINISTRATOR: &str = "administrator-action";
const CALLED: &str = "call-request-for-listened-to-client";
pub(super) const CALLING: &str = "call-request-initiated-by-listened-to-client";

/// 11.1.6.4.1 steps 6 and 7.
pub(super) fn invitation(service: Service, ambient: Ambient) -> Headers {
    if ambient == Ambient::Local {
        return may_release_listening(service);
    }
    let mut headers = Headers::default();
    headers.push("Alert-Info", "<file:///dev/null>");
    headers
}

impl Call {
    /// Whether this session is the listened-to user's, which is never told why the call ends.
    pub(super) fn listens_to(&self, session: SessionId) -> bool {
        match self.floor_kind {
            CallKind::RemoteAmbient => session != self.initiator,
            CallKind::LocalAmbient => session == self.initiator,
            _ => false,
        }
    }
}

impl Controlling {
    pub(super) fn note_listened_to(&mut self, id: ConferenceId) {
        let ambient = self
            .calls
            .all
            .get(&id)
            .filter(|call| call.kind == SessionType::AmbientListening);
        let listened_to = ambient.and_then(|call| {
            let (_, party) = self
                .calls
                .parties_of(id)
                .find(|(session, _)| call.listens_to(*session))?;
            Some(((call.service, party.user.clone()), id))
        });
        if let Some(((service, user), _)) = &listened_to {
            self.claim(Claimed::ListenedTo(*service, user));
        }
        self.calls.listened_to.extend(listened_to);
    }

    pub(super) fn forget_listened_to(&mut self, id: ConferenceId) {
        let ended = self.calls.listened_to.extract_if(|_, other| *other == id);
        for ((service, user), _) in Vec::from_iter(ended) {
            self.give_up(Claimed::ListenedTo(service, &user));
        }
    }

    /// An INVITE has got past the callee's participating function. One that is refused there
    /// must not end any listening, or whoever is barred from calling the user could.
    pub(super) fn on_reached(&mut self, now: Instant, session: SessionId) {
        if let Some((call, party)) = self.calls.find(session) {
            let (service, user) = (call.service, party.user.clone());
            self.end_listening_to(now, service, &user, CALLED);
        }
    }

    /// Another call of a listened-to user ends the listening, in whichever shard.
    pub(super) fn end_listening_to(
        &mut self,
        now: Instant,
        service: Service,
        user: &UserId,
        reason: &str,
    ) {
        self.end_own_listening_to(now, service, user, reason);
        if let Some(shard) = self.other_claimant(Claimed::ListenedTo(service, user)) {
            self.petition(&Petition::EndOfListening {
                shard,
                service,
                user: user.clone(),
                reason: reason.to_owned(),
            });
        }
    }

    pub(crate) fn end_own_listening_to(
        &mut self,
        now: Instant,
        service: Service,
        user: &UserId,
        reason: &str,
    ) {
        if let Some(&id) = self.calls.listened_to.get(&(service, user.clone())) {
            self.release_because(now, id, reason);
        }
    }

    /// Releases a call. Only an ambient listening call has a word for the reason, and a communication a Reason.
    pub(super) fn release_because(&mut self, now: Instant, id: ConferenceId, reason: &str) {
        if self
            .calls
            .all
            .get(&id)
            .is_some_and(|call| call.data.is_some())
        {
            return self.release_with_reason(now, id, BY_OPERATOR);
        }
        let ambient = self
            .calls
            .all
            .get(&id)
            .filter(|call| call.kind == SessionType::AmbientListening);
        let info = ambient.map(|call| Info::new(call.service).with(Field::ReleaseReason, reason));
        self.release(now, id, info.as_ref());
    }
}
