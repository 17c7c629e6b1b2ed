//! A pre-established session, and the calls in it (TS 24.379 8).

use mcx_sip::{Method, Request, RequestId, Response, Uri};

use super::{
    Call, Dialog, Offer, PATIENCE, Sdp, Ue,
    bodies::{self, Info},
    call_keys::take_pck,
    mcpc,
};
use crate::case::Checked;

pub(crate) struct PreEstablished {
    /// The dialog and the media, which its calls share.
    pub(crate) dialog: Call,
}

impl Ue {
    /// Sends the INVITE of TS 24.379 8.2.1, and gives the final response. The session is of use after a 2xx.
    pub(crate) async fn pre_establish(
        &self,
        offer: &Offer,
        interval: u32,
    ) -> Checked<(PreEstablished, Response)> {
        let invite = self.pre_establishing(self.service().icsi(), [], interval);
        let media = self.open_media().await?;
        media.offer_candidates();
        let dialog = self.call_with(media, invite, offer)?;
        let response = dialog.final_response(PATIENCE).await?;
        Ok((PreEstablished { dialog }, response))
    }
}

impl PreEstablished {
    /// Makes a new offer in a re-INVITE or an UPDATE (TS 24.379 8.3.1.1).
    pub(crate) async fn modify(&self, method: Method, offer: &Offer) -> Checked<Response> {
        let sdp = self.dialog.media.describe(offer);
        let request = Request::in_dialog(method).with_parts([sdp]);
        self.take_answer(self.dialog.send(request, None).await?)
    }

    /// Asks by REFER for the call that `invite` would make on demand (TS 24.379 10.1.2.2.2.1, 11.1.1.2.2.1).
    pub(crate) async fn refer(
        &self,
        invite: Request,
        offer: Option<Offer>,
    ) -> Checked<(Call, Response)> {
        let (ue, media) = (&self.dialog.ue, &self.dialog.media);
        ue.key_offer(&invite, media)?;
        let parts = invite.parts();
        let info = Info::of(&parts)?;
        let targets = info
            .get("mcptt-request-uri")
            .map_or_else(|| bodies::listed(&parts), |group| vec![group]);
        let sdp = offer.map(|offer| media.describe(&offer));
        let info = parts.into_iter().filter(|part| part.is(bodies::INFO_TYPE));
        let embedded = invite.clone().with_parts(sdp.into_iter().chain(info));
        let refer = self.dialog.refer_to_targets(&targets, embedded)?;
        let response = self.take_answer(ue.send(refer).await?)?;
        Ok((self.call(invite), response))
    }

    /// Leaves the call with this session identity, and keeps the session (TS 24.379 6.2.4.2, 6.2.5.2).
    pub(crate) async fn leave(&self, identity: Uri) -> Checked<Response> {
        self.dialog.leave(identity).await
    }

    /// The call that `connect` invites to, which is like the one that `invite` makes.
    pub(crate) fn connected(&self, connect: &mcpc::Message, invite: Request) -> Checked<Call> {
        self.dialog
            .ue
            .key_from_connect(connect, &self.dialog.media)?;
        Ok(self.call(invite))
    }

    /// The call that the next re-INVITE invites to, which is still to be answered (TS 24.379 11.1.1.2.2.2).
    pub(crate) async fn reinvited(&self) -> Checked<(RequestId, Call)> {
        let (id, invite) = self.dialog.asked(Method::Invite, PATIENCE).await?;
        let (ue, media) = (&self.dialog.ue, &self.dialog.media);
        media.connect(Sdp::of(&invite.parts())?)?;
        ue.key_from_offer(&invite, media)?;
        Ok((id, self.call(invite)))
    }

    /// Sends 180 to such a re-INVITE.
    pub(crate) fn ring(&self, id: RequestId) {
        let ue = &self.dialog.ue;
        let ringing = Response::new(180).with_header("Contact", ue.contact());
        ue.act(|agent, now| agent.respond(now, id, ringing));
    }

    /// If speech is protected, accepts the re-INVITE that brings the PCK of whoever answered
    /// the first-to-answer `call` (TS 24.379 6.3.2.1.8.7).
    pub(crate) async fn take_answerers_key(
        &self,
        call: &Call,
        answer: impl FnOnce(&Sdp) -> Vec<String>,
    ) -> Checked {
        let Some(keys) = call.ue.media_keys() else {
            return Ok(());
        };
        let (id, invite) = call.asked(Method::Invite, PATIENCE).await?;
        let offer = Sdp::of(&invite.parts())?;
        let parameters = answer(&offer);
        call.accept_change(id, offer, parameters)?;
        self.dialog.receives(Method::Ack, PATIENCE).await?;
        take_pck(
            &call.media,
            &keys,
            &bodies::listed(&call.invite.parts()),
            true,
        )
    }

    fn take_answer(&self, response: Response) -> Checked<Response> {
        if let (true, Ok(answer)) = (response.is_success(), Sdp::of(&response.parts())) {
            self.dialog.media.connect(answer)?;
        }
        Ok(response)
    }

    fn call(&self, invite: Request) -> Call {
        let sip = Dialog::new(&self.dialog.ue, self.dialog.session, invite);
        Call::new(sip, self.dialog.media.clone())
    }
}
