//! The files that a user has neither accepted nor rejected, and their list (TS 24.282 10.2.4.3.2
//! steps 4 and 5, 11.3.3).

use std::time::{Duration, Instant, SystemTime};

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::{
    info::{Field, Info},
    mcdata::{Bounded, DeferredResponse, FdSignalling, Item, Message, MessageKey, Metadata},
};
use mcx_signalling::{
    data::{Bounds, Shelf},
    info_part, signalling_part,
};
use mcx_store::Record;
use mcx_types::{Deviations, Facility, GroupId, UserId};
use serde::{Deserialize, Serialize};

use super::{Id, Key, SERVICE, record_key};
use crate::{Participating, clients::Binding, records::clock::system_time};

const BOUNDS: Bounds = Bounds {
    per_user: 64,
    // The list has each file twice, and must fit in a MESSAGE.
    bytes_per_user: 28 << 10,
    bytes: 32 << 20,
};
/// What a URL and a sender's ID usually add to a file's signalling, at most.
const ADDED: usize = 256;
/// The most signalling that is listed of one file, so that it cannot push many others out.
const MAX_LISTED: usize = 2 << 10;

#[derive(Serialize, Deserialize)]
struct File {
    user: UserId,
    sender: UserId,
    key: MessageKey,
    group: Option<GroupId>,
    /// Its FD SIGNALLING PAYLOAD, in base64.
    signalling: String,
    since_ms: u64,
    until_ms: u64,
}

impl Record for File {
    const KIND: &'static str = "participating/deferred-file";
}

pub(super) struct Files(Shelf<Id, File>);

impl Default for Files {
    fn default() -> Self {
        Self(Shelf::new(BOUNDS).shared_by(|(sender, _)| sender))
    }
}

impl Participating {
    /// It is kept while it is available, in case the news of its end is lost.
    pub(super) fn keep_file(
        &mut self,
        now: Instant,
        key: Key,
        group: Option<GroupId>,
        fd: &FdSignalling,
    ) {
        let asked = fd.metadata.as_ref();
        let lifetime = self.availability(asked.and_then(|own| Metadata::read(own).availability));
        // In the list, nothing else tells who sent it.
        let named = FdSignalling {
            sender: Some(key.1.0.clone()),
            ..fd.clone()
        };
        let Some(signalling) = abridged(named) else {
            return;
        };
        let (clock, (user, (sender, ids))) = (&self.keeping.clock, key.clone());
        let file = File {
            user,
            sender,
            key: ids,
            group,
            signalling: STANDARD.encode(signalling),
            since_ms: clock.unix_ms(now),
            until_ms: clock.unix_ms(now + lifetime),
        };
        if let Some(until) = system_time(file.until_ms) {
            let records = &self.context.records;
            records.put_until(&record_key(&key), &file, until);
            self.shelve_file(now, file);
        }
    }

    /// For how long a file is available whose sender has `asked` for this end, or for none.
    pub(super) fn availability(&self, asked: Option<SystemTime>) -> Duration {
        let config = self.context.catalog.service_config(SERVICE);
        let limits = config.map(|config| config.data).unwrap_or_default();
        limits.file_lifetime(asked, SystemTime::now())
    }

    /// Whether files whose signalling has these lengths fit a user's list, with none giving way.
    pub(super) fn list_has_room(
        &self,
        now: Instant,
        user: &UserId,
        coming: impl Iterator<Item = usize>,
    ) -> bool {
        let listed = self.data.files.0.of(now, user);
        let listed = listed.map(|(_, file)| file.signalling.len());
        BOUNDS.hold(listed.chain(coming.map(|length| length + ADDED)))
    }

    /// Takes a file off a user's list, if `is_meant` says so of its sender and its group.
    pub(super) fn forget_file(
        &mut self,
        now: Instant,
        user: &UserId,
        ids: MessageKey,
        is_meant: impl Fn(&UserId, Option<&GroupId>) -> bool,
    ) {
        let files = self.data.files.0.of(now, user);
        let files = files
            .filter(|(_, file)| file.key == ids && is_meant(&file.sender, file.group.as_ref()));
        for key in Vec::from_iter(files.map(|(id, _)| (user.clone(), id.clone()))) {
            self.data.files.0.remove(&key);
            self.context.records.delete::<File>(&record_key(&key));
        }
    }

    /// 11.3.3.2, in the form of every release at once. The files of groups come first, so that
    /// each group ID has the rank of its file.
    pub(super) fn list_deferred(&mut self, now: Instant, binding: &Binding) {
        let Some(client) = self.clients.get(binding) else {
            return;
        };
        let user = &client.user.id;
        let mut files = Vec::from_iter(self.data.files.0.of(now, user).map(|(_, file)| file));
        files.sort_by_key(|file| file.group.is_none());
        let (mut items, mut groups, mut deferred) = (Vec::new(), Vec::new(), Vec::new());
        for file in files {
            if let Ok(bytes) = STANDARD.decode(&file.signalling)
                && let Ok(Message::Fd(mut fd)) = Message::decode(&bytes, &mut Deviations::default())
                && let Some((url, contents)) = fd.payloads.pop().zip(Bounded::new(bytes).ok())
            {
                items.push(Item::Plain(url));
                groups.extend(file.group.clone());
                deferred.push(contents);
            }
        }
        let list = Message::DeferredResponse(DeferredResponse {
            items: Bounded::new(items).unwrap_or_default(),
            groups,
            deferred: Bounded::new(deferred).unwrap_or_default(),
        });
        let info = Info::new(SERVICE).with(Field::RequestUri, user);
        let (targets, parts) = (
            vec![client.target()],
            [info_part(&info), signalling_part(&list)],
        );
        self.deliver(now, Facility::Fd, targets, None, &parts, None);
    }

    pub(super) fn restore_files(&mut self, now: Instant) {
        let mut all = self.context.records.all::<File>();
        all.sort_by_key(|(_, file)| file.since_ms);
        for (_, file) in all {
            self.shelve_file(now, file);
        }
    }

    fn shelve_file(&mut self, now: Instant, file: File) {
        let key = (file.user.clone(), (file.sender.clone(), file.key));
        let (bytes, end) = (
            file.signalling.len(),
            self.keeping.clock.instant(file.until_ms),
        );
        for (gone, _) in self.data.files.0.insert(now, key, file, bytes, end) {
            self.context.records.delete::<File>(&record_key(&gone));
        }
    }
}

/// A file's signalling, without as much of what a download does not need as makes it fit the list.
fn abridged(mut fd: FdSignalling) -> Option<Vec<u8>> {
    let cuts: [fn(&mut FdSignalling); 3] = [
        |_| {},
        |fd| (fd.application_metadata, fd.location) = (None, None),
        |fd| (fd.metadata, fd.application.extended) = (None, None),
    ];
    cuts.into_iter().find_map(|cut| {
        cut(&mut fd);
        Some(Message::Fd(fd.clone()).encode()).filter(|bytes| bytes.len() <= MAX_LISTED)
    })
}
