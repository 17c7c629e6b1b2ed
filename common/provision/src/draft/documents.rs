//! Putting a document as XML, and writing the XML of what was changed by its fields.

use std::{collections::BTreeSet, sync::Arc};

use mcx_documents::{
    config::{Group, UserProfile, validate_group},
    xml::Element,
};
use mcx_store::{Document, DocumentKey};

use super::{Draft, Edited};
use crate::xml::merge;

impl Draft {
    /// Takes a checked document. The profiles of a group's members follow it, as they do at the GMS.
    pub(crate) fn put_document(&mut self, document: Arc<Document>) -> Result<(), String> {
        if *document.key() == DocumentKey::InitialUeConfig {
            return Err(
                "the initial UE configuration is written anew at every start; \
                        set plmn and apn in the [lab] table"
                    .to_owned(),
            );
        }
        if let Some(profile) = document.user_profile()
            && self.holder(profile.service, &profile.user).is_none()
        {
            return Err(format!(
                "no user has the {} ID {}; create the user first",
                profile.service, profile.user
            ));
        }
        let Some(group) = document.group().cloned() else {
            self.insert_document(document);
            return Ok(());
        };
        if !self.groups.contains_key(&group.id) {
            self.check_free_for_group(group.service, &group.id)
                .map_err(|flaw| flaw.cause)?;
        }
        let before = self.seats(&group.id);
        self.insert_document(document);
        self.relist(&group.id, &before);
        Ok(())
    }
}

impl Edited<UserProfile> {
    pub(crate) fn document(&self) -> Result<Arc<Document>, String> {
        let old = self
            .source
            .as_ref()
            .and_then(|source| source.user_profile());
        let document = self.written(old, UserProfile::to_element, |merged| {
            let made = merged.map_or_else(
                || Document::of_profile(&self.view),
                |root| Document::new(&root),
            );
            made.map_err(|error| error.to_string())
        })?;
        let groups = |list: &[_]| BTreeSet::from_iter(list.to_vec());
        let (wanted, got) = (&self.view, document.user_profile());
        let has_taken = got.is_some_and(|got| {
            got.permissions == wanted.permissions && groups(&got.groups) == groups(&wanted.groups)
        });
        has_taken.then_some(document).ok_or_else(|| {
            format!("the profile of {} has rules or lists of its own that undo this change; edit its XML", wanted.user)
        })
    }
}

impl Edited<Group> {
    pub(crate) fn document(&self) -> Result<Arc<Document>, String> {
        let old = self.source.as_ref().and_then(|source| source.group());
        let document = self.written(old, Group::to_element, |merged| {
            let root = merged.unwrap_or_else(|| self.view.to_element());
            validate_group(&root).map_err(|error| error.to_string())?;
            Document::new(&root).map_err(|error| error.to_string())
        });
        document.map_err(|cause| {
            format!(
                "the document of {} cannot be written: {cause}",
                self.view.id
            )
        })
    }
}

impl<T: PartialEq> Edited<T> {
    /// What `make` makes of the source with what has changed since its view was `old`. It is given
    /// no tree where the view says all.
    fn written(
        &self,
        old: Option<&Arc<T>>,
        write: fn(&T) -> Element,
        make: impl FnOnce(Option<Element>) -> Result<Document, String>,
    ) -> Result<Arc<Document>, String> {
        let merged = match self.source.as_ref().zip(old) {
            Some((source, old)) if *old == self.view => return Ok(source.clone()),
            Some((source, old)) => {
                let old = write(old);
                // Most documents say no more than their views, and an import may change thousands.
                (old.to_document() != source.xml()).then(|| {
                    let mut root = source.root();
                    merge(&mut root, &old, &write(&self.view));
                    root
                })
            }
            None => None,
        };
        make(merged).map(Arc::new)
    }
}
