//! Remotely initiated ambient listening (TS 104 147-1 6.2.6).

use super::{ambient, emergency::forces_answer};
use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        calls, floor,
        plan::{Plan, SessionType},
        profile, provision,
    },
    ue::AnswerMode,
};

pub(crate) const AMBIENT_REMOTE: Case = Case {
    id: "104147-1/6.2.6",
    area: "calls",
    title: "Remotely initiated ambient listening, on demand (TS 104 147-1 6.2.6)",
    purposes: &[
        "The call is established, with nothing that alerts the listened-to user",
        "The listened-to user is granted the floor, and the listener may not request it",
        "The listener's BYE is answered, and releases the listened-to user",
    ],
    run: |cx| Box::pin(run(cx)),
};

/// The table of 6.2.6.3.2, whose offer has no `mc_implicit_request`. B has the manual answer setting.
async fn run(cx: Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = provision::ready(&cx, AnswerMode::Manual).await?;
    profile::grants(&cx, &ue_a, &[ambient::REMOTE_RIGHT]).await?;
    let plan = Plan::new(
        &provision,
        SessionType::RemoteAmbient,
        AnswerMode::Automatic,
    );
    let (a, b) = cx
        .check(
            &[1],
            "1, 2. A calls B to listen",
            ambient::establish(&plan, &ue_a, &ue_b),
        )
        .await?;
    cx.check(&[1], "2. Nothing in the INVITE alerts B", async {
        ambient::is_silent(&b.invite)
    })
    .await?;
    cx.check(&[1], "2. The INVITE forces the answer", async {
        forces_answer(&b.invite)
    })
    .await?;
    cx.check(
        &[2],
        "3. B gets Floor Granted",
        ambient::is_granted_remotely(&provision, &b),
    )
    .await?;
    cx.check(
        &[2],
        "4. A gets Floor Taken, without permission to request the floor",
        floor::taken(&b, &[&a]),
    )
    .await?;
    cx.step("A hears B", calls::speak(&b, &[&a])).await?;
    cx.check(
        &[3],
        "5, 6. A hangs up, and B is released",
        calls::release(&a, &[&b]),
    )
    .await?;
    ambient::needs_the_right(&cx, &[plan], &ue_b).await
}
