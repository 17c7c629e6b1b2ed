//! The files that the content server holds for users who were absent or deferred them (TS 24.282
//! 10.2.5.3.4). Each goes on its user's list, and an absent user also gets it as an FD request.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::{
    info::{Field, Info, RequestType},
    mcdata::{
        Bounded, ContentType, FdDisposition, FdSignalling, Message, MessageKey, Metadata, Payload,
    },
    sdp::Msrp,
};
use mcx_signalling::{data::MIKEY_TYPE, info_part, signalling_part};
use mcx_sip::{Part, Timers};
use mcx_store::{
    Record,
    files::{Deposit, Grant, Upload},
};
use mcx_types::{Deviations, Facility, GroupId, UserId};
use serde::{Deserialize, Serialize};

use super::{SERVICE, delivery::Waiter, dispositions::file_notification, served};
use crate::{Participating, clients::Served, records::clock::system_time};

/// The news that a file is stored and the end of its session take different ways to us.
const GRACE: Duration = Duration::from_secs(60);
/// A client first gets the response that signs it on.
const AFTER_SIGN_ON: Duration = Duration::from_millis(500);

/// What an INVITE offers a user.
pub(crate) struct Offered {
    pub(crate) user: UserId,
    pub(crate) sender: UserId,
    pub(crate) group: Option<GroupId>,
    pub(crate) signalling: FdSignalling,
    pub(crate) stream: Msrp,
}

/// Its key is the user and the file's name.
#[derive(Serialize, Deserialize)]
struct File {
    user: UserId,
    name: String,
    sender: UserId,
    key: MessageKey,
    group: Option<GroupId>,
    /// Its FD SIGNALLING PAYLOAD without a URL, in base64.
    signalling: String,
    /// The I_MESSAGE of its offer, in base64.
    mikey: Option<String>,
    is_whole: bool,
    /// Whether its user has yet to be told of it.
    is_due: bool,
    until_ms: u64,
}

impl Record for File {
    const KIND: &'static str = "participating/stored-file";
}

#[derive(Default)]
pub(super) struct Files {
    /// Whom each is for, by its name.
    users: HashMap<String, UserId>,
    timers: Timers<Timer>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Timer {
    /// The file of this name is not coming any more.
    Broken(String),
    /// It was restored, and its records may have changed meanwhile.
    Check(String),
    Offer(UserId),
}

impl Files {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.timers.next_deadline()
    }
}

impl File {
    fn as_sent(&self) -> Option<FdSignalling> {
        let bytes = STANDARD.decode(&self.signalling).ok()?;
        match Message::decode(&bytes, &mut Deviations::default()) {
            Ok(Message::Fd(request)) => Some(request),
            _ => None,
        }
    }

    /// It asks the client for no notification of the download, since we send that.
    fn request(&self, upload: &Upload) -> Option<FdSignalling> {
        Some(FdSignalling {
            payloads: vec![Payload::new(ContentType::FileUrl, upload.url.as_bytes()).ok()?],
            disposition: None,
            ..self.as_sent()?
        })
    }
}

impl Participating {
    /// Step 3A. Gives until when the file will be available, in Unix seconds, or why it cannot be.
    pub(crate) fn expect_stored(
        &mut self,
        now: Instant,
        name: &str,
        offered: &Offered,
        is_due: bool,
    ) -> Result<u64, String> {
        let until_ms = self.keeping.clock.unix_ms(now + self.availability(None));
        let metadata = Metadata::write(&offered.stream.file, system_time(until_ms));
        let request = FdSignalling {
            payloads: Vec::new(),
            metadata: Bounded::new(metadata.into_bytes()).ok(),
            ..offered.signalling.clone()
        };
        let (user, keys) = (&offered.user, offered.stream.key_management.as_deref());
        let file = File {
            user: user.clone(),
            name: name.to_owned(),
            sender: offered.sender.clone(),
            key: request.key,
            group: offered.group.clone(),
            signalling: STANDARD.encode(Message::Fd(request).encode()),
            mikey: keys.and_then(|it| Some(it.strip_prefix("mikey")?.trim().to_owned())),
            is_whole: false,
            is_due,
            until_ms,
        };
        let others = self.stored_for(user);
        let coming = others.iter().filter(|it| !it.is_whole).chain([&file]);
        if !self.list_has_room(now, user, coming.map(|it| it.signalling.len())) {
            return Err(format!("the list of deferred files of {user} is full"));
        }
        self.save_stored(&file);
        self.data.stored.users.insert(file.name, file.user);
        Ok(until_ms / 1000)
    }

