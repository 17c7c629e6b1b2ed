//! One call of the UE, at either end.

use std::{
    cell::{Cell, RefCell},
    fmt,
    time::Duration,
};

use mcx_media::floor::{Indicator, Source};
use mcx_sip::{End, Event, Message, Method, Part, Request, Response, SessionId, Uri, random_token};
use mcx_types::{GroupId, UserId};

use super::{
    ICSI_TAG, MCPTT_TAG, Media, Offer, PATIENCE, QUIET, Sdp, Ue,
    bodies::{self, Info},
    media::SpeechKeys,
    opposite, required,
};
use crate::{
    case::{Checked, Expected, Mismatch, ensure},
    procedures::plan::SESSION_EXPIRES,
};

pub(crate) struct Call {
    pub(crate) ue: Ue,
    /// The INVITE that the UE sent or received.
    pub(crate) invite: Request,
    pub(crate) media: Media,
    /// The bits that mark its floor control messages.
    pub(crate) kind: Cell<Indicator>,
    pub(super) session: SessionId,
    /// The server's Contact.
    pub(super) focus: RefCell<Option<Uri>>,
}

impl Ue {
    /// The INVITE of a prearranged group call, without its SDP (TS 24.379 10.1.1.2.1.1).
    pub(crate) fn group_invite(&self, group: &GroupId) -> Request {
        let info = Info::new()
            .plain("session-type", "prearranged")
            .uri("mcptt-request-uri", group)
            .string("mcptt-client-id", self.client_id());
        self.invite([info.part()])
    }

    /// The INVITE of a `private` or `first-to-answer` call, without its SDP or Answer-Mode (TS 24.379 11.1.1.2.1.1).
    pub(crate) fn private_invite(&self, session_type: &str, callees: &[&UserId]) -> Request {
        let info = Info::new().plain("session-type", session_type);
        self.invite([info.part(), bodies::recipients(callees)])
    }

    /// Sends `invite` with `offer` as its SDP.
    pub(crate) async fn call(&self, invite: Request, offer: &Offer) -> Checked<Call> {
        let media = self.open_media().await?;
        self.key_offer(&invite, &media)?;
        self.call_with(media, invite, offer)
    }

    pub(super) fn call_with(&self, media: Media, invite: Request, offer: &Offer) -> Checked<Call> {
        let parts = [vec![media.describe(offer)], invite.parts()].concat();
        let invite = invite.with_parts(parts);
        let sent = self.protect(invite.clone())?;
        let session = self.act(|agent, now| agent.invite(now, self.0.flow.into(), sent));
        Ok(Call {
            ue: self.clone(),
            kind: Indicator::NORMAL.into(),
            focus: RefCell::default(),
            invite,
            media,
            session,
        })
    }

    /// The next INVITE from the server, which has had its 100.
    pub(crate) async fn invited(&self) -> Checked<Call> {
        let (session, invite) = self.0.events.take("INVITE", PATIENCE, invitation).await?;
        let media = self.open_media().await?;
        media.connect(Sdp::of(&invite.parts())?)?;
        self.key_from_offer(&invite, &media)?;
        Ok(self.called(session, invite, media))
    }

    pub(super) fn called(&self, session: SessionId, invite: Request, media: Media) -> Call {
        Call {
            ue: self.clone(),
            kind: Indicator::NORMAL.into(),
            focus: invite.headers.contact().map(|contact| contact.uri).into(),
            invite,
            media,
            session,
        }
    }

    /// Holds if no INVITE has come, or comes soon.
    pub(crate) async fn is_not_invited(&self) -> Checked {
        ensure(
            self.0.events.take("", QUIET, invitation).await.is_err(),
            "no INVITE",
            "INVITE",
        )
    }

    /// An INVITE for the participating function, with these bodies.
    pub(crate) fn invite(&self, parts: impl IntoIterator<Item = Part>) -> Request {
        self.request(Method::Invite, self.psi())
            .with_header("Call-ID", random_token())
            .with_header("Contact", self.contact())
            .with_header("Accept-Contact", required(MCPTT_TAG))
            .with_header("Accept-Contact", required(ICSI_TAG))
            .with_parts(parts)
    }

    pub(super) async fn open_media(&self) -> Checked<Media> {
        let speech = self
            .media_keys()
            .map_or(SpeechKeys::Clear, |_| SpeechKeys::Awaited);
        let source = if self.is_controlling() {
            Source::Controlling
        } else {
            Source::Participant
        };
        Media::open(
            self.0.flow.local.ip(),
            self.0.cx.tap(),
            (self.keys().filter(|_| !self.has_clear_floor()), speech),
            source,
        )
        .await
    }
}

fn invitation(event: &Event) -> Option<(SessionId, Request)> {
    match event {
        Event::Invited {
            session, request, ..
        } => Some((*session, request.clone())),
        _ => None,
    }
}

/// The calling side.
impl Call {
    /// The next response to the INVITE that has this provisional status, or else is final.
    pub(crate) async fn provisional(&self, status: u16) -> Checked<Response> {
        let wanted = |response: &Response| response.status == status || response.is_final();
        self.response(format!("SIP {status}"), Method::Invite, wanted)
            .await
    }

