//! A terminal's groups: its affiliations (TS 24.379 9.2.1), their documents and their keys.

use mcx_documents::xml::Element;
use mcx_sip::Event as SipEvent;
use mcx_types::{GroupId, Service};

use super::{Event, Report, account::Account, event::cause};
use crate::{
    Protection,
    case::Checked,
    procedures::{
        presence::{AFFILIATED, AFFILIATING, AFFILIATIONS, Presence, Publication, Watch},
        profile::Profile,
        provision::group_document,
    },
    ue::{Subscription, Ue},
};

pub(super) struct Groups {
    /// Without them, those of the profile.
    chosen: Option<Vec<GroupId>>,
    protection: Option<Protection>,
    report: Report,
    /// What it has asked to be affiliated to.
    wanted: Vec<GroupId>,
    affiliated: Vec<String>,
    affiliations: Option<Watch>,
    profile: Option<Subscription>,
    keys: Vec<(GroupId, Subscription)>,
    /// A subscription has ended, or something has failed.
    is_stale: bool,
}

/// How calls in a group are made.
pub(super) struct Manner {
    pub(super) is_chat: bool,
    pub(super) is_secure: bool,
}

impl Groups {
    pub(super) fn new(
        chosen: Option<Vec<GroupId>>,
        protection: Option<Protection>,
        report: Report,
    ) -> Self {
        Self {
            chosen,
            protection,
            report,
            wanted: Vec::new(),
            affiliated: Vec::new(),
            affiliations: None,
            profile: None,
            keys: Vec::new(),
            is_stale: true,
        }
    }

    /// Sets up whatever it lacks. Private calls work without, so a failure is only reported.
    pub(super) async fn mend(&mut self, account: &mut Account) {
        if !std::mem::take(&mut self.is_stale) {
            return;
        }
        if let Err(why) = self.join(account).await {
            self.is_stale = true;
            (self.report)(Event::Note(format!("cannot set up its groups: {why}")));
        }
    }

    /// Takes in an event of any of its subscriptions.
    pub(super) async fn handle(&mut self, account: &mut Account, event: &SipEvent) {
        let is_its = |subscription: &Subscription| subscription.owns(event);
        let SipEvent::Notified { request, .. } = event else {
            let watched = self.watched();
            if matches!(event, SipEvent::SubscriptionEnded { .. }) {
                self.affiliations.take_if(|one| is_its(&one.subscription));
                self.profile.take_if(|one| is_its(one));
                self.keys.retain(|(_, one)| !is_its(one));
            }
            self.is_stale |= self.watched() < watched;
            return;
        };
        if let Some(watch) = self.affiliations.as_ref()
            && is_its(&watch.subscription)
            && let Ok(presence) = watch.read(&request.parts())
        {
            self.note(&presence);
        } else if let Some((group, _)) = self.keys.iter().find(|(_, one)| is_its(one)) {
            if let Err(mismatch) = account.ue.take_group_keys(&request.parts(), group) {
                let why = format!("cannot take a key of {group}: {}", cause(mismatch));
                (self.report)(Event::Note(why));
            }
        } else if self.profile.as_ref().is_some_and(is_its) {
            self.is_stale = true;
            self.mend(account).await;
        }
    }

    /// What the group's document says now (TS 24.481 7.2.4.2). Without one, the server will refuse the call, and say why.
    pub(super) async fn manner(&self, account: &mut Account, group: &GroupId) -> Manner {
        let document = account.fetch(async |cx, ue| group_document(cx, ue, group).await);
        let document = document.await.ok();
        let says = |name: &str, default: bool| {
            let mut settings = document.as_ref()?.elements();
            let setting = settings.find(|one| one.name.local == name);
            Some(setting.and_then(Element::boolean).unwrap_or(default))
        };
        let own = |name: &str| match account.ue.service() {
            Service::Mcptt => name.to_owned(),
            other => format!("{}-{name}", other.name()),
        };
        let is_asked_for = says(&own("protect-media"), true)
            .is_some_and(|protects| protects || self.protection.is_some());
        Manner {
            is_chat: says(&own("on-network-invite-members"), false) == Some(false),
            is_secure: is_asked_for && account.ue.keys().is_some(),
        }
    }

    /// Gets the group's GMK, and from then on each new one.
    pub(super) async fn key(&mut self, ue: &Ue, group: &GroupId) -> Checked {
        if self.keys.iter().any(|(own, _)| own == group) {
            return Ok(());
        }
        let watch = ue.watch_group_keys(group);
        watch.accepted().await?;
        let taken = ue.take_group_key(&watch, group).await;
        self.keys.push((group.clone(), watch));
        taken.map(drop)
    }

