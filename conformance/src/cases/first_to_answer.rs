//! .

use crate::case::Case;

pub(super) const FIRST_TO_ANSWER: Case = Case {
    id: "104147-1/6.2.7",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};
