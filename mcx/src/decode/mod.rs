//! `mcx decode`: messages from captures and logs, in words.

mod args;
mod identity;
mod input;
mod material;
mod mcdata;
mod mikey;
mod report;
mod rtcp;

use clap::Subcommand;

use crate::failure::Failure;

#[derive(Subcommand)]
pub(crate) enum Format {
    /// Print a MIKEY-SAKKE message; with keys, verify it and recover the key that it carries
    #[command(after_help = args::EXAMPLES)]
    Mikey(Box<args::Args>),
    /// Print an MCData message of TS 24.282 clause 15; with a key, decrypt it
    #[command(after_help = mcdata::EXAMPLES)]
    Mcdata(mcdata::Args),
    /// Print RTCP: floor, transmission, call and subchannel control, and feedback
    Rtcp(rtcp::Args),
}

pub(crate) fn run(format: Format) -> Result<(), Failure> {
    match format {
        Format::Mikey(args) => mikey::run(&args),
        Format::Mcdata(args) => mcdata::run(&args),
        Format::Rtcp(args) => rtcp::run(&args),
    }
}
