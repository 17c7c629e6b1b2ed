//! Calls with manual commencement in pre-established sessions (TS 104 147-1 A.3.4, A.3.6).

use mcx_sip::Method;

use super::{
    legs::{
        self,
        Party::{self, In, OnDemand},
    },
    private, set_up, tear_down,
};
use crate::{
    case::{Case, Context, Outcome, ensure},
    procedures::{
        calls, floor,
        plan::{Floor, Plan, SessionType},
        provision,
    },
    ue::{AnswerMode::Manual, PATIENCE, PreEstablished, QUIET, Ue, mcpc::Kind},
};

pub(crate) const MANUAL: Case = Case {
    id: "mcptt/pre-established-manual",
    area: "services",
    title: "Calls in pre-established sessions, manual commencement (TS 104 147-1 A.3.4, A.3.6)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

async fn run(cx: &Context) -> Outcome {
    let (provision, [ue_a, ue_b, ue_c]) = &provision::ready(cx, Manual).await?;
    let of_a = &set_up(cx, provision, ue_a).await?;
    let of_b = &set_up(cx, provision, ue_b).await?;
    let (a, b, c) = (In(of_a), In(of_b), OnDemand(ue_c));

    let plan = &Plan::new(provision, SessionType::Private, Manual).with(Floor::Requested);
    private(cx, plan, "Private call from A to B", a, b).await?;
    declined(cx, plan, of_a, of_b).await?;
    private(cx, plan, "Private call from A to C on demand", a, c).await?;
    private(cx, plan, "Private call from C on demand to B", c, b).await?;
    group(
        cx,
        &Plan::new(provision, SessionType::Prearranged, Manual),
        [a, b, c],
    )
    .await?;

    cx.step("B releases its session", tear_down(of_b)).await?;
    first_to_answer(
        cx,
        &Plan::new(provision, SessionType::FirstToAnswer, Manual),
        a,
        ue_b,
        ue_c,
    )
    .await
}

/// TS 24.380 9.3.2.4.11.
async fn declined(
    cx: &Context,
    plan: &Plan<'_>,
    a: &PreEstablished,
    b: &PreEstablished,
) -> Outcome {
    let name = |text| format!("Declined: {text}");
    let calling = cx
        .step(
            name("A's REFER has its 200"),
            legs::call(plan, In(a), &[In(b)]),
        )
        .await?;
    let (id, called) = cx
        .step(
            name("B gets a re-INVITE, and rings"),
            legs::ringing(plan, &calling.ue, b),
        )
        .await?;
    cx.step(name("A gets no Connect yet"), async {
        let came = calling.media.gets_call_control(QUIET).await;
        ensure(!came, "no Connect", "a call control message")
    })
    .await?;
    called.ue.respond(id, 480);
    cx.step(
        name("B's 480 has its ACK"),
        calls::follow_up(&called, Method::Ack),
    )
    .await?;
    cx.step(
        name("A gets Disconnect"),
        calling.media.call_control(Kind::Disconnect, PATIENCE),
    )
    .await?;
    cx.step(name("both sessions stay"), async {
        tokio::try_join!(calling.goes_on(), called.goes_on()).map(drop)
    })
    .await
}

async fn group(cx: &Context, plan: &Plan<'_>, [a, b, c]: [Party<'_>; 3]) -> Outcome {
    let name = |text| format!("Group call: {text}");
    let (a, [b, c]) = &cx
        .step(
            name("B accepts a re-INVITE, C an INVITE, and the floor is idle"),
            legs::establish(plan, a, [b, c]),
        )
        .await?;
    cx.step(
        name("B has the floor, and A and C hear B"),
        calls::has_a_turn(plan.provision, b, &[a, c]),
    )
    .await?;
    cx.step(name("B leaves by REFER"), legs::release(b, &[]))
        .await?;
    cx.step(
        name("C leaves, and A gets Disconnect"),
        legs::release(c, &[a]),
    )
    .await
}

/// TS 24.379 11.1.1.3.1.2.
async fn first_to_answer(
    cx: &Context,
    plan: &Plan<'_>,
    a: Party<'_>,
    ue_b: &Ue,
    ue_c: &Ue,
) -> Outcome {
    let name = |text| format!("First-to-answer: {text}");
    let calling = cx
        .step(
            name("A's REFER to B and C has its 200"),
            legs::call(plan, a, &[OnDemand(ue_b), OnDemand(ue_c)]),
        )
        .await?;
    let c = &cx
        .step(
            name("C is invited"),
            calls::invited(plan, &calling.ue, ue_c),
        )
        .await?;
    c.progress(180, false);
    let b = &cx
        .step(
            name("B is invited, and accepts"),
            legs::accept(plan, &calling, OnDemand(ue_b)),
        )
        .await?;
    let a = &cx
        .step(
            name("A gets Connect, after any PCK in a re-INVITE"),
            legs::answered(plan, a, calling),
        )
        .await?;
    cx.step(name("C gets CANCEL"), calls::follow_up(c, Method::Cancel))
        .await?;
    cx.step(name("the floor is idle"), floor::idle(&[&a.call, &b.call]))
        .await?;
    cx.step(
        name("A has the floor, and B hears A"),
        calls::has_a_turn(plan.provision, a, &[b]),
    )
    .await?;
    cx.step(
        name("B has the floor, and A hears B"),
        calls::has_a_turn(plan.provision, b, &[a]),
    )
    .await?;
    cx.step(
        name("B hangs up, and A gets Disconnect"),
        legs::release(b, &[a]),
    )
    .await
}
