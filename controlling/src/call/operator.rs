//! The operator's orders.

use std::time::{Instant, SystemTime};

use mcx_media::plane::{Command, ConferenceId, ParticipantId};
use mcx_signalling::operator::{self, CallId, ControllingOrder, no_such_call};
use mcx_trace::{Entry, Note};
use mcx_types::{Refusal, UserId};

use super::{Call, Party, ambient};
use crate::Controlling;

impl Controlling {
    /// Carries out an order, and answers it.
    pub fn handle_order(&mut self, now: Instant, order: ControllingOrder) {
        match order {
            ControllingOrder::ListCalls(reply) => reply.send(Ok(self.list_calls())),
            ControllingOrder::ReleaseCall(id, reply) => reply.send(self.release_call(now, &id)),
            ControllingOrder::AnnounceRelease(name, notice, reply) => {
                let id = self.call_named(&name).map(|(id, _)| id);
                reply.send(id.and_then(|id| self.announce_release(now, id, notice)))
            }
            ControllingOrder::RevokeFloor(id, users, reply) => {
                reply.send(self.revoke_floor(&id, &users))
            }
            ControllingOrder::ListEmergencies(reply) => reply.send(Ok(self.list_emergencies())),
        }
        self.dispatch(now);
    }

    fn list_calls(&self) -> Vec<operator::Call> {
        let mut calls = Vec::from_iter(self.calls.all.values().map(|call| {
            let users = |ids| {
                self.parties_in(call, ids)
                    .map(|it| it.user.clone())
                    .collect()
            };
            operator::Call {
                id: CallId(call.name.clone()),
                service: call.service,
                session_type: call.kind,
                group: call.group.as_ref().map(|group| group.id.clone()),
                participants: self
                    .calls
                    .users(call.present())
                    .into_iter()
                    .cloned()
                    .collect(),
                started: call.began,
                priority: self.calls.priorities.level(&call.scope),
                floor_control: call.streams.control().is_some(),
                talkers: users(&call.talkers),
                queue: users(&call.queue),
                transfer: call.transfer(),
            }
        }));
        calls.sort_by(|one, other| one.id.0.cmp(&other.id.0));
        calls
    }

    /// TS 24.379 6.3.8.1, 6.3.8.2, 11.1.6.4.3
    fn release_call(&mut self, now: Instant, name: &CallId) -> Result<(), Refusal> {
        let (id, _) = self.call_named(name)?;
        self.release_because(now, id, ambient::ADMINISTRATOR);
        Ok(())
    }

    /// TS 24.380 6.3.4.5.2
    fn revoke_floor(&self, name: &CallId, users: &[UserId]) -> Result<(), Refusal> {
        let (_, call) = self.call_named(name)?;
        let talkers = self.parties_in(call, &call.talkers);
        let talkers =
            Vec::from_iter(talkers.filter(|it| users.is_empty() || users.contains(&it.user)));
        if talkers.is_empty() {
            let hint = match (call.streams.control(), users) {
                (None, _) => "the call has no floor control",
                (_, []) => "nobody has the floor in this call",
                _ => "that user does not have the floor in this call",
            };
            return Err(Refusal::new(409, "TS 24.380 6.3.4.5.2", hint));
        }
        // An overriding talker goes first, or it could take over the general floor.
        for talker in talkers.into_iter().rev() {
            self.context.tap.add(Entry::Note(Note {
                time: SystemTime::now(),
                kind: "fault",
                function: "controlling",
                direction: None,
                user: Some(talker.user.to_string()),
                call: Some(call.name.clone()),
                text: "The operator revokes the floor".into(),
            }));
            let revoke = Command::Revoke(talker.participant.id());
            self.context.media.send(revoke);
        }
        Ok(())
    }

    fn call_named(&self, name: &CallId) -> Result<(ConferenceId, &Call), Refusal> {
        let mut calls = self.calls.all.iter();
        let found = calls.find(|(_, call)| call.name == name.0);
        let (&id, call) = found.ok_or_else(|| no_such_call(name))?;
        Ok((id, call))
    }

    /// The parties of these participants, in their order. One that has just left is skipped.
    fn parties_in<'a>(
        &'a self,
        call: &'a Call,
        ids: &'a [ParticipantId],
    ) -> impl Iterator<Item = &'a Party> {
        ids.iter().filter_map(|id| {
            let sessions = call.joined.iter();
            let mut parties = sessions.filter_map(|session| self.calls.parties.get(session));
            parties.find(|party| party.participant.id() == *id)
        })
    }
}
