//! The data folder: private to its owner, and used by one server at a time.

use std::{
    fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError},
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt},
    path::{Path, PathBuf},
};

use mcx_security::random;
use mcx_store::Store;

use crate::failure::Failure;

pub(crate) const PIXIT: &str = "pixit.toml";
pub(super) const CA_CERTIFICATE: &str = "ca.pem";
pub(super) const FILES: &str = "mcdata-files";
const DATABASE: &str = "mcx.db";
const IDENTITY: &str = "node-id";
const LOCK: &str = "mcx.lock";
const PRIVATE_FOLDER: u32 = 0o700;
const PRIVATE_FILE: u32 = 0o600;

pub(crate) struct DataDir {
    path: PathBuf,
    /// The kernel releases the lock however the process ends.
    _lock: File,
}

impl DataDir {
    /// Creates and locks the folder, and withdraws the pixit.toml of an earlier run.
    pub(super) fn open(path: &Path) -> Result<Self, Failure> {
        let unusable = |error| unusable(path, &error);
        let mut builder = DirBuilder::new();
        let created = builder.recursive(true).mode(PRIVATE_FOLDER).create(path);
        created.map_err(unusable)?;
        let lock = private_file().open(path.join(LOCK)).map_err(unusable)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Failure::new(
                format!("another mcx serve is using {}", path.display()),
                "stop it, or pass another --data-dir",
            ),
            TryLockError::Error(error) => unusable(error),
        })?;
        make_private(path).map_err(unusable)?;
        match fs::remove_file(path.join(PIXIT)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(unusable(error)),
            _ => Ok(Self {
                path: path.to_owned(),
                _lock: lock,
            }),
        }
    }

    /// Locks the folder of a lab that has its database there. `None` while a server uses it.
    pub(crate) fn of_stopped_server(path: &Path) -> Result<Option<Self>, Failure> {
        let no_lab = || {
            Failure::wrong_call(
                format!("{} has no running server and no database", path.display()),
                "start mcx serve, or give its --data-dir or --pixit",
            )
        };
        let lock = File::open(path.join(LOCK)).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => no_lab(),
            _ => unusable(path, &error),
        })?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(unusable(path, &error)),
            Ok(()) if !path.join(DATABASE).exists() => Err(no_lab()),
            Ok(()) => Ok(Some(Self {
                path: path.to_owned(),
                _lock: lock,
            })),
        }
    }

    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// A few characters that tell this folder from others, made at the first call.
    pub(super) fn identity(&self) -> Result<String, Failure> {
        let stored = fs::read_to_string(self.file(IDENTITY)).unwrap_or_default();
        let stored = stored.trim();
        if (1..=32).contains(&stored.len()) && stored.chars().all(|c| c.is_ascii_alphanumeric()) {
            return Ok(stored.to_owned());
        }
        let new = random::alphanumeric(8).to_lowercase();
        self.write(IDENTITY, &new).map(|()| new)
    }

    pub(crate) async fn open_store(&self) -> Result<Store, Failure> {
        let path = self.file(DATABASE);
        // SQLite gives its journal the permissions of the database.
        let created = private_file().open(&path).map(drop);
        created.map_err(|error| unusable(&self.path, &error))?;
        Store::open_file(&path).await.map_err(|error| {
            let cure = match error {
                mcx_store::Error::NewerSchema(_) => "run that release, or pass another --data-dir",
                _ => "restore it from a backup, or pass another --data-dir for a new lab",
            };
            Failure::new(format!("cannot open {}: {error}", path.display()), cure)
        })
    }

    /// Replaces a file so that a reader sees all of it or none.
    pub(super) fn write(&self, name: &str, content: &str) -> Result<(), Failure> {
        let partial = self.file(&format!("{name}.partial"));
        let write = || {
            let mut file = private_file().truncate(true).open(&partial)?;
            file.write_all(content.as_bytes())?;
            fs::rename(&partial, self.file(name))
        };
        write().map_err(|error| unusable(&self.path, &error))
    }
}

/// A folder that holds other files, such as a home folder, is not ours to close: the modes of
/// the files alone keep the secrets there.
fn make_private(path: &Path) -> io::Result<()> {
    if fs::metadata(path)?.permissions().mode() & 0o077 == 0 {
        return Ok(());
    }
    for entry in fs::read_dir(path)? {
        let name = entry?.file_name();
        let is_ours = |ours: &&str| name.as_encoded_bytes().starts_with(ours.as_bytes());
        if ![PIXIT, CA_CERTIFICATE, FILES, DATABASE, IDENTITY, LOCK]
            .iter()
            .any(is_ours)
        {
            return Ok(());
        }
    }
    match fs::set_permissions(path, Permissions::from_mode(PRIVATE_FOLDER)) {
        // A volume that belongs to another user.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        outcome => outcome,
    }
}

fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.write(true).create(true).mode(PRIVATE_FILE);
    options
}

fn unusable(path: &Path, error: &io::Error) -> Failure {
    Failure::new(
        format!("cannot use the data folder {}: {error}", path.display()),
        "give --data-dir a folder that you can write to",
    )
}
