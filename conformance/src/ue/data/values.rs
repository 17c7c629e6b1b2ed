//! The values of the information elements of TS 24.282 15.2.

use std::fmt;

use crate::case::{Checked, Expected, Mismatch};

/// An enumeration that is read from an octet, whose other values are reserved.
macro_rules! coded {
    ($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $variant:ident = $value:literal),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $name {
            $($(#[$note])* $variant = $value),+
        }

        impl TryFrom<u8> for $name {
            type Error = Mismatch;

            fn try_from(octet: u8) -> Checked<Self> {
                match octet {
                    $($value => Ok(Self::$variant),)+
                    _ => Err(Mismatch::new(
                        concat!("a value of ", stringify!($name)),
                        format!("the reserved {octet:#04x}"),
                    )),
                }
            }
        }
    };
}
pub(super) use coded;

coded! {
    /// SDS disposition request type (15.2.3).
    Wish { Delivery = 1, Read = 2, DeliveryAndRead = 3 }
}
coded! {
    /// SDS disposition notification type (15.2.5).
    Delivery { Undelivered = 1, Delivered = 2, Read = 3, DeliveredAndRead = 4, Prevented = 5 }
}
coded! {
    /// FD disposition notification type (15.2.6).
    Download { Accepted = 1, Rejected = 2, Completed = 3, Deferred = 4 }
}
coded! {
    /// Payload content type (15.2.13).
    Content {
        Text = 1,
        Binary = 2,
        Hyperlinks = 3,
        FileUrl = 4,
        Location = 5,
        EnhancedStatus = 6,
        Interworking = 7,
        Altitude = 8,
        Timestamp = 9,
    }
}
coded! {
    /// Notification type (15.2.18).
    Gone { Expired = 1, Deleted = 2 }
}
coded! {
    /// Comm release information type (15.2.20).
    Release { Intent = 1, ExtensionRequest = 2, ExtensionResponse = 3, ByAuthorisedUser = 4 }
}
coded! {
    /// Termination information type (15.2.22).
    Termination {
        Request = 1,
        Response = 2,
        Stopped = 3,
        Intent = 4,
        ExtensionRequest = 5,
        ExtensionResponse = 6,
        ByAuthorisedUser = 7,
    }
}

/// The only value of 15.2.4, 15.2.16 and 15.2.19; ACCEPTED of 15.2.21; RELEASE SUCCESS of 15.2.23.
pub(crate) const YES: [u8; 1] = [1];
/// REJECTED of 15.2.21.
pub(crate) const NO: [u8; 1] = [2];

/// The contents of a Payload IE (15.2.13).
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Payload {
    pub(crate) content: Content,
    pub(crate) data: Vec<u8>,
}

impl Payload {
    pub(crate) fn new(content: Content, data: impl Into<Vec<u8>>) -> Self {
        Self {
            content,
            data: data.into(),
        }
    }

    pub(crate) fn text(text: &str) -> Self {
        Self::new(Content::Text, text)
    }

    pub(super) fn of(contents: &[u8]) -> Checked<Self> {
        let (content, data) = contents.split_first().expected("a payload content type")?;
        Ok(Self::new((*content).try_into()?, data))
    }

    pub(super) fn contents(&self) -> Vec<u8> {
        [&[self.content as u8], &self.data[..]].concat()
    }
}

impl fmt::Debug for Payload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} of {} octets", self.content, self.data.len())
    }
}
