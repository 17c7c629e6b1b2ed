//! A user's functional aliases, and the private calls that each may take part in.

use mcx_types::UserId;

use super::{UserProfile, admits, read_uri};
use crate::{
    config::{Invalid, vocabulary::Reader},
    xml::Element,
};

const LIST: &str = "FunctionalAliasList";
const CALLEES: &str = "ListOfAllowedFAsToCall";
const CALLERS: &str = "ListOfAllowedFAsToBeCalledFrom";

/// An `<entry>` of `<FunctionalAliasList>`. A list that is empty restricts nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FunctionalAlias {
    /// `<uri-entry>`
    pub id: UserId,
    /// `<ListOfAllowedFAsToCall>`
    pub callees: Vec<UserId>,
    /// `<ListOfAllowedFAsToBeCalledFrom>`
    pub callers: Vec<UserId>,
}

impl UserProfile {
    /// Whether `<FunctionalAliasList>` lets the user activate `alias` (TS 24.484 8.3.2.7).
    pub fn may_activate(&self, alias: &UserId) -> bool {
        self.alias_entry(alias).is_some()
    }

    /// Whether the user's alias `own` may call the alias `callee` (TS 24.379 11.1.1.3.1.1).
    pub fn alias_may_call(&self, own: &UserId, callee: &UserId) -> bool {
        self.alias_entry(own)
            .is_none_or(|alias| admits(&alias.callees, callee))
    }

    /// Whether the alias `caller` may call the user's alias `own` (TS 24.379 11.1.1.3.2).
    pub fn alias_may_be_called_by(&self, own: &UserId, caller: &UserId) -> bool {
        self.alias_entry(own)
            .is_none_or(|alias| admits(&alias.callers, caller))
    }

    fn alias_entry(&self, id: &UserId) -> Option<&FunctionalAlias> {
        self.functional_aliases.iter().find(|alias| alias.id == *id)
    }

    pub(super) fn functional_alias_list(&self) -> Option<Element> {
        let (up, aliases) = (
            self.vocabulary(),
            self.functional_aliases.iter().enumerate(),
        );
        let entries = aliases.map(|(n, alias)| {
            let lists = [
                self.list(CALLEES, &alias.callees),
                self.list(CALLERS, &alias.callers),
            ];
            self.entry("entry", n, alias.id.as_str())
                .with_children(up.unless_empty("anyExt", lists.into_iter().flatten()))
        });
        up.unless_empty(LIST, entries)
    }
}

impl FunctionalAlias {
    /// An entry that restricts no call.
    pub fn new(id: UserId) -> Self {
        Self {
            id,
            callees: Vec::new(),
            callers: Vec::new(),
        }
    }

    pub(super) fn parse_list(extensions: &Reader<'_>) -> Result<Vec<Self>, Invalid> {
        let entries = extensions.at(LIST).at("entry").all();
        entries.into_iter().map(Self::parse).collect()
    }

    fn parse(entry: &Element) -> Result<Self, Invalid> {
        let list = |local| Reader::within(entry).at("anyExt").at(local).uris();
        Ok(Self {
            id: read_uri(entry)?,
            callees: list(CALLEES)?,
            callers: list(CALLERS)?,
        })
    }
}
