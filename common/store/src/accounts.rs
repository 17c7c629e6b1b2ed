//! The cache that serves users, subscribers and OAuth clients without waiting.

use std::{collections::HashMap, sync::Arc};

use mcx_types::{Service, UserId};
use parking_lot::RwLock;

use crate::{
    Account, AccountChange, ClearSecrets, Follower, OAuthClient, Subscriber, User,
    follower::Followers,
};

/// The accounts in the store, as of its last write. Clones share one cache.
#[derive(Clone, Default)]
pub struct Accounts(Arc<RwLock<Tables>>, Arc<Followers<()>>);

#[derive(Default)]
struct Tables {
    users: HashMap<String, Arc<User>>,
    users_by_id: HashMap<(Service, UserId), Arc<User>>,
    subscribers: HashMap<String, Arc<Subscriber>>,
    subscribers_by_impu: HashMap<UserId, Arc<Subscriber>>,
    clients: HashMap<String, Arc<OAuthClient>>,
    /// By login name.
    links: HashMap<String, Link>,
    /// Login names by IMPI.
    owners: HashMap<String, String>,
    revision: u64,
}

/// What an account has beyond its user.
#[derive(Default)]
pub(crate) struct Link {
    pub(crate) impi: Option<String>,
    pub(crate) clear: ClearSecrets,
}

impl Accounts {
    /// A cache with no database behind it, for logic that runs in virtual time.
    pub fn fixed(
        users: impl IntoIterator<Item = User>,
        subscribers: impl IntoIterator<Item = Subscriber>,
    ) -> Self {
        let accounts = Self::default();
        for user in users {
            accounts.insert_user(user);
        }
        for subscriber in subscribers {
            accounts.insert_subscriber(subscriber);
        }
        accounts
    }

    /// The user who logs in as `username`, enabled or not.
    pub fn user(&self, username: &str) -> Option<Arc<User>> {
        self.0.read().users.get(username).cloned()
    }

    /// The user whose ID in `service` is `id`, enabled or not.
    pub fn user_by_id(&self, service: Service, id: &UserId) -> Option<Arc<User>> {
        let key = (service, id.clone());
        self.0.read().users_by_id.get(&key).cloned()
    }

    /// Every user's IDs in all services.
    pub fn user_ids(&self) -> Vec<UserId> {
        self.0
            .read()
            .users_by_id
            .keys()
            .map(|(_, id)| id.clone())
            .collect()
    }

    /// The subscriber with this private user identity.
    pub fn subscriber(&self, impi: &str) -> Option<Arc<Subscriber>> {
        self.0.read().subscribers.get(impi).cloned()
    }

    /// The subscriber who owns this public user identity.
    pub fn subscriber_by_impu(&self, impu: &UserId) -> Option<Arc<Subscriber>> {
        self.0.read().subscribers_by_impu.get(impu).cloned()
    }

    /// The OAuth client with this `client_id`.
    pub fn oauth_client(&self, client_id: &str) -> Option<Arc<OAuthClient>> {
        self.0.read().clients.get(client_id).cloned()
    }

    /// The `client_id` of every OAuth client.
    pub fn oauth_client_ids(&self) -> Vec<String> {
        self.0.read().clients.keys().cloned().collect()
    }

    /// Every user, in the order of their login names.
    pub fn users(&self) -> Vec<Arc<User>> {
        let mut users = Vec::from_iter(self.0.read().users.values().cloned());
        users.sort_unstable_by(|one, other| one.username.cmp(&other.username));
        users
    }

    /// The user who logs in as `username`, with its subscription and secrets.
    pub fn account(&self, username: &str) -> Option<Account> {
        let tables = self.0.read();
        let link = tables.links.get(username);
        let impi = link.and_then(|link| link.impi.as_ref());
        Some(Account {
            user: tables.users.get(username)?.clone(),
            subscriber: impi.and_then(|impi| tables.subscribers.get(impi)).cloned(),
            clear: link.map(|link| link.clear.clone()).unwrap_or_default(),
        })
    }

    /// The login name, the service IDs, the IMPI and the IMPUs of `username`.
    pub fn identities(&self, username: &str) -> Vec<String> {
        let account = self.account(username);
        account.map_or_else(Vec::new, |account| account.identities())
    }

    /// The user who has `identity`: a login name, a service ID, an IMPI or an IMPU. A URI may be
    /// written as in a SIP header, with a display name, angle brackets and parameters.
    pub fn owner_of(&self, identity: &str) -> Option<Arc<User>> {
        let (tables, identity) = (self.0.read(), identity.trim());
        let by_name = tables.users.get(identity);
        let by_uri = || {
            let inner = identity.rsplit_once('<').map_or(identity, |(_, uri)| uri);
            let uri = inner.split('>').next()?;
            let host = uri.find('@').unwrap_or(0);
            let end = uri[host..]
                .find([';', '?'])
                .map_or(uri.len(), |at| host + at);
            tables.by_uri(uri).or_else(|| tables.by_uri(&uri[..end]))
        };
        let user = by_name.or_else(|| tables.by_impi(identity));
        user.or_else(by_uri).cloned()
    }

