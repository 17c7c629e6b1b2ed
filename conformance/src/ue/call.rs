//! One call of the UE, at either end.

use std::{
    cell::Cell,
    fmt,
    ops::{Deref, DerefMut},
    time::Duration,
};

use mcx_media::floor::{Indicator, Source};
use mcx_sip::{Request, Response, SessionId};
use mcx_types::{GroupId, UserId};

use super::{
    Dialog, Media, Offer, Sdp, Ue,
    bodies::{self, Info},
    media::SpeechKeys,
    opposite,
};
use crate::case::Checked;

pub(crate) struct Call {
    sip: Dialog,
    pub(crate) media: Media,
    /// The bits that mark its floor control messages.
    pub(crate) kind: Cell<Indicator>,
}

impl Ue {
    /// The INVITE of a prearranged group call, without its SDP (TS 24.379 10.1.1.2.1.1).
    pub(crate) fn group_invite(&self, group: &GroupId) -> Request {
        let info = self
            .info()
            .plain("session-type", "prearranged")
            .uri("request-uri", group)
            .string("client-id", self.client_id());
        self.invite([info.part()])
    }

    /// The INVITE of a `private` or `first-to-answer` call, without its SDP or Answer-Mode (TS 24.379 11.1.1.2.1.1).
    pub(crate) fn private_invite(&self, session_type: &str, callees: &[&UserId]) -> Request {
        let info = self.info().plain("session-type", session_type);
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
        Ok(Call::new(
            self.open_dialog(invite.with_parts(parts))?,
            media,
        ))
    }

    /// The next INVITE from the server, which has had its 100.
    pub(crate) async fn invited(&self) -> Checked<Call> {
        let dialog = self.invited_dialog().await?;
        let media = self.open_media().await?;
        media.connect(Sdp::of(&dialog.invite.parts())?)?;
        self.key_from_offer(&dialog.invite, &media)?;
        Ok(Call::new(dialog, media))
    }

    pub(super) fn called(&self, session: SessionId, invite: Request, media: Media) -> Call {
        Call::new(Dialog::incoming(self, session, invite), media)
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
            (self.service(), self.0.flow.local.ip()),
            self.0.cx.tap(),
            (self.keys().filter(|_| !self.has_clear_floor()), speech),
            source,
        )
        .await
    }
}

/// The calling side.
impl Call {
    /// The final response to the INVITE, which has had its ACK. The SDP of a 2xx takes effect.
    pub(crate) async fn final_response(&self, within: Duration) -> Checked<Response> {
        let response = self.final_answer(within).await?;
        if response.is_success() {
            self.media.connect(Sdp::of(&response.parts())?)?;
            self.ue
                .key_from_answer(&self.invite, &response, &self.media)?;
        }
        Ok(response)
    }
}

/// The called side.
impl Call {
    /// Sends 200 (TS 24.379 6.2.3.1.1) with these floor control parameters, if floor control was offered.
    pub(crate) fn accept(&self, parameters: Vec<String>) -> Checked {
        self.ue.key_answer(&self.invite, &self.media)?;
        self.accept_with(self.ok(parameters)?);
        Ok(())
    }

    /// The 200 that answers the server's last offer (TS 24.379 6.2.2).
    pub(super) fn ok(&self, parameters: Vec<String>) -> Checked<Response> {
        Ok(self.ok_with(self.media.describe(&self.answer_with(parameters)?)))
    }

    pub(super) fn answer_with(&self, parameters: Vec<String>) -> Checked<Offer> {
        let offer = self.media.remote()?;
        Ok(Offer {
            codec: self.media.codec()?,
            direction: offer.direction.map(opposite),
            floor: offer.floor.map(|_| parameters),
            ..Offer::without_floor()
        })
    }
}

impl Call {
    /// The `<session-type>` of its INVITE.
    pub(crate) fn session_type(&self) -> String {
        let info = Info::of(&self.invite.parts()).unwrap_or_default();
        info.get("session-type").unwrap_or_default()
    }

    pub(super) fn new(sip: Dialog, media: Media) -> Self {
        Self {
            sip,
            media,
            kind: Indicator::NORMAL.into(),
        }
    }
}

impl Deref for Call {
    type Target = Dialog;

    fn deref(&self) -> &Dialog {
        &self.sip
    }
}

impl DerefMut for Call {
    fn deref_mut(&mut self) -> &mut Dialog {
        &mut self.sip
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ue.fmt(f)
    }
}
