//! The media of one call: speech, and floor control messages.

use std::{
    cell::{Cell, RefCell},
    net::{IpAddr, SocketAddr},
    rc::Rc,
    time::Duration,
};

use mcx_media::{
    floor::{Kind, Message},
    rtp::Header,
};
use mcx_sip::Part;
use mcx_trace::{Direction, Protocol, Tap, Transport};
use mcx_types::Deviations;
use tokio::{
    net::UdpSocket,
    task::{JoinHandle, spawn_local},
    time::interval,
};

use super::{Offer, PATIENCE, QUIET, Sdp, mailbox::Mailbox};
use crate::case::{Checked, Expected, Mismatch, ensure, equal};

const FRAME: Duration = Duration::from_millis(20);
const SAMPLES_PER_FRAME: u32 = 320;

/// Clones share their state.
#[derive(Clone)]
pub(crate) struct Media(Rc<Shared>);

struct Shared {
    tap: Tap,
    speech: Port,
    control: Port,
    /// What the server is to put in its floor messages: our `mc_floor_ssrc`.
    floor_ssrc: u32,
    remote: RefCell<Option<Sdp>>,
    next_header: Cell<Header>,
    packets: Mailbox<Vec<u8>>,
    floor: Mailbox<Checked<Message>>,
}

struct Port {
    socket: UdpSocket,
    address: SocketAddr,
    protocol: Protocol,
}

/// The payloads that a talker sent.
pub(crate) struct Burst(Vec<Vec<u8>>);

/// Speech goes on until this is dropped.
pub(crate) struct Talking(JoinHandle<()>);

impl Drop for Talking {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Media {
    pub(super) async fn open(ip: IpAddr, tap: &Tap) -> Checked<Self> {
        let header = Header {
            marker: false,
            payload_type: 0,
            sequence: rand::random(),
            timestamp: rand::random(),
            ssrc: rand::random(),
        };
        let media = Self(Rc::new(Shared {
            tap: tap.clone(),
            speech: Port::open(ip, Protocol::Rtp)
                .await
                .expected("a port for speech")?,
            control: Port::open(ip, Protocol::Rtcp)
                .await
                .expected("a port for floor control")?,
            floor_ssrc: rand::random(),
            remote: RefCell::default(),
            next_header: Cell::new(header),
            packets: Mailbox::default(),
            floor: Mailbox::default(),
        }));
        spawn_local(media.clone().receive());
        Ok(media)
    }

    /// Our SDP.
    pub(super) fn describe(&self, offer: &Offer) -> Part {
        offer.part(
            self.0.speech.address,
            self.0.control.address.port(),
            self.0.floor_ssrc,
            self.ssrc(),
        )
    }

    /// Takes in the server's SDP.
    pub(super) fn connect(&self, remote: Sdp) {
        if let Some(ssrc) = remote
            .floor_parameter("mc_ssrc")
            .and_then(|text| text.parse().ok())
        {
            self.set_ssrc(ssrc);
        }
        self.0.remote.replace(Some(remote));
    }

    /// The server's SDP.
    pub(crate) fn remote(&self) -> Checked<Sdp> {
        self.0
            .remote
            .borrow()
            .clone()
            .expected("SDP from the server")
    }

    /// The SSRC of our speech: the one that the server last granted, or else our own choice.
    pub(crate) fn ssrc(&self) -> u32 {
        self.0.next_header.get().ssrc
    }

    /// Sends a floor control message, under the SSRC that the server asked for.
    pub(crate) async fn send(&self, mut message: Message) -> Checked {
        let remote = self.remote()?;
        let asked = remote
            .floor_parameter("mc_floor_ssrc")
            .and_then(|text| text.parse().ok());
        message.ssrc = asked.unwrap_or(self.ssrc());
        let to = remote
            .floor
            .expected("floor control in the server's SDP")?
            .address;
        self.0.control.send(&self.0.tap, message.encode(), to).await
    }

    /// The next floor control message. One that asked for a Floor Ack has had it.
    pub(crate) async fn next(&self, expected: Kind, within: Duration) -> Checked<Message> {
        self.0
            .floor
            .take(expected, within, |message| Some(message.clone()))
            .await?
    }

    /// The next floor control message of this kind. Those of other kinds stay.
    pub(crate) async fn next_of(&self, kind: Kind, within: Duration) -> Checked<Message> {
        let pick = |message: &Checked<Message>| match message {
            Ok(other) if other.kind != kind => None,
            _ => Some(message.clone()),
        };
        self.0.floor.take(kind, within, pick).await?
    }

    /// Holds if no message of this kind has come, or comes soon.
    pub(crate) async fn gets_no(&self, kind: Kind) -> Checked {
        let pick = |message: &Checked<Message>| {
            message
                .as_ref()
                .ok()
                .filter(|one| one.kind == kind)
                .map(|_| ())
        };
        let came = self.0.floor.take(kind, QUIET, pick).await.is_ok();
        ensure(!came, format!("no {kind}"), kind)
    }

    /// Forgets the floor control messages and the speech that have come so far.
    pub(crate) fn forget(&self) {
        self.0.floor.clear();
        self.0.packets.clear();
    }

