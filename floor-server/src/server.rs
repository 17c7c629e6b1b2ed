use std::{
    io,
    net::IpAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering},
        mpsc,
    },
    thread::{self, JoinHandle},
};

use mcx_media::plane::{
    Attachment, BearerId, Command, ConferenceConfig, ConferenceId, EventSink, Leg, LegConfig,
    LegEventSink, LegId, MediaError, MediaPlane, Participant, ParticipantId, Side, Standing, mbms,
};
use mcx_trace::Tap;
use mio::Waker;

use crate::{
    Census, Settings, Traffic,
    census::{AudioSsrcs, Counter, Meter},
    engine::{Bearer, Engine, NewLeg, NewParticipant, Order},
    mbms::Subchannels,
    outlet::Multicast,
    ports::{Ports, Sockets},
};

/// The media plane of this process. Clones drive the same media thread.
#[derive(Clone)]
pub struct FloorServer(Arc<Shared>);

struct Shared {
    settings: Settings,
    orders: mpsc::Sender<Order>,
    waker: Arc<Waker>,
    ports: Ports,
    next_id: AtomicU64,
    first_floor_ssrc: u32,
    audio_ssrcs: AudioSsrcs,
    legs: Counter,
    conferences: Counter,
    participants: Counter,
    bearers: Counter,
    conversations: Counter,
    meter: Arc<Meter>,
    draining: AtomicBool,
}

impl FloorServer {
    /// Starts the media thread, which runs until [`shutdown`](Self::shutdown) or the last clone's drop.
    ///
    /// Ports are bound call by call, on `listen` or, if that is unspecified, on the address that the
    /// peer reached. SDP names `advertised` in their place when it is of the same family.
    pub fn start(
        settings: Settings,
        listen: IpAddr,
        advertised: Option<IpAddr>,
        tap: Tap,
    ) -> io::Result<(Self, JoinHandle<()>)> {
        let ports = Ports::new(&settings, listen, advertised)?;
        let (orders, inbox) = mpsc::channel();
        let conversations = Counter::default();
        let meter = Arc::<Meter>::default();
        let (engine, waker) =
            Engine::new(&settings, inbox, tap, conversations.clone(), meter.clone())?;
        let thread = thread::Builder::new().name("media".into()).spawn(move || {
            if let Err(error) = engine.run() {
                tracing::error!(%error, "the media thread cannot wait for its sockets");
            }
        })?;
        let shared = Shared {
            settings,
            orders,
            waker,
            ports,
            next_id: AtomicU64::new(1),
            first_floor_ssrc: rand::random(),
            audio_ssrcs: AudioSsrcs::default(),
            legs: Counter::default(),
            conferences: Counter::default(),
            participants: Counter::default(),
            bearers: Counter::default(),
            conversations,
            meter,
            draining: AtomicBool::new(false),
        };
        Ok((Self(Arc::new(shared)), thread))
    }

    /// What is open now.
    pub fn census(&self) -> Census {
        Census {
            legs: self.0.legs.get(),
            conferences: self.0.conferences.get(),
            participants: self.0.participants.get(),
            ports: self.0.ports.bound.get(),
            bearers: self.0.bearers.get(),
            conversations: self.0.conversations.get(),
        }
    }

    /// What has passed so far.
    pub fn traffic(&self) -> Traffic {
        Traffic {
            forwarded: self.0.meter.forwarded.load(Ordering::Relaxed),
            dropped: self.0.meter.dropped.load(Ordering::Relaxed),
        }
    }

    /// Tells every linked [`Pool`](crate::Pool) to put new calls elsewhere, also while the
    /// directory cannot. What is open goes on: wait for [`Census::is_idle`].
    pub fn drain(&self) {
        self.0.draining.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_draining(&self) -> bool {
        self.0.draining.load(Ordering::Relaxed)
    }

    /// Makes the media thread close everything and end.
    pub fn shutdown(&self) {
        self.0.order(Order::Shutdown).ok();
    }
}

impl MediaPlane for FloorServer {
    fn is_local(&self) -> bool {
        true
    }

    fn open_leg(&self, config: LegConfig, _: LegEventSink) -> Result<Leg, MediaError> {
        self.0.open_leg(config, None)
    }

