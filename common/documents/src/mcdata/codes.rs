//! The information elements whose value is one of a table's (TS 24.282 15.2).

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Error;

macro_rules! codes {
    ($($(#[$doc:meta])* $name:ident $title:literal { $($variant:ident = $code:literal $text:literal,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub enum $name {
            $(#[doc = concat!("`", $text, "`")] $variant = $code,)*
        }

        impl TryFrom<u8> for $name {
            type Error = Error;
            fn try_from(code: u8) -> Result<Self, Error> {
                match code {
                    $($code => Ok(Self::$variant),)*
                    _ => Err(Error::Reserved($title, code)),
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self { $(Self::$variant => $text),* })
            }
        }
    )*};
}

codes! {
    /// Message type, without its bits 7 and 8 (15.2.2).
    MessageType "Message type" {
        SdsSignalling = 1 "SDS SIGNALLING PAYLOAD",
        FdSignalling = 2 "FD SIGNALLING PAYLOAD",
        DataPayload = 3 "DATA PAYLOAD",
        SdsNotification = 5 "SDS NOTIFICATION",
        FdNotification = 6 "FD NOTIFICATION",
        SdsOffNetworkMessage = 7 "SDS OFF-NETWORK MESSAGE",
        SdsOffNetworkNotification = 8 "SDS OFF-NETWORK NOTIFICATION",
        FdNetworkNotification = 9 "FD NETWORK NOTIFICATION",
        CommunicationRelease = 10 "COMMUNICATION RELEASE",
        DeferredRequest = 11 "DEFERRED DATA REQUEST",
        DeferredResponse = 12 "DEFERRED DATA RESPONSE",
        FdHttpTermination = 13 "FD HTTP TERMINATION",
        Alert = 17 "GROUP EMERGENCY ALERT",
        AlertAck = 18 "GROUP EMERGENCY ALERT ACK",
        AlertCancel = 19 "GROUP EMERGENCY ALERT CANCEL",
        AlertCancelAck = 20 "GROUP EMERGENCY ALERT CANCEL ACK",
    }
    /// SDS disposition request type (15.2.3).
    SdsRequest "SDS disposition request type" {
        Delivery = 1 "DELIVERY",
        Read = 2 "READ",
        DeliveryAndRead = 3 "DELIVERY AND READ",
    }
    /// FD disposition request type (15.2.4).
    FdRequest "FD disposition request type" {
        DownloadCompleted = 1 "FILE DOWNLOAD COMPLETED UPDATE",
    }
    /// SDS disposition notification type (15.2.5).
    SdsDisposition "SDS disposition notification type" {
        Undelivered = 1 "UNDELIVERED",
        Delivered = 2 "DELIVERED",
        Read = 3 "READ",
        DeliveredAndRead = 4 "DELIVERED AND READ",
        Prevented = 5 "DISPOSITION PREVENTED BY SYSTEM",
    }
    /// FD disposition notification type (15.2.6).
    FdDisposition "FD disposition notification type" {
        Accepted = 1 "FILE DOWNLOAD REQUEST ACCEPTED",
        Rejected = 2 "FILE DOWNLOAD REQUEST REJECTED",
        Completed = 3 "FILE DOWNLOAD COMPLETED",
        Deferred = 4 "FILE DOWNLOAD DEFERRED",
    }
    /// Payload content type (15.2.13).
    ContentType "Payload content type" {
        Text = 1 "TEXT",
        Binary = 2 "BINARY",
        Hyperlinks = 3 "HYPERLINKS",
        FileUrl = 4 "FILEURL",
        Location = 5 "LOCATION",
        EnhancedStatus = 6 "ENHANCED STATUS",
        Interworking = 7 "INTERWORKING",
        LocationAltitude = 8 "LOCATION ALTITUDE",
        LocationTimestamp = 9 "LOCATION TIMESTAMP",
    }
    /// Notification type (15.2.18).
    FileNotification "Notification type" {
        Expired = 1 "FILE EXPIRED UNAVAILABLE TO DOWNLOAD",
        Deleted = 2 "FILE DELETED UNAVAILABLE TO DOWNLOAD",
    }
    /// Data query type (15.2.19).
    DataQuery "Data query type" {
        RemainingAmount = 1 "REMAINING AMOUNT OF DATA",
    }
    /// Comm release information type (15.2.20).
    ReleaseInformation "Comm release information type" {
        IntentToRelease = 1 "INTENT TO RELEASE",
        ExtensionRequest = 2 "EXTENSION REQUEST",
        ExtensionResponse = 3 "EXTENSION RESPONSE",
        AuthorisedUserRequest = 4 "AUTH USER RELEASE REQ",
    }
    /// Extension response type (15.2.21).
    ExtensionResponse "Extension response type" {
        Accepted = 1 "ACCEPTED",
        Rejected = 2 "REJECTED",
    }
    /// Termination information type (15.2.22).
    TerminationType "Termination information type" {
        Request = 1 "TERMINATION REQUEST",
        Response = 2 "TERMINATION RESPONSE",
        TransmissionStopped = 3 "TRANSMISSION STOPPED",
        IntentToRelease = 4 "INTENT TO RELEASE COMM OVER HTTP",
        ExtensionRequest = 5 "EXTENSION REQUEST FOR COMM OVER HTTP",
        ExtensionResponse = 6 "EXTENSION RESPONSE FOR COMM OVER HTTP",
        AuthorisedUserRequest = 7 "AUTH USER TERMINATION REQUEST FOR COMM OVER HTTP",
    }
    /// Release response type (15.2.23).
    ReleaseResponse "Release response type" {
        Success = 1 "RELEASE SUCCESS",
        Failed = 2 "RELEASE FAILED",
    }
    /// Extended application ID content type (15.2.24).
    ExtendedIdType "Extended application ID content type" {
        Text = 1 "TEXT",
        Uri = 2 "URI",
    }
}

impl MessageType {
    /// Bit 7 of the first octet: the message is protected.
    pub const PROTECTED: u8 = 0x40;
    /// Bit 8 of the first octet: the message is signed.
    pub const AUTHENTICATED: u8 = 0x80;

    /// The type of the message in `bytes`, protected or not.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        Self::try_from(bytes.first()? & !(Self::PROTECTED | Self::AUTHENTICATED)).ok()
    }
}
