//! The cases of MCData's file distribution.

mod http;
mod media;
mod refusals;
mod release;

pub(super) use self::refusals::refusals;
pub(crate) use self::{http::FD_HTTP, media::FD_MEDIA};
use crate::ue::data::{Download, Kind};

const ACCEPTED: Kind = Kind::FdNotification(Download::Accepted);
const REJECTED: Kind = Kind::FdNotification(Download::Rejected);
const COMPLETED: Kind = Kind::FdNotification(Download::Completed);
const DEFERRED: Kind = Kind::FdNotification(Download::Deferred);
/// The size up to which the server makes a download to a group mandatory (TS 24.282 11.2).
const AUTO_RECEIVE: &str = "mcdata-on-network-max-data-size-auto-recv";
