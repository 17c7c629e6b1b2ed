//! What one link has opened on the floor server.

mod keys;
mod scope;

use std::{
    collections::{HashMap, HashSet},
    io,
    net::IpAddr,
    time::Duration,
};

use mcx_media::{
    plane::{
        BearerId, Command, ConferenceId, EventSink, Leg, LegEventSink, LegId, MediaError,
        MediaPlane, Participant, ParticipantId, Standing, data, mbms,
    },
    srtp::{Keys, Loan},
};

use self::{keys::Borrowed, scope::Scope};
use super::{
    channel::Outbox,
    protocol::{self, Opened, Opening, Report, Request},
};
use crate::{
    FloorServer,
    engine::Order,
    mbms::{Lease, Subchannels},
};

/// A longer timer never expires either, and could overflow the clock.
const LONGEST_TIMER: Duration = Duration::from_hours(366 * 24);

/// Its sets hold the floor server's numbers.
pub(super) struct Session {
    server: FloorServer,
    /// Our address that the link reached.
    reached: IpAddr,
    outbox: Outbox,
    scope: Scope,
    keys: Borrowed,
    last_opened: u64,
    legs: HashMap<LegId, Vec<(u64, Keys)>>,
    conferences: HashSet<ConferenceId>,
    bearers: HashSet<BearerId>,
}

impl Session {
    pub(super) fn new(server: FloorServer, reached: IpAddr, outbox: Outbox) -> Self {
        Self {
            server,
            reached,
            keys: Borrowed::new(outbox.clone()),
            outbox,
            scope: Scope::new(),
            last_opened: 0,
            legs: HashMap::new(),
            conferences: HashSet::new(),
            bearers: HashSet::new(),
        }
    }

    /// An error ends the link.
    pub(super) fn handle(&mut self, request: Request) -> io::Result<()> {
        match request {
            Request::Heartbeat => {
                self.keys.sweep();
                let (outbox, draining) = (self.outbox.clone(), self.server.is_draining());
                let census = self.server.census();
                // A media thread that hangs must not seem alive.
                self.order(Order::Echo(Box::new(move || {
                    outbox.send(&Report::Heartbeat { census, draining });
                })))?;
            }
            Request::Open(number, opening) => {
                if std::mem::replace(&mut self.last_opened, number) >= number {
                    return Err(io::Error::other("the peer uses a number twice"));
                }
                let opened = self.open(number, self.scope.inward(number)?, *opening);
                let opened = opened.map_err(|error| match error {
                    MediaError::Bearer(why) => why,
                    other => other.to_string(),
                });
                self.outbox.send(&Report::Opened(number, opened));
            }
            Request::Command(command, loans) => self.command(command, loans)?,
            Request::Renew(loan) => self.keys.renew(loan),
            Request::MapOn(mut id, port) => {
                if port == u16::MAX {
                    return Err(io::Error::other(
                        "a subchannel has no port for floor control",
                    ));
                }
                let (outbox, bearer) = (self.outbox.clone(), id.bearer);
                let lease = Lease::new(port, move |port| {
                    outbox.send(&Report::SubchannelFree(bearer, port));
                });
                id.bearer.0 = self.scope.inward(bearer.0)?;
                self.order(Order::MapOn(id, lease))?;
            }
        }
        Ok(())
    }

