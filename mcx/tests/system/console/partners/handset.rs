//! `mcx ue` as a process of a test.

use std::fs::{self, File};

use nix::sys::signal::Signal;
use tempfile::NamedTempFile;

use crate::lab::{Lab, Process, eventually, mcx};

/// It runs in the lab's folder. A failing test prints its output.
pub(crate) struct Handset {
    process: Process,
    output: NamedTempFile,
}

impl Handset {
    pub(crate) fn start(lab: &Lab, flags: &str) -> Self {
        let output = NamedTempFile::new().unwrap();
        let file = File::create(&output).unwrap();
        let mut command = mcx();
        command.current_dir(lab.path("")).arg("ue");
        if !flags.contains("--pixit") {
            command.args(["--pixit", "data/pixit.toml"]);
        }
        command.args(flags.split_whitespace());
        command.stdout(file.try_clone().unwrap()).stderr(file);
        let process = Process(command.spawn().unwrap());
        Self { process, output }
    }

    pub(crate) fn signed_on(lab: &Lab, flags: &str) -> Self {
        let handset = Self::start(lab, flags);
        handset.says("signed on,", 1);
        handset
    }

    #[track_caller]
    pub(crate) fn says(&self, text: &str, times: usize) {
        let has_said = || (self.output().matches(text).count() >= times).then_some(());
        eventually(&format!("{text:?} from mcx ue"), has_said);
    }

    pub(crate) fn signal(&self, signal: Signal) {
        self.process.signal(signal);
    }

    /// Waits for it to end with this status, having said each of `texts`.
    #[track_caller]
    pub(crate) fn ends(mut self, status: i32, texts: &[&str]) {
        assert_eq!(self.process.wait().code(), Some(status));
        for text in texts {
            assert!(self.output().contains(text), "no {text:?}");
        }
    }

    pub(crate) fn output(&self) -> String {
        fs::read_to_string(&self.output).unwrap()
    }
}

impl Drop for Handset {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("---- mcx ue ----\n{}", self.output());
        }
    }
}

/// Writes `said.awb`, and gives its bytes: frames of every mode, and a pause with comfort noise.
pub(crate) fn write_speech(lab: &Lab, seed: u8) -> Vec<u8> {
    // By frame type: the octets of its bits. The last octet has padding.
    let speech = [17, 23, 32, 36, 40, 46, 50, 58, 60].into_iter().zip(0..);
    let mut file = b"#!AMR-WB\n".to_vec();
    for (length, kind) in speech.chain([(5, 9), (0, 15), (0, 15), (32, 2)]) {
        file.push(kind << 3 | 0x04);
        file.extend(
            (1..=length)
                .rev()
                .map(|left: u8| (left - 1).wrapping_mul(seed + kind)),
        );
    }
    fs::write(lab.path("said.awb"), &file).unwrap();
    file
}
