//! The rules of a call. The judge sees only what goes into the machines and what comes out.

use super::*;

/// What a client that loses no message believes.
struct View {
    terms: Terms,
    /// Since when it has permission.
    permitted: Option<Instant>,
    overriding: bool,
    revoked: bool,
    /// Since when its request has been neither granted, denied, withdrawn nor cancelled.
    waiting: Option<Instant>,
    /// Whether it has been told the whole state. A joiner that is queued at once has not.
    informed: bool,
    /// The other talkers on the general floor: the announced identity of each SSRC.
    general: BTreeMap<u32, Option<UserId>>,
    dual: Option<u32>,
}

pub(super) struct Judge {
    seed: u64,
    kind: CallKind,
    config: FloorConfig,
    pub(super) priority: CallPriority,
    views: BTreeMap<ParticipantId, View>,
    /// The summaries of what happened, to show that the seeds reach everything.
    pub(super) seen: BTreeSet<String>,
}

impl Judge {
    pub(super) fn new(seed: u64, kind: CallKind, config: FloorConfig) -> Self {
        Self {
            seed,
            kind,
            config,
            priority: CallPriority::Normal,
            views: BTreeMap::new(),
            seen: BTreeSet::new(),
        }
    }

    pub(super) fn joined(&mut self, id: ParticipantId, terms: Terms, now: Instant) {
        let asks = terms.initiator && terms.implicit_request != ImplicitRequest::None;
        let answered = !self.is_ambient() && self.kind != CallKind::Chat;
        let view = View {
            terms,
            permitted: None,
            overriding: false,
            revoked: false,
            waiting: (asks && answered).then_some(now),
            informed: false,
            general: BTreeMap::new(),
            dual: None,
        };
        self.views.insert(id, view);
    }

    pub(super) fn left(&mut self, id: ParticipantId) {
        self.views.remove(&id);
    }

    pub(super) fn upgraded(&mut self, id: ParticipantId, now: Instant) {
        if self.views[&id].informed {
            self.received(id, &Message::new(Kind::Request), now);
        }
    }

    pub(super) fn received(&mut self, id: ParticipantId, message: &Message, now: Instant) {
        let Some(view) = self.views.get_mut(&id) else {
            return;
        };
        match message.kind {
            Kind::Request if view.permitted.is_none() => view.waiting = view.waiting.or(Some(now)),
            Kind::Release => view.waiting = None,
            _ => {}
        }
    }

    pub(super) fn spoke(&mut self, id: ParticipantId, forwarded: bool) {
        let permitted = self.talkers().any(|talker| talker == id);
        assert_eq!(
            forwarded, permitted,
            "seed {}: media goes with permission",
            self.seed
        );
        self.seen.insert(format!("forwarded {forwarded}"));
    }

    pub(super) fn sent(&mut self, id: ParticipantId, message: &Message, now: Instant) {
        let seed = self.seed;
        self.seen.insert(summary(message));
        self.check_contents(message);
        let view = self.views.get_mut(&id).expect("no message to one who left");
        if message.kind == Kind::Granted {
            let terms = &view.terms;
            let may_talk = match self.kind {
                CallKind::Broadcast | CallKind::LocalAmbient => terms.initiator,
                CallKind::RemoteAmbient => !terms.initiator,
                _ => true,
            };
            let is_new = view.permitted.is_none();
            assert!(
                may_talk && !terms.receive_only,
                "seed {seed}: granted to a listener"
            );
            assert!(
                !is_new || terms.rights.multi_talker || !has(message, Indicator::MULTI_TALKER),
                "seed {seed}: talks beside others without the right"
            );
            assert!(
                terms.rights.talks_in_override || !has(message, Indicator::DUAL_FLOOR),
                "seed {seed}: overrides without the right"
            );
        }
        view.learn(message, now);
    }

    /// What holds whenever the machines have sent all that they have to.
    pub(super) fn check(&mut self, floor: &Floor, now: Instant) {
        let seed = self.seed;
        let talkers: Vec<_> = self.talkers().collect();
        let limit = match self.config.mode {
            FloorMode::MultiTalker { max_talkers } => max_talkers.into(),
            FloorMode::Dual { .. } if self.views.values().any(|view| view.overriding) => 2,
            _ => 1,
        };
        assert!(talkers.len() <= limit, "seed {seed}: {talkers:?} all talk");
        let longest = self.longest_burst();
        for (&id, view) in &self.views {
            assert_eq!(
                view.permitted.is_some(),
                floor.is_talker(id),
                "seed {seed}: {id}"
            );
            let overlong = view.permitted.is_some_and(|since| now - since > longest);
            assert!(
                !overlong || self.is_ambient(),
                "seed {seed}: a burst outlasts its timers"
            );
            let lone_initiator = self.views.len() == 1 && view.terms.initiator;
            assert!(
                view.waiting.is_none() || !talkers.is_empty() || lone_initiator,
                "seed {seed}: {id} waits at an idle floor"
            );
            if view.informed {
                let believed: BTreeSet<_> = view.general.keys().copied().chain(view.dual).collect();
                let heard = talkers
                    .iter()
                    .filter(|&&talker| talker != id && floor.is_listening(id, talker))
                    .map(|talker| self.views[talker].terms.audio_ssrc);
                assert_eq!(believed, heard.collect(), "seed {seed}: whom {id} hears");
                self.seen.insert(format!("agreement on {}", believed.len()));
            }
        }
    }

