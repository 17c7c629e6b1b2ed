//! Builds and runs the C programs through which wolfSSL and libsrtp2 judge.

use std::{path::Path, process::Command};

use tempfile::TempDir;

use crate::judges;

/// The exit status by which a helper reports its library's refusal.
const REFUSED: i32 = 1;

pub(super) struct Helper(TempDir);

impl Helper {
    /// `None` if the test `name` is skipped.
    pub(super) fn wolfssl(name: &str) -> Option<Self> {
        let has = |feature| judges::c_library(name, "wolfssl/options.h", feature);
        (has("WOLFCRYPT_HAVE_ECCSI") && has("WOLFCRYPT_HAVE_SAKKE"))
            .then(|| Self::build("wolfssl.c", "-lwolfssl"))
    }

    /// `None` if the test `name` is skipped.
    pub(super) fn libsrtp2(name: &str) -> Option<Self> {
        judges::c_library(name, "srtp2/srtp.h", "SRTP_MAX_MKI_LEN")
            .then(|| Self::build("libsrtp2.c", "-lsrtp2"))
    }

    fn build(source: &str, library: &str) -> Self {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/system/crypto");
        let output = Command::new("cc")
            .arg(sources.join(source))
            .args([library, "-o"])
            .arg(folder.path().join("helper"))
            .output()
            .unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{errors}");
        Self(folder)
    }

    /// The lines that `command` prints, or `None` if the library refuses the input.
    pub(super) fn run(&self, command: &str, input: &[&[u8]]) -> Option<Vec<Vec<u8>>> {
        let input = Vec::from_iter(input.iter().map(hex::encode));
        let output = Command::new(self.0.path().join("helper"))
            .arg(command)
            .args(&input)
            .output()
            .unwrap();
        if output.status.code() == Some(REFUSED) {
            return None;
        }
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{command} {input:?}: {errors}");
        let lines = String::from_utf8(output.stdout).unwrap();
        Some(Vec::from_iter(
            lines.lines().map(|line| hex::decode(line).unwrap()),
        ))
    }

    /// The `N` results of a command that must succeed.
    #[track_caller]
    pub(super) fn get<const N: usize>(&self, command: &str, input: &[&[u8]]) -> [Vec<u8>; N] {
        let Some(lines) = self.run(command, input) else {
            let input = Vec::from_iter(input.iter().map(hex::encode));
            panic!("refused: {command} {}", input.join(" "));
        };
        lines.try_into().unwrap()
    }

    #[track_caller]
    pub(super) fn assert_accepts(&self, command: &str, input: &[&[u8]]) {
        let [] = self.get(command, input);
    }

    #[track_caller]
    pub(super) fn assert_refuses(&self, command: &str, input: &[&[u8]]) {
        assert_eq!(self.run(command, input), None, "{command} {input:02x?}");
    }
}
