//! One node's trace, with the user of each entry and the message of each refusal worked out.

use std::{
    cell::OnceCell,
    collections::HashMap,
    hash::{BuildHasherDefault, Hasher},
    mem,
    time::{Duration, SystemTime},
};

use mcx_inspect::{Kind, Row};
use mcx_store::Accounts;
use mcx_trace::{Direction, Entry, Key, Message, Protocol, Snapshot, Stored, Transport};

use super::{
    cursor::{EntryId, Tag},
    packet::with_body,
};

/// After such a silence, the same address and port may be another client's.
const IDLE: Duration = Duration::from_secs(600);
/// How many entries a refusal may come after its request.
const REACH: usize = 256;

pub(super) type ByKey<T> = HashMap<Key, T, BuildHasherDefault<Hashed>>;

/// A key is a hash already.
#[derive(Default)]
pub(super) struct Hashed(u64);

impl Hasher for Hashed {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = Stored::key(bytes);
    }

    fn write_u64(&mut self, key: u64) {
        self.0 = key;
    }
}

/// An entry that has a row.
pub(super) struct Item<'a> {
    pub(super) stored: &'a Stored,
    pub(super) kind: Kind,
    /// The key of its user's login name, or 0.
    pub(super) owner: Key,
    /// The ID of the entry that told its user.
    pub(super) since: u64,
    /// The message that a refusal or a finding concerns.
    pub(super) about: Option<&'a Stored>,
}

pub(in crate::api) struct View<'a> {
    pub(super) items: Vec<Item<'a>>,
    /// The [`Entry::Revealed`], by their `body`.
    pub(super) revealed: ByKey<&'a Stored>,
    logins: ByKey<String>,
    /// The indices of each connection's messages. These are in order of time, which the items as a whole are not.
    connections: OnceCell<ByKey<Vec<usize>>>,
}

/// A connection, or the messages of one Call-ID.
#[derive(Default)]
struct Thread {
    owner: Key,
    /// The index of its latest item.
    last: usize,
    /// The items that came before any user was known.
    waiting: Vec<usize>,
}

impl<'a> View<'a> {
    pub(in crate::api) fn new(snapshot: &'a Snapshot, accounts: &Accounts) -> Self {
        let entries = snapshot.entries();
        let mut view = Self {
            items: Vec::with_capacity(entries.len()),
            revealed: ByKey::default(),
            logins: ByKey::default(),
            connections: OnceCell::new(),
        };
        let (mut owners, mut threads) = (ByKey::default(), ByKey::default());
        for stored in entries {
            if matches!(stored.entry, Entry::Revealed { .. }) {
                view.revealed.insert(stored.body, stored);
            }
            let Some(kind) = Kind::of_entry(&stored.entry) else {
                continue;
            };
            let owner = match stored.user {
                0 => 0,
                user => match owners.get(&user) {
                    Some(owner) => *owner,
                    None => *owners.entry(user).or_insert(view.learn(stored, accounts)),
                },
            };
            let about = match kind {
                Kind::Refusal | Kind::Finding => view.request_of(stored, owner),
                _ => None,
            };
            let since = stored.id;
            view.items.push(Item {
                stored,
                kind,
                owner,
                since,
                about,
            });
            view.follow(about.unwrap_or(stored), &mut threads);
        }
        view
    }

    /// The login name of the user who had the connection of `message` at its time.
    pub(in crate::api) fn owner_of_connection(&self, message: &Message) -> Option<&str> {
        let connections = self.connections.get_or_init(|| {
            let mut connections = ByKey::<Vec<_>>::default();
            for (index, item) in self.items.iter().enumerate() {
                if item.stored.remote != 0 && matches!(item.stored.entry, Entry::Message(_)) {
                    connections
                        .entry(item.stored.remote)
                        .or_default()
                        .push(index);
                }
            }
            connections
        });
        let own = connections.get(&Stored::key(message.addresses?.1))?;
        let end = own.partition_point(|at| time(&self.items[*at].stored.entry) <= message.time);
        self.login(&self.items[*own[..end].last()?])
    }

    pub(super) fn login(&self, item: &Item<'_>) -> Option<&str> {
        self.logins.get(&item.owner).map(String::as_str)
    }

