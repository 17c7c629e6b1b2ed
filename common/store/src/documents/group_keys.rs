//! Each group's GMK. It changes with the document, so a removed member never sees the next one.

use std::collections::BTreeSet;

use mcx_documents::config::Group;
use mcx_keys::{Key, KeyId, NtpTime, Purpose};
use mcx_types::GroupId;
use sqlx::{AnyConnection, query, query_as};

use crate::{Catalog, Change, Document, DocumentKey, Error, database::Transaction};

/// A group master key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GroupKey {
    /// The key.
    pub key: Key,
    /// From when it is used. Of several, a client sends under the latest (TS 33.180 5.7.1).
    pub activated: NtpTime,
}

/// What a member of a group is given.
pub struct MemberKeys {
    /// The group's key.
    pub own: GroupKey,
    /// The temporary group that it is part of, with its key, if the user is a member of that.
    pub temporary: Option<(GroupId, GroupKey)>,
}

impl Catalog {
    /// A new key for each group that has none or loses a member (TS 33.180 5.7.3). The members of a
    /// constituent hold the key of its temporary group too (7.3.3.2), so that changes with it,
    /// and when the constituent ceases to be active.
    pub(crate) fn keys_due_for(&self, changes: &[Change]) -> Vec<(GroupId, GroupKey)> {
        let mut due = BTreeSet::new();
        for new in changes.iter().filter_map(Change::document) {
            let Some(group) = new.group() else {
                continue;
            };
            let old = self.document(&DocumentKey::Group(group.id.clone()));
            let mut before = old.iter().flat_map(|old| old.group_views());
            let loses_member = before.clone().any(|old| has_leaver(old, new));
            let drops_out =
                before.any(|old| old.is_active(old.service) && !group.is_active(old.service));
            if loses_member || self.group_key(&group.id).is_none() {
                due.insert(&group.id);
            }
            due.extend(
                group
                    .regrouped_into
                    .iter()
                    .filter(|_| loses_member || drops_out),
            );
        }
        due.into_iter()
            .map(|id| (id.clone(), self.next_key(id)))
            .collect()
    }

    fn next_key(&self, group: &GroupId) -> GroupKey {
        let old = self.group_key(group);
        let after_old = old.map_or(NtpTime(0), |old| NtpTime(old.activated.0 + 1));
        GroupKey {
            key: Key::generate(Purpose::Gmk),
            activated: NtpTime::now().max(after_old),
        }
    }
}

/// Whether somebody who is a member of `old` is none in that service in the document `new`.
fn has_leaver(old: &Group, new: &Document) -> bool {
    let new = new.group_in(old.service);
    let mut users = old.members.keys();
    users.any(|user| new.is_none_or(|new| new.member(user).is_none()))
}

pub(super) async fn put_row(
    transaction: &mut Transaction,
    group: &GroupId,
    key: &GroupKey,
) -> Result<(), Error> {
    query(
        "INSERT INTO group_keys (group_id, key_id, secret, rand, activated, changed)
         VALUES ($1, $2, $3, $4, $5, $6)
         ON CONFLICT (group_id) DO UPDATE SET key_id = excluded.key_id, secret = excluded.secret,
             rand = excluded.rand, activated = excluded.activated, changed = excluded.changed",
    )
    .bind(group.as_str())
    .bind(i64::from(key.key.id.0))
    .bind(hex::encode(key.key.value))
    .bind(hex::encode(&key.key.rand))
    .bind(key.activated.unix().cast_signed())
    .bind(transaction.version)
    .execute(transaction.sql())
    .await?;
    Ok(())
}

pub(super) async fn delete_row(database: &mut AnyConnection, group: &GroupId) -> Result<(), Error> {
    query("DELETE FROM group_keys WHERE group_id = $1")
        .bind(group.as_str())
        .execute(database)
        .await?;
    Ok(())
}

/// The keys that were made after the version `since`.
pub(super) async fn rows_since(
    database: &mut AnyConnection,
    since: i64,
) -> Result<Vec<(GroupId, GroupKey)>, Error> {
    let rows: Vec<(String, i64, String, String, i64)> = query_as(
        "SELECT group_id, key_id, secret, rand, activated FROM group_keys WHERE changed > $1",
    )
    .bind(since)
    .fetch_all(database)
    .await?;
    let keys = rows
        .into_iter()
        .map(|(group, id, secret, rand, activated)| {
            let read = || {
                let key = Key {
                    id: KeyId(id.try_into().ok()?),
                    value: hex::decode(&secret).ok()?.try_into().ok()?,
                    rand: hex::decode(&rand).ok()?,
                };
                let activated = NtpTime::from_unix(activated.try_into().ok()?);
                Some((group.parse().ok()?, GroupKey { key, activated }))
            };
            read().ok_or_else(|| Error::Invalid(format!("the stored key of {group} is bad")))
        });
    keys.collect()
}
