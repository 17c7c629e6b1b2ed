//! The names of the lab's users, groups and functional aliases.

use std::str::FromStr;

use mcx_types::InvalidIdentity;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

use super::{ALIASES, GROUPS, USERS};

/// A user, group or functional alias of the lab. It is written as in pixit.toml: `A`, or `multi_talker`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Label {
    kind: &'static str,
    key: &'static str,
}

impl Label {
    pub(super) const fn user(key: &'static str) -> Self {
        Self { kind: "User", key }
    }

    pub(super) const fn group(key: &'static str) -> Self {
        Self { kind: "Group", key }
    }

    pub(super) const fn alias(key: &'static str) -> Self {
        Self { kind: "Alias", key }
    }

    /// Every functional alias.
    pub fn aliases() -> [Self; ALIASES.len()] {
        ALIASES.map(|row| row.label)
    }

    /// Every user.
    pub fn users() -> [Self; USERS.len()] {
        USERS.map(|row| row.label)
    }

    /// Every MCPTT group.
    pub fn groups() -> [Self; GROUPS.len()] {
        GROUPS.map(|row| row.label)
    }

    /// `user-a`, or `group-multi-talker`.
    pub fn name(self) -> String {
        self.display_name().replace(' ', "-").to_lowercase()
    }

    /// `sip:user-a@DOMAIN`.
    pub fn id<T: FromStr>(self, domain: &str) -> Result<T, T::Err> {
        format!("sip:{}@{domain}", self.name()).parse()
    }

    /// `User A`, or `Group multi talker`.
    pub(super) fn display_name(self) -> String {
        format!("{} {}", self.kind, self.key.replace('_', " "))
    }

    pub(super) fn is_among(self, keys: &[&str]) -> bool {
        keys.contains(&self.key)
    }
}

impl Serialize for Label {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(self.key)
    }
}

/// Only users are read, for the `[users.A]` tables of the configuration file.
impl<'de> Deserialize<'de> for Label {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let key = String::deserialize(from)?;
        let users = Self::users();
        users
            .into_iter()
            .find(|user| user.key == key)
            .ok_or_else(|| {
                let known = users.map(|user| format!("`{}`", user.key)).join(", ");
                D::Error::custom(format!("unknown user `{key}`, expected one of {known}"))
            })
    }
}

pub(super) fn ids<T: FromStr<Err = InvalidIdentity>, const N: usize>(
    labels: [Label; N],
    domain: &str,
) -> Result<[T; N], InvalidIdentity> {
    let ids = labels.into_iter().map(|label| label.id(domain));
    let ids = ids.collect::<Result<Vec<_>, _>>()?.try_into().ok();
    Ok(ids.expect("each label gave one ID"))
}
