//! Who is in which group call, and who may keep its MuSiK.

use mcx_media::plane::{
    LegId, PayloadFormat,
    mbms::{Command, Listens},
};
use mcx_signalling::mbms::Switch;
use mcx_types::{GroupId, Tmgi};

use super::{Grant, Group, GroupCall, Mbms, Member, SERVICES};
use crate::{
    Context, Participating,
    clients::{Binding, Served},
};

/// A client in a group call that is answered.
pub(crate) struct Presence {
    pub(crate) binding: Binding,
    /// The formats in which it receives speech and video.
    pub(crate) formats: Vec<PayloadFormat>,
    pub(crate) has_srtp: bool,
}

impl Mbms {
    /// A client's call is answered. `session` is the identity by which the client knows it.
    pub(crate) fn join(
        &mut self,
        context: &Context,
        (group, session): (&GroupId, String),
        leg: LegId,
        presence: Presence,
    ) {
        let service = presence.binding.service;
        if !SERVICES.contains(&service) || self.groups_by_leg.contains_key(&leg) {
            return;
        }
        let group = &Group {
            service,
            id: group.clone(),
        };
        self.groups_by_leg.insert(leg, group.clone());
        let calls = self.calls.entry(group.clone()).or_default();
        if !calls.iter().any(|call| call.session == session) {
            calls.push(GroupCall {
                service,
                session: session.clone(),
                members: Default::default(),
                switch: Switch::default(),
                has_failed: false,
                has_waited: false,
                conversation: None,
            });
        }
        if let Some(call) = calls.iter_mut().find(|call| call.session == session) {
            let member = Member {
                presence,
                has_reported: false,
                musik: Grant::None,
                listens: Listens::Nothing,
            };
            call.members.insert(leg, member);
            call.add_leg(context, leg);
        }
        self.steer(context, group);
    }

    /// A later offer and answer may have changed a client's formats.
    pub(crate) fn renegotiate(&mut self, context: &Context, leg: LegId, presence: Presence) {
        if let Some((_, call)) = self.call_of(leg)
            && let Some(member) = call.members.get_mut(&leg)
        {
            member.presence = presence;
            call.add_leg(context, leg);
        }
    }

    pub(super) fn call_of(&mut self, leg: LegId) -> Option<(&Group, &mut GroupCall)> {
        let group = self.groups_by_leg.get(&leg)?;
        let mut calls = self.calls.get_mut(group)?.iter_mut();
        Some((group, calls.find(|call| call.members.contains_key(&leg))?))
    }
}

impl Participating {
    /// A client's call ends. With the last, so does the conversation (TS 24.380 10.2.3.11).
    pub(crate) fn leave_conversation(&mut self, leg: LegId) {
        let (mbms, context) = (&mut self.mbms, &self.context);
        let Some((group, call)) = mbms.call_of(leg) else {
            return;
        };
        let (group, member) = (group.clone(), call.members.remove(&leg));
        if call.conversation.is_some() {
            context.media.mbms(Command::Remove(leg));
        }
        if call.members.is_empty() {
            call.close_conversation(context);
        }
        mbms.groups_by_leg.remove(&leg);
        if let Some(calls) = mbms.calls.get_mut(&group) {
            calls.retain(|call| !call.members.is_empty());
            if calls.is_empty() {
                mbms.calls.remove(&group);
            }
        }
        if let Some(member) = member {
            self.retire_musik(&group, &member.presence.binding);
        }
        self.mbms.steer(&self.context, &group);
    }

    /// A user's affiliations have changed.
    pub(crate) fn review_musiks(&mut self, user: &Served) {
        for binding in Vec::from_iter(self.clients.of(user).map(|it| it.binding.clone())) {
            self.retire_musiks_of(&binding);
        }
    }

    /// The client may have lost its right to some groups.
    pub(super) fn retire_musiks_of(&mut self, binding: &Binding) {
        if self.mbms.bearers.is_empty() {
            return;
        }
        let held = self.mbms.calls.iter().filter(|(_, calls)| {
            let first = calls.first();
            first.is_some_and(|call| call.is_readable_by_absent(binding))
        });
        for group in Vec::from_iter(held.map(|(group, _)| group.clone())) {
            self.retire_musik(&group, binding);
            self.mbms.steer(&self.context, &group);
        }
    }

    /// Ends a conversation whose explicit MuSiK is with a client that is neither in the call nor
    /// affiliated. The next conversation has another. One that may rejoin anyway costs no new key.
    fn retire_musik(&mut self, group: &Group, binding: &Binding) {
        let client = self.clients.get(binding);
        if !client.is_some_and(|client| client.groups.is_affiliated(&group.id))
            && let Some(call) = self.mbms.call(group)
            && call.is_readable_by_absent(binding)
        {
            tracing::info!(%group, "the MuSiK is replaced, since {binding} has left the group");
            call.close_conversation(&self.context);
        }
    }
}

impl GroupCall {
    pub(super) fn is_on(&self, tmgi: Tmgi) -> bool {
        self.conversation.as_ref().is_some_and(|it| it.tmgi == tmgi)
    }

    pub(super) fn add_leg(&self, context: &Context, leg: LegId) {
        if let Some((conversation, member)) = self.conversation.as_ref().zip(self.members.get(&leg))
        {
            let formats = member.presence.formats.clone();
            context
                .media
                .mbms(Command::Add(conversation.id, leg, formats));
        }
    }

    fn is_readable_by_absent(&self, binding: &Binding) -> bool {
        let mut members = self.members.values();
        let conversation = self.conversation.as_ref();
        conversation.is_some_and(|it| it.holders.contains(binding))
            && !members.any(|member| member.presence.binding == *binding)
    }
}
