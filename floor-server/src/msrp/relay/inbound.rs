//! The requests of a hop (RFC 4975 7.3.1). SDS is put together, and a file passes as it comes.

use std::{rc::Rc, time::Instant};

use mcx_media::msrp::{self, Flag, Frame, Piece, Start, header};
use mcx_types::Refusal;

use super::{
    HopId, Relay,
    assembly::Assembly,
    chunk::{Chunk, Message, Request, Ticket},
    content,
    hop::Reportable,
    traced,
};
use crate::census::Counted;

/// The messages that a peer may interleave.
const MAX_INCOMING: usize = 64;
/// The messages that a peer may begin in a second, since signalling hears of each. More wait.
const MAX_RATE: u32 = 200;
const MAX_PATH: usize = 1024;
/// The MIME header fields go on with each chunk, and count against no limit.
const MAX_FIELDS: usize = 2 << 10;

/// A message that has begun to come.
pub(super) struct Incoming {
    pub(super) message: Rc<Message>,
    pub(super) heard_at: Instant,
    /// Where the latest chunk that went on ended.
    end: u64,
    /// Set for SDS.
    pub(super) assembly: Option<Assembly>,
}

impl Relay {
    /// Whether a hop's next chunk has somewhere to go.
    pub(super) fn admits(&mut self, id: HopId) -> bool {
        let now = self.now;
        let is_ready = (self.hops.get_mut(&id))
            .is_some_and(|hop| hop.remote.is_some() && hop.rate.is_below(MAX_RATE, now));
        let mut is_blocked = false;
        for other in self.others(id) {
            // Each is asked, so that the time of all that are full runs at once.
            is_blocked |= self.hops.get_mut(&other).is_some_and(|hop| hop.blocks(now));
        }
        is_ready && !is_blocked
    }

    /// `charge` comes with a chunk that this process has counted already.
    pub(super) fn on_request(&mut self, id: HopId, piece: Piece, charge: Option<Rc<Counted>>) {
        let mut head = Frame {
            body: None,
            ..piece.frame.clone()
        };
        let needed = [
            header::TO_PATH,
            header::FROM_PATH,
            header::FAILURE_REPORT,
            header::MESSAGE_ID,
        ];
        (head.headers).retain(|(name, _)| needed.iter().any(|own| own.eq_ignore_ascii_case(name)));
        let request = Rc::new(Request {
            hop: id,
            head,
            is_whole: piece.is_last,
            is_traced: traced::is_of_note(&piece),
        });
        if let Err(refusal) = self.take(&request, piece, charge) {
            self.note(id, "msrp-refused", &refusal);
            self.answer(&request, refusal.status);
        }
    }

    /// Responds to a SEND. A refusal holds for the rest of its message.
    pub(super) fn answer(&mut self, request: &Request, status: u16) {
        let (id, head) = (request.hop, &request.head);
        if let Some(message) = head
            .header(header::MESSAGE_ID)
            .filter(|it| status != 200 && msrp::is_id(it))
        {
            self.give_up(id, message, status);
        }
        let Some(hop) = self.hops.get_mut(&id) else {
            return;
        };
        let is_answered = hop.refused_transaction.as_ref() == Some(&head.transaction);
        if is_answered && request.is_whole {
            hop.refused_transaction = None;
        }
        if is_answered || status == 200 && !request.is_whole {
            return;
        }
        if !request.is_whole {
            hop.refused_transaction = Some(head.transaction.clone());
        }
        if head.wants_response(status) && head.header(header::FROM_PATH).is_some() {
            self.send_answer(
                id,
                head.response(status),
                request.is_traced || status != 200,
            );
        }
    }

    /// Ends a message that has not come whole.
    pub(super) fn give_up(&mut self, id: HopId, message: &str, status: u16) {
        let Some(hop) = self.hops.get_mut(&id) else {
            return;
        };
        hop.refused.insert(message, status);
        if let Some(incoming) = hop
            .incoming
            .remove(message)
            .filter(|own| own.assembly.is_none())
        {
            // Where the message was refused, nobody needs to hear that it ends.
            let _ = self.pass_on(id, Chunk::abort(incoming.message, incoming.end));
        }
    }

