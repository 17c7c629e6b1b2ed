//! Ad hoc group call from a list of users, on demand (TS 24.379 17).

use super::{adhoc::Adhoc, adhoc_refusals};
use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        calls, contents, floor,
        plan::{Plan, SessionType},
        preamble, profile, provision,
    },
    ue::{AnswerMode::Automatic, Ue},
};

pub(crate) const ADHOC_CALL: Case = Case {
    id: "mcptt/adhoc-group-call",
    area: "calls",
    title: "Ad hoc group call: set-up, rejoining, changes of participants and refusals (TS 24.379 17)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

pub(super) const MAY_CALL: &str = "allow-adhoc-group-call";
pub(super) const MAY_TAKE_PART: &str = "allow-adhoc-group-call-participation";
/// The name in TS 24.484. TS 24.379 17.4.5.1.1 has one that no schema knows.
const MAY_MODIFY: &str = "allow-to-modify-adhoc-group-call-participants-info";

async fn run(cx: &Context) -> Outcome {
    let group = preamble::preconfigured(cx).await?;
    // Nobody affiliates: the group only lends its configuration and its key.
    let participant = async |label, rights: &[&str]| -> Outcome<Ue> {
        let ue = preamble::client(cx, label, Automatic).await?;
        preamble::keyed(cx, &ue, ("preconfigured", group)).await?;
        profile::grants(cx, &ue, rights).await?;
        Ok(ue)
    };
    let ues = [
        participant("A", &[MAY_CALL, MAY_MODIFY]).await?,
        participant("B", &[MAY_TAKE_PART]).await?,
        // A rejoining user needs the caller's right too (17.3.4.1.1).
        participant("C", &[MAY_TAKE_PART, MAY_CALL]).await?,
    ];
    let [ue_a, ue_b, _] = &ues;
    let provision = provision::documents(cx, ue_a, ("preconfigured", group)).await?;
    let most = cx
        .given("The service configuration allows ad hoc calls", async {
            provision.most_adhoc_participants()
        })
        .await?;
    let plan = Plan::new(&provision, SessionType::Adhoc, Automatic);

    leaving_and_rejoining(cx, &plan, &ues).await?;
    adding_and_removing(cx, &plan, &ues).await?;
    adhoc_refusals::of_lists(cx, &plan, [ue_a, ue_b], most).await?;
    adhoc_refusals::of_user_f(cx, &plan, [ue_a, ue_b]).await
}

/// 17.4.2 to 17.4.4.
async fn leaving_and_rejoining(
    cx: &Context,
    plan: &Plan<'_>,
    [ue_a, ue_b, ue_c]: &[Ue; 3],
) -> Outcome {
    let (adhoc, a, [b, c]) = cx
        .step(
            "A calls B and C, who learn the same group ID, and has the floor",
            Adhoc::establish(plan, ue_a, [ue_b, ue_c]),
        )
        .await?;
    cx.step("B and C hear A", calls::speak(&a, &[&b, &c]))
        .await?;
    cx.step("A releases the floor", floor::release_idle(&a, &[&b, &c]))
        .await?;
    cx.step("C leaves", calls::release(&c, &[])).await?;
    cx.step(
        "B is granted the floor",
        floor::request_granted(plan.provision, &b, &[&a]),
    )
    .await?;
    cx.step("A hears B", calls::speak(&b, &[&a])).await?;
    cx.step("C does not hear B", c.media.hears_nothing())
        .await?;
    let c = cx
        .step("C rejoins by the session identity", async {
            calls::join(plan, ue_c, Some(c.identity()?)).await
        })
        .await?;
    cx.step("C learns that B has the floor", floor::taken(&b, &[&c]))
        .await?;
    cx.step("A and C hear B", calls::speak(&b, &[&a, &c]))
        .await?;
    cx.step("B releases the floor", floor::release_idle(&b, &[&a, &c]))
        .await?;
    cx.step("C leaves again", calls::release(&c, &[])).await?;
    cx.step("B leaves, and A is released", calls::release(&b, &[&a]))
        .await?;
    cx.step(
        "C tries to rejoin the call that has ended: 404",
        adhoc.refuses_rejoin(&c, 404),
    )
    .await?;
    Ok(())
}

/// 17.4.5.
async fn adding_and_removing(
    cx: &Context,
    plan: &Plan<'_>,
    [ue_a, ue_b, ue_c]: &[Ue; 3],
) -> Outcome {
    let (adhoc, a, [b]) = cx
        .step(
            "A calls B alone, and has the floor",
            Adhoc::establish(plan, ue_a, [ue_b]),
        )
        .await?;
    cx.step("A releases the floor", floor::release_idle(&a, &[&b]))
        .await?;
    cx.step("C is not invited", ue_c.is_not_invited()).await?;
    let c = cx
        .step("A adds C, who is invited", adhoc.add(&a, ue_c))
        .await?;
    cx.step("C learns that the floor is idle", floor::idle(&[&c]))
        .await?;
    cx.step(
        "C is granted the floor",
        floor::request_granted(plan.provision, &c, &[&a, &b]),
    )
    .await?;
    cx.step("A and B hear C", calls::speak(&c, &[&a, &b]))
        .await?;
    cx.step("C releases the floor", floor::release_idle(&c, &[&a, &b]))
        .await?;
    cx.step("A removes C, who is released", adhoc.remove(&a, &c))
        .await?;
    cx.step("C tries to rejoin: 403 with warning 120", async {
        contents::warning(&adhoc.refuses_rejoin(&c, 403).await?, 120)
    })
    .await?;
    cx.step(
        "A is granted the floor",
        floor::request_granted(plan.provision, &a, &[&b]),
    )
    .await?;
    cx.step("B hears A", calls::speak(&a, &[&b])).await?;
    cx.step("C does not hear A", c.media.hears_nothing())
        .await?;
    cx.step("A leaves, and B is released", calls::release(&a, &[&b]))
        .await?;
    Ok(())
}
