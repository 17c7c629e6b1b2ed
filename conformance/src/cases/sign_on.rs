//! .

use crate::case::Case;

pub(super) const SIGN_ON: Case = Case {
    id: "mcptt/sign-on",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};
