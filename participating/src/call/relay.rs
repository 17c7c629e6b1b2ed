//! What passes between a call's two sessions after the INVITE (TS 24.379 6.3.2.1.5, 6.3.2.1.9, 6.3.2.2.4).

use std::{net::IpAddr, time::Instant};

use mcx_documents::info::{Field, Info, SessionType};
use mcx_media::plane::Command;
use mcx_signalling::{
    Bodies, Refresher, info_part, info_request, location_part, relayed_failure, require_change,
    session_accepted, targets_part,
};
use mcx_sip::{End, Method, Origin, Part, Rejection, Request, RequestId, Response, SessionId};
use mcx_types::Refusal;

use super::{Call, Face, disclosure, identity};
use crate::{Context, Participating};

impl Participating {
    pub(crate) fn relay_progress(&mut self, now: Instant, session: SessionId, progress: &Response) {
        let Some((call, from)) = self.calls.find(session) else {
            return;
        };
        let mut response = call
            .response(&self.context, progress)
            .with_header("Contact", call.contact(&self.context, progress));
        if from == Face::Network {
            response.headers.push("Supported", "norefersub");
        }
        response.set_parts(
            call.carried_info(from, progress.parts())
                .as_ref()
                .map(info_part),
        );
        self.agent
            .progress(now, call.session(call.caller), response, false);
    }

    pub(crate) fn relay_answer(
        &mut self,
        now: Instant,
        session: SessionId,
        answer: &Response,
        origin: &Origin,
    ) {
        let Some((call, from)) = self.calls.find(session) else {
            return;
        };
        let (leg, caller) = (call.streams.leg(), call.session(call.caller));
        let response = match call.answered(&self.context, from, answer, origin) {
            Ok(response) => response,
            Err(refusal) => {
                self.agent
                    .refuse_session(now, caller, unusable_answer(refusal));
                return self.release(now, leg, None);
            }
        };
        let contact = call.contact(&self.context, answer);
        let mut response = match call.caller {
            Face::Client => session_accepted(
                response,
                &contact,
                Refresher::Uac,
                "timer, tdialog, norefersub",
            )
            .with_headers_of(&answer.headers, &["P-Answer-State", "Feature-Caps"]),
            Face::Network => session_accepted(response, &contact, Refresher::Uas, "timer, tdialog"),
        };
        if call.unconfirmed {
            response.headers.push("P-Answer-State", "Confirmed");
        }
        let implicit = call.implicit.take();
        if call.kind == SessionType::Adhoc && from == Face::Network {
            let info = call.carried_info(from, answer.parts());
            call.group = info.and_then(|info| info.identity(Field::CallingGroupId).ok()?);
        }
        self.calls.tnp1.cancel(&leg);
        self.agent.accept(now, caller, response);
        self.end_implicit(now, implicit, true);
    }

    /// The caller has our SDP now, so floor control messages can no longer overtake it.
    pub(crate) fn on_confirmed(&mut self, session: SessionId) {
        if let Some((call, Face::Client)) = self.calls.find(session) {
            self.context
                .media
                .send(Command::HoldFloor(call.streams.leg(), false));
        }
    }

    pub(crate) fn relay_failure(&mut self, now: Instant, session: SessionId, failure: &Response) {
        let Some((call, from)) = self.calls.find(session) else {
            return;
        };
        let leg = call.streams.leg();
        self.agent
            .reject(now, call.session(call.caller), call.failure(from, failure));
        self.release(now, leg, None);
    }

    pub(crate) fn relay_end(&mut self, now: Instant, session: SessionId, reason: &End) {
        let Some((call, from)) = self.calls.find(session) else {
            return;
        };
        let info = match reason {
            End::Bye(bye) => call.carried_info(from, bye.parts()),
            // 11.1.1.4.2 step 8a, for a client whose 200 crosses our CANCEL.
            End::Cancelled(_)
                if from == Face::Network && call.kind == SessionType::FirstToAnswer =>
            {
                Some(Info::not_selected(call.binding.service))
            }
            _ => None,
        };
        let leg = call.streams.leg();
        self.release(now, leg, info);
    }

