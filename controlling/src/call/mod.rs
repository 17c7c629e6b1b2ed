//! Calls. Every kind is made of the same parts: a conference, parties that call in or are invited,
//! and one release policy.

mod change;
mod group;
mod inviting;
mod joining;
mod negotiation;
mod private;
mod release;
mod request;
mod rules;

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
    time::{Duration, Instant},
};

use mcx_documents::{
    config::{Group, ServiceConfig},
    info::{Field, Info, SessionType},
    sdp::{Description, Writer},
};
use mcx_media::plane::{
    Attachment, CallKind, ConferenceConfig, ConferenceId, Membership, Participant, Preemption,
};
use mcx_signalling::{Commencement, media, session_contact};
use mcx_sip::{Headers, SessionId, Timers, random_token};
use mcx_types::{ClientId, GroupId, Refusal, Service, UserId};
use negotiation::Rights;
use request::Invite;

use crate::Controlling;

struct Call {
    service: Service,
    kind: SessionType,
    group: Option<Arc<Group>>,
    config: Arc<ServiceConfig>,
    /// The name in its session identity.
    name: String,
    contact: String,
    /// What every invited party is offered, told and asked.
    streams: Description,
    info: Info,
    commencement: Commencement,
    initiator: SessionId,
    /// Until the initiator has its 200.
    setup: Option<Setup>,
    invited: BTreeSet<SessionId>,
    joined: BTreeSet<SessionId>,
}

/// A call whose initiator waits.
struct Setup {
    invite: Invite,
    /// Those who have answered. They enter the conference with the initiator.
    answered: Vec<(SessionId, Membership)>,
    /// How many must answer.
    needed: usize,
    /// Whether the participant limit kept members from being invited.
    limited: bool,
    alerted: bool,
    /// Those of the invited parties' provisional and 2xx responses.
    warnings: Headers,
}

impl Call {
    /// The parties that have answered or called in, and the initiator.
    fn present(&self) -> impl Iterator<Item = SessionId> {
        let waiting = self.setup.iter().flat_map(|setup| {
            setup
                .answered
                .iter()
                .map(|(session, _)| *session)
                .chain([self.initiator])
        });
        self.joined.iter().copied().chain(waiting)
    }

    fn sessions(&self) -> Vec<SessionId> {
        self.present().chain(self.invited.iter().copied()).collect()
    }
}

struct Party {
    call: ConferenceId,
    user: UserId,
    /// Unknown of an invited party until it answers, and then unless its participating function says.
    client: Option<ClientId>,
    privacy: bool,
    participant: Participant,
    rights: Rights,
    writer: Writer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Timer {
    NoAnswer(SessionId),
    /// The callee of a private call should have answered by itself by now.
    SlowAnswer(SessionId),
    /// TNG3 (group call timer), or the private call timer.
    MaxDuration(ConferenceId),
}

#[derive(Default)]
pub(crate) struct Calls {
    all: HashMap<ConferenceId, Call>,
    parties: HashMap<SessionId, Party>,
    by_group: HashMap<(Service, GroupId), ConferenceId>,
    by_name: HashMap<String, ConferenceId>,
    timers: Timers<Timer>,
}

impl Calls {
    pub(crate) fn len(&self) -> usize {
        self.all.len()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.timers.next_deadline()
    }

    fn find(&mut self, session: SessionId) -> Option<(&mut Call, &mut Party)> {
        let party = self.parties.get_mut(&session)?;
        Some((self.all.get_mut(&party.call)?, party))
    }

    fn stop_waiting_for(&mut self, session: SessionId) {
        self.timers.cancel(&Timer::NoAnswer(session));
        self.timers.cancel(&Timer::SlowAnswer(session));
    }

