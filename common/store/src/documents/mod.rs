//! Configuration and group documents: their rows, and the default lab's.

mod document;
mod editor;
mod group_keys;
mod lab;
#[cfg(test)]
mod tests;

pub(crate) use document::View;
pub use document::{Document, DocumentKey, Home};
pub use editor::{Change, Editor, Turn};
pub use group_keys::{GroupKey, MemberKeys};
pub use lab::{Lab, LabSettings, Label};
use mcx_documents::{config::UserProfile, xml::Element};
use sqlx::{AnyConnection, query, query_as};

use crate::{Catalog, Error, Store};

/// The name, the body, and the three columns of the home.
type Row = (String, String, Nullable, Nullable, Nullable);
type Nullable = Option<String>;

impl Store {
    /// The cache of documents.
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// Creates or replaces a document, whatever it was. To change one, use [`Self::editor`].
    pub async fn put_document(&self, document: Document) -> Result<(), Error> {
        let turn = self.editor().turn().await;
        turn.commit(vec![Change::Put(document)]).await
    }

    /// Brings the default lab's documents up to date with `lab`, except those that were changed or
    /// deleted. The initial UE configuration holds this start's addresses, so it is always written.
    /// A profile is brought up to date around the changes of its aliases and groups.
    pub async fn seed_documents(&self, lab: &Lab) -> Result<(), Error> {
        let _order = self.write_order.lock().await;
        let documents = lab.documents();
        let is_new = |document: &&Document| self.catalog.document(document.key()).is_none();
        let new: Vec<_> = documents
            .iter()
            .filter(is_new)
            .cloned()
            .map(Change::Put)
            .collect();
        let keys = self.catalog.keys_due_for(&new);
        let mut transaction = self.pool.begin().await?;
        for (group, key) in &keys {
            group_keys::put_row(&mut transaction, group, key).await?;
        }
        let mut written = Vec::new();
        for mut document in documents {
            let seed = document.xml().to_owned();
            let mut is_due = *document.key() == DocumentKey::InitialUeConfig;
            if let Some(profile) = rebased(&mut transaction, &document).await? {
                (document, is_due) = (profile, true);
            }
            // A user may have given the name to a group of their own, which keeps it.
            if is_home_taken(&mut transaction, &document).await? {
                document = document.with_home(None);
            }
            let (name, home) = (document.key().to_string(), document.home());
            let outcome = query(
                "INSERT INTO documents (name, body, home_xui, home_name, owner)
                 VALUES ($1, $2, $3, $4, $5)
                 ON CONFLICT (name) DO UPDATE SET body = excluded.body
                 WHERE $6 = 1 OR documents.body = documents.seed AND documents.body <> excluded.body",
            )
            .bind(&name)
            .bind(document.xml())
            .bind(home.map(|home| home.xui.as_str()))
            .bind(home.map(|home| home.name.as_str()))
            .bind(home.map(|home| home.owner.as_str()))
            .bind(i64::from(is_due))
            .execute(&mut *transaction)
            .await?;
            query("UPDATE documents SET seed = $2 WHERE name = $1")
                .bind(&name)
                .bind(seed)
                .execute(&mut *transaction)
                .await?;
            written.extend((outcome.rows_affected() > 0).then_some(document));
        }
        transaction.commit().await?;
        self.catalog.apply(Vec::new(), keys);
        for document in written {
            // A row that was there has kept its home.
            let home = match self.catalog.document(document.key()) {
                Some(old) => old.home().cloned(),
                None => document.home().cloned(),
            };
            self.catalog.insert(document.with_home(home));
        }
        // What is still missing was deleted.
        for document in new.iter().filter_map(Change::document).filter(is_new) {
            self.catalog.note_deleted(document);
        }
        Ok(())
    }

    pub(crate) async fn load_documents(&self) -> Result<(), Error> {
        self.load_group_keys().await?;
        let rows: Vec<Row> = query_as(
            "SELECT name, body, home_xui, home_name, owner FROM documents WHERE body IS NOT NULL",
        )
        .fetch_all(&self.pool)
        .await?;
        for (name, body, xui, home_name, owner) in rows {
            let bad = |error| Error::Invalid(format!("the stored document {name} is bad: {error}"));
            let user = |id: String| id.parse().map_err(|error| bad(format!("{error}")));
            let home = match (xui, home_name, owner) {
                (Some(xui), Some(name), Some(owner)) => Some(Home {
                    xui: user(xui)?,
                    name,
                    owner: user(owner)?,
                }),
                _ => None,
            };
            let document = Document::parse(body).map_err(|error| bad(error.to_string()))?;
            self.catalog.insert(document.with_home(home));
        }
        Ok(())
    }
}

/// The lab's `profile` with what has become of its aliases and groups since the last start.
async fn rebased(
    database: &mut AnyConnection,
    profile: &Document,
) -> Result<Option<Document>, Error> {
    if profile.user_profile().is_none() {
        return Ok(None);
    }
    let row: Option<(String, String)> =
        query_as("SELECT body, seed FROM documents WHERE name = $1 AND body <> seed")
            .bind(profile.key().to_string())
            .fetch_optional(database)
            .await?;
    let root = row.and_then(|(body, seed)| {
        let [body, seed] = [body, seed].map(|xml| Element::parse(xml.as_bytes()).ok());
        UserProfile::rebase(&body?, &seed?, &profile.root())
    });
    root.as_ref().map(Document::new).transpose()
}

async fn is_home_taken(database: &mut AnyConnection, document: &Document) -> Result<bool, Error> {
    let Some(home) = document.home() else {
        return Ok(false);
    };
    let other =
        query("SELECT name FROM documents WHERE home_xui = $1 AND home_name = $2 AND name <> $3")
            .bind(home.xui.as_str())
            .bind(&home.name)
            .bind(document.key().to_string())
            .fetch_optional(database)
            .await?;
    Ok(other.is_some())
}