    /// Rings when any account or OAuth client has changed.
    pub fn follow(&self) -> Follower<()> {
        self.1.add()
    }

    /// Changes the cache alone, all at once. Behind a store, use [`crate::Turn::commit_with`].
    pub fn apply(&self, changes: Vec<AccountChange>) {
        self.change(|tables| {
            // One may take over what another of them gives up.
            for change in &changes {
                match change {
                    AccountChange::Put(account) => tables.remove(&account.user.username),
                    AccountChange::Delete(username) => tables.remove(username),
                    AccountChange::PutClient(_) | AccountChange::DeleteClient(_) => {}
                }
            }
            for change in changes {
                match change {
                    AccountChange::Put(account) => tables.put(account),
                    AccountChange::Delete(_) => {}
                    AccountChange::PutClient(client) => {
                        let id = client.client_id.clone();
                        tables.clients.insert(id, client.into());
                    }
                    AccountChange::DeleteClient(id) => drop(tables.clients.remove(&id)),
                }
            }
        });
    }

    pub(crate) fn revision(&self) -> u64 {
        self.0.read().revision
    }

    pub(crate) fn replace_with(&self, other: &Self) {
        self.change(|tables| {
            let mut other = other.0.write();
            other.revision = tables.revision;
            std::mem::swap(tables, &mut other);
        });
    }

    pub(crate) fn insert_user(&self, user: User) {
        self.change(|tables| tables.put_user(user.into()));
    }

    pub(crate) fn insert_subscriber(&self, subscriber: Subscriber) {
        self.change(|tables| tables.put_subscriber(subscriber.into()));
    }

    pub(crate) fn insert_link(&self, username: String, link: Link) {
        self.change(|tables| tables.put_link(username, link));
    }

    fn change(&self, change: impl FnOnce(&mut Tables)) {
        let mut tables = self.0.write();
        change(&mut tables);
        tables.revision += 1;
        drop(tables);
        self.1.tell(&[()]);
    }
}

impl Tables {
    fn by_impi(&self, impi: &str) -> Option<&Arc<User>> {
        self.users.get(self.owners.get(impi)?)
    }

    fn by_uri(&self, uri: &str) -> Option<&Arc<User>> {
        let id = UserId::parse(uri).ok()?;
        let in_service = |service| self.users_by_id.get(&(service, id.clone()));
        let user = Service::ALL.into_iter().find_map(in_service);
        user.or_else(|| self.by_impi(&self.subscribers_by_impu.get(&id)?.impi))
    }

    fn put(&mut self, account: Account) {
        let link = Link {
            impi: account.subscriber.as_ref().map(|one| one.impi.clone()),
            clear: account.clear,
        };
        self.put_link(account.user.username.clone(), link);
        self.put_user(account.user);
        if let Some(subscriber) = account.subscriber {
            self.put_subscriber(subscriber);
        }
    }

    fn put_link(&mut self, username: String, link: Link) {
        if let Some(impi) = &link.impi {
            self.owners.insert(impi.clone(), username.clone());
        }
        self.links.insert(username, link);
    }

    fn put_user(&mut self, user: Arc<User>) {
        self.remove_user(&user.username);
        for (service, id) in &user.ids {
            let key = (*service, id.clone());
            self.users_by_id.insert(key, user.clone());
        }
        self.users.insert(user.username.clone(), user);
    }

    fn put_subscriber(&mut self, new: Arc<Subscriber>) {
        self.remove_subscriber(&new.impi);
        for impu in &new.impus {
            self.subscribers_by_impu.insert(impu.clone(), new.clone());
        }
        self.subscribers.insert(new.impi.clone(), new);
    }

    fn remove(&mut self, username: &str) {
        self.remove_user(username);
        if let Some(impi) = self.links.remove(username).and_then(|link| link.impi) {
            self.owners.remove(&impi);
            self.remove_subscriber(&impi);
        }
    }

    fn remove_user(&mut self, username: &str) {
        for (service, id) in self.users.remove(username).iter().flat_map(|old| &old.ids) {
            self.users_by_id.remove(&(*service, id.clone()));
        }
    }

    fn remove_subscriber(&mut self, impi: &str) {
        for impu in self
            .subscribers
            .remove(impi)
            .iter()
            .flat_map(|old| &old.impus)
        {
            self.subscribers_by_impu.remove(impu);
        }
    }
}
