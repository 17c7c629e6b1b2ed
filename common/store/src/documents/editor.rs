//! Changes of documents, one at a time.

use std::sync::Arc;

use sqlx::{AnyConnection, AnyPool, query};
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::group_keys;
use crate::{Catalog, Document, DocumentKey, Error, Store};

/// Changes the documents behind a [`Catalog`]. Clones take turns.
#[derive(Clone)]
pub struct Editor {
    catalog: Catalog,
    order: Arc<Mutex<()>>,
    pool: Option<AnyPool>,
}

/// The right to make the next change. While it is held, what was read from the catalog stays true.
pub struct Turn {
    editor: Editor,
    _order: OwnedMutexGuard<()>,
}

/// What becomes of a document.
#[derive(Debug)]
pub enum Change {
    /// Creates or replaces it. A group that is given without a home keeps the one it has.
    Put(Document),
    /// Deletes it.
    Delete(DocumentKey),
}

impl Store {
    /// The way to change a document in the light of what it was.
    pub fn editor(&self) -> Editor {
        Editor {
            catalog: self.catalog.clone(),
            order: self.write_order.clone(),
            pool: Some(self.pool.clone()),
        }
    }
}

impl Editor {
    /// An editor for a [`Catalog::fixed`].
    pub fn without_database(catalog: Catalog) -> Self {
        Self {
            catalog,
            order: Arc::default(),
            pool: None,
        }
    }

    /// Waits for the changes that came first.
    pub async fn turn(&self) -> Turn {
        Turn {
            _order: self.order.clone().lock_owned().await,
            editor: self.clone(),
        }
    }
}

impl Change {
    /// The document as it will be, unless it is deleted.
    pub fn document(&self) -> Option<&Document> {
        match self {
            Self::Put(document) => Some(document),
            Self::Delete(_) => None,
        }
    }
}

impl Turn {
    /// The documents as they are before the change.
    pub fn catalog(&self) -> &Catalog {
        &self.editor.catalog
    }

    /// Changes the database in one transaction, and then the catalog in one step.
    pub async fn commit(self, changes: Vec<Change>) -> Result<(), Error> {
        // In a task of its own, or a client that hangs up could stop it between the two.
        let task = tokio::spawn(self.apply(changes)).await;
        task.unwrap_or(Err(sqlx::Error::WorkerCrashed.into()))
    }

    async fn apply(self, changes: Vec<Change>) -> Result<(), Error> {
        let Editor { catalog, pool, .. } = &self.editor;
        let housed = changes.into_iter().map(|change| match change {
            Change::Put(document) => Change::Put(document.or_home_in(catalog)),
            deletion => deletion,
        });
        let changes: Vec<_> = housed.collect();
        let keys = catalog.keys_due_for(&changes);
        if let Some(pool) = pool {
            let mut transaction = pool.begin().await?;
            for (group, key) in &keys {
                group_keys::put_row(&mut transaction, group, key).await?;
            }
            for change in &changes {
                match change {
                    Change::Put(document) => put_row(&mut transaction, document).await?,
                    Change::Delete(key) => delete_row(&mut transaction, key).await?,
                }
            }
            transaction.commit().await?;
        }
        catalog.apply(changes, keys);
        Ok(())
    }
}

async fn put_row(database: &mut AnyConnection, document: &Document) -> Result<(), Error> {
    let home = document.home();
    query(
        "INSERT INTO documents (name, body, home_xui, home_name, owner) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (name) DO UPDATE SET body = excluded.body, home_xui = excluded.home_xui,
             home_name = excluded.home_name, owner = excluded.owner",
    )
    .bind(document.key().to_string())
    .bind(document.xml())
    .bind(home.map(|home| home.xui.as_str()))
    .bind(home.map(|home| home.name.as_str()))
    .bind(home.map(|home| home.owner.as_str()))
    .execute(database)
    .await?;
    Ok(())
}

async fn delete_row(database: &mut AnyConnection, key: &DocumentKey) -> Result<(), Error> {
    // One of the two matches the row.
    for statement in [
        "DELETE FROM documents WHERE name = $1 AND seed IS NULL",
        "UPDATE documents SET body = NULL, home_xui = NULL, home_name = NULL, owner = NULL
         WHERE name = $1",
    ] {
        query(statement)
            .bind(key.to_string())
            .execute(&mut *database)
            .await?;
    }
    if let DocumentKey::Group(group) = key {
        group_keys::delete_row(database, group).await?;
    }
    Ok(())
}
