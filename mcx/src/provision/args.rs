//! The flags of `mcx provision`.

use std::path::PathBuf;

use mcx_provision::Format;

use crate::failure::Failure;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    pub(super) job: Job,

    /// The data folder of the lab, whether its server runs or not
    #[arg(long, global = true, value_name = "DIR", default_value = "mcx-data")]
    pub(super) data_dir: PathBuf,

    /// The pixit.toml of a running core, in place of a data folder
    #[arg(long, global = true, value_name = "FILE", conflicts_with = "data_dir")]
    pub(super) pixit: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
pub(super) enum Job {
    /// Create and change what a file has: all of it, or nothing if it has a fault
    Import(Importing),
    /// Write the lab as TOML, or its users or groups as CSV
    Export(Exporting),
}

#[derive(clap::Args)]
pub(super) struct Importing {
    /// A lab as TOML, or users or groups as CSV; - for standard input
    pub(super) file: PathBuf,

    /// Print what would change, and change nothing
    #[arg(long)]
    pub(super) dry_run: bool,

    /// Delete what the file does not have, of the kinds that its format holds
    #[arg(long)]
    pub(super) prune: bool,

    /// The encoding of a file that is not Unicode. Default: windows-1252
    #[arg(long, value_name = "NAME")]
    pub(super) encoding: Option<String>,
}

#[derive(clap::Args)]
pub(super) struct Exporting {
    /// The file to write; - for standard output
    #[arg(default_value = "-")]
    pub(super) file: PathBuf,

    /// Write the users or the groups as CSV, in place of the whole lab as TOML
    #[arg(long, value_name = "WHAT")]
    csv: Option<Table>,

    /// Put passwords and keys into the CSV of users
    #[arg(long)]
    pub(super) secrets: bool,

    /// Leave passwords and keys out of the TOML
    #[arg(long, conflicts_with = "secrets")]
    pub(super) no_secrets: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Table {
    Users,
    Groups,
}

impl Exporting {
    /// A file that is called CSV must not get TOML, with its passwords.
    pub(super) fn format(&self) -> Result<Format, Failure> {
        let is_csv = self
            .file
            .extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("csv"));
        match self.csv {
            Some(Table::Users) => Ok(Format::Users),
            Some(Table::Groups) => Ok(Format::Groups),
            None if is_csv => Err(Failure::wrong_call(
                "a CSV file holds either users or groups",
                "add --csv users or --csv groups",
            )),
            None => Ok(Format::Toml),
        }
    }
}
