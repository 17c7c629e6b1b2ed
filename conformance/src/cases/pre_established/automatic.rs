//! Calls with automatic commencement, one after another in the same sessions (TS 104 147-1 A.3.5, A.3.6).

use super::{
    emergency,
    legs::{
        self, Leg,
        Party::{self, In, OnDemand},
    },
    set_up,
};
use crate::{
    case::{Case, Context, Outcome, ensure},
    procedures::{
        calls, floor,
        plan::{Floor, Plan, SessionType},
        provision,
    },
    ue::{AnswerMode::Automatic, QUIET, Ue},
};

pub(crate) const AUTOMATIC: Case = Case {
    id: "mcptt/pre-established-automatic",
    area: "services",
    title: "Calls in pre-established sessions, automatic commencement (TS 104 147-1 A.3.5, A.3.6)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

async fn run(cx: &Context) -> Outcome {
    let (provision, ues) = &provision::ready(cx, Automatic).await?;
    let [ue_a, ue_b, ue_c] = ues;
    let session_a = &set_up(cx, provision, ue_a).await?;
    let a = In(session_a);
    let b = In(&set_up(cx, provision, ue_b).await?);
    let c = OnDemand(ue_c);

    let plan = Plan::new(provision, SessionType::Prearranged, Automatic);
    group(cx, &plan, [a, b, c]).await?;
    group_with_request(
        cx,
        &plan.with(Floor::Requested),
        "Group call by REFER",
        [a, b, c],
    )
    .await?;
    group_with_request(
        cx,
        &plan.with(Floor::Requested),
        "Group call on demand",
        [c, a, b],
    )
    .await?;

    let plan = Plan::new(provision, SessionType::Private, Automatic).with(Floor::Requested);
    super::private(cx, &plan, "Private call from A to B", a, b).await?;
    super::private(cx, &plan, "Private call from A to C on demand", a, c).await?;
    super::private(cx, &plan, "Private call from C on demand to B", c, b).await?;
    emergency::call(cx, &plan, session_a, ue_c).await?;

    let provision = &provision::move_to(cx, ("chat", cx.pixit().groups.chat.as_ref()), ues).await?;
    chat(
        cx,
        &Plan::new(provision, SessionType::Chat, Automatic),
        a,
        b,
        ue_c,
    )
    .await
}

async fn group(cx: &Context, plan: &Plan<'_>, [a, b, c]: [Party<'_>; 3]) -> Outcome {
    let name = |text| format!("Group call without an offer: {text}");
    let (a, [b, c]) = &cx
        .step(
            name("A and B get Connect, C an INVITE, and the floor is idle"),
            legs::establish(plan, a, [b, c]),
        )
        .await?;
    cx.step(name("B gets no INVITE"), b.call.ue.is_not_invited())
        .await?;
    cx.step(
        name("B has the floor, and A and C hear B"),
        calls::has_a_turn(plan.provision, b, &[a, c]),
    )
    .await?;
    cx.step(name("B leaves by REFER"), legs::release(b, &[]))
        .await?;
    cx.step(
        name("C has the floor, and A hears C"),
        calls::has_a_turn(plan.provision, c, &[a]),
    )
    .await?;
    cx.step(name("B does not hear C"), b.call.media.hears_nothing())
        .await?;
    cx.step(
        name("C leaves, and A gets Disconnect"),
        legs::release(c, &[a]),
    )
    .await
}

async fn group_with_request(
    cx: &Context,
    plan: &Plan<'_>,
    title: &str,
    [caller, one, other]: [Party<'_>; 3],
) -> Outcome {
    let name = |text| format!("{title}: {text}");
    let (caller, [one, other]) = &cx
        .step(
            name("the caller has the floor"),
            legs::establish(plan, caller, [one, other]),
        )
        .await?;
    cx.step(
        name("both callees hear the caller"),
        calls::is_heard(caller, &[one, other]),
    )
    .await?;
    cx.step(name("one callee leaves"), legs::release(other, &[]))
        .await?;
    cx.step(
        name("the caller leaves, and the other gets Disconnect"),
        legs::release(caller, &[one]),
    )
    .await
}

/// TS 24.379 10.1.2.3.2.1.
async fn chat(cx: &Context, plan: &Plan<'_>, a: Party<'_>, b: Party<'_>, c: &Ue) -> Outcome {
    let name = |text| format!("Chat call: {text}");
    let join = async |party| legs::answered(plan, party, legs::call(plan, party, &[]).await?).await;
    let a = &cx
        .step(name("A joins by REFER, and gets Connect"), join(a))
        .await?;
    let (b, []) = &cx
        .step(
            name("B joins by REFER, and the floor is idle"),
            legs::establish(plan, b, []),
        )
        .await?;
    let c = &cx
        .step(name("C joins on demand, and the floor is idle"), async {
            let call = calls::join(plan, c, None).await?;
            floor::idle(&[&call]).await?;
            Ok(Leg {
                call,
                connected: None,
            })
        })
        .await?;
    cx.step(
        name("A has the floor, and B and C hear A"),
        calls::has_a_turn(plan.provision, a, &[b, c]),
    )
    .await?;
    cx.step(
        name("C has the floor, and A and B hear C"),
        calls::has_a_turn(plan.provision, c, &[a, b]),
    )
    .await?;
    cx.step(name("C leaves, and A stays"), async {
        legs::release(c, &[]).await?;
        let is_released = a.call.media.gets_call_control(QUIET).await;
        ensure(!is_released, "no Disconnect", "a call control message")
    })
    .await?;
    cx.step(
        name("B leaves by REFER, and A gets Disconnect"),
        legs::release(b, &[a]),
    )
    .await
}
