//! The difference between two drafts: for the store, and for people.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    sync::Arc,
};

use mcx_store::{AccountChange, Change, Document, DocumentKey, OAuthClient};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::{Draft, Edited};
use crate::{Error, Faults, xml::indented};

/// What was changed, or would be.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = ImportOutcome)]
pub struct Outcome {
    /// Users first, then groups, OAuth clients and documents.
    pub changes: Vec<Changed>,
    /// What was assumed in reading the file.
    pub notes: Vec<String>,
}

/// One user, group, OAuth client or document that changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Changed {
    /// What becomes of it.
    pub action: Action,
    /// `user`, `group`, `OAuth client` or `document`.
    pub kind: String,
    /// Its login name, ID or name.
    pub name: String,
    /// The fields that a change touches. Their values are left out: some are secret.
    pub fields: Vec<String>,
}

/// What becomes of something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ProvisioningAction)]
pub enum Action {
    /// It is new.
    Create,
    /// It gets other values.
    Change,
    /// It goes.
    Delete,
}

/// What makes one draft of another.
#[derive(Default)]
pub(crate) struct Plan {
    pub(crate) accounts: Vec<AccountChange>,
    pub(crate) documents: Vec<Change>,
    pub(crate) outcome: Outcome,
}

impl Plan {
    pub(crate) fn between(before: &Draft, after: &Draft) -> Result<Self, Error> {
        let mut plan = Self::default();
        plan.add_users(before, after);
        for (id, old, new) in pairs(&before.groups, &after.groups) {
            let shown = |draft: &Draft, group: &Edited<_>| json!(draft.group(&group.view));
            plan.note(
                "group",
                id.as_str(),
                old.map(|old| shown(before, old)),
                new.map(|new| shown(after, new)),
            );
        }
        for (id, old, new) in
            pairs(&before.clients, &after.clients).filter(|(_, old, new)| old != new)
        {
            let shown = |uris| json!({ "redirect_uris": uris });
            plan.note("OAuth client", id, old.map(shown), new.map(shown));
            plan.accounts.push(match new {
                Some(uris) => AccountChange::PutClient(OAuthClient {
                    client_id: id.clone(),
                    redirect_uris: uris.clone(),
                }),
                None => AccountChange::DeleteClient(id.clone()),
            });
        }
        plan.add_documents(before, after)?;
        Ok(plan)
    }

    fn add_users(&mut self, before: &Draft, after: &Draft) {
        for (name, old, new) in pairs(&before.accounts, &after.accounts) {
            let mut ids = new.iter().flat_map(|account| &account.user.ids);
            if old == new && ids.all(|(&own, id)| before.profile(own, id) == after.profile(own, id))
            {
                continue;
            }
            let shown = |draft: &Draft, account| json!(draft.user_alone(account));
            self.note(
                "user",
                name,
                old.map(|old| shown(before, old)),
                new.map(|new| shown(after, new)),
            );
            self.accounts.extend(match new {
                _ if old == new => None,
                Some(account) => Some(AccountChange::Put(account.clone())),
                None => Some(AccountChange::Delete(name.clone())),
            });
        }
    }

    fn add_documents(&mut self, before: &Draft, after: &Draft) -> Result<(), Error> {
        fn source<T>(edited: Option<&Edited<T>>) -> Option<&Arc<Document>> {
            edited?.source.as_ref()
        }
        let mut faults = Faults::default();
        for ((service, user, index), old, new) in pairs(&before.profiles, &after.profiles) {
            match new.map(|new| new.document()) {
                Some(Ok(document)) => self.put(source(old), source(new), document),
                Some(Err(cause)) => faults.add(None, cause),
                None => {
                    let key = DocumentKey::UserProfile(*service, user.clone(), *index);
                    self.documents.push(Change::Delete(key));
                }
            }
        }
        for (id, old, new) in pairs(&before.groups, &after.groups) {
            match new.map(|new| new.document()) {
                Some(Ok(mut document)) => {
                    let home = after.homes.get(id);
                    if document.home() != home {
                        document = Arc::unwrap_or_clone(document)
                            .with_home(home.cloned())
                            .into();
                    }
                    self.put(source(old), source(new), document);
                }
                Some(Err(cause)) => faults.add(None, cause),
                None => self
                    .documents
                    .push(Change::Delete(DocumentKey::Group(id.clone()))),
            }
        }
        for (key, document) in &after.configs {
            self.put(before.configs.get(key), Some(document), document.clone());
        }
        faults.into_result()
    }

    /// `source` is what `new` was made of. Where that is not the stored document, XML was given.
    fn put(
        &mut self,
        old: Option<&Arc<Document>>,
        source: Option<&Arc<Document>>,
        new: Arc<Document>,
    ) {
        let is_given = source.is_some_and(|source| {
            source.key() == new.key() && old.is_none_or(|old| !Arc::ptr_eq(old, source))
        });
        let is_same = |old: &Arc<Document>| {
            old.home() == new.home()
                && (old.etag() == new.etag()
                    || is_given && indented(old.root()) == indented(new.root()))
        };
        if old.is_some_and(is_same) {
            return;
        }
        if is_given || self.outcome.changes.is_empty() {
            self.outcome.changes.push(Changed {
                action: if old.is_some() {
                    Action::Change
                } else {
                    Action::Create
                },
                kind: "document".to_owned(),
                name: new.key().to_string(),
                fields: Vec::new(),
            });
        }
        self.documents.push(Change::Put(Arc::unwrap_or_clone(new)));
    }

    fn note(&mut self, kind: &str, name: &str, old: Option<Value>, new: Option<Value>) {
        let (action, fields) = match (old, new) {
            (old, new) if old == new => return,
            (Some(old), Some(new)) => {
                let keys = [&old, &new]
                    .into_iter()
                    .filter_map(Value::as_object)
                    .flat_map(|all| all.keys());
                let keys = BTreeSet::from_iter(keys.filter(|key| old[key] != new[key]).cloned());
                (Action::Change, Vec::from_iter(keys))
            }
            (None, _) => (Action::Create, Vec::new()),
            (_, None) => (Action::Delete, Vec::new()),
        };
        self.outcome.changes.push(Changed {
            action,
            kind: kind.to_owned(),
            name: name.to_owned(),
            fields,
        });
    }
}

/// `create user ann`, or `change group sip:…: members, type`.
impl fmt::Display for Changed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let action = match self.action {
            Action::Create => "create",
            Action::Change => "change",
            Action::Delete => "delete",
        };
        write!(f, "{action} {} {}", self.kind, self.name)?;
        match self.fields.is_empty() {
            true => Ok(()),
            false => write!(f, ": {}", self.fields.join(", ")),
        }
    }
}

/// Each key of either map, with what both have for it.
fn pairs<'a, K: Ord, V>(
    before: &'a BTreeMap<K, V>,
    after: &'a BTreeMap<K, V>,
) -> impl Iterator<Item = (&'a K, Option<&'a V>, Option<&'a V>)> {
    let gone = before.iter().filter(|(key, _)| !after.contains_key(key));
    let gone = gone.map(|(key, old)| (key, Some(old), None));
    gone.chain(
        after
            .iter()
            .map(|(key, new)| (key, before.get(key), Some(new))),
    )
}
