//! Each group's GMK. It changes with the document, so a removed member never sees the next one.

use mcx_keys::{Key, KeyId, NtpTime, Purpose};
use mcx_types::GroupId;
use sqlx::{AnyPool, query, query_as};

use crate::{Catalog, Document, Error, Store};

/// A group master key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GroupKey {
    /// The key.
    pub key: Key,
    /// From when it is used. Of several, a client sends under the latest (TS 33.180 5.7.1).
    pub activated: NtpTime,
}

impl Catalog {
    /// A new key for the group of `document`, if it has none or loses a member (TS 33.180 5.7.3).
    pub(crate) fn key_due_for(&self, document: &Document) -> Option<(GroupId, GroupKey)> {
        let group = document.group()?;
        let old_key = self.group_key(&group.id);
        let loses_member = self
            .group(&group.id)
            .is_some_and(|old| old.members.keys().any(|user| group.member(user).is_none()));
        (loses_member || old_key.is_none()).then(|| {
            let after_old = old_key.map_or(NtpTime(0), |old| NtpTime(old.activated.0 + 1));
            (
                group.id.clone(),
                GroupKey {
                    key: Key::generate(Purpose::Gmk),
                    activated: NtpTime::now().max(after_old),
                },
            )
        })
    }
}

pub(super) async fn put_row(pool: &AnyPool, group: &GroupId, key: &GroupKey) -> Result<(), Error> {
    query(
        "INSERT INTO group_keys (group_id, key_id, secret, rand, activated) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (group_id) DO UPDATE SET key_id = excluded.key_id, secret = excluded.secret,
             rand = excluded.rand, activated = excluded.activated",
    )
    .bind(group.as_str())
    .bind(i64::from(key.key.id.0))
    .bind(hex::encode(key.key.value))
    .bind(hex::encode(&key.key.rand))
    .bind(key.activated.unix().cast_signed())
    .execute(pool)
    .await?;
    Ok(())
}

pub(super) async fn delete_row(pool: &AnyPool, group: &GroupId) -> Result<(), Error> {
    query("DELETE FROM group_keys WHERE group_id = $1")
        .bind(group.as_str())
        .execute(pool)
        .await?;
    Ok(())
}

impl Store {
    pub(super) async fn load_group_keys(&self) -> Result<(), Error> {
        let rows: Vec<(String, i64, String, String, i64)> =
            query_as("SELECT group_id, key_id, secret, rand, activated FROM group_keys")
                .fetch_all(&self.pool)
                .await?;
        for (group, id, secret, rand, activated) in rows {
            let read = || {
                let key = Key {
                    id: KeyId(id.try_into().ok()?),
                    value: hex::decode(&secret).ok()?.try_into().ok()?,
                    rand: hex::decode(&rand).ok()?,
                };
                Some((
                    group.parse().ok()?,
                    GroupKey {
                        key,
                        activated: NtpTime::from_unix(activated.try_into().ok()?),
                    },
                ))
            };
            let key = read()
                .ok_or_else(|| Error::Invalid(format!("the stored key of {group} is bad")))?;
            self.catalog.insert_group_key(key);
        }
        Ok(())
    }
}
