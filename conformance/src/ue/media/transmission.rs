//! The transmission control messages of one call.

use std::{
    cell::{Cell, RefCell},
    time::Duration,
};

use super::Media;
use crate::{
    case::{Checked, Expected, Mismatch, equal},
    ue::{
        PATIENCE,
        mailbox::Mailbox,
        transmission::{Fields, Kind, Message, Stream},
    },
};

/// How many transmitters it remembers.
const MAX_STREAMS: usize = 64;

#[derive(Default)]
pub(super) struct Inbox {
    /// Each with the number of its arrival.
    messages: Mailbox<(u64, Checked<Message>)>,
    arrivals: Cell<u64>,
    /// The last Media Transmission Notification of each transmitter.
    notifications: RefCell<Vec<Fields>>,
    /// The kinds of which the last message that a step took has asked for an ack.
    acknowledged: RefCell<Vec<Kind>>,
}

impl Media {
    /// Sends a transmission control message, under the CSK if the UE has one.
    pub(crate) async fn send_control(&self, mut message: Message) -> Checked {
        message.ssrc = self.control_ssrc()?;
        self.send_packet(message.encode()).await
    }

    /// The oldest message of this kind, if need be `about` that user's transmission. It has had its ack.
    /// The messages of several transmitters are independent, so others stay unless it outdates them.
    pub(crate) async fn control(&self, kind: Kind, about: Option<&str>) -> Checked<Message> {
        let messages = &self.0.transmission.messages;
        let is_it = |one: &Message| one.kind == kind && is_about(one, about);
        let pick = |(number, one): &(u64, Checked<Message>)| {
            one.as_ref()
                .map_or(true, is_it)
                .then(|| (*number, one.clone()))
        };
        let taken = messages.take(kind, PATIENCE, pick).await;
        let (number, message) = taken.map_err(|nothing| self.with_waiting(nothing))?;
        let message = message?;
        let transmitter = message.fields.transmitter.as_deref();
        let is_stale = |one: &Message| kind.outdates(one.kind) && is_about(one, transmitter);
        messages.discard(|(earlier, one)| *earlier < number && one.as_ref().is_ok_and(is_stale));
        if self.remote()?.control_ssrc().is_some() {
            let what = "our mc_transmission_ssrc as the SSRC";
            equal(what, self.0.floor_ssrc, message.ssrc)?;
        }
        let mut acknowledged = self.0.transmission.acknowledged.borrow_mut();
        acknowledged.retain(|one| *one != kind);
        acknowledged.extend(message.ack_required.then_some(kind));
        Ok(message)
    }

    /// Whether the last message of this kind from [`Self::control`] has asked for an ack.
    pub(crate) fn has_acknowledged(&self, kind: Kind) -> bool {
        self.0.transmission.acknowledged.borrow().contains(&kind)
    }

    /// The next message, however long that takes. It has had its ack.
    pub(crate) async fn next_control_message(&self) -> Checked<Message> {
        let messages = &self.0.transmission.messages;
        messages.next(|(_, one)| Some(one.clone())).await
    }

    /// Whether a message of this kind has come, or comes in time. It stays.
    pub(crate) async fn gets_control(&self, kind: Kind, within: Duration) -> bool {
        self.0.transmission.messages.gets(within, is_of(kind)).await
    }

    /// Forgets the messages of this kind that have come so far.
    pub(crate) fn forget_control(&self, kind: Kind) {
        self.0.transmission.messages.discard(is_of(kind));
    }

    /// What the server last announced of the transmission of `user` (TS 24.581 6.2.5.3.2).
    pub(crate) fn notification_of(&self, user: &str) -> Checked<Fields> {
        let all = self.0.transmission.notifications.borrow();
        let found = all
            .iter()
            .find(|one| one.transmitter.as_deref() == Some(user));
        found.cloned().expected(format!("a notification of {user}"))
    }

    /// What it transmits as `user`.
    pub(crate) fn own_stream(&self, user: &str) -> Checked<Stream> {
        Ok(Stream {
            user: user.to_owned(),
            audio_ssrc: self.ssrc(),
            video_ssrc: self.video()?.outbound.ssrc(),
        })
    }

    pub(super) async fn take_in_transmission(&self, datagram: &[u8]) {
        let clear = self.unprotect(datagram);
        match clear.and_then(|clear| Message::decode_all(&clear)) {
            Ok(messages) => {
                for message in messages {
                    if message.ack_required {
                        let _ = self.send_control(message.ack()).await;
                    }
                    self.note(&message);
                    self.0.transmission.put(Ok(message));
                }
            }
            Err(mismatch) => self.0.transmission.put(Err(mismatch)),
        }
    }

    fn note(&self, Message { kind, fields, .. }: &Message) {
        match kind {
            Kind::Granted => self.use_ssrcs(fields.audio_ssrc, fields.video_ssrc),
            Kind::Notification => {
                let mut all = self.0.transmission.notifications.borrow_mut();
                all.retain(|one| one.transmitter != fields.transmitter);
                all.insert(0, fields.clone());
                all.truncate(MAX_STREAMS);
            }
            _ => {}
        }
    }

    /// Names the last message that no step has taken, which often tells why `nothing` came.
    fn with_waiting(&self, nothing: Mismatch) -> Mismatch {
        let Some((_, Ok(last))) = self.0.transmission.messages.last() else {
            return nothing;
        };
        let cause = last.fields.cause.map(|one| format!(" with cause {one}"));
        let (kind, cause) = (last.kind, cause.unwrap_or_default());
        let came = format!("{}; the last other message was {kind}{cause}", nothing.came);
        Mismatch { came, ..nothing }
    }
}

impl Inbox {
    fn put(&self, message: Checked<Message>) {
        let number = self.arrivals.replace(self.arrivals.get() + 1);
        self.messages.put((number, message));
    }
}

/// A message that names no transmitter is about any.
fn is_about(message: &Message, user: Option<&str>) -> bool {
    let named = message.fields.transmitter.as_deref();
    named.zip(user).is_none_or(|(named, user)| named == user)
}

fn is_of(kind: Kind) -> impl Fn(&(u64, Checked<Message>)) -> bool {
    move |(_, message)| message.as_ref().is_ok_and(|one| one.kind == kind)
}
