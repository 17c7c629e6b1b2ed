//! MCData's binary messages (TS 24.282 15), and the frame that protects one (TS 33.180 8.5.4).

use std::fmt::Display;

use mcx_documents::mcdata::{
    Application, ContentType, Contents, FdSignalling, Item, Message, MessageKey, MessageType,
    Notification, Payload, Protected, SdsSignalling, payload_size,
};
use mcx_types::{Deviations, UserId};

use crate::{Field, dump};

/// Of binary data, this many octets are shown.
const MAX_OCTETS: usize = 256;
/// Messages within messages, and frames within frames.
const MAX_DEPTH: usize = 3;

/// Gives the plaintext of a protected message, if its key is known.
pub type Opener<'a> = &'a dyn Fn(&[u8]) -> Option<Vec<u8>>;

/// The information elements of an MCData message. One that cannot be read has a field `Malformed`.
pub fn fields(bytes: &[u8], open: Opener<'_>) -> Vec<Field> {
    Reader { open, depth: 0 }.message(bytes)
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    open: Opener<'a>,
    depth: usize,
}

impl Reader<'_> {
    fn within(mut self, bytes: &[u8]) -> Vec<Field> {
        self.depth += 1;
        match self.depth {
            ..=MAX_DEPTH => self.message(bytes),
            _ => vec![Field::malformed("messages are nested too deep")],
        }
    }

    fn message(self, bytes: &[u8]) -> Vec<Field> {
        let kind = MessageType::of(bytes);
        let mut fields = Vec::from_iter(optional("Message type", kind));
        let is_signed = |first: &u8| first & MessageType::AUTHENTICATED != 0;
        if kind.is_some() && bytes.first().is_some_and(is_signed) {
            fields.push(Field::new("Authenticated message", octets(bytes)));
        } else if kind.is_some() && Protected::is_indicated(bytes) {
            fields.extend(self.frame(bytes, &[]));
        } else {
            let mut deviations = Deviations::default();
            match Message::decode(bytes, &mut deviations) {
                Ok(message) => fields.extend(self.elements(&message)),
                Err(error) => fields.extend(malformed(error, bytes)),
            }
            let deviations = deviations.into_iter();
            fields.extend(deviations.map(|one| Field::new("Deviation", one.detail)));
        }
        fields.extend(optional("Payload size", payload_size(bytes).ok()));
        fields
    }

    /// `head` is what makes a message of the plaintext.
    fn frame(self, bytes: &[u8], head: &[u8]) -> Vec<Field> {
        let frame = match Protected::read(bytes) {
            Ok(frame) => frame,
            Err(error) => return malformed(error, bytes).into(),
        };
        let algorithm = |code| match code {
            1 => "DP_AES_128_GCM".to_owned(),
            2 => "DP_AES_256_GCM".to_owned(),
            other => format!("unknown ({other})"),
        };
        let mut fields = vec![
            time(frame.time),
            Field::new("Payload ID", frame.payload_id),
            Field::new("Payload sequence number", frame.sequence),
            Field::new("Payload algorithm", algorithm(frame.algorithm)),
        ];
        let signalling = frame.signalling_algorithm.map(algorithm);
        fields.extend(optional("Signalling algorithm", signalling));
        fields.push(Field::new("IV", hex::encode(frame.iv)));
        let id = mcx_keys::KeyId(frame.key_id);
        let purpose = id.purpose().map(|purpose| format!(" ({purpose})"));
        let purpose = purpose.unwrap_or_default();
        fields.push(Field::new("DPPK-ID", format_args!("{id}{purpose}")));
        fields.push(match (self.open)(bytes) {
            Some(plain) => Field::new("Decrypted", "").with(self.within(&[head, &plain].concat())),
            None => Field::new("Ciphertext", octets(frame.contents)),
        });
        fields
    }

    fn elements(self, message: &Message) -> Vec<Field> {
        match message {
            Message::Sds(message) => sds(message),
            Message::Fd(message) => fd(message),
            Message::Data(items) => self.items(items),
            Message::SdsNotification(one) => notification("SDS disposition notification type", one),
            Message::FdNotification(one) => notification("FD disposition notification type", one),
            Message::FdNetworkNotification(one) => notification("Notification type", one),
            Message::Release(release) => {
                let mut fields = vec![Field::new("Comm release information type", release.kind)];
                fields.extend(optional("Data query type", release.query));
                fields.extend(optional("Extension response type", release.extension));
                fields
            }
            Message::DeferredRequest => Vec::new(),
            Message::DeferredResponse(response) => {
                let mut fields = self.items(&response.items);
                let groups = response.groups.iter();
                fields.extend(groups.map(|group| Field::new("MCData group ID", group)));
                fields.extend(response.deferred.iter().map(|signalling| {
                    Field::new("Deferred FD signalling payload", "").with(self.within(signalling))
                }));
                fields
            }
            Message::Termination(end) => {
                let mut fields = Vec::from(key(end.key));
                fields.push(Field::new("Termination information type", end.kind));
                fields.extend(application(&end.application));
                fields.extend(optional("Extension response type", end.extension));
                fields.extend(optional("Release response type", end.release));
                fields.extend(end.payloads.iter().map(payload));
                fields
            }
        }
    }

    fn items(self, items: &[Item]) -> Vec<Field> {
        let field = |item: &Item| match item {
            Item::Plain(plain) => payload(plain),
            Item::Protected(contents) => Field::new("Security parameters and Payload", "")
                .with(self.frame(contents, &[MessageType::DataPayload as u8, 1])),
        };
        items.iter().map(field).collect()
    }
}