    /// The final response to the INVITE, which has had its ACK. The SDP of a 2xx takes effect.
    pub(crate) async fn final_response(&self, within: Duration) -> Checked<Response> {
        let pick = |event: &Event| match event {
            Event::Answered {
                session, response, ..
            }
            | Event::Failed {
                session, response, ..
            } if *session == self.session => Some(response.clone()),
            _ => None,
        };
        let response = self
            .ue
            .0
            .events
            .take("a final response to INVITE", within, pick)
            .await?;
        if response.is_success() {
            self.media.connect(Sdp::of(&response.parts())?)?;
            self.ue
                .key_from_answer(&self.invite, &response, &self.media)?;
            self.focus
                .replace(response.headers.contact().map(|contact| contact.uri));
        }
        Ok(response)
    }
}

/// The called side.
impl Call {
    /// Sends 180 or 183 (TS 24.379 6.2.3.2). It is reliable if the server requires that, or supports it and `reliable`.
    pub(crate) fn progress(&self, status: u16, reliable: bool) {
        let mut response = Response::new(status).with_header("Contact", self.ue.contact());
        if status == 180 && self.invite.headers.has("Supported", "timer") {
            response.headers.include("Require", "timer");
        }
        self.ue
            .act(|agent, now| agent.progress(now, self.session, response, reliable));
    }

    /// Sends 200 (TS 24.379 6.2.3.1.1) with these floor control parameters, if floor control was offered.
    pub(crate) fn accept(&self, parameters: Vec<String>) -> Checked {
        self.ue.key_answer(&self.invite, &self.media)?;
        self.accept_with(self.ok(parameters)?);
        Ok(())
    }

    /// It refreshes the session (step 5), unless the INVITE has chosen who does (RFC 4028 9).
    pub(super) fn accept_with(&self, mut response: Response) {
        if !self.ue.is_controlling() {
            let asked = self.invite.headers.seconds("Session-Expires");
            let timer = format!("{};refresher=uas", asked.unwrap_or(SESSION_EXPIRES));
            response.headers.set("Session-Expires", timer);
        }
        self.ue
            .act(|agent, now| agent.accept(now, self.session, response));
    }

    /// The 200 that answers the server's last offer (TS 24.379 6.2.2).
    pub(super) fn ok(&self, parameters: Vec<String>) -> Checked<Response> {
        Ok(self.ok_with(self.media.describe(&self.answer_with(parameters)?)))
    }

    pub(super) fn answer_with(&self, parameters: Vec<String>) -> Checked<Offer> {
        let offer = self.media.remote()?;
        Ok(Offer {
            codec: self.media.codec()?,
            format: None,
            direction: offer.direction.map(opposite),
            floor: offer.floor.map(|_| parameters),
        })
    }

    pub(super) fn ok_with(&self, sdp: Part) -> Response {
        Response::new(200)
            .with_header("Contact", self.ue.contact())
            .with_parts([sdp])
    }

    /// Sends the 480 of a user who declines (TS 24.379 6.2.3.2.1).
    pub(crate) fn decline(&self) {
        self.refuse(480, "110 user declined the call invitation");
    }

    /// Sends a failure response with a warning text.
    pub(crate) fn refuse(&self, status: u16, text: &str) {
        self.ue.reject(self.session, status, text);
    }
}

/// Either side.
impl Call {
    /// The session identity that the server has given it.
    pub(crate) fn identity(&self) -> Checked<Uri> {
        self.focus.borrow().clone().expected("a session identity")
    }

    /// The `<session-type>` of its INVITE.
    pub(crate) fn session_type(&self) -> String {
        let info = Info::of(&self.invite.parts()).unwrap_or_default();
        info.get("session-type").unwrap_or_default()
    }

    /// Sends BYE, or CANCEL if the INVITE has no final response.
    pub(crate) fn hang_up(&self) {
        self.ue
            .act(|agent, now| agent.hang_up(now, self.session, None));
    }

    /// The next request of this method in the call, such as ACK, PRACK, CANCEL or BYE. The UE has answered it.
    pub(crate) async fn receives(&self, method: Method, within: Duration) -> Checked<Request> {
        let pick = |message: &Message| match message {
            Message::Request(request) if request.method == method && self.owns(message) => {
                Some(request.clone())
            }
            _ => None,
        };
        self.ue.0.messages.take(&method, within, pick).await
    }

    /// The next final response to a request of this method in the call, such as PRACK, CANCEL or BYE.
    pub(crate) async fn response_to(&self, method: Method) -> Checked<Response> {
        self.response(
            format!("a response to {method}"),
            method,
            Response::is_final,
        )
        .await
    }

    /// Holds if the server has not ended the call, and does not soon.
    pub(crate) async fn goes_on(&self) -> Checked {
        let pick = |event: &Event| match event {
            Event::Ended { session, reason } if *session == self.session => Some(match reason {
                End::Bye(_) => "BYE",
                End::Cancelled(_) => "CANCEL",
                _ => "its end",
            }),
            _ => None,
        };
        match self.ue.0.events.take("", QUIET, pick).await {
            Ok(came) => Err(Mismatch::new("the call to go on", came)),
            Err(_) => Ok(()),
        }
    }

    async fn response(
        &self,
        expected: String,
        method: Method,
        wanted: impl Fn(&Response) -> bool,
    ) -> Checked<Response> {
        let pick = |message: &Message| match message {
            Message::Response(response)
                if wanted(response)
                    && self.owns(message)
                    && response.headers.cseq()?.method == method =>
            {
                Some(response.clone())
            }
            _ => None,
        };
        self.ue.0.messages.take(expected, PATIENCE, pick).await
    }

    fn owns(&self, message: &Message) -> bool {
        message.headers().call_id() == self.invite.headers.call_id()
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ue.fmt(f)
    }
}
