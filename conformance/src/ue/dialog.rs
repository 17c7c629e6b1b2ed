//! The SIP side of a session, at either end and whatever its media.

use std::{cell::RefCell, fmt, time::Duration};

use mcx_sip::{End, Event, Message, Method, Part, Request, Response, SessionId, Uri, random_token};

use super::{PATIENCE, QUIET, Ue};
use crate::{
    case::{Checked, Expected, Mismatch, ensure},
    procedures::plan::SESSION_EXPIRES,
};

pub(crate) struct Dialog {
    pub(crate) ue: Ue,
    /// The INVITE that the UE sent or received.
    pub(crate) invite: Request,
    pub(super) session: SessionId,
    /// The server's Contact.
    pub(super) focus: RefCell<Option<Uri>>,
    /// The 2xx to the UE's INVITE.
    pub(super) answer: RefCell<Option<Response>>,
}

impl Ue {
    /// Sends `invite`, which has its SDP.
    pub(crate) fn open_dialog(&self, invite: Request) -> Checked<Dialog> {
        let sent = self.protect(invite.clone())?;
        let session = self.act(|agent, now| agent.invite(now, self.0.flow.into(), sent));
        Ok(Dialog::new(self, session, invite))
    }

    /// The next INVITE from the server, which has had its 100.
    pub(crate) async fn invited_dialog(&self) -> Checked<Dialog> {
        let (session, invite) = self.0.events.take("INVITE", PATIENCE, invitation).await?;
        Ok(Dialog::incoming(self, session, invite))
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
        self.invite_for(self.service().icsi(), parts)
    }

    /// The same for a subservice.
    pub(crate) fn invite_for(&self, icsi: &str, parts: impl IntoIterator<Item = Part>) -> Request {
        self.asking_for(icsi, Method::Invite)
            .with_header("Call-ID", random_token())
            .with_header("Contact", self.contact_for(icsi))
            .with_parts(parts)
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
impl Dialog {
    pub(super) fn new(ue: &Ue, session: SessionId, invite: Request) -> Self {
        Self {
            ue: ue.clone(),
            invite,
            session,
            focus: RefCell::default(),
            answer: RefCell::default(),
        }
    }

    /// The next response to the INVITE that has this provisional status, or else is final.
    pub(crate) async fn provisional(&self, status: u16) -> Checked<Response> {
        let wanted = |response: &Response| response.status == status || response.is_final();
        self.response(format!("SIP {status}"), Method::Invite, wanted)
            .await
    }

    /// The final response to the INVITE, which has had its ACK.
    pub(crate) async fn final_answer(&self, within: Duration) -> Checked<Response> {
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
            self.focus
                .replace(response.headers.contact().map(|contact| contact.uri));
            self.answer.replace(Some(response.clone()));
        }
        Ok(response)
    }
}

/// The called side.
impl Dialog {
    pub(super) fn incoming(ue: &Ue, session: SessionId, invite: Request) -> Self {
        Self {
            focus: invite.headers.contact().map(|contact| contact.uri).into(),
            ..Self::new(ue, session, invite)
        }
    }

    /// Sends 180 or 183 (TS 24.379 6.2.3.2). It is reliable if the server requires that, or supports it and `reliable`.
    pub(crate) fn progress(&self, status: u16, reliable: bool) {
        let mut response = Response::new(status).with_header("Contact", self.ue.contact());
        if status == 180 && self.invite.headers.has("Supported", "timer") {
            response.headers.include("Require", "timer");
        }
        self.ue
            .act(|agent, now| agent.progress(now, self.session, response, reliable));
    }

    /// Sends a 2xx. The UE refreshes the session (TS 24.379 6.2.3.1.1 step 5), unless the INVITE has chosen who does (RFC 4028 9).
    pub(crate) fn accept_with(&self, mut response: Response) {
        if !self.ue.is_controlling() {
            let asked = self.invite.headers.seconds("Session-Expires");
            let timer = format!("{};refresher=uas", asked.unwrap_or(SESSION_EXPIRES));
            response.headers.set("Session-Expires", timer);
        }
        self.ue
            .act(|agent, now| agent.accept(now, self.session, response));
    }

    pub(crate) fn ok_with(&self, sdp: Part) -> Response {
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
impl Dialog {
    /// The session identity that the server has given it.
    pub(crate) fn identity(&self) -> Checked<Uri> {
        self.focus.borrow().clone().expected("a session identity")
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

impl fmt::Display for Dialog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ue.fmt(f)
    }
}
