//! Configuration and group documents: their rows, and the default lab's.

mod document;
mod lab;
#[cfg(test)]
mod tests;

pub(crate) use document::View;
pub use document::{Document, DocumentKey};
pub use lab::{Lab, LabSettings};
use sqlx::{query, query_as};

use crate::{Catalog, Error, Store};

impl Store {
    /// The cache of documents.
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// Creates or replaces a document. From now on [`Self::seed_documents`] leaves it alone.
    pub async fn put_document(&self, document: Document) -> Result<(), Error> {
        let _order = self.write_order.lock().await;
        query(
            "INSERT INTO documents (name, body, seeded) VALUES ($1, $2, 0)
             ON CONFLICT (name) DO UPDATE SET body = excluded.body, seeded = 0",
        )
        .bind(document.key().to_string())
        .bind(document.xml())
        .execute(&self.pool)
        .await?;
        self.catalog.insert(document);
        Ok(())
    }

    /// Brings the default lab's documents up to date with `lab`, except those that were replaced.
    pub async fn seed_documents(&self, lab: &Lab) -> Result<(), Error> {
        let _order = self.write_order.lock().await;
        let mut transaction = self.pool.begin().await?;
        let mut written = Vec::new();
        for document in lab.documents() {
            let outcome = query(
                "INSERT INTO documents (name, body, seeded) VALUES ($1, $2, 1)
                 ON CONFLICT (name) DO UPDATE SET body = excluded.body
                 WHERE documents.seeded = 1 AND documents.body <> excluded.body",
            )
            .bind(document.key().to_string())
            .bind(document.xml())
            .execute(&mut *transaction)
            .await?;
            written.extend((outcome.rows_affected() > 0).then_some(document));
        }
        transaction.commit().await?;
        for document in written {
            self.catalog.insert(document);
        }
        Ok(())
    }

    pub(crate) async fn load_documents(&self) -> Result<(), Error> {
        let rows: Vec<(String, String)> = query_as("SELECT name, body FROM documents")
            .fetch_all(&self.pool)
            .await?;
        for (name, body) in rows {
            let bad = |error| Error::Invalid(format!("the stored document {name} is bad: {error}"));
            self.catalog.insert(Document::parse(body).map_err(bad)?);
        }
        Ok(())
    }
}
