//! Carrying out the orders of signalling.

use std::time::Instant;

use mcx_media::plane::{Command, ConferenceId, LegId, Membership, ParticipantId, Remote};

use super::{
    Conference, Engine, Order,
    endpoint::Early,
    leg::Leg,
    wire::{PortId, Wire},
};

impl Engine {
    pub(super) fn obey(&mut self, order: Order, now: Instant) {
        match order {
            Order::OpenLeg(new) => {
                self.legs.insert(new.id, Leg::open(*new, &mut self.wire));
            }
            Order::OpenConference(id, config, events, counted) => {
                self.conferences.insert(
                    id,
                    Conference::new(id, *config, self.options, events, counted),
                );
            }
            Order::OpenParticipant(new) => {
                if let Some(conference) = self.conferences.get_mut(&new.conference) {
                    self.conference_of.insert(new.id, new.conference);
                    conference.open(*new, &mut self.wire);
                }
            }
            Order::Command(Command::ConnectClient(id, remote)) => {
                self.connect_client(id, remote, now)
            }
            Order::Command(Command::ConnectNetwork(id, remote)) => {
                self.connect_network(id, remote, now)
            }
            Order::Command(Command::HoldFloor(id, held)) => {
                if let Some(leg) = self.legs.get_mut(&id) {
                    leg.held = held;
                    leg.flush_to_client(&mut self.wire);
                }
            }
            Order::Command(Command::WithholdLocation(id)) => {
                if let Some(leg) = self.legs.get_mut(&id) {
                    leg.withholds_location = true;
                }
            }
            Order::Command(Command::Rekey(id, keys)) => {
                if let Some(leg) = self.legs.get(&id)
                    && let Some((port, early)) = self.wire.rekey(leg.client, keys)
                    && early.is_fresh(now)
                {
                    self.route(port, early.source, &early.datagram, now);
                }
            }
            Order::Command(Command::Attach(id, call)) => {
                self.with_leg(id, |leg, wire| leg.attach(call, wire))
            }
            Order::Command(Command::Detach(id)) => {
                self.leave_conversation(id, now);
                self.with_leg(id, Leg::detach)
            }
            Order::Command(Command::CallControl(id, message)) => {
                self.with_leg(id, |leg, wire| leg.send_call_control(&message, wire))
            }
            Order::Command(Command::CloseLeg(id)) => {
                self.leave_conversation(id, now);
                if let Some(leg) = self.legs.remove(&id) {
                    leg.close(&mut self.wire);
                }
            }
            Order::Command(Command::Join(id, membership)) => self.join(id, *membership, now),
            Order::Command(Command::SetPriority(id, priority)) => self
                .with_conference(id, |conference, _, _| {
                    conference.set_priority(priority, now)
                }),
            Order::Command(Command::UpgradeRequest(id)) => {
                self.with_conference_of(id, |conference, _, _| conference.upgrade_request(id, now))
            }
            Order::Command(Command::Revoke(id)) => {
                self.with_conference_of(id, |conference, _, _| conference.revoke(id, now))
            }
            Order::Command(Command::Transmission(id, order)) => {
                self.with_conference_of(id, |conference, _, _| conference.order(id, order, now))
            }
            Order::Command(Command::Leave(id)) => {
                self.with_conference_of(id, |conference, _, wire| conference.leave(id, wire, now));
                self.conference_of.remove(&id);
            }
            Order::Command(Command::CloseConference(id)) => self.close_conference(id),
            Order::OpenBearer(id, bearer) => self.wire.bearers.insert(id, *bearer),
            Order::Command(Command::Mbms(command)) => {
                let client_of = |id| Some(self.legs.get(&id).filter(|leg| !leg.is_idle())?.client);
                self.wire.obey_mbms(command, client_of, now);
            }
            // The MSRP thread gets these.
            Order::Command(Command::Data(_)) => {}
            Order::MapOn(id, lease) => self
                .wire
                .converse(id, now, |it| it.map_on(Some(lease), now)),
            Order::Echo(answer) => answer(),
            Order::Shutdown => self.stopping = true,
        }
    }

    fn with_leg(&mut self, id: LegId, act: impl FnOnce(&mut Leg, &mut Wire)) {
        if let Some(leg) = self.legs.get_mut(&id) {
            act(leg, &mut self.wire);
        }
    }

    /// The Floor Acks that a leg owes go while it still leads to its call.
    fn leave_conversation(&mut self, id: LegId, now: Instant) {
        self.wire.leave_conversation(id, now);
        self.send_acks(now);
    }

    fn connect_client(&mut self, id: LegId, remote: Remote, now: Instant) {
        let Some(leg) = self.legs.get(&id) else {
            return;
        };
        let early = self.wire.connect(leg.client, remote);
        self.settle(Some(id), early, now);
    }

    fn connect_network(&mut self, id: LegId, remote: Remote, now: Instant) {
        let Some(leg) = self.legs.get_mut(&id) else {
            return;
        };
        leg.choose_link(&remote);
        let early = leg.network.connect(remote, &mut self.wire);
        self.settle(Some(id), early, now);
    }

    fn join(&mut self, id: ParticipantId, membership: Membership, now: Instant) {
        let (mut leg, mut early) = (None, Vec::new());
        self.with_conference_of(id, |conference, _, wire| {
            early = conference.join(id, membership, wire, now);
            leg = conference.leg_of(id);
        });
        self.settle(leg, early, now);
    }

    /// Moves whatever waited for a connection that has just been made.
    fn settle(&mut self, leg: Option<LegId>, early: Vec<(PortId, Early)>, now: Instant) {
        if let Some(id) = leg {
            if let Some(participant) = self.legs.get(&id).and_then(Leg::participant) {
                self.with_conference_of(participant, |conference, legs, wire| {
                    conference.flush(participant, legs, wire)
                });
            }
            if let Some(leg) = self.legs.get_mut(&id) {
                leg.flush_to_client(&mut self.wire);
            }
            self.flush_to_network(id, now);
        }
        for (port, early) in early.iter().filter(|(_, early)| early.is_fresh(now)) {
            self.route_plain(*port, early.packet(), now);
        }
    }

    fn close_conference(&mut self, id: ConferenceId) {
        let Some(conference) = self.conferences.remove(&id) else {
            return;
        };
        if let Some(alarm) = conference.alarm {
            self.alarms.remove(&(alarm, id));
        }
        for participant in conference.participants() {
            self.conference_of.remove(&participant);
        }
        conference.close(&mut self.wire);
    }
}