    pub(super) fn check_settled(&self) {
        for (id, view) in self.views.iter().filter(|_| !self.is_ambient()) {
            let state = (view.waiting, view.permitted);
            assert_eq!(state, (None, None), "seed {}: {id}", self.seed);
        }
    }

    pub(super) fn longest_burst(&self) -> Duration {
        let t = self.config.timers;
        t.t1.max(t.t11) + t.t2.max(t.t12) + t.t3 + 3 * TICK
    }

    pub(super) fn longest_wait(&self, now: Instant) -> Duration {
        let earliest = self.views.values().filter_map(|view| view.waiting).min();
        now - earliest.unwrap_or(now)
    }

    fn check_contents(&mut self, message: &Message) {
        let seed = self.seed;
        if message.indicator.is_some() && message.kind != Kind::Revoke {
            let emergency = self.priority == CallPriority::Emergency;
            assert_eq!(has(message, Indicator::EMERGENCY), emergency, "seed {seed}");
        }
        for (&id, view) in &self.views {
            if message
                .location
                .iter()
                .chain(&message.locations)
                .any(|at| *at == place(id))
            {
                let allowed = view.terms.rights.shares_location && !view.terms.privacy;
                assert!(allowed, "seed {seed}: the location of {id} is told");
                self.seen.insert("location".into());
            }
        }
    }

    fn talkers(&self) -> impl Iterator<Item = ParticipantId> {
        let permitted = self
            .views
            .iter()
            .filter(|(_, view)| view.permitted.is_some());
        permitted.map(|(&id, _)| id)
    }

    fn is_ambient(&self) -> bool {
        matches!(self.kind, CallKind::RemoteAmbient | CallKind::LocalAmbient)
    }
}

impl View {
    fn learn(&mut self, m: &Message, now: Instant) {
        let (dual, multi) = (
            has(m, Indicator::DUAL_FLOOR),
            has(m, Indicator::MULTI_TALKER),
        );
        match m.kind {
            Kind::Granted if self.permitted.is_none() || self.revoked => {
                (self.permitted, self.overriding) = (Some(now), dual);
                (self.revoked, self.waiting) = (false, None);
                if !dual && !multi {
                    self.hear_only([]);
                }
            }
            Kind::Granted | Kind::Deny => self.waiting = None,
            Kind::QueuedFloorRequests if m.queue_result.is_none() => self.waiting = None,
            Kind::Revoke if dual => self.stop(),
            Kind::Revoke => self.revoked = self.permitted.is_some(),
            Kind::Taken if dual => self.dual = m.audio_ssrc,
            Kind::Taken if multi => {
                let named = |user: &UserId| Some(user.clone()).filter(|u| initial(Some(u)) != "a");
                self.hear_only(
                    m.audio_ssrcs
                        .iter()
                        .copied()
                        .zip(m.granted_users.iter().map(named)),
                );
                if self.general.remove(&self.terms.audio_ssrc).is_none() {
                    self.stop();
                }
            }
            Kind::Taken => {
                self.hear_only([(m.audio_ssrc.unwrap(), m.granted_party.clone())]);
                self.stop();
            }
            Kind::ReleaseMultiTalker => self.general.retain(|_, user| *user != m.user_id),
            Kind::Idle if dual => self.dual = None,
            // The overridden talker has stopped.
            Kind::Idle if self.overriding => {
                self.overriding = false;
                self.hear_only([]);
            }
            Kind::Idle if self.dual.is_some() && !self.general.is_empty() => {
                let promoted = self.dual.map(|ssrc| (ssrc, None));
                self.hear_only(promoted);
            }
            Kind::Idle => {
                self.general.clear();
                self.dual = None;
                self.informed |= self.terms.implicit_request == ImplicitRequest::None;
                self.stop();
            }
            _ => {}
        }
    }

    fn hear_only(&mut self, talkers: impl IntoIterator<Item = (u32, Option<UserId>)>) {
        (self.general, self.dual) = (talkers.into_iter().collect(), None);
        self.informed = true;
    }

    fn stop(&mut self) {
        (self.permitted, self.overriding, self.revoked) = (None, false, false);
    }
}
