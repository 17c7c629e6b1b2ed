//! A copy of the lab that changes are tried on, before any of them is stored.

mod clients;
mod contacts;
mod credentials;
mod documents;
mod group_services;
mod group_settings;
mod groups;
mod members;
mod plan;
mod profiles;
mod users;
mod views;

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    ops::RangeInclusive,
    sync::Arc,
};

use mcx_documents::config::{Group, UserProfile};
use mcx_store::{Account, Document, DocumentKey, Home, Store};
use mcx_types::{GroupId, Service, UserId};

pub(crate) use self::plan::Plan;
pub use self::plan::{Action, Changed, Outcome};
use crate::{
    Defaults,
    error::{Flaw, quoted},
};

const MAX_TEXT_BYTES: usize = 255;

type ProfileKey = (Service, UserId, u8);

/// Its parts are shared with the store's caches until they are changed.
#[derive(Clone)]
pub(crate) struct Draft {
    pub(crate) defaults: Arc<Defaults>,
    /// By login name.
    pub(crate) accounts: BTreeMap<String, Account>,
    /// Login names by every identity.
    owners: HashMap<String, String>,
    /// The service IDs of the users that this draft has deleted.
    deleted: HashSet<UserId>,
    /// Redirect URIs by `client_id`.
    pub(crate) clients: BTreeMap<String, Vec<String>>,
    /// By service, user and index.
    pub(crate) profiles: BTreeMap<ProfileKey, Edited<UserProfile>>,
    pub(crate) groups: BTreeMap<GroupId, Edited<Group>>,
    homes: BTreeMap<GroupId, Home>,
    /// The UE and service configurations.
    pub(crate) configs: BTreeMap<DocumentKey, Arc<Document>>,
}

/// A document, and what its view is to become.
#[derive(Clone)]
pub(crate) struct Edited<T> {
    /// A new one has none.
    pub(crate) source: Option<Arc<Document>>,
    pub(crate) view: Arc<T>,
}

impl<T: Clone> Edited<T> {
    fn new(view: T) -> Self {
        Self {
            source: None,
            view: view.into(),
        }
    }

    fn edit(&mut self) -> &mut T {
        Arc::make_mut(&mut self.view)
    }
}

impl Draft {
    pub(crate) fn empty(defaults: Arc<Defaults>) -> Self {
        Self {
            defaults,
            accounts: BTreeMap::new(),
            owners: HashMap::new(),
            deleted: HashSet::new(),
            clients: BTreeMap::new(),
            profiles: BTreeMap::new(),
            groups: BTreeMap::new(),
            homes: BTreeMap::new(),
            configs: BTreeMap::new(),
        }
    }

    pub(crate) fn of(store: &Store, defaults: Arc<Defaults>) -> Self {
        let (mut draft, accounts) = (Self::empty(defaults), store.accounts());
        for user in accounts.users() {
            if let Some(account) = accounts.account(&user.username) {
                draft.insert_account(account);
            }
        }
        let clients = accounts.oauth_client_ids().into_iter();
        for client in clients.filter_map(|id| accounts.oauth_client(&id)) {
            draft
                .clients
                .insert(client.client_id.clone(), client.redirect_uris.clone());
        }
        for document in store.catalog().documents() {
            draft.insert_document(document);
        }
        draft
    }

    /// The account that has `identity`.
    pub(crate) fn account_of(&self, identity: &str) -> Option<&Account> {
        let by_uri = || self.owners.get(UserId::parse(identity).ok()?.as_str());
        self.accounts
            .get(self.owners.get(identity).or_else(by_uri)?)
    }

    fn insert_account(&mut self, account: Account) {
        let username = account.user.username.clone();
        self.remove_account(&username);
        let identities = account.identities().into_iter();
        self.owners
            .extend(identities.map(|identity| (identity, username.clone())));
        self.accounts.insert(username, account);
    }

    fn remove_account(&mut self, username: &str) -> Option<Account> {
        let account = self.accounts.remove(username)?;
        for identity in account.identities() {
            self.owners.remove(&identity);
        }
        Some(account)
    }

