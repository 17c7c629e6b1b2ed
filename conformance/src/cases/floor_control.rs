//! .

use crate::case::Case;

pub(super) const FLOOR_CONTROL: Case = Case {
    id: "mcptt/floor-control",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};
