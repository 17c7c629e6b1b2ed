use crate::{Service, clause};

/// Something that a peer sent which is wrong, but whose meaning is plain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deviation {
    /// A stable name for its kind: `info-without-namespace`.
    pub code: &'static str,
    /// The clause that it breaks.
    pub clause: &'static str,
    /// What was sent, and what the clause asks.
    pub detail: String,
}

impl Deviation {
    /// The same, with the clause that the specification of `service` has for it.
    #[must_use]
    pub fn for_service(self, service: Service) -> Self {
        Self {
            clause: clause::for_service(self.clause, service),
            ..self
        }
    }
}

/// What a lenient reader noticed in one message, each kind once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Deviations(Vec<Deviation>);

impl Deviations {
    /// Notes a deviation, unless one of its kind is noted already.
    pub fn note(&mut self, code: &'static str, clause: &'static str, detail: impl Into<String>) {
        if !self.contains(code) {
            self.0.push(Deviation {
                code,
                clause,
                detail: detail.into(),
            });
        }
    }

    /// Whether a deviation of this kind was noted.
    pub fn contains(&self, code: &str) -> bool {
        self.0.iter().any(|deviation| deviation.code == code)
    }

    /// Whether the message was flawless.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl IntoIterator for Deviations {
    type Item = Deviation;
    type IntoIter = std::vec::IntoIter<Deviation>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl Extend<Deviation> for Deviations {
    fn extend<I: IntoIterator<Item = Deviation>>(&mut self, deviations: I) {
        for Deviation {
            code,
            clause,
            detail,
        } in deviations
        {
            self.note(code, clause, detail);
        }
    }
}
