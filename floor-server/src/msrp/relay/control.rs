//! Carrying out the orders of signalling.

use mcx_media::plane::{
    self, Command, ConferenceId, EventSink, LegEventSink, ParticipantId,
    data::{self, Face, Membership, Protection, Remote},
};

use super::{
    Conference, Hop, HopId, Leg, Relay, Work, conference::Party, connection::LINGER, hop::Link,
    outbound::GONE,
};
use crate::census::Counted;

/// Each opening brings its units of the census.
pub(in crate::msrp) enum Order {
    OpenLeg(data::Leg, data::LegConfig, LegEventSink, [Counted; 2]),
    OpenConference(
        ConferenceId,
        data::ConferenceConfig,
        EventSink,
        [Counted; 2],
    ),
    OpenParticipant(ConferenceId, data::Participant, Counted),
    Command(Command),
}

impl Relay {
    pub(in crate::msrp) fn obey(&mut self, order: Order) {
        match order {
            Order::OpenLeg(leg, config, events, counted) => {
                self.open_leg(leg, config, events, counted)
            }
            Order::OpenConference(id, config, events, counted) => {
                (self.conferences).insert(id, Conference::new(id, config, events, counted));
            }
            Order::OpenParticipant(conference, participant, counted) => {
                self.open_participant(conference, participant, counted)
            }
            Order::Command(Command::Data(command)) => self.obey_data(command),
            Order::Command(Command::HoldFloor(leg, is_held)) => {
                let id = HopId::Leg(leg, Face::Client);
                if let Some(hop) = self.hops.get_mut(&id) {
                    hop.is_held = is_held;
                    self.work.push_back(Work::Send(id));
                }
            }
            Order::Command(Command::Attach(leg, call)) => self.lend(leg, Some(call)),
            Order::Command(Command::Detach(leg)) => self.lend(leg, None),
            Order::Command(Command::CloseLeg(leg)) => {
                self.remove(HopId::Leg(leg, Face::Client));
                self.remove(HopId::Leg(leg, Face::Network));
                self.legs.remove(&leg);
            }
            Order::Command(Command::Leave(participant)) => self.leave(participant),
            Order::Command(Command::CloseConference(id)) => {
                if let Some(conference) = self.conferences.remove(&id) {
                    conference.participants().for_each(|each| self.leave(each));
                }
            }
            Order::Command(_) => {}
        }
    }

    /// The hop's connection has failed. Signalling hears of it only if no BYE explains it soon.
    pub(super) fn lose(&mut self, id: HopId) {
        if self.hops.get(&id).is_some_and(|hop| !hop.is_lost()) && !self.does_without(id) {
            self.unlink(id, Link::Lost(Some(self.now + LINGER)));
        }
    }

    fn obey_data(&mut self, command: data::Command) {
        match command {
            data::Command::ConnectClient(leg, remote) => {
                self.connect(HopId::Leg(leg, Face::Client), remote, None)
            }
            data::Command::ConnectNetwork(leg, remote, protection) => {
                self.connect(HopId::Leg(leg, Face::Network), remote, Some(protection))
            }
            data::Command::Limit(leg, limit) => {
                if let Some(leg) = self.legs.get_mut(&leg) {
                    leg.limit = Some(limit);
                }
            }
            data::Command::Rekey(leg, mut protection) => {
                if let Some(hop) = self.hops.get_mut(&HopId::Leg(leg, Face::Client)) {
                    // What the client sent before the change may still be on its way.
                    let last = hop.protection.keys.first();
                    let last = last.filter(|key| {
                        !protection.keys.is_empty() && !protection.keys.contains(key)
                    });
                    protection.keys.extend(last.cloned());
                    hop.protection = protection;
                }
            }
            data::Command::Join(participant, membership) => self.join(participant, *membership),
            data::Command::Drain(id) => {
                if let Some(conference) = self.conferences.get_mut(&id) {
                    conference.is_draining = true;
                    conference.tell_if_drained();
                }
            }
        }
    }

    fn open_leg(
        &mut self,
        leg: data::Leg,
        config: data::LegConfig,
        events: LegEventSink,
        counted: [Counted; 2],
    ) {
        let hop = |side| {
            Hop::new(
                side,
                Some(config.user.clone()),
                config.call.clone(),
                self.now,
            )
        };
        let (mut client, network) = (hop(leg.client), hop(leg.network));
        client.protection = config.protection;
        self.add(HopId::Leg(leg.id, Face::Client), client);
        self.add(HopId::Leg(leg.id, Face::Network), network);
        let state = Leg {
            is_standing: config.is_standing,
            has_call: !config.is_standing,
            needs_client: !config.is_standing,
            name: config.call,
            limit: None,
            events,
            _counted: counted,
        };
        self.legs.insert(leg.id, state);
    }

