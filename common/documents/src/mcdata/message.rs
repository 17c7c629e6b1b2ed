//! The messages that pass through the network (TS 24.282 15.1). Times are seconds since 1970.

use mcx_types::{GroupId, UserId};

use super::{
    Application, Bounded, Contents, DataQuery, ExtensionResponse, FdDisposition, FdRequest,
    FileNotification, Item, MessageId, MessageKey, MessageType, Payload, ReleaseInformation,
    ReleaseResponse, SdsDisposition, SdsRequest, TerminationType,
};

/// A message in clear.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// SDS SIGNALLING PAYLOAD (15.1.2).
    Sds(SdsSignalling),
    /// FD SIGNALLING PAYLOAD (15.1.3).
    Fd(FdSignalling),
    /// DATA PAYLOAD (15.1.4).
    Data(Bounded<Item, 255>),
    /// SDS NOTIFICATION (15.1.5).
    SdsNotification(Notification<SdsDisposition>),
    /// FD NOTIFICATION (15.1.6).
    FdNotification(Notification<FdDisposition>),
    /// FD NETWORK NOTIFICATION (15.1.9), which names no sender.
    FdNetworkNotification(Notification<FileNotification>),
    /// COMMUNICATION RELEASE (15.1.10).
    Release(CommunicationRelease),
    /// DEFERRED DATA REQUEST (15.1.11).
    DeferredRequest,
    /// DEFERRED DATA RESPONSE (15.1.12).
    DeferredResponse(DeferredResponse),
    /// FD HTTP TERMINATION (15.1.13).
    Termination(Termination),
}

/// SDS SIGNALLING PAYLOAD (15.1.2).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SdsSignalling {
    /// Date and time.
    pub time: u64,
    /// Conversation ID and Message ID.
    pub key: MessageKey,
    /// InReplyTo message ID.
    pub in_reply_to: Option<MessageId>,
    /// Application ID and Extended application ID.
    pub application: Application,
    /// SDS disposition request type.
    pub disposition: Option<SdsRequest>,
    /// User location.
    pub location: Option<Contents>,
    /// Sender MCData user ID.
    pub sender: Option<UserId>,
    /// Application metadata container.
    pub application_metadata: Option<Contents>,
}

/// FD SIGNALLING PAYLOAD (15.1.3).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FdSignalling {
    /// Date and time.
    pub time: u64,
    /// Conversation ID and Message ID.
    pub key: MessageKey,
    /// InReplyTo message ID.
    pub in_reply_to: Option<MessageId>,
    /// Application ID and Extended application ID.
    pub application: Application,
    /// FD disposition request type.
    pub disposition: Option<FdRequest>,
    /// Mandatory download.
    pub mandatory_download: bool,
    /// Every Payload: that there is one is for the procedure to check (10.2.4.4.2 step 6).
    pub payloads: Vec<Payload>,
    /// Metadata, which [`Metadata`](super::Metadata) reads.
    pub metadata: Option<Contents>,
    /// User location.
    pub location: Option<Contents>,
    /// Sender MCData user ID.
    pub sender: Option<UserId>,
    /// Application metadata container.
    pub application_metadata: Option<Contents>,
}

/// What became of a message or a file (15.1.5, 15.1.6, 15.1.9).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notification<T> {
    /// The notification type.
    pub kind: T,
    /// Date and time.
    pub time: u64,
    /// Conversation ID and Message ID.
    pub key: MessageKey,
    /// Application ID and Extended application ID.
    pub application: Application,
    /// Sender MCData user ID.
    pub sender: Option<UserId>,
}

/// COMMUNICATION RELEASE (15.1.10).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CommunicationRelease {
    /// Comm release information type.
    pub kind: ReleaseInformation,
    /// Data query type.
    pub query: Option<DataQuery>,
    /// Extension response type.
    pub extension: Option<ExtensionResponse>,
}

/// DEFERRED DATA RESPONSE (15.1.12).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DeferredResponse {
    /// The payloads, which is all that releases before 17 read.
    pub items: Bounded<Item, 255>,
    /// Each MCData group ID (11.3.3.2).
    pub groups: Vec<GroupId>,
    /// Each Deferred FD signalling payload: an encoded FD SIGNALLING PAYLOAD.
    pub deferred: Bounded<Contents, 255>,
}

/// FD HTTP TERMINATION (15.1.13).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Termination {
    /// Conversation ID and Message ID.
    pub key: MessageKey,
    /// Termination information type.
    pub kind: TerminationType,
    /// Application ID and Extended application ID.
    pub application: Application,
    /// Extension response type.
    pub extension: Option<ExtensionResponse>,
    /// Release response type.
    pub release: Option<ReleaseResponse>,
    /// Every Payload: that there is one is for the procedure to check (10.2.4.4.2 step 6).
    pub payloads: Vec<Payload>,
}

impl Message {
    /// Its message type.
    pub fn kind(&self) -> MessageType {
        match self {
            Self::Sds(_) => MessageType::SdsSignalling,
            Self::Fd(_) => MessageType::FdSignalling,
            Self::Data(_) => MessageType::DataPayload,
            Self::SdsNotification(_) => MessageType::SdsNotification,
            Self::FdNotification(_) => MessageType::FdNotification,
            Self::FdNetworkNotification(_) => MessageType::FdNetworkNotification,
            Self::Release(_) => MessageType::CommunicationRelease,
            Self::DeferredRequest => MessageType::DeferredRequest,
            Self::DeferredResponse(_) => MessageType::DeferredResponse,
            Self::Termination(_) => MessageType::FdHttpTermination,
        }
    }

    /// Its Conversation ID and Message ID, if it has them.
    pub fn key(&self) -> Option<MessageKey> {
        match self {
            Self::Sds(SdsSignalling { key, .. })
            | Self::Fd(FdSignalling { key, .. })
            | Self::SdsNotification(Notification { key, .. })
            | Self::FdNotification(Notification { key, .. })
            | Self::FdNetworkNotification(Notification { key, .. })
            | Self::Termination(Termination { key, .. }) => Some(*key),
            Self::Data(_) | Self::Release(_) | Self::DeferredRequest => None,
            Self::DeferredResponse(_) => None,
        }
    }
}
