//! .

use crate::case::Case;

pub(super) const AUTOMATIC: Case = Case {
    id: "mcptt/group-call-automatic",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};

pub(super) const MANUAL: Case = Case {
    id: "mcptt/group-call-manual",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};
