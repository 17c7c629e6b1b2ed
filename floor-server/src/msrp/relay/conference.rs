//! The controlling function's fan-out (TS 24.582 6.3.1.3, 6.3.2.3, 7.3.3).

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    rc::Rc,
};

use mcx_media::{
    msrp::{self, ByteRange, Flag},
    plane::{
        self, ConferenceId, EventSink, ParticipantId,
        data::{ConferenceConfig, Content, Event, Limit},
    },
};
use mcx_types::Refusal;

use super::{
    HopId, Relay,
    chunk::{Chunk, Message, Ticket},
    content,
    hop::Recent,
    outbound::GONE,
};
use crate::census::Counted;

pub(super) const SIZE_CLAUSE: &str = "TS 24.582 6.3.1.3 step 3";

pub(super) struct Conference {
    id: ConferenceId,
    pub(super) config: ConferenceConfig,
    events: EventSink,
    pub(super) parties: BTreeMap<ParticipantId, Party>,
    /// The messages on their way, by number.
    transfers: HashMap<u64, Transfer>,
    /// Who used each of the latest Message-IDs.
    authors: Recent<ParticipantId>,
    pub(super) is_draining: bool,
    _counted: [Counted; 2],
}

pub(super) struct Party {
    pub(super) may_transmit: bool,
    pub(super) limit: Option<Limit>,
    /// All that it has sent.
    pub(super) sent: u64,
    pub(super) _counted: Counted,
}

struct Transfer {
    from: ParticipantId,
    /// The message as it came, and as it goes.
    received: Rc<Message>,
    sent: Rc<Message>,
    /// Those that may yet confirm it.
    pending: BTreeSet<ParticipantId>,
    confirmed: usize,
    failure: Option<u16>,
    /// Its length, once it has come whole.
    length: Option<u64>,
}

impl Conference {
    pub(super) fn new(
        id: ConferenceId,
        config: ConferenceConfig,
        events: EventSink,
        counted: [Counted; 2],
    ) -> Self {
        Self {
            id,
            config,
            events,
            parties: BTreeMap::new(),
            transfers: HashMap::new(),
            authors: Recent::default(),
            is_draining: false,
            _counted: counted,
        }
    }

    pub(super) fn participants(&self) -> impl Iterator<Item = ParticipantId> {
        self.parties.keys().copied()
    }

    pub(super) fn tell(&self, event: Event) {
        (self.events)(plane::Event::Data(self.id, event));
    }

    pub(super) fn tell_if_drained(&mut self) {
        if self.transfers.is_empty() && std::mem::take(&mut self.is_draining) {
            self.tell(Event::Drained);
        }
    }

    fn check(&mut self, from: ParticipantId, chunk: &Chunk) -> Result<(), Refusal> {
        let message = &chunk.message;
        let is_exempt = message.is_notification() && self.config.content == Content::ShortData;
        let Some(party) = self.parties.get_mut(&from).filter(|_| !is_exempt) else {
            return Ok(());
        };
        if !party.may_transmit {
            let hint =
                "the user may not transmit data in this communication: see the group document";
            return Err(Refusal::new(403, "TS 24.282 11.1", hint));
        }
        let size = match (self.config.content, &message.short_data) {
            (Content::ShortData, Some(data)) => data.size,
            (Content::ShortData, None) => {
                let hint = format!(
                    "SDS has the signalling and payload types of MCData, alone or in multipart/mixed, and not {:.80}",
                    message.content_type
                );
                return Err(Refusal::new(415, "TS 24.582 6.1.1.2.4", hint));
            }
            (Content::File, Some(data)) => party.add(data.size),
            (Content::File, None) => {
                let told = chunk.end().max(message.total.unwrap_or(0));
                party.add(chunk.body.len() as u64).max(told)
            }
        };
        content::check_size(size, party.limit.as_ref(), SIZE_CLAUSE)
    }

    fn begin(
        &mut self,
        from: ParticipantId,
        message: &Rc<Message>,
        pending: BTreeSet<ParticipantId>,
    ) {
        // A recipient would mix two messages that had one ID, or take the second for a repetition.
        let is_taken = self
            .authors
            .get(&message.id)
            .is_some_and(|author| author != from)
            || self
                .transfers
                .values()
                .any(|other| other.sent.id == message.id);
        let id = if is_taken {
            msrp::new_id()
        } else {
            message.id.clone()
        };
        self.authors.insert(&id, from);
        let sent = Message {
            id,
            wants_success: false,
            ..Message::clone(message)
        };
        let transfer = Transfer {
            from,
            received: message.clone(),
            sent: sent.into(),
            pending,
            confirmed: 0,
            failure: None,
            length: None,
        };
        self.transfers.insert(message.number, transfer);
    }
}

impl Party {
    fn add(&mut self, bytes: u64) -> u64 {
        self.sent = self.sent.saturating_add(bytes);
        self.sent
    }
}

