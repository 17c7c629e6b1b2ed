//! The floor control messages of one call.

use std::{cell::Cell, time::Duration};

use mcx_media::{
    floor::{Kind, Message},
    srtp::Rtcp,
};
use mcx_types::Deviations;

use super::Media;
use crate::{
    case::{Checked, Expected, Mismatch, ensure, equal},
    ue::{Csk, PATIENCE, QUIET, mailbox::Mailbox},
};

#[derive(Default)]
pub(super) struct Inbox {
    pub(super) messages: Mailbox<Checked<Message>>,
    pub(super) is_tolerant: Cell<bool>,
    /// The last of Floor Idle, Taken, Granted and Revoke that a step took.
    state: Cell<Option<Kind>>,
    sequence_number: Cell<Option<u16>>,
}

impl Inbox {
    pub(super) fn granted_in_sdp(&self) {
        self.state.set(Some(Kind::Granted));
    }

    /// Whether the server may send this unasked: a repetition, or a new place in the queue.
    fn may_come(&self, kind: Kind) -> bool {
        kind == Kind::QueuePositionInfo || Some(kind) == self.state.get()
    }

    fn note(&self, message: &Message) -> Checked {
        let kind = message.kind;
        if matches!(
            kind,
            Kind::Idle | Kind::Taken | Kind::Granted | Kind::Revoke
        ) {
            self.state.set(Some(kind));
        }
        if !matches!(kind, Kind::Idle | Kind::Taken) {
            return Ok(());
        }
        let number = message
            .sequence_number
            .expected(format!("a Message Sequence Number in {kind}"))?;
        // Others' messages may use up numbers, so gaps are allowed.
        match self.sequence_number.replace(Some(number)) {
            Some(last) => ensure(
                number.wrapping_sub(last).cast_signed() > 0,
                format!("a Message Sequence Number after {last}"),
                number,
            ),
            None => Ok(()),
        }
    }
}

impl Media {
    /// Sends a floor control message, under the CSK if the UE has one.
    pub(crate) async fn send(&self, message: Message) -> Checked {
        self.send_packet(self.datagram(message, None)?).await
    }

    /// `message` under the SSRC that the server asked for: as SRTCP under `csk`, or else in clear.
    pub(crate) fn datagram(&self, mut message: Message, csk: Option<&Csk>) -> Checked<Vec<u8>> {
        message.ssrc = self.control_ssrc()?;
        seal(message.encode(), csk)
    }

    /// The SSRC that the server asked for.
    pub(super) fn control_ssrc(&self) -> Checked<u32> {
        Ok(self.remote()?.control_ssrc().unwrap_or(self.ssrc()))
    }

    /// Sends an RTCP packet, under the CSK if the UE has one.
    pub(super) async fn send_packet(&self, packet: Vec<u8>) -> Checked {
        self.send_datagram(self.sealed(packet)?).await
    }

    pub(super) fn sealed(&self, packet: Vec<u8>) -> Checked<Vec<u8>> {
        seal(packet, self.0.keys.as_ref().map(|keys| keys.csk()).as_ref())
    }

    /// Sends `datagram` as it is to the call's floor control server.
    pub(crate) async fn send_datagram(&self, datagram: Vec<u8>) -> Checked {
        let floor = self.remote()?.floor;
        let to = floor.expected("floor control in the server's SDP")?.address;
        self.0.control.send(&self.0.tap, datagram, to).await
    }

    /// The next floor control message, which must be of this kind; those that may come unasked are skipped.
    /// One that asked for a Floor Ack has had it.
    pub(crate) async fn next(&self, kind: Kind) -> Checked<Message> {
        let inbox = &self.0.floor;
        let is_skipped = |other: Kind| other != kind && inbox.may_come(other);
        let is_news =
            |message: &Checked<Message>| !message.as_ref().is_ok_and(|one| is_skipped(one.kind));
        let came = inbox.messages.gets(PATIENCE, is_news).await;
        ensure(came, kind, format!("nothing in {PATIENCE:?}"))?;
        let message = loop {
            let first = inbox
                .messages
                .take(kind, PATIENCE, |one| Some(one.clone()))
                .await??;
            if !is_skipped(first.kind) {
                break first;
            }
        };
        let cause = message
            .reject_cause
            .as_ref()
            .map(|one| format!(" with cause {}", one.cause));
        ensure(
            message.kind == kind,
            kind,
            format!("{}{}", message.kind, cause.unwrap_or_default()),
        )?;
        // TS 24.380 8.2.14 gives this message the server's SSRC, and 6.3.4.4.6 the talker's.
        if self.remote()?.has("mc_floor_ssrc") && kind != Kind::ReleaseMultiTalker {
            equal(
                "our mc_floor_ssrc as the SSRC",
                self.0.floor_ssrc,
                message.ssrc,
            )?;
        }
        inbox.note(&message)?;
        Ok(message)
    }

