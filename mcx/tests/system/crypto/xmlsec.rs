//! Runs xmlsec1 on documents in a private folder.

use std::{fs, process::Command};

use mcx_keys::KeyId;
use mcx_protection::Xpk;
use tempfile::TempDir;

use crate::judges;

pub(super) struct Xmlsec(TempDir);

impl Xmlsec {
    /// `None` if the test `name` is skipped.
    pub(super) fn new(name: &str) -> Option<Self> {
        judges::installed(name, "xmlsec1").then(|| Self(tempfile::tempdir().unwrap()))
    }

    /// Writes a file that flags can name.
    pub(super) fn file(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    /// What `command` makes of `document` with `xpk`, or why it fails.
    pub(super) fn run(
        &self,
        command: &str,
        xpk: &Xpk,
        flags: &[&str],
        document: impl AsRef<[u8]>,
    ) -> Result<String, String> {
        let (kind, key) = match command {
            "sign" | "verify" => ("hmac", xpk.integrity()),
            _ => ("aes", xpk.confidentiality()),
        };
        self.file("key", key);
        self.file("document", document);
        self.file("output", "");
        let mut xmlsec = Command::new("xmlsec1");
        xmlsec.current_dir(self.0.path()).arg(command);
        xmlsec.args([&format!("--{kind}key:{}", xpk.name()), "key"]);
        if command != "verify" {
            xmlsec.args(["--output", "output"]);
        }
        let output = xmlsec.args(flags).arg("document").output().unwrap();
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into_owned());
        }
        Ok(String::from_utf8_lossy(&self.output()).into_owned())
    }

    /// The last command's result, which need not be text.
    pub(super) fn output(&self) -> Vec<u8> {
        fs::read(self.0.path().join("output")).unwrap()
    }
}

/// A random key of `N` octets. All have one name, so only the cryptography can tell them apart.
pub(super) fn xpk<const N: usize>() -> Xpk {
    let key: [u8; N] = rand::random();
    Xpk::derived(KeyId(0x2FFF_FBEF), &key, "sip:ann@mcx.test")
}

/// `document` with another base64 digit at the start of its first element `name`.
pub(super) fn with_altered(document: &str, name: &str) -> String {
    let content = document.find(&format!("{name}>")).unwrap() + name.len() + 1;
    let at = document.len() - document[content..].trim_start().len();
    let digit = if document[at..].starts_with('A') {
        "B"
    } else {
        "A"
    };
    [&document[..at], digit, &document[at + 1..]].concat()
}
