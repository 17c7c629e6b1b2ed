//! File distribution over HTTP (TS 24.282 10.2.1.3.4, 10.2.4.4, 12.4, 13.2).
//!
//! It learns of files, and lets recipients read them, through [`mcx_store::files`]. It fetches no URL.

mod discovery;
mod ending;
mod release;
mod request;
mod table;
mod waiting;

use std::{collections::HashMap, time::Instant};

use mcx_documents::{
    info::RequestType,
    mcdata::{Message, MessageType, Payload, SIGNALLING_TYPE},
};
use mcx_sip::{RequestId, Timers, earliest};
use mcx_store::files::{self, File};
use mcx_types::{Refusal, Warning};

use self::{table::Table, waiting::Queue};
use super::{Incoming, sent::Key};
use crate::Controlling;

/// The message type, the Conversation ID and the Message ID.
const IDENTIFIED: usize = 33;

#[derive(Default)]
pub(super) struct Files {
    /// The URI of the media storage function, if the core has one.
    storage: Option<String>,
    table: Table,
    timers: Timers<(Timer, Key)>,
    /// The intents to release that have no answer yet.
    intents: HashMap<RequestId, Key>,
    waiting: Queue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Timer {
    Tdc2,
    Tdc3,
}

impl Files {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest([self.timers.next_deadline(), self.waiting.next_deadline()])
    }
}

impl Controlling {
    /// 10.2.4.4.2 steps 3 to 5.
    pub(super) fn on_file_message(
        &mut self,
        now: Instant,
        mut incoming: Incoming,
    ) -> Result<(), Refusal> {
        if incoming.info.request_type() == Some(RequestType::DiscoveryRequest) {
            return self.discover_storage(now, &incoming);
        }
        if incoming.bodies.parts_of(SIGNALLING_TYPE).any(|part| {
            MessageType::of(&part.body) == Some(MessageType::FdHttpTermination)
                && part.body.len() < IDENTIFIED
        }) {
            let hint = "the FD HTTP TERMINATION ends before its Message ID";
            return Err(Refusal::new(403, "TS 24.282 10.2.4.4.2 step 11a", hint)
                .with_warning(Warning::NO_MESSAGE_ID));
        }
        match incoming.bodies.signalling()? {
            Some(Message::Fd(request)) => self.on_file_request(now, incoming, request),
            Some(Message::Termination(request)) => self.on_termination(now, &incoming, &request),
            Some(other) => {
                let hint = format!("the signalling body is an {}", other.kind());
                Err(Refusal::new(403, "TS 24.282 10.2.4.4.2 step 5", hint)
                    .with_warning(Warning::NOT_ONE_FD_MESSAGE))
            }
            None => {
                let hint = format!("the MESSAGE has no {SIGNALLING_TYPE} body");
                Err(Refusal::new(403, "TS 24.282 10.2.4.4.2 step 3", hint)
                    .with_warning(Warning::BODIES_MISSING))
            }
        }
    }

    pub(crate) fn set_storage(&mut self, uri: Option<String>) {
        self.data.files.storage = uri;
    }

    pub(crate) fn has_storage(&self) -> bool {
        self.data.files.storage.is_some()
    }

    pub(crate) fn run_file_timers(&mut self, now: Instant) {
        while let Some((timer, key)) = self.data.files.timers.pop_expired(now) {
            match timer {
                Timer::Tdc2 => self.expire_distribution(now, &key),
                Timer::Tdc3 => self.release_as_intended(now, &key),
            }
        }
    }

    /// The file that `url` names. Recipients send their tokens there, so its origin must be ours.
    fn file_at(&self, url: &str) -> Option<File> {
        let (storage, name) = files::split(url)?;
        let file = File::find(&self.context.records, name);
        let file = file.filter(|file| !file.upload.is_recording)?;
        (file.upload.url == url || self.data.files.storage.as_deref() == Some(storage))
            .then_some(file)
    }
}

/// Steps 6 and 7a.
fn only_url(payloads: &[Payload]) -> Result<&str, Refusal> {
    let [payload] = payloads else {
        let hint = format!("the message has {} Payload elements", payloads.len());
        return Err(Refusal::new(403, "TS 24.282 10.2.4.4.2 step 6", hint)
            .with_warning(Warning::NOT_ONE_FILE_URL));
    };
    payload.file_url().ok_or_else(|| {
        let hint = format!("the payload is {}, or no text", payload.kind);
        Refusal::new(403, "TS 24.282 10.2.4.4.2 step 7a", hint)
            .with_warning(Warning::NOT_A_FILE_URL)
    })
}

/// Step 7b. It does not tell a stranger whether the file exists.
fn no_such_file() -> Refusal {
    let hint = "this user can read no file at that URL: upload the file to this core's media storage \
                function, and give the Location of its 201 before the file expires";
    Refusal::new(403, "TS 24.282 10.2.4.4.2 step 7b", hint).with_warning(Warning::NO_SUCH_FILE)
}

/// Step 1.
fn lacks_resources(hint: impl Into<String>) -> Refusal {
    Refusal::new(500, "TS 24.282 10.2.4.4.2 step 1", hint)
}
