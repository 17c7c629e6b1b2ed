//! MCData has no call control channel. A re-INVITE tells the client of a pre-established session
//! the state of its communication instead (TS 24.282 9.2.5.1.2, 9.2.5.1.3, 9.2.5.4.2).

use std::time::Instant;

use mcx_documents::info::{Field, Info};
use mcx_media::plane::LegId;
use mcx_signalling::{info_part, session_contact};
use mcx_sip::Method;
use mcx_types::Facility;

use super::{Session, State};
use crate::{Participating, call::streams::Streams};

/// The values of `<mcdata-communication-state>`.
pub(in crate::call) const ESTABLISH_REQUEST: &str = "establish-request";
pub(super) const ESTABLISH_SUCCESS: &str = "establish-success";
const ESTABLISH_FAIL: &str = "establish-fail";
const TERMINATE_REQUEST: &str = "terminate-request";
pub(super) const TERMINATED: &str = "terminated";

impl Session {
    pub(super) fn carries_data(&self) -> bool {
        matches!(self.streams, Streams::Data(_))
    }

    /// What the feature tags of its Contact name.
    pub(super) fn facility(&self) -> Facility {
        match self.carries_data() {
            true => Facility::Sds,
            false => self.binding.service.into(),
        }
    }

    /// What the client hears when the network ends the communication now.
    pub(super) fn ending(&self) -> &'static str {
        match self.state {
            State::Referred | State::Keying(None, _) => ESTABLISH_FAIL,
            _ => TERMINATE_REQUEST,
        }
    }
}

impl Participating {
    /// Tells the client that its session has no communication any more, which frees that for the next.
    pub(super) fn tell_end(&mut self, now: Instant, leg: LegId, state: &str) {
        let Some(session) = self.sessions.all.get_mut(&leg) else {
            return;
        };
        session.state = State::NotInUse;
        let service = session.binding.service;
        let info = Info::new(service).with(Field::CommunicationState, state);
        let offer = session.streams.reoffer(None);
        let mut reinvite = (self.context.address)
            .request_in_dialog(service, Method::Invite)
            .with_header(
                "Contact",
                session_contact(Facility::Sds, &session.uri, true),
            )
            .with_parts(offer.into_iter().chain([info_part(&info)]));
        reinvite.headers.append(std::mem::take(&mut session.why));
        self.request_in_session(now, leg, reinvite);
    }
}
