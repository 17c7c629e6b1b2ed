//! What a terminal tells of a message or a file.

use std::fmt;

use super::Piece;
use crate::ue::data::{Delivery, Download, Gone, Kind};

/// What has happened to a short message or a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DataNews {
    /// It begins to send what this describes.
    Sending(String),
    /// The server has taken it, in this way.
    Sent(&'static str),
    /// It could not be sent, for this reason.
    Unsent(String),
    /// A recipient, or the server, tells what has become of it.
    Notified {
        /// The recipient, if the notification names one.
        by: Option<String>,
        /// The disposition, by its name in TS 24.282 15.2.
        what: &'static str,
        /// Whether it has arrived. `None` while that is open.
        has_arrived: Option<bool>,
    },
    /// It has come whole.
    Received(Arrival),
    /// It could not be received, for this reason.
    Missed(String),
    /// Anything else.
    Note(String),
}

/// A message or a file that has come.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Arrival {
    /// The sender's ID.
    pub from: String,
    /// The group's ID, unless it is one-to-one.
    pub group: Option<String>,
    /// How it has come.
    pub way: &'static str,
    /// The file, or the payloads of the message.
    pub pieces: Vec<Piece>,
    /// Whether the terminal now sends it back.
    pub is_echoed: bool,
}

pub(super) const IN_MESSAGE: &str = "in a SIP MESSAGE";
pub(super) const OVER_HTTP: &str = "over HTTP";
pub(super) const OVER_MSRP: &str = "over MSRP";
pub(super) const IN_SESSION: &str = "in an SDS session";

/// The name of a notification, and whether it says that the data has arrived.
pub(super) fn disposition(kind: Kind) -> Option<(&'static str, Option<bool>)> {
    Some(match kind {
        Kind::SdsNotification(delivery) => match delivery {
            Delivery::Undelivered => ("UNDELIVERED", Some(false)),
            Delivery::Delivered => ("DELIVERED", Some(true)),
            Delivery::Read => ("READ", Some(true)),
            Delivery::DeliveredAndRead => ("DELIVERED AND READ", Some(true)),
            Delivery::Prevented => ("DISPOSITION PREVENTED BY SYSTEM", None),
        },
        Kind::FdNotification(download) => match download {
            Download::Accepted => ("FILE DOWNLOAD REQUEST ACCEPTED", None),
            Download::Rejected => ("FILE DOWNLOAD REQUEST REJECTED", Some(false)),
            Download::Completed => ("FILE DOWNLOAD COMPLETED", Some(true)),
            Download::Deferred => ("FILE DOWNLOAD DEFERRED", None),
        },
        Kind::NetworkNotification(Gone::Expired) => ("FILE EXPIRED", Some(false)),
        Kind::NetworkNotification(Gone::Deleted) => ("FILE DELETED", Some(false)),
        _ => return None,
    })
}

pub(super) fn listed(pieces: &[Piece]) -> String {
    Vec::from_iter(pieces.iter().map(Piece::to_string)).join(", ")
}

impl fmt::Display for DataNews {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sending(what) | Self::Note(what) => f.write_str(what),
            Self::Sent(way) => write!(f, "sent {way}"),
            Self::Unsent(why) => write!(f, "not sent: {why}"),
            Self::Notified { by, what, .. } => {
                f.write_str(what)?;
                by.iter().try_for_each(|user| write!(f, ", says {user}"))
            }
            Self::Received(arrival) => {
                write!(f, "received {} from {}", arrival.way, arrival.from)?;
                if let Some(group) = &arrival.group {
                    write!(f, " in {group}")?;
                }
                write!(f, ": {}", listed(&arrival.pieces))
            }
            Self::Missed(why) => write!(f, "not received: {why}"),
        }
    }
}
