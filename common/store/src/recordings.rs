//! How the controlling function makes the content server a party of a video push or pull.
//!
//! The first keeps an [`Assignment`] for as long as the call lasts, and the second answers with a
//! [`Report`] under the same key. A push ends as a [stored file](crate::files) whose name is that key.

use std::{net::SocketAddr, time::Duration};

use mcx_types::UserId;
use serde::{Deserialize, Serialize};

use crate::Record;

/// What the content server is to do in one call.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Assignment {
    /// The host of the controlling function that has the call.
    pub controller: String,
    /// The caller.
    pub user: UserId,
    /// The name of the recording to play. Without one, the call is recorded.
    pub plays: Option<String>,
    /// The conference's ports.
    pub ports: Ports,
    /// The SSRC that the conference expects in the headers of control messages.
    pub control_ssrc: u32,
    /// The SSRCs to send under, audio first, unless a grant names others.
    pub ssrcs: (u32, u32),
    /// The format of speech, if that is AMR-WB.
    pub speech: Option<Speech>,
    /// The format of video.
    pub video: Video,
    /// The `a=key-mgmt` with the PCK, if the media is SRTP.
    pub key_management: Option<String>,
    /// Whether the caller has acknowledged the 200, and so can receive.
    pub is_confirmed: bool,
}

impl Record for Assignment {
    const KIND: &'static str = "recordings/assignment";
}

impl Assignment {
    /// How long its [`Report`] is waited for. It may take a pairing, behind those of clients that sign on.
    pub const PATIENCE: Duration = Duration::from_secs(10);
}

/// One end of the session between a conference and the content server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ports {
    /// For audio RTP.
    pub audio: SocketAddr,
    /// For video RTP.
    pub video: SocketAddr,
    /// For transmission control, if the call has that.
    pub control: Option<SocketAddr>,
}

/// The agreed AMR-WB format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Speech {
    /// Its payload type.
    pub payload_type: u8,
    /// Whether it has `octet-align=1`.
    pub is_octet_aligned: bool,
}

/// The agreed H.264 format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Video {
    /// Its payload type.
    pub payload_type: u8,
    /// Whether it has `packetization-mode=1`.
    pub may_fragment: bool,
    /// Its `sprop-parameter-sets`, as the SDP has them.
    pub parameter_sets: String,
}

/// What has become of an [`Assignment`]. It goes with that.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Report {
    /// The content server waits at these ports.
    Ready {
        /// Its own.
        ports: Ports,
        /// Where a recording of the call will be.
        url: String,
    },
    /// It cannot begin, or cannot go on.
    Failed {
        /// The SIP status for an INVITE that still waits.
        status: u16,
        /// The cause and the cure.
        hint: String,
    },
}

impl Record for Report {
    const KIND: &'static str = "recordings/report";
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Records;

    #[test]
    fn the_stored_formats_are_read() {
        let records = Records::in_memory();
        let ports = r#"{"audio":"192.0.2.1:2","video":"192.0.2.1:4","control":null}"#;
        let assignment = format!(
            r#"{{"controller":"c.test","user":"sip:a@x.test","plays":"f","ports":{ports},"control_ssrc":1,
            "ssrcs":[2,3],"speech":{{"payload_type":99,"is_octet_aligned":true}},
            "video":{{"payload_type":96,"may_fragment":true,"parameter_sets":""}},
            "key_management":null,"is_confirmed":false}}"#
        );
        let ready = format!(r#"{{"ready":{{"ports":{ports},"url":"u"}}}}"#);
        let failed = r#"{"failed":{"status":486,"hint":"h"}}"#;
        records.put_json("recordings/assignment", "a", 1, &assignment);
        records.put_json("recordings/report", "a", 1, &ready);
        records.put_json("recordings/report", "b", 1, failed);

        let Assignment { ports, ssrcs, .. } = records.get("a").unwrap();
        assert_eq!((ports.video.port(), ssrcs), (4, (2, 3)));
        let (url, status, hint) = ("u".into(), 486, "h".into());
        assert_eq!(records.get("a"), Some(Report::Ready { ports, url }));
        assert_eq!(records.get("b"), Some(Report::Failed { status, hint }));
    }
}