    /// Its row, in which a user has one name whatever identity the function knew. A protected
    /// body is summed up as it reads, if this node knows that.
    pub(super) fn row(&self, item: &Item<'_>, node: Tag) -> Option<Row> {
        let id = EntryId {
            node,
            id: item.stored.id,
        }
        .to_string();
        let mut entry = item.stored.entry.clone();
        let login = self.login(item).map(str::to_owned);
        match (&mut entry, login) {
            (Entry::Message(message), login @ Some(_)) => message.user = login,
            (Entry::Note(note), login @ Some(_)) => note.user = login,
            (Entry::Refusal { peer, .. }, Some(login)) => *peer = login,
            _ => {}
        }
        if let Entry::Message(message) = &mut entry
            && let Some(Entry::Revealed {
                content_type, body, ..
            }) = self.revealed.get(&item.stored.body).map(|one| &one.entry)
        {
            message.plain = with_body(&message.bytes, Some(content_type), body).map(Into::into);
        }
        Row::of_entry(id, &entry)
    }

    fn learn(&mut self, stored: &Stored, accounts: &Accounts) -> Key {
        let Some(user) = stored
            .entry
            .labels()
            .0
            .and_then(|one| accounts.owner_of(one))
        else {
            return 0;
        };
        let owner = Stored::key(user.username.as_str());
        self.logins.insert(owner, user.username.clone());
        owner
    }

    /// The latest message that a function received in the same call, else from the same peer.
    fn request_of(&self, stored: &Stored, owner: Key) -> Option<&'a Stored> {
        let fits = |item: &&Item<'a>| {
            let is_same = match (stored.call, stored.remote) {
                (0, 0) => item.stored.user == stored.user || owner != 0 && item.owner == owner,
                (0, remote) => item.stored.remote == remote,
                (call, _) => item.stored.call == call,
            };
            is_same
                && matches!(&item.stored.entry, Entry::Message(message)
                    if message.direction == Direction::In || message.transport == Transport::InProcess)
        };
        Some(self.items.iter().rev().take(REACH).find(fits)?.stored)
    }

    /// Lets the newest item and the threads of its message tell each other their user.
    fn follow(&mut self, stored: &Stored, threads: &mut ByKey<Thread>) {
        let Entry::Message(message) = &stored.entry else {
            return;
        };
        // A media label is shared by the users of a call, and a neighbour's connection by all.
        if stored.call != 0 && matches!(message.protocol, Protocol::Sip) {
            self.join(threads.entry(stored.call).or_default(), false);
        }
        if stored.remote != 0 && message.neighbour.is_none() {
            self.join(threads.entry(stored.remote).or_default(), true);
        }
    }

    fn join(&mut self, thread: &mut Thread, can_expire: bool) {
        let index = self.items.len() - 1;
        let (earlier, item) = self.items.split_at_mut(index);
        let (item, last) = (&mut item[0], mem::replace(&mut thread.last, index));
        if item.owner == thread.owner && item.owner != 0 {
            return;
        }
        // A refusal or a finding counts as the message that it concerns.
        let passed = |one: &Item<'_>| time(&one.about.unwrap_or(one.stored).entry);
        let silence = |last: &Item<'_>| passed(item).duration_since(passed(last));
        if can_expire
            && earlier
                .get(last)
                .is_some_and(|last| silence(last).is_ok_and(|gap| gap > IDLE))
        {
            (thread.owner, thread.waiting) = (0, Vec::new());
        }
        match (item.owner, thread.owner) {
            (0, 0) => thread.waiting.push(index),
            (0, owner) => item.owner = owner,
            (owner, _) => {
                thread.owner = owner;
                for waiting in mem::take(&mut thread.waiting) {
                    if let Some(one) = earlier.get_mut(waiting).filter(|one| one.owner == 0) {
                        (one.owner, one.since) = (owner, item.stored.id);
                    }
                }
            }
        }
    }
}

pub(super) fn time(entry: &Entry) -> SystemTime {
    match entry {
        Entry::Message(message) => message.time,
        Entry::Note(note) => note.time,
        Entry::Refusal { time, .. }
        | Entry::Revealed { time, .. }
        | Entry::Link { time, .. }
        | Entry::Call { time, .. } => *time,
    }
}
