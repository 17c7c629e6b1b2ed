//! Calls. The function relays each between two SIP sessions: the client's and the network's.

mod disclosure;
mod forwarding;
mod identity;
mod originating;
mod permissions;
mod relay;
mod roster;
mod streams;
mod terminating;

use std::{collections::HashMap, net::IpAddr, time::Instant};

pub(crate) use disclosure::vouched;
use mcx_documents::{
    config::Permission,
    info::{Info, SessionType},
};
use mcx_media::plane::{Attachment, Command, LegConfig, LegId};
use mcx_protection::Mode;
use mcx_signalling::{info_part, media};
use mcx_sip::{Method, RequestId, SessionId, Timers};
use mcx_types::{ClientId, GroupId, Refusal, UserId, Warning};
pub(crate) use roster::Rosters;
use streams::Streams;

use crate::{
    Participating,
    affiliation::Implicit,
    clients::{Binding, Client},
};

/// One of a call's two sessions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Face {
    Client,
    Network,
}

impl Face {
    fn other(self) -> Self {
        match self {
            Self::Client => Self::Network,
            Self::Network => Self::Client,
        }
    }
}

struct Call {
    binding: Binding,
    client_id: ClientId,
    kind: SessionType,
    group: Option<GroupId>,
    /// The users whom the INVITE lists, or the caller of a private call.
    peers: Vec<UserId>,
    /// Where the INVITE came from.
    caller: Face,
    client: SessionId,
    network: SessionId,
    streams: Streams,
    /// Our Contact towards the controlling function, when that sent the INVITE.
    contact: Option<String>,
    /// Whether we told the controlling function `P-Answer-State: Unconfirmed`.
    unconfirmed: bool,
    /// Until the INVITE has its final response: the affiliation that it brings about, and where it goes if nobody answers.
    implicit: Option<Implicit>,
    forward: Option<Box<forwarding::Forward>>,
}

impl Call {
    fn session(&self, face: Face) -> SessionId {
        match face {
            Face::Client => self.client,
            Face::Network => self.network,
        }
    }
}

#[derive(Default)]
pub(crate) struct Calls {
    all: HashMap<LegId, Call>,
    by_session: HashMap<SessionId, (LegId, Face)>,
    /// Our re-INVITEs and UPDATEs: the session that each went on, and the request that waits for it.
    changes: HashMap<RequestId, (SessionId, RequestId)>,
    tnp1: Timers<LegId>,
}

impl Calls {
    pub(crate) fn len(&self) -> usize {
        self.all.len()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.tnp1.next_deadline()
    }

    fn find(&mut self, session: SessionId) -> Option<(&mut Call, Face)> {
        let (leg, face) = self.by_session.get(&session)?;
        Some((self.all.get_mut(leg)?, *face))
    }
}

impl Participating {
    /// The calls that the client's user is in.
    fn calls_of(&self, client: &Client) -> impl Iterator<Item = &Call> {
        let legs = self
            .clients
            .of(&client.user)
            .flat_map(|client| &client.calls);
        legs.filter_map(|leg| self.calls.all.get(leg))
    }

    pub(crate) fn is_in_private_call(&self, client: &Client, peer: &UserId) -> bool {
        client
            .calls
            .iter()
            .filter_map(|leg| self.calls.all.get(leg))
            .any(|call| {
                matches!(call.kind, SessionType::Private | SessionType::FirstToAnswer)
                    && call.peers.contains(peer)
            })
    }

    fn check_private_calls(&self, client: &Client) -> Result<(), Refusal> {
        let limit = self.settings.max_private_calls;
        if self
            .calls_of(client)
            .filter(|call| !call.kind.is_group())
            .count()
            < limit
        {
            return Ok(());
        }
        let hint =
            format!("the user is in {limit} private calls: end one, or raise max_private_calls");
        Err(Refusal::new(486, "TS 24.379 4.4.2", hint)
            .with_warning(Warning::TOO_MANY_PRIVATE_CALLS))
    }

    /// Reserves the media of a client's call. `source` is where its signalling comes from, if we know yet.
    fn open_streams(
        &self,
        client: &Client,
        group: Option<&GroupId>,
        local: IpAddr,
        source: Option<IpAddr>,
        name: &str,
    ) -> Result<Streams, Refusal> {
        let association = client
            .association
            .as_ref()
            .filter(|_| self.protects_floor(client, group));
        let config = LegConfig {
            srtcp: association
                .map(|own| own.srtcp(client.user.service))
                .unwrap_or_default(),
            user: client.user.id.clone(),
            release: client.release,
            call: name.to_owned(),
            local,
            network: Attachment::Internal,
        };
        let leg = self
            .context
            .media
            .open_leg(config)
            .map_err(|error| media::unavailable(&error))?;
        if !client
            .profile(&self.context.catalog)
            .is_ok_and(|profile| profile.allows(Permission::LocationInfoWhenTalking))
        {
            self.context.media.send(Command::WithholdLocation(leg.id));
        }
        Ok(Streams::new(client, leg, source, association.is_some()))
    }

    /// Whether a client that has a CSK is told by its documents to protect floor control (TS 24.380 13.3.3).
    fn protects_floor(&self, client: &Client, group: Option<&GroupId>) -> bool {
        let catalog = &self.context.catalog;
        self.context.protection.mode == Mode::Required
            || match group {
                Some(group) => catalog
                    .group(group)
                    .is_none_or(|group| group.protect_floor_control),
                None => client.profile(catalog).is_ok_and(|profile| {
                    profile.allows(Permission::PrivateCallFloorControlProtection)
                }),
            }
    }

    /// Gives the calls of a client the keys that it has now.
    pub(crate) fn rekey_calls(&self, binding: &Binding) {
        let Some(Client {
            association: Some(association),
            calls,
            ..
        }) = self.clients.get(binding)
        else {
            return;
        };
        for leg in calls.iter().filter(|leg| {
            self.calls
                .all
                .get(leg)
                .is_some_and(|call| call.streams.has_srtcp)
        }) {
            self.context
                .media
                .send(Command::Rekey(*leg, association.srtcp(binding.service)));
        }
    }

    fn add_call(&mut self, call: Call) {
        let leg = call.streams.leg();
        if let Some(client) = self.clients.get_mut(&call.binding) {
            client.calls.push(leg);
        }
        self.calls.by_session.extend([
            (call.client, (leg, Face::Client)),
            (call.network, (leg, Face::Network)),
        ]);
        self.calls.all.insert(leg, call);
    }

    /// Ends whatever is left of both sessions (6.3.2.1.6, 6.3.2.2.8.1). `info` goes in the BYE.
    pub(crate) fn release(&mut self, now: Instant, leg: LegId, info: Option<Info>) {
        let Some(call) = self.calls.all.remove(&leg) else {
            return;
        };
        self.context.media.close_leg(leg);
        self.calls.tnp1.cancel(&leg);
        if let Some(client) = self.clients.get_mut(&call.binding) {
            client.calls.retain(|other| *other != leg);
        }
        let bye = self
            .context
            .address
            .request_in_dialog(call.binding.service, Method::Bye)
            .with_parts(info.as_ref().map(info_part));
        for session in [call.client, call.network] {
            self.calls.by_session.remove(&session);
            self.agent.hang_up(now, session, bye.clone());
        }
        self.end_implicit(now, call.implicit, false);
    }
}