    fn open_standing_leg(&self, config: LegConfig, standing: Standing) -> Result<Leg, MediaError> {
        self.0.open_leg(config, Some(standing))
    }

    fn open_conference(
        &self,
        config: ConferenceConfig,
        events: EventSink,
    ) -> Result<ConferenceId, MediaError> {
        let shared = &self.0;
        let counted = shared
            .conferences
            .add_within(shared.settings.max_conferences);
        let counted = counted.ok_or(MediaError::Limit("max_conferences"))?;
        let id = ConferenceId(shared.next_id());
        shared.order(Order::OpenConference(id, config, events, counted))?;
        Ok(id)
    }

    fn open_participant(
        &self,
        conference: ConferenceId,
        attachment: Attachment,
        offered_ssrc: Option<u32>,
    ) -> Result<Participant, MediaError> {
        let shared = &self.0;
        let counted = shared
            .participants
            .add_within(shared.settings.max_participants);
        let counted = counted.ok_or(MediaError::Limit("max_participants"))?;
        let id = ParticipantId(shared.next_id());
        let (side, sockets) = shared.attach(id.0, attachment)?;
        let lease = shared.audio_ssrcs.lease(conference, offered_ssrc);
        let participant = Participant {
            id,
            side,
            audio_ssrc: lease.ssrc,
        };
        let ssrc_offered = offered_ssrc.is_some();
        let new = NewParticipant {
            id,
            conference,
            sockets,
            lease,
            ssrc_offered,
            counted,
        };
        shared.order(Order::OpenParticipant(Box::new(new)))?;
        Ok(participant)
    }

    fn open_bearer(
        &self,
        config: mbms::BearerConfig,
        events: mbms::EventSink,
    ) -> Result<mbms::Bearer, MediaError> {
        let shared = &self.0;
        let subchannels = Subchannels::new(&config).map_err(MediaError::Bearer)?;
        let outlet = Box::new(Multicast::activate(&config).map_err(MediaError::Bearer)?);
        let (id, port) = (BearerId(shared.next_id()), subchannels.general_port);
        let bearer = Bearer::new(config, subchannels, outlet, events, shared.bearers.add());
        shared.order(Order::OpenBearer(id, Box::new(bearer)))?;
        Ok(mbms::Bearer { id, port })
    }

    fn send(&self, command: Command) {
        // Once the thread has ended, everything that a command could name is closed.
        self.0.order(Order::Command(command)).ok();
    }
}

impl Shared {
    fn open_leg(&self, config: LegConfig, standing: Option<Standing>) -> Result<Leg, MediaError> {
        let counted = self
            .legs
            .add_within(self.settings.max_legs)
            .ok_or(MediaError::Limit("max_legs"))?;
        let client = self
            .ports
            .bind(config.local, self.floor_ssrc(self.next_id()))?;
        let id = LegId(self.next_id());
        let (side, network) = self.attach(id.0, config.network)?;
        let leg = Leg {
            id,
            client: client.side,
            network: side,
        };
        self.order(Order::OpenLeg(Box::new(NewLeg {
            id,
            config,
            standing,
            client,
            network,
            counted,
        })))?;
        Ok(leg)
    }

    fn next_id(&self) -> u64 {
        self.next_id.fetch_add(1, Ordering::Relaxed)
    }

    /// Unique in this process, as TS 24.380 4.3.3.1 asks.
    fn floor_ssrc(&self, id: u64) -> u32 {
        self.first_floor_ssrc.wrapping_add(id as u32)
    }

    fn attach(
        &self,
        id: u64,
        attachment: Attachment,
    ) -> Result<(Side, Option<Sockets>), MediaError> {
        Ok(match attachment {
            Attachment::Internal => (Side::internal(id, self.floor_ssrc(id)), None),
            Attachment::Sockets(local) => {
                let sockets = self.ports.bind(local, self.floor_ssrc(id))?;
                (sockets.side, Some(sockets))
            }
        })
    }

    fn order(&self, order: Order) -> Result<(), MediaError> {
        self.orders.send(order).map_err(|_| MediaError::Stopped)?;
        self.waker.wake().map_err(|_| MediaError::Stopped)
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.order(Order::Shutdown).ok();
    }
}
