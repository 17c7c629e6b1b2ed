//! A server, and clients that are no more than three sockets.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket},
    sync::{Arc, mpsc},
    thread,
    time::{Duration, Instant},
};

use mcx_floor_server::{FloorServer, Settings};
use mcx_media::{
    floor::{Kind, Message},
    plane::*,
    rtp::Header,
};
use mcx_trace::Tap;
use mcx_types::{Deviations, Release, Service, UserId};

pub(crate) const V4: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
pub(crate) const REPORT: &[u8] = b"\x80\xc9\x00\x01\x00\x00\x00\x07";
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) fn settings() -> Settings {
    Settings {
        ephemeral_ports: true,
        ..Settings::default()
    }
}

/// A group call whose timers stay out of a test's way.
pub(crate) fn group() -> ConferenceConfig {
    let timers = Timers {
        t1: 2 * PATIENCE,
        t8: 2 * PATIENCE,
        c7: 1,
        ..Timers::default()
    };
    let floor = FloorConfig {
        queueing: true,
        timers,
        ..FloorConfig::default()
    };
    ConferenceConfig {
        call: "call-1".into(),
        placement: Placement::new(None, "call-1"),
        service: Service::Mcptt,
        transmission: None,
        kind: CallKind::Group,
        priority: CallPriority::Normal,
        floor: Some(floor),
        end_to_end_srtp: false,
    }
}

pub(crate) fn without_floor() -> ConferenceConfig {
    ConferenceConfig {
        kind: CallKind::Private,
        floor: None,
        ..group()
    }
}

pub(crate) fn user(name: &str) -> UserId {
    UserId::parse(&format!("sip:{name}@mcx.test")).unwrap()
}

pub(crate) fn rtp(payload_type: u8, ssrc: u32, payload: &[u8]) -> Vec<u8> {
    Header {
        marker: true,
        payload_type,
        sequence: 7,
        timestamp: 320,
        ssrc,
    }
    .packet(payload)
}

#[track_caller]
pub(crate) fn eventually(condition: impl Fn() -> bool) {
    let end = Instant::now() + PATIENCE;
    while !condition() {
        assert!(Instant::now() < end, "it never happened");
        thread::sleep(Duration::from_millis(5));
    }
}

pub(crate) struct Socket(pub(crate) UdpSocket);

impl Socket {
    pub(crate) fn on(ip: IpAddr) -> Self {
        Self(UdpSocket::bind((ip, 0)).unwrap())
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap()
    }

    pub(crate) fn send(&self, to: impl Into<SocketAddr>, datagram: &[u8]) {
        self.0.send_to(datagram, to.into()).unwrap();
    }

    #[track_caller]
    pub(crate) fn receive(&self) -> Vec<u8> {
        self.within(PATIENCE).expect("a datagram")
    }

    #[track_caller]
    pub(crate) fn expect(&self, kind: Kind) -> Message {
        let mut deviations = Deviations::default();
        let mut messages = Message::decode_all(&self.receive(), &mut deviations).unwrap();
        assert_eq!(
            (messages.len(), messages[0].kind, deviations),
            (1, kind, Deviations::default())
        );
        messages.remove(0)
    }

    #[track_caller]
    pub(crate) fn expect_nothing(&self) {
        assert_eq!(self.within(Duration::from_millis(60)), None);
    }

    pub(crate) fn within(&self, time: Duration) -> Option<Vec<u8>> {
        self.0.set_read_timeout(Some(time)).unwrap();
        let mut buffer = [0; 8192];
        self.0
            .recv(&mut buffer)
            .ok()
            .map(|length| buffer[..length].to_vec())
    }
}

pub(crate) struct Lab {
    pub(crate) server: FloorServer,
    /// The server, or a pool that it is in.
    pub(crate) plane: Arc<dyn MediaPlane>,
    pub(crate) tap: Tap,
    pub(crate) conference: ConferenceId,
    pub(crate) ip: IpAddr,
    /// How legs meet the conference.
    pub(crate) attachment: Attachment,
    service: Service,
    events: mpsc::Receiver<Event>,
}

/// A client with its leg and its participant, and the SDP that either will be given.
pub(crate) struct Client {
    pub(crate) rtp: Socket,
    pub(crate) rtcp: Socket,
    pub(crate) floor: Socket,
    pub(crate) leg: Leg,
    pub(crate) participant: Participant,
    pub(crate) sdp: Remote,
    pub(crate) membership: Membership,
}

impl Lab {
    pub(crate) fn new(config: ConferenceConfig) -> Self {
        Self::with(config, settings(), V4, Tap::default())
    }

    pub(crate) fn with(config: ConferenceConfig, settings: Settings, ip: IpAddr, tap: Tap) -> Self {
        let (server, _) = FloorServer::start(settings, ip, None, tap.clone()).unwrap();
        Self::through(Arc::new(server.clone()), config, server, ip, tap)
    }

