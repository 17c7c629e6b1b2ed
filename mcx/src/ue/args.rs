//! The flags of `mcx ue`.

use std::{num::NonZeroU32, path::PathBuf, time::Duration};

const LONGEST: Duration = Duration::from_hours(24 * 365);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    pub(super) job: Job,

    /// The server, and its users and groups
    #[arg(
        long,
        global = true,
        value_name = "FILE",
        default_value = "mcx-data/pixit.toml"
    )]
    pub(super) pixit: PathBuf,

    /// Sign on as this user of the PIXIT: a label, a login name or an ID. Default: A to call or send, B to answer
    #[arg(long, global = true, value_name = "USER")]
    pub(super) user: Option<String>,

    /// Affiliate to this group: a label or an ID. May be repeated. Default: the one that it calls or sends to; to answer, all of the user's
    #[arg(long = "group", global = true, value_name = "GROUP")]
    pub(super) groups: Vec<String>,

    /// Protection of signalling, speech and data (TS 33.180)
    #[arg(long, global = true, value_name = "MODE", default_value = "auto")]
    pub(super) protection: Protection,

    /// Be a client of this service. Default: mcdata with send, --save or --messages; mcvideo with a flag of video; else mcptt
    #[arg(long, global = true, value_name = "SERVICE")]
    pub(super) service: Option<Service>,

    /// Write each message and file that comes to a new file in this folder
    #[arg(long, global = true, value_name = "FOLDER")]
    pub(super) save: Option<PathBuf>,

    /// Say this AMR-WB file in each call. A caller without one says a built-in sample
    #[arg(long, global = true, value_name = "FILE.awb")]
    pub(super) play: Option<PathBuf>,

    /// Write all that it hears to this AMR-WB file
    #[arg(long, global = true, value_name = "FILE.awb")]
    pub(super) record: Option<PathBuf>,

    /// Transmit this H.264 file (Annex B) in each call. A caller without one transmits a built-in test picture
    #[arg(long, global = true, value_name = "FILE.h264")]
    pub(super) video: Option<PathBuf>,

    /// Write all the video that it receives to this H.264 file
    #[arg(long, global = true, value_name = "FILE.h264")]
    pub(super) record_video: Option<PathBuf>,

    /// Repeat or cut what it plays, so that each burst lasts this long: up to an hour
    #[arg(long, global = true, value_name = "SECONDS", value_parser = length)]
    pub(super) length: Option<Duration>,

    /// Manual commencement: ring before answering, or ask the callee to
    #[arg(long, global = true)]
    pub(super) manual: bool,

    /// Sign off this long after signing on. A caller stays in its call until then
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub(super) duration: Option<Duration>,

    /// Ask this often whether the server still knows it. Default: 30
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub(super) keep_alive: Option<Duration>,
}

#[derive(clap::Subcommand)]
pub(super) enum Job {
    /// Answer every call and listen, or take messages and files
    Answer(Answering),
    /// The same, and play each burst back, or send each message and file back
    Echo(Answering),
    /// Call a user, a group or the video server, talk, listen and hang up
    Call(Calling),
    /// Send a message, an enhanced status or a file to a user or a group (MCData)
    Send(Sending),
}

#[derive(clap::Args)]
pub(super) struct Answering {
    /// Sign off when this many calls have ended
    #[arg(long, value_name = "N")]
    pub(super) calls: Option<NonZeroU32>,

    /// Sign off when this many messages and files have come
    #[arg(long, value_name = "N")]
    pub(super) messages: Option<NonZeroU32>,
}

#[derive(clap::Args)]
pub(super) struct Sending {
    /// Whom to send to
    pub(super) kind: Kind,

    /// A label of the PIXIT, or an ID
    pub(super) name: String,

    #[command(flatten)]
    pub(super) what: What,

    /// How it goes
    #[arg(long, value_name = "PLANE", default_value = "auto")]
    pub(super) plane: Plane,

    /// Ask for this notification, and fail if none comes. For a file, each asks to be told of the download
    #[arg(long, value_name = "WHAT", default_value = "delivery")]
    pub(super) ask: Ask,

    /// Make the file a mandatory download
    #[arg(long, conflicts_with_all = ["text", "status", "binary"])]
    pub(super) mandatory: bool,

