//! Private calls without transmission control (TS 37.579-6 6.2.3 to 6.2.8).

use super::hangs_up;
use crate::{
    case::{Case, Context, Outcome},
    cases::private::emergency::{emergency, forced, forces_answer},
    procedures::{
        calls,
        plan::{Floor, Plan, SessionType},
        provision, video,
    },
    ue::AnswerMode,
};

const PURPOSES: &[&str] = &[
    "The call is set up without transmission control, and media flows both ways",
    "BYE gets 200",
];

pub(crate) const AUTOMATIC_CALLING: Case = Case {
    id: "37579-6/6.2.3",
    title: "Private call without transmission control, automatic: calling side (TS 37.579-6 6.2.3)",
    run: |cx| Box::pin(run(cx, Kind::Automatic, Side::Calling)),
    area: "mcvideo",
    purposes: PURPOSES,
};

pub(crate) const AUTOMATIC_CALLED: Case = Case {
    id: "37579-6/6.2.4",
    title: "Private call without transmission control, automatic: called side (TS 37.579-6 6.2.4)",
    run: |cx| Box::pin(run(cx, Kind::Automatic, Side::Called)),
    ..AUTOMATIC_CALLING
};

pub(crate) const EMERGENCY_CALLING: Case = Case {
    id: "37579-6/6.2.5",
    title: "Emergency private call, forced automatic commencement: calling side (TS 37.579-6 6.2.5)",
    run: |cx| Box::pin(run(cx, Kind::Emergency, Side::Calling)),
    ..AUTOMATIC_CALLING
};

pub(crate) const EMERGENCY_CALLED: Case = Case {
    id: "37579-6/6.2.6",
    title: "Emergency private call, forced automatic commencement: called side (TS 37.579-6 6.2.6)",
    run: |cx| Box::pin(run(cx, Kind::Emergency, Side::Called)),
    ..AUTOMATIC_CALLING
};

pub(crate) const MANUAL_CALLING: Case = Case {
    id: "37579-6/6.2.7",
    title: "Private call without transmission control, manual: calling side (TS 37.579-6 6.2.7)",
    run: |cx| Box::pin(run(cx, Kind::Manual, Side::Calling)),
    ..AUTOMATIC_CALLING
};

pub(crate) const MANUAL_CALLED: Case = Case {
    id: "37579-6/6.2.8",
    title: "Private call without transmission control, manual: called side (TS 37.579-6 6.2.8)",
    run: |cx| Box::pin(run(cx, Kind::Manual, Side::Called)),
    ..AUTOMATIC_CALLING
};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Automatic,
    Manual,
    /// Both users have the manual answer setting, which the force overrides.
    Emergency,
}

/// That of A.
enum Side {
    Calling,
    Called,
}

async fn run(cx: Context, kind: Kind, side: Side) -> Outcome {
    let mode = match kind {
        Kind::Automatic => AnswerMode::Automatic,
        Kind::Manual | Kind::Emergency => AnswerMode::Manual,
    };
    let (provision, [ue_a, ue_b]) = &provision::ready(&cx, mode).await?;
    let (number, caller, callee) = match side {
        Side::Calling => (2, ue_a, ue_b),
        Side::Called => (1, ue_b, ue_a),
    };
    let extras = match kind {
        Kind::Emergency => Some(emergency(&cx, provision, caller).await?),
        Kind::Automatic | Kind::Manual => None,
    };
    let plan = match &extras {
        Some(extras) => forced(provision).adding(extras),
        None => Plan::new(provision, SessionType::Private, mode).with(Floor::Without),
    };
    let name = format!("{number}. {caller} calls {callee}, and no SDP has transmission control");
    let (calling, [called]) = &cx
        .check(&[1], name, calls::establish(&plan, caller, [callee]))
        .await?;
    if kind == Kind::Emergency {
        let name = format!("{number}. The INVITE forces the answer");
        cx.check(&[1], name, async { forces_answer(&called.invite) })
            .await?;
    }
    cx.check(&[1], "Each gets the other's audio and video", async {
        video::show(calling, &[called], &[]).await?;
        video::show(called, &[calling], &[]).await
    })
    .await?;
    let (number, a, b) = match (side, kind) {
        (Side::Calling, _) => ("8", calling, called),
        (Side::Called, Kind::Automatic) => ("6", called, calling),
        (Side::Called, _) => ("8", called, calling),
    };
    hangs_up(&cx.checking(&[2]), number, a, b).await
}
