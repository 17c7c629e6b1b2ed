//! The notifications that we send for the recipient of a file over the media plane (TS 24.282
//! 10.2.5.3.4, 12.2.2.3, 6.3.8.1).

use std::{
    collections::HashMap,
    time::{Duration, Instant, SystemTime},
};

use mcx_documents::{
    info::{Field, Info},
    mcdata::{Application, FdDisposition, Message, MessageKey, Notification},
};
use mcx_media::plane::LegId;
use mcx_signalling::{Bodies, Neighbour, info_part, signalling_part, targets_part};
use mcx_sip::{Method, Timers};
use mcx_types::{Facility, Refusal, Service, UserId};

use crate::Participating;

/// The news that a file has arrived and the BYE that follows it take different ways to us.
const GRACE: Duration = Duration::from_secs(5);

/// A file that a client is offered.
pub(in crate::call) struct Request {
    owner: Neighbour,
    sender: UserId,
    /// The body of its notifications.
    info: Info,
    key: MessageKey,
    application: Application,
    asks_completion: bool,
}

impl Request {
    /// That of an INVITE for `user`, if it has an FD SIGNALLING PAYLOAD.
    pub(in crate::call) fn read(
        bodies: &mut Bodies,
        invite: &Info,
        (user, owner): (&UserId, &Neighbour),
    ) -> Result<Option<Self>, Refusal> {
        let Some(Message::Fd(request)) = bodies.signalling()? else {
            return Ok(None);
        };
        Ok(Some(Self {
            owner: owner.clone(),
            sender: invite.required(Field::CallingUserId, "TS 24.282 12.2.2.3")?,
            info: Info::new(Service::Mcdata)
                .with(Field::CallingUserId, user)
                .with_some(Field::CallingGroupId, invite.get(Field::CallingGroupId)),
            key: request.key,
            application: request.application,
            asks_completion: request.disposition.is_some(),
        }))
    }
}

/// The files of which a notification is still to be sent, by the legs of their calls.
#[derive(Default)]
pub(in crate::call) struct Files {
    all: HashMap<LegId, Request>,
    expiry: Timers<LegId>,
}

impl Files {
    pub(in crate::call) fn insert(&mut self, leg: LegId, request: Request) {
        self.all.insert(leg, request);
    }

    pub(in crate::call) fn on_release(&mut self, now: Instant, leg: LegId) {
        if self.all.contains_key(&leg) {
            self.expiry.set_after(leg, now, GRACE);
        }
    }

    pub(in crate::call) fn expire(&mut self, now: Instant) {
        while let Some(leg) = self.expiry.pop_expired(now) {
            self.all.remove(&leg);
        }
    }

    pub(in crate::call) fn next_deadline(&self) -> Option<Instant> {
        self.expiry.next_deadline()
    }
}

impl Participating {
    pub(crate) fn on_file_delivered(&mut self, now: Instant, leg: LegId) {
        self.notify_of_file(now, leg, FdDisposition::Completed);
    }

    /// Tells the sender what has become of the file that the call of `leg` offers, if it offers one.
    pub(in crate::call) fn notify_of_file(
        &mut self,
        now: Instant,
        leg: LegId,
        kind: FdDisposition,
    ) {
        let Some(file) = self.calls.files.all.remove(&leg) else {
            return;
        };
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let notification = Message::FdNotification(Notification {
            kind,
            time: time.as_secs(),
            key: file.key,
            application: match kind {
                FdDisposition::Completed => file.application.clone(),
                _ => Application::default(),
            },
            sender: None,
        });
        let target = file.owner.psi(Service::Mcdata);
        let message = (self.context.address)
            .tagged_request(Facility::Fd, Method::Message, target)
            .with_parts([
                info_part(&file.info),
                targets_part([&file.sender]),
                signalling_part(&notification),
            ]);
        self.agent.request(now, file.owner.hop(), message);
        if kind == FdDisposition::Accepted && file.asks_completion {
            self.calls.files.insert(leg, file);
        }
    }
}
