//! .

use crate::case::Case;

pub(super) const AUTOMATIC: Case = Case {
    id: "mcptt/private-call-automatic",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};

pub(super) const MANUAL: Case = Case {
    id: "mcptt/private-call-manual",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};
