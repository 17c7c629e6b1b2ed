//! The notifications that we send for the recipient of a file over the media plane (TS 24.282
//! 10.2.5.3.4, 12.2.2.3, 6.3.8.1).

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use mcx_documents::{
    info::{Field, Info},
    mcdata::{FdDisposition, Message},
};
use mcx_media::plane::LegId;
use mcx_signalling::{Address, Bodies, Neighbour};
use mcx_sip::{Headers, Timers};
use mcx_types::{Facility, Refusal, UserId};

use crate::{
    Context, Participating,
    call::identity,
    data::{Offered, file_notification},
};

/// The news that a file has arrived and the BYE that follows it take different ways to us.
const GRACE: Duration = Duration::from_secs(5);

/// A file that a user is offered.
pub(in crate::call) struct Request {
    pub(in crate::call) offered: Offered,
    pub(in crate::call) owner: Neighbour,
    /// The call's name in the trace.
    pub(in crate::call) call: String,
    /// Our Contact towards `owner`.
    pub(super) contact: String,
}

impl Request {
    /// That of an INVITE for `user`, if it has an FD SIGNALLING PAYLOAD.
    pub(in crate::call) fn read(
        context: &Context,
        (headers, info, bodies): (&Headers, &Info, &mut Bodies),
        (user, owner): (&UserId, &Neighbour),
    ) -> Result<Option<Self>, Refusal> {
        if let Some(sender) = info.identity(Field::CallingUserId)? {
            bodies.correct_sender(&sender);
        }
        let Some(Message::Fd(signalling)) = bodies.signalling()? else {
            return Ok(None);
        };
        let Some(stream) = bodies.media()?.data().cloned() else {
            return Ok(None);
        };
        Ok(Some(Self {
            offered: Offered {
                user: user.clone(),
                sender: info.required(Field::CallingUserId, "TS 24.282 12.2.2.3")?,
                group: info.identity(Field::CallingGroupId)?,
                signalling,
                stream,
            },
            owner: owner.clone(),
            call: headers.call_id().to_owned(),
            contact: identity::mapped_contact(context, (Facility::Fd, owner), headers, false),
        }))
    }

    pub(super) fn notification(&self, address: &Address, kind: FdDisposition) -> mcx_sip::Request {
        let file = &self.offered;
        let parties = (&file.user, &file.sender, file.group.as_ref());
        file_notification((address, &self.owner), parties, &file.signalling, kind)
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

    pub(in crate::call) fn remove(&mut self, leg: LegId) -> Option<Request> {
        self.all.remove(&leg)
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
        let message = file.notification(&self.context.address, kind);
        self.agent.request(now, file.owner.hop(), message);
        if kind == FdDisposition::Accepted && file.offered.signalling.disposition.is_some() {
            self.calls.files.insert(leg, file);
        }
    }
}