    pub(crate) fn through(
        plane: Arc<dyn MediaPlane>,
        config: ConferenceConfig,
        server: FloorServer,
        ip: IpAddr,
        tap: Tap,
    ) -> Self {
        let ((sink, events), service) = (mpsc::channel(), config.service);
        let conference = plane
            .open_conference(
                config,
                Box::new(move |event| sink.send(event).unwrap_or(())),
            )
            .unwrap();
        Self {
            server,
            tap,
            conference,
            ip,
            attachment: if plane.is_local() {
                Attachment::Internal
            } else {
                Attachment::Sockets(ip)
            },
            plane,
            service,
            events,
        }
    }

    pub(crate) fn leg_config(&self, name: &str) -> LegConfig {
        let (call, release) = ("call-1".into(), Release::R18);
        LegConfig {
            srtcp: Vec::new(),
            user: user(name),
            service: self.service,
            release,
            call,
            placement: Placement::new(None, "call-1"),
            local: self.ip,
            network: self.attachment,
        }
    }

    /// Opens, but does not connect, a client. The one named `a` is the initiator.
    pub(crate) fn open(&self, name: &str) -> Client {
        self.open_as(name, Release::R18)
    }

    pub(crate) fn open_as(&self, name: &str, release: Release) -> Client {
        let leg = self
            .plane
            .open_leg(
                LegConfig {
                    release,
                    ..self.leg_config(name)
                },
                Box::new(drop),
            )
            .unwrap();
        let sources = Sources {
            has_video: self.service == Service::Mcvideo,
            ..Sources::default()
        };
        let participant = self
            .plane
            .open_participant(self.conference, self.attachment, sources)
            .unwrap();
        let [rtp, rtcp, floor] = [(); 3].map(|()| Socket::on(self.ip));
        let sdp = Remote {
            rtp: rtp.address(),
            rtcp: rtcp.address(),
            floor: Some(floor.address()),
            floor_ssrc: Some(floor.address().port().into()),
            receives: true,
            signalling: Some(self.ip),
            video: None,
        };
        let membership = Membership {
            initiator: name == "a",
            queueing: true,
            ..Membership::new(user(name), leg.network.into())
        };
        Client {
            rtp,
            rtcp,
            floor,
            leg,
            participant,
            sdp,
            membership,
        }
    }

    pub(crate) fn connect(&self, client: &Client) {
        for command in client.commands() {
            self.plane.send(command);
        }
    }

    pub(crate) fn client(&self, name: &str) -> Client {
        let client = self.open(name);
        self.connect(&client);
        client
    }

    /// `a`, who has the floor, and `b`, who has been told.
    pub(crate) fn talking(&self) -> (Client, Client) {
        let (mut a, b) = (self.open("a"), self.open("b"));
        a.membership.implicit_request = ImplicitRequest::Granted;
        self.connect(&a);
        self.connect(&b);
        a.floor.expect(Kind::Granted);
        b.floor.expect(Kind::Taken);
        (a, b)
    }

    pub(crate) fn any_event(&self) -> Event {
        self.events.recv_timeout(PATIENCE).unwrap()
    }

    /// The next event that is not about who talks or waits.
    pub(crate) fn event(&self) -> Event {
        let mut events = std::iter::repeat_with(|| self.any_event());
        events
            .find(|it| !matches!(it, Event::Talking(..) | Event::Queued(..)))
            .unwrap()
    }

    #[track_caller]
    pub(crate) fn expect_drops(&self, reason: &str, count: u64) {
        let counted = || self.tap.drops().get(reason).copied().unwrap_or(0);
        eventually(|| counted() >= count);
        assert_eq!(counted(), count, "{reason}");
    }

    #[track_caller]
    pub(crate) fn expect_finding(&self, name: &str, code: &str) {
        eventually(|| {
            self.tap
                .findings()
                .iter()
                .any(|f| f.peer == user(name).as_str() && f.deviation.code == code)
        });
    }
}

impl Client {
    pub(crate) fn commands(&self) -> [Command; 3] {
        [
            Command::ConnectClient(self.leg.id, self.sdp),
            Command::ConnectNetwork(self.leg.id, self.participant.side.into()),
            Command::Join(self.participant.id, Box::new(self.membership.clone())),
        ]
    }

    /// The server's end of the leg.
    pub(crate) fn server(&self) -> Remote {
        self.leg.client.into()
    }

    pub(crate) fn packet(&self, kind: Kind) -> Vec<u8> {
        Message {
            ssrc: self.leg.client.floor_ssrc,
            ..Message::new(kind)
        }
        .encode()
    }

    pub(crate) fn send(&self, kind: Kind) {
        self.send_floor(&self.packet(kind));
    }

    pub(crate) fn send_floor(&self, datagram: &[u8]) {
        self.floor.send(self.server().floor.unwrap(), datagram);
    }

    pub(crate) fn send_rtp(&self, datagram: &[u8]) {
        self.rtp.send(self.server().rtp, datagram);
    }

    /// Sends speech under the granted SSRC, and gives the packet.
    pub(crate) fn speak(&self, payload: &[u8]) -> Vec<u8> {
        let packet = rtp(96, self.participant.audio_ssrc, payload);
        self.send_rtp(&packet);
        packet
    }
}
