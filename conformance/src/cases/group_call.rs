//! Prearranged group calls on group A (TS 104 147-1 A.3.1, A.3.2, A.2.19).

use crate::{
    case::{Case, Checked, Context, Outcome},
    procedures::{
        calls, floor,
        plan::{Floor, Plan, SessionType},
        preamble, presence, provision,
    },
    ue::{AnswerMode, Call, Status, Ue},
};

pub(super) const AUTOMATIC: Case = Case {
    id: "mcptt/group-call-automatic",
    area: "core",
    title: "Prearranged group call, automatic commencement (TS 104 147-1 A.3.1, A.2.19)",
    purposes: &[],
    run: |cx| Box::pin(automatic(cx)),
};

pub(super) const MANUAL: Case = Case {
    id: "mcptt/group-call-manual",
    area: "core",
    title: "Prearranged group call, manual commencement (TS 104 147-1 A.3.2)",
    purposes: &[],
    run: |cx| Box::pin(manual(cx)),
};

async fn automatic(cx: Context) -> Outcome {
    let (provision, ues) = provision::ready(&cx, AnswerMode::Automatic).await?;
    let plan = Plan::new(&provision, SessionType::Prearranged, AnswerMode::Automatic);
    without_request(&cx, &plan, &ues).await?;
    with_request(&cx, &plan.with(Floor::GrantInAnswer), "b.i", &ues).await?;
    with_request(&cx, &plan.with(Floor::Requested), "b.ii", &ues).await?;
    coming_and_going(&cx, &plan, &ues).await
}

async fn manual(cx: Context) -> Outcome {
    let (provision, ues) = provision::ready(&cx, AnswerMode::Manual).await?;
    let plan = Plan::new(&provision, SessionType::Prearranged, AnswerMode::Manual);
    without_request(&cx, &plan, &ues).await?;
    with_request(&cx, &plan.with(Floor::Requested), "b.ii", &ues).await
}

async fn without_request(cx: &Context, plan: &Plan<'_>, [a, b, c]: &[Ue; 3]) -> Outcome {
    let (a, [b, c]) = cx
        .step(
            "Option a: A calls B and C, and the floor is idle",
            calls::establish(plan, a, [b, c]),
        )
        .await?;
    cx.step(
        "Option a: B is granted the floor",
        floor::request_granted(plan.provision, &b, &[&a, &c]),
    )
    .await?;
    cx.step("Option a: A and C hear B", calls::speak(&b, &[&a, &c]))
        .await?;
    cx.step("Option a: B does not hear itself", b.media.hears_nothing())
        .await?;
    cx.step(
        "Option a: B releases the floor",
        floor::release_idle(&b, &[&a, &c]),
    )
    .await?;
    cx.step("Option a: C leaves", calls::release(&c, &[]))
        .await?;
    cx.step(
        "Option a: B leaves, and A is released",
        calls::release(&b, &[&a]),
    )
    .await?;
    Ok(())
}

async fn with_request(cx: &Context, plan: &Plan<'_>, option: &str, [a, b, c]: &[Ue; 3]) -> Outcome {
    let name = |text| format!("Option {option}: {text}");
    let (a, [b, c]) = cx
        .step(
            name("A calls B and C, and has the floor"),
            calls::establish(plan, a, [b, c]),
        )
        .await?;
    cx.step(name("B and C hear A"), calls::speak(&a, &[&b, &c]))
        .await?;
    cx.step(
        name("A releases the floor"),
        floor::release_idle(&a, &[&b, &c]),
    )
    .await?;
    cx.step(name("C leaves"), calls::release(&c, &[])).await?;
    cx.step(
        name("A leaves, and B is released"),
        calls::release(&a, &[&b]),
    )
    .await?;
    Ok(())
}

