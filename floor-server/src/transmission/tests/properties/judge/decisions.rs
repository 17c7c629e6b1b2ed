//! Whether the server was right to send a message.

use super::*;

impl Judge {
    pub(super) fn granted(&mut self, id: ParticipantId, message: &Message, now: Instant) {
        let head = self
            .queue
            .iter()
            .find(|id| self.views.contains_key(id))
            .copied();
        let view = self.views.get_mut(&id).unwrap();
        if view
            .grant
            .as_ref()
            .is_some_and(|grant| grant.revoked.is_none())
        {
            return;
        }
        let (terms, priority) = (&view.terms.common, message.priority.unwrap());
        let allowed = match self.kind {
            CallKind::Broadcast | CallKind::Push | CallKind::LocalAmbient => terms.initiator,
            CallKind::Pull | CallKind::RemoteAmbient => !terms.initiator,
            _ => true,
        };
        rule!(
            self,
            allowed && !terms.receive_only,
            "who may only receive is not granted"
        );
        rule!(
            self,
            priority <= terms.max_priority.unwrap_or(0),
            "the negotiated priority is the highest"
        );
        // A revoked transmitter that returns to the queue may do so at its top.
        let in_turn = head.is_none_or(|head| head == id) || view.grant.is_some();
        rule!(
            self,
            in_turn || !self.plain,
            "the top of the queue is granted first"
        );
        view.grant = Some(Grant {
            priority,
            since: now,
            unwatched: None,
            revoked: None,
        });
        self.grants[usize::try_from(id.0).unwrap()] += 1;
    }

    pub(super) fn revoked(&mut self, id: ParticipantId, message: &Message, now: Instant) {
        let standing = |view: &View| {
            view.grant
                .as_ref()
                .filter(|g| g.revoked.is_none())
                .map(|g| g.priority)
        };
        let Some(priority) = standing(&self.views[&id]) else {
            return;
        };
        let grant = self.views[&id].grant.as_ref().unwrap();
        match message.reject_cause.as_ref().unwrap().cause {
            revoke::PREEMPTED | revoke::QUEUED if self.plain => {
                let asked = self.cause.as_ref().and_then(|(by, request)| {
                    request
                        .priority
                        .min(self.views[by].terms.common.max_priority)
                });
                rule!(
                    self,
                    asked > Some(priority),
                    "only a higher request pre-empts"
                );
                let lowest = self.views.values().filter_map(standing).min();
                rule!(
                    self,
                    lowest == Some(priority),
                    "the lowest transmitter is pre-empted"
                );
            }
            revoke::NO_RECEIVER => rule!(
                self,
                grant.unwatched.is_some(),
                "T11 spares what is received"
            ),
            revoke::NO_PERMISSION => rule!(self, false, "a transmitter has permission"),
            _ => {}
        }
        self.views
            .get_mut(&id)
            .unwrap()
            .grant
            .as_mut()
            .unwrap()
            .revoked = Some(now);
    }

    pub(super) fn admitted(&mut self, id: ParticipantId, from: ParticipantId) {
        let view = self.views.get_mut(&id).unwrap();
        if !view.receiving.insert(from) {
            return;
        }
        let swaps = view.receiving.len() > view.terms.rights.max_streams.into();
        view.overridden.remove(&from);
        let asked = self
            .cause
            .as_ref()
            .is_some_and(|(by, request)| *by == id && subject(request) == Some(from));
        rule!(self, asked, "a reception is granted on request");
        let all = self.views.values().flat_map(|view| &view.receiving);
        let timers = self.config.timers;
        rule!(
            self,
            swaps || all.clone().count() <= timers.c7 as usize,
            "C7 keeps its limit"
        );
        rule!(
            self,
            all.filter(|&&of| of == from).count() <= timers.c11 as usize,
            "C11 keeps its limit"
        );
    }

    pub(super) fn check_privacy(&self, to: ParticipantId, message: &Message) {
        let named = [
            &message.transmitter,
            &message.user_id,
            &message.overriding,
            &message.overridden,
        ];
        for (_, view) in self
            .views
            .iter()
            .filter(|(id, view)| **id != to && view.terms.common.privacy)
        {
            let user = Some(view.terms.common.user.clone());
            rule!(self, !named.contains(&&user), "privacy hides the user");
        }
    }
}
