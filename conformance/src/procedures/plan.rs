//! The conditions under which a generic procedure sets a call up (TS 104 147-1 A.3.1.4).

use mcx_media::floor::Indicator;
use mcx_sip::{Method, Request};
use mcx_types::Service;

use super::{extras::Extras, provision::Provision};
use crate::{
    case::Checked,
    ue::{
        AnswerMode, Offer, Ue,
        bodies::{self, Info},
    },
};

/// The session interval that the caller asks for, in seconds.
pub(crate) const SESSION_EXPIRES: u32 = 1800;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SessionType {
    /// On the group of the provision.
    Prearranged,
    /// On the group of the provision.
    Chat,
    /// The group of the provision is the preconfigured one.
    Adhoc,
    Private,
    FirstToAnswer,
    /// Ambient listening or viewing, in which the callee receives.
    LocalAmbient,
    /// The same, in which the caller receives.
    RemoteAmbient,
    /// MCVideo's pull or push, with its `<session-type>`.
    Video(&'static str),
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
    /// Whether the caller forces automatic commencement.
    pub(crate) is_forced: bool,
    /// The bits that mark floor control messages.
    pub(crate) kind: Indicator,
    /// The direction of the caller's speech or video, unless it goes both ways.
    pub(crate) direction: Option<&'static str>,
    /// What the caller's request has besides.
    pub(crate) extras: Option<&'a Extras>,
}

impl SessionType {
    pub(super) fn name_in(self, service: Service) -> &'static str {
        match self {
            Self::Prearranged => "prearranged",
            Self::Private => "private",
            Self::FirstToAnswer => "first-to-answer",
            Self::Chat => "chat",
            Self::Adhoc => "adhoc",
            Self::Video(name) => name,
            Self::LocalAmbient | Self::RemoteAmbient => match service {
                Service::Mcvideo => "ambient-viewing",
                Service::Mcptt | Service::Mcdata => "ambient-listening",
            },
        }
    }

    /// Whether the caller names the group of the provision.
    pub(crate) fn names_group(self) -> bool {
        matches!(self, Self::Prearranged | Self::Chat)
    }

    /// The `<ambient-listening-type>`, and the direction of the caller's speech (TS 24.379 6.2.1).
    pub(super) fn ambient(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::LocalAmbient => Some(("local-init", "sendonly")),
            Self::RemoteAmbient => Some(("remote-init", "recvonly")),
            _ => None,
        }
    }
}

