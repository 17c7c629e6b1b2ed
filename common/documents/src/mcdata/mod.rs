//! MCData's binary messages on the network (TS 24.282 15, annex E).

mod codes;
mod elements;
mod message;
mod metadata;
mod protected;
mod read;
mod sender;
mod size;
#[cfg(test)]
mod tests;
mod write;

pub use codes::{
    ContentType, DataQuery, ExtendedIdType, ExtensionResponse, FdDisposition, FdRequest,
    FileNotification, MessageType, ReleaseInformation, ReleaseResponse, SdsDisposition, SdsRequest,
    TerminationType,
};
pub use elements::{
    Application, Bounded, Contents, ConversationId, ExtendedId, Item, MessageId, MessageKey,
    Payload, TooLong,
};
use mcx_types::{Refusal, Warning};
pub use message::{
    CommunicationRelease, DeferredResponse, FdSignalling, Message, Notification, SdsSignalling,
    Termination,
};
pub use metadata::Metadata;
pub use protected::Protected;
pub use sender::correct_sender;
pub use size::payload_size;

/// The MIME type of every message but DATA PAYLOAD (TS 24.282 E.1).
pub const SIGNALLING_TYPE: &str = "application/vnd.3gpp.mcdata-signalling";
/// The MIME type of DATA PAYLOAD (TS 24.282 E.2).
pub const PAYLOAD_TYPE: &str = "application/vnd.3gpp.mcdata-payload";

/// Why bytes are not a message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The bytes end within the named element.
    #[error("the message ends within its {0}: send it whole, as raw binary")]
    Truncated(&'static str),
    /// The named element has a value that its table reserves.
    #[error("its {0} has the reserved value {1}")]
    Reserved(&'static str, u8),
    /// Number of payloads is not what the message holds.
    #[error("its Number of payloads is {stated}, but it holds {found}")]
    Count {
        /// What the element says.
        stated: u8,
        /// How many there are.
        found: usize,
    },
    /// A second message follows the first.
    #[error("a second message follows the first: send one in each body")]
    Several,
    /// The message is of a type that belongs elsewhere.
    #[error("a {0} message does not belong here")]
    Misplaced(MessageType),
    /// The message type says that it is protected or signed.
    #[error("it is protected or signed (bit 7 or 8 of its message type), and cannot be read")]
    Protected,
}

impl Error {
    /// The refusal of a request whose body of `mime_type` is `bytes`, which have this fault.
    pub fn refusal(&self, mime_type: &str, bytes: &[u8]) -> Refusal {
        let hint = format!("in the {mime_type} body, {self}");
        match MessageType::of(bytes) {
            Some(MessageType::FdSignalling | MessageType::FdHttpTermination) => {
                Refusal::new(403, "TS 24.282 10.2.4.4.2 step 5", hint)
                    .with_warning(Warning::NOT_ONE_FD_MESSAGE)
            }
            _ => Refusal::new(403, "TS 24.282 15.2.1", hint).with_warning(Warning::BODIES_MISSING),
        }
    }
}

/// The identifiers of the optional elements (TS 24.282 15.1). Those of half an octet are in the high half.
mod iei {
    pub(super) const IN_REPLY_TO: u8 = 0x21;
    pub(super) const APPLICATION: u8 = 0x22;
    pub(super) const SENDER: u8 = 0x51;
    pub(super) const DEFERRED_FD: u8 = 0x52;
    pub(super) const APPLICATION_METADATA: u8 = 0x53;
    pub(super) const PAYLOAD: u8 = 0x78;
    pub(super) const METADATA: u8 = 0x79;
    pub(super) const PROTECTED_PAYLOAD: u8 = 0x7A;
    pub(super) const GROUP: u8 = 0x7B;
    pub(super) const EXTENDED_APPLICATION: u8 = 0x7D;
    pub(super) const LOCATION: u8 = 0x7E;
    pub(super) const SDS_REQUEST: u8 = 0x80;
    pub(super) const FD_REQUEST: u8 = 0x90;
    pub(super) const MANDATORY_DOWNLOAD: u8 = 0xA0;
    pub(super) const DATA_QUERY: u8 = 0xB0;
    pub(super) const EXTENSION_RESPONSE: u8 = 0xC0;
    pub(super) const RELEASE_RESPONSE: u8 = 0xD0;
}