    /// A request in a call: the controlling function's INFO, or a re-INVITE or an UPDATE that changes the session
    /// (10.1.1.3.1.3, 11.1.1.3.1.3, 11.1.1.3.3).
    pub(crate) fn relay_change(
        &mut self,
        now: Instant,
        session: SessionId,
        id: RequestId,
        request: &Request,
        origin: &Origin,
    ) -> Result<(), Rejection> {
        let ended = || Refusal::new(481, "RFC 3261 12.2.2", "the call has ended");
        let (call, from) = self.calls.find(session).ok_or_else(ended)?;
        let service = call.binding.service;
        let mut bodies = Bodies::new(service, request.parts());
        if request.method == Method::Info && from == Face::Network {
            // 6.3.3.1.18
            let info = info_request(&self.context.address, &bodies.info()?);
            let sent = self.agent.request_in(now, call.client, info);
            sent.ok_or_else(ended)?;
            self.agent.respond(now, id, Response::new(200));
            return Ok(());
        }
        require_change(request)?;
        if call.streams.awaits_answer() {
            return Err(
                Refusal::new(491, "RFC 3311 5.2", "an earlier offer has no answer yet").into(),
            );
        }
        let (offer, info) = (bodies.sdp()?, bodies.info_if_any()?);
        let others: Vec<Part> = match from {
            Face::Client => {
                let client = self
                    .clients
                    .require(&call.binding, "TS 24.379 11.1.1.3.1.3 step 3a")?;
                let info = disclosure::vouched(client, info.unwrap_or_else(|| Info::new(service)));
                let location = disclosure::shared_location(
                    &*client.profile(&self.context.catalog)?,
                    &info,
                    &mut bodies,
                );
                let list = Some(bodies.listed()?)
                    .filter(|list| !list.is_empty())
                    .map(targets_part);
                bodies.tolerate(&self.context.tap, &call.binding.impu)?;
                call.streams.heard_from(source(origin));
                [info_part(&info)]
                    .into_iter()
                    .chain(list)
                    .chain(location)
                    .collect()
            }
            Face::Network => info
                .as_ref()
                .map(info_part)
                .into_iter()
                .chain(bodies.location().as_ref().map(location_part))
                .collect(),
        };
        let parts = [call.streams.pass_offer(from, offer)]
            .into_iter()
            .chain(others);
        let change = self
            .context
            .address
            .request_in_dialog(service, request.method.clone());
        let change = change
            .with_header("Supported", "timer, tdialog")
            .with_headers_of(&request.headers, &["Resource-Priority"])
            .with_parts(parts);
        let onward = call.session(from.other());
        let sent = self
            .agent
            .request_in(now, onward, change)
            .ok_or_else(ended)?;
        self.calls.changes.insert(sent, (onward, id));
        Ok(())
    }

    /// The response to a change that we passed on, if that is what `id` names.
    pub(crate) fn relay_change_response(
        &mut self,
        now: Instant,
        id: RequestId,
        response: &Response,
        origin: &Origin,
    ) {
        let Some((session, waiting)) = self.calls.changes.remove(&id) else {
            return;
        };
        let Some((call, from)) = self.calls.find(session) else {
            return;
        };
        if !response.is_success() {
            call.streams.withdraw_offer();
            return self
                .agent
                .respond(now, waiting, call.failure(from, response));
        }
        match call.answered(&self.context, from, response, origin) {
            Ok(response) => self.agent.respond(
                now,
                waiting,
                response.with_header("Supported", "timer, tdialog, norefersub"),
            ),
            Err(refusal) => {
                let leg = call.streams.leg();
                self.agent.refuse(now, waiting, unusable_answer(refusal));
                self.release(now, leg, None);
            }
        }
    }
}

impl Call {
    /// Our response on one side, for one that came on the other.
    fn response(&self, context: &Context, received: &Response) -> Response {
        context
            .address
            .response(self.binding.service, received.status)
            .with_headers_of(&received.headers, &["Warning"])
    }

    /// Our Contact towards the caller.
    fn contact(&self, context: &Context, received: &Response) -> String {
        self.contact.clone().unwrap_or_else(|| {
            identity::mapped_contact(context, self.binding.service, &received.headers, true)
        })
    }

    fn answered(
        &mut self,
        context: &Context,
        from: Face,
        received: &Response,
        origin: &Origin,
    ) -> Result<Response, Refusal> {
        let mut bodies = Bodies::new(self.binding.service, received.parts());
        let answer = bodies.sdp()?;
        if from == Face::Client {
            bodies.tolerate(&context.tap, &self.binding.impu)?;
            self.streams.heard_from(source(origin));
        }
        let sdp = self.streams.pass_answer(&*context.media, from, answer);
        let mut info = self.carried_info(from, received.parts());
        if from == Face::Client && self.group.is_some() {
            // Affiliation is per client, so the controlling function must know which one is in the call.
            info = Some(
                info.unwrap_or_else(|| Info::new(self.binding.service))
                    .with(Field::ClientId, &self.client_id),
            );
        }
        Ok(self
            .response(context, received)
            .with_headers_of(&received.headers, &["Privacy"])
            .with_parts(sdp.into_iter().chain(info.as_ref().map(info_part))))
    }

    fn failure(&self, from: Face, received: &Response) -> Response {
        relayed_failure(received).with_parts(
            self.carried_info(from, received.parts())
                .as_ref()
                .map(info_part),
        )
    }

    /// The information body to pass on.
    fn carried_info(&self, from: Face, parts: Vec<Part>) -> Option<Info> {
        let info = Bodies::new(self.binding.service, parts).readable_info()?;
        Some(if from == Face::Client {
            // A client cannot make the other party take the call for one of another type.
            let kind = info.get(Field::SessionType).map(|_| self.kind.as_str());
            // Nothing judges the indicators of a response or a BYE.
            disclosure::from_client(info)
                .without(&Field::INDICATORS)
                .with_some(Field::SessionType, kind)
        } else {
            info
        })
    }
}

fn source(origin: &Origin) -> Option<IpAddr> {
    origin.client.map(|flow| flow.remote.ip())
}

fn unusable_answer(cause: Refusal) -> Refusal {
    Refusal::new(
        488,
        cause.clause,
        format!("the other party's answer cannot be used: {}", cause.hint),
    )
}
