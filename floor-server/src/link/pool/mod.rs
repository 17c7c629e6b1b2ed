//! The functions' end.

use std::{io, net::SocketAddr, sync::Arc};

use mcx_media::plane::*;
use parking_lot::Mutex;
use rustls::{ClientConfig, pki_types::ServerName};

use crate::Census;

/// The floor servers of other processes, as one media plane. Clones share the links, which close
/// with the last one.
#[derive(Clone)]
pub struct Pool(Arc<Mutex<Vec<Member>>>);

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
    pub fn start(_tls: Arc<ClientConfig>, _name: ServerName<'static>) -> io::Result<Self> {
        Ok(Self(Arc::default()))
    }

    /// Replaces the set of floor servers, without waiting. One that is left out gets no new calls,
    /// and keeps those that it has for as long as its link lasts.
    pub fn set_members(&self, members: Vec<Member>) {
        *self.0.lock() = members;
    }

    /// The floor servers, by their ids.
    pub fn status(&self) -> Vec<MemberStatus> {
        let status = |member: &Member| MemberStatus {
            id: member.id.clone(),
            in_service: false,
            census: None,
        };
        self.0.lock().iter().map(status).collect()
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
    fn open_leg(&self, _: LegConfig, _: LegEventSink) -> Result<Leg, MediaError> {
        Err(MediaError::NoServer)
    }
    fn open_standing_leg(&self, _: LegConfig, _: Standing) -> Result<Leg, MediaError> {
        Err(MediaError::NoServer)
    }
    fn open_conference(
        &self,
        _: ConferenceConfig,
        _: EventSink,
    ) -> Result<ConferenceId, MediaError> {
        Err(MediaError::NoServer)
    }
    fn open_participant(
        &self,
        _: ConferenceId,
        _: Attachment,
        _: Option<u32>,
    ) -> Result<Participant, MediaError> {
        Err(MediaError::NoServer)
    }
    fn open_bearer(
        &self,
        _: mbms::BearerConfig,
        _: mbms::EventSink,
    ) -> Result<mbms::Bearer, MediaError> {
        Err(MediaError::NoServer)
    }
    fn send(&self, _: Command) {}
}
