//! `mcx decode`: messages from captures and logs, in words.

mod args;
mod identity;
mod input;
mod material;
mod mikey;
mod report;

use clap::Subcommand;

use crate::failure::Failure;

#[derive(Subcommand)]
pub(crate) enum Format {
    /// Print a MIKEY-SAKKE message; with keys, verify it and recover the key that it carries
    #[command(after_help = args::EXAMPLES)]
    Mikey(Box<args::Args>),
}

pub(crate) fn run(format: Format) -> Result<(), Failure> {
    match format {
        Format::Mikey(args) => mikey::run(&args),
    }
}