    fn open_participant(
        &mut self,
        id: ConferenceId,
        participant: data::Participant,
        counted: Counted,
    ) {
        let Some(conference) = self.conferences.get_mut(&id) else {
            return;
        };
        let party = Party {
            may_transmit: false,
            limit: None,
            sent: 0,
            _counted: counted,
        };
        conference.parties.insert(participant.id, party);
        let hop = Hop::new(
            participant.side,
            None,
            conference.config.call.clone(),
            self.now,
        );
        self.conference_of.insert(participant.id, id);
        self.add(HopId::Participant(participant.id), hop);
    }

    fn join(&mut self, participant: ParticipantId, membership: Membership) {
        let id = HopId::Participant(participant);
        let conference = self.conference_of.get(&participant);
        let conference = conference.and_then(|id| self.conferences.get_mut(id));
        let party = conference.and_then(|own| own.parties.get_mut(&participant));
        let Some((party, hop)) = party.zip(self.hops.get_mut(&id)) else {
            return;
        };
        (party.may_transmit, party.limit) = (membership.may_transmit, membership.limit);
        hop.user = Some(membership.user);
        if hop.remote.is_none() && !membership.remote.receives {
            self.stop_sending(id, GONE);
        }
        self.connect(id, membership.remote, Some(membership.protection));
    }

    fn leave(&mut self, participant: ParticipantId) {
        self.remove(HopId::Participant(participant));
        let conference = self.conference_of.remove(&participant);
        if let Some(conference) = conference.and_then(|id| self.conferences.get_mut(&id)) {
            conference.parties.remove(&participant);
        }
    }

    fn connect(&mut self, id: HopId, remote: Remote, protection: Option<Protection>) {
        let Some(hop) = self.hops.get_mut(&id) else {
            return;
        };
        if let Some(protection) = protection {
            hop.protection = protection;
        }
        let is_passive = remote.is_passive;
        let is_internal = plane::Side::internal_id(remote.address.ip()).is_some();
        // RFC 4975 8.4
        let has_moved = (hop.remote.as_ref())
            .is_some_and(|old| old.path != remote.path || old.is_secure != remote.is_secure);
        hop.remote = Some(remote);
        if hop.is_lost() {
            hop.link = Link::Waiting;
        }
        let link = hop.link;
        match link {
            _ if has_moved => self.unlink(id, Link::Waiting),
            Link::Connection(connection) if self.check_binding(id, connection).is_err() => {
                self.unlink(id, Link::Waiting)
            }
            _ => {}
        }
        let is_needed = self.note_description(id);
        if let Some(hop) = self
            .hops
            .get_mut(&id)
            .filter(|hop| hop.link == Link::Waiting && is_needed)
        {
            hop.expected_since = Some(self.now);
            if is_internal && !id.is_client() {
                self.meet(id);
            } else if is_passive {
                self.dial(id);
            }
        }
        self.work.push_back(Work::Send(id));
        self.resume(id);
    }

    /// Links two hops of this process, once each has named the other.
    fn meet(&mut self, id: HopId) {
        let is_free = |other: &HopId| {
            self.hops
                .get(other)
                .is_some_and(|hop| hop.link == Link::Waiting)
        };
        let other = self.counterpart(id).filter(is_free);
        let Some(other) = other.filter(|other| self.counterpart(*other) == Some(id)) else {
            return;
        };
        for (own, peer) in [(id, other), (other, id)] {
            if let Some(hop) = self.hops.get_mut(&own) {
                hop.link = Link::Internal(peer);
            }
        }
    }

    fn add(&mut self, id: HopId, hop: Hop) {
        self.by_session.insert(hop.side.session, id);
        self.hops.insert(id, hop);
    }

    fn remove(&mut self, id: HopId) {
        self.unlink(id, Link::Lost(None));
        // Those that waited for its queue must not wait for a hop that is gone.
        self.send_queued(id);
        if let Some(hop) = self.hops.remove(&id) {
            self.by_session.remove(&hop.side.session);
        }
    }

    /// Ends the hop's link, and all that was on its way over it.
    pub(super) fn unlink(&mut self, id: HopId, next: Link) {
        let Some(hop) = self.hops.get_mut(&id) else {
            return;
        };
        hop.expected_since = None;
        match std::mem::replace(&mut hop.link, next) {
            Link::Connection(connection) => self.detach(id, connection),
            Link::Internal(peer) => {
                let is_linked = |hop: &Hop| hop.link == Link::Internal(id);
                if self.hops.get(&peer).is_some_and(is_linked) {
                    self.lose(peer);
                }
            }
            Link::Waiting | Link::Lost(_) => {}
        }
        self.stop_receiving(id, GONE);
        self.stop_sending(id, self.status_without(id));
    }

    pub(super) fn stop_receiving(&mut self, id: HopId, status: u16) {
        let unfinished = self
            .hops
            .get(&id)
            .into_iter()
            .flat_map(|hop| hop.incoming.keys());
        for message in Vec::from_iter(unfinished.cloned()) {
            self.give_up(id, &message, status);
        }
    }

    pub(super) fn stop_sending(&mut self, id: HopId, status: u16) {
        self.withdraw(id, None, status);
        if let HopId::Participant(participant) = id {
            self.pass_over(participant);
        }
    }
}
