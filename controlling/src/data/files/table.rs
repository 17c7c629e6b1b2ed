//! The distributions whose TDC2 runs.

use std::collections::{BTreeMap, HashMap};

use mcx_documents::mcdata::{
    Application, Bounded, ContentType, ExtendedId, ExtendedIdType, MessageKey, Payload,
    Termination, TerminationType,
};
use mcx_store::{
    Record,
    files::{Grant, split},
};
use mcx_types::{ClientId, GroupId, UserId};
use serde::{Deserialize, Serialize};

use crate::{
    data::sent::{Key, record_key},
    index::Index,
};

/// One FD request.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Distribution {
    pub(super) sender: UserId,
    pub(super) client: Option<ClientId>,
    pub(super) key: MessageKey,
    pub(super) group: Option<GroupId>,
    pub(super) url: String,
    pub(super) application_id: Option<u8>,
    pub(super) extended_id: Option<(ExtendedIdType, Vec<u8>)>,
    pub(super) recipients: BTreeMap<UserId, Progress>,
    /// When TDC2 expires, in Unix seconds.
    pub(super) until: u64,
    pub(super) intent: Option<Intent>,
}

impl Record for Distribution {
    const KIND: &'static str = "controlling/distribution";
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Progress {
    Offered,
    Rejected,
    Downloaded,
}

/// An authorised user's release, which has been announced to the sender.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Intent {
    pub(super) user: UserId,
    pub(super) client: Option<ClientId>,
    pub(super) reason: Option<String>,
    /// Whether the sender has asked for an extension.
    pub(super) is_contested: bool,
}

impl Distribution {
    pub(super) fn id(&self) -> Key {
        (self.sender.clone(), self.key)
    }

    pub(super) fn file(&self) -> &str {
        split(&self.url).map_or("", |(_, name)| name)
    }

    pub(super) fn grant_key(&self) -> String {
        Grant::key(self.file(), &record_key(&self.id()))
    }

    /// The intent of `user`, if a request for extension waits for that one's answer.
    pub(super) fn awaiting(&self, user: &UserId) -> Option<&Intent> {
        let intent = self.intent.as_ref();
        intent.filter(|one| one.is_contested && one.user == *user)
    }

    pub(super) fn application(&self) -> Application {
        let extended = self.extended_id.clone().and_then(|(kind, data)| {
            let data = Bounded::new(data).ok()?;
            Some(ExtendedId { kind, data })
        });
        Application {
            id: self.application_id,
            extended,
        }
    }

    /// TS 24.282 6.3.6.1 and 13.2.1.1.
    pub(super) fn termination(&self, kind: TerminationType) -> Termination {
        let url = Payload::new(ContentType::FileUrl, self.url.as_bytes());
        Termination {
            key: self.key,
            kind,
            application: self.application(),
            extension: None,
            release: None,
            payloads: url.into_iter().collect(),
        }
    }
}

#[derive(Default)]
pub(super) struct Table {
    by_sender: HashMap<UserId, HashMap<MessageKey, Distribution>>,
    by_file: Index<String, Key>,
}

impl Table {
    pub(super) fn get(&self, (sender, key): &Key) -> Option<&Distribution> {
        self.by_sender.get(sender)?.get(key)
    }

    pub(super) fn get_mut(&mut self, (sender, key): &Key) -> Option<&mut Distribution> {
        self.by_sender.get_mut(sender)?.get_mut(key)
    }

    pub(super) fn count_of(&self, sender: &UserId) -> usize {
        self.by_sender.get(sender).map_or(0, HashMap::len)
    }

    pub(super) fn of_file(&self, name: &str) -> Vec<Key> {
        self.by_file.get(&name.to_owned())
    }

    pub(super) fn insert(&mut self, distribution: Distribution) {
        let id = distribution.id();
        self.remove(&id);
        let file = distribution.file().to_owned();
        self.by_file.insert(file, id.clone());
        let own = self.by_sender.entry(id.0).or_default();
        own.insert(id.1, distribution);
    }

    pub(super) fn remove(&mut self, id: &Key) -> Option<Distribution> {
        let own = self.by_sender.get_mut(&id.0)?;
        let distribution = own.remove(&id.1)?;
        if own.is_empty() {
            self.by_sender.remove(&id.0);
        }
        self.by_file.remove(&distribution.file().to_owned(), id);
        Some(distribution)
    }
}
