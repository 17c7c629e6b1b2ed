//! What the media storage function and the controlling function know of uploaded files.
//!
//! The first writes an [`Upload`] for each file, and the second a [`Grant`] for each FD request that names it.
//! Whether a file is available follows from these records alone, so the two always agree.

use std::{
    collections::BTreeSet,
    time::{Duration, UNIX_EPOCH},
};

use mcx_types::UserId;
use serde::{Deserialize, Serialize};

use crate::{Record, Records};

/// The path of the media storage function. A file's URL has its name as a further segment.
pub const PATH: &str = "/content";
/// The letters and digits of a file's name, which are random.
pub const NAME_LENGTH: usize = 32;
/// How long an ended grant outlasts the wait of its file for a request, for clocks that differ.
const MARGIN_S: u64 = 3600;

/// Whether `text` has the form of a file's name, and so is safe as a path.
pub fn is_name(text: &str) -> bool {
    text.len() == NAME_LENGTH && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// A stored file, under its name. Times are Unix seconds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Upload {
    /// Who uploaded it.
    pub owner: UserId,
    /// What the 201 named.
    pub url: String,
    /// In bytes.
    pub size: u64,
    /// When it was complete.
    pub stored: u64,
    /// When it goes, unless an FD request names it.
    pub waits_until: u64,
    /// The users who were sent its last byte.
    #[serde(default)]
    pub downloaded: BTreeSet<UserId>,
}

impl Record for Upload {
    const KIND: &'static str = "files/upload";
}

/// Who may read a file because of one FD request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grant {
    /// The sender and the recipients.
    pub readers: BTreeSet<UserId>,
    /// When TDC2 expires, in Unix seconds. It is 0 once the distribution has ended.
    pub until: u64,
}

impl Record for Grant {
    const KIND: &'static str = "files/grant";
}

impl Grant {
    /// The key of the grant for the file `name` that `request` identifies.
    pub fn key(name: &str, request: &str) -> String {
        format!("{name} {request}")
    }

    /// The file that a key is about.
    pub fn file_of(key: &str) -> &str {
        key.split_once(' ').map_or(key, |(name, _)| name)
    }

    /// Ends a grant. It stays for a while, or its file would look like one that still waits for a request.
    pub fn end(records: &Records, key: &str) {
        let upload = records.get::<Upload>(Self::file_of(key));
        let Some((upload, grant)) = upload.zip(records.get::<Self>(key)) else {
            return records.delete::<Self>(key);
        };
        let kept = Duration::from_secs(upload.waits_until.saturating_add(MARGIN_S));
        let ended = Self { until: 0, ..grant };
        match UNIX_EPOCH.checked_add(kept) {
            Some(expires) => records.put_until(key, &ended, expires),
            None => records.put(key, &ended),
        }
    }
}

/// A file with its grants.
#[derive(Debug)]
pub struct File {
    /// What was stored.
    pub upload: Upload,
    grants: Vec<Grant>,
}

impl File {
    /// The file of this name, available or not.
    pub fn find(records: &Records, name: &str) -> Option<Self> {
        let upload = records.get(name)?;
        let grants = records.with_prefix(&Grant::key(name, "")).into_iter();
        let grants = grants.map(|(_, grant)| grant).collect();
        Some(Self { upload, grants })
    }

    /// How many FD requests have named it lately.
    pub fn requests(&self) -> usize {
        self.grants.len()
    }

    /// When it ceases to be available to anyone.
    pub fn until(&self) -> u64 {
        let last = self.grants.iter().map(|grant| grant.until).max();
        last.unwrap_or(self.upload.waits_until)
    }

    /// When it ceases to be available to `user`, unless it never was.
    pub fn until_for(&self, user: &UserId) -> Option<u64> {
        if self.upload.owner == *user {
            return Some(self.until());
        }
        let own = self.grants.iter().filter(|one| one.readers.contains(user));
        own.map(|grant| grant.until).max()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_file_is_available_as_long_as_its_grants_say() {
        let records = Records::in_memory();
        let upload = r#"{"owner":"sip:a@x.test","url":"https://192.0.2.1/content/f","size":3,
            "stored":10,"waits_until":9000000000}"#;
        records.put_json("files/upload", "f", 1, upload);
        let grant = |key, reader: &str, until: u64| {
            let json = format!(r#"{{"readers":["sip:{reader}@x.test"],"until":{until}}}"#);
            records.put_json("files/grant", key, 1, &json);
        };
        let ends = || {
            let file = File::find(&records, "f").unwrap();
            let user = |name| format!("sip:{name}@x.test").parse().unwrap();
            ["a", "b", "c"].map(|name| file.until_for(&user(name)))
        };
        grant("ff 1", "b", 70);
        assert_eq!(ends(), [Some(9_000_000_000), None, None]);
        grant("f 1", "b", 50);
        grant("f 2", "c", 60);
        assert_eq!(ends(), [Some(60), Some(50), Some(60)]);
        Grant::end(&records, "f 2");
        assert_eq!(ends(), [Some(50), Some(50), Some(0)]);
        Grant::end(&records, "f 1");
        assert_eq!(ends(), [Some(0); 3]);
    }
}
