//! Requests within a call: re-INVITE, UPDATE and INFO.

use std::time::Duration;

use mcx_sip::{Event, Method, Request, RequestId, Response};

use super::{Call, Dialog, Offer, QUIET, Sdp};
use crate::case::{Checked, Expected, ensure};

impl Dialog {
    /// Sends a request made with [`Request::in_dialog`], and gives the final response.
    pub(crate) async fn request(&self, mut request: Request) -> Checked<Response> {
        let method = request.method.clone();
        if matches!(method, Method::Invite | Method::Update) {
            request.headers.set("Contact", self.ue.contact());
        }
        let request = self.ue.protect(request)?;
        let sent = self
            .ue
            .act(|agent, now| agent.request_in(now, self.session, request));
        let sent = sent.expected("a call that goes on")?;
        self.ue.response(sent, &method).await
    }

    /// The next request of this method, which is still to be answered: by [`Call::accept_change`] if it has
    /// an offer, and otherwise by `Ue::respond`. The UE answers a mere session refresh by itself.
    pub(crate) async fn asked(
        &self,
        method: Method,
        within: Duration,
    ) -> Checked<(RequestId, Request)> {
        let pick = |event: &Event| match event {
            Event::SessionRequest {
                session,
                id,
                request,
                ..
            } if *session == self.session && request.method == method => {
                Some((*id, request.clone()))
            }
            _ => None,
        };
        self.ue
            .0
            .events
            .take(format!("{method} in the call"), within, pick)
            .await
    }

    /// Holds if no request of this method has come in the call, or comes soon.
    pub(crate) async fn is_not_asked(&self, method: Method) -> Checked {
        let came = self.asked(method.clone(), QUIET).await.is_ok();
        ensure(!came, format!("no {method} in the call"), method)
    }
}

impl Call {
    /// Sends a request made with [`Request::in_dialog`], with `offer` as its SDP, and gives the final response.
    /// The answer in a 2xx takes effect.
    pub(crate) async fn send(
        &self,
        mut request: Request,
        offer: Option<Offer>,
    ) -> Checked<Response> {
        let has_offer = offer.is_some();
        if let Some(offer) = offer {
            let offer = Offer {
                codec: self.media.codec()?,
                ..offer
            };
            request.set_parts([vec![self.media.describe(&offer)], request.parts()].concat());
        }
        let response = self.request(request).await?;
        if has_offer && response.is_success() {
            self.media.connect(Sdp::of(&response.parts())?)?;
        }
        Ok(response)
    }

    /// Takes in the offer of a re-INVITE or UPDATE, and sends 200 with these floor control parameters.
    pub(crate) fn accept_change(
        &self,
        id: RequestId,
        offer: Sdp,
        parameters: Vec<String>,
    ) -> Checked {
        self.media.connect(offer)?;
        let response = self.ok(parameters)?;
        self.ue.act(|agent, now| agent.respond(now, id, response));
        Ok(())
    }
}
