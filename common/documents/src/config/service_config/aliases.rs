//! The functional aliases of a service.

use std::num::NonZeroUsize;

use mcx_types::{Service, UserId};

use super::{ServiceConfig, vocabulary};
use crate::{
    config::{Invalid, vocabulary::Reader},
    xml::Element,
};

const LIST: &str = "functional-alias-list";
const ENTRY: &str = "functional-alias-entry";
const ID: &str = "functional-alias";
const ACTIVATIONS: &str = "max-simultaneous-activations";
const TAKEOVER: &str = "allow-takeover";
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
    /// `<mcptt-user-list>` or `<mcdata-user-list>`: who may activate it.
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
        vocabulary(self.service).unless_empty(LIST, aliases.map(|one| one.to_element(self.service)))
    }
}

impl AliasConfig {
    pub(super) fn parse_list(
        service: Service,
        extensions: &Reader<'_>,
    ) -> Result<Vec<Self>, Invalid> {
        let entries = extensions.at(LIST).at(ENTRY).all();
        entries
            .into_iter()
            .map(|entry| Self::parse(service, entry))
            .collect()
    }

    fn parse(service: Service, entry: &Element) -> Result<Self, Invalid> {
        let entry = Reader::within(entry);
        let activations: Option<NonZeroUsize> = entry.value(ACTIVATIONS)?;
        Ok(Self {
            id: entry.value(ID)?.ok_or(Invalid::Missing(ID))?,
            max_activations: activations.ok_or(Invalid::Missing(ACTIVATIONS))?.get(),
            allow_takeover: entry.boolean(TAKEOVER, false)?,
            users: entry.at(&user_list(service)).uris()?,
            priority: entry
                .value(PRIORITY)?
                .or(entry.at("anyExt").value(PRIORITY)?),
        })
    }

    fn to_element(&self, service: Service) -> Element {
        let (sc, list) = (vocabulary(service), user_list(service));
        let priority = match service {
            // It is mandatory there.
            Service::Mcdata => Some(sc.leaf(PRIORITY, self.priority.unwrap_or(1))),
            _ => sc.unless_empty("anyExt", sc.optional(PRIORITY, self.priority)),
        };
        sc.element(ENTRY)
            .with_child(sc.leaf(ID, &self.id))
            .with_child(sc.leaf(ACTIVATIONS, self.max_activations))
            .with_child(sc.leaf(TAKEOVER, self.allow_takeover))
            .with_child(
                sc.uris(&list, &self.users)
                    .unwrap_or_else(|| sc.element(&list)),
            )
            .with_children(priority)
    }
}

fn user_list(service: Service) -> String {
    format!("{}-user-list", service.name())
}