fn sds(sds: &SdsSignalling) -> Vec<Field> {
    let mut fields = opening(sds.time, sds.key, sds.in_reply_to, &sds.application);
    fields.extend(optional("SDS disposition request type", sds.disposition));
    fields.extend(closing(
        &sds.location,
        &sds.sender,
        &sds.application_metadata,
    ));
    fields
}

fn fd(fd: &FdSignalling) -> Vec<Field> {
    let mut fields = opening(fd.time, fd.key, fd.in_reply_to, &fd.application);
    fields.extend(optional("FD disposition request type", fd.disposition));
    let mandatory = fd.mandatory_download.then_some("MANDATORY DOWNLOAD");
    fields.extend(optional("Mandatory download", mandatory));
    fields.extend(fd.payloads.iter().map(payload));
    fields.extend(contents("Metadata", &fd.metadata));
    fields.extend(closing(&fd.location, &fd.sender, &fd.application_metadata));
    fields
}

/// What both kinds of signalling payload begin with.
fn opening(
    seconds: u64,
    ids: MessageKey,
    in_reply_to: Option<impl Display>,
    target: &Application,
) -> Vec<Field> {
    let mut fields = vec![time(seconds)];
    fields.extend(key(ids));
    fields.extend(optional("InReplyTo message ID", in_reply_to));
    fields.extend(application(target));
    fields
}

/// What they end with.
fn closing(
    location: &Option<Contents>,
    sender: &Option<UserId>,
    metadata: &Option<Contents>,
) -> impl Iterator<Item = Field> {
    let fields = [
        contents("User location", location),
        optional("Sender MCData user ID", sender.as_ref()),
        contents("Application metadata container", metadata),
    ];
    fields.into_iter().flatten()
}

fn notification(name: &str, notification: &Notification<impl Display>) -> Vec<Field> {
    let mut fields = vec![
        Field::new(name, &notification.kind),
        time(notification.time),
    ];
    fields.extend(key(notification.key));
    fields.extend(application(&notification.application));
    fields.extend(optional(
        "Sender MCData user ID",
        notification.sender.as_ref(),
    ));
    fields
}

fn payload(payload: &Payload) -> Field {
    let data = match payload.kind {
        ContentType::Binary | ContentType::Location | ContentType::LocationAltitude => {
            octets(&payload.data)
        }
        _ => shown(&payload.data),
    };
    Field::new("Payload", payload.kind).with([Field::new("Payload data", data)])
}

fn application(application: &Application) -> impl Iterator<Item = Field> {
    let extended = application.extended.as_ref().map(|id| shown(&id.data));
    let extended = optional("Extended application ID", extended);
    optional("Application ID", application.id)
        .into_iter()
        .chain(extended)
}

fn key(key: MessageKey) -> [Field; 2] {
    [
        Field::new("Conversation ID", key.conversation),
        Field::new("Message ID", key.message),
    ]
}

fn time(seconds: u64) -> Field {
    let date = i64::try_from(seconds).ok();
    let date = date.and_then(|seconds| jiff::Timestamp::from_second(seconds).ok());
    let text = date.map_or_else(
        || format!("{seconds} s after 1970"),
        |date| date.to_string(),
    );
    Field::new("Date and time", text)
}

fn malformed(why: impl Display, bytes: &[u8]) -> [Field; 2] {
    [Field::malformed(why), Field::new("Octets", octets(bytes))]
}

fn optional(name: &str, value: Option<impl Display>) -> Option<Field> {
    value.map(|value| Field::new(name, value))
}

fn contents(name: &str, contents: &Option<Contents>) -> Option<Field> {
    optional(name, contents.as_deref().map(shown))
}

fn shown(bytes: &[u8]) -> String {
    match dump::is_text(bytes) {
        true => dump::text(bytes),
        false => octets(bytes),
    }
}

fn octets(bytes: &[u8]) -> String {
    match bytes.split_at_checked(MAX_OCTETS) {
        Some((first, [_, ..])) => format!("{}… ({} octets)", hex::encode(first), bytes.len()),
        _ => hex::encode(bytes),
    }
}
