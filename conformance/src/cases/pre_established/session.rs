//! The life of a pre-established session (TS 104 147-1 A.2.13 to A.2.15, A.2.17; TS 24.379 8).

use mcx_sip::Method;

use super::{
    any_call, contents,
    legs::{
        self,
        Party::{In, OnDemand},
    },
    losses::{self, Timers},
    set_up, tear_down,
};
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure},
    operator::{Step, make},
    procedures::{
        calls,
        plan::{Plan, SESSION_EXPIRES, SessionType},
        provision,
    },
    ue::{AnswerMode::Automatic, Offer, PreEstablished, Status, Ue},
};

pub(crate) const SESSION: Case = Case {
    id: "mcptt/pre-established-session",
    area: "services",
    title: "Pre-established session: set-up, modification, release (TS 104 147-1 A.2.13, A.2.15, A.2.17)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// B is on demand throughout.
async fn run(cx: &Context) -> Outcome {
    let (provision, [a, b]) = &provision::ready(cx, Automatic).await?;
    let plan = &Plan::new(provision, SessionType::Prearranged, Automatic);
    let timers = &Timers::of(cx, plan).await?;

    cx.step("A session without AMR-WB gets 488", async {
        let (_, response) = a.pre_establish(&without_amr_wb(), SESSION_EXPIRES).await?;
        response.has_status(488)
    })
    .await?;
    let session = &set_up(cx, provision, a).await?;
    let any = &any_call(provision);
    cx.step(
        "A modifies it by re-INVITE",
        modify(any, session, Method::Invite),
    )
    .await?;
    cx.step(
        "A modifies it by UPDATE",
        modify(any, session, Method::Update),
    )
    .await?;
    cx.step("A modification without AMR-WB gets 488", async {
        session
            .modify(Method::Invite, &without_amr_wb())
            .await?
            .has_status(488)
    })
    .await?;
    losses::once(cx, plan, timers, session, b).await?;
    losses::always(cx, plan, timers, session, b).await?;
    losses::refused(cx, plan, session, b).await?;
    released_by_client(cx, plan, timers, session, b).await?;
    released_by_server(cx, plan, timers, a, b).await
}

/// TS 24.379 8.4.2.1.
async fn released_by_client(
    cx: &Context,
    plan: &Plan<'_>,
    timers: &Timers,
    session: &PreEstablished,
    ue_b: &Ue,
) -> Outcome {
    let (b, [a]) = &cx
        .step(
            "B calls the group, and A gets Connect",
            legs::establish(plan, OnDemand(ue_b), [In(session)]),
        )
        .await?;
    cx.step(
        "A has the floor, and B hears A",
        calls::has_a_turn(plan.provision, a, &[b]),
    )
    .await?;
    cx.step("A releases the session during the call", tear_down(session))
        .await?;
    cx.step(
        "B is released",
        timers.keeping(&b.call, legs::gets_bye(&b.call)),
    )
    .await?;

    let session = &set_up(cx, plan.provision, &a.call.ue).await?;
    cx.step("A releases the idle session", tear_down(session))
        .await?;
    cx.step(
        "A REFER for it is refused, and B is not invited",
        is_gone(plan, session, ue_b),
    )
    .await
}

/// TS 24.379 6.3.2.2.8.2, 8.4.2.2.
async fn released_by_server(
    cx: &Context,
    plan: &Plan<'_>,
    timers: &Timers,
    ue_a: &Ue,
    ue_b: &Ue,
) -> Outcome {
    let user = ue_a.id();
    let session = &set_up(cx, plan.provision, ue_a).await?;
    let call = || legs::establish(plan, In(session), [OnDemand(ue_b)]);
    let (a, [b]) = &cx.step("A calls the group", call()).await?;
    timers
        .keeping(&b.call, async {
            make(cx, Step::ReleaseCall { user }).await?;
            cx.step(
                "A gets Disconnect and keeps its session, and B gets BYE",
                legs::are_released(&[a, b]),
            )
            .await
        })
        .await?;

    let (a, [b]) = &cx.step("A calls the group again", call()).await?;
    cx.step(
        "A has the floor, and B hears A",
        calls::has_a_turn(plan.provision, a, &[b]),
    )
    .await?;
    timers
        .keeping(&b.call, async {
            make(cx, Step::ReleasePreEstablishedSession { user }).await?;
            cx.step("A gets BYE in the session", legs::gets_bye(&session.dialog))
                .await?;
            cx.step("B is released", legs::gets_bye(&b.call)).await
        })
        .await?;

    let session = &set_up(cx, plan.provision, ue_a).await?;
    make(cx, Step::ReleasePreEstablishedSession { user }).await?;
    cx.step(
        "A gets BYE in the idle session",
        legs::gets_bye(&session.dialog),
    )
    .await?;
    cx.step(
        "A REFER for it is refused, and B is not invited",
        is_gone(plan, session, ue_b),
    )
    .await
}

/// TS 24.379 8.3.2.1. The re-INVITE gives up queueing, and the UPDATE takes it up again.
async fn modify(plan: &Plan<'_>, session: &PreEstablished, method: Method) -> Checked {
    let plan = &Plan {
        queueing: method == Method::Update,
        ..*plan
    };
    let dialog = &session.dialog;
    let response = session
        .modify(method, &plan.offer(&dialog.ue)?)
        .await?
        .has_status(200)?;
    contents::answer(plan, &response)?;
    let queues = dialog.media.remote()?.has("mc_queueing");
    ensure(
        plan.queueing || !queues,
        "no mc_queueing in the answer",
        "mc_queueing",
    )?;
    let (identity, contact) = (
        dialog.identity()?,
        response.headers.contact().expected("Contact")?,
    );
    ensure(
        contact.uri.equivalent(&identity),
        format!("{identity} as the Contact"),
        contact.uri,
    )
}

/// The specifications leave the status open.
async fn is_gone(plan: &Plan<'_>, session: &PreEstablished, callee: &Ue) -> Checked {
    let (_, response) = session
        .refer(plan.invite(&session.dialog.ue, &[])?, None)
        .await?;
    ensure(
        response.status >= 400,
        "a failure response",
        format!("SIP {}", response.status),
    )?;
    callee.is_not_invited().await
}

fn without_amr_wb() -> Offer {
    Offer {
        codec: (0, "PCMU/8000".to_owned()),
        ..Offer::with_floor(&[])
    }
}
