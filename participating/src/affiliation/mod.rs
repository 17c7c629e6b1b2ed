//! Affiliation and functional aliases at the server that serves the user (TS 24.379 9.2.2.2, 9A.2.2.2).
//! They are one procedure under two sets of names.

mod aliases;
mod following;
mod implicit;
mod kind;
mod list;
mod negotiated;
mod owner;
mod publish;
mod stored;
mod upkeep;

use std::{
    collections::BTreeSet,
    time::{Instant, SystemTime},
};

pub(crate) use aliases::Aliases;
pub(crate) use implicit::Implicit;
pub(crate) use list::List;
use mcx_documents::presence::Alias;
use mcx_signalling::{FOR_EVER, for_ever};
use mcx_sip::Publications;
use mcx_types::{GroupId, Refusal, Warning};
use owner::Owners;

use crate::{
    Participating,
    clients::{Binding, Client, Served},
    records::clock::unix_ms,
    watchers::Package,
};

/// N2 for a user profile that sets none.
const DEFAULT_N2: usize = 256;

pub(crate) struct Affiliations {
    /// The clients' entity tags.
    publications: Publications<publish::Published>,
    /// Rises with each PUBLISH that we send, through restarts too.
    published: u64,
    groups: Owners<GroupId>,
    aliases: Owners<Alias>,
}

impl Default for Affiliations {
    fn default() -> Self {
        Self {
            publications: Publications::new(FOR_EVER..=FOR_EVER),
            published: unix_ms(SystemTime::now()) << 6,
            groups: Owners::default(),
            aliases: Owners::default(),
        }
    }
}

impl Affiliations {
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        mcx_sip::earliest([
            self.groups.timers.next_deadline(),
            self.aliases.timers.next_deadline(),
        ])
    }

    pub(crate) fn len(&self) -> usize {
        self.groups.len()
    }
}

impl Participating {
    /// 9.2.2.2.15
    pub(crate) fn affiliate_implicitly(&mut self, now: Instant, binding: &Binding) {
        let Some(client) = self.clients.get(binding) else {
            return;
        };
        let Ok(profile) = client.profile(&self.context.catalog) else {
            return;
        };
        if !profile
            .implicit_affiliations
            .iter()
            .all(|group| client.groups.is_affiliated(group))
        {
            let groups = client
                .groups
                .wanted()
                .chain(&profile.implicit_affiliations)
                .cloned()
                .collect();
            self.change_affiliations(now, binding, groups, None);
        }
    }

    /// Makes `groups` the ones that a client wants (9.2.2.2.3 steps 14 to 19).
    pub(crate) fn change_affiliations(
        &mut self,
        now: Instant,
        binding: &Binding,
        groups: Vec<GroupId>,
        p_id: Option<&str>,
    ) {
        let Some(groups) = self
            .clients
            .get(binding)
            .map(|client| self.within_n2(client, groups))
        else {
            return;
        };
        self.want_groups(now, binding, &groups, p_id);
    }

    /// A withdrawal was forbidden, so the groups that were to take its place under N2 give way.
    /// Those that the owner has granted stay: their withdrawal might be forbidden in turn.
    fn return_to_n2(&mut self, now: Instant, user: &Served) {
        for binding in Vec::from_iter(self.clients.of(user).map(|client| client.binding.clone())) {
            let Some(client) = self.clients.get(&binding) else {
                continue;
            };
            let wanted = client.groups.wanted().cloned();
            let (granted, asked): (Vec<_>, Vec<_>) =
                wanted.partition(|group| client.groups.is_confirmed(group));
            if asked.is_empty() {
                continue;
            }
            let mut groups = self.within_n2(client, [&granted[..], &asked].concat());
            groups.extend(granted);
            if !asked.iter().all(|group| groups.contains(group)) {
                self.want_groups(now, &binding, &groups, None);
            }
        }
    }

    fn want_groups(
        &mut self,
        now: Instant,
        binding: &Binding,
        groups: &BTreeSet<GroupId>,
        p_id: Option<&str>,
    ) {
        let Some(client) = self.clients.get_mut(binding) else {
            return;
        };
        let user = client.user.clone();
        let mut changed = BTreeSet::from_iter(client.groups.want(groups, for_ever(), p_id));
        // What a call has begun is now asked for, and must not end if that call fails.
        changed.extend(client.groups.unpublished().cloned());
        for group in changed {
            self.tell_owner(now, (user.clone(), group));
        }
        self.notify_watchers(now, &user, Package::Affiliation, p_id);
    }

    /// Step 14c. Our policy keeps present affiliations, then takes new ones in the order asked.
    fn within_n2(&self, client: &Client, mut groups: Vec<GroupId>) -> BTreeSet<GroupId> {
        let n2 = client
            .profile(&self.context.catalog)
            .ok()
            .and_then(|profile| profile.max_affiliations)
            .unwrap_or(DEFAULT_N2);
        let others = self
            .clients
            .of(&client.user)
            .filter(|other| other.binding != client.binding);
        let mut counted: BTreeSet<GroupId> = others
            .flat_map(|other| other.groups.wanted().cloned())
            .collect();
        groups.sort_by_key(|group| !client.groups.is_affiliated(group));
        let asked = groups.len();
        groups.retain(|group| {
            counted.contains(group) || (counted.len() < n2 && counted.insert(group.clone()))
        });
        if groups.len() < asked {
            let hint = format!(
                "{} groups are left out: <MaxAffiliationsN2> is {n2}",
                asked - groups.len()
            );
            let refusal = Refusal::new(486, "TS 24.379 9.2.2.2.3 step 14c", hint)
                .with_warning(Warning::TOO_MANY_AFFILIATIONS);
            self.context.refuse(&client.binding, None, &refusal);
        }
        groups.into_iter().collect()
    }

    /// Withdraws the affiliations of a client that is no longer bound, and the aliases of its user's last.
    pub(crate) fn forget_affiliations(&mut self, now: Instant, client: &Client) {
        self.forget_publications(&client.binding, |_| true);
        self.forget_aliases(now, client);
        // A withdrawal that is under way may yet be refused.
        for group in client.groups.all() {
            self.tell_owner(now, (client.user.clone(), group.clone()));
        }
        self.notify_watchers(now, &client.user, Package::Affiliation, None);
    }
}
