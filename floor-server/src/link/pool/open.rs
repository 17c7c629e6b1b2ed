//! The calls that wait for a floor server's answer.

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    time::Duration,
};

use mcx_media::plane::{
    Attachment, BearerId, Command, ConferenceId, EventSink, Leg, LegConfig, LegEventSink, LegId,
    MediaError, Participant, ParticipantId, Placement, Sources, data, mbms,
};
use parking_lot::MutexGuard;
use tokio::runtime::{Handle, RuntimeFlavor};

use super::{
    Pool,
    bearers::Bearer,
    calls::Part,
    state::{Answer, LinkId, State},
};
use crate::link::protocol::{Opened, Opening, Request};

/// A floor server that takes longer gets nothing new until it is heard again.
const PATIENCE: Duration = Duration::from_secs(1);
/// After this long, the other tasks of the caller's worker thread move to another.
const BRIEF: Duration = Duration::from_millis(2);

/// Something that a floor server has opened. While the lock is held, its link is not lost.
struct New<'a> {
    state: MutexGuard<'a, State>,
    link: LinkId,
    number: u64,
    opened: Opened,
}

impl Pool {
    pub(super) fn leg(
        &self,
        config: LegConfig,
        ice_password: Option<String>,
        events: LegEventSink,
    ) -> Result<Leg, MediaError> {
        on_sockets(config.network)?;
        let opening = |state: &mut State| {
            Opening::Leg(
                config.clone(),
                state.lent.lend_all(&config.srtcp),
                ice_password.clone(),
            )
        };
        let mut new = self.place(&config.placement, opening, |id| {
            Command::CloseLeg(LegId(id))
        })?;
        let Opened::Leg(leg) = new.opened else {
            return Err(confused());
        };
        let part = Part::Leg {
            placement: config.placement,
            events,
            keys: config.srtcp,
        };
        new.state.calls.insert(new.number, new.link, part);
        Ok(leg)
    }

    pub(super) fn data_leg(
        &self,
        config: data::LegConfig,
        events: LegEventSink,
    ) -> Result<data::Leg, MediaError> {
        on_sockets(config.network)?;
        let opening = |_: &mut State| Opening::DataLeg(config.clone());
        let close = |id| Command::CloseLeg(LegId(id));
        let mut new = self.place(&config.placement, opening, close)?;
        let Opened::DataLeg(leg) = new.opened else {
            return Err(confused());
        };
        let part = Part::Leg {
            placement: config.placement,
            events,
            keys: Vec::new(),
        };
        new.state.calls.insert(new.number, new.link, part);
        Ok(leg)
    }

    pub(super) fn conference(
        &self,
        placement: &Placement,
        opening: impl Fn(&mut State) -> Opening,
        events: EventSink,
    ) -> Result<ConferenceId, MediaError> {
        let close = |id| Command::CloseConference(ConferenceId(id));
        let mut new = self.place(placement, opening, close)?;
        let part = Part::Conference {
            placement: placement.clone(),
            events,
            participants: Default::default(),
        };
        new.state.calls.insert(new.number, new.link, part);
        Ok(ConferenceId(new.number))
    }

    pub(super) fn participant(
        &self,
        conference: ConferenceId,
        attachment: Attachment,
        sources: Sources,
    ) -> Result<Participant, MediaError> {
        on_sockets(attachment)?;
        let opening = |_: &mut State| Opening::Participant(conference, attachment, sources);
        match self.add_to(conference, opening)? {
            Opened::Participant(participant) => Ok(participant),
            _ => Err(confused()),
        }
    }

    pub(super) fn data_participant(
        &self,
        conference: ConferenceId,
        attachment: Attachment,
    ) -> Result<data::Participant, MediaError> {
        on_sockets(attachment)?;
        let opening = |_: &mut State| Opening::DataParticipant(conference, attachment);
        match self.add_to(conference, opening)? {
            Opened::DataParticipant(participant) => Ok(participant),
            _ => Err(confused()),
        }
    }

    /// Opens a participant where its conference is.
    fn add_to(
        &self,
        conference: ConferenceId,
        opening: impl Fn(&mut State) -> Opening,
    ) -> Result<Opened, MediaError> {
        let link = self.state.lock().calls.link_of(conference.0);
        let close = |id| Command::Leave(ParticipantId(id));
        let mut new = self.ask(link.ok_or_else(lost)?, opening, close)?;
        let part = Part::Participant(conference);
        new.state.calls.insert(new.number, new.link, part);
        Ok(new.opened)
    }

