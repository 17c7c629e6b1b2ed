//! The lines of a ladder diagram.

use std::time::SystemTime;

use mcx_trace::{Direction, Entry, Message, Note, Protocol, Transport, unix_ms};
use mcx_types::Refusal;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{body, summary};

/// The lane of a function that did not give its name.
const CORE: &str = "core";
const CLIENT: &str = "client";

/// One line of a ladder: an arrow between two lanes, or a note at one.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Row {
    /// Names the entry.
    pub id: String,
    /// Milliseconds since 1970.
    pub time_ms: f64,
    /// What it is.
    pub kind: Kind,
    /// The lane where the arrow starts, or the note stands.
    pub from: String,
    /// The lane where the arrow ends.
    pub to: Option<String>,
    /// The name of the message: `INVITE`, `200 OK`, `Floor Deny`.
    pub label: String,
    /// What it is for.
    pub detail: String,
    /// The status of a response or a refusal.
    pub status: Option<u16>,
    /// The user whom it concerns.
    pub user: Option<String>,
    /// The call that it belongs to.
    pub call: Option<String>,
    /// `udp`, `tcp`, `tls` or `in-process`.
    pub transport: Option<String>,
    /// The length of the message.
    pub bytes: usize,
    /// Whether it has encrypted XML, or is SRTCP.
    pub protected: bool,
    /// Why a request was refused.
    pub refusal: Option<Refused>,
    /// Why a step of a test case did not pass.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
}

/// What a row is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = RowKind)]
pub enum Kind {
    /// A SIP message.
    Sip,
    /// An HTTP message.
    Http,
    /// Floor or transmission control, or other RTCP.
    Floor,
    /// Speech, or MSRP.
    Media,
    /// A refusal.
    Refusal,
    /// A client's deviation.
    Finding,
    /// A fault that fired.
    Fault,
    /// The start or the end of a call.
    Call,
    /// A step of a test case.
    Step,
}

/// A refusal.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Refused {
    /// The SIP or HTTP status.
    pub status: u16,
    /// The specification's warning code and text.
    pub warning: Option<String>,
    /// The clause that demands it.
    pub clause: String,
    /// The cause, and where possible the cure.
    pub hint: String,
}

/// How a step of a test case went wrong.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = StepFailure)]
pub struct Failure {
    /// `fail` or `inconclusive`.
    pub verdict: String,
    /// What should have come.
    pub expected: String,
    /// What came.
    pub came: String,
}

impl Kind {
    /// The kind of the entry's row, if it has one.
    pub fn of_entry(entry: &Entry) -> Option<Self> {
        match entry {
            Entry::Message(message) => Some(Self::of_message(message)),
            Entry::Refusal { .. } => Some(Self::Refusal),
            Entry::Note(note) => Some(Self::of_note(note)),
            Entry::Call { .. } => Some(Self::Call),
            Entry::Revealed { .. } | Entry::Link { .. } => None,
        }
    }

    fn of_message(message: &Message) -> Self {
        match message.protocol {
            Protocol::Sip => Self::Sip,
            Protocol::Http => Self::Http,
            Protocol::Rtcp => Self::Floor,
            Protocol::Rtp | Protocol::Msrp => Self::Media,
        }
    }

    fn of_note(note: &Note) -> Self {
        match note.kind {
            "fault" => Self::Fault,
            "finding" => Self::Finding,
            _ => Self::Media,
        }
    }
}

impl Row {
    /// The row of an entry, unless that only tells of other entries.
    pub fn of_entry(id: String, entry: &Entry) -> Option<Self> {
        Some(match entry {
            Entry::Message(message) => Self::of_message(id, message),
            Entry::Note(note) => Self::of_note(id, note),
            Entry::Refusal {
                time,
                peer,
                refusal,
                call,
                function,
                ..
            } => Self {
                detail: refusal.hint.clone(),
                status: Some(refusal.status).filter(|status| *status != 0),
                user: Some(peer.clone()),
                call: call.clone(),
                refusal: Some(refusal.into()),
                ..Self::note(
                    id,
                    *time,
                    Kind::Refusal,
                    function.unwrap_or(CORE),
                    match refusal.status {
                        // Nothing answers a media packet.
                        0 => "Dropped".to_owned(),
                        status => format!("Refused with {status}"),
                    },
                )
            },
            Entry::Call {
                time,
                id: call,
                title,
                ..
            } => {
                let label = if title.is_some() {
                    "Call started"
                } else {
                    "Call ended"
                };
                Self {
                    detail: title.clone().unwrap_or_default(),
                    call: Some(call.clone()),
                    ..Self::note(id, *time, Kind::Call, "controlling", label)
                }
            }
            Entry::Revealed { .. } | Entry::Link { .. } => return None,
        })
    }

    /// The arrow between our function and the other end: its neighbour, else its user, else its address.
    pub fn of_message(id: String, message: &Message) -> Self {
        let ours = message.function.unwrap_or(CORE).to_owned();
        let address = || message.addresses.map(|(_, peer)| peer.ip().to_string());
        let theirs = (message.neighbour.clone())
            .or_else(|| message.user.clone())
            .or_else(address)
            .unwrap_or_else(|| CLIENT.to_owned());
        let (from, to) = ends(message.direction, ours, theirs);
        let summary = summary(message);
        let transport = match message.transport {
            Transport::Udp => "udp",
            Transport::Tcp => "tcp",
            Transport::Tls => "tls",
            Transport::InProcess => "in-process",
        };
        let kind = Kind::of_message(message);
        Self {
            to: Some(to),
            detail: summary.detail,
            status: summary.status,
            user: message.user.clone(),
            call: message.call.clone(),
            transport: Some(transport.to_owned()),
            bytes: message.bytes.len(),
            protected: message.plain.is_some() || body::is_encrypted(&message.bytes),
            ..Self::note(id, message.time, kind, from, summary.label)
        }
    }

    /// A row at one lane, with nothing but a label.
    pub fn note(
        id: String,
        time: SystemTime,
        kind: Kind,
        lane: impl Into<String>,
        label: impl Into<String>,
    ) -> Self {
        Self {
            id,
            time_ms: unix_ms(time),
            kind,
            from: lane.into(),
            to: None,
            label: label.into(),
            detail: String::new(),
            status: None,
            user: None,
            call: None,
            transport: None,
            bytes: 0,
            protected: false,
            refusal: None,
            failure: None,
        }
    }

    fn of_note(id: String, note: &Note) -> Self {
        let kind = Kind::of_note(note);
        let label = match kind {
            Kind::Fault => "Fault",
            Kind::Finding => "Finding",
            _ if note.kind == "transfer" => "MSRP",
            _ => "RTP",
        };
        let mut row = Self {
            detail: note.text.clone(),
            user: note.user.clone(),
            call: note.call.clone(),
            ..Self::note(id, note.time, kind, note.function, label)
        };
        if let (Some(direction), Some(user)) = (note.direction, &note.user) {
            let (from, to) = ends(direction, row.from, user.clone());
            (row.from, row.to) = (from, Some(to));
        }
        row
    }
}

fn ends(direction: Direction, ours: String, theirs: String) -> (String, String) {
    match direction {
        Direction::In => (theirs, ours),
        Direction::Out => (ours, theirs),
    }
}

impl From<&Refusal> for Refused {
    fn from(refusal: &Refusal) -> Self {
        Self {
            status: refusal.status,
            warning: refusal.warning.as_ref().map(ToString::to_string),
            clause: refusal.clause.to_owned(),
            hint: refusal.hint.clone(),
        }
    }
}