impl Relay {
    pub(super) fn fan_out(&mut self, from: ParticipantId, mut chunk: Chunk) -> Result<(), Refusal> {
        let id = self.conference_of.get(&from);
        let Some(conference) = id.and_then(|id| self.conferences.get_mut(id)) else {
            return Ok(());
        };
        let (id, number) = (conference.id, chunk.message.number);
        if chunk.flag != Flag::Abort {
            conference.check(from, &chunk)?;
            if !conference.transfers.contains_key(&number) {
                let receives = |other: &ParticipantId| {
                    let hop = self.hops.get(&HopId::Participant(*other));
                    let is_deaf = hop
                        .and_then(|hop| hop.remote.as_ref())
                        .is_some_and(|it| !it.receives);
                    *other != from && (!is_deaf || chunk.message.is_notification())
                };
                let recipients = conference.participants().filter(receives).collect();
                conference.begin(from, &chunk.message, recipients);
            }
        }
        let request = chunk.ticket.take();
        let mut recipients = BTreeSet::new();
        if let Some(transfer) = conference.transfers.get_mut(&number) {
            let has_failed = transfer.pending.is_empty() && chunk.flag != Flag::Abort;
            if let Some(status) = transfer.failure.filter(|_| has_failed) {
                let hint = "every recipient has refused the file or is gone";
                return Err(Refusal::new(status, "TS 24.582 7.2.5.3", hint));
            }
            recipients.clone_from(&transfer.pending);
            chunk.message = transfer.sent.clone();
            let data = chunk.message.short_data.as_ref();
            match chunk.flag {
                Flag::More => {}
                Flag::Abort => _ = conference.transfers.remove(&number),
                Flag::End => {
                    transfer.length = Some(chunk.end());
                    conference.tell(Event::Sent {
                        from,
                        signalling: data.and_then(|data| Some(data.signalling()?.to_vec())),
                        bytes: data.map_or(chunk.end(), |data| data.size),
                    });
                }
            }
        }
        if let Some(Ticket::Request(request)) = request {
            self.answer(&request, 200);
        }
        chunk.ticket = Some(Ticket::Recipient {
            conference: id,
            is_last: chunk.flag == Flag::End,
        });
        for recipient in recipients {
            self.enqueue(HopId::Participant(recipient), chunk.clone());
        }
        self.conclude(id, number);
        Ok(())
    }

    /// A recipient has confirmed a message with 200, or will not get it.
    pub(super) fn on_receipt(
        &mut self,
        id: ConferenceId,
        message: u64,
        recipient: ParticipantId,
        status: u16,
    ) {
        if let Some(conference) = self.conferences.get_mut(&id)
            && let Some(transfer) = conference.transfers.get_mut(&message)
            && transfer.pending.remove(&recipient)
        {
            match status {
                200 => transfer.confirmed += 1,
                // The sender would take these for news of its own session.
                GONE | 506 => transfer.failure = Some(408),
                _ => transfer.failure = Some(status),
            }
            self.conclude(id, message);
        }
    }

    /// A participant gets no more of the messages that have begun.
    pub(super) fn pass_over(&mut self, participant: ParticipantId) {
        let id = self.conference_of.get(&participant);
        if let Some(conference) = id.and_then(|id| self.conferences.get(id)) {
            let id = conference.id;
            for message in Vec::from_iter(conference.transfers.keys().copied()) {
                self.on_receipt(id, message, participant, GONE);
            }
        }
    }

    /// Ends a transfer that nobody waits for. Its sender hears of a failure only if it reached
    /// nobody, since that ends the sender's session (RFC 4975 7.3.2).
    fn conclude(&mut self, id: ConferenceId, message: u64) {
        let Some(conference) = self.conferences.get_mut(&id) else {
            return;
        };
        let transfer = conference
            .transfers
            .get(&message)
            .filter(|own| own.pending.is_empty());
        let length = transfer.and_then(|own| own.length);
        let ended =
            length.and_then(|length| Some((length, conference.transfers.remove(&message)?)));
        if let Some((_, transfer)) = &ended {
            conference.tell(Event::Delivered {
                from: transfer.from,
                recipients: transfer.confirmed,
            });
        }
        conference.tell_if_drained();
        let Some((length, transfer)) = ended else {
            return;
        };
        let (sender, received) = (HopId::Participant(transfer.from), &transfer.received);
        if received.short_data.is_none() {
            let call = conference.config.call.clone();
            let text = format!(
                "a file of {length} bytes; recipients that confirmed it: {}",
                transfer.confirmed
            );
            self.summarise(sender, call, text);
        }
        let status = match transfer.confirmed {
            0 => transfer.failure.or(received.wants_success.then_some(408)),
            _ => received.wants_success.then_some(200),
        };
        if let Some(status) = status {
            self.report(sender, &received.id, ByteRange::whole(length), status);
        }
    }
}