    fn open(&mut self, number: u64, id: u64, opening: Opening) -> Result<Opened, MediaError> {
        let (outbox, link) = (self.outbox.clone(), Some(self.reached));
        match opening {
            Opening::Nothing => Ok(Opened::Nothing),
            Opening::Leg(mut config, loans, ice_password) => {
                let keys = self.keys.take_all(loans);
                config.srtcp = keys::bare(&keys);
                let standing = ice_password.map(|ice_password| Standing {
                    ice_password,
                    events: leg_events(outbox),
                });
                let leg = self.server.leg_as(LegId(id), config, standing, link)?;
                self.legs.insert(leg.id, keys);
                Ok(Opened::Leg(Leg {
                    id: LegId(number),
                    ..leg
                }))
            }
            Opening::Conference(config) => {
                self.server
                    .conference_as(ConferenceId(id), *config, conference_events(outbox))?;
                self.conferences.insert(ConferenceId(id));
                Ok(Opened::Conference)
            }
            Opening::Participant(conference, attachment, sources) => {
                let conference = self.conference(conference)?;
                let participant = self.server.participant_as(
                    ParticipantId(id),
                    conference,
                    attachment,
                    sources,
                    link,
                )?;
                Ok(Opened::Participant(Participant {
                    id: ParticipantId(number),
                    ..participant
                }))
            }
            Opening::DataLeg(config) => {
                let leg = self
                    .server
                    .data_leg_as(LegId(id), config, leg_events(outbox), link)?;
                self.legs.insert(leg.id, Vec::new());
                Ok(Opened::DataLeg(data::Leg {
                    id: LegId(number),
                    ..leg
                }))
            }
            Opening::DataConference(config) => {
                self.server.data_conference_as(
                    ConferenceId(id),
                    config,
                    conference_events(outbox),
                )?;
                self.conferences.insert(ConferenceId(id));
                Ok(Opened::Conference)
            }
            Opening::DataParticipant(conference, attachment) => {
                let (id, conference) = (ParticipantId(id), self.conference(conference)?);
                let participant = self
                    .server
                    .data_participant_as(id, conference, attachment, link)?;
                Ok(Opened::DataParticipant(data::Participant {
                    id: ParticipantId(number),
                    ..participant
                }))
            }
            Opening::Bearer(mut config, mscck) => {
                config.mscck = mscck.map(|loan| self.keys.take(loan));
                // The pool hands the subchannels out, because other floor servers share them.
                let subchannels = Subchannels::new(&config)
                    .map_err(MediaError::Bearer)?
                    .emptied();
                let events = Box::new(move |event| {
                    outbox.send(&Report::Bearer(scope::bearer_event(event)));
                });
                self.server
                    .bearer_as(BearerId(id), config, subchannels, events)?;
                self.bearers.insert(BearerId(id));
                Ok(Opened::Bearer)
            }
        }
    }

    /// The floor server's number for a conference of this link.
    fn conference(&self, theirs: ConferenceId) -> Result<ConferenceId, MediaError> {
        let own = self.scope.inward(theirs.0).ok().map(ConferenceId);
        own.filter(|id| self.conferences.contains(id))
            .ok_or_else(|| MediaError::Remote("the conference is not open".into()))
    }

    fn command(&mut self, mut command: Command, loans: Vec<Loan>) -> io::Result<()> {
        let (first, second) = protocol::numbers(&mut command);
        for number in [first].into_iter().chain(second) {
            *number = self.scope.inward(*number)?;
        }
        let mut keys = self.keys.take_all(loans);
        match &mut command {
            Command::Rekey(leg, new) => {
                *new = keys::bare(&keys);
                if let Some(own) = self.legs.get_mut(leg).filter(|_| !keys.is_empty()) {
                    *own = keys;
                }
            }
            Command::Detach(leg) => self.keys.tell(self.legs.get(leg).into_iter().flatten()),
            Command::CloseLeg(leg) => self.keys.tell(self.legs.remove(leg).iter().flatten()),
            Command::CloseConference(id) => _ = self.conferences.remove(id),
            Command::Mbms(mbms::Command::CloseBearer(id)) => _ = self.bearers.remove(id),
            Command::Mbms(mbms::Command::Open(_, config)) => {
                config.musik = keys.pop().map(|(_, keys)| keys);
                let mbms::Timers {
                    t15,
                    t16,
                    t17,
                    c17: _,
                } = &mut config.timers;
                for timer in [t15, t16, t17] {
                    *timer = LONGEST_TIMER.min(*timer);
                }
            }
            _ => {}
        }
        self.order(Order::Command(command))
    }

    fn order(&self, order: Order) -> io::Result<()> {
        self.server.order(order).map_err(io::Error::other)
    }
}

fn leg_events(outbox: Outbox) -> LegEventSink {
    Box::new(move |event| _ = outbox.send(&Report::Leg(scope::leg_event(event))))
}

fn conference_events(outbox: Outbox) -> EventSink {
    Box::new(move |event| _ = outbox.send(&Report::Conference(scope::conference_event(event))))
}

impl Drop for Session {
    fn drop(&mut self) {
        let server = &self.server;
        self.bearers
            .iter()
            .for_each(|id| server.mbms(mbms::Command::CloseBearer(*id)));
        self.legs.keys().for_each(|id| server.close_leg(*id));
        self.conferences
            .iter()
            .for_each(|id| server.close_conference(*id));
    }
}