    /// The session of the file `name` has ended.
    pub(crate) fn await_stored(&mut self, now: Instant, name: &str) {
        if self.stored(name).is_some_and(|file| !file.is_whole) {
            let timer = Timer::Broken(name.to_owned());
            self.data.stored.timers.set_after(timer, now, GRACE);
        }
    }

    /// The content server has stored the file `name`, sent it to somebody, or deleted it.
    pub(crate) fn on_upload_changed(&mut self, now: Instant, name: &str) {
        let upload = self.context.records.get::<Upload>(name);
        let (mut file, upload) = match (self.stored(name), upload) {
            (Some(file), Some(upload)) => (file, upload),
            (Some(file), None) if !file.is_whole => return,
            _ => return self.forget_stored(now, name),
        };
        if upload.downloaded.contains(&file.user) {
            self.tell_download(now, &file);
            return self.forget_stored(now, name);
        }
        if let Some(request) = file.request(&upload).filter(|_| !file.is_whole) {
            // A sender may repeat a request.
            self.discard_stored(now, &file.user, file.key, Some(&file.sender));
            file.is_whole = true;
            self.save_stored(&file);
            (self.data.stored.timers).cancel(&Timer::Broken(file.name));
            let key = (file.user.clone(), (file.sender, file.key));
            self.keep_file(now, key, file.group, &request);
            self.offer_stored(now, &file.user);
        }
    }

    pub(crate) fn forget_stored(&mut self, now: Instant, name: &str) {
        if let Some(file) = self.stored(name) {
            let key = record_key(&file.user, name);
            self.context.records.delete::<File>(&key);
            if file.is_whole {
                self.forget_file(now, &file.user, file.key, |own, _| *own == file.sender);
            }
        }
        self.data.stored.users.remove(name);
    }

    /// Has the content server delete what `user` does not want.
    pub(super) fn discard_stored(
        &mut self,
        now: Instant,
        user: &UserId,
        key: MessageKey,
        sender: Option<&UserId>,
    ) {
        for file in self.stored_for(user) {
            if file.is_whole && file.key == key && sender.is_none_or(|it| *it == file.sender) {
                Grant::end(&self.context.records, &Deposit::grant_key(&file.name));
                self.forget_stored(now, &file.name);
            }
        }
    }

    pub(crate) fn on_signed_on(&mut self, now: Instant, user: &Served) {
        if user.service == SERVICE && self.stored_for(&user.id).iter().any(|it| it.is_due) {
            let timer = Timer::Offer(user.id.clone());
            self.data.stored.timers.set_after(timer, now, AFTER_SIGN_ON);
        }
    }

    /// A client that cannot take the FD request now gets it again after TDP1.
    pub(super) fn on_stored_offered(&mut self, now: Instant, name: &str, status: u16) {
        if let Some(mut file) = self.stored(name).filter(|_| super::is_passing(status)) {
            file.is_due = true;
            self.save_stored(&file);
            let tdp1 = Duration::from_millis(self.settings.tdp1_ms.get().into());
            (self.data.stored.timers).set_after(Timer::Offer(file.user), now, tdp1);
        }
    }

