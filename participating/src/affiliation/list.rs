use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, SystemTime},
};

use mcx_documents::presence::{Affiliation, Status};
use mcx_types::GroupId;

const TWICE_TIMER_F: Duration = Duration::from_secs(64);

/// One client's list of group information entries (TS 24.379 9.2.2.2.2).
///
/// An affiliation lasts 2^32 - 1 seconds, so none needs a timer.
#[derive(Debug, Default)]
pub(crate) struct GroupList(BTreeMap<GroupId, Entry>);

#[derive(Debug)]
struct Entry {
    status: Status,
    expires: SystemTime,
    /// The client's PUBLISH that began the present change.
    client_p_id: Option<String>,
    /// Our PUBLISH that told the controlling function of it.
    sent_p_id: Option<String>,
}

impl Entry {
    fn is_unpublished(&self) -> bool {
        self.status == Status::Affiliating && self.sent_p_id.is_none()
    }
}

/// An entry that changed, with the `p-id` of the client's request for that, if there was one.
pub(super) struct Settled(pub(super) Option<String>);

impl GroupList {
    /// TS 24.379 9.2.2.2.11
    pub(crate) fn is_affiliated(&self, group: &GroupId) -> bool {
        self.0
            .get(group)
            .is_some_and(|entry| entry.status != Status::Deaffiliating)
    }

    /// Whether there is an entry, whatever its status.
    pub(super) fn contains(&self, group: &GroupId) -> bool {
        self.0.contains_key(group)
    }

    /// The groups that are affiliated or affiliating.
    pub(crate) fn wanted(&self) -> impl Iterator<Item = &GroupId> {
        self.0.keys().filter(|group| self.is_affiliated(group))
    }

    /// Makes `groups` the wanted ones, and gives those whose status changed (9.2.2.2.3 steps 14 to 17).
    pub(super) fn want(
        &mut self,
        groups: &BTreeSet<GroupId>,
        expires: SystemTime,
        p_id: Option<&str>,
    ) -> Vec<GroupId> {
        let wanted: BTreeSet<GroupId> = self.wanted().cloned().collect();
        let changed: Vec<GroupId> = wanted.symmetric_difference(groups).cloned().collect();
        for group in &changed {
            let (status, expires) = if groups.contains(group) {
                (Status::Affiliating, expires)
            } else {
                (Status::Deaffiliating, SystemTime::now() + TWICE_TIMER_F)
            };
            self.0.insert(
                group.clone(),
                Entry {
                    status,
                    expires,
                    client_p_id: p_id.map(str::to_owned),
                    sent_p_id: None,
                },
            );
        }
        self.0
            .values_mut()
            .filter(|entry| entry.status != Status::Deaffiliating)
            .for_each(|entry| entry.expires = expires);
        changed
    }

    /// The controlling function is being told of `group` under `p_id` (9.2.2.2.6 step 9).
    pub(super) fn sent(&mut self, group: &GroupId, p_id: &str) {
        if let Some(entry) = self
            .0
            .get_mut(group)
            .filter(|entry| entry.status != Status::Affiliated)
        {
            entry.sent_p_id.get_or_insert_with(|| p_id.to_owned());
        }
    }

    /// The controlling function's NOTIFY lists this client, or does not (9.2.2.2.7).
    pub(super) fn notified(
        &mut self,
        group: &GroupId,
        listed: bool,
        p_id: Option<&str>,
    ) -> Option<Settled> {
        let entry = self.0.get_mut(group)?;
        // Our p-ids sort by age, and a NOTIFY for an earlier PUBLISH tells of a state that is past.
        if p_id.is_some_and(|p_id| Some(p_id) < entry.sent_p_id.as_deref()) {
            return None;
        }
        match (entry.status, listed) {
            (Status::Affiliating, true) => {
                entry.status = Status::Affiliated;
                Some(Settled(entry.client_p_id.take()))
            }
            // Without our p-id, the NOTIFY may be older than our PUBLISH.
            (Status::Affiliating, false)
                if p_id.is_none() || p_id != entry.sent_p_id.as_deref() =>
            {
                None
            }
            (_, false) => self.remove(group),
            (_, true) => None,
        }
    }

    /// The controlling function accepted our PUBLISH `p_id`, which completes a de-affiliation.
    pub(super) fn accepted(&mut self, group: &GroupId, p_id: &str) -> Option<Settled> {
        let entry = self.0.get(group)?;
        let withdrawn =
            entry.status == Status::Deaffiliating && entry.sent_p_id.as_deref() == Some(p_id);
        withdrawn.then(|| self.remove(group))?
    }

    /// The groups that are wanted, and of which no PUBLISH has told the controlling function.
    pub(super) fn unpublished(&self) -> impl Iterator<Item = &GroupId> {
        self.0
            .iter()
            .filter(|(_, entry)| entry.is_unpublished())
            .map(|(group, _)| group)
    }

    /// Ends an implicit affiliation, unless a PUBLISH has taken it over. Gives whether it did.
    pub(super) fn settle_implicit(&mut self, group: &GroupId, succeeded: bool) -> bool {
        let Some(entry) = self.0.get_mut(group).filter(|entry| entry.is_unpublished()) else {
            return false;
        };
        entry.status = Status::Affiliated;
        if !succeeded {
            self.0.remove(group);
        }
        true
    }

    pub(super) fn remove(&mut self, group: &GroupId) -> Option<Settled> {
        self.0.remove(group).map(|entry| Settled(entry.client_p_id))
    }

    /// The list as a notification shows it (9.2.2.2.5).
    pub(crate) fn to_affiliations(&self) -> Vec<Affiliation<GroupId>> {
        let affiliation = |(group, entry): (&GroupId, &Entry)| Affiliation {
            id: group.clone(),
            status: Some(entry.status),
            expires: Some(entry.expires),
        };
        self.0.iter().map(affiliation).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn group() -> GroupId {
        "sip:g@mcx.test".parse().unwrap()
    }

    fn change(list: &mut GroupList, wanted: bool, p_id: &str) {
        let groups = wanted.then(group).into_iter().collect();
        assert_eq!(list.want(&groups, SystemTime::UNIX_EPOCH, None), [group()]);
        list.sent(&group(), p_id);
    }

    fn status(list: &GroupList) -> Option<Status> {
        list.to_affiliations()
            .first()
            .and_then(|affiliation| affiliation.status)
    }

    #[test]
    fn answers_to_an_overtaken_withdrawal_do_not_undo_the_new_affiliation() {
        let mut list = GroupList::default();
        change(&mut list, true, "1");
        change(&mut list, false, "2");
        change(&mut list, true, "3");
        list.notified(&group(), true, Some("1"));
        list.accepted(&group(), "2");
        list.notified(&group(), false, Some("2"));
        assert_eq!(status(&list), Some(Status::Affiliating));
        list.notified(&group(), true, Some("3"));
        assert_eq!(status(&list), Some(Status::Affiliated));
    }

    #[test]
    fn a_notification_that_answers_our_request_without_the_client_is_a_refusal() {
        let mut list = GroupList::default();
        change(&mut list, true, "1");
        list.notified(&group(), false, None);
        assert_eq!(status(&list), Some(Status::Affiliating));
        list.notified(&group(), false, Some("1"));
        assert_eq!(status(&list), None);
    }
}
