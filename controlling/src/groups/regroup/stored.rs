//! Regroups as records.

use std::{collections::BTreeSet, time::Instant};

use mcx_documents::{
    info::Info,
    regroup::{Action, Regroup},
};
use mcx_types::Deviations;

use super::table::Entry;
use crate::{
    Controlling,
    groups::{Groups, Key},
    records::formats,
};

impl Groups {
    pub(crate) fn changed_regroups(&self) -> Vec<(Key, Option<formats::Regroup>)> {
        let record = |(service, id): &Key| {
            let Entry {
                creator,
                info,
                regroup,
                ..
            } = self.regroups.get(*service, id)?;
            Some(formats::Regroup {
                creator: creator.clone(),
                preconfigured: regroup.preconfigured.clone(),
                groups: regroup.groups.clone(),
                users: regroup.users.clone(),
                info: info.to_element().to_string(),
            })
        };
        let changed = self.regroups.changed.iter();
        changed.map(|key| (key.clone(), record(key))).collect()
    }

    pub(crate) fn forget_changes(&mut self) {
        self.regroups.changed.clear();
    }
}

impl Controlling {
    pub(crate) fn load_regroup(&mut self, key: &Key, mut record: formats::Regroup) {
        let (service, id) = key.clone();
        let info = Info::parse(service, record.info.as_bytes(), &mut Deviations::default());
        if record.groups.is_empty() {
            self.affiliations.standing.insert(key.clone());
        }
        record.users.sort();
        self.groups.regroups.insert(Entry {
            creator: record.creator,
            info: info.unwrap_or_else(|_| Info::new(service)),
            regroup: Regroup {
                action: Action::Create,
                id,
                preconfigured: record.preconfigured,
                groups: record.groups,
                users: record.users,
            },
            notifications: Vec::new(),
        });
    }

    /// Another shard has created, changed or removed a regroup, and has told the members.
    pub(crate) fn follow_regroup(
        &mut self,
        now: Instant,
        key: &Key,
        record: Option<formats::Regroup>,
    ) {
        let (service, id) = key.clone();
        let Some(record) = record else {
            self.forget_regroup(now, service, &id);
            return;
        };
        let before = self.groups.regroups.get(service, &id);
        let before = before.into_iter().flat_map(|entry| &entry.regroup.groups);
        let touched = BTreeSet::from_iter(before.chain(&record.groups).chain([&id]).cloned());
        self.affiliations.standing.remove(key);
        self.load_regroup(key, record);
        self.review_groups(now, service, touched);
    }
}
