//! Connect, Disconnect and Acknowledge in a pre-established session (TS 24.380 9.2).

use std::{cell::Cell, time::Duration};

use super::Media;
use crate::{
    case::{Checked, equal},
    ue::{
        mailbox::Mailbox,
        mcpc::{self, Kind, Message, Reason},
    },
};

#[derive(Default)]
pub(super) struct Inbox {
    messages: Mailbox<Checked<Message>>,
    /// How many more Acknowledge messages are to be lost.
    losses: Cell<usize>,
    refusal: Cell<Option<Reason>>,
}

impl Media {
    /// The next call control message, which must be of this kind. One that asked for an Acknowledge has had it.
    pub(crate) async fn call_control(&self, kind: Kind, within: Duration) -> Checked<Message> {
        let messages = &self.0.call_control.messages;
        let message = messages
            .take(format!("{kind:?}"), within, |one| Some(one.clone()))
            .await??;
        equal("the message", kind, message.kind)?;
        Ok(message)
    }

    /// Whether a call control message has come, or comes in time. It stays.
    pub(crate) async fn gets_call_control(&self, within: Duration) -> bool {
        self.0.call_control.messages.gets(within, |_| true).await
    }

    /// Withholds the next `count` Acknowledge messages.
    pub(crate) fn lose_acknowledgements(&self, count: usize) {
        self.0.call_control.losses.set(count);
    }

    /// Gives the next Acknowledge this Reason Code.
    pub(crate) fn refuse_next(&self, reason: Reason) {
        self.0.call_control.refusal.set(Some(reason));
    }

    pub(super) fn forget_call_control(&self) {
        self.0.call_control.messages.discard(|_| true);
    }

    /// Gives what is left of `compound` for floor control.
    pub(super) async fn take_out_call_control(&self, compound: &[u8]) -> Checked<Vec<u8>> {
        let (packets, rest) = mcpc::split(compound);
        for packet in packets {
            let message = Message::decode(packet);
            if message.as_ref().is_ok_and(|one| one.ack_required) {
                self.acknowledge().await?;
            }
            self.0.call_control.messages.put(message);
        }
        Ok(rest)
    }

    async fn acknowledge(&self) -> Checked {
        let Inbox {
            losses, refusal, ..
        } = &self.0.call_control;
        if losses.replace(losses.get().saturating_sub(1)) > 0 {
            return Ok(());
        }
        let reason = refusal.take().unwrap_or(Reason::Accepted);
        self.send_packet(mcpc::acknowledge(self.control_ssrc()?, reason))
            .await
    }
}
