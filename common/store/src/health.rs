//! Whether the database answers.

/// The database, as it was when last asked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Health {
    /// It answers.
    #[default]
    Up,
    /// It does not, for this reason. Reads from the caches go on, and records wait.
    Away(String),
}

impl Health {
    /// Whether the database answers.
    pub fn is_up(&self) -> bool {
        *self == Self::Up
    }
}
