//! The rules of a call. The judge follows what is said to each participant, and holds that against
//! what the machines let through.

use super::*;

/// What a participant has been told, had nothing been lost.
struct View {
    terms: Terms,
    offered: BTreeSet<ParticipantId>,
    receiving: BTreeSet<ParticipantId>,
    /// Receptions that it was told are overridden, and which may or may not go on.
    overridden: BTreeSet<ParticipantId>,
    grant: Option<Grant>,
    /// The last message that ended or overrode each reception.
    notices: BTreeMap<ParticipantId, Message>,
}

struct Grant {
    priority: u8,
    since: Instant,
    /// Since when it has had no receiver and nobody has joined.
    unwatched: Option<Instant>,
    revoked: Option<Instant>,
}

pub(super) struct Judge {
    seed: u64,
    kind: CallKind,
    config: TransmissionConfig,
    priority: CallPriority,
    /// Priorities alone decide, as the call has never been upgraded.
    plain: bool,
    views: BTreeMap<ParticipantId, View>,
    /// The message that is being handled, and the answers still due to it.
    cause: Option<(ParticipantId, Message)>,
    due: Vec<&'static [Kind]>,
    /// The queue before this step.
    queue: Vec<ParticipantId>,
    pub(super) grants: [u32; SEATS as usize],
    pub(super) seen: BTreeSet<String>,
}

macro_rules! rule {
    ($judge:expr, $holds:expr, $rule:literal) => {
        assert!($holds, "seed {}: {}", $judge.seed, format_args!($rule))
    };
}

mod decisions;

impl Judge {
    pub(super) fn new(seed: u64, kind: CallKind, config: TransmissionConfig) -> Self {
        Self {
            seed,
            kind,
            config,
            priority: CallPriority::Normal,
            plain: true,
            views: BTreeMap::new(),
            cause: None,
            due: Vec::new(),
            queue: Vec::new(),
            grants: Default::default(),
            seen: BTreeSet::new(),
        }
    }

    pub(super) fn joined(&mut self, id: ParticipantId, terms: Terms) {
        let view = View {
            terms,
            offered: BTreeSet::new(),
            receiving: BTreeSet::new(),
            overridden: BTreeSet::new(),
            grant: None,
            notices: BTreeMap::new(),
        };
        // The newcomer is notified of each stream, which restarts its T11.
        for grant in self.views.values_mut().filter_map(|it| it.grant.as_mut()) {
            grant.unwatched = None;
        }
        self.views.insert(id, view);
    }

    pub(super) fn left(&mut self, id: ParticipantId) {
        self.views.remove(&id);
    }

    pub(super) fn set_priority(&mut self, priority: CallPriority) {
        self.priority = priority;
        self.plain = false;
    }

    pub(super) fn filmed(&self, id: ParticipantId, forwarded: bool) {
        rule!(
            self,
            forwarded == self.views[&id].grant.is_some(),
            "media passes with a grant, and only so"
        );
    }

    pub(super) fn received(&mut self, id: ParticipantId, message: &Message, started: bool) {
        let can_queue = self.config.queueing && self.views[&id].terms.common.queueing;
        let answer: Option<&[Kind]> = match message.kind {
            Kind::EndRequest => Some(&[Kind::EndResponse]),
            _ if !started => None,
            Kind::Request if can_queue => {
                Some(&[Kind::Granted, Kind::Rejected, Kind::QueuePositionInfo])
            }
            Kind::QueuePositionRequest => Some(&[Kind::Granted, Kind::QueuePositionInfo]),
            Kind::ReceiveRequest => Some(&[Kind::ReceiveResponse]),
            Kind::ReceptionEndRequest => Some(&[Kind::ReceptionEndResponse]),
            Kind::RemoteRequest => Some(&[Kind::RemoteResponse]),
            Kind::RemoteCancelRequest => Some(&[Kind::RemoteCancelResponse]),
            _ => None,
        };
        self.due.extend(answer);
        self.due
            .extend(message.ack_required.then_some(&[Kind::Ack][..]));
        self.cause = Some((id, message.clone()));
    }