    pub(crate) fn run_stored_timers(&mut self, now: Instant) {
        while let Some(timer) = self.data.stored.timers.pop_expired(now) {
            match timer {
                Timer::Broken(name) => self.forget_stored(now, &name),
                Timer::Check(name) => {
                    self.on_upload_changed(now, &name);
                    self.await_stored(now, &name);
                    if let Some(user) = self.data.stored.users.get(&name).cloned() {
                        self.offer_stored(now, &user);
                    }
                }
                Timer::Offer(user) => self.offer_stored(now, &user),
            }
        }
    }

    /// What has happened to each meanwhile is looked at when the neighbours are `settled`.
    pub(super) fn restore_stored(&mut self, settled: Instant) {
        for (_, file) in self.context.records.all::<File>() {
            let stored = &mut self.data.stored;
            stored.timers.set(Timer::Check(file.name.clone()), settled);
            stored.users.insert(file.name, file.user);
        }
    }

    /// Sends `user` what waits, as 10.2.4.3.2 sends an FD request over HTTP.
    fn offer_stored(&mut self, now: Instant, user: &UserId) {
        let mut all = self.stored_for(user);
        all.sort_by_key(|file| file.until_ms);
        for mut file in all.into_iter().filter(|it| it.is_whole && it.is_due) {
            let kind = match file.group {
                Some(_) => RequestType::GroupFd,
                None => RequestType::OneToOneFd,
            };
            let info = Info::new(SERVICE)
                .with(Field::RequestType, kind)
                .with(Field::RequestUri, user)
                .with(Field::CallingUserId, &file.sender)
                .with_some(Field::CallingGroupId, file.group.as_ref());
            // It was sent to a member who was affiliated then.
            let clients = match file.group {
                Some(_) => self.clients.of(&served(user)).collect(),
                None => self.takers(user, &info, Facility::Fd).unwrap_or_default(),
            };
            let targets = Vec::from_iter(clients.iter().map(|client| client.target()));
            let upload = self.context.records.get::<Upload>(&file.name);
            let request = upload.and_then(|upload| file.request(&upload));
            let Some(request) = request.filter(|_| !targets.is_empty()) else {
                continue;
            };
            let keys = file.mikey.as_ref().and_then(|it| STANDARD.decode(it).ok());
            let mut parts = vec![info_part(&info)];
            parts.extend(keys.map(|keys| Part::new(MIKEY_TYPE, keys)));
            parts.push(signalling_part(&Message::Fd(request)));
            file.is_due = false;
            self.save_stored(&file);
            let waiter = Some(Waiter::Stored(file.name));
            self.deliver(now, Facility::Fd, targets, None, &parts, waiter);
        }
    }

    /// The "successful download of the file after retrieval of deferred FD request".
    fn tell_download(&mut self, now: Instant, file: &File) {
        if let Some(request) = file.as_sent().filter(|it| it.disposition.is_some())
            && let Ok(owner) = self.controller_for(file.group.as_ref(), &file.sender)
        {
            let message = file_notification(
                (&self.context.address, &owner),
                (&file.user, &file.sender, file.group.as_ref()),
                &request,
                FdDisposition::Completed,
            );
            self.agent.request(now, owner.hop(), message);
        }
    }

    fn stored(&self, name: &str) -> Option<File> {
        let user = self.data.stored.users.get(name)?;
        self.context.records.get(&record_key(user, name))
    }

    fn stored_for(&self, user: &UserId) -> Vec<File> {
        let all = self.context.records.with_prefix(&record_key(user, ""));
        Vec::from_iter(all.into_iter().map(|(_, file)| file))
    }

    fn save_stored(&self, file: &File) {
        if let Some(until) = system_time(file.until_ms) {
            let key = record_key(&file.user, &file.name);
            self.context.records.put_until(&key, file, until);
        }
    }
}

fn record_key(user: &UserId, name: &str) -> String {
    format!("{user} {name}")
}
