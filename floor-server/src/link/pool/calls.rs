//! Where each leg, conference and participant is, and the way of commands and events to and from it.

use std::collections::{HashMap, HashSet};

use mcx_media::{
    plane::{Command, ConferenceId, Event, EventSink, LegEvent, LegEventSink, LegId, Placement},
    srtp::Keys,
};

use super::state::{LinkId, State};
use crate::link::protocol::{self, Request};

#[derive(Default)]
pub(super) struct Calls {
    open: HashMap<u64, (LinkId, Part)>,
    /// How many legs and conferences of a placement each link has.
    homes: HashMap<(Placement, LinkId), usize>,
}

pub(super) enum Part {
    Leg {
        placement: Placement,
        events: LegEventSink,
        keys: Vec<Keys>,
    },
    Conference {
        placement: Placement,
        events: EventSink,
        participants: HashSet<u64>,
    },
    Participant(ConferenceId),
}

impl State {
    /// Sends a command to the floor server of what it names, if that is still open.
    pub(super) fn route(&mut self, mut command: Command) {
        let number = *protocol::numbers(&mut command).0;
        let Some((link, part)) = self.calls.open.get_mut(&number) else {
            return;
        };
        let (link, mut loans) = (*link, Vec::new());
        match (&command, part) {
            (Command::Rekey(_, new), Part::Leg { keys, .. }) if !new.is_empty() => {
                keys.clone_from(new);
                loans = self.lent.lend_all(new);
            }
            // Calls on other floor servers may have moved the client's replay window past this leg's indices.
            (Command::Attach(..) | Command::CallControl(..), Part::Leg { keys, .. }) => {
                loans = self.lent.lend_all(keys.first());
            }
            (Command::CloseLeg(_), Part::Leg { .. })
            | (Command::Leave(_), Part::Participant(_))
            | (Command::CloseConference(_), Part::Conference { .. }) => self.calls.remove(number),
            _ => {}
        }
        self.links.send(link, &Request::Command(command, loans));
    }
}

impl Calls {
    pub(super) fn insert(&mut self, number: u64, link: LinkId, part: Part) {
        match &part {
            Part::Leg { placement, .. } | Part::Conference { placement, .. } => {
                *self.homes.entry((placement.clone(), link)).or_default() += 1;
            }
            Part::Participant(conference) => {
                let Some(all) = self.participants(*conference) else {
                    return;
                };
                all.insert(number);
            }
        }
        self.open.insert(number, (link, part));
    }

    pub(super) fn link_of(&self, number: u64) -> Option<LinkId> {
        Some(self.open.get(&number)?.0)
    }

    pub(super) fn count(&self, placement: &Placement, link: LinkId) -> usize {
        self.homes
            .get(&(placement.clone(), link))
            .copied()
            .unwrap_or(0)
    }

    pub(super) fn any_on(&self, link: LinkId) -> bool {
        self.homes.keys().any(|(_, on)| *on == link)
    }

    pub(super) fn on_leg_event(&self, link: LinkId, event: LegEvent) {
        let (LegEvent::Acknowledged(leg, _)
        | LegEvent::Lost(leg)
        | LegEvent::Disconnected(leg, _)
        | LegEvent::Delivered(leg)) = event;
        if let Some(Part::Leg { events, .. }) = self.part_on(link, leg.0) {
            events(event);
        }
    }

    pub(super) fn on_conference_event(&self, link: LinkId, event: Event) {
        let (Event::Inactivity(id)
        | Event::MustRelease(id, _)
        | Event::Talking(id, ..)
        | Event::Queued(id, ..)
        | Event::Receiving(id, ..)
        | Event::Data(id, _)
        | Event::Lost(id)) = event;
        if let Some(Part::Conference { events, .. }) = self.part_on(link, id.0) {
            events(event);
        }
    }

    pub(super) fn lose(&mut self, link: LinkId) {
        self.homes.retain(|(_, on), _| *on != link);
        for (number, (_, part)) in self.open.extract_if(|_, (on, _)| *on == link) {
            match part {
                Part::Leg { events, .. } => events(LegEvent::Lost(LegId(number))),
                Part::Conference { events, .. } => events(Event::Lost(ConferenceId(number))),
                Part::Participant(_) => {}
            }
        }
    }

    fn remove(&mut self, number: u64) {
        let Some((link, part)) = self.open.remove(&number) else {
            return;
        };
        let placement = match part {
            Part::Leg { placement, .. } => placement,
            Part::Conference {
                placement,
                participants,
                ..
            } => {
                participants
                    .iter()
                    .for_each(|number| _ = self.open.remove(number));
                placement
            }
            Part::Participant(conference) => {
                if let Some(all) = self.participants(conference) {
                    all.remove(&number);
                }
                return;
            }
        };
        let home = (placement, link);
        if let Some(count @ 2..) = self.homes.remove(&home) {
            self.homes.insert(home, count - 1);
        }
    }

    fn participants(&mut self, conference: ConferenceId) -> Option<&mut HashSet<u64>> {
        match self.open.get_mut(&conference.0)? {
            (_, Part::Conference { participants, .. }) => Some(participants),
            _ => None,
        }
    }

    fn part_on(&self, link: LinkId, number: u64) -> Option<&Part> {
        let (on, part) = self.open.get(&number)?;
        (*on == link).then_some(part)
    }
}
