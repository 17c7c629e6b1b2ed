//! The functional aliases of a service.

use std::num::NonZeroUsize;

use mcx_types::UserId;

use super::{SC, ServiceConfig};
use crate::{
    config::{Invalid, vocabulary::Reader},
    xml::Element,
};

const LIST: &str = "functional-alias-list";
const ENTRY: &str = "functional-alias-entry";
const ID: &str = "functional-alias";
const ACTIVATIONS: &str = "max-simultaneous-activations";
const TAKEOVER: &str = "allow-takeover";
const USERS: &str = "mcptt-user-list";
const PRIORITY: &str = "functional-alias-priority";

/// A `<functional-alias-entry>`: what TS 24.379 9A.2.2.3.3 asks before an activation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AliasConfig {
    /// `<functional-alias>`
    pub id: UserId,
    /// `<max-simultaneous-activations>`, at least 1.
    pub max_activations: usize,
    /// `<allow-takeover>`
    pub allow_takeover: bool,
    /// `<mcptt-user-list>`: who may activate it.
    pub users: Vec<UserId>,
    /// `<functional-alias-priority>`
    pub priority: Option<u32>,
}

impl ServiceConfig {
    /// The entry of the functional alias `id`, if the service has such an alias.
    pub fn functional_alias(&self, id: &UserId) -> Option<&AliasConfig> {
        self.functional_aliases.iter().find(|alias| alias.id == *id)
    }

    pub(super) fn functional_alias_list(&self) -> Option<Element> {
        let aliases = self.functional_aliases.iter();
        SC.unless_empty(LIST, aliases.map(AliasConfig::to_element))
    }
}

impl AliasConfig {
    pub(super) fn parse_list(extensions: &Reader<'_>) -> Result<Vec<Self>, Invalid> {
        let entries = extensions.at(LIST).at(ENTRY).all();
        entries.into_iter().map(Self::parse).collect()
    }

    fn parse(entry: &Element) -> Result<Self, Invalid> {
        let entry = SC.read(entry);
        let activations: Option<NonZeroUsize> = entry.value(ACTIVATIONS)?;
        Ok(Self {
            id: entry.value(ID)?.ok_or(Invalid::Missing(ID))?,
            max_activations: activations.ok_or(Invalid::Missing(ACTIVATIONS))?.get(),
            allow_takeover: entry.boolean(TAKEOVER, false)?,
            users: entry.at(USERS).uris()?,
            priority: entry.at("anyExt").value(PRIORITY)?,
        })
    }

    fn to_element(&self) -> Element {
        let users = SC.uris(USERS, &self.users);
        SC.element(ENTRY)
            .with_child(SC.leaf(ID, &self.id))
            .with_child(SC.leaf(ACTIVATIONS, self.max_activations))
            .with_child(SC.leaf(TAKEOVER, self.allow_takeover))
            .with_child(users.unwrap_or_else(|| SC.element(USERS)))
            .with_children(SC.unless_empty("anyExt", SC.optional(PRIORITY, self.priority)))
    }
}
