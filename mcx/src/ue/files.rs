//! The files of speech and video that it plays and records.

use std::{
    fs::File,
    io::{self, Read, Write},
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use mcx_conformance::terminal::{Speech, Video};

use super::Args;
use crate::failure::Failure;

/// Over an hour, in the highest mode.
const MAX_SPEECH_MIB: u64 = 16;
const MAX_VIDEO_MIB: u64 = 256;

pub(super) fn read_speech(path: &Path) -> Result<Speech, Failure> {
    let cure =
        "give --play a one-channel AMR-WB file (RFC 4867 5); docs/ue.md tells how to make one";
    let is_speech = |bytes: &[u8]| bytes.starts_with(Speech::MAGIC);
    read(path, (MAX_SPEECH_MIB, is_speech), Speech::read, cure)
}

pub(super) fn read_video(path: &Path) -> Result<Video, Failure> {
    let cure = "give --video a raw H.264 file (Annex B); docs/ue.md tells how to make one";
    read(path, (MAX_VIDEO_MIB, Video::is_in), Video::read, cure)
}

/// A file of another format is refused for that, and not for its size.
fn read<T>(
    path: &Path,
    (most_mib, has_format): (u64, fn(&[u8]) -> bool),
    parse: fn(&[u8]) -> Result<T, String>,
    cure: &str,
) -> Result<T, Failure> {
    let (name, mut bytes) = (path.display(), Vec::new());
    let limit = most_mib << 20;
    let read = File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
    let parsed = match read {
        Err(error) => Err(format!("cannot be read: {error}")),
        Ok(length) if length as u64 > limit && has_format(&bytes) => {
            Err(format!("is larger than {most_mib} MiB"))
        }
        Ok(_) => parse(&bytes),
    };
    parsed.map_err(|cause| Failure::wrong_call(format!("{name} {cause}"), cure))
}

/// A file that is whole after each burst.
struct Recording {
    file: File,
    path: PathBuf,
    cure: String,
}

impl Recording {
    /// The file of `flag`, which begins with `magic`. Refuses to replace any of the `others`.
    fn create(
        (flag, path): (&str, &Path),
        magic: &[u8],
        others: &[Option<&Path>],
    ) -> Result<Self, Failure> {
        let cure = format!("give {flag} another file");
        let identity = |path: &Path| path.metadata().ok().map(|one| (one.dev(), one.ino()));
        let is_it = |other: &&Path| identity(other).is_some_and(|id| identity(path) == Some(id));
        if others.iter().flatten().any(is_it) {
            let cause = format!("{flag} would replace {}, which it uses", path.display());
            return Err(Failure::wrong_call(cause, cure));
        }
        let unwritable = |error| Failure::wrong_call(cannot_write(path, &error), &cure);
        let mut file = File::create(path).map_err(unwritable)?;
        file.write_all(magic).map_err(unwritable)?;
        let path = path.to_owned();
        Ok(Self { file, path, cure })
    }

    fn add(&mut self, stored: &[u8]) -> Result<(), Failure> {
        let written = self.file.write_all(stored);
        written.map_err(|error| Failure::new(cannot_write(&self.path, &error), &self.cure))
    }
}

/// The files of `--record` and `--record-video`.
pub(super) struct Recordings {
    speech: Option<Recording>,
    video: Option<Recording>,
}

impl Recordings {
    pub(super) fn create(args: &Args) -> Result<Self, Failure> {
        let (speech, video) = (args.record.as_deref(), args.record_video.as_deref());
        let used = [
            args.play.as_deref(),
            args.video.as_deref(),
            Some(&args.pixit),
            speech,
        ];
        let speech =
            speech.map(|path| Recording::create(("--record", path), Speech::MAGIC, &used[..3]));
        let video = video.map(|path| Recording::create(("--record-video", path), &[], &used));
        Ok(Self {
            speech: speech.transpose()?,
            video: video.transpose()?,
        })
    }

    pub(super) fn add(&mut self, speech: &Speech, video: &Video) -> Result<(), Failure> {
        self.speech
            .iter_mut()
            .try_for_each(|file| file.add(&speech.stored()))?;
        self.video
            .iter_mut()
            .try_for_each(|file| file.add(&video.stored()))
    }
}

fn cannot_write(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {error}", path.display())
}
