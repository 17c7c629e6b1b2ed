use std::fmt;

use crate::{Service, Warning, clause};

/// Why a request is refused. The response, the log and the trace all come from this one value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    /// The SIP or HTTP status.
    pub status: u16,
    /// The warning that the specification gives, if it gives one.
    pub warning: Option<Warning>,
    /// The clause and step that demand the refusal: `TS 24.379 10.1.1.4.2 step 5`.
    pub clause: &'static str,
    /// The cause, and where possible the cure, in plain words. It goes to the peer: no secrets.
    pub hint: String,
}

impl Refusal {
    /// A refusal without a warning code.
    pub fn new(status: u16, clause: &'static str, hint: impl Into<String>) -> Self {
        Self {
            status,
            warning: None,
            clause,
            hint: hint.into(),
        }
    }

    /// Adds the specification's warning.
    #[must_use]
    pub fn with_warning(mut self, warning: Warning) -> Self {
        self.warning = Some(warning);
        self
    }

    /// The same, with the warning and the clause that the specification of `service` has for it.
    #[must_use]
    pub fn for_service(self, service: Service) -> Self {
        Self {
            warning: self.warning.map(|warning| warning.for_service(service)),
            clause: clause::for_service(self.clause, service),
            ..self
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.status)?;
        if let Some(warning) = &self.warning {
            write!(f, " \"{warning}\"")?;
        }
        write!(f, ": {} ({})", self.hint, self.clause)
    }
}

impl std::error::Error for Refusal {}
