//! .

use crate::case::Case;

pub(super) const REFUSALS: Case = Case {
    id: "mcptt/refusals",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};
