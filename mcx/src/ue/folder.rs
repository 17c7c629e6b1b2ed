//! The folder of `--save`.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use mcx_conformance::terminal::Piece;

use crate::failure::Failure;

const CURE: &str = "give --save another folder";

pub(super) struct Folder {
    path: PathBuf,
    /// The number in the last name.
    last: u64,
}

impl Folder {
    pub(super) fn open(path: &Path) -> Result<Self, Failure> {
        fs::create_dir_all(path).map_err(|error| {
            Failure::wrong_call(format!("cannot make {}: {error}", path.display()), CURE)
        })?;
        let path = path.to_owned();
        Ok(Self { path, last: 0 })
    }

    /// Writes a new file, so it replaces nothing and follows no link. Gives its path.
    pub(super) fn save(&mut self, piece: &Piece) -> Result<PathBuf, Failure> {
        loop {
            self.last += 1;
            let path = (self.path).join(format!("{}-{}", self.last, piece.safe_name()));
            let written = File::create_new(&path).and_then(|mut file| {
                let written = file.write_all(piece.bytes());
                written.inspect_err(|_| drop(fs::remove_file(&path)))
            });
            match written {
                Ok(()) => return Ok(path),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => {
                    let cause = format!("cannot write {}: {error}", path.display());
                    return Err(Failure::new(cause, CURE));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_stays_in_the_folder_and_replaces_nothing() {
        let root = tempfile::tempdir().unwrap();
        let path = root.path().join("got");
        let mut folder = Folder::open(&path).unwrap();
        std::os::unix::fs::symlink(root.path().join("outside"), path.join("1-x")).unwrap();
        let saved = folder.save(&Piece::file("../x", vec![7]).unwrap()).unwrap();
        assert_eq!(saved, path.join("2-x"));
        assert_eq!(fs::read(saved).unwrap(), [7]);
        assert_eq!(fs::read_dir(root.path()).unwrap().count(), 1);
    }
}
