//! Writes a message, its elements in the order of its table (TS 24.282 15.1).

use mcx_types::UserId;

use super::{
    Application, Contents, FdSignalling, Item, Message, MessageId, MessageKey, Notification,
    Payload, SdsSignalling, iei,
};

impl Message {
    /// The message in clear.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Writer(vec![self.kind() as u8]);
        match self {
            Self::Sds(sds) => out.sds(sds),
            Self::Fd(fd) => out.fd(fd),
            Self::Data(items) => {
                out.0.push(items.len() as u8);
                out.items(items);
            }
            Self::SdsNotification(note) => {
                out.notification(note.kind as u8, note);
                out.sender(note.sender.as_ref());
            }
            Self::FdNotification(note) => {
                out.notification(note.kind as u8, note);
                out.sender(note.sender.as_ref());
            }
            Self::FdNetworkNotification(note) => out.notification(note.kind as u8, note),
            Self::Release(release) => {
                out.0.push(release.kind as u8);
                out.half(iei::DATA_QUERY, release.query.map(|code| code as u8));
                let extension = release.extension.map(|code| code as u8);
                out.half(iei::EXTENSION_RESPONSE, extension);
            }
            Self::DeferredRequest => {}
            Self::DeferredResponse(response) => {
                let count = response.items.len().max(response.deferred.len());
                out.0.push(count as u8);
                out.items(&response.items);
                for group in &response.groups {
                    out.long(iei::GROUP, &[], group.as_str().as_bytes());
                }
                for signalling in response.deferred.iter() {
                    out.long(iei::DEFERRED_FD, &[], signalling);
                }
            }
            Self::Termination(end) => {
                out.key(end.key);
                out.0.push(end.kind as u8);
                out.application_id(&end.application);
                let extension = end.extension.map(|code| code as u8);
                out.half(iei::EXTENSION_RESPONSE, extension);
                out.half(iei::RELEASE_RESPONSE, end.release.map(|code| code as u8));
                end.payloads.iter().for_each(|url| out.payload(url));
                out.extended_id(&end.application);
            }
        }
        out.0
    }
}

/// What is written so far.
struct Writer(Vec<u8>);

impl Writer {
    fn sds(&mut self, sds: &SdsSignalling) {
        self.time(sds.time);
        self.key(sds.key);
        self.in_reply_to(sds.in_reply_to);
        self.application_id(&sds.application);
        self.half(iei::SDS_REQUEST, sds.disposition.map(|code| code as u8));
        self.extended_id(&sds.application);
        self.contents(iei::LOCATION, sds.location.as_ref());
        self.sender(sds.sender.as_ref());
        self.contents(iei::APPLICATION_METADATA, sds.application_metadata.as_ref());
    }

    fn fd(&mut self, fd: &FdSignalling) {
        self.time(fd.time);
        self.key(fd.key);
        self.in_reply_to(fd.in_reply_to);
        self.application_id(&fd.application);
        self.half(iei::FD_REQUEST, fd.disposition.map(|code| code as u8));
        self.half(iei::MANDATORY_DOWNLOAD, fd.mandatory_download.then_some(1));
        fd.payloads.iter().for_each(|url| self.payload(url));
        self.contents(iei::METADATA, fd.metadata.as_ref());
        self.extended_id(&fd.application);
        self.contents(iei::LOCATION, fd.location.as_ref());
        self.sender(fd.sender.as_ref());
        self.contents(iei::APPLICATION_METADATA, fd.application_metadata.as_ref());
    }

    fn notification<T>(&mut self, kind: u8, notification: &Notification<T>) {
        self.0.push(kind);
        self.time(notification.time);
        self.key(notification.key);
        self.application_id(&notification.application);
        self.extended_id(&notification.application);
    }

    fn items(&mut self, items: &[Item]) {
        for item in items {
            match item {
                Item::Plain(payload) => self.payload(payload),
                Item::Protected(contents) => self.long(iei::PROTECTED_PAYLOAD, &[], contents),
            }
        }
    }

    fn time(&mut self, seconds: u64) {
        self.0.extend(&seconds.to_be_bytes()[3..]);
    }

    fn key(&mut self, key: MessageKey) {
        self.0.extend(key.conversation.0);
        self.0.extend(key.message.0);
    }

    fn in_reply_to(&mut self, id: Option<MessageId>) {
        if let Some(id) = id {
            self.0.push(iei::IN_REPLY_TO);
            self.0.extend(id.0);
        }
    }

    fn application_id(&mut self, application: &Application) {
        if let Some(id) = application.id {
            self.0.extend([iei::APPLICATION, id]);
        }
    }

    fn extended_id(&mut self, application: &Application) {
        if let Some(id) = &application.extended {
            self.long(iei::EXTENDED_APPLICATION, &[id.kind as u8], &id.data);
        }
    }

    fn sender(&mut self, sender: Option<&UserId>) {
        if let Some(sender) = sender {
            self.long(iei::SENDER, &[], sender.as_str().as_bytes());
        }
    }

    fn payload(&mut self, payload: &Payload) {
        self.long(iei::PAYLOAD, &[payload.kind as u8], &payload.data);
    }

    fn contents(&mut self, id: u8, contents: Option<&Contents>) {
        if let Some(contents) = contents {
            self.long(id, &[], contents);
        }
    }

    fn half(&mut self, id: u8, value: Option<u8>) {
        self.0.extend(value.map(|value| id | value));
    }

    /// A TLV-E element. The types of the values bound their length.
    fn long(&mut self, id: u8, kind: &[u8], data: &[u8]) {
        self.0.push(id);
        self.0
            .extend(((kind.len() + data.len()) as u16).to_be_bytes());
        self.0.extend(kind);
        self.0.extend(data);
    }
}
