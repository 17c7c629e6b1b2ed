//! Why a change is refused.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A refusal lists no more faults than this.
const MAX_FAULTS: usize = 100;
const MAX_QUOTED: usize = 80;

/// Why a change is refused. Nothing was changed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// What was asked for is wrong.
    #[error("{0}")]
    Faults(Faults),
    /// What is named does not exist.
    #[error("{0}")]
    Unknown(String),
    /// What is to be created exists, or the lab's state forbids the change.
    #[error("{0}")]
    Conflict(String),
    /// The document is no longer the one that was read.
    #[error("{0}")]
    Stale(String),
    /// The database failed.
    #[error(transparent)]
    Store(#[from] mcx_store::Error),
}

/// One thing that is wrong.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = LineFault)]
pub struct Fault {
    /// The line of the file or document, from 1.
    pub line: Option<usize>,
    /// The cause, and where possible the cure.
    pub cause: String,
}

/// What is wrong, in the order of the lines.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Faults {
    /// The first hundred.
    pub faults: Vec<Fault>,
    /// How many others there are.
    pub more: usize,
}

/// What is wrong with a field, before its line is known.
pub(crate) struct Flaw {
    pub(crate) field: &'static str,
    /// Which of a group's members it is about.
    pub(crate) member: Option<usize>,
    pub(crate) cause: String,
}

impl Faults {
    pub(crate) fn add(&mut self, line: impl Into<Option<usize>>, cause: impl Into<String>) {
        let fault = Fault {
            line: line.into(),
            cause: cause.into(),
        };
        let place = self.faults.partition_point(|one| one.line <= fault.line);
        self.faults.insert(place, fault);
        if self.faults.len() > MAX_FAULTS {
            self.faults.pop();
            self.more += 1;
        }
    }

    pub(crate) fn into_result(self) -> Result<(), Error> {
        match self.faults.is_empty() {
            true => Ok(()),
            false => Err(Error::Faults(self)),
        }
    }
}

impl Error {
    pub(crate) fn at(line: impl Into<Option<usize>>, cause: impl Into<String>) -> Self {
        let mut faults = Faults::default();
        faults.add(line, cause);
        Self::Faults(faults)
    }
}

impl Flaw {
    pub(crate) fn new(field: &'static str, cause: impl fmt::Display) -> Self {
        Self {
            field,
            member: None,
            cause: format!("{field}: {cause}"),
        }
    }
}

impl From<Flaw> for Vec<Flaw> {
    fn from(flaw: Flaw) -> Self {
        vec![flaw]
    }
}

impl From<Flaw> for Error {
    fn from(flaw: Flaw) -> Self {
        Self::at(None, flaw.cause)
    }
}

impl From<Vec<Flaw>> for Error {
    fn from(flaws: Vec<Flaw>) -> Self {
        let mut faults = Faults::default();
        for flaw in flaws {
            faults.add(None, flaw.cause);
        }
        Self::Faults(faults)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::at(fault.line, fault.cause)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.cause)
    }
}

/// The first fault, and the number of the others.
impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(first) = self.faults.first() {
            first.fmt(f)?;
        }
        match self.faults.len() + self.more {
            0 | 1 => Ok(()),
            all => write!(f, " (and {} more)", all - 1),
        }
    }
}

/// The start of `text` in quotes, with what cannot be seen escaped.
pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", String::from_iter(text.chars().take(MAX_QUOTED)))
}
