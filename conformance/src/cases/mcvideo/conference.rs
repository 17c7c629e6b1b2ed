//! The conference event package (TS 37.579-6 6.1.3, TS 24.281 9.2.3).

use crate::{
    case::{Case, Context, Outcome},
    cases::group::conference::Conference,
    procedures::{
        calls,
        plan::{Floor, Plan, SessionType},
        provision, video,
    },
    ue::AnswerMode::Automatic,
};

pub(crate) const SUBSCRIPTION: Case = Case {
    id: "37579-6/6.1.3.1",
    area: "mcvideo",
    title: "Subscription to the conference event package (TS 37.579-6 6.1.3.1)",
    purposes: &[
        "A group call is set up, and the answer grants transmission",
        "The subscription gets 200, a NOTIFY of the participants, and one when a participant leaves",
        "Unsubscribing gets 200",
        "BYE gets 200",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 6.1.3.1.3.2-1. A is the client under test.
async fn run(cx: &Context) -> Outcome {
    let (provision, [ue_a, ue_b, ue_c]) = &provision::ready(cx, Automatic).await?;
    cx.given("Group A allows subscriptions to its calls", async {
        provision.group_allows("mcvideo-on-network-allow-conference-state")
    })
    .await?;
    let plan = Plan::new(provision, SessionType::Prearranged, Automatic).with(Floor::GrantInAnswer);
    let name = "2. 5.3B.1: A calls the group";
    let (a, [b, c]) = &cx
        .check(&[1], name, calls::establish(&plan, ue_a, [ue_b, ue_c]))
        .await?;
    let name = "3. The answer grants transmission";
    cx.check(&[1], name, async { video::is_granted_in_answer(a) })
        .await?;
    let name = "5-8. A subscribes, and is told of A, B and C";
    let all = [ue_a, ue_b, ue_c];
    let mut conference = cx
        .check(&[2], name, Conference::subscribe(a, &provision.group, &all))
        .await?;
    cx.step("C leaves", calls::release(c, &[])).await?;
    cx.check(&[2], "9-10. NOTIFY has C as disconnected", async {
        conference.lists(&[ue_a, ue_b]).await?;
        conference.has_disconnected(ue_c)
    })
    .await?;
    cx.check(&[3], "12-13. A unsubscribes", conference.unsubscribe())
        .await?;
    let name = "15. The BYE of A gets 200, and B is released";
    cx.check(&[4], name, calls::release(a, &[b]))
        .await
        .map(drop)
}
