//! What the media storage function and the controlling function know of uploaded files.
//!
//! The first writes an [`Upload`] for each file, and the second a [`Grant`] for each FD request that names it.
//! Whether a file is available follows from these records alone, so the two always agree.
//!
//! For a file that comes over MSRP, the participating function writes a [`Deposit`]. The media storage
//! function answers with a [`Receipt`], and writes both other records itself.

use std::{
    collections::BTreeSet,
    net::SocketAddr,
    time::{Duration, SystemTime, UNIX_EPOCH},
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

/// The URI of the media storage function and the file's name, if `url` has the form of ours.
pub fn split(url: &str) -> Option<(&str, &str)> {
    url.rsplit_once('/')
        .filter(|(storage, name)| storage.ends_with(PATH) && is_name(name))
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
    /// The identity of the folder that it lies in.
    #[serde(default)]
    pub folder: String,
    /// Whether it is the video of a push, and so no file of MCData. It then goes at `waits_until`.
    #[serde(default)]
    pub is_recording: bool,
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
    /// Its sender, if that is a recipient who passes the file on. It then holds only while that one can read.
    #[serde(default)]
    pub forwarder: Option<UserId>,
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

/// An order to take a file from an MSRP session, under the name that the file is to have. Its reader deletes it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deposit {
    /// Whose quota it takes.
    pub sender: UserId,
    /// Who else may read it.
    pub recipient: UserId,
    /// The size in its offer.
    pub size: u64,
    /// The most that it may have.
    pub most: u64,
    /// Until when it is available, in Unix seconds.
    pub until: u64,
    /// Where to connect.
    pub address: SocketAddr,
    /// The MSRP URI of that end.
    pub to_path: String,
    /// The MSRP URI of the media storage function.
    pub from_path: String,
}

impl Record for Deposit {
    const KIND: &'static str = "files/deposit";
}

impl Deposit {
    /// How long its [`Receipt`] is waited for.
    pub const PATIENCE: Duration = Duration::from_secs(5);

    /// When an order or a receipt goes that is written now and never read. Clocks may differ.
    pub fn lapse() -> SystemTime {
        SystemTime::now() + Duration::from_secs(MARGIN_S)
    }

    /// The key of the [`Grant`] of the file `name`.
    pub fn grant_key(name: &str) -> String {
        Grant::key(name, "deposit")
    }
}

/// The answer to a [`Deposit`], under the same key. Its reader deletes it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Receipt {
    /// The file has room, and its session is bound.
    Ready,
    /// Why not.
    Refused(String),
}

impl Record for Receipt {
    const KIND: &'static str = "files/receipt";
}

/// A file with its grants.
#[derive(Debug)]
pub struct File {
    /// What was stored.
    pub upload: Upload,
    /// By key, each with the end that it really has.
    grants: Vec<(String, Grant)>,
}

impl File {
    /// The file of this name, available or not.
    pub fn find(records: &Records, name: &str) -> Option<Self> {
        let upload = records.get(name)?;
        let grants = bounded(records.with_prefix(&Grant::key(name, "")));
        Some(Self { upload, grants })
    }

    /// For each FD request that has named it lately, its [`Grant::forwarder`].
    pub fn requests(&self) -> impl Iterator<Item = Option<&UserId>> {
        self.grants().map(|grant| grant.forwarder.as_ref())
    }

    /// Whether the grant `key` has ended, itself or with those that it derives from.
    pub fn has_ended(&self, key: &str) -> bool {
        (self.grants.iter()).any(|(own, grant)| own == key && grant.until == 0)
    }

    fn grants(&self) -> impl Iterator<Item = &Grant> {
        self.grants.iter().map(|(_, grant)| grant)
    }

    /// When it ceases to be available to anyone.
    pub fn until(&self) -> u64 {
        let last = self.grants().map(|grant| grant.until).max();
        last.unwrap_or(self.upload.waits_until)
    }

    /// When it ceases to be available to `user`, unless it never was.
    pub fn until_for(&self, user: &UserId) -> Option<u64> {
        if self.upload.owner == *user {
            return Some(self.until());
        }
        let own = self.grants().filter(|one| one.readers.contains(user));
        own.map(|grant| grant.until).max()
    }
}

/// Cuts each grant to the longest chain that leads to it from the owner. Recipients who pass the
/// file round among themselves gain nothing.
fn bounded(grants: Vec<(String, Grant)>) -> Vec<(String, Grant)> {
    let mut open = Vec::from_iter(grants.into_iter().map(|(key, grant)| {
        let is_owners = grant.forwarder.is_none();
        (if is_owners { grant.until } else { 0 }, key, grant)
    }));
    let mut settled = Vec::new();
    while let Some(longest) = (0..open.len()).max_by_key(|&index| open[index].0) {
        let (until, key, grant) = open.swap_remove(longest);
        for (known, _, other) in &mut open {
            if (other.forwarder.as_ref()).is_some_and(|user| grant.readers.contains(user)) {
                *known = until.min(other.until).max(*known);
            }
        }
        settled.push((key, Grant { until, ..grant }));
    }
    settled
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

        // B and C pass it to each other.
        for (key, by) in [("f 3", "b"), ("f 4", "c")] {
            let readers = r#"["sip:b@x.test","sip:c@x.test"]"#;
            let json =
                format!(r#"{{"readers":{readers},"until":45,"forwarder":"sip:{by}@x.test"}}"#);
            records.put_json("files/grant", key, 1, &json);
        }
        assert_eq!(ends(), [Some(0); 3]);
        grant("f 5", "b", 40);
        assert_eq!(ends(), [Some(40); 3]);
        grant("f 6", "b", 80);
        assert_eq!(ends(), [Some(80), Some(80), Some(45)]);
    }
}
