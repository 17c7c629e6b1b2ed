//! Matching the folder with the records at a start.
//!
//! A folder has an identity, which the database and each file's record know. So a start with the
//! wrong folder or the wrong database destroys nothing.

use std::{collections::HashMap, io, sync::Arc};

use mcx_security::random;
use mcx_store::{Record, Records, files::Upload};
use serde::{Deserialize, Serialize};

use crate::{
    Held, Shared,
    folder::{self, Folder},
};

/// Under a folder's identity: every file in that folder was stored with this database.
#[derive(Serialize, Deserialize)]
struct Known;

impl Record for Known {
    const KIND: &'static str = "files/folder";
}

/// The folder's identity. It gets a new one from a database that is new to it, unless it has files of another.
pub(crate) fn identify(folder: &Folder, records: &Records) -> io::Result<String> {
    let marked = folder.identity()?;
    let has_record = |(name, _): &(String, u64)| records.get::<Upload>(name).is_some();
    let is_ours = folder.list()?.iter().all(has_record);
    if let Some(identity) = marked.filter(|it| !is_ours || records.get::<Known>(it).is_some()) {
        return Ok(identity);
    }
    let identity = random::alphanumeric(16);
    folder.mark(&identity)?;
    if is_ours {
        records.put(&identity, &Known);
    }
    Ok(identity)
}

impl Shared {
    /// Of this folder and this database, keeps the files that have a record and the records that have their file.
    pub(crate) fn take_stock(&self) -> io::Result<()> {
        let mut sizes: HashMap<_, _> = self.folder.list()?.into_iter().collect();
        let (mut held, mut elsewhere) = (self.held.lock(), 0);
        for (name, upload) in self.records.all::<Upload>() {
            let share = match sizes.remove(&name) {
                Some(size) if size == upload.size => self.quota.stored_file(&upload.owner, size),
                // It is held only so that its records go in time, should its folder never come back.
                None if upload.folder != self.identity => {
                    elsewhere += 1;
                    self.quota.share(&upload.owner)
                }
                _ => {
                    tracing::warn!(owner = %upload.owner, "a stored file is missing from the data folder");
                    folder::remove(&self.folder.path(&name));
                    self.forget(&name);
                    continue;
                }
            };
            let share = Arc::new(share);
            held.insert(name, Held { share, due: 0 });
        }
        let path = self.folder.0.display();
        if elsewhere > 0 {
            tracing::warn!(
                "{elsewhere} stored files lie in another folder than {path}, and are not served: check --data-dir, and that one node only has the role content-server"
            );
        }
        if self.records.get::<Known>(&self.identity).is_some() {
            (sizes.keys()).for_each(|name| folder::remove(&self.folder.path(name)));
        } else {
            tracing::warn!(
                "{path} has {} files of another database: check --database, or delete them",
                sizes.len()
            );
        }
        Ok(())
    }
}
