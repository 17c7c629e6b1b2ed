//! .

use crate::case::Case;

pub(super) const AUTOMATIC_CALLING: Case = Case {
    id: "36579-2/6.2.3",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};

pub(super) const AUTOMATIC_CALLED: Case = Case {
    id: "36579-2/6.2.4",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};

pub(super) const MANUAL_CALLING: Case = Case {
    id: "36579-2/6.2.7",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};

pub(super) const MANUAL_CALLED: Case = Case {
    id: "36579-2/6.2.8",
    area: "core",
    title: "",
    purposes: &[],
    run: |_cx| Box::pin(async { Ok(()) }),
};
