//! One call in the controlling function: its participants, and its floor machines' link to them.

mod burst;
mod conduct;
mod control;
mod distributor;
mod reported;
mod summaries;

use std::{cell::Cell, collections::BTreeMap, time::Instant};

use mcx_media::plane::{
    CallPriority, ConferenceConfig, ConferenceId, Event, EventSink, ImplicitRequest, LegId,
    Membership, ParticipantId,
};
use mcx_trace::Tap;

use self::{burst::Burst, conduct::Conduct, reported::Reported};
use super::{
    NewParticipant,
    endpoint::{Early, Owner},
    formats::Formats,
    leg::Legs,
    link::{Link, Waiting},
    wire::{PortId, Wire},
};
use crate::{
    census::{Counted, SsrcLease},
    floor::{Floor, Options, Output, Terms},
};

pub(super) struct Conference {
    /// Its entry among the engine's alarms.
    pub(super) alarm: Option<Instant>,
    id: ConferenceId,
    config: ConferenceConfig,
    floor: Option<Floor>,
    /// The floor control server's SSRC, for peers that name none (TS 24.380 6.3.2.2).
    ssrc: u32,
    members: BTreeMap<ParticipantId, Member>,
    events: EventSink,
    reported: Reported,
    /// One for each participant who speaks.
    bursts: Vec<Burst>,
    /// Where a packet is rewritten; it keeps its capacity.
    scratch: Vec<u8>,
    _counted: Counted,
}

struct Member {
    link: Link,
    /// `None` until it joins.
    membership: Option<Membership>,
    formats: Formats,
    audio_ssrc: u32,
    /// Whether its SDP named an audio SSRC.
    ssrc_declared: bool,
    outbox: Waiting,
    conduct: Conduct,
    /// Since when it waits for the speech that it joined in (TS 22.179 6.15.4).
    entering: Cell<Option<Instant>>,
    _lease: SsrcLease,
    _counted: Counted,
}

impl Conference {
    pub(super) fn new(
        id: ConferenceId,
        config: ConferenceConfig,
        options: Options,
        events: EventSink,
        counted: Counted,
    ) -> Self {
        Self {
            alarm: None,
            id,
            floor: config
                .floor
                .map(|floor| Floor::new(config.kind, config.priority, floor, options)),
            config,
            ssrc: rand::random(),
            members: BTreeMap::new(),
            events,
            reported: Reported::default(),
            bursts: Vec::with_capacity(2),
            scratch: Vec::with_capacity(512),
            _counted: counted,
        }
    }

    pub(super) fn open(&mut self, new: NewParticipant, wire: &mut Wire) {
        let link = match new.sockets {
            Some(sockets) => Link::Sockets(wire.open(
                sockets,
                Owner::Participant(new.id),
                None,
                self.config.call.clone(),
            )),
            None => Link::Internal(None),
        };
        let member = Member {
            link,
            membership: None,
            formats: Formats::default(),
            audio_ssrc: new.lease.ssrc,
            ssrc_declared: new.ssrc_offered,
            outbox: Waiting::default(),
            conduct: Conduct::default(),
            entering: Cell::new(None),
            _lease: new.lease,
            _counted: new.counted,
        };
        self.members.insert(new.id, member);
    }

    /// Joins or updates a participant, and gives the datagrams that came before its SDP.
    pub(super) fn join(
        &mut self,
        id: ParticipantId,
        terms: Membership,
        wire: &mut Wire,
        now: Instant,
    ) -> Vec<(PortId, Early)> {
        let declared = terms.audio_ssrc.filter(|&ssrc| self.is_free(ssrc));
        let Some(member) = self.members.get_mut(&id) else {
            return Vec::new();
        };
        // An answer with `mc_ssrc` has already told the party which SSRC to use.
        let promised =
            member.membership.is_none() && terms.implicit_request != ImplicitRequest::None;
        if let Some(ssrc) = declared.filter(|_| !promised) {
            member.audio_ssrc = ssrc;
            member.ssrc_declared = true;
        }
        if let Link::Sockets(endpoint) = member.link {
            wire.set_user(endpoint, terms.user.clone());
        }
        if let Some(waited) = terms.late_entry
            && self.bursts.iter().any(|burst| burst.is_ongoing(now))
        {
            member.entering.set(now.checked_sub(waited));
        }
        let early = member.link.connect(terms.remote, wire);
        member.formats = Formats::new(&terms.formats);
        if let Some(floor) = &mut self.floor {
            let terms = Terms {
                user: terms.user.clone(),
                alias: terms.alias.clone(),
                privacy: terms.privacy,
                initiator: terms.initiator,
                receive_only: terms.receive_only,
                rights: terms.rights,
                location: terms.location.clone(),
                queueing: terms.queueing,
                max_priority: terms.max_priority,
                implicit_request: terms.implicit_request,
                audio_ssrc: member.audio_ssrc,
            };
            floor.join(id, terms, now);
        }
        // Only the first Join says who started the call.
        let initiator = member
            .membership
            .as_ref()
            .map_or(terms.initiator, |first| first.initiator);
        member.membership = Some(Membership { initiator, ..terms });
        early
    }

