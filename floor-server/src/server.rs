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
    LegEventSink, LegId, MediaError, MediaPlane, Participant, ParticipantId, Side, Standing, data,
    mbms,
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
        self.leg_as(LegId(self.0.next_id()), config, None, None)
    }

    fn open_standing_leg(&self, config: LegConfig, standing: Standing) -> Result<Leg, MediaError> {
        self.leg_as(LegId(self.0.next_id()), config, Some(standing), None)
    }

    fn open_conference(
        &self,
        config: ConferenceConfig,
        events: EventSink,
    ) -> Result<ConferenceId, MediaError> {
        let id = ConferenceId(self.0.next_id());
        self.conference_as(id, config, events).map(|()| id)
    }

    fn open_participant(
        &self,
        conference: ConferenceId,
        attachment: Attachment,
        offered_ssrc: Option<u32>,
    ) -> Result<Participant, MediaError> {
        let id = ParticipantId(self.0.next_id());
        self.participant_as(id, conference, attachment, offered_ssrc, None)
    }

    fn open_bearer(
        &self,
        config: mbms::BearerConfig,
        events: mbms::EventSink,
    ) -> Result<mbms::Bearer, MediaError> {
        let subchannels = Subchannels::new(&config).map_err(MediaError::Bearer)?;
        let (id, port) = (BearerId(self.0.next_id()), subchannels.general_port);
        self.bearer_as(id, config, subchannels, events)?;
        Ok(mbms::Bearer { id, port })
    }

    fn open_data_leg(
        &self,
        _config: data::LegConfig,
        _events: LegEventSink,
    ) -> Result<data::Leg, MediaError> {
        Err(MediaError::NoMsrp)
    }

    fn open_data_conference(
        &self,
        _config: data::ConferenceConfig,
        _events: EventSink,
    ) -> Result<ConferenceId, MediaError> {
        Err(MediaError::NoMsrp)
    }

    fn open_data_participant(
        &self,
        _conference: ConferenceId,
        _attachment: Attachment,
    ) -> Result<data::Participant, MediaError> {
        Err(MediaError::NoMsrp)
    }

    fn send(&self, command: Command) {
        // Once the thread has ended, everything that a command could name is closed.
        self.order(Order::Command(command)).ok();
    }
}

/// Opening under a number that the caller has chosen. `link` is our end of the control link that asks, if one does.
impl FloorServer {
    pub(crate) fn leg_as(
        &self,
        id: LegId,
        config: LegConfig,
        standing: Option<Standing>,
        link: Option<IpAddr>,
    ) -> Result<Leg, MediaError> {
        let shared = &self.0;
        let counted = shared.legs.add_within(shared.settings.max_legs);
        let counted = counted.ok_or(MediaError::Limit("max_legs"))?;
        let addresses = shared.ports.for_client(config.local, link)?;
        let client = shared.ports.bind(addresses, shared.floor_ssrc())?;
        let (side, network) = shared.attach(id.0, config.network, link)?;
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

    pub(crate) fn conference_as(
        &self,
        id: ConferenceId,
        config: ConferenceConfig,
        events: EventSink,
    ) -> Result<(), MediaError> {
        let counted = self
            .0
            .conferences
            .add_within(self.0.settings.max_conferences);
        let counted = counted.ok_or(MediaError::Limit("max_conferences"))?;
        self.order(Order::OpenConference(id, config, events, counted))
    }

    pub(crate) fn participant_as(
        &self,
        id: ParticipantId,
        conference: ConferenceId,
        attachment: Attachment,
        offered_ssrc: Option<u32>,
        link: Option<IpAddr>,
    ) -> Result<Participant, MediaError> {
        let shared = &self.0;
        let counted = shared
            .participants
            .add_within(shared.settings.max_participants);
        let counted = counted.ok_or(MediaError::Limit("max_participants"))?;
        let (side, sockets) = shared.attach(id.0, attachment, link)?;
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
        self.order(Order::OpenParticipant(Box::new(new)))?;
        Ok(participant)
    }

    pub(crate) fn bearer_as(
        &self,
        id: BearerId,
        config: mbms::BearerConfig,
        subchannels: Subchannels,
        events: mbms::EventSink,
    ) -> Result<(), MediaError> {
        let outlet = Box::new(Multicast::activate(&config).map_err(MediaError::Bearer)?);
        let bearer = Bearer::new(config, subchannels, outlet, events, self.0.bearers.add());
        self.order(Order::OpenBearer(id, Box::new(bearer)))
    }

    pub(crate) fn order(&self, order: Order) -> Result<(), MediaError> {
        self.0.order(order)
    }
}

impl Shared {
    fn next_id(&self) -> u64 {
        self.next_id.fetch_add(1, Ordering::Relaxed)
    }

    /// Unique in this process, as TS 24.380 4.3.3.1 asks.
    fn floor_ssrc(&self) -> u32 {
        self.first_floor_ssrc.wrapping_add(self.next_id() as u32)
    }

    fn attach(
        &self,
        id: u64,
        attachment: Attachment,
        link: Option<IpAddr>,
    ) -> Result<(Side, Option<Sockets>), MediaError> {
        Ok(match attachment {
            Attachment::Internal => (Side::internal(id, self.floor_ssrc()), None),
            Attachment::Sockets(local) => {
                let sockets = self
                    .ports
                    .bind(self.ports.for_server(local, link)?, self.floor_ssrc())?;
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