    /// The same for a group from which data has come, if it has a key. Data that lacks it says so when it is read.
    pub(super) async fn key_if_secure(&mut self, account: &mut Account, group: Option<GroupId>) {
        let is_unkeyed = |group: &GroupId| self.keys.iter().all(|(own, _)| own != group);
        if let Some(group) = group.filter(is_unkeyed)
            && account.ue.keys().is_some()
            && self.manner(account, &group).await.is_secure
        {
            let _ = self.key(&account.ue, &group).await;
        }
    }

    /// The document servers know the CSK of each subscription, so a new CSK needs new ones.
    pub(super) async fn resubscribe(&mut self, account: &mut Account) {
        // The last SUBSCRIBE is repeated to refresh and to end, and the first is signed under the
        // old CSK. One in the dialog has no body (TS 24.379 9.2.1.3).
        if let Some(watch) = &self.affiliations
            && watch.subscription.refresh().await.is_err()
        {
            watch.subscription.unsubscribe();
            self.affiliations = None;
        }
        let keys = self.keys.drain(..).map(|(_, watch)| watch);
        for watch in keys.chain(self.profile.take()) {
            watch.unsubscribe();
        }
        self.is_stale = true;
        self.mend(account).await;
    }

    async fn join(&mut self, account: &mut Account) -> Result<(), String> {
        let wanted = match &self.chosen {
            Some(chosen) => chosen.clone(),
            None => account.fetch(Profile::fetch).await?.groups(),
        };
        let ue = account.ue.clone();
        self.affiliate(&ue, wanted).await.map_err(cause)?;
        // A key that is fetched only with the call would miss its first words.
        for group in self.affiliated.clone() {
            if let (Some(_), Ok(group)) = (ue.keys(), group.parse())
                && self.manner(account, &group).await.is_secure
            {
                self.key(&ue, &group).await.map_err(cause)?;
            }
        }
        if self.chosen.is_none() && self.profile.is_none() {
            let watch = ue.watch_documents(&account.cx.pixit().psi.cms, &[&Profile::selector(&ue)]);
            watch.accepted().await.map_err(cause)?;
            watch.notified().await.map_err(cause)?;
            self.profile = Some(watch);
        }
        Ok(())
    }

    /// Asks for the `wanted` groups, and waits until the server has decided on each.
    async fn affiliate(&mut self, ue: &Ue, wanted: Vec<GroupId>) -> Checked {
        let (watch, mut presence) = match self.affiliations.take() {
            Some(watch) if wanted == self.wanted => {
                self.affiliations = Some(watch);
                return Ok(());
            }
            earlier => {
                earlier.inspect(|watch| watch.subscription.unsubscribe());
                Watch::start(AFFILIATIONS, ue, ue).await?
            }
        };
        let watch = self.affiliations.insert(watch);
        self.wanted.clear();
        let ids = Vec::from_iter(wanted.iter().map(GroupId::as_str));
        let lacking = |presence: &Presence| {
            let has = presence.with_status(AFFILIATED);
            Vec::from_iter(ids.iter().copied().filter(|id| !has.contains(id)))
        };
        if !lacking(&presence).is_empty() {
            let publication = Publication::new(AFFILIATIONS, ue, ue);
            let (p_id, _) = publication.accepted(publication.entries(&ids)).await?;
            while presence.answers(&p_id).is_err() {
                presence = watch.next().await?;
            }
        }
        while !presence.with_status(AFFILIATING).is_empty() {
            presence = watch.next().await?;
        }
        self.note(&presence);
        if let (Some(_), refused @ [_, ..]) = (&self.chosen, &lacking(&presence)[..]) {
            let why = format!("the server does not affiliate it to {}", refused.join(", "));
            (self.report)(Event::Note(why));
        }
        self.wanted = wanted;
        Ok(())
    }

    fn note(&mut self, presence: &Presence) {
        let mut now = Vec::from_iter(presence.with_status(AFFILIATED).into_iter().map(Into::into));
        now.sort();
        if now != self.affiliated {
            self.affiliated = now;
            (self.report)(Event::Affiliated(self.affiliated.clone()));
        }
    }

    fn watched(&self) -> usize {
        self.keys.len() + self.profile.iter().count() + self.affiliations.iter().count()
    }
}
