//! The functions' end.

mod bearers;
mod calls;
mod dial;
mod keys;
mod open;
mod spread;
mod state;

use std::{io, net::SocketAddr, sync::Arc, thread};

use mcx_media::plane::{
    Attachment, Command, ConferenceConfig, ConferenceId, EventSink, Leg, LegConfig, LegEventSink,
    MediaError, MediaPlane, Participant, Sources, Standing, data, mbms,
};
use parking_lot::Mutex;
use rustls::{ClientConfig, pki_types::ServerName};
use tokio::{runtime, sync::oneshot};

use self::{dial::Dialler, state::State};
use super::protocol::Opening;
use crate::Census;

/// The floor servers of other processes, as one media plane. Clones share the links, which close
/// with the last one. Event sinks run under its lock, so they must not call it.
#[derive(Clone)]
pub struct Pool {
    state: Arc<Mutex<State>>,
    dialler: Dialler,
    runtime: runtime::Handle,
    _stop: Arc<oneshot::Sender<()>>,
}

/// A floor server, as the directory has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    /// Its name, the same in every process. Calls are spread by it.
    pub id: String,
    /// Where it serves control links.
    pub address: SocketAddr,
    /// Whether new calls must go elsewhere.
    pub draining: bool,
}

/// What the link tells of a floor server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MemberStatus {
    /// Its [`Member::id`].
    pub id: String,
    /// Whether new calls may go to it: it is linked, answers, and is not draining.
    pub in_service: bool,
    /// What it held at its last heartbeat, for all functions; nothing while it is not linked.
    pub census: Option<Census>,
}

impl Pool {
    /// Starts the thread that keeps the links, with no floor server yet. `tls` has our certificate,
    /// and `name` is the one that every floor server's certificate has.
    pub fn start(tls: Arc<ClientConfig>, name: ServerName<'static>) -> io::Result<Self> {
        // On the caller's runtime, a function that waits for an answer could keep it from being read.
        let runtime = runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let (stop, stopped) = oneshot::channel();
        let pool = Self {
            state: Arc::default(),
            dialler: Dialler {
                tls: tls.into(),
                name,
            },
            runtime: runtime.handle().clone(),
            _stop: Arc::new(stop),
        };
        thread::Builder::new()
            .name("media-links".into())
            .spawn(move || runtime.block_on(stopped))?;
        Ok(pool)
    }

    /// Replaces the set of floor servers, without waiting. One that is left out gets no new calls,
    /// and keeps those that it has for as long as its link lasts.
    pub fn set_members(&self, members: Vec<Member>) {
        for (id, moved) in self.state.lock().set_members(members) {
            self.runtime
                .spawn(self.dialler.clone().keep(self.state.clone(), id, moved));
        }
    }

    /// The floor servers, by their ids.
    pub fn status(&self) -> Vec<MemberStatus> {
        self.state.lock().status()
    }

    /// Whether a new call has a floor server to go to.
    pub fn is_ready(&self) -> bool {
        self.status().iter().any(|member| member.in_service)
    }
}

impl MediaPlane for Pool {
    fn is_local(&self) -> bool {
        false
    }

    fn open_leg(&self, config: LegConfig, events: LegEventSink) -> Result<Leg, MediaError> {
        self.leg(config, None, events)
    }

    fn open_standing_leg(&self, config: LegConfig, standing: Standing) -> Result<Leg, MediaError> {
        self.leg(config, Some(standing.ice_password), standing.events)
    }

    fn open_conference(
        &self,
        config: ConferenceConfig,
        events: EventSink,
    ) -> Result<ConferenceId, MediaError> {
        let opening = |_: &mut State| Opening::Conference(Box::new(config.clone()));
        self.conference(&config.placement, opening, events)
    }

    fn open_participant(
        &self,
        conference: ConferenceId,
        attachment: Attachment,
        sources: Sources,
    ) -> Result<Participant, MediaError> {
        self.participant(conference, attachment, sources)
    }

    fn open_bearer(
        &self,
        config: mbms::BearerConfig,
        events: mbms::EventSink,
    ) -> Result<mbms::Bearer, MediaError> {
        self.bearer(config, events)
    }

    fn open_data_leg(
        &self,
        config: data::LegConfig,
        events: LegEventSink,
    ) -> Result<data::Leg, MediaError> {
        self.data_leg(config, events)
    }

    fn open_data_conference(
        &self,
        config: data::ConferenceConfig,
        events: EventSink,
    ) -> Result<ConferenceId, MediaError> {
        let opening = |_: &mut State| Opening::DataConference(config.clone());
        self.conference(&config.placement, opening, events)
    }

    fn open_data_participant(
        &self,
        conference: ConferenceId,
        attachment: Attachment,
    ) -> Result<data::Participant, MediaError> {
        self.data_participant(conference, attachment)
    }

    fn send(&self, command: Command) {
        let mut state = self.state.lock();
        match command {
            Command::Mbms(command) => _ = state.route_mbms(command),
            command => state.route(command),
        }
    }

    fn settle(&self) {
        self.await_commands();
    }
}
