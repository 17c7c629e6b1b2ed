//! MCVideo calls. Where the layout matters, a test runs in one process and across the media link.

mod control;
mod feedback;
mod multicast;
mod streams;

use std::{cell::Cell, net::SocketAddr, ops::Deref};

use mcx_media::{
    plane::*,
    rtp::Header,
    srtp::{Keys, Rtcp},
    transmission::{Kind, Message, Source},
};
use mcx_types::{Deviations, Service};

use crate::{interop::format, lab::*, link::Fleet};

const H264: u8 = 98;

/// A group call for two transmitters, whose timers stay out of a test's way.
fn call() -> ConferenceConfig {
    let timers = TransmissionTimers {
        t3: 2 * PATIENCE,
        t6: 2 * PATIENCE,
        t11: None,
        c2: 1,
        c7: 16,
        ..TransmissionTimers::default()
    };
    ConferenceConfig {
        service: Service::Mcvideo,
        floor: None,
        transmission: Some(TransmissionConfig {
            max_transmitters: 2,
            timers,
            ..TransmissionConfig::default()
        }),
        ..group()
    }
}

/// Runs a test with all in one floor server, and with the conference and the legs in two others.
fn in_both_layouts(config: ConferenceConfig, test: impl Fn(&Lab)) {
    test(&Lab::new(config.clone()));
    let mut fleet = Fleet::of(2);
    test(&fleet.lab(config, 1));
}

/// A client with two more sockets.
struct Camera {
    client: Client,
    video: Socket,
    video_rtcp: Socket,
    srtcp: Option<Rtcp>,
    sequence: Cell<u16>,
}

impl Deref for Camera {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Camera {
    fn open(lab: &Lab, name: &str) -> Self {
        let mut client = lab.open(name);
        let [video, video_rtcp] = [(); 2].map(|()| Socket::on(lab.ip));
        client.sdp.video = Some(RemoteVideo {
            rtp: video.address(),
            rtcp: video_rtcp.address(),
            receives: true,
        });
        client.membership.video.formats = vec![format("H264/90000", H264, false)];
        Self {
            client,
            video,
            video_rtcp,
            srtcp: None,
            sequence: Cell::new(0),
        }
    }

    /// With a CSK of its own.
    fn protected(lab: &Lab, name: &str) -> Self {
        let id = name.as_bytes()[0];
        let keys = || vec![Keys::new(&[id; 16], &[2; 12], &[id; 4])];
        let config = LegConfig {
            srtcp: keys(),
            ..lab.leg_config(name)
        };
        let mut camera = Self::open(lab, name);
        camera.client.leg = lab.plane.open_leg(config, Box::new(drop)).unwrap();
        camera.client.membership.remote = camera.leg.network.into();
        camera.srtcp = Some(Rtcp::new(keys()));
        camera
    }

    /// Joins a call in which nobody transmits.
    fn enter(self, lab: &Lab) -> Self {
        lab.connect(&self);
        self.told(Kind::Idle);
        self
    }

    fn ssrc(&self) -> u32 {
        self.participant.video_ssrc.unwrap()
    }

    fn server_video(&self) -> RemoteVideo {
        self.server().video.unwrap()
    }

    fn send_rtcp(&self, from: &Socket, to: SocketAddr, packet: &[u8]) {
        match &self.srtcp {
            Some(srtcp) => from.send(to, &srtcp.protect(packet).unwrap()),
            None => from.send(to, packet),
        }
    }

    #[track_caller]
    fn rtcp_at(&self, socket: &Socket) -> Vec<u8> {
        let datagram = socket.receive();
        match &self.srtcp {
            Some(srtcp) => srtcp.unprotect(&datagram).unwrap(),
            None => datagram,
        }
    }

    fn encode(&self, message: Message) -> Vec<u8> {
        let ssrc = self.leg.client.floor_ssrc;
        Message { ssrc, ..message }.encode()
    }

    fn tell(&self, message: Message) {
        self.send_rtcp(
            &self.floor,
            self.server().floor.unwrap(),
            &self.encode(message),
        );
    }

    /// The next message of this kind. Others before it are passed over.
    #[track_caller]
    fn told(&self, kind: Kind) -> Message {
        loop {
            let mut deviations = Deviations::default();
            let message = Message::decode_all(&self.rtcp_at(&self.floor), &mut deviations)
                .unwrap()
                .remove(0);
            assert_eq!(
                (Some(message.ssrc), deviations),
                (self.sdp.floor_ssrc, Deviations::default())
            );
            if message.ack_required {
                self.tell(message.ack(Source::Participant));
            }
            if message.kind == kind {
                return message;
            }
        }
    }

    #[track_caller]
    fn transmit(&self) {
        self.tell(Message::new(Kind::Request));
        let granted = self.told(Kind::Granted);
        assert_eq!(
            (granted.audio_ssrc, granted.video_ssrc),
            (Some(self.participant.audio_ssrc), Some(self.ssrc()))
        );
    }

    fn about(&self, kind: Kind) -> Message {
        Message {
            transmitter: Some(self.membership.user.clone()),
            video_ssrc: Some(self.ssrc()),
            ..Message::new(kind)
        }
    }

    #[track_caller]
    fn choose(&self, transmitter: &Self) {
        self.tell(transmitter.about(Kind::ReceiveRequest));
        assert_eq!(self.told(Kind::ReceiveResponse).result, Some(true));
    }

    /// Sends one packet of video, and gives it.
    fn film(&self, payload: &[u8]) -> Vec<u8> {
        let header = Header {
            payload_type: H264,
            sequence: self.sequence.replace(self.sequence.get() + 1),
            ssrc: self.ssrc(),
            ..Header::default()
        };
        let packet = header.packet(payload);
        self.send_video(&packet);
        packet
    }

    fn send_video(&self, packet: &[u8]) {
        self.video.send(self.server_video().rtp, packet);
    }
}

fn cameras<const N: usize>(lab: &Lab, names: [&str; N]) -> [Camera; N] {
    names.map(|name| Camera::open(lab, name).enter(lab))
}
