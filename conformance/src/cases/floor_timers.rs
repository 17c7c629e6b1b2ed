//! .

use crate::case::Case;

pub(super) const FLOOR_TIMERS: Case = Case {
    id: "mcptt/floor-timers",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};
