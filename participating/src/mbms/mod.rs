//! MBMS: bearers, their announcement and keys, what clients report, and which calls they carry
//! (TS 24.379 14.2, TS 24.281 16.3).
//!
//! Orders, reports and calls only change what is known. [`Mbms::steer`] then brings a call's
//! conversation in the media plane into line with it, and the outbox sends what clients lack.

mod bearers;
mod calls;
mod conversation;
mod notices;
mod outbox;
mod reports;
mod settings;
mod stored;
mod suspension;
mod switch;

use std::{
    collections::{BTreeMap, HashMap, HashSet, VecDeque},
    fmt,
    net::SocketAddr,
    time::Instant,
};

pub(crate) use calls::Presence;
use mcx_media::plane::{
    BearerId, LegId,
    mbms::{ConversationId, Listens},
};
use mcx_protection::MulticastKey;
use mcx_signalling::mbms::{BearerSettings, MbmsOrder, MusikKind, Switch};
use mcx_types::{GroupId, Service, Tmgi};

use crate::{Participating, clients::Binding};

/// The services whose calls bearers carry.
const SERVICES: [Service; 2] = [Service::Mcptt, Service::Mcvideo];

/// A group in one service. It may have the same ID, and a call at the same time, in the other.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Group {
    service: Service,
    id: GroupId,
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.id.fmt(f)
    }
}

#[derive(Default)]
pub(crate) struct Mbms {
    bearers: BTreeMap<Tmgi, Bearer>,
    /// The latest bearers to go, on which clients may still report.
    cancelled: VecDeque<Tmgi>,
    /// Subchannel control names only the group, so only the first of a group's calls is mapped.
    calls: HashMap<Group, Vec<GroupCall>>,
    groups_by_leg: HashMap<LegId, Group>,
    /// How many conversations there have been.
    conversations: u64,
    /// A client has one default MuSiK, so all bearers of a service share it.
    default_musiks: HashMap<Service, MulticastKey>,
    /// When the calls that found no subchannel try again.
    retry: Option<Instant>,
    outbox: outbox::Outbox,
    unopened: stored::Unopened,
}

struct Bearer {
    id: BearerId,
    service: Service,
    settings: BearerSettings,
    general_purpose: SocketAddr,
    mscck: Option<MulticastKey>,
    /// The clients that were sent its announcement, each with the `a=key-mgmt` that it has accepted.
    announced: HashMap<Binding, Option<String>>,
    /// Those that listen to the general purpose subchannel.
    listeners: HashSet<Binding>,
    /// Those that have reported its suspension.
    suspended_by: HashSet<Binding>,
    fault: Option<String>,
}

/// The clients that we serve in one group call.
struct GroupCall {
    service: Service,
    /// Our session identity for it, without parameters.
    session: String,
    members: BTreeMap<LegId, Member>,
    switch: Switch,
    /// Its bearer could not send, so it stays on unicast until the operator acts.
    has_failed: bool,
    /// The log has said that it found no subchannel.
    has_waited: bool,
    conversation: Option<Conversation>,
}

struct Member {
    presence: Presence,
    /// It has reported that it listens to the call's subchannel.
    has_reported: bool,
    /// The download that is for this call alone.
    musik: Grant,
    /// What the media plane sends it on the bearer.
    listens: Listens,
}

/// A call on a bearer, mapped or not.
struct Conversation {
    id: ConversationId,
    tmgi: Tmgi,
    kind: MusikKind,
    musik: Option<MulticastKey>,
    /// The clients that were sent its explicit MuSiK.
    holders: HashSet<Binding>,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Unmapped,
    /// The media plane is to map it.
    Asked,
    Mapped,
    /// The bearer had no subchannel for it.
    Waiting,
}

/// How far a MuSiK download has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Grant {
    #[default]
    None,
    UnderWay,
    Taken,
    /// It is tried again when the client next reports that it listens.
    Refused,
}

impl Grant {
    /// Whether a download is to start, which then counts as under way.
    fn start(&mut self) -> bool {
        let is_due = *self == Self::None;
        if is_due {
            *self = Self::UnderWay;
        }
        is_due
    }

    fn forgive(&mut self) {
        if *self == Self::Refused {
            *self = Self::None;
        }
    }
}

impl Mbms {
    /// How many bearers there are.
    pub(crate) fn len(&self) -> usize {
        self.bearers.len()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        mcx_sip::earliest([
            self.retry,
            self.unopened.next_deadline(),
            self.outbox.next_deadline(),
        ])
    }

    /// The one call of a group that may be mapped.
    fn call(&mut self, group: &Group) -> Option<&mut GroupCall> {
        self.calls.get_mut(group)?.first_mut()
    }
}

impl Participating {
    pub(crate) fn on_mbms_order(&mut self, order: MbmsOrder) {
        match order {
            MbmsOrder::Activate(settings, reply) => reply.send(self.order_bearer(*settings)),
            MbmsOrder::Deactivate(tmgi, reply) => reply.send(self.delete_bearer(tmgi)),
            MbmsOrder::List(reply) => {
                let bearers = self.mbms.bearers.values();
                let states = bearers.map(|it| self.bearer_state(it));
                reply.send(Ok(states.chain(self.mbms.unopened.states()).collect()));
            }
            MbmsOrder::Switch(group, switch, reply) => {
                reply.send(self.mbms.switch(&self.context, &group, switch))
            }
        }
    }

    /// Forgets what a client was sent and what it has reported: it has logged off, or starts anew.
    pub(crate) fn leave_bearers(&mut self, binding: &Binding) {
        let mbms = &mut self.mbms;
        mbms.outbox.forget(binding);
        let mut has_resumed = false;
        for bearer in mbms.bearers.values_mut() {
            bearer.announced.remove(binding);
            bearer.set_listening(&self.context, binding, false);
            has_resumed |= bearer.suspended_by.remove(binding);
        }
        for leg in self.clients.get(binding).iter().flat_map(|it| &it.calls) {
            if let Some((_, call)) = mbms.call_of(*leg)
                && let Some(member) = call.members.get_mut(leg)
            {
                (member.has_reported, member.musik) = (false, Grant::None);
            }
        }
        match has_resumed {
            true => mbms.steer_all(&self.context),
            false => self.steer_calls_of(binding),
        }
        self.retire_musiks_of(binding);
    }
}
