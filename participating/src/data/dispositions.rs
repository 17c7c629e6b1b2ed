//! A client's disposition notifications (TS 24.282 12.2.2.1), and those that we send for it (12.2.2.3).

use std::time::{Instant, SystemTime};

use mcx_documents::{
    info::{Field, Info},
    mcdata::{Application, FdDisposition, FdSignalling, Message, Notification, SdsDisposition},
};
use mcx_signalling::{Address, Neighbour, info_part, signalling_part, targets_part};
use mcx_sip::{Method, Request};
use mcx_types::{ClientId, Facility, GroupId, Refusal, UserId};

use super::{SERVICE, originating::Outgoing};
use crate::Participating;

impl Participating {
    /// Steps 5 to 8, and 13. Gives where the notification goes and its group, unless it ends here.
    pub(super) fn on_notification(
        &mut self,
        now: Instant,
        (user, client): (&UserId, &ClientId),
        outgoing: &Outgoing,
    ) -> Result<Option<(Neighbour, Option<GroupId>)>, Refusal> {
        let mut group = outgoing.stated.identity(Field::CallingGroupId)?;
        let sender = outgoing.targets.first();
        match (&outgoing.message, sender) {
            (Some(Message::SdsNotification(notification)), Some(sender)) => {
                let key = (user.clone(), (sender.clone(), notification.key));
                group = group.or_else(|| self.data.messages.group_of(now, &key));
                if notification.kind != SdsDisposition::Undelivered {
                    self.forget_message(&key);
                } else if self.await_redelivery(now, key, client, &outgoing.parts) {
                    return Ok(None);
                }
            }
            (Some(Message::FdNotification(notification)), _) => {
                if notification.kind == FdDisposition::Rejected {
                    self.discard_stored(now, user, notification.key, sender);
                }
                if notification.kind != FdDisposition::Deferred {
                    let is_meant = |own: &UserId, _: Option<&_>| sender.is_none_or(|it| it == own);
                    self.forget_file(now, user, notification.key, is_meant);
                }
                if notification.kind == FdDisposition::Completed && sender.is_none() {
                    return Ok(None);
                }
            }
            _ => {}
        }
        let named = self.named_controller(&outgoing.stated);
        let owner = match named.filter(|_| group.is_none()) {
            Some(named) => named,
            None => self.controller_for(group.as_ref(), sender.unwrap_or(user))?,
        };
        Ok(Some((owner, group)))
    }

    /// The function that controlled a message of `sender`'s.
    pub(super) fn controller_for(
        &self,
        group: Option<&GroupId>,
        sender: &UserId,
    ) -> Result<Neighbour, Refusal> {
        match group {
            Some(group) => self.owner_of(SERVICE, group),
            None => Ok(self.controller_of(sender)),
        }
    }
}

/// The MESSAGE to `owner` that tells `sender` what `user` has done with a file (12.2.2.3, 6.3.8.1).
pub(crate) fn file_notification(
    (address, owner): (&Address, &Neighbour),
    (user, sender, group): (&UserId, &UserId, Option<&GroupId>),
    request: &FdSignalling,
    kind: FdDisposition,
) -> Request {
    let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let notification = Message::FdNotification(Notification {
        kind,
        time: time.as_secs(),
        key: request.key,
        application: match kind {
            FdDisposition::Completed => request.application.clone(),
            _ => Application::default(),
        },
        sender: None,
    });
    let info = Info::new(SERVICE)
        .with(Field::CallingUserId, user)
        .with_some(Field::CallingGroupId, group);
    address
        .tagged_request(Facility::Fd, Method::Message, owner.psi(SERVICE))
        .with_parts([
            info_part(&info),
            targets_part([sender]),
            signalling_part(&notification),
        ])
}
