//! The MBMS usage information (TS 24.379 F.2), and the SDP of a bearer announcement (14.2.2.2).

mod read;
mod subchannels;
#[cfg(test)]
mod tests;
mod write;

use mcx_types::{GroupId, Service, Tmgi};
pub use subchannels::{LineNumbers, MediaLine, Subchannels};

/// The MIME type.
pub fn mime_type(service: Service) -> String {
    let name = service.name();
    format!("application/vnd.3gpp.{name}-mbms-usage-info+xml")
}

fn namespace(service: Service) -> &'static str {
    match service {
        Service::Mcptt => "urn:3gpp:ns:mcpttMbmsUsage:1.0",
        Service::Mcdata => "urn:3gpp:ns:mcdataMbmsUsage:1.0",
        Service::Mcvideo => "urn:3gpp:ns:mcvideoMbmsUsage:1.0",
    }
}

fn root_name(service: Service) -> String {
    format!("{}-mbms-usage-info", service.name())
}

/// An `<mcptt-mbms-usage-info>`.
///
/// The procedures speak of several statuses and announcements where the schema allows one of each.
/// All are read; a body is valid with at most one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UsageInfo {
    /// `<mbms-listening-status>`
    pub listening: Vec<Listening>,
    /// `<mbms-suspension-status>`
    pub suspension: Option<Suspension>,
    /// `<announcement>`
    pub announcements: Vec<Announcement>,
    /// The MuSiK download in `<anyExt>`.
    pub download: Option<Download>,
    /// `<version>` as it was read. It is always written as 1.
    pub version: Option<u32>,
}

/// What a client listens to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Listening {
    /// `listening`, or else `not-listening`.
    pub is_listening: bool,
    /// `<session-id>`: the session identities of calls.
    pub sessions: Vec<String>,
    /// `<general-purpose>`
    pub general_purpose: Option<bool>,
    /// `<TMGI>`
    pub tmgis: Vec<Tmgi>,
}

/// What the radio network intends to do with bearers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Suspension {
    /// `suspending`, or else `not-suspending`.
    pub is_suspending: bool,
    /// `<suspended-TMGI>`
    pub suspended: Vec<Tmgi>,
    /// `<other-TMGI>`
    pub others: Vec<Tmgi>,
}

/// A bearer's announcement, or without service areas its cancellation (14.2.2.4).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Announcement {
    /// `<TMGI>`
    pub tmgi: Tmgi,
    /// `<QCI>`
    pub qci: Option<u8>,
    /// `<frequency>`
    pub frequency: Option<u64>,
    /// `<mbms-service-areas>`: service area identities (TS 23.003 15.3).
    pub service_areas: Vec<u16>,
    /// `<GPMS>`: the number, from 1, of the general purpose subchannel's `m=` line.
    pub gpms: Option<u8>,
    /// `<report-suspension>`
    pub report_suspension: Option<bool>,
}

/// The groups that a MuSiK is for (14.2.2.5).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Download {
    /// `<mbms-explicitMuSiK-download>`: these groups.
    Explicit(Vec<GroupId>),
    /// `<mbms-defaultMuSiK-download>`: every group without an explicit MuSiK, and these lose theirs.
    Default(Vec<GroupId>),
}

const EXPLICIT: &str = "mbms-explicitMuSiK-download";
const DEFAULT: &str = "mbms-defaultMuSiK-download";
const LISTENING: &str = "mbms-listening-status";
const SUSPENSION: &str = "mbms-suspension-status";
