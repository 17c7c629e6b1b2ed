//! .

use crate::case::Case;

pub(super) const AFFILIATION: Case = Case {
    id: "mcptt/affiliation",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};
