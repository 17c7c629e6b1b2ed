//! Tells requests apart (TS 24.379 6.3.1), and hands each event to its procedure.

use std::time::Instant;

use mcx_documents::{
    conference_info,
    info::Field,
    presence::{self, Extension},
};
use mcx_signalling::Bodies;
use mcx_sip::{End, Event, Method, Origin, Rejection, Request, RequestId, SubscriptionId};
use mcx_types::{Refusal, UserId};

use crate::Controlling;

impl Controlling {
    pub(crate) fn dispatch(&mut self, now: Instant) {
        self.handle_events(now);
        // Only now, so that the request that ends an emergency is answered before its call is released.
        self.review_ended_emergencies(now);
        self.resume_waiting(now);
        self.save(now);
    }

    pub(crate) fn review_ended_emergencies(&mut self, now: Instant) {
        while let Some((service, group)) = self.calls.pop_ended_emergency() {
            self.review_after_emergency(now, service, group);
            self.handle_events(now);
        }
    }

    fn handle_events(&mut self, now: Instant) {
        while let Some(event) = self.agent.poll_event(now) {
            match event {
                Event::Request {
                    id,
                    request,
                    origin,
                } => {
                    if let Err(rejection) = self.on_request(now, id, &request, &origin) {
                        self.agent.refuse(now, id, rejection);
                    }
                }
                Event::Invited {
                    session,
                    request,
                    origin,
                } => {
                    let target = self.target(&request, &origin).map_err(Rejection::from);
                    if let Err(refusal) = target.and_then(|(service, name)| {
                        self.on_invite(now, session, service, name, &request)
                    }) {
                        self.agent.refuse_session(now, session, refusal);
                    }
                }
                Event::Subscribe {
                    subscription,
                    request,
                    origin,
                } => {
                    if let Err(rejection) = self.on_subscribe(now, subscription, &request, &origin)
                    {
                        self.agent.refuse_subscription(now, subscription, rejection);
                    }
                }
                Event::SessionRequest {
                    session,
                    id,
                    request,
                    ..
                } => {
                    if let Err(rejection) = self.on_change(now, session, id, &request) {
                        self.agent.refuse(now, id, rejection);
                    }
                }
                Event::Provisional {
                    session, response, ..
                } => self.on_progress(now, session, &response),
                Event::Answered {
                    session, response, ..
                } => self.on_answer(now, session, &response),
                Event::Failed {
                    session, response, ..
                } => self.on_failure(now, session, &response),
                Event::Ended {
                    session,
                    reason: End::Bye(bye),
                } => self.on_bye(now, session, &bye),
                Event::Ended {
                    session,
                    reason: End::Lost(_),
                } => self.on_dialog_lost(now, session),
                Event::Ended { session, .. } => self.on_left(now, session, Vec::new()),
                Event::Resubscribe { subscription, .. } => {
                    if !self.rewatch_call(now, subscription) {
                        self.rewatch(now, subscription);
                    }
                }
                Event::SubscriptionEnded { subscription, .. } => {
                    self.unwatch(subscription);
                    self.unwatch_call(subscription);
                }
                Event::Response { id, response, .. } => {
                    self.on_probe_response(id, &response);
                    self.on_reinvite_response(now, id, &response);
                    self.on_release_response(now, id, response.is_success());
                    self.on_regroup_response(now, id, &response);
                    self.on_intent_response(now, id, response.status);
                    self.endings.on_response(now, id, response.status);
                    self.relays.respond(
                        now,
                        &mut self.agent,
                        &self.context.address,
                        id,
                        &response,
                        true,
                    );
                }
                Event::Confirmed { session, .. } => self.confirm_recording(session),
                Event::SubscribeResponse { .. } | Event::Notified { .. } => {}
            }
        }
    }

    fn on_request(
        &mut self,
        now: Instant,
        id: RequestId,
        request: &Request,
        origin: &Origin,
    ) -> Result<(), Rejection> {
        let (service, _) = self.target(request, origin)?;
        if request.method == Method::Message {
            return self.on_message(now, id, service, request);
        }
        if request.method != Method::Publish {
            let refusal = Refusal::new(
                405,
                "RFC 3261 8.2.1",
                format!("the controlling function does not serve {}", request.method),
            );
            return Err(Rejection::new(
                refusal,
                "Allow",
                "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, MESSAGE, PUBLISH, SUBSCRIBE",
            ));
        }
        require_presence(request)?;
        let mut bodies = Bodies::new(service, request.parts());
        let info = bodies.info()?;
        let extension = bodies.read(presence::MIME_TYPE, |bytes, _| {
            Ok(presence::extension(service, bytes))
        })?;
        let target = info.identity::<UserId>(Field::RequestUri)?;
        if let Some(target) = &target {
            self.require_owned(target.as_str())?;
        }
        self.ledger.await_the_others();
        if extension.flatten() == Some(Extension::Alias)
            || target.is_some_and(|id| self.is_alias(service, &id))
        {
            return self.publish_alias(now, id, &info, request, &mut bodies);
        }
        self.publish_affiliation(now, id, &info, request, &mut bodies)
    }

    fn on_subscribe(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        request: &Request,
        origin: &Origin,
    ) -> Result<(), Rejection> {
        let (service, name) = self.target(request, origin)?;
        if request.headers.word("Event") == Some(conference_info::EVENT) {
            return Ok(self.watch_call(now, id, service, name, request)?);
        }
        require_presence(request)?;
        self.watch(now, id, service, request, origin)
    }
}

fn require_presence(request: &Request) -> Result<(), Rejection> {
    if request.headers.word("Event") == Some("presence") {
        return Ok(());
    }
    let refusal = Refusal::new(
        489,
        "RFC 6665 8.3.2",
        "the controlling function has no such event package",
    );
    Err(Rejection::new(
        refusal,
        "Allow-Events",
        "presence, conference",
    ))
}