/// Late entry (TS 24.379 10.1.1.4.6), rejoining (10.1.1.4.5.1), and a call to a group that has one (10.1.1.4.2).
async fn coming_and_going(cx: &Context, plan: &Plan<'_>, [ue_a, ue_b, ue_c]: &[Ue; 3]) -> Outcome {
    let provision = plan.provision;
    cx.given("C is no longer affiliated", deaffiliate(plan, ue_c))
        .await?;
    let (a, [b]) = cx
        .step("A calls B", calls::establish(plan, ue_a, [ue_b]))
        .await?;
    cx.step("C is not invited", ue_c.is_not_invited()).await?;
    cx.step(
        "A is granted the floor",
        floor::request_granted(provision, &a, &[&b]),
    )
    .await?;
    let c = cx
        .step(
            "Late entry: C affiliates, and is invited",
            enter_late(plan, ue_a, ue_c),
        )
        .await?;
    cx.step("C learns that A has the floor", floor::taken(&a, &[&c]))
        .await?;
    cx.step("B and C hear A", calls::speak(&a, &[&b, &c]))
        .await?;

    cx.step("C leaves", calls::release(&c, &[])).await?;
    cx.step("B still hears A", calls::speak(&a, &[&b])).await?;
    cx.step("C no longer hears A", c.media.hears_nothing())
        .await?;
    let c = cx
        .step("C rejoins by the session identity", rejoin(plan, &c))
        .await?;
    cx.step(
        "C learns again that A has the floor",
        floor::taken(&a, &[&c]),
    )
    .await?;
    cx.step("B and C hear A again", calls::speak(&a, &[&b, &c]))
        .await?;
    cx.step("A releases the floor", floor::release_idle(&a, &[&b, &c]))
        .await?;

    cx.step("B leaves", calls::release(&b, &[])).await?;
    cx.step("The call goes on for A", a.goes_on()).await?;
    let asking = plan.with(Floor::GrantInAnswer);
    let b = cx
        .step(
            "Option b.iii: B calls the group, and joins its call",
            calls::join(&asking, ue_b, None),
        )
        .await?;
    cx.step(
        "Option b.iii: B gets the floor",
        gets_floor_on_joining(plan, &b, &[&a, &c]),
    )
    .await?;
    cx.step("Option b.iii: A and C hear B", calls::speak(&b, &[&a, &c]))
        .await?;
    cx.step("B leaves while it has the floor", calls::release(&b, &[]))
        .await?;
    cx.step("The floor is idle", floor::idle(&[&a, &c])).await?;
    cx.step("A leaves, and C is released", calls::release(&a, &[&c]))
        .await?;
    Ok(())
}

async fn deaffiliate(plan: &Plan<'_>, ue: &Ue) -> Checked {
    let subscription = preamble::watch_affiliations(ue);
    subscription.response().await?.has_status(200)?;
    presence::publish_affiliations(ue, &[]).await?;
    let group = &plan.provision.group;
    while preamble::affiliation_status(&subscription.notified().await?, ue, group)?.is_some() {}
    subscription.unsubscribe();
    subscription.response().await.map(drop)
}

async fn enter_late(plan: &Plan<'_>, caller: &Ue, ue: &Ue) -> Checked<Call> {
    presence::publish_affiliations(ue, &[&plan.provision.group]).await?;
    let call = calls::invited(plan, caller, ue).await?;
    calls::accept(plan, &call).await?;
    Ok(call)
}

async fn rejoin(plan: &Plan<'_>, left: &Call) -> Checked<Call> {
    calls::join(plan, &left.ue, Some(left.identity()?)).await
}

/// TS 24.380 14.3.5 passes over the implicit request of a client that joins, but 6.3.5.2.2 serves it. The answer tells which.
async fn gets_floor_on_joining(plan: &Plan<'_>, call: &Call, listeners: &[&Call]) -> Checked {
    if call.media.remote()?.has("mc_implicit_request") {
        return floor::granted_implicitly(plan.provision, call, listeners).await;
    }
    floor::idle(&[call]).await?;
    floor::request_granted(plan.provision, call, listeners).await
}
