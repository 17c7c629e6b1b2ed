//! What a terminal tells of itself.

use std::fmt;

use mcx_sip::{End, Response};

use super::{DataNews, Speech, Video};
use crate::{case::Mismatch, runner::printable, ue::bodies::Info};

/// Something that has happened. It displays as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// It can call and be called.
    SignedOn {
        /// Whether its signalling is protected.
        protected: bool,
    },
    /// The groups that it is affiliated to now.
    Affiliated(Vec<String>),
    /// It has lost the server for this reason, and tries again.
    Lost(String),
    /// Its first sign-on has failed for this reason. Nothing follows.
    Failed(String),
    /// It has stopped. Nothing follows.
    SignedOff,
    /// Anything else, such as something that it could not do.
    Note(String),
    /// News of the call with this number.
    Call(u32, News),
    /// News of the short message or the file with this number.
    Data(u32, DataNews),
}

/// What has happened in a call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum News {
    /// It makes the call that this describes.
    Outgoing(String),
    /// It gets the call that this describes.
    Incoming(String),
    /// The callee rings.
    Ringing,
    /// The call stands, with the media that this describes.
    Connected(String),
    /// Speech or video of this talker begins.
    Hearing(String),
    /// A burst has ended.
    Heard {
        /// Who talked.
        talker: String,
        /// What came.
        speech: Speech,
        /// Empty in MCPTT.
        video: Video,
    },
    /// It begins a burst.
    Talking {
        /// Whether it plays back what it has heard.
        is_echo: bool,
    },
    /// Its burst has ended, or will not begin.
    Talked {
        /// Whether it played back what it had heard.
        is_echo: bool,
        /// How many frames it has played.
        frames: usize,
        /// How many pictures.
        pictures: usize,
        /// Why not all.
        cut: Option<String>,
    },
    /// Anything else.
    Note(String),
    /// The call did not come about, for this reason. Nothing follows.
    Failed(String),
    /// The call is over, for this reason. Nothing follows.
    Ended(String),
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = match self {
            Self::SignedOn { protected: true } => "signed on, protected".to_owned(),
            Self::SignedOn { protected: false } => "signed on, in clear".to_owned(),
            Self::Affiliated(groups) if groups.is_empty() => "affiliated to no group".to_owned(),
            Self::Affiliated(groups) => format!("affiliated to {}", groups.join(", ")),
            Self::Lost(why) => format!("has lost the server, and tries again: {why}"),
            Self::Failed(why) => format!("cannot sign on: {why}"),
            Self::SignedOff => "signed off".to_owned(),
            Self::Note(what) => what.clone(),
            Self::Call(number, news) => format!("call {number}: {news}"),
            Self::Data(number, news) => format!("data {number}: {news}"),
        };
        f.write_str(&printable(&line))
    }
}

impl fmt::Display for News {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Outgoing(call) => write!(f, "outgoing {call}"),
            Self::Incoming(call) => write!(f, "incoming {call}"),
            Self::Ringing => f.write_str("ringing"),
            Self::Connected(media) => write!(f, "connected: {media}"),
            Self::Hearing(talker) => write!(f, "hearing {talker}"),
            Self::Heard {
                talker,
                speech,
                video,
            } => match video.is_empty() {
                true => write!(f, "heard {speech} from {talker}"),
                false => write!(f, "heard {speech} and saw {video} from {talker}"),
            },
            Self::Talking { is_echo: true } => f.write_str("playing back"),
            Self::Talking { is_echo: false } => f.write_str("talking"),
            Self::Talked {
                is_echo,
                frames,
                pictures,
                cut,
            } => {
                let verb = if *is_echo { "played back" } else { "played" };
                write!(f, "{verb} {frames} frames")?;
                if *pictures > 0 {
                    write!(f, " and {pictures} pictures")?;
                }
                cut.iter().try_for_each(|why| write!(f, " only: {why}"))
            }
            Self::Note(note) => f.write_str(note),
            Self::Failed(why) => write!(f, "failed: {why}"),
            Self::Ended(why) => write!(f, "ended: {why}"),
        }
    }
}

/// A refusal with its warnings, of which our server's last is its hint.
pub(super) fn refusal(response: &Response) -> String {
    let mut text = format!("SIP {} {}", response.status, response.reason);
    for (at, warning) in response.headers.warnings().enumerate() {
        text += if at == 0 { ": " } else { "; " };
        text += &warning.text;
    }
    text
}

pub(super) fn cause(Mismatch { expected, came }: Mismatch) -> String {
    format!("expected {expected}; came {came}")
}

pub(super) const URGENCIES: [(&str, &str); 2] = [
    ("emergency-ind", "emergency"),
    ("imminentperil-ind", "imminent peril"),
];

/// An incoming call, by the information body of its INVITE.
pub(super) fn describe(info: &Info) -> String {
    let urgent = URGENCIES.into_iter();
    let urgent = urgent.filter(|(name, _)| info.has(name, true).is_ok());
    let mut words = Vec::from_iter(urgent.map(|(_, state)| state.to_owned()));
    words.extend(info.get("session-type"));
    words.push("call".to_owned());
    words.extend(info.get("ambient-viewing-type").map(|by| format!("({by})")));
    for (word, name) in [("from", "calling-user-id"), ("in", "calling-group-id")] {
        words.extend(info.get(name).map(|id| format!("{word} {id}")));
    }
    words.join(" ")
}

pub(super) fn ending(reason: &End) -> String {
    match reason {
        End::Bye(bye) => match bye.headers.get("Reason") {
            Some(reason) => format!("the server has released it ({reason})"),
            None => "the server has released it".to_owned(),
        },
        End::Cancelled(_) => "the caller has given up".to_owned(),
        End::HungUp(_) | End::Rejected => "hung up".to_owned(),
        End::NoAck => "no ACK came".to_owned(),
        End::NoPrack => "no PRACK came".to_owned(),
        End::Expired => "the session timer has expired".to_owned(),
        End::Lost(status) => format!("a request in it got SIP {status}"),
    }
}
