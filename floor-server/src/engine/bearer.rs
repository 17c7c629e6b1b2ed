//! An open MBMS bearer, and what is sent on it.

use std::{collections::BTreeMap, io, net::SocketAddr, time::Instant};

use mcx_media::{
    amr_wb::{self, Packing},
    plane::{
        PayloadFormat,
        mbms::{BearerConfig, ConversationConfig, EventSink},
    },
    rtp, srtp, subchannel,
};
use mcx_trace::{Direction, Tap};
use mcx_types::Service;

use super::traced::Subject;
use crate::{
    census::{Counted, Counter},
    mbms::{Conversation, Message, Subchannels},
    outlet::Outlet,
};

pub(crate) struct Bearer {
    pub(super) conversations: BTreeMap<u64, Running>,
    pub(super) events: EventSink,
    /// Whether any client listens to it.
    pub(super) audience: bool,
    pub(super) sender: Sender,
    _counted: Counted,
}

pub(super) struct Running {
    pub(super) machine: Conversation,
    /// Its entry among the alarms.
    pub(super) alarm: Option<Instant>,
    _counted: Counted,
}

pub(super) struct Sender {
    outlet: Box<dyn Outlet>,
    subchannels: Subchannels,
    mscck: Option<srtp::Keys>,
    name: [u8; 4],
    /// The participating function's SSRC on this bearer.
    ssrc: u32,
    /// Where a packet is rewritten; it keeps its capacity.
    scratch: Vec<u8>,
}

impl Bearer {
    pub(crate) fn new(
        config: BearerConfig,
        subchannels: Subchannels,
        outlet: Box<dyn Outlet>,
        events: EventSink,
        counted: Counted,
    ) -> Self {
        Self {
            conversations: BTreeMap::new(),
            events,
            audience: true,
            sender: Sender {
                outlet,
                subchannels,
                mscck: config.mscck,
                name: match config.service {
                    Service::Mcvideo => subchannel::VIDEO_NAME,
                    _ if config.old_name => subchannel::OLD_NAME,
                    _ => subchannel::NAME,
                },
                ssrc: rand::random(),
                scratch: Vec::with_capacity(super::MAX_DATAGRAM),
            },
            _counted: counted,
        }
    }

    pub(super) fn open(&mut self, number: u64, config: ConversationConfig, counter: &Counter) {
        let Sender {
            subchannels, mscck, ..
        } = &self.sender;
        self.conversations.entry(number).or_insert_with(|| Running {
            machine: Conversation::new(config, subchannels.clone(), mscck.is_some()),
            alarm: None,
            _counted: counter.add(),
        });
    }
}

impl Sender {
    pub(super) fn rtp(&mut self, port: u16, datagram: &[u8], payload_type: u8) -> io::Result<()> {
        self.scratch.clear();
        self.scratch.extend_from_slice(datagram);
        if let Some(second) = self.scratch.get_mut(1) {
            *second = *second & 0x80 | payload_type & 0x7f;
        }
        self.outlet.send(self.destination(port), &self.scratch)
    }

    /// Sends in `format` AMR-WB that has the other packing, unless it is malformed.
    pub(super) fn repacked(
        &mut self,
        port: u16,
        datagram: &[u8],
        format: &PayloadFormat,
    ) -> Option<io::Result<()>> {
        let packet = rtp::Packet::parse(datagram).ok()?;
        let from = match format.octet_aligned {
            true => Packing::BandwidthEfficient,
            false => Packing::OctetAligned,
        };
        rtp::copy_header(
            datagram,
            packet.payload_offset(),
            format.payload_type,
            &mut self.scratch,
        );
        amr_wb::repack(packet.payload(), from, &mut self.scratch).ok()?;
        Some(self.outlet.send(self.destination(port), &self.scratch))
    }

    /// Under the MSCCK, on whichever subchannel (TS 33.180 H.4).
    pub(super) fn control(
        &self,
        port: u16,
        message: &subchannel::Message,
        of: &ConversationConfig,
        tap: &Tap,
    ) -> io::Result<()> {
        let packet = message.encode_as(self.name, self.ssrc);
        self.rtcp(port, packet, self.mscck.as_ref(), &of.call, tap)
    }

    /// Under the MuSiK (TS 24.380 13.3.2).
    pub(super) fn floor(
        &self,
        port: u16,
        message: Message,
        of: &ConversationConfig,
        tap: &Tap,
    ) -> io::Result<()> {
        let packet = message.encode(self.ssrc);
        self.rtcp(port, packet, of.musik.as_ref(), &of.call, tap)
    }

    /// A failure to send, in plain words.
    pub(super) fn explain(&self, error: &io::Error) -> String {
        let (to, from) = (self.subchannels.address, self.outlet.source().ip());
        format!("cannot send to {to} from {from}: {error}")
    }

    fn rtcp(
        &self,
        port: u16,
        packet: Vec<u8>,
        keys: Option<&srtp::Keys>,
        call: &str,
        tap: &Tap,
    ) -> io::Result<()> {
        // All users of a key draw on one index, so that none is used twice.
        let protected = keys
            .map(|keys| keys.protect_rtcp(&packet))
            .transpose()
            .map_err(io::Error::other)?;
        let to = self.destination(port);
        self.outlet
            .send(to, protected.as_deref().unwrap_or(&packet))?;
        let subject = Subject { user: None, call };
        let record = subject.message(Direction::Out, &packet, protected.as_deref());
        tap.message(record.between(self.outlet.source(), to));
        Ok(())
    }

    fn destination(&self, port: u16) -> SocketAddr {
        (self.subchannels.address, port).into()
    }
}
