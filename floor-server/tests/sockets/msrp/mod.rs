//! MCData over MSRP: in one process, and with floor servers behind control links.

mod connections;
mod files;
mod limits;
mod peer;
mod short_data;

use std::sync::{Arc, mpsc};

use mcx_floor_server::{Census, FloorServer, MsrpTls, Settings};
use mcx_media::plane::{
    self, Attachment, ConferenceId, LegEvent, MediaPlane, Placement,
    data::{
        Command, ConferenceConfig, Content, Event, Leg, LegConfig, Membership, Participant,
        Protection, Remote, Side,
    },
};
use mcx_trace::Tap;

use self::peer::Peer;
use crate::{
    lab::{PATIENCE, V4, eventually, settings, user},
    link::{Ca, Fleet},
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Layout {
    /// Legs join their conference inside one floor server.
    Local,
    /// One floor server behind a link, which connects to itself.
    Linked,
    /// The conference on one floor server, and the legs on another.
    Split,
}

const LAYOUTS: [Layout; 3] = [Layout::Local, Layout::Linked, Layout::Split];

/// A conference, and the two functions that drive it.
struct Session {
    plane: Arc<dyn MediaPlane>,
    /// The conference's first, and the legs' last.
    servers: Vec<FloorServer>,
    /// That of the legs.
    tap: Tap,
    ca: Ca,
    conference: ConferenceId,
    events: mpsc::Receiver<plane::Event>,
    /// Between legs and conference.
    spk: Protection,
    _fleet: Option<Fleet>,
}

/// A user's leg and participant.
struct Party {
    leg: Leg,
    participant: Participant,
    membership: Membership,
    events: mpsc::Receiver<LegEvent>,
}

/// An end at `side`, as SDP tells it.
fn remote(side: Side, is_secure: bool, is_passive: bool) -> Remote {
    Remote {
        path: side.uri(is_secure).to_string(),
        address: side.socket(is_secure),
        is_secure,
        fingerprint: None,
        is_passive,
        has_cema: false,
        sends: true,
        receives: true,
        signalling: Some(V4),
    }
}

impl Session {
    fn new(layout: Layout, content: Content) -> Self {
        Self::with(layout, content, settings(), Tap::default())
    }

    /// `tap` is for a local floor server.
    fn with(layout: Layout, content: Content, settings: Settings, tap: Tap) -> Self {
        let mut fleet = (layout != Layout::Local).then(|| Fleet::of(0));
        let (plane, servers, tap): (Arc<dyn MediaPlane>, _, _) = match &mut fleet {
            None => {
                let (server, _) = FloorServer::start(settings, V4, None, tap.clone()).unwrap();
                (Arc::new(server.clone()), vec![server], tap)
            }
            Some(fleet) => {
                (0..layout as usize).for_each(|_| fleet.add(settings.clone()));
                fleet.prefer(0);
                let servers = fleet.nodes.iter().map(|node| node.server.clone());
                let tap = fleet.nodes.last().unwrap().tap.clone();
                (Arc::new(fleet.pool.clone()), servers.collect(), tap)
            }
        };
        let ca = Ca::new();
        for server in &servers {
            let tls = MsrpTls {
                server: ca.server(),
                roots: ca.roots().into(),
            };
            server.start_msrp(tls).unwrap();
        }
        let (conference, events) = open_conference(&*plane, content);
        if let Some(fleet) = &mut fleet {
            fleet.prefer(servers.len() - 1);
        }
        Self {
            plane,
            servers,
            tap,
            ca,
            conference,
            events,
            spk: Protection::default(),
            _fleet: fleet,
        }
    }

    fn attachment(&self) -> Attachment {
        match self.plane.is_local() {
            true => Attachment::Internal,
            false => Attachment::Sockets(V4),
        }
    }

    /// A party that is invited, and has not answered.
    fn open(&self, name: &str) -> Party {
        self.open_leg(name, false)
    }

    fn open_leg(&self, name: &str, is_standing: bool) -> Party {
        let config = LegConfig {
            user: user(name),
            call: "call-1".into(),
            placement: Placement::new(None, "call-1"),
            local: V4,
            network: self.attachment(),
            is_standing,
            protection: Protection::default(),
        };
        let (sink, events) = mpsc::channel();
        let sink = Box::new(move |event| sink.send(event).unwrap_or(()));
        let leg = self.plane.open_data_leg(config, sink).unwrap();
        Party {
            leg,
            participant: self.participant(),
            membership: Membership {
                user: user(name),
                remote: remote(leg.network, false, false),
                protection: self.spk.clone(),
                may_transmit: true,
                limit: None,
            },
            events,
        }
    }

    fn participant(&self) -> Participant {
        (self
            .plane
            .open_data_participant(self.conference, self.attachment()))
        .unwrap()
    }

    /// Connects a party's leg to the conference.
    fn join(&self, party: &Party) {
        let (id, side) = (party.participant.id, party.participant.side);
        let network =
            Command::ConnectNetwork(party.leg.id, remote(side, false, true), self.spk.clone());
        self.plane.data(network);
        (self.plane).data(Command::Join(id, Box::new(party.membership.clone())));
    }

    /// The party's client, once it has connected and bound.
    fn connect(&self, party: &Party) -> Peer {
        let client = remote(peer::ACTIVE, false, false);
        self.plane
            .data(Command::ConnectClient(party.leg.id, client));
        Peer::connect(party.leg.client).bound()
    }

    fn member(&self, name: &str) -> (Party, Peer) {
        let party = self.open(name);
        self.join(&party);
        let peer = self.connect(&party);
        (party, peer)
    }

    #[track_caller]
    fn event(&self) -> Event {
        match self.events.recv_timeout(PATIENCE).unwrap() {
            plane::Event::Data(id, event) if id == self.conference => event,
            other => panic!("{other:?}"),
        }
    }

    /// The number of recipients that confirmed the next message.
    #[track_caller]
    fn delivered(&self) -> usize {
        loop {
            if let Event::Delivered { recipients, .. } = self.event() {
                return recipients;
            }
        }
    }

    fn drops(&self, reason: &str) -> u64 {
        self.tap.drops().get(reason).copied().unwrap_or(0)
    }

    /// Closes everything, which must leave nothing behind.
    #[track_caller]
    fn end<const N: usize>(self, members: [(Party, Peer); N]) {
        self.plane.close_conference(self.conference);
        for (party, _) in members {
            self.plane.close_leg(party.leg.id);
        }
        eventually(|| (self.servers.iter()).all(|server| server.census() == Census::default()));
    }
}

fn open_conference(
    plane: &dyn MediaPlane,
    content: Content,
) -> (ConferenceId, mpsc::Receiver<plane::Event>) {
    let config = ConferenceConfig {
        call: "call-1".into(),
        placement: Placement::new(None, "call-1"),
        content,
    };
    let (sink, events) = mpsc::channel();
    let sink = Box::new(move |event| sink.send(event).unwrap_or(()));
    (plane.open_data_conference(config, sink).unwrap(), events)
}

/// Every byte value, among what looks like end-lines and boundaries.
fn awkward(length: usize) -> Vec<u8> {
    let mut pattern = b"\r\n-------abcd$\r\nMSRP abcd SEND\r\n\r\n--x--\r\n-------".to_vec();
    pattern.extend(0..=255);
    let mut bytes = pattern.repeat(length / pattern.len() + 1);
    bytes.truncate(length);
    bytes
}
