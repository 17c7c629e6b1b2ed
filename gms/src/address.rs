//! The two URIs of a group document: TS 24.481 7.2.10.2 and 7.2.11.2.

use std::sync::Arc;

use mcx_store::{Catalog, Document, DocumentKey, Home};
use mcx_types::{GroupId, Refusal, UserId};
use mcx_xcap::Lookup;

pub(crate) const BY_GROUP_ID: &str = "byGroupID";
const CLAUSE: &str = "TS 24.481 7.2.10.2";

pub(crate) enum Address {
    ById(GroupId),
    InUsersTree { xui: UserId, name: String },
}

impl Address {
    /// Reads the path after the AUID.
    pub(crate) fn parse(path: &[&str], lookup: &mut Lookup<'_>) -> Result<Self, Refusal> {
        match *path {
            ["users", xui, name] if !name.contains(char::is_control) => Ok(Self::InUsersTree {
                xui: lookup.identity(xui)?,
                name: name.to_owned(),
            }),
            ["global", BY_GROUP_ID | "byGroup", id]
            | ["global", _, BY_GROUP_ID | "byGroup", id] => {
                let folder = &path[1..path.len() - 1];
                if folder != [BY_GROUP_ID] {
                    let detail = format!("the folder {} is called {BY_GROUP_ID}", folder.join("/"));
                    lookup.deviations.note("group-folder-name", CLAUSE, detail);
                }
                lookup.identity(id).map(Self::ById)
            }
            _ => {
                let hint = "after this AUID comes global/byGroupID/GROUPID or users/XUI/NAME";
                Err(Refusal::new(404, CLAUSE, hint))
            }
        }
    }

    pub(crate) fn find(&self, catalog: &Catalog) -> Option<Arc<Document>> {
        match self {
            Self::ById(id) => catalog.document(&DocumentKey::Group(id.clone())),
            Self::InUsersTree { xui, name } => {
                let is_here = |home: &Home| home.xui == *xui && home.name == *name;
                catalog
                    .group_documents(|document| document.home().is_some_and(is_here))
                    .pop()
            }
        }
    }

    pub(crate) fn absent(&self) -> Refusal {
        let hint = match self {
            Self::ById(id) => format!("there is no group {id}"),
            Self::InUsersTree { xui, name } => format!("{xui} has no group document {name}"),
        };
        Refusal::new(404, "RFC 4825 8.3", hint)
    }
}
