//! The conditions under which a generic procedure sets a call up (TS 104 147-1 A.3.1.4).

use mcx_sip::Request;

use super::provision::Provision;
use crate::{
    case::Checked,
    ue::{AnswerMode, Offer, Ue},
};

/// The session interval that the caller asks for, in seconds.
pub(super) const SESSION_EXPIRES: u32 = 1800;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SessionType {
    /// On the group of the provision.
    Prearranged,
    Private,
    FirstToAnswer,
}

/// What the caller offers, after the note of table A.3.1.3-1.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Floor {
    /// Option a: floor control, and no request.
    NotRequested,
    /// Option b, with `mc_granted`: the answer may grant the floor.
    GrantInAnswer,
    /// Option b, without `mc_granted`.
    Requested,
    /// Option c: no floor control.
    Without,
}

#[derive(Clone, Copy)]
pub(crate) struct Plan<'a> {
    pub(crate) provision: &'a Provision,
    pub(crate) session_type: SessionType,
    pub(crate) mode: AnswerMode,
    pub(crate) floor: Floor,
    /// Whether the clients support queueing.
    pub(crate) queueing: bool,
}

impl SessionType {
    pub(super) fn as_str(self) -> &'static str {
        match self {
            Self::Prearranged => "prearranged",
            Self::Private => "private",
            Self::FirstToAnswer => "first-to-answer",
        }
    }
}

impl<'a> Plan<'a> {
    /// With floor control and queueing, and without an implicit floor request.
    pub(crate) fn new(
        provision: &'a Provision,
        session_type: SessionType,
        mode: AnswerMode,
    ) -> Self {
        Self {
            provision,
            session_type,
            mode,
            floor: Floor::NotRequested,
            queueing: true,
        }
    }

    pub(crate) fn with(self, floor: Floor) -> Self {
        Self { floor, ..self }
    }

    pub(super) fn requests_floor(&self) -> bool {
        matches!(self.floor, Floor::GrantInAnswer | Floor::Requested)
    }

    /// The header field that carries the commencement mode to the callee, and its value.
    pub(super) fn answer_mode(&self) -> (&'static str, &'static str) {
        match (self.session_type, self.mode) {
            (SessionType::FirstToAnswer, _) => ("Priv-Answer-Mode", "Manual"),
            (_, AnswerMode::Manual) => ("Answer-Mode", "Manual"),
            (_, AnswerMode::Automatic) => ("Answer-Mode", "Auto"),
        }
    }

    /// The highest floor priority that the documents give `ue` in such a call.
    pub(super) fn priority(&self, ue: &Ue) -> Checked<u8> {
        match self.session_type {
            SessionType::Prearranged => self.provision.user_priority(ue),
            _ => self.provision.priority_levels(),
        }
    }

    /// The caller's INVITE, without its SDP (table A.3.1.4-1).
    pub(super) fn invite(&self, caller: &Ue, callees: &[&Ue]) -> Request {
        let ids: Vec<_> = callees.iter().map(|ue| ue.id()).collect();
        let mut invite = match self.session_type {
            SessionType::Prearranged => caller.group_invite(&self.provision.group),
            other => caller.private_invite(other.as_str(), &ids),
        };
        if self.session_type != SessionType::FirstToAnswer {
            let (name, value) = self.answer_mode();
            invite.headers.set(name, value);
        }
        invite.with_header("Session-Expires", SESSION_EXPIRES)
    }

    /// The caller's SDP (table A.3.1.4-2).
    pub(super) fn offer(&self, caller: &Ue) -> Checked<Offer> {
        if self.floor == Floor::Without {
            return Ok(Offer::without_floor());
        }
        let priority = format!("mc_priority={}", self.priority(caller)?);
        let parameters = [
            self.queueing.then_some("mc_queueing"),
            Some(priority.as_str()),
            (self.floor == Floor::GrantInAnswer).then_some("mc_granted"),
            self.requests_floor().then_some("mc_implicit_request"),
        ];
        Ok(Offer::with_floor(&Vec::from_iter(
            parameters.into_iter().flatten(),
        )))
    }
}
