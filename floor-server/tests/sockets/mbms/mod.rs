//! Group calls on real IP multicast. It stays on loopback, or in a network namespace of the test's own.

mod calls;
mod network;
mod pool;
mod speech;

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    sync::mpsc,
    time::Duration,
};

use mcx_media::{
    floor::Kind,
    plane::{
        MediaPlane, PayloadFormat,
        mbms::{self, BearerConfig, Command, ConversationConfig, ConversationId, Event, Listens},
    },
    rtcp,
    rtp::Header,
    subchannel::{Message, Tmgi},
};
use mcx_types::GroupId;
use socket2::{Domain, InterfaceIndexOrAddress, Type};

use crate::lab::*;

/// One conversation on a bearer, and sockets that have joined its two subchannels.
struct Air {
    id: ConversationId,
    general: Socket,
    subchannel: Socket,
    events: mpsc::Receiver<Event>,
}

/// On loopback, with an address and a port that no other test has.
pub(crate) fn bearer() -> BearerConfig {
    BearerConfig {
        service: mcx_types::Service::Mcptt,
        tmgi: Tmgi([0, 0, 1, 0, 0xf1, 0x10]),
        address: Ipv4Addr::new(239, 255, rand::random(), rand::random()).into(),
        // Below the ephemeral range, where the other tests' sockets are.
        port: Some(rand::random_range(22_000..30_000)),
        subchannels: 1,
        interface: None,
        ttl: 0,
        mscck: None,
        old_name: false,
    }
}

fn amr_wb(payload_type: u8, octet_aligned: bool) -> PayloadFormat {
    PayloadFormat {
        rtpmap: "AMR-WB/16000".into(),
        payload_type,
        local_payload_type: payload_type,
        octet_aligned,
    }
}

/// Its T16 and T17 stay out of a test's way.
pub(crate) fn conversation() -> ConversationConfig {
    ConversationConfig {
        group: GroupId::parse("sip:g@mcx.test").unwrap(),
        call: "call-1".into(),
        musik: None,
        format: amr_wb(96, false),
        end_to_end_srtp: false,
        audio_line: 1,
        floor_line: 0,
        video: None,
        timers: mbms::Timers {
            t16: 2 * PATIENCE,
            t17: 2 * PATIENCE,
            ..mbms::Timers::default()
        },
    }
}

pub(crate) fn join(bearer: &BearerConfig, port: u16) -> Socket {
    let address = SocketAddr::new(bearer.address, port);
    let index = nix::net::if_::if_nametoindex(bearer.interface.as_deref().unwrap_or("lo")).unwrap();
    let socket = socket2::Socket::new(Domain::for_address(address), Type::DGRAM, None).unwrap();
    socket.bind(&address.into()).unwrap();
    match bearer.address {
        IpAddr::V4(group) => {
            socket.join_multicast_v4_n(&group, &InterfaceIndexOrAddress::Index(index))
        }
        IpAddr::V6(group) => socket.join_multicast_v6(&group, index),
    }
    .unwrap();
    Socket(socket.into())
}

pub(crate) fn control(datagram: &[u8]) -> Message {
    let packet = rtcp::packets(datagram).unwrap().next().unwrap();
    Message::decode(packet.app().unwrap()).unwrap()
}

/// Sends the frame of this number, and gives it.
fn say(talker: &Client, sequence: u16) -> Vec<u8> {
    let (ssrc, timestamp) = (talker.participant.audio_ssrc, 320 * u32::from(sequence));
    let packet = Header {
        marker: false,
        payload_type: 96,
        sequence,
        timestamp,
        ssrc,
    }
    .packet(b"words");
    talker.send_rtp(&packet);
    packet
}

pub(crate) fn open(
    lab: &Lab,
    bearer: BearerConfig,
    config: ConversationConfig,
) -> (ConversationId, u16, mpsc::Receiver<Event>) {
    let (sink, events) = mpsc::channel();
    let open = lab
        .plane
        .open_bearer(
            bearer,
            Box::new(move |event| sink.send(event).unwrap_or(())),
        )
        .unwrap();
    let id = ConversationId {
        bearer: open.id,
        number: 1,
    };
    lab.plane.mbms(Command::Open(id, Box::new(config)));
    (id, open.port, events)
}

impl Air {
    fn open(
        lab: &Lab,
        bearer: BearerConfig,
        config: ConversationConfig,
        clients: &[&Client],
    ) -> Self {
        let (id, port, events) = open(lab, bearer.clone(), config);
        for client in clients {
            lab.plane.mbms(Command::Add(
                id,
                client.leg.id,
                client.membership.formats.clone(),
            ));
        }
        Self {
            id,
            general: join(&bearer, port),
            subchannel: join(&bearer, port + 2),
            events,
        }
    }

    /// A mapped conversation in clear, to which nobody listens yet.
    fn mapped(lab: &Lab, bearer: BearerConfig, clients: &[&Client]) -> Self {
        let (tmgi, address) = (bearer.tmgi, bearer.address);
        let air = Self::open(lab, bearer, conversation(), clients);
        lab.plane.mbms(Command::Map(air.id));
        assert_eq!(air.event(), Event::Mapped(air.id));
        let Message::Map {
            group,
            tmgi: named,
            subchannel,
        } = control(&air.general.receive())
        else {
            panic!("no Map Group To Bearer");
        };
        assert_eq!((group, named), (conversation().group, tmgi));
        assert_eq!(
            SocketAddr::new(address, subchannel.media_port),
            air.subchannel.address()
        );
        assert_eq!((subchannel.address, subchannel.floor), (address, None));
        air
    }

    /// Makes a client a listener while somebody else talks.
    fn listen(&self, lab: &Lab, client: &Client) {
        lab.plane.mbms(Command::Listen(client.leg.id, Listens::All));
        self.subchannel.expect(Kind::Taken);
    }

    fn event(&self) -> Event {
        self.events.recv_timeout(PATIENCE).unwrap()
    }

    fn expect_unmap(&self) {
        for socket in [&self.subchannel, &self.general] {
            assert_eq!(
                control(&socket.receive()),
                Message::Unmap(conversation().group)
            );
        }
    }
}

/// Nothing has come to any of these, after the one wait that `expect_nothing` takes.
#[track_caller]
pub(crate) fn expect_silence<'a>(sockets: impl IntoIterator<Item = &'a Socket>) {
    std::thread::sleep(Duration::from_millis(60));
    for socket in sockets {
        assert_eq!(socket.within(Duration::from_micros(1)), None);
    }
}
