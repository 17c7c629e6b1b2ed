//! The media thread. It owns every socket, leg and conference, so forwarding needs no lock.

mod access;
mod bearer;
mod conference;
mod control;
mod drops;
mod endpoint;
mod faults;
mod formats;
mod latch;
mod leg;
mod link;
mod own_ports;
mod protocol;
mod route;
mod standing;
mod stream;
pub(crate) mod traced;
mod wire;

use std::{
    collections::{BTreeSet, HashMap},
    io::{self, ErrorKind},
    sync::{Arc, mpsc::Receiver},
    time::{Duration, Instant},
};

use mcx_media::plane::{
    BearerId, Command, ConferenceConfig, ConferenceId, EventSink, LegConfig, LegId, ParticipantId,
    Standing, mbms::ConversationId,
};
use mcx_trace::Tap;
use mio::{Events, Poll, Token, Waker};

pub(crate) use self::bearer::Bearer;
use self::{
    conference::Conference,
    leg::Legs,
    stream::Channel,
    wire::{Datagram, PortId, Wire},
};
use crate::{
    Settings,
    arbitration::Options,
    census::{Counted, Counter, Meter, SsrcLease},
    mbms::Lease,
    ports::Sockets,
};

const WAKER: Token = Token(usize::MAX);
/// The longest datagram that is served.
const MAX_DATAGRAM: usize = 4096;
/// The datagrams that one port may deliver before the others have their turn.
const DATAGRAMS_PER_TURN: usize = 8;
/// The speech that may be read out of turn, because it was sent before a floor message.
const SPEECH_BEFORE_CONTROL: usize = 64;
const ORDERS_PER_TURN: usize = 64;

/// What other threads ask of the media thread.
pub(crate) enum Order {
    OpenLeg(Box<NewLeg>),
    OpenConference(ConferenceId, Box<ConferenceConfig>, EventSink, Counted),
    OpenParticipant(Box<NewParticipant>),
    OpenBearer(BearerId, Box<Bearer>),
    Command(Command),
    /// Maps a conversation on a subchannel that a control link has lent.
    MapOn(ConversationId, Lease),
    /// Is called, to show that the thread runs.
    Echo(Box<dyn FnOnce() + Send>),
    Shutdown,
}

pub(crate) struct NewLeg {
    pub(crate) id: LegId,
    pub(crate) config: LegConfig,
    pub(crate) standing: Option<Standing>,
    pub(crate) client: Sockets,
    pub(crate) network: Option<Sockets>,
    pub(crate) counted: Counted,
}

pub(crate) struct NewParticipant {
    pub(crate) id: ParticipantId,
    pub(crate) conference: ConferenceId,
    pub(crate) sockets: Option<Sockets>,
    pub(crate) audio: SsrcLease,
    pub(crate) video: Option<SsrcLease>,
    pub(crate) counted: Counted,
}

pub(crate) struct Engine {
    poll: Poll,
    /// Closing it would take back a wake-up that is on its way, such as the last handle's.
    _waker: Arc<Waker>,
    orders: Receiver<Order>,
    stopping: bool,
    options: Options,
    wire: Wire,
    legs: Legs,
    conferences: HashMap<ConferenceId, Conference>,
    conference_of: HashMap<ParticipantId, ConferenceId>,
    /// When to look at each conference's timers: no later than its next deadline.
    alarms: BTreeSet<(Instant, ConferenceId)>,
}

impl Engine {
    pub(crate) fn new(
        settings: &Settings,
        orders: Receiver<Order>,
        tap: Tap,
        conversations: Counter,
        meter: Arc<Meter>,
    ) -> io::Result<(Self, Arc<Waker>)> {
        let poll = Poll::new()?;
        let waker = Arc::new(Waker::new(poll.registry(), WAKER)?);
        let engine = Self {
            wire: Wire::new(
                settings,
                poll.registry().try_clone()?,
                tap,
                conversations,
                meter,
            ),
            poll,
            _waker: waker.clone(),
            orders,
            stopping: false,
            options: Options {
                request_acks: settings.request_acks,
                max_queue: settings.max_queue,
                max_revokes: settings.max_revokes,
            },
            legs: Legs::new(),
            conferences: HashMap::new(),
            conference_of: HashMap::new(),
            alarms: BTreeSet::new(),
        };
        Ok((engine, waker))
    }

