//! Finding PostgreSQL's programs, and a user that they agree to run as.

use std::{
    env, fs, io,
    os::unix::{
        fs::{MetadataExt, PermissionsExt, chown},
        process::CommandExt,
    },
    path::{Path, PathBuf},
    process::Command,
};

use tempfile::TempDir;

const DEBIAN_FOLDER: &str = "/usr/lib/postgresql";
const NOBODY: u32 = 65534;
/// The path of a Unix socket has 107 bytes at most.
const MAX_PARENT_BYTES: usize = 64;

/// The folder of `initdb` and `postgres`: on PATH, or else that of Debian's newest version.
pub(super) fn programs() -> Option<PathBuf> {
    let entries = fs::read_dir(DEBIAN_FOLDER).into_iter().flatten().flatten();
    let mut versions: Vec<u32> = entries
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
        .collect();
    versions.sort_unstable();
    let debian = versions.iter().rev();
    let debian = debian.map(|version| format!("{DEBIAN_FOLDER}/{version}/bin").into());
    let is_complete = |folder: &PathBuf| {
        folder.is_absolute() && folder.join("initdb").is_file() && folder.join("postgres").is_file()
    };
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).chain(debian).find(is_complete)
}

/// A private temporary folder that the server's user can reach.
pub(super) fn temporary_folder() -> io::Result<TempDir> {
    let is_open = |folder: &Path| fs::metadata(folder).is_ok_and(|found| found.mode() & 1 != 0);
    let mut parent = env::temp_dir();
    if parent.as_os_str().len() > MAX_PARENT_BYTES || !parent.ancestors().all(is_open) {
        parent = "/tmp".into();
    }
    tempfile::Builder::new()
        .prefix("mcx-postgres-")
        .permissions(fs::Permissions::from_mode(0o700))
        .tempdir_in(parent)
}

/// Who runs the server, which refuses to be root.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Account {
    Own,
    Nobody,
    /// We are root of a user namespace that has no other user. In a nested one we have another ID.
    Nested,
}

impl Account {
    /// Chooses the account, and gives it the new `folder`.
    pub(super) fn for_folder(folder: &Path) -> io::Result<Self> {
        Ok(if fs::metadata(folder)?.uid() != 0 {
            Self::Own
        } else if Self::Nobody.give(folder).is_ok() {
            Self::Nobody
        } else {
            Self::Nested
        })
    }

    pub(super) fn give(self, path: &Path) -> io::Result<()> {
        match self {
            Self::Nobody => chown(path, Some(NOBODY), Some(NOBODY)),
            Self::Own | Self::Nested => Ok(()),
        }
    }

    /// `program` in `folder`, out of reach of the terminal's signals and of PG… variables.
    pub(super) fn command(self, program: &Path, folder: &Path) -> Command {
        let mut command = Command::new(program);
        match self {
            Self::Own => {}
            Self::Nobody => {
                command.uid(NOBODY).gid(NOBODY);
            }
            Self::Nested => {
                command = Command::new("unshare");
                let ids = ["user", "group"].map(|id| format!("--map-{id}={NOBODY}"));
                command.arg("--user").args(ids).arg(program);
            }
        }
        for (name, _) in env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"PG") {
                command.env_remove(name);
            }
        }
        command.current_dir(folder).process_group(0);
        command
    }
}