/// The element that tells who has initiated an ambient call.
pub(super) fn ambient_type(ue: &Ue) -> &'static str {
    match ue.service() {
        Service::Mcvideo => "ambient-viewing-type",
        Service::Mcptt | Service::Mcdata => "ambient-listening-type",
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
            is_forced: session_type.ambient().is_some(),
            kind: Indicator::NORMAL,
            direction: session_type.ambient().map(|(_, direction)| direction),
            extras: None,
        }
    }

    pub(crate) fn with(self, floor: Floor) -> Self {
        Self { floor, ..self }
    }

    pub(crate) fn adding(self, extras: &'a Extras) -> Self {
        Self {
            extras: Some(extras),
            ..self
        }
    }

    pub(crate) fn marked(self, kind: Indicator) -> Self {
        Self { kind, ..self }
    }

    pub(super) fn requests_floor(&self) -> bool {
        matches!(self.floor, Floor::GrantInAnswer | Floor::Requested)
    }

    /// The header field that carries the commencement mode to the callee, and its value.
    pub(super) fn answer_mode(&self) -> (&'static str, &'static str) {
        match (self.session_type, self.mode) {
            (SessionType::FirstToAnswer, _) => ("Priv-Answer-Mode", "Manual"),
            _ if self.is_forced => ("Priv-Answer-Mode", "Auto"),
            (_, AnswerMode::Manual) => ("Answer-Mode", "Manual"),
            (_, AnswerMode::Automatic) => ("Answer-Mode", "Auto"),
        }
    }

    /// The highest floor priority that the documents give `ue` in such a call.
    pub(super) fn priority(&self, ue: &Ue) -> Checked<u8> {
        match self.session_type {
            SessionType::Prearranged | SessionType::Chat | SessionType::Adhoc => {
                self.provision.user_priority(ue)
            }
            _ => self.provision.priority_levels(),
        }
    }

    /// The highest reception priority that the group document gives `ue`, if any (TS 24.581 14.3.6).
    pub(super) fn reception_priority(&self, ue: &Ue) -> Option<u8> {
        let is_due = ue.service() == Service::Mcvideo && self.session_type.names_group();
        let priority = self.provision.member_setting(ue, "user-reception-priority");
        priority.filter(|_| is_due)?.parse().ok()
    }

    /// The caller's INVITE, without its SDP (table A.3.1.4-1).
    pub(crate) fn invite(&self, caller: &Ue, callees: &[&Ue]) -> Checked<Request> {
        let ids = Vec::from_iter(callees.iter().map(|ue| ue.id()));
        let is_listed = !self.session_type.names_group() && !ids.is_empty();
        let list = is_listed.then(|| bodies::recipients(&ids));
        let mut invite = caller.invite([self.info(caller).part()].into_iter().chain(list));
        match (self.session_type, self.answer_mode()) {
            (SessionType::FirstToAnswer | SessionType::Chat, _) => {}
            (_, (name, value)) if self.is_forced => {
                invite.headers.set(name, format!("{value};require"))
            }
            (_, (name, value)) => invite.headers.set(name, value),
        }
        self.with_extras(invite.with_header("Session-Expires", SESSION_EXPIRES))
    }

    /// A participant's re-INVITE, without its SDP.
    pub(super) fn reinvite(&self, ue: &Ue) -> Checked<Request> {
        self.with_extras(Request::in_dialog(Method::Invite).with_parts([self.info(ue).part()]))
    }

    /// TS 24.379 10.1.1.2.1.1, 10.1.2.2.1.1, 11.1.1.2.1.1, 11.1.6.2.1.1, 17.2.2.1.1.
    fn info(&self, ue: &Ue) -> Info {
        let session = self.session_type;
        let mut info = ue
            .info()
            .plain("session-type", session.name_in(ue.service()));
        if session.names_group() {
            info = info.uri("request-uri", &self.provision.group);
        }
        let is_adhoc = matches!(session, SessionType::Adhoc);
        if session.names_group() || is_adhoc {
            info = info.string("client-id", ue.client_id());
        }
        if is_adhoc && ue.media_keys().is_some() {
            info = info.plain("end-to-end-security", true);
        }
        match session.ambient() {
            Some((initiation, _)) => info.plain(ambient_type(ue), initiation),
            None => info,
        }
    }

    fn with_extras(&self, request: Request) -> Checked<Request> {
        match self.extras {
            Some(extras) => extras.add_to(request),
            None => Ok(request),
        }
    }

    /// The caller's SDP (table A.3.1.4-2).
    pub(crate) fn offer(&self, caller: &Ue) -> Checked<Offer> {
        if self.floor == Floor::Without {
            return Ok(Offer {
                direction: self.direction,
                ..Offer::without_floor()
            });
        }
        let priority = format!("mc_priority={}", self.priority(caller)?);
        let reception = self
            .reception_priority(caller)
            .map(|one| format!("mc_reception_priority={one}"));
        let parameters = [
            self.queueing.then_some("mc_queueing"),
            Some(priority.as_str()),
            reception.as_deref(),
            (self.floor == Floor::GrantInAnswer).then_some("mc_granted"),
            self.requests_floor().then_some("mc_implicit_request"),
        ];
        Ok(Offer {
            direction: self.direction,
            ..Offer::with_floor(&Vec::from_iter(parameters.into_iter().flatten()))
        })
    }
}
