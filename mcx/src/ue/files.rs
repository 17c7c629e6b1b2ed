//! The speech files of `--play` and `--record`.

use std::{
    fs::File,
    io::{self, Read, Write},
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use mcx_conformance::terminal::Speech;

use crate::failure::Failure;

/// Over an hour, in the highest mode.
const MAX_MIB: u64 = 16;

pub(super) fn read(path: &Path) -> Result<Speech, Failure> {
    let (name, mut bytes) = (path.display(), Vec::new());
    let limit = MAX_MIB << 20;
    let read = File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
    let speech = match read {
        Err(error) => Err(format!("cannot be read: {error}")),
        Ok(length) if length as u64 > limit && bytes.starts_with(Speech::MAGIC) => {
            Err(format!("is larger than {MAX_MIB} MiB"))
        }
        Ok(_) => Speech::read(&bytes),
    };
    let cure =
        "give --play a one-channel AMR-WB file (RFC 4867 5); docs/ue.md tells how to make one";
    speech.map_err(|cause| Failure::wrong_call(format!("{name} {cause}"), cure))
}

/// A file that is whole after each burst.
pub(super) struct Recording {
    file: File,
    path: PathBuf,
}

impl Recording {
    /// Refuses to replace any of the `inputs`.
    pub(super) fn create(path: &Path, inputs: &[Option<&Path>]) -> Result<Self, Failure> {
        let identity = |path: &Path| path.metadata().ok().map(|one| (one.dev(), one.ino()));
        let is_it = |input: &&Path| identity(input).is_some_and(|id| identity(path) == Some(id));
        if inputs.iter().flatten().any(is_it) {
            let cause = format!("--record would replace {}, which it reads", path.display());
            return Err(Failure::wrong_call(cause, CURE));
        }
        let unwritable = |error| Failure::wrong_call(cannot_write(path, &error), CURE);
        let mut file = File::create(path).map_err(unwritable)?;
        file.write_all(Speech::MAGIC).map_err(unwritable)?;
        let path = path.to_owned();
        Ok(Self { file, path })
    }

    pub(super) fn add(&mut self, speech: &Speech) -> Result<(), Failure> {
        let written = self.file.write_all(&speech.stored());
        written.map_err(|error| Failure::new(cannot_write(&self.path, &error), CURE))
    }
}

const CURE: &str = "give --record another file";

fn cannot_write(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {error}", path.display())
}
