//! A communication in the media plane: what each party may send, what has passed, and the wait for
//! its delivery (TS 24.282 11.1, 13.2.2.2.4; TS 24.582 6.3, 7.3).

use std::time::Instant;

use mcx_documents::{
    config::{Action, Permission},
    info::Info,
    mcdata::Message,
    sdp::Direction,
};
use mcx_media::plane::{
    ConferenceId, ParticipantId,
    data::{Command, Event, Limit, Membership},
};
use mcx_signalling::{
    media::{self, Media, msrp},
    sdp_part,
};
use mcx_sip::{Part, SessionId};
use mcx_types::{Deviations, Facility, Refusal};

use crate::{
    Controlling,
    call::{
        Call, Party,
        request::{Invite, no_such_call},
        streams::Participant,
    },
    data::{SDS_LIFETIME, Sent},
};

const MAX_DEPARTED: usize = 64;

impl Call {
    pub(in crate::call) fn note_departure(&mut self, party: &Party) {
        if let Some(data) = self.data.as_mut().filter(|_| party.theirs.is_some()) {
            data.departed.truncate(MAX_DEPARTED - 1);
            let (id, user) = (party.participant.id(), party.user.clone());
            data.departed.push_front((id, user, party.client.clone()));
        }
    }
}

impl Controlling {
    /// 9.2.3.4.2, 9.2.4.4.2, 10.2.5.4.2
    pub(in crate::call) fn answer_stream(&mut self, invite: &Invite) -> Result<Part, Refusal> {
        let (call, party) = self.calls.find(invite.session).ok_or_else(no_such_call)?;
        let (Some(stream), Some(offered), Participant::Data(own)) =
            (call.streams.data(), invite.offer.data(), party.participant)
        else {
            return Err(Media::mismatch());
        };
        let mut stream = stream.clone();
        if invite.session == call.initiator && stream.direction == Direction::SendOnly {
            stream.direction = Direction::RecvOnly;
        }
        stream.key_management = None;
        stream.file = stream.file_in_answer();
        let answer = msrp::answer(stream, offered, own.side);
        let answer = sdp_part(&mut party.writer, answer.into());
        party.theirs = Some(invite.offer.clone());
        self.join_data(invite.session);
        Ok(answer)
    }

    pub(in crate::call) fn join_data(&self, session: SessionId) {
        if let Some(party) = self.calls.parties.get(&session)
            && let Some(membership) = self.data_membership(party)
        {
            let join = Command::Join(party.participant.id(), Box::new(membership));
            self.context.media.data(join);
        }
    }

    /// The documents count as they are now (11.1, TS 24.582 6.3.1.3).
    fn data_membership(&self, party: &Party) -> Option<Membership> {
        let (call, context) = (self.calls.all.get(&party.call)?, &self.context);
        let (theirs, ours) = (party.theirs.as_ref()?.data()?, party.writer.last()?.data()?);
        let group = self.group_of(call);
        let named = party.constituent.as_ref();
        let constituent = (group.as_ref())
            .and_then(|group| self.constituent_of(call.service, group, &party.user, named));
        let own = constituent.as_ref().or(group.as_ref());
        let may_transmit = match own {
            Some(own) => own.allows(&party.user, Action::TransmitData),
            None => (context.catalog.user_profile(call.service, &party.user))
                .is_none_or(|profile| profile.allows(Permission::TransmitData)),
        };
        let member = own.and_then(|own| own.member(&party.user));
        let limits = match (call.streams.data()?.file_size(), &group) {
            // The limits were applied to this size.
            (Some(size), _) => vec![(
                Some(msrp::with_protection(size)),
                "the size in the offer's a=file-selector",
            )],
            (None, None) => vec![(
                call.config.data.max_sds_bytes,
                "<max-data-size-sds-bytes> in the service configuration",
            )],
            (None, Some(group)) => vec![
                (
                    member.and_then(|member| member.max_request_bytes),
                    "<mcdata-max-data-in-single-request> in the group document",
                ),
                (
                    group.data.max_sds_bytes,
                    "<mcdata-on-network-max-data-size-for-SDS> in the group document",
                ),
                (
                    constituent.as_ref().and_then(|own| own.data.max_sds_bytes),
                    "<mcdata-on-network-max-data-size-for-SDS> in the constituent's document",
                ),
            ],
        };
        let set = (limits.into_iter()).filter_map(|(bytes, source)| Some((bytes?, source)));
        let server = context.routes.server(&party.user);
        Some(Membership {
            user: party.user.clone(),
            remote: msrp::remote_server(theirs, ours, server),
            protection: media::protection(server.spk()),
            may_transmit,
            limit: set.min().map(|(bytes, source)| Limit {
                bytes,
                source: source.into(),
            }),
        })
    }

    pub(in crate::call) fn on_data_event(&mut self, now: Instant, id: ConferenceId, event: Event) {
        match event {
            Event::Sent {
                from,
                signalling,
                bytes,
            } => self.on_sent(now, (id, from), signalling.as_deref(), bytes),
            Event::Delivered { recipients, .. } => {
                tracing::debug!(conference = %id, recipients, "data is delivered");
            }
            Event::Disconnected(participant) => {
                if let Some((session, _)) = self.calls.party_at(id, participant) {
                    self.drop_party(now, session, None);
                }
            }
            Event::Drained => self.release(now, id, None),
        }
    }

    /// The notifications of an SDS may come by MESSAGE, and then must be matched with it (12.2.3).
    fn on_sent(
        &mut self,
        now: Instant,
        (id, from): (ConferenceId, ParticipantId),
        signalling: Option<&[u8]>,
        bytes: u64,
    ) {
        let present = self.calls.party_at(id, from);
        let present = present.map(|(_, party)| (party.user.clone(), party.client.clone()));

        let Some(call) = self.calls.all.get_mut(&id) else {
            return;
        };
        let Some(data) = &mut call.data else {
            return;
        };
        let message =
            signalling.and_then(|it| Message::decode(it, &mut Deviations::default()).ok());
        if !matches!(message, Some(Message::SdsNotification(_))) {
            data.messages += 1;
            data.bytes = data.bytes.saturating_add(bytes);
        }
        let departed = data.departed.iter().find(|(own, ..)| *own == from);
        let sender = present.or(departed.map(|(_, user, client)| (user.clone(), client.clone())));
        if let (Some((sender, client)), Some(Message::Sds(sds))) = (sender, message)
            && sds.disposition.is_some()
        {
            // A recipient's BYE, too, can overtake the event.
            let departed = data.departed.iter().map(|(_, user, _)| user);
            let others = call
                .by_user
                .keys()
                .chain(departed)
                .filter(|user| **user != sender);
            let sent = Sent {
                facility: Facility::Sds,
                client,
                group: call.group.as_ref().map(|group| group.id.clone()),
                recipients: others.cloned().collect(),
            };
            self.expect_dispositions(now, &sender, sds.key, sent, SDS_LIFETIME);
        }
    }

    /// Releases a call that too few are left in. A sender leaves as soon as we have its data, so a
    /// communication first delivers that.
    pub(in crate::call) fn wind_up(&mut self, now: Instant, id: ConferenceId, info: Option<&Info>) {
        let call = self.calls.all.get_mut(&id);
        let call = call.filter(|call| call.setup.is_none());
        match call.and_then(|call| call.data.as_mut()) {
            Some(data) if data.is_draining => {}
            Some(data) => {
                data.is_draining = true;
                self.context.media.data(Command::Drain(id));
            }
            None => self.release(now, id, info),
        }
    }
}