    pub(super) fn sent(&mut self, id: ParticipantId, message: &Message, now: Instant) {
        self.seen.insert(summary(message));
        if self.cause.as_ref().is_some_and(|cause| cause.0 == id) {
            self.due.retain(|kinds| !kinds.contains(&message.kind));
        }
        let from = subject(message).unwrap_or(id);
        let view = self.views.get_mut(&id).unwrap();
        let is_nameless = self
            .cause
            .as_ref()
            .is_some_and(|(_, it)| subject(it).is_none());
        if message.kind == Kind::ReceptionEndResponse && is_nameless {
            rule!(
                self,
                from == id || view.overridden.contains(&from),
                "the answer to an override ends no other stream"
            );
        }
        // A repetition discloses nothing new, even if its subject has since rejoined with privacy.
        let repeats = matches!(
            message.kind,
            Kind::ReceptionEndRequest | Kind::OverrideNotification
        ) && view.notices.insert(from, message.clone()).as_ref() == Some(message);
        if !repeats {
            self.check_privacy(id, message);
        }
        match message.kind {
            Kind::Granted => self.granted(id, message, now),
            Kind::Revoked | Kind::EndRequest => self.revoked(id, message, now),
            Kind::ReceiveResponse if message.result == Some(true) => self.admitted(id, from),
            _ => {}
        }
        if matches!(
            message.kind,
            Kind::Granted | Kind::Rejected | Kind::CancelNotify
        ) {
            self.queue.retain(|&queued| queued != id);
        }
        let automatic = self.kind == CallKind::Broadcast || self.priority != CallPriority::Normal;
        let view = self.views.get_mut(&id).unwrap();
        match message.kind {
            Kind::Notification => {
                view.offered.insert(from);
                if message.reception_mode == Some(ReceptionMode::Automatic) {
                    rule!(self, automatic, "an ordinary call has manual reception");
                    view.receiving.insert(from);
                    view.overridden.remove(&from);
                }
            }
            Kind::EndNotify => rule!(self, view.offered.remove(&from), "what ends was announced"),
            Kind::Idle => rule!(
                self,
                view.offered.is_empty(),
                "nobody transmits in an idle call"
            ),
            Kind::ReceptionEndRequest | Kind::ReceptionEndResponse => {
                _ = view.receiving.remove(&from)
            }
            Kind::OverrideNotification => _ = view.overridden.insert(from),
            _ => {}
        }
    }

    /// After each step.
    pub(super) fn check(&mut self, control: &Control, now: Instant) {
        let (cause, due) = (self.cause.take(), &self.due);
        rule!(
            self,
            due.is_empty(),
            "{cause:?} is answered by one of {due:?}"
        );
        let talkers: Vec<_> = control.talkers().collect();
        self.queue = control.queued().collect();
        let limit = usize::from(self.config.max_transmitters);
        rule!(self, talkers.len() <= limit, "Cx keeps its limit");
        rule!(
            self,
            talkers.len() == limit || self.queue.is_empty(),
            "nobody waits beside a free place"
        );
        for (&id, view) in &mut self.views {
            if !talkers.contains(&id) {
                view.grant = None;
            }
            rule!(
                self,
                view.grant.is_some() == talkers.contains(&id),
                "a transmitter was told its grant"
            );
            rule!(
                self,
                view.grant.is_none() || !self.queue.contains(&id),
                "no transmitter is queued"
            );
            let others = talkers.iter().filter(|&&from| from != id);
            let told = others.clone().count() == view.offered.len()
                && others.clone().all(|from| view.offered.contains(from));
            rule!(self, told, "everybody is told who transmits");
            view.receiving
                .retain(|from| control.is_listening(id, *from) || !view.overridden.contains(from));
            let flows = control
                .receptions()
                .filter(|pair| pair.0 == id)
                .map(|pair| pair.1);
            rule!(
                self,
                view.receiving == flows.collect(),
                "a receiver gets what it was granted, and no more"
            );
            rule!(
                self,
                view.receiving.is_subset(&view.offered),
                "a reception ends with its transmission"
            );
            rule!(
                self,
                view.receiving.len() <= view.terms.rights.max_streams.into(),
                "C9 keeps its limit"
            );
            if let Some(grant) = &mut view.grant {
                let watched = control.receptions().any(|pair| pair.1 == id);
                grant.unwatched = grant.unwatched.or(Some(now)).filter(|_| !watched);
            }
        }
    }

    pub(super) fn check_deadlines(&self, now: Instant, is_ambient: bool) {
        let timers = self.config.timers;
        for grant in self.views.values().filter_map(|view| view.grant.as_ref()) {
            let within = |since: Instant, limit: Duration| now <= since + limit + TICK;
            if let Some(revoked) = grant.revoked {
                rule!(
                    self,
                    within(revoked, (timers.t3 + TICK) * OPTIONS.max_revokes),
                    "a revoke comes to an end"
                );
                continue;
            }
            if is_ambient {
                continue;
            }
            rule!(
                self,
                within(grant.since, self.config.time_limit.unwrap()),
                "a transmission keeps its time limit"
            );
            // An upgrade announces a stream again, which restarts T11.
            let t11_holds = grant
                .unwatched
                .is_none_or(|since| within(since, timers.t11.unwrap()));
            rule!(
                self,
                t11_holds || !self.plain,
                "T11 ends what nobody receives"
            );
        }
    }
}
