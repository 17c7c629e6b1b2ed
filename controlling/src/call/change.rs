//! A party's re-INVITE or UPDATE (TS 24.379 10.1.1.4.7, TS 24.380 14.5).

use std::time::Instant;

use mcx_media::plane::ImplicitRequest;
use mcx_signalling::{Bodies, require_change, sdp_part};
use mcx_sip::{Rejection, Request, RequestId, SessionId};
use mcx_types::Refusal;

use super::negotiation;
use crate::Controlling;

impl Controlling {
    /// The new offer concerns only that party's own media, so the others hear nothing of it.
    pub(crate) fn on_change(
        &mut self,
        now: Instant,
        session: SessionId,
        id: RequestId,
        request: &Request,
    ) -> Result<(), Rejection> {
        require_change(request)?;
        let ended = || Refusal::new(481, "RFC 3261 12.2.2", "the call has ended");
        let (call, party) = self.calls.find(session).ok_or_else(ended)?;
        if !call.joined.contains(&session) {
            return Err(Rejection::new(
                Refusal::new(500, "RFC 3261 14.2", "the call is still being set up"),
                "Retry-After",
                1,
            ));
        }
        let (user, config) = (party.user.clone(), call.config.clone());
        let mut bodies = Bodies::new(call.service, request.parts());
        if let Some(response) =
            self.refuse_priority(&user, &bodies.info()?, &request.headers, &config)
        {
            self.agent.respond(now, id, response);
            return Ok(());
        }
        let (call, party) = self.calls.find(session).ok_or_else(ended)?;
        let offer = bodies.sdp()?;
        let answer = negotiation::answer(
            &offer,
            &call.streams,
            &party.participant,
            party.rights,
            ImplicitRequest::None,
        )?;
        let response = self
            .context
            .address
            .response(call.service, 200)
            .with_parts([sdp_part(&mut party.writer, answer)]);
        if let Some(membership) = party.membership(&offer) {
            self.context.media.join(party.participant.id, membership);
        }
        self.agent.respond(now, id, response);
        Ok(())
    }
}
