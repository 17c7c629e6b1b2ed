//! The information elements that hold identities and data (TS 24.282 15.2).

use std::{fmt, ops::Deref};

use serde::{Deserialize, Serialize};

use super::{ContentType, ExtendedIdType};

/// More than an element's length or count can state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0} is more than an element can hold")]
pub struct TooLong(usize);

/// A list of at most `MAX` values, so that every message can be written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bounded<T, const MAX: usize>(pub(super) Vec<T>);

/// The value of an element with two octets of length.
pub type Contents = Bounded<u8, 65_535>;

impl<T, const MAX: usize> Bounded<T, MAX> {
    /// Takes `values`, if they fit.
    pub fn new(values: impl Into<Vec<T>>) -> Result<Self, TooLong> {
        let values = values.into();
        if values.len() > MAX {
            return Err(TooLong(values.len()));
        }
        Ok(Self(values))
    }
}

impl<T, const MAX: usize> Default for Bounded<T, MAX> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T, const MAX: usize> Deref for Bounded<T, MAX> {
    type Target = [T];
    fn deref(&self) -> &[T] {
        &self.0
    }
}

macro_rules! uuid {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub [u8; 16]);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                for (index, octet) in self.0.iter().enumerate() {
                    let dash = if matches!(index, 4 | 6 | 8 | 10) { "-" } else { "" };
                    write!(f, "{dash}{octet:02x}")?;
                }
                Ok(())
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    };
}

uuid!(
    /// Conversation ID (15.2.9).
    ConversationId
);
uuid!(
    /// Message ID (15.2.10).
    MessageId
);

/// What names one message or file, and matches a notification to it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct MessageKey {
    /// Conversation ID.
    pub conversation: ConversationId,
    /// Message ID.
    pub message: MessageId,
}

impl fmt::Display for MessageKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.conversation, self.message)
    }
}

/// The application that a message is for. With neither value, it is for the user.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Application {
    /// Application ID (15.2.7).
    pub id: Option<u8>,
    /// Extended application ID (15.2.24).
    pub extended: Option<ExtendedId>,
}

/// Extended application ID (15.2.24).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ExtendedId {
    /// How `data` is written.
    pub kind: ExtendedIdType,
    /// The identifier.
    pub data: Bounded<u8, 65_534>,
}

/// Payload (15.2.13).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payload {
    /// Payload content type.
    pub kind: ContentType,
    /// Payload data.
    pub data: Bounded<u8, 65_534>,
}

impl Payload {
    /// A payload, if `data` fits in one.
    pub fn new(kind: ContentType, data: impl Into<Vec<u8>>) -> Result<Self, TooLong> {
        Bounded::new(data).map(|data| Self { kind, data })
    }

    /// The URL, if this is a FILEURL.
    pub fn file_url(&self) -> Option<&str> {
        let url = str::from_utf8(&self.data).ok();
        url.filter(|_| self.kind == ContentType::FileUrl)
    }
}

/// One of the payloads that Number of payloads counts (15.1.4).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Item {
    /// Payload.
    Plain(Payload),
    /// Security parameters and Payload: what [`Protected`](super::Protected) reads.
    Protected(Contents),
}
