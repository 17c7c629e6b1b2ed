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

    /// Sign on as this user of the PIXIT: a label, a login name or an ID. Default: A to call, B to answer
    #[arg(long, global = true, value_name = "USER")]
    pub(super) user: Option<String>,

    /// Affiliate to this group: a label or an ID. May be repeated. Default: the called group; to answer, all of the user's
    #[arg(long = "group", global = true, value_name = "GROUP")]
    pub(super) groups: Vec<String>,

    /// Protection of signalling and speech (TS 33.180)
    #[arg(long, global = true, value_name = "MODE", default_value = "auto")]
    pub(super) protection: Protection,

    /// Say this AMR-WB file in each call. A caller without one says a built-in sample
    #[arg(long, global = true, value_name = "FILE.awb")]
    pub(super) play: Option<PathBuf>,

    /// Write all that it hears to this AMR-WB file
    #[arg(long, global = true, value_name = "FILE.awb")]
    pub(super) record: Option<PathBuf>,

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
    /// Answer every call, and listen
    Answer(Answering),
    /// Answer every call, and play each burst back
    Echo(Answering),
    /// Call a user or a group, talk, listen and hang up
    Call(Calling),
}

#[derive(clap::Args)]
pub(super) struct Answering {
    /// Sign off when this many calls have ended
    #[arg(long, value_name = "N")]
    pub(super) calls: Option<NonZeroU32>,
}

#[derive(clap::Args)]
pub(super) struct Calling {
    /// What to call
    pub(super) kind: Kind,

    /// A label of the PIXIT, or an ID
    pub(super) name: String,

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

    /// Offer no floor control
    #[arg(long)]
    pub(super) no_floor: bool,

    /// Offer octet-aligned AMR-WB
    #[arg(long)]
    pub(super) octet_align: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Kind {
    User,
    Group,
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
