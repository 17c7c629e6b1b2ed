//! The lab's functional aliases.

use mcx_documents::config::AliasConfig;
use mcx_types::Service;

use super::{Lab, Label};

/// Who may activate them.
pub(super) const HOLDERS: &[&str] = &["A", "B", "C"];

#[rustfmt::skip]
pub(super) const ALIASES: [Row; 2] = [
    Row { label: Label::alias("exclusive"), max_activations: 1, allow_takeover: true },
    Row { label: Label::alias("shared"), max_activations: 2, allow_takeover: false },
];

pub(super) struct Row {
    pub(super) label: Label,
    max_activations: usize,
    allow_takeover: bool,
}

impl Lab {
    pub(super) fn functional_aliases(&self, service: Service) -> Vec<AliasConfig> {
        let rows = self.aliases.iter().zip(&ALIASES);
        rows.map(|(id, row)| AliasConfig {
            id: self.id_in(service, id),
            max_activations: row.max_activations,
            allow_takeover: row.allow_takeover,
            users: self.users_where(service, |user| user.label.is_among(HOLDERS)),
            priority: None,
        })
        .collect()
    }
}
