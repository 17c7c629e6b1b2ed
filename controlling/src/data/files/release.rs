//! FD HTTP TERMINATION from the sender or an authorised user (TS 24.282 10.2.4.4.2 steps 11 and 17,
//! 13.2.4.5.4, 13.2.5.3.4, 13.2.6.3.4).

use std::time::{Duration, Instant};

use mcx_documents::mcdata::{
    ExtensionResponse, FileNotification, ReleaseResponse, Termination, TerminationType,
};
use mcx_sip::RequestId;
use mcx_store::files;
use mcx_types::{ClientId, Refusal, UserId, Warning};

use super::{
    Timer,
    ending::Notice,
    no_such_file, only_url,
    table::{Distribution, Intent},
};
use crate::{
    Controlling,
    data::{Incoming, SERVICE, sent::Key},
};

/// A longer Reason is not kept.
const MAX_REASON: usize = 512;

impl Controlling {
    pub(super) fn on_termination(
        &mut self,
        now: Instant,
        incoming: &Incoming,
        request: &Termination,
    ) -> Result<(), Refusal> {
        use TerminationType as Kind;

        let url = only_url(&request.payloads)?;
        let (_, name) = self
            .file_at(url)
            .and(files::split(url))
            .ok_or_else(no_such_file)?;
        let (table, user) = (&self.data.files.table, &incoming.sender);
        let named = table
            .of_file(name)
            .into_iter()
            .filter(|id| id.1 == request.key);
        // A recipient may have passed the message on with its IDs unchanged.
        let mut named = Vec::from_iter(named.filter_map(|id| table.get(&id).cloned()));
        match request.kind {
            Kind::Request | Kind::ExtensionRequest => named.retain(|one| one.sender == *user),
            Kind::AuthorisedUserRequest | Kind::IntentToRelease => {
                self.keep_releasable(user, &mut named)?;
            }
            _ => named.sort_by_key(|one| one.awaiting(user).is_none()),
        }
        let (distribution, copies) = named.split_first().ok_or_else(|| {
            no_transmission(format!(
                "no running distribution of that file has the IDs {}",
                request.key
            ))
        })?;
        match request.kind {
            Kind::Request => self.on_senders_release(now, incoming, distribution),
            Kind::AuthorisedUserRequest => {
                self.answer_data(now, incoming.id, 200);
                let intent = intent_of(incoming);
                for copy in copies {
                    self.stop_for(now, copy, &intent, None);
                }
                self.release_for(now, distribution, &intent);
            }
            Kind::IntentToRelease => self.on_intent(now, incoming, &named)?,
            Kind::ExtensionRequest => self.on_plea_for_file(now, incoming, distribution)?,
            Kind::ExtensionResponse => {
                self.on_answer_to_plea(now, incoming, distribution, request.extension)?;
            }
            Kind::Response | Kind::TransmissionStopped => {
                let hint = format!("only a server sends {}", request.kind);
                return Err(Refusal::new(403, "TS 24.282 10.2.4.4.2 step 18", hint));
            }
        }
        Ok(())
    }

    /// Without a distribution, a user who may release nobody's is refused all the same.
    fn keep_releasable(&self, user: &UserId, named: &mut Vec<Distribution>) -> Result<(), Refusal> {
        let profile = self.context.catalog.user_profile(SERVICE, user);
        let is_unknown = named.is_empty();
        if profile.is_some_and(|profile| {
            named.retain(|one| profile.may_release(&one.sender));
            !named.is_empty() || is_unknown && !profile.release_list.is_empty()
        }) {
            return Ok(());
        }
        let hint = format!("the <TxReleaseList> of {user} does not name the file's sender");
        Err(Refusal::new(403, "TS 24.282 13.2.5.3.4.1 step 2b", hint))
    }

    /// 10.2.4.4.2 steps 15 to 17.
    fn on_senders_release(&mut self, now: Instant, incoming: &Incoming, own: &Distribution) {
        self.answer_data(now, incoming.id, 202);
        self.end_distribution(&own.id());
        let asker = (&incoming.sender, &incoming.client);
        let intent = own.intent.iter().map(|one| (&one.user, &one.client));
        let told = [asker].into_iter().chain(intent);
        let notices = told.map(|to| self.outcome(own, to, ReleaseResponse::Success));
        let notices = notices.collect();
        self.tell_of_end(now, own, FileNotification::Deleted, notices);
        self.stop_forwards(now, own.file());
    }

    /// 13.2.6.3.4.1 and 13.2.4.5.4.1.
    fn on_intent(
        &mut self,
        now: Instant,
        incoming: &Incoming,
        named: &[Distribution],
    ) -> Result<(), Refusal> {
        let (announced, others): (Vec<_>, _) = named.iter().partition(|one| one.intent.is_some());
        let earlier = announced.iter().find_map(|one| one.intent.as_ref());
        if let Some(Intent { user, .. }) = earlier.filter(|_| others.is_empty()) {
            let hint = format!("{user} has announced its release already: wait for the outcome");
            return Err(Refusal::new(403, "TS 24.282 13.2.6.3.4.1", hint));
        }
        self.answer_data(now, incoming.id, 200);
        for distribution in others {
            let (intent, id) = (intent_of(incoming), distribution.id());
            let notice = self.to_sender(distribution, TerminationType::IntentToRelease, None);
            let sent = self.tell(now, notice.with_reason(intent.reason.clone()));
            self.set_intent(&id, Some(intent));
            self.data.files.intents.insert(sent, id);
        }
        Ok(())
    }