    /// Sends `frames` of AMR-WB, each with bits of its own, one every 20 ms.
    pub(crate) async fn talk(&self, frames: usize) -> Checked<Burst> {
        let mut pace = interval(FRAME);
        let mut burst = Vec::new();
        for number in 0..frames {
            pace.tick().await;
            burst.push(self.send_frame(number == 0).await?);
        }
        Ok(Burst(burst))
    }

    /// Talks in the background.
    pub(crate) fn keep_talking(&self) -> Talking {
        let media = self.clone();
        Talking(spawn_local(async move {
            let mut pace = interval(FRAME);
            while media.send_frame(false).await.is_ok() {
                pace.tick().await;
            }
        }))
    }

    /// Holds if the next speech that comes is `burst`, whole and in order.
    pub(crate) async fn hears(&self, burst: &Burst) -> Checked {
        for (number, sent) in burst.0.iter().enumerate() {
            let what = format!("speech frame {} of {}", number + 1, burst.0.len());
            let packet = self
                .0
                .packets
                .take(&what, PATIENCE, |packet| Some(packet.clone()))
                .await?;
            let packet = mcx_media::rtp::Packet::parse(&packet).expected("an RTP packet")?;
            equal("payload type", self.payload_type()?, packet.payload_type())?;
            equal(&what, sent.as_slice(), packet.payload())?;
        }
        Ok(())
    }

    /// Holds if no speech has come, or comes soon.
    pub(crate) async fn hears_nothing(&self) -> Checked {
        let came = self.0.packets.take("", QUIET, |_| Some(())).await.is_ok();
        ensure(!came, "no speech", "an RTP packet")
    }

    fn payload_type(&self) -> Checked<u8> {
        Ok(self
            .remote()?
            .amr_wb()
            .expected("AMR-WB in the server's SDP")?
            .0)
    }

    fn set_ssrc(&self, ssrc: u32) {
        self.0
            .next_header
            .update(|header| Header { ssrc, ..header });
    }

    async fn send_frame(&self, marker: bool) -> Checked<Vec<u8>> {
        let header = Header {
            marker,
            payload_type: self.payload_type()?,
            ..self.0.next_header.get()
        };
        self.0.next_header.set(Header {
            sequence: header.sequence.wrapping_add(1),
            timestamp: header.timestamp.wrapping_add(SAMPLES_PER_FRAME),
            ..header
        });
        let payload = speech_frame();
        let to = self.remote()?.speech.address;
        self.0
            .speech
            .send(&self.0.tap, header.packet(&payload), to)
            .await?;
        Ok(payload)
    }

    async fn receive(self) {
        loop {
            tokio::select! {
                packet = self.0.speech.receive(&self.0.tap) => self.0.packets.put(packet),
                datagram = self.0.control.receive(&self.0.tap) => self.take_in_control(&datagram).await,
            }
        }
    }

    async fn take_in_control(&self, datagram: &[u8]) {
        let mut deviations = Deviations::default();
        let messages = match Message::decode_all(datagram, &mut deviations) {
            Ok(messages) => messages,
            Err(error) => {
                return self
                    .0
                    .floor
                    .put(Err(Mismatch::new("well-formed RTCP", error)));
            }
        };
        if let Some(deviation) = deviations.into_iter().next() {
            return self.0.floor.put(Err(Mismatch::new(
                format!("a message as {} says", deviation.clause),
                deviation.detail,
            )));
        }
        for message in messages {
            if let (Kind::Granted, Some(ssrc)) = (message.kind, message.audio_ssrc) {
                self.set_ssrc(ssrc);
            }
            if message.ack_required {
                let _ = self
                    .send(message.ack(mcx_media::floor::Source::Participant))
                    .await;
            }
            let addressed = equal(
                "our mc_floor_ssrc as the SSRC",
                self.0.floor_ssrc,
                message.ssrc,
            );
            self.0.floor.put(addressed.map(|()| message));
        }
    }
}

impl Port {
    async fn open(ip: IpAddr, protocol: Protocol) -> std::io::Result<Self> {
        let socket = UdpSocket::bind((ip, 0)).await?;
        Ok(Self {
            address: socket.local_addr()?,
            socket,
            protocol,
        })
    }

    async fn send(&self, tap: &Tap, datagram: Vec<u8>, to: SocketAddr) -> Checked {
        self.socket
            .send_to(&datagram, to)
            .await
            .expected(format!("a route to {to}"))?;
        self.record(tap, Direction::Out, datagram, to);
        Ok(())
    }

    async fn receive(&self, tap: &Tap) -> Vec<u8> {
        loop {
            let mut datagram = Vec::with_capacity(2048);
            if let Ok((_, from)) = self.socket.recv_buf_from(&mut datagram).await {
                self.record(tap, Direction::In, datagram.clone(), from);
                return datagram;
            }
        }
    }

    fn record(&self, tap: &Tap, direction: Direction, datagram: Vec<u8>, peer: SocketAddr) {
        let message = mcx_trace::Message::new(direction, self.protocol, Transport::Udp, datagram);
        tap.message(message.between(self.address, peer));
    }
}

/// One bandwidth-efficient frame of mode 2 (RFC 4867 4.3): no mode request, and 253 random bits.
fn speech_frame() -> Vec<u8> {
    let mut payload = rand::random::<[u8; 33]>();
    payload[0] = 0xF1;
    payload[1] = payload[1] & 0x3F | 0x40;
    payload[32] &= 0xFE;
    payload.to_vec()
}