    /// Opens a bearer on every floor server. It fails only if some refuse it and none takes it.
    pub(super) fn bearer(
        &self,
        config: mbms::BearerConfig,
        events: mbms::EventSink,
    ) -> Result<mbms::Bearer, MediaError> {
        let (sender, answers) = mpsc::channel();
        let mut guard = self.state.lock();
        let state = &mut *guard;
        let id = BearerId(state.number());
        let mut bearer = Bearer::new(id, config).map_err(MediaError::Bearer)?;
        let port = bearer.port();
        for (&link, own) in &state.links.0 {
            bearer.open_on(link, &state.links, &mut state.lent);
            if !own.stalled {
                state.waiting.insert((link, id.0), sender.clone());
            }
        }
        state.bearers.insert(id, bearer);
        drop((guard, sender));

        let mut refusal = None;
        while let Ok(answer) = wait(&answers) {
            refusal = answer.err();
            if refusal.is_none() {
                break;
            }
        }
        let mut state = self.state.lock();
        state.waiting.retain(|(_, number), _| *number != id.0);
        if let Some(why) = refusal {
            state.route_mbms(mbms::Command::CloseBearer(id));
            return Err(MediaError::Bearer(why));
        }
        if let Some(bearer) = state.bearers.get_mut(&id) {
            bearer.report_to(events);
        }
        Ok(mbms::Bearer { id, port })
    }

    /// One round trip to each floor server that has commands on their way.
    pub(super) fn await_commands(&self) {
        let state = self.state.lock();
        let links = state.links.0.iter();
        let behind = links.filter(|(_, own)| own.settled < own.commands.get());
        let behind = Vec::from_iter(behind.map(|(&link, own)| (link, own.commands.get())));
        drop(state);
        for (link, commands) in behind {
            let close = |id| Command::CloseLeg(LegId(id));
            if let Ok(mut new) = self.ask(link, |_| Opening::Nothing, close)
                && let Some(own) = new.state.links.0.get_mut(&link)
            {
                own.settled = own.settled.max(commands);
            }
        }
    }

    /// Asks the floor servers in turn, until one is neither full nor dead.
    fn place(
        &self,
        placement: &Placement,
        opening: impl Fn(&mut State) -> Opening,
        close: fn(u64) -> Command,
    ) -> Result<New<'_>, MediaError> {
        let links = self.state.lock().ranked(placement);
        let mut refusal = MediaError::NoServer;
        for link in links {
            match self.ask(link, &opening, close) {
                Ok(new) => return Ok(new),
                Err(error) => refusal = error,
            }
        }
        Err(refusal)
    }

    /// One round trip. `close` frees what a floor server opens after we have given up.
    fn ask(
        &self,
        link: LinkId,
        opening: impl Fn(&mut State) -> Opening,
        close: fn(u64) -> Command,
    ) -> Result<New<'_>, MediaError> {
        let (sender, answers) = mpsc::channel();
        let mut state = self.state.lock();
        let number = state.number();
        let request = Request::Open(number, Box::new(opening(&mut state)));
        let own = state.links.0.get(&link).ok_or_else(lost)?;
        if own.stalled {
            return Err(silent(&own.member));
        }
        if !own.outbox.send(&request) {
            return Err(MediaError::Remote(
                "the call's description is too long for a floor server".into(),
            ));
        }
        state.waiting.insert((link, number), sender);

        let answer = MutexGuard::unlocked(&mut state, || wait(&answers));
        state.waiting.remove(&(link, number));
        let own = state.links.0.get_mut(&link).ok_or_else(lost)?;
        match answer.or_else(|_| answers.try_recv()) {
            Ok(Ok(opened)) => Ok(New {
                state,
                link,
                number,
                opened,
            }),
            Ok(Err(why)) => Err(MediaError::Remote(format!(
                "on the floor server {}, {why}",
                own.member
            ))),
            Err(_) => {
                own.stalled = true;
                let error = silent(&own.member);
                state.links.command(link, close(number));
                Err(error)
            }
        }
    }
}

fn wait(answers: &mpsc::Receiver<Answer>) -> Result<Answer, RecvTimeoutError> {
    let rest = || answers.recv_timeout(PATIENCE);
    answers.recv_timeout(BRIEF).or_else(|_| {
        match Handle::try_current().map(|runtime| runtime.runtime_flavor()) {
            Ok(RuntimeFlavor::MultiThread) => tokio::task::block_in_place(rest),
            _ => rest(),
        }
    })
}

fn on_sockets(attachment: Attachment) -> Result<(), MediaError> {
    match attachment {
        Attachment::Sockets(_) => Ok(()),
        Attachment::Internal => Err(MediaError::Remote(
            "a floor server in another process is reached only through sockets".into(),
        )),
    }
}

fn lost() -> MediaError {
    MediaError::Remote("the call's floor server is lost".into())
}

fn silent(member: &str) -> MediaError {
    MediaError::Remote(format!("the floor server {member} does not answer"))
}

fn confused() -> MediaError {
    MediaError::Remote("the floor server opened something else".into())
}
