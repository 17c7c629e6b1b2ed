//! Making a file that has come whole a stored one.

use std::{
    sync::Arc,
    time::{Duration, UNIX_EPOCH},
};

use mcx_security::unix_time;
use mcx_store::files::{Deposit, Grant, Upload};
use mcx_types::{Refusal, Service, UserId};

use crate::{
    Held, Shared,
    folder::{Draft, Writer, failure},
    quota::Share,
};

impl Shared {
    /// Gives the file's URL when both the file and its records are durable.
    /// Nobody can send a recording again, so that is kept even if its record must wait for the database.
    pub(crate) async fn keep(
        &self,
        name: &str,
        ((service, owner), waits_until): ((Service, &UserId), u64),
        grant: Option<Grant>,
        writer: Writer,
        share: Share,
    ) -> Result<String, Refusal> {
        let size = writer.size();
        let draft = writer.finish().await.map_err(failure)?;
        let upload = Upload {
            owner: owner.clone(),
            url: self.url_of(name),
            size,
            stored: unix_time(),
            waits_until,
            downloaded: Default::default(),
            folder: self.identity.clone(),
            is_recording: service == Service::Mcvideo,
        };
        let held = Held {
            share: Arc::new(share),
            due: u64::MAX,
        };
        // A recipient may hear of the file as soon as it has a record.
        self.held.lock().insert(name.to_owned(), held);
        if let Some(grant) = grant {
            let until = UNIX_EPOCH + Duration::from_secs(grant.until);
            (self.records).put_until(&Deposit::grant_key(name), &grant, until);
        }
        self.records.put(name, &upload);
        let mut entry = Entry {
            server: self,
            name,
            draft: Some(draft),
        };
        if self.context.store.flush().await.is_err() && !upload.is_recording {
            let hint = "the database does not answer, so no file can be stored: try again";
            return Err(Refusal::new(503, "RFC 7231 6.6.4", hint));
        }
        entry.keep();
        self.look_again(name, waits_until);
        self.stored.notify_one();
        Ok(upload.url)
    }
}

/// A file with its records. All go if the transfer is dropped while the records are being stored.
struct Entry<'a> {
    server: &'a Shared,
    name: &'a str,
    draft: Option<Draft>,
}

impl Entry<'_> {
    fn keep(&mut self) {
        if let Some(draft) = self.draft.take() {
            draft.keep();
        }
    }
}

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        if self.draft.is_some() {
            self.server.held.lock().remove(self.name);
            self.server.forget(self.name);
        }
    }
}