    /// A sender who cannot be told of the intent cannot ask for an extension either.
    pub(crate) fn on_intent_response(&mut self, now: Instant, sent: RequestId, status: u16) {
        if status >= 200
            && let Some(id) = self.data.files.intents.remove(&sent)
        {
            match status {
                ..300 => self.start_tdc3(now, id),
                _ => self.release_as_intended(now, &id),
            }
        }
    }

    pub(super) fn start_tdc3(&mut self, now: Instant, id: Key) {
        if self.uncontested(&id).is_some() {
            let tdc3 = Duration::from_millis(self.settings.tdc3_ms.into());
            self.data
                .files
                .timers
                .set_after((Timer::Tdc3, id), now, tdc3);
        }
    }

    pub(super) fn release_as_intended(&mut self, now: Instant, id: &Key) {
        if let Some((distribution, intent)) = self.uncontested(id) {
            self.release_for(now, &distribution.clone(), &intent.clone());
        }
    }

    /// 13.2.6.3.4.2
    fn on_plea_for_file(
        &mut self,
        now: Instant,
        incoming: &Incoming,
        distribution: &Distribution,
    ) -> Result<(), Refusal> {
        let intent = distribution.intent.clone();
        let mut intent = intent.ok_or_else(|| no_transmission("no release of it is announced"))?;
        self.answer_data(now, incoming.id, 200);
        let plea = distribution.termination(TerminationType::ExtensionRequest);
        let notice = self.notice((&intent.user, &intent.client), plea);
        self.tell(now, notice.with_reason(reason(incoming)));
        intent.is_contested = true;
        self.set_intent(&distribution.id(), Some(intent));
        Ok(())
    }

    /// 13.2.6.3.4.3
    fn on_answer_to_plea(
        &mut self,
        now: Instant,
        incoming: &Incoming,
        distribution: &Distribution,
        response: Option<ExtensionResponse>,
    ) -> Result<(), Refusal> {
        let intent = distribution.awaiting(&incoming.sender);
        let intent =
            intent.ok_or_else(|| no_transmission("this user was asked for no extension"))?;
        let response = response.ok_or_else(|| {
            let hint = "the message needs an Extension response type";
            Refusal::new(400, "TS 24.282 13.2.6.3.2.3 step 1b", hint)
        })?;
        self.answer_data(now, incoming.id, 200);
        let kind = TerminationType::ExtensionResponse;
        let notice = self.to_sender(distribution, kind, Some(response));
        self.tell(now, notice.with_reason(reason(incoming)));
        if response == ExtensionResponse::Rejected {
            self.release_for(now, distribution, intent);
            return Ok(());
        }
        self.set_intent(&distribution.id(), None);
        let to = (&intent.user, &intent.client);
        self.tell(now, self.outcome(distribution, to, ReleaseResponse::Failed));
        Ok(())
    }

    fn release_for(&mut self, now: Instant, distribution: &Distribution, by: &Intent) {
        self.stop_for(now, distribution, by, Some(by));
        self.stop_forwards(now, distribution.file());
    }

    /// Whoever else has announced a release learns of it too.
    fn stop_for(
        &mut self,
        now: Instant,
        distribution: &Distribution,
        by: &Intent,
        told: Option<&Intent>,
    ) {
        let other = distribution.intent.iter().filter(|one| one.user != by.user);
        let told = told.into_iter().chain(other);
        let told = told.map(|one| (&one.user, &one.client));
        let notices = told.map(|to| self.outcome(distribution, to, ReleaseResponse::Success));
        let notices = Vec::from_iter(notices);
        self.stop_distribution(now, &distribution.id(), by.reason.clone(), notices);
    }

    fn uncontested(&self, id: &Key) -> Option<(&Distribution, &Intent)> {
        let distribution = self.data.files.table.get(id)?;
        let intent = distribution.intent.as_ref()?;
        (!intent.is_contested).then_some((distribution, intent))
    }

    /// Any change of the intent stops TDC3.
    fn set_intent(&mut self, id: &Key, intent: Option<Intent>) {
        self.data.files.timers.cancel(&(Timer::Tdc3, id.clone()));
        self.data.files.intents.retain(|_, other| other != id);
        if let Some(distribution) = self.data.files.table.get_mut(id) {
            distribution.intent = intent;
        }
        self.save_distribution(id);
    }

    fn to_sender(
        &self,
        distribution: &Distribution,
        kind: TerminationType,
        extension: Option<ExtensionResponse>,
    ) -> Notice {
        let mut termination = distribution.termination(kind);
        termination.extension = extension;
        self.notice((&distribution.sender, &distribution.client), termination)
    }

    /// 6.3.6.1
    fn outcome(
        &self,
        distribution: &Distribution,
        to: (&UserId, &Option<ClientId>),
        response: ReleaseResponse,
    ) -> Notice {
        let mut termination = distribution.termination(TerminationType::Response);
        termination.release = Some(response);
        self.notice(to, termination)
    }
}

fn intent_of(incoming: &Incoming) -> Intent {
    Intent {
        user: incoming.sender.clone(),
        client: incoming.client.clone(),
        reason: reason(incoming),
        is_contested: false,
    }
}

fn reason(incoming: &Incoming) -> Option<String> {
    let reason = incoming.headers.get("Reason");
    reason
        .filter(|one| one.len() <= MAX_REASON)
        .map(String::from)
}

fn no_transmission(hint: impl Into<String>) -> Refusal {
    Refusal::new(404, "TS 24.282 10.2.4.4.2 step 11b", hint).with_warning(Warning::NO_TRANSMISSION)
}