    /// Holds once a message of this kind has come. It stays for [`Self::next`].
    pub(crate) async fn awaits(&self, kind: Kind, within: Duration) -> Checked {
        let came = self.0.floor.messages.gets(within, is_of(kind)).await;
        ensure(came, kind, format!("nothing in {within:?}"))
    }

    /// Holds once a message of either kind has come. It stays for [`Self::next`].
    pub(crate) async fn awaits_either(&self, one: Kind, other: Kind) -> Checked {
        let is_either = |message: &_| is_of(one)(message) || is_of(other)(message);
        let came = self.0.floor.messages.gets(PATIENCE, is_either).await;
        ensure(
            came,
            format!("{one} or {other}"),
            format!("nothing in {PATIENCE:?}"),
        )
    }

    /// Whether a message of this kind is waiting for [`Self::next`].
    pub(crate) async fn has(&self, kind: Kind) -> bool {
        self.awaits(kind, Duration::ZERO).await.is_ok()
    }

    /// Holds if no message of this kind has come, or comes soon.
    pub(crate) async fn gets_no(&self, kind: Kind) -> Checked {
        ensure(
            self.awaits(kind, QUIET).await.is_err(),
            format!("no {kind}"),
            kind,
        )
    }

    /// Forgets the messages of this kind that have come so far.
    pub(crate) fn forget(&self, kind: Kind) {
        self.0.floor.messages.discard(is_of(kind));
    }

    /// Forgets all that has come, at a time when nobody has the floor.
    pub(crate) fn forget_floor(&self) {
        self.0.floor.messages.discard(|_| true);
        self.0.floor.state.set(Some(Kind::Idle));
        self.0.floor.sequence_number.take();
    }

    pub(super) async fn take_in_control(&self, datagram: &[u8]) {
        let inbox = &self.0.floor.messages;
        let rest = async { self.take_out_call_control(&self.unprotect(datagram)?).await };
        let decode = |packets: Vec<u8>| match self.0.floor.is_tolerant.get() {
            true => decode_noting(&packets, &mut Deviations::default()),
            false => decode(&packets),
        };
        let messages = match rest.await.and_then(decode) {
            Ok(messages) => messages,
            Err(mismatch) => return inbox.put(Err(mismatch)),
        };
        for message in messages {
            if let (Kind::Granted, Some(ssrc)) = (message.kind, message.audio_ssrc) {
                self.0.outbound.set_ssrc(ssrc);
            }
            if message.ack_required {
                let _ = self.send(message.ack(self.0.source)).await;
            }
            inbox.put(Ok(message));
        }
    }

    /// TS 24.380 13.3.
    pub(super) fn unprotect(&self, datagram: &[u8]) -> Checked<Vec<u8>> {
        let Some(keys) = &self.0.keys else {
            return Ok(datagram.to_vec());
        };
        let srtcp = Rtcp::new(
            keys.accepted_csks()
                .into_iter()
                .map(|csk| csk.srtcp)
                .collect(),
        );
        srtcp.unprotect(datagram).expected("SRTCP under the CSK")
    }
}

fn seal(packet: Vec<u8>, csk: Option<&Csk>) -> Checked<Vec<u8>> {
    match csk {
        Some(csk) => csk.srtcp.protect_rtcp(&packet).expected("an SRTCP index"),
        None => Ok(packet),
    }
}

fn is_of(kind: Kind) -> impl Fn(&Checked<Message>) -> bool {
    move |message| message.as_ref().is_ok_and(|one| one.kind == kind)
}

fn decode_noting(datagram: &[u8], deviations: &mut Deviations) -> Checked<Vec<Message>> {
    if datagram.is_empty() {
        return Ok(Vec::new());
    }
    Message::decode_all(datagram, deviations).expected("well-formed RTCP")
}

pub(in crate::ue) fn decode(datagram: &[u8]) -> Checked<Vec<Message>> {
    let mut deviations = Deviations::default();
    let messages = decode_noting(datagram, &mut deviations)?;
    match deviations.into_iter().next() {
        Some(deviation) => Err(Mismatch::new(
            format!("a message as {} says", deviation.clause),
            deviation.detail,
        )),
        None => Ok(messages),
    }
}
