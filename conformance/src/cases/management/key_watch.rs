//! A member's subscription to a group's keys, which also brings those of its temporary group (TS 24.481 7.7.8).

use mcx_documents::xml::Element;
use mcx_keys::Key;
use mcx_types::GroupId;

use super::watch::NOTIFYING;
use crate::{
    case::{Checked, Expected, ensure},
    ue::{
        Subscription, Ue,
        bodies::{self, DIFF_NS, DIFF_TYPE},
    },
};

const GKTP_NS: &str = "urn:3gpp:ns:mcpttGKTP:1.0";

pub(crate) struct KeyWatch {
    ue: Ue,
    group: GroupId,
    subscription: Subscription,
    /// The GMK that the group had at first.
    first: Key,
}

impl KeyWatch {
    /// Subscribes, and takes the GMK of `group`.
    pub(crate) async fn start(ue: &Ue, group: &GroupId) -> Checked<Self> {
        let subscription = ue.watch_group_keys(group);
        subscription.accepted().await?;
        let first = ue.take_group_key(&subscription, group).await?.key;
        Ok(Self {
            ue: ue.clone(),
            group: group.clone(),
            subscription,
            first,
        })
    }

    /// Takes the GMK of `temporary`, which must be a new one (TS 33.180 7.3.3.2).
    pub(crate) async fn regrouped(&self, temporary: &GroupId) -> Checked<Key> {
        let payloads = loop {
            if let Some(payloads) = self.next(temporary).await? {
                break payloads;
            }
        };
        let newest = self
            .ue
            .take_gmks(payloads.children(GKTP_NS, "GKTP"), temporary)?
            .pop();
        let received = newest.expected("a <GKTP> in <on-network-regrouped-GKTPs>")?;
        let groups = &received.parameters.groups;
        ensure(
            groups.is_empty() || groups.iter().any(|one| one == temporary.as_str()),
            format!("{temporary} in the MC group IDs"),
            groups.join(", "),
        )?;
        let is_new = received.key.value != self.first.value;
        ensure(is_new, "a new GMK", "that of the constituent group")?;
        Ok(received.key)
    }

    /// Holds once a NOTIFY has no key of `temporary`.
    pub(crate) async fn torn_down(&self, temporary: &GroupId) -> Checked {
        while self.next(temporary).await?.is_some() {}
        Ok(())
    }

    /// The keys of `temporary` in the next NOTIFY, which must have the group's own GMK.
    async fn next(&self, temporary: &GroupId) -> Checked<Option<Element>> {
        self.subscription.awaits(NOTIFYING).await?;
        let notify = self.subscription.notified().await?;
        let own = self.ue.take_group_keys(&notify.parts(), &self.group)?;
        own.last().expected("a <GKTP> in <GMK-GKTPs>")?;
        let diff = bodies::xml(&notify.parts(), DIFF_TYPE, DIFF_NS, "xcap-diff")?;
        let payloads = diff
            .descendants()
            .filter(|one| one.is(GKTP_NS, "GMK-GKTPs"))
            .flat_map(|all| all.children(GKTP_NS, "on-network-regrouped-GKTPs"))
            .find(|one| one.attribute("temporary-MCPTT-group-ID") == Some(temporary.as_str()));
        Ok(payloads.cloned())
    }
}
