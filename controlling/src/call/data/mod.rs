//! What a call has beside the usual when it is an MCData communication over the media plane
//! (TS 24.282 9.2.3.4, 9.2.4.4, 10.2.5.4).

mod admission;
mod notice;
mod traffic;

use std::collections::VecDeque;

use mcx_media::plane::ParticipantId;
use mcx_signalling::{Communication, operator};
use mcx_sip::Part;
use mcx_types::{ClientId, UserId};

use super::Call;

/// A communication's own state.
pub(super) struct Data {
    pub(super) kind: Communication,
    /// The FD SIGNALLING PAYLOAD of its invitations.
    pub(super) signalling: Option<Part>,
    /// Who started it. It may have left.
    originator: UserId,
    /// The latest to leave. What they sent may be told only afterwards.
    departed: VecDeque<(ParticipantId, UserId, Option<ClientId>)>,
    /// Whether it ends once its recipients have what was sent.
    is_draining: bool,
    intent: Option<notice::Intent>,
    /// What its originator last said that it has left to send.
    remaining: Option<String>,
    /// The messages or files that were sent whole, and their size.
    messages: u64,
    bytes: u64,
}

impl Data {
    fn new(kind: Communication, originator: UserId, signalling: Option<Part>) -> Self {
        Self {
            kind,
            signalling,
            originator,
            departed: VecDeque::new(),
            is_draining: false,
            intent: None,
            remaining: None,
            messages: 0,
            bytes: 0,
        }
    }
}

impl Call {
    pub(super) fn communication(&self) -> Option<Communication> {
        self.data.as_ref().map(|data| data.kind)
    }

    /// Whether one who affiliates now is invited. Of the communications, only a session has late
    /// entry (9.2.4.4.3).
    pub(super) fn has_late_entry(&self) -> bool {
        let data = self.data.as_ref();
        data.is_none_or(|data| data.kind.is_session() && !data.is_draining)
    }

    /// What the operator sees of a communication.
    pub(super) fn transfer(&self) -> Option<operator::Transfer> {
        let (data, stream) = self.data.as_ref().zip(self.streams.data())?;
        Some(operator::Transfer {
            request_type: data.kind.request_type(),
            originator: data.originator.clone(),
            file_name: stream.file_selector("name").map(str::to_owned),
            file_size: stream.file_size(),
            messages: data.messages,
            bytes: data.bytes,
            has_notice: data.intent.is_some(),
            remaining: data.remaining.clone(),
        })
    }
}