    /// The sessions that a user has in a call.
    fn sessions_of(&self, id: ConferenceId, user: &UserId) -> Vec<(SessionId, Option<ClientId>)> {
        let sessions = self.all.get(&id).into_iter().flat_map(Call::sessions);
        let parties = sessions.filter_map(|session| Some((session, self.parties.get(&session)?)));
        parties
            .filter(|(_, party)| party.user == *user)
            .map(|(session, party)| (session, party.client.clone()))
            .collect()
    }
}

/// What distinguishes a new call of one kind from another.
struct Plan {
    group: Option<Arc<Group>>,
    callees: Vec<UserId>,
    commencement: Commencement,
    max_duration: Option<Duration>,
    limited: bool,
}

impl Controlling {
    /// Creates a call for an accepted INVITE, and invites its parties.
    fn start(&mut self, now: Instant, invite: Invite, plan: Plan) -> Result<(), Refusal> {
        let (service, config, group) = (invite.service, invite.config.clone(), plan.group);
        let streams = negotiation::streams(&invite.offer, group.as_deref(), &self.settings.codecs)?;
        let name = random_token();
        let preemption = self
            .settings
            .preemptive_priority
            .map_or(Preemption::Higher, Preemption::AtLeast);
        let conference = ConferenceConfig {
            call: name.clone(),
            kind: if group.is_some() {
                CallKind::Group
            } else {
                CallKind::Private
            },
            priority: Default::default(),
            floor: streams
                .control
                .map(|_| negotiation::floor_config(group.as_deref(), &config, preemption)),
            end_to_end_srtp: streams.speech.is_secure(),
        };
        let events = self.context.media_events.clone();
        let id = self
            .context
            .media
            .open_conference(conference, Box::new(move |event| events(event)))
            .map_err(|error| media::unavailable(&error))?;

        let mut info = invite
            .info
            .clone()
            .without(&[Field::ClientId, Field::CallingGroupId]);
        if let Some(group) = &group {
            info = info.with(Field::CallingGroupId, &group.id);
            self.calls.by_group.insert((service, group.id.clone()), id);
            self.calls.by_name.insert(name.clone(), id);
        }
        if let Some(duration) = plan.max_duration {
            self.calls
                .timers
                .set_after(Timer::MaxDuration(id), now, duration);
        }
        tracing::info!(call = name, caller = %invite.caller, "{} call starts", invite.kind.as_str());
        let call = Call {
            service,
            kind: invite.kind,
            contact: session_contact(
                service,
                &self.context.address.session_identity(service, &name),
                true,
            ),
            name,
            streams,
            info,
            commencement: plan.commencement,
            initiator: invite.session,
            setup: Some(Setup {
                invite: invite.clone(),
                answered: Vec::new(),
                needed: group.as_ref().map_or(1, |group| group.min_to_start.max(1)),
                limited: plan.limited,
                alerted: false,
                warnings: Headers::default(),
            }),
            invited: BTreeSet::new(),
            joined: BTreeSet::new(),
            group,
            config,
        };
        self.calls.all.insert(id, call);
        let invited = self.add_caller(id, &invite).and_then(|()| {
            plan.callees
                .into_iter()
                .try_for_each(|user| self.invite(now, id, user))
        });
        if let Err(refusal) = invited {
            self.agent.refuse_session(now, invite.session, refusal);
            self.release(now, id, None);
        }
        Ok(())
    }

    /// Reserves a user's place in a call's conference.
    fn new_party(
        &self,
        id: ConferenceId,
        user: UserId,
        offered_ssrc: Option<u32>,
    ) -> Result<Party, Refusal> {
        let call = self.calls.all.get(&id).ok_or_else(request::no_such_call)?;
        let participant =
            self.context
                .media
                .open_participant(id, Attachment::Internal, offered_ssrc);
        Ok(Party {
            call: id,
            rights: Rights::of(&user, call.group.as_deref(), &call.config),
            user,
            client: None,
            privacy: false,
            participant: participant.map_err(|error| media::unavailable(&error))?,
            writer: Writer::new(call.service, rand::random()),
        })
    }
}

impl Party {
    /// What its description and our last one agree on.
    fn membership(&self, theirs: &Description) -> Option<Membership> {
        let agreed = negotiation::membership(&self.user, theirs, self.writer.last()?, self.rights);
        Some(Membership {
            privacy: self.privacy,
            ..agreed
        })
    }
}
