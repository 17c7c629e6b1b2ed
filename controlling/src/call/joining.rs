//! Accepting a party that called (TS 24.379 6.3.3.2.3.2).

use std::{collections::BTreeSet, time::Instant};

use mcx_documents::info::{Field, Info, SessionType};
use mcx_media::plane::{ConferenceId, ImplicitRequest, Membership};
use mcx_signalling::{Refresher, info_part, sdp_part, session_accepted};
use mcx_sip::Response;
use mcx_types::{Refusal, Warning};

use super::{
    Party, negotiation,
    request::{Invite, no_such_call},
};
use crate::Controlling;

const MAX_WARNINGS: usize = 8;

impl Controlling {
    /// Makes the sender of an INVITE a party, not yet accepted.
    pub(super) fn add_caller(&mut self, id: ConferenceId, invite: &Invite) -> Result<(), Refusal> {
        let party = self.new_party(id, invite.caller.clone(), invite.offer.speech.ssrc)?;
        self.calls.parties.insert(
            invite.session,
            Party {
                client: invite.client.clone(),
                privacy: invite.privacy,
                ..party
            },
        );
        Ok(())
    }

    /// Accepts a caller into a call that somebody else started.
    pub(super) fn join(
        &mut self,
        now: Instant,
        id: ConferenceId,
        invite: &Invite,
        warning: Option<Warning>,
    ) -> Result<(), Refusal> {
        let call = self.calls.all.get(&id).ok_or_else(no_such_call)?;
        negotiation::common_format(&invite.offer, &call.streams)?;
        self.add_caller(id, invite)?;
        self.accept(now, invite, self.success(invite, warning), None)
    }

    /// Answers the initiator once enough parties are there.
    pub(super) fn advance(&mut self, now: Instant, id: ConferenceId) {
        let Some(call) = self.calls.all.get_mut(&id) else {
            return;
        };
        let Some(setup) = call
            .setup
            .take_if(|setup| call.joined.len() + setup.answered.len() >= setup.needed)
        else {
            return;
        };
        call.joined
            .extend(setup.answered.iter().map(|(session, _)| *session));
        let losers = if call.kind == SessionType::FirstToAnswer {
            call.invited.iter().copied().collect()
        } else {
            Vec::new()
        };
        let blank = Info::new(call.service);
        let winner = setup
            .answered
            .first()
            .and_then(|(session, _)| self.calls.parties.get(session))
            .filter(|_| call.kind == SessionType::FirstToAnswer);
        let info = winner.map(|winner| blank.clone().with(Field::CalledPartyId, &winner.user));

        let mut response = self.success(
            &setup.invite,
            setup.limited.then_some(Warning::TOO_MANY_PARTICIPANTS),
        );
        // 6.3.3.2.3.2 step 7. A large group must not make the response too long to be read.
        for warning in BTreeSet::from_iter(setup.warnings.all("Warning"))
            .into_iter()
            .take(MAX_WARNINGS)
        {
            response.headers.push("Warning", warning);
        }
        if let Err(refusal) = self.accept(now, &setup.invite, response, info) {
            self.agent
                .refuse_session(now, setup.invite.session, refusal);
            self.remove_party(now, setup.invite.session, None);
            return self.release(now, id, None);
        }
        // After the initiator, so that they hear of its floor and never of an idle one before it.
        for (session, membership) in setup.answered {
            if let Some(party) = self.calls.parties.get(&session) {
                self.context.media.join(party.participant.id, membership);
            }
        }
        // 11.1.1.4.2 step 8: CANCEL, or this BYE if a 200 crosses it.
        let not_selected = blank.with(Field::ReleaseReason, "not selected for call");
        for session in losers {
            self.remove_party(now, session, Some(&not_selected));
        }
    }

    fn success(&self, invite: &Invite, warning: Option<Warning>) -> Response {
        let mut response = self.context.address.response(invite.service, 200);
        if let Some(warning) = warning {
            response.headers.push(
                "Warning",
                mcx_sip::Warning::new(
                    self.context.address.host(),
                    warning.for_service(invite.service),
                ),
            );
        }
        response
    }

    fn accept(
        &mut self,
        now: Instant,
        invite: &Invite,
        response: Response,
        info: Option<Info>,
    ) -> Result<(), Refusal> {
        let (call, party) = self.calls.find(invite.session).ok_or_else(no_such_call)?;
        let initiator = invite.session == call.initiator;
        // TS 24.380 14.3.5: joining an ongoing call is never an implicit floor request.
        let implicit_request =
            invite
                .offer
                .control
                .filter(|_| initiator)
                .map_or(ImplicitRequest::None, |control| {
                    let granted = control.params.granted && self.settings.grant_in_sdp;
                    ImplicitRequest::for_initiator(
                        control.params.implicit_request,
                        granted,
                        party.rights.receive_only,
                    )
                });
        let mut answer = negotiation::answer(
            &invite.offer,
            &call.streams,
            &party.participant,
            party.rights,
            implicit_request,
        )?;
        if call.group.is_none() {
            answer
                .key_management
                .clone_from(&call.streams.key_management);
        }
        let parts = [sdp_part(&mut party.writer, answer)]
            .into_iter()
            .chain(info.as_ref().map(info_part));
        if let Some(membership) = party.membership(&invite.offer) {
            self.context.media.join(
                party.participant.id,
                Membership {
                    initiator,
                    implicit_request,
                    ..membership
                },
            );
        }
        call.joined.insert(invite.session);
        let response = session_accepted(
            response,
            &call.contact,
            Refresher::Uac,
            "timer, tdialog, norefersub, explicitsub, nosub",
        );
        self.agent
            .accept(now, invite.session, response.with_parts(parts));
        Ok(())
    }
}
