//! The files on disk. One without a record is a leftover, so a crash at any point harms nothing.

use std::{
    fs::{self, DirBuilder, File, OpenOptions},
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt},
    path::{Path, PathBuf},
};

use mcx_store::files;
use mcx_types::Refusal;
use tokio::task::spawn_blocking;

/// Content gathers up to this size before it is written.
const BATCH: usize = 256 << 10;
/// Keeps the last wait for the disk short, however large the file is.
const SYNC_INTERVAL: u64 = 32 << 20;

/// The file that has the folder's identity.
const MARKER: &str = "identity";

pub(crate) struct Folder(pub(crate) PathBuf);

impl Folder {
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// The names and sizes of the files. Whatever else lies there is not ours.
    pub(crate) fn list(&self) -> io::Result<Vec<(String, u64)>> {
        let entries = match fs::read_dir(&self.0) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries?,
        };
        let mut all = Vec::new();
        for entry in entries {
            let entry = entry?;
            let name = entry.file_name().into_string().ok();
            if let Some(name) = name.filter(|name| files::is_name(name)) {
                all.push((name, entry.metadata()?.len()));
            }
        }
        Ok(all)
    }

    pub(crate) fn identity(&self) -> io::Result<Option<String>> {
        match fs::read_to_string(self.path(MARKER)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            text => Ok(Some(text?).filter(|text| !text.is_empty())),
        }
    }

    /// Creates the folder if need be, and gives it this identity.
    pub(crate) fn mark(&self, identity: &str) -> io::Result<()> {
        make(&self.0)?;
        let (path, mut options) = (self.path(MARKER), OpenOptions::new());
        options.write(true).create(true).truncate(true).mode(0o600);
        let mut file = options.open(&path)?;
        file.write_all(identity.as_bytes())?;
        file.sync_all().and_then(|()| sync_parent(&path))
    }

    /// A new file that only this process's user can read.
    pub(crate) async fn create(&self, name: &str) -> io::Result<Writer> {
        let (folder, path) = (self.0.clone(), self.path(name));
        blocking(move || {
            make(&folder)?;
            let mut options = OpenOptions::new();
            Ok(Writer {
                file: options
                    .write(true)
                    .create_new(true)
                    .mode(0o600)
                    .open(&path)?,
                draft: Draft(Some(path)),
                batch: Vec::new(),
                written: 0,
            })
        })
        .await
    }
}

/// A file that is removed when this is dropped, unless it is kept.
pub(crate) struct Draft(Option<PathBuf>);

impl Draft {
    pub(crate) fn keep(mut self) {
        self.0 = None;
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(path) = &self.0 {
            remove(path);
        }
    }
}

/// A file that is being uploaded.
pub(crate) struct Writer {
    draft: Draft,
    file: File,
    batch: Vec<u8>,
    written: u64,
}

impl Writer {
    pub(crate) fn size(&self) -> u64 {
        self.written + self.batch.len() as u64
    }

    pub(crate) async fn write(mut self, content: &[u8]) -> io::Result<Self> {
        self.batch.extend_from_slice(content);
        if self.batch.len() < BATCH {
            return Ok(self);
        }
        blocking(move || self.write_batch().map(|()| self)).await
    }

    /// Returns when the content and the name would survive a loss of power.
    pub(crate) async fn finish(mut self) -> io::Result<Draft> {
        blocking(move || {
            self.write_batch()?;
            self.file.sync_all()?;
            self.draft.0.as_deref().map_or(Ok(()), sync_parent)?;
            Ok(self.draft)
        })
        .await
    }

    fn write_batch(&mut self) -> io::Result<()> {
        self.file.write_all(&self.batch)?;
        let is_due = self.size() / SYNC_INTERVAL > self.written / SYNC_INTERVAL;
        self.written = self.size();
        self.batch.clear();
        match is_due {
            true => self.file.sync_data(),
            false => Ok(()),
        }
    }
}

/// What cannot be removed now is tried again at the next start.
pub(crate) fn remove(path: &Path) {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => {
            tracing::warn!("cannot remove {}: {error}", path.display());
        }
        _ => {}
    }
}

pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    spawn_blocking(work).await?
}

/// What a client is told when the disk fails it.
pub(crate) fn failure(error: io::Error) -> Refusal {
    let hint = format!("the content server cannot use its data folder: {error}");
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
            Refusal::new(507, "RFC 4918 11.5", hint)
        }
        _ => Refusal::new(500, "RFC 7231 6.6.1", hint),
    }
}

fn make(folder: &Path) -> io::Result<()> {
    match DirBuilder::new().mode(0o700).create(folder) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        created => created.and_then(|()| sync_parent(folder)),
    }
}

fn sync_parent(path: &Path) -> io::Result<()> {
    let parent = path.parent().filter(|one| !one.as_os_str().is_empty());
    File::open(parent.unwrap_or(Path::new(".")))?.sync_all()
}
