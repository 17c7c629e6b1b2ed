//! Cancelling the queued requests of others (TS 24.380 6.3.4.4.13, 6.3.5.4.12, 6.3.5.5.11).

use mcx_media::{
    floor::{Kind, Message, cancel},
    plane::ParticipantId,
};
use mcx_types::UserId;

use super::Floor;

impl Floor {
    /// A Queued Floor Requests message whose purpose is Cancel Request.
    pub(super) fn cancel_request(&mut self, id: ParticipantId, request: Message) {
        let before = self.queue.positions();
        let result = if !self.rights(id).cancels_queued {
            cancel::NOT_AUTHORIZED
        } else if before.is_empty() {
            cancel::QUEUE_EMPTY
        } else {
            self.cancel(id, &request.queued_users)
        };
        let answer = Message {
            queue_purpose: Some(cancel::RESULT),
            queue_result: Some(result),
            user_id: self.terms(id).map(|terms| terms.user.clone()),
            functional_alias: request.functional_alias,
            track_info: request.track_info,
            ..Message::new(Kind::QueuedFloorRequests)
        };
        self.send(id, answer);
        self.tell_new_positions(&before);
    }

    /// Removes the requests of every client of `users`, or all if none is named. Gives the result.
    fn cancel(&mut self, by: ParticipantId, users: &[UserId]) -> u16 {
        let cancelled: Vec<_> = self
            .queue
            .requests()
            .filter_map(|queued| Some((queued.from, self.terms(queued.from)?.user.clone())))
            .filter(|(_, user)| users.is_empty() || users.contains(user))
            .collect();
        for &(id, _) in &cancelled {
            let notification = Message {
                queue_purpose: Some(cancel::NOTIFICATION),
                user_id: self.identity(by),
                track_info: self.queue.remove(id).and_then(|queued| queued.track_info),
                ..Message::new(Kind::QueuedFloorRequests)
            };
            self.send(id, notification);
        }
        let was_queued = |user| cancelled.iter().any(|(_, queued)| queued == user);
        if cancelled.is_empty() {
            cancel::NONE_QUEUED
        } else if users.iter().all(was_queued) {
            cancel::REMOVED
        } else {
            cancel::SOME_NOT_QUEUED
        }
    }
}
