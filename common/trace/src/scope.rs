//! Which function runs on this thread, and which message it handles.
//!
//! The drivers set this, so protocol logic need not pass it down to each refusal and finding.

use std::{
    cell::RefCell,
    marker::PhantomData,
    sync::{Arc, OnceLock},
};

use bytes::Bytes;

use crate::{Message, mask};

thread_local! {
    static CURRENT: RefCell<Option<Current>> = const { RefCell::new(None) };
}

struct Current {
    function: Option<&'static str>,
    cause: Option<Cause>,
}

/// A message that is being handled. Work that is put off keeps it, and resumes it later.
#[derive(Clone, Debug)]
pub struct Cause(Arc<Handled>);

#[derive(Debug)]
struct Handled {
    message: Message,
    secrets: Vec<String>,
    plain: OnceLock<Bytes>,
}

impl Cause {
    /// `message` is as the trace has it.
    pub fn new(message: Message) -> Self {
        Self::with_secrets(message, Vec::new())
    }

    /// `secrets` were masked in `message`, and are so in each hint that quotes them.
    pub fn with_secrets(message: Message, secrets: Vec<String>) -> Self {
        Self(Arc::new(Handled {
            message,
            secrets,
            plain: OnceLock::new(),
        }))
    }

    /// That of this thread's scope.
    pub fn current() -> Option<Self> {
        CURRENT.with_borrow(|current| current.as_ref()?.cause.clone())
    }

    /// Makes `cause` that of this thread's scope, if it has one.
    pub fn resume(cause: Option<Self>) {
        CURRENT.with_borrow_mut(|current| {
            if let Some(current) = current {
                current.cause = cause;
            }
        });
    }

    /// The message.
    pub fn message(&self) -> &Message {
        &self.0.message
    }

    /// Adds the whole message as it reads once decrypted, for its findings.
    pub fn reveal(&self, plain: Bytes) {
        let _ = self.0.plain.set(plain);
    }

    pub(crate) fn secrets(&self) -> &[String] {
        &self.0.secrets
    }

    /// The message as a finding keeps it.
    pub(crate) fn evidence(&self) -> Message {
        let mut message = self.0.message.clone();
        // A copy, or a slice would keep all of a connection's buffer.
        message.bytes = Bytes::copy_from_slice(&message.bytes);
        if let Some(plain) = self.0.plain.get() {
            message.plain = Some(mask::sip(plain.clone()));
        }
        message
    }
}

/// While it lives, this thread's findings carry its message, and its refusals that message's call.
/// It cannot be held across an `await`.
#[must_use = "the scope ends when this is dropped"]
pub struct Scope {
    outer: Option<Current>,
    on_this_thread: PhantomData<*const ()>,
}

impl Scope {
    /// `function` runs, because of a message or of something else.
    pub fn enter(function: Option<&'static str>, cause: Option<Cause>) -> Self {
        Self {
            outer: CURRENT.replace(Some(Current { function, cause })),
            on_this_thread: PhantomData,
        }
    }

    /// The function that received `message` handles it.
    pub fn of(message: Message) -> Self {
        Self::enter(message.function, Some(Cause::new(message)))
    }

    pub(crate) fn function() -> Option<&'static str> {
        CURRENT.with_borrow(|current| current.as_ref()?.function)
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        CURRENT.set(self.outer.take());
    }
}