    pub(super) fn leave(&mut self, id: ParticipantId, wire: &mut Wire, now: Instant) {
        self.end_bursts_of(id, &wire.tap);
        if let Some(member) = self.members.remove(&id) {
            member.link.close(wire);
        }
        if let Some(floor) = &mut self.floor {
            floor.leave(id, now);
        }
    }

    pub(super) fn set_priority(&mut self, priority: CallPriority, now: Instant) {
        if let Some(floor) = &mut self.floor {
            floor.set_priority(priority, now);
        }
    }

    pub(super) fn upgrade_request(&mut self, id: ParticipantId, now: Instant) {
        if let Some(floor) = &mut self.floor {
            floor.upgrade_request(id, now);
        }
    }

    pub(super) fn revoke(&mut self, id: ParticipantId, now: Instant) {
        if let Some(floor) = &mut self.floor {
            floor.revoke_by_policy(id, now);
        }
    }

    pub(super) fn close(mut self, wire: &mut Wire) {
        self.end_bursts(&wire.tap, |_, _| true);
        for member in self.members.values() {
            member.link.close(wire);
        }
    }

    pub(super) fn participants(&self) -> impl Iterator<Item = ParticipantId> {
        self.members.keys().copied()
    }

    /// The leg that an internal participant names.
    pub(super) fn leg_of(&self, id: ParticipantId) -> Option<LegId> {
        self.members.get(&id)?.link.internal_peer().map(LegId)
    }

    pub(super) fn handle_timeout(&mut self, tap: &Tap, now: Instant) {
        self.end_bursts(tap, |_, burst| burst.deadline() <= now);
        if let Some(floor) = &mut self.floor {
            floor.handle_timeout(now);
        }
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        let floor = self.floor.as_ref().and_then(Floor::poll_timeout);
        self.bursts.iter().map(Burst::deadline).chain(floor).min()
    }

    pub(super) fn drain_outputs(&mut self, legs: &mut Legs, wire: &mut Wire) {
        // Before the floor messages go out, so that no request that follows from one overtakes an event.
        if let Some(floor) = &self.floor {
            self.reported.update(self.id, floor, &self.events);
        }
        while let Some(output) = self.floor.as_mut().and_then(Floor::poll_output) {
            match output {
                Output::Send(id, mut message) => {
                    message.ssrc = self.ssrc;
                    if let Some(member) = self.members.get_mut(&id) {
                        member.outbox.push(message.encode(), &mut wire.drops);
                    }
                    self.flush(id, legs, wire);
                }
                Output::Inactivity => (self.events)(Event::Inactivity(self.id)),
                Output::MustRelease(id) => (self.events)(Event::MustRelease(self.id, id)),
            }
        }
        // Last, so that the next talker's Floor Granted does not wait for it.
        self.end_bursts(&wire.tap, |this, burst| {
            (this.floor.as_ref()).is_some_and(|floor| !floor.is_talker(burst.talker))
        });
    }

    /// Sends a participant its floor messages, if it leads anywhere yet.
    pub(super) fn flush(&mut self, id: ParticipantId, legs: &mut Legs, wire: &mut Wire) {
        let leg = self.leg_of(id).and_then(|leg| legs.get_mut(&leg));
        let Some(member) = self.members.get_mut(&id) else {
            return;
        };
        if let Link::Sockets(endpoint) = member.link {
            for packet in member.outbox.take() {
                wire.send_control(endpoint, packet);
            }
        } else if let Some(leg) = leg.filter(|leg| leg.participant() == Some(id)) {
            for packet in member.outbox.take() {
                leg.send_to_client(packet, wire);
            }
        }
    }

    fn is_free(&self, audio_ssrc: u32) -> bool {
        self.members
            .values()
            .all(|member| member.audio_ssrc != audio_ssrc)
    }
}

impl Member {
    fn has_floor_ssrc(&self) -> bool {
        self.membership
            .as_ref()
            .is_some_and(|terms| terms.remote.floor_ssrc.is_some())
    }
}