    fn insert_document(&mut self, document: Arc<Document>) {
        let source = Some(document.clone());
        if let Some(view) = document.user_profile().cloned() {
            self.profiles.insert(
                (view.service, view.user.clone(), view.index),
                Edited { source, view },
            );
        } else if let Some(view) = document.group().cloned() {
            self.homes
                .extend(document.home().map(|home| (view.id.clone(), home.clone())));
            self.groups.insert(view.id.clone(), Edited { source, view });
        } else {
            self.configs.insert(document.key().clone(), document);
        }
    }

    /// The profile that the functions go by: the pre-selected one, or else the first.
    fn profile(&self, service: Service, user: &UserId) -> Option<&Arc<UserProfile>> {
        let all = self.profiles.range(indexes(service, user));
        all.map(|(_, one)| &one.view)
            .min_by_key(|view| !view.pre_selected)
    }

    fn profile_of(&self, account: &Account, service: Service) -> Option<&Arc<UserProfile>> {
        self.profile(service, account.user.ids.get(&service)?)
    }

    fn profiles_mut(
        &mut self,
        service: Service,
        user: &UserId,
    ) -> impl Iterator<Item = &mut Edited<UserProfile>> {
        let all = self.profiles.range_mut(indexes(service, user));
        all.map(|(_, profile)| profile)
    }

    /// The ID in `service` of the user who has `identity`.
    fn id_of(&self, identity: &str, service: Service) -> Option<&UserId> {
        self.account_of(identity)?.user.ids.get(&service)
    }

    /// The account whose ID in `service` is `user`.
    fn holder(&self, service: Service, user: &UserId) -> Option<&Account> {
        let account = self.account_of(user.as_str());
        account.filter(|account| account.user.ids.get(&service) == Some(user))
    }

    /// What has `uri` as its ID, other than a user.
    fn other_holder(&self, uri: &str) -> Option<&'static str> {
        if uri.parse().is_ok_and(|id| self.groups.contains_key(&id)) {
            return Some("a group");
        }
        let id = uri.parse().ok()?;
        let mut configs = self.configs.values().filter_map(|one| one.service_config());
        let is_alias = configs.any(|config| config.functional_alias(&id).is_some());
        is_alias.then_some("a functional alias")
    }
}

/// The keys of all the profiles that `user` can have.
fn indexes(service: Service, user: &UserId) -> RangeInclusive<ProfileKey> {
    (service, user.clone(), 0)..=(service, user.clone(), u8::MAX)
}

/// Text that a form, a document and a cell all keep as it is. The cause does not quote it: it may be a password.
fn check_text(field: &'static str, text: &str) -> Result<(), Flaw> {
    let cause = match text {
        "" => "it is empty",
        _ if text.len() > MAX_TEXT_BYTES => "it is longer than 255 octets",
        _ if text.contains(char::is_control) => "it has a line break or another control character",
        _ if text.trim() != text => "it begins or ends with a space",
        _ => return Ok(()),
    };
    Err(Flaw::new(field, cause))
}

fn positive(field: &'static str, count: usize) -> Result<usize, Flaw> {
    match count {
        0 => Err(Flaw::new(field, "it is at least 1")),
        _ => Ok(count),
    }
}

/// A SIP or tel URI.
fn uri<T: std::str::FromStr + ToString>(field: &'static str, text: &str) -> Result<T, Flaw> {
    let is_usable = |id: &T| {
        let id = id.to_string();
        let parts = id
            .split_once(':')
            .map(|(scheme, rest)| (scheme, rest.split_once('@')));
        let has_form = match parts {
            Some(("sip" | "sips", Some((user, host)))) => !user.is_empty() && !host.is_empty(),
            Some(("tel", None)) => true,
            _ => false,
        };
        // A Connect message has one octet for the length of an ID (TS 24.380 8.3.3.5).
        has_form && id.is_ascii() && id.len() <= MAX_TEXT_BYTES
    };
    text.parse().ok().filter(is_usable).ok_or_else(|| {
        let cause = format!(
            "{} is no URI like sip:NAME@DOMAIN, of at most 255 ASCII characters",
            quoted(text)
        );
        Flaw::new(field, cause)
    })
}