    fn take(
        &mut self,
        request: &Rc<Request>,
        piece: Piece,
        charge: Option<Rc<Counted>>,
    ) -> Result<(), Refusal> {
        let (id, frame, now) = (request.hop, &piece.frame, self.now);
        let (name, start) = check_head(frame)?;
        let offset = start - 1 + piece.offset;
        let Some(hop) = self.hops.get_mut(&id) else {
            return Ok(());
        };
        if !hop.incoming.contains_key(name) {
            let refused = hop.refused.get(name).filter(|_| offset > 0);
            if frame.body.is_none() || refused.is_some() {
                self.answer(request, refused.unwrap_or(200));
                return Ok(());
            }
            self.begin(id, name, frame)?;
        }
        let Some(incoming) = self.incoming(id, name) else {
            return Ok(());
        };
        incoming.heard_at = now;
        let is_file = incoming.assembly.is_none();
        let mut chunk = Chunk {
            message: incoming.message.clone(),
            offset,
            body: frame.body.clone().unwrap_or_default(),
            flag: frame.flag,
            ticket: Some(Ticket::Request(request.clone())),
            charge,
        };
        if !is_file {
            let Some(whole) = self.assemble(id, &chunk)? else {
                self.answer(request, 200);
                return Ok(());
            };
            self.open(id, &mut chunk, whole)?;
        }
        if chunk.charge.is_none() {
            chunk.charge = Some(self.charge(chunk.weight())?.into());
        }
        let (flag, end) = (chunk.flag, chunk.end());
        self.pass_on(id, chunk)?;
        if let Some(incoming) = self.incoming(id, name) {
            incoming.end = end;
        }
        if let Some(hop) = self.hops.get_mut(&id).filter(|_| flag != Flag::More) {
            hop.incoming.remove(name);
        }
        Ok(())
    }

    pub(super) fn incoming(&mut self, id: HopId, message: &str) -> Option<&mut Incoming> {
        self.hops.get_mut(&id)?.incoming.get_mut(message)
    }

    fn begin(&mut self, id: HopId, name: &str, frame: &Frame) -> Result<(), Refusal> {
        let content_type = frame.header(header::CONTENT_TYPE);
        let content_type = content_type.filter(|_| msrp::is_id(name)).ok_or_else(|| {
            Refusal::new(
                400,
                "RFC 4975 7.1",
                "a SEND with a body needs Message-ID and Content-Type",
            )
        })?;
        let message = Message::new(self.number(), name, content_type, frame);
        let fields = message
            .fields
            .iter()
            .map(|(name, value)| name.len() + value.len());
        if content_type.len() + fields.sum::<usize>() > MAX_FIELDS {
            let hint = format!("the Content- header fields may have {MAX_FIELDS} bytes together");
            return Err(Refusal::new(400, "RFC 4975 7.1", hint));
        }
        let Some(hop) = self.hops.get_mut(&id) else {
            return Ok(());
        };
        if hop.incoming.len() >= MAX_INCOMING {
            let hint = format!("{MAX_INCOMING} messages are unfinished: end each with $ or #");
            return Err(Refusal::new(413, "RFC 4975 10.5", hint));
        }
        hop.rate.count();
        hop.refused.remove(name);
        let reportable = Reportable {
            wants_failure: message.wants_failure,
            length: None,
        };
        hop.reportable.insert(name, reportable);
        let incoming = Incoming {
            assembly: content::is_short_data(content_type).then(Assembly::default),
            message: message.into(),
            heard_at: self.now,
            end: 0,
        };
        hop.incoming.insert(name.to_owned(), incoming);
        Ok(())
    }

    fn pass_on(&mut self, id: HopId, chunk: Chunk) -> Result<(), Refusal> {
        let remote = self.hops.get(&id).and_then(|hop| hop.remote.as_ref());
        if remote.is_some_and(|it| !it.sends)
            && chunk.flag != Flag::Abort
            && !chunk.message.is_notification()
        {
            let hint = "the SDP lets the peer only receive: offer a=sendonly or a=sendrecv";
            return Err(Refusal::new(403, "RFC 4975 8.9", hint));
        }
        match id {
            HopId::Leg(leg, face) => self.cross_leg(leg, face, chunk),
            HopId::Participant(participant) => self.fan_out(participant, chunk),
        }
    }

    pub(super) fn charge(&self, bytes: usize) -> Result<Counted, Refusal> {
        let charge = self
            .gauges
            .buffered
            .take_within(bytes, self.limits.buffered);
        charge.ok_or_else(|| {
            let hint = "the media plane is full: raise its `max_msrp_buffered_bytes`";
            Refusal::new(413, "RFC 4975 10.5", hint)
        })
    }
}

/// The Message-ID, which may be empty, and where the chunk starts.
fn check_head(frame: &Frame) -> Result<(&str, u64), Refusal> {
    if frame.start != Start::Send {
        let hint = "the server is an MSRP endpoint, and takes only SEND and REPORT";
        return Err(Refusal::new(501, "RFC 4975 10.9", hint));
    }
    let is_path = |name| {
        frame
            .header(name)
            .is_some_and(|path| (1..=MAX_PATH).contains(&path.len()))
    };
    if ![header::TO_PATH, header::FROM_PATH]
        .into_iter()
        .all(is_path)
    {
        let hint = format!("a SEND needs To-Path and From-Path, of at most {MAX_PATH} bytes each");
        return Err(Refusal::new(400, "RFC 4975 7.1", hint));
    }
    match frame.byte_range() {
        Some(range) => Ok((frame.header(header::MESSAGE_ID).unwrap_or(""), range.start)),
        // Some peers write 0-0/0 where there is no body.
        None if frame.body.is_none() => Ok(("", 1)),
        None => Err(Refusal::new(
            400,
            "RFC 4975 7.1.1",
            "Byte-Range must be like 1-25/25, and count from 1",
        )),
    }
}
