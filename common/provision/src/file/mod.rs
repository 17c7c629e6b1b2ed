//! The files that a lab is imported from and exported to.

mod columns;
pub(crate) mod csv;
mod text;
pub(crate) mod toml;

use std::sync::Arc;

use mcx_store::Document;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use self::text::decode;
use crate::{ClientSpec, Error, Faults, GroupSpec, UserSpec, error::Flaw};

/// The largest file that is imported.
pub const MAX_FILE_BYTES: usize = 64 << 20;
/// Each user takes a profile's worth of memory on every node.
const MAX_USERS: usize = 100_000;

/// What a file holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = LabFormat)]
pub enum Format {
    /// The whole lab, as TOML.
    #[default]
    Toml,
    /// The users, as CSV.
    Users,
    /// The groups, as CSV with a row for each member.
    Groups,
}

/// How a file is imported.
#[derive(Clone, Debug, Default)]
pub struct Import {
    /// Tell what would change, and change nothing.
    pub dry_run: bool,
    /// Delete what the file does not have, of the kinds that its format holds.
    pub prune: bool,
    /// The encoding of a file that is not Unicode, such as `windows-1250`. By default, Windows-1252.
    pub encoding: Option<String>,
}

/// What was read from a file, and what was wrong with the rest.
#[derive(Default)]
pub(crate) struct LabFile {
    pub(crate) format: Format,
    pub(crate) users: Vec<Located<UserSpec>>,
    pub(crate) groups: Vec<Located<GroupSpec>>,
    pub(crate) clients: Vec<Located<ClientSpec>>,
    pub(crate) documents: Vec<Located<Arc<Document>>>,
    pub(crate) faults: Faults,
    pub(crate) notes: Vec<String>,
}

/// Something from a file, with where its parts are.
pub(crate) struct Located<T> {
    pub(crate) spec: T,
    pub(crate) line: usize,
    /// The lines of its fields, where they have their own.
    fields: Vec<(&'static str, usize)>,
    /// Those of a group's members.
    members: Vec<usize>,
}

impl Format {
    /// Whether an export has passwords and keys unless told otherwise. A whole lab is of no use
    /// without them, while spreadsheets get passed around.
    pub fn has_secrets_by_default(self) -> bool {
        self == Self::Toml
    }
}

impl<T> Located<T> {
    fn new(spec: T, line: usize) -> Self {
        Self {
            spec,
            line,
            fields: Vec::new(),
            members: Vec::new(),
        }
    }

    pub(crate) fn line_of(&self, flaw: &Flaw) -> usize {
        let member = flaw.member.and_then(|index| self.members.get(index));
        let field = self.fields.iter().find(|(name, _)| *name == flaw.field);
        *member.or(field.map(|(_, line)| line)).unwrap_or(&self.line)
    }
}

/// Its content tells its format, whatever it is called.
pub(crate) fn read(bytes: &[u8], encoding: Option<&str>) -> Result<LabFile, Error> {
    let (text, note) = decode(bytes, encoding)?;
    let mut file = match toml::is_toml(&text) {
        true => toml::read(&text)?,
        false => csv::read(&text)?,
    };
    if let Some(user) = file.users.get(MAX_USERS) {
        return Err(Error::at(
            user.line,
            format!("a file may have {MAX_USERS} users; split it"),
        ));
    }
    if file.users.len() + file.groups.len() + file.clients.len() + file.documents.len() == 0 {
        file.faults.clone().into_result()?;
        return Err(Error::at(
            None,
            "the file has no user, group, OAuth client or document",
        ));
    }
    file.notes.extend(note);
    Ok(file)
}