    /// Wait for this many messages and files, and fail if they do not come
    #[arg(long, value_name = "N")]
    pub(super) messages: Option<NonZeroU32>,

    /// In a group, sign off when nothing more has come for this long
    #[arg(long, value_name = "SECONDS", default_value = "2", value_parser = seconds)]
    pub(super) listen: Duration,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub(super) struct What {
    /// Send this text
    #[arg(long, allow_hyphen_values = true)]
    pub(super) text: Option<String>,

    /// Send the enhanced status that has this ID in the group's document
    #[arg(long, value_name = "ID")]
    pub(super) status: Option<u32>,

    /// Send the bytes of this file as a short message
    #[arg(long, value_name = "FILE")]
    pub(super) binary: Option<PathBuf>,

    /// Distribute this file
    #[arg(long, value_name = "FILE")]
    pub(super) file: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Plane {
    /// A message as its size says, and a file over HTTP
    Auto,
    /// In a SIP MESSAGE, whatever its size; a file over HTTP
    Signalling,
    /// Over MSRP
    Media,
    /// In an SDS session, which stays open until it signs off
    Session,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Ask {
    Nothing,
    Delivery,
    Read,
    Both,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Service {
    Mcptt,
    Mcdata,
    Mcvideo,
}

#[derive(clap::Args)]
pub(super) struct Calling {
    /// What to call
    pub(super) kind: Called,

    /// A label of the PIXIT, or an ID. For the server, the URL to pull; without one it pushes
    #[arg(required_if_eq_any = [("kind", "user"), ("kind", "group")])]
    pub(super) name: Option<String>,

    /// Make a call to a user in which only one transmits (MCVideo)
    #[arg(long = "type", value_name = "TYPE")]
    pub(super) one_way: Option<OneWay>,

    /// Talk this many times; 0 only listens
    #[arg(long, value_name = "N", default_value = "1")]
    pub(super) bursts: u32,

    /// After each burst, wait until the call has been silent for this long
    #[arg(long, value_name = "SECONDS", default_value = "2", value_parser = seconds)]
    pub(super) listen: Duration,

    /// Hang up once it has talked and has heard this many bursts, and fail if they do not come
    #[arg(long, value_name = "N")]
    pub(super) hear: Option<NonZeroU32>,

    /// Play back what it hears, as in a chat group, which invites nobody
    #[arg(long)]
    pub(super) echo: bool,

    /// Make an emergency call, and cancel the emergency at its end
    #[arg(long)]
    pub(super) emergency: bool,

    /// Offer no floor or transmission control
    #[arg(long)]
    pub(super) no_floor: bool,

    /// Offer octet-aligned AMR-WB
    #[arg(long)]
    pub(super) octet_align: bool,

    /// Offer AMR-WB under this number, from 96 to 127. Default: 99
    #[arg(long, value_name = "N", value_parser = payload_type)]
    pub(super) speech_payload_type: Option<u8>,

    /// Offer H.264 under this number, from 96 to 127. Default: 98
    #[arg(long, value_name = "N", value_parser = payload_type)]
    pub(super) video_payload_type: Option<u8>,

    /// Offer H.264 in this packetization mode, 0 or 1. Default: 1
    #[arg(long, value_name = "MODE", value_parser = clap::value_parser!(u8).range(0..=1))]
    pub(super) packetization_mode: Option<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Kind {
    User,
    Group,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Called {
    User,
    Group,
    Server,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum OneWay {
    /// The callee transmits
    Pull,
    /// It transmits
    Push,
    /// Ambient viewing of the callee
    RemoteViewing,
    /// Ambient viewing of itself
    LocalViewing,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Protection {
    /// Each as the server's documents say
    Auto,
    /// Both
    Required,
    /// Neither
    Off,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .filter(|time| !time.is_zero() && *time <= LONGEST)
        .ok_or("give seconds above 0 and up to a year, such as 30 or 0.5")
}

fn payload_type(text: &str) -> Result<u8, &'static str> {
    let number = text.parse().ok().filter(|one| (96..=127).contains(one));
    number.ok_or("give a dynamic payload type, from 96 to 127")
}

fn length(text: &str) -> Result<Duration, &'static str> {
    let length = seconds(text)
        .ok()
        .filter(|time| *time <= Duration::from_hours(1));
    length.ok_or("give seconds above 0 and up to an hour, such as 30 or 0.5")
}
