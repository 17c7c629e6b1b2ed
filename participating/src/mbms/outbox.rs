//! The order and the pace of notices.
//!
//! A client gets one at a time (RFC 3428 8), so a cancellation cannot overtake its announcement.
//! Few keys are sealed at once, so the pool keeps room for clients that sign on.

use std::{
    collections::{HashMap, VecDeque},
    time::{Duration, Instant},
};

use mcx_sip::{RequestId, Timers};

use super::{Grant, notices::Notice};
use crate::{Participating, clients::Binding};

const MAX_SEALING: usize = 4;
/// A job that the pool turned away is tried again after this, so many times.
const PAUSE: Duration = Duration::from_secs(1);
const MAX_ATTEMPTS: u8 = 10;

#[derive(Default)]
pub(super) struct Outbox {
    recipients: HashMap<Binding, Recipient>,
    /// Those whose first notice may start.
    ready: VecDeque<Binding>,
    /// The jobs in the pool, by ticket. That of a client that has logged off is for nobody.
    sealing: HashMap<u64, Option<Binding>>,
    tickets: u64,
    paused: Timers<Binding>,
    sent: HashMap<RequestId, (Binding, Option<String>)>,
}

#[derive(Default)]
struct Recipient {
    /// The first is ready, being sealed, paused or sent.
    notices: VecDeque<Notice>,
    attempts: u8,
    /// The key that is being sealed for the first.
    key: Option<mcx_keys::KeyId>,
    default_musik: Grant,
    had_explicit: bool,
}

impl Outbox {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.paused.next_deadline()
    }

    pub(super) fn push(&mut self, binding: &Binding, notice: Notice) {
        let notices = &mut self.recipient(binding).notices;
        // One that has yet to start says what holds by then.
        if notices.len() > 1 && notices.back() == Some(&notice) {
            return;
        }
        notices.push_back(notice);
        if notices.len() == 1 {
            self.ready.push_back(binding.clone());
        }
    }

    /// The state of a client's default MuSiK, whose download starts if it has not.
    pub(super) fn grant_default(&mut self, binding: &Binding) -> Grant {
        if self.recipient(binding).default_musik.start() {
            self.push(binding, Notice::DefaultMusik);
        }
        self.recipient(binding).default_musik
    }

    pub(super) fn settle_default(&mut self, binding: &Binding, grant: Grant) {
        self.recipient(binding).default_musik = grant;
    }

    pub(super) fn forgive(&mut self, binding: &Binding) {
        self.recipient(binding).default_musik.forgive();
    }

    pub(super) fn had_explicit(&self, binding: &Binding) -> bool {
        let recipient = self.recipients.get(binding);
        recipient.is_some_and(|it| it.had_explicit)
    }

    pub(super) fn note_explicit(&mut self, binding: &Binding) {
        self.recipient(binding).had_explicit = true;
    }

    pub(super) fn forget(&mut self, binding: &Binding) {
        if self.recipients.remove(binding).is_none() {
            return;
        }
        self.ready.retain(|other| other != binding);
        self.paused.cancel(binding);
        self.sent.retain(|_, (other, _)| other != binding);
        for other in self.sealing.values_mut() {
            other.take_if(|other| other == binding);
        }
    }

    fn recipient(&mut self, binding: &Binding) -> &mut Recipient {
        self.recipients.entry(binding.clone()).or_default()
    }

    fn first(&self, binding: &Binding) -> Option<Notice> {
        self.recipients.get(binding)?.notices.front().copied()
    }

    /// Takes a client's first notice away, and lets its next one start.
    fn finish(&mut self, binding: &Binding) -> Option<Notice> {
        let recipient = self.recipients.get_mut(binding)?;
        recipient.attempts = 0;
        let notice = recipient.notices.pop_front();
        if !recipient.notices.is_empty() {
            self.ready.push_back(binding.clone());
        }
        notice
    }
}

impl Participating {
    /// Starts the notices whose turn has come.
    pub(crate) fn run_outbox(&mut self, now: Instant) {
        while let Some(binding) = self.mbms.outbox.paused.pop_expired(now) {
            self.mbms.outbox.ready.push_back(binding);
        }
        while self.mbms.outbox.sealing.len() < MAX_SEALING
            && let Some(binding) = self.mbms.outbox.ready.pop_front()
        {
            let notice = self.mbms.outbox.first(&binding);
            let Some(parcel) = notice.and_then(|it| self.parcel_for(&binding, &it)) else {
                self.send_first(now, &binding, None);
                continue;
            };
            let outbox = &mut self.mbms.outbox;
            outbox.tickets += 1;
            outbox.recipient(&binding).key = Some(parcel.key.id());
            self.agent.seal(binding.device(), outbox.tickets, parcel);
            outbox.sealing.insert(outbox.tickets, Some(binding));
        }
    }

    /// A job has given a MIKEY message in base64, or none.
    pub(crate) fn on_sealed(&mut self, now: Instant, ticket: u64, mikey: Option<String>) {
        let Some(binding) = self.mbms.outbox.sealing.remove(&ticket).flatten() else {
            return;
        };
        let notice = self.mbms.outbox.first(&binding);
        let wanted = notice.and_then(|it| self.parcel_for(&binding, &it));
        let outbox = &mut self.mbms.outbox;
        let recipient = outbox.recipient(&binding);
        recipient.attempts = recipient.attempts.saturating_add(1);
        if recipient.key.take() != wanted.map(|parcel| parcel.key.id()) {
            // The bearer or the conversation has gone meanwhile, and may be back with another key.
            outbox.ready.push_back(binding);
        } else if mikey.is_some() {
            self.send_first(now, &binding, mikey);
        } else if recipient.attempts < MAX_ATTEMPTS {
            outbox.paused.set_after(binding, now, PAUSE);
        } else if let Some(notice) = outbox.finish(&binding) {
            tracing::warn!("{binding} keeps unicast: the server was too busy to seal its key");
            self.settle_notice(&binding, &notice, false, None);
        }
    }

    fn send_first(&mut self, now: Instant, binding: &Binding, mikey: Option<String>) {
        let notice = self.mbms.outbox.first(binding);
        let sent = notice.and_then(|it| self.send_notice(now, binding, &it, mikey.as_deref()));
        let outbox = &mut self.mbms.outbox;
        match sent {
            Some(id) => drop(outbox.sent.insert(id, (binding.clone(), mikey))),
            None => drop(outbox.finish(binding)),
        }
    }

    /// The response to a notice, if that is what `id` names.
    pub(crate) fn on_notice_response(&mut self, id: RequestId, status: u16) {
        let outbox = &mut self.mbms.outbox;
        if let Some((binding, mikey)) = outbox.sent.remove(&id)
            && let Some(notice) = outbox.finish(&binding)
        {
            // Of a download, only 200 says that the client has the key (14.2.2.5).
            if status != 200 {
                let refusal = notice.refusal(status).for_service(binding.service);
                self.context.tap.refusal(&binding.impu, &refusal);
            }
            self.settle_notice(&binding, &notice, status == 200, mikey);
        }
    }
}
