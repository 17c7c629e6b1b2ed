//! Runs the command, and makes its input.

use std::{
    fs::{self, File},
    num::NonZeroU64,
    path::Path,
};

use mcx_documents::xml::Element;
use mcx_keys::{
    Key, Kms, NtpTime, Periods, Purpose, UidEncoding,
    mikey::{Delivery, Parameters},
    payload::Dialect,
};
use mcx_protection::{
    Xpk,
    kms::{self, Head},
};
use tempfile::TempDir;

use crate::lab::mcx;

pub(super) const ANN: &str = "sip:ann@mcx.test";
pub(super) const BEN: &str = "sip:ben@mcx.test";
const PERIODS: Periods = Periods {
    length: NonZeroU64::new(2_592_000).unwrap(),
    offset: 0,
};
const TIME: NtpTime = NtpTime(3_599_719_634);
pub(super) const PERIOD: u64 = 1388;
pub(super) const FILES: &str = "message --certificate init.xml --key-set keys.xml";

#[derive(Debug)]
pub(crate) struct Outcome {
    pub(super) status: i32,
    pub(super) out: String,
    error: String,
}

pub(crate) fn decode(folder: &Path, words: &[&str]) -> Outcome {
    decode_as("mikey", folder, words)
}

/// Runs the command in `folder`, whose file `stdin`, if there is one, is its standard input.
pub(super) fn decode_as(format: &str, folder: &Path, words: &[&str]) -> Outcome {
    let mut command = mcx();
    if let Ok(file) = File::open(folder.join("stdin")) {
        command.stdin(file);
    }
    let output = command
        .current_dir(folder)
        .args(["decode", format])
        .args(words)
        .output()
        .unwrap();
    Outcome {
        status: output.status.code().unwrap(),
        out: String::from_utf8(output.stdout).unwrap(),
        error: String::from_utf8(output.stderr).unwrap(),
    }
}

impl Outcome {
    /// The values of the lines of the report that are called `name`.
    pub(crate) fn values(&self, name: &str) -> Vec<&str> {
        let report = self.out.split_once("\n\n").map_or("", |(_, report)| report);
        let fields = report.lines().filter_map(|line| line.split_at_checked(14));
        Vec::from_iter(
            fields
                .filter(|field| field.0.trim() == name)
                .map(|field| field.1),
        )
    }

    #[track_caller]
    pub(crate) fn assert_gives(&self, name: &str, key: &str) {
        assert_eq!(
            (self.status, self.values("signature"), self.values(name)),
            (0, vec!["valid"], vec![key]),
            "{self:#?}"
        );
    }

    #[track_caller]
    pub(super) fn assert_fails(&self, status: i32, words: &str) {
        assert_eq!(
            (self.status, self.error.lines().count()),
            (status, 1),
            "{self:#?}"
        );
        assert!(
            self.error.contains(words),
            "no {words:?} in: {}",
            self.error
        );
    }
}

/// A folder with a `message` from Ann to Ben, and the KMS's `init.xml` and `keys.xml`.
pub(super) struct Desk {
    pub(super) folder: TempDir,
    kms: Kms,
    pub(super) key: Key,
    pub(super) message: Vec<u8>,
}

impl Desk {
    pub(super) fn new(purpose: Purpose, encoding: UidEncoding, hidden: bool) -> Self {
        let kms = Kms::new("kms.test", PERIODS, encoding, &[7; 160]).unwrap();
        let key = Key::generate(purpose);
        let parameters = Parameters {
            expiry: Some(NtpTime::from_unix(2_000_000_000)),
            text: "north\nside".into(),
            groups: vec!["sip:g@mcx.test".into()],
            ..Parameters::default()
        };
        let delivery = Delivery {
            time: TIME,
            hidden,
            parameters: Some((&parameters, Dialect::Direct)),
            ..Delivery::new(&key, BEN)
        };
        let message = delivery
            .seal_with_copy_to_self(kms.domain(), &kms.key_set(ANN, PERIOD).unwrap())
            .unwrap();
        let desk = Self {
            folder: tempfile::tempdir().unwrap(),
            kms,
            key,
            message,
        };
        desk.write("message", &desk.message);
        desk.write(
            "init.xml",
            kms::certificate(desk.kms.domain()).to_document(),
        );
        desk.provide(
            &[
                ("sip:cy@mcx.test", PERIOD),
                (BEN, PERIOD - 1),
                (BEN, PERIOD),
            ],
            None,
        );
        desk
    }

    pub(super) fn csk() -> Self {
        Self::new(Purpose::Csk, UidEncoding::Raw, false)
    }

    pub(super) fn provide(&self, sets: &[(&str, u64)], trk: Option<&Xpk>) -> Element {
        let sets = sets.iter().map(|(uri, period)| {
            kms::key_set(
                self.kms.domain(),
                &self.kms.key_set(uri, *period).unwrap(),
                trk,
            )
            .unwrap()
        });
        let content =
            kms::element("KmsMessage").with_child(kms::element("KmsKeyProv").with_children(sets));
        let head = Head {
            user: BEN.into(),
            kms: "kms.test".into(),
            time: TIME,
            url: "/".into(),
        };
        let response = head.response(content, None).unwrap();
        self.write("keys.xml", response.to_document());
        response
    }

    pub(super) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.folder.path().join(name), content).unwrap();
    }

    pub(super) fn run(&self, line: &str) -> Outcome {
        decode(self.folder.path(), &Vec::from_iter(line.split_whitespace()))
    }

    pub(super) fn secret(&self) -> String {
        hex::encode(self.key.value)
    }

    /// KPAK, Z and Ben's RSK.
    pub(super) fn points(&self) -> [Vec<u8>; 3] {
        let (domain, ben) = (self.kms.domain(), self.kms.key_set(BEN, PERIOD).unwrap());
        [
            domain.eccsi.to_bytes(),
            domain.sakke.to_bytes(),
            ben.receiver.to_bytes(),
        ]
    }

    pub(super) fn values(&self) -> String {
        let [kpak, z, rsk] = self.points().map(hex::encode);
        format!("message --pub-auth-key {kpak} --pub-enc-key {z} --user-decrypt-key {rsk}")
    }
}
