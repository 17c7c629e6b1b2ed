//! A pre-established session, and the calls in it (TS 24.379 8).

use mcx_media::floor::Indicator;
use mcx_sip::{Method, Request, RequestId, Response, Uri, random_token};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};

use super::{
    Call, Offer, PATIENCE, Sdp, Ue,
    bodies::{self, Info},
    call_keys::take_pck,
    mcpc,
};
use crate::case::{Checked, Expected};

/// The header fields of a call that go into the URI of each of its targets.
const EMBEDDED: [&str; 4] = [
    "Accept-Contact",
    "Answer-Mode",
    "Priv-Answer-Mode",
    "Content-Type",
];

pub(crate) struct PreEstablished {
    /// The dialog and the media, which its calls share.
    pub(crate) dialog: Call,
    /// The Target-Dialog (RFC 4538) that names it.
    target: String,
}

impl Ue {
    /// Sends the INVITE of TS 24.379 8.2.1, and gives the final response. The session is of use after a 2xx.
    pub(crate) async fn pre_establish(
        &self,
        offer: &Offer,
        interval: u32,
    ) -> Checked<(PreEstablished, Response)> {
        let mut invite = self.invite([]).with_header("Session-Expires", interval);
        if let Some(psi) = &self.0.cx.pixit().psi.pre_established {
            invite.uri = psi.into();
        }
        let media = self.open_media().await?;
        media.offer_candidates();
        let dialog = self.call_with(media, invite, offer)?;
        let response = dialog.final_response(PATIENCE).await?;
        let headers = &response.headers;
        let target = format!(
            "{};local-tag={};remote-tag={}",
            headers.call_id(),
            headers.tag("From").expected("a From tag")?,
            headers.tag("To").expected("a To tag")?,
        );
        Ok((PreEstablished { dialog, target }, response))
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
        let Call { ue, media, .. } = &self.dialog;
        ue.key_offer(&invite, media)?;
        let parts = invite.parts();
        let info = Info::of(&parts)?;
        let targets = info
            .get("mcptt-request-uri")
            .map_or_else(|| bodies::listed(&parts), |group| vec![group]);
        let sdp = offer.map(|offer| media.describe(&offer));
        let info = parts.into_iter().filter(|part| part.is(bodies::INFO_TYPE));
        let embedded = ue.protect(invite.clone().with_parts(sdp.into_iter().chain(info)))?;
        let query = query(&embedded);
        let id = format!("{}@ue.invalid", random_token());
        let list = bodies::resource_list(targets.iter().map(|uri| format!("{uri}?{query}")))
            .with_header("Content-Disposition", "recipient-list")
            .with_header("Content-ID", format!("<{id}>"));
        let mut refer = self
            .new_refer(&format!("cid:{id}"))?
            .with_header("Require", "multiple-refer")
            .with_parts([list]);
        if let Some(priority) = invite.headers.get("Resource-Priority") {
            refer.headers.set("Resource-Priority", priority);
        }
        let response = self.take_answer(ue.send(refer).await?)?;
        Ok((self.call(invite), response))
    }

    /// Leaves the call with this session identity, and keeps the session (TS 24.379 6.2.4.2, 6.2.5.2).
    pub(crate) async fn leave(&self, identity: Uri) -> Checked<Response> {
        let bye = identity.with_param("method", "BYE");
        self.dialog.ue.send(self.new_refer(&bye.to_string())?).await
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
        let Call { ue, media, .. } = &self.dialog;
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

    fn new_refer(&self, to: &str) -> Checked<Request> {
        let ue = &self.dialog.ue;
        Ok(ue
            .request(Method::Refer, self.dialog.identity()?)
            .with_header("Contact", ue.contact())
            .with_header("Refer-To", format!("<{to}>"))
            .with_header("Refer-Sub", "false")
            .with_header("Supported", "norefersub")
            .with_header("Target-Dialog", &self.target))
    }

    fn take_answer(&self, response: Response) -> Checked<Response> {
        if let (true, Ok(answer)) = (response.is_success(), Sdp::of(&response.parts())) {
            self.dialog.media.connect(answer)?;
        }
        Ok(response)
    }

    fn call(&self, invite: Request) -> Call {
        Call {
            ue: self.dialog.ue.clone(),
            invite,
            media: self.dialog.media.clone(),
            kind: Indicator::NORMAL.into(),
            session: self.dialog.session,
            focus: None.into(),
        }
    }
}

/// The headers portion of a URI that stands for `request` (RFC 3261 19.1.1).
fn query(request: &Request) -> String {
    let headers = request.headers.only(&EMBEDDED);
    let fields = headers.iter().map(|(name, value)| (name, value.as_bytes()));
    let pairs = fields
        .chain([("body", &request.body[..])])
        .map(|(name, value)| format!("{name}={}", percent_encode(value, NON_ALPHANUMERIC)));
    Vec::from_iter(pairs).join("&")
}