    /// Serves orders, ports and timers in turn, each for a bounded time.
    pub(crate) fn run(mut self) -> io::Result<()> {
        let mut events = Events::with_capacity(1024);
        // One octet more than is served shows that a datagram was cut short.
        let mut buffers = [[0; MAX_DATAGRAM + 1]; 2];
        let mut busy = false;
        while !self.stopping {
            let timeout = if busy {
                Some(Duration::ZERO)
            } else {
                self.time_to_sleep()
            };
            match self.poll.poll(&mut events, timeout) {
                Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
                _ => {}
            }
            for event in events.iter().filter(|event| event.token() != WAKER) {
                self.wire.mark_ready(PortId::from(event.token()));
            }

            let more_orders = self.obey_orders();
            for _ in 0..self.wire.ready_count() {
                if let Some(port) = self.wire.next_ready() {
                    self.serve(port, &mut buffers);
                }
            }
            let now = Instant::now();
            self.release_delayed(now);
            self.ring_alarms(now);
            self.wire.ring_conversations(Instant::now());
            self.send_acks(now);
            self.wire.drops.flush(&self.wire.tap, now);
            busy = more_orders || self.wire.ready_count() > 0;
        }
        Ok(())
    }

    /// Obeys the orders that wait, and says whether some may be left. Finding none takes no lock.
    fn obey_orders(&mut self) -> bool {
        for _ in 0..ORDERS_PER_TURN {
            let Ok(order) = self.orders.try_recv() else {
                return false;
            };
            self.obey(order, Instant::now());
        }
        true
    }

    fn time_to_sleep(&self) -> Option<Duration> {
        let alarm = self.alarms.first().map(|alarm| alarm.0);
        let deadlines = [
            alarm,
            self.wire.bearers.deadline(),
            self.wire.drops.deadline(),
            self.wire.delayed.deadline(),
        ];
        let deadline = deadlines.into_iter().flatten().min()?;
        Some(deadline.saturating_duration_since(Instant::now()))
    }

    fn serve(&mut self, port: PortId, [buffer, spare]: &mut [[u8; MAX_DATAGRAM + 1]; 2]) {
        for _ in 0..DATAGRAMS_PER_TURN {
            if port.channel == Channel::Floor && !self.wire.is_turn_of(port) {
                return;
            }
            let Some(datagram) = self.wire.read(port, buffer) else {
                return;
            };
            if port.channel == Channel::Floor {
                // Otherwise a Floor Release could overtake its talker's last words.
                let audio = PortId {
                    channel: Channel::Rtp,
                    ..port
                };
                for _ in 0..SPEECH_BEFORE_CONTROL {
                    let Some(speech) = self.wire.read(audio, spare) else {
                        break;
                    };
                    self.deliver(audio, speech);
                }
            }
            if port.channel == Channel::VideoRtp {
                self.serve_control_before(port, spare);
            }
            self.deliver(port, datagram);
        }
        self.wire.mark_ready(port);
    }

    /// Otherwise a key frame could overtake the message that permits its reception.
    fn serve_control_before(&mut self, video: PortId, buffer: &mut [u8]) {
        let control = PortId {
            channel: Channel::Floor,
            ..video
        };
        for _ in 0..DATAGRAMS_PER_TURN {
            if !self.wire.goes_before_video(control) {
                return;
            }
            if let Some(message) = self.wire.read(control, buffer) {
                self.deliver(control, message);
            }
        }
    }

    /// An order that was given before a datagram arrived acts first, and may close its port.
    fn deliver(&mut self, port: PortId, datagram: Datagram<'_>) {
        self.obey_orders();
        if self.wire.local_address(port) == Some(datagram.local) {
            self.route(port, datagram.source, datagram.bytes, Instant::now());
        }
    }

    fn ring_alarms(&mut self, now: Instant) {
        while let Some(&(due, id)) = self.alarms.first()
            && due <= now
        {
            self.alarms.pop_first();
            self.with_conference(id, |conference, _, wire| {
                conference.alarm = None;
                conference.handle_timeout(&wire.tap, now);
            });
        }
    }

    /// Acts on a conference, then sends what its floor machines produced and sets its alarm.
    fn with_conference(
        &mut self,
        id: ConferenceId,
        act: impl FnOnce(&mut Conference, &mut Legs, &mut Wire),
    ) {
        let Some(conference) = self.conferences.get_mut(&id) else {
            return;
        };
        act(conference, &mut self.legs, &mut self.wire);
        conference.drain_outputs(&mut self.legs, &mut self.wire);
        // Speech only moves T1 later, which leaves the alarm alone: it rings early and is set again.
        if let Some(deadline) = conference.poll_timeout()
            && conference.alarm.is_none_or(|alarm| deadline < alarm)
        {
            if let Some(old) = conference.alarm.replace(deadline) {
                self.alarms.remove(&(old, id));
            }
            self.alarms.insert((deadline, id));
        }
    }

    fn with_conference_of(
        &mut self,
        id: ParticipantId,
        act: impl FnOnce(&mut Conference, &mut Legs, &mut Wire),
    ) {
        if let Some(&conference) = self.conference_of.get(&id) {
            self.with_conference(conference, act);
        }
    }
}
