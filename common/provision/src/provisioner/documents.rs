//! Reading and replacing a document as XML.

use std::sync::Arc;

use mcx_documents::config::Group;
use mcx_store::Document;

use super::{Provisioner, blocking, unknown};
use crate::{Error, draft::Draft, error::quoted, file, xml};

impl Provisioner {
    /// The document called `name`, such as `service-config/mcptt`.
    pub fn document(&self, name: &str) -> Result<Arc<Document>, Error> {
        let mut all = self.store.catalog().documents().into_iter();
        all.find(|one| one.key().to_string() == name)
            .ok_or_else(|| unknown("document", name))
    }

    /// Replaces the document that has the entity tag `etag`, or without one creates a document.
    /// Gives it as it is stored: one that differs only in its indentation stays as it was.
    pub async fn put_document(
        &self,
        name: &str,
        bytes: &[u8],
        etag: Option<String>,
    ) -> Result<Arc<Document>, Error> {
        let (text, _) = file::decode(bytes, Some("utf-8"))?;
        let new = Arc::new(blocking(move || xml::check(&text)).await?);
        if new.key().to_string() != name {
            let cause = format!(
                "this is the document {}, not {}; its ID cannot be edited",
                new.key(),
                quoted(name)
            );
            return Err(Error::at(None, cause));
        }
        let catalog = self.store.catalog().clone();
        let edit = move |lab: &mut Draft| {
            let old = catalog.document(new.key());
            if old.as_ref().map(|old| old.etag()) != etag.as_deref() {
                let cause = "the document has changed since it was read; read it again, and repeat the edit";
                return Err(Error::Stale(cause.to_owned()));
            }
            if let Some(group) = new.group() {
                check_successor(old.as_ref().and_then(|old| old.group()), group)?;
            }
            lab.put_document(new.clone()).map_err(Error::Conflict)?;
            Ok((old, new.clone()))
        };
        let ((old, new), outcome) = self.plan(false, edit).await?;
        Ok(old.filter(|_| outcome.changes.is_empty()).unwrap_or(new))
    }
}

/// What the GMS asks of a change, beyond the document itself (TS 24.481 7.2.7).
fn check_successor(old: Option<&Arc<Group>>, new: &Group) -> Result<(), Error> {
    let regrouping = |group: &Group| (group.constituents.clone(), group.regrouped_into.clone());
    let cause = match old {
        _ if old.map(|old| regrouping(old)).unwrap_or_default() != regrouping(new) => {
            "<on-network-temporary> and <on-network-regrouped> change only by regrouping"
        }
        Some(old) if new.is_endless() && !old.is_endless() => {
            "a prearranged group needs <on-network-maximum-duration> (TS 24.481 7.2.7)"
        }
        _ => return Ok(()),
    };
    Err(Error::at(None, cause))
}
