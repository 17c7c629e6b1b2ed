//! The subscription to service settings: TS 104 147-1 A.2.7, and TS 24.379 7.2.4 and 7.3.6.

use crate::{
    case::{Case, Checked, Context, Outcome, ensure, equal},
    cases::sign_on::settings::notified,
    procedures::preamble,
    ue::{
        AnswerMode::{self, Automatic, Manual},
        QUIET, Status, Subscription, Ue,
    },
};

pub(crate) const SERVICE_SETTINGS: Case = Case {
    id: "mcptt/service-settings",
    area: "services",
    title: "Service settings: subscribe, refresh and unsubscribe (TS 104 147-1 A.2.7)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

async fn run(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", Automatic).await?;
    let b = &preamble::client(cx, "B", Automatic).await?;
    let watch = &a.watch_settings(a.id());
    let has = |mode| notified(a, watch, mode, a.selected_profile());
    cx.step("A.2.7 1-2: A subscribes, and gets 200", watch.accepted())
        .await?;
    cx.step("A.2.7 3-4: NOTIFY has A's settings", has(Automatic))
        .await?;
    publish(cx, a, Manual).await?;
    cx.step("NOTIFY has the manual answer mode", has(Manual))
        .await?;
    cx.step(
        "A refreshes the subscription, and gets 200",
        watch.refresh(),
    )
    .await?;
    cx.step("NOTIFY has the same settings again", has(Manual))
        .await?;
    publish(cx, b, Manual).await?;
    cx.step("A is not told of B's settings", is_quiet(watch))
        .await?;
    cx.step("B's subscription to A's settings gets 403", async {
        b.watch_settings(a.id()).response().await?.has_status(403)
    })
    .await?;
    cx.step("A unsubscribes, and gets 200", async {
        watch.unsubscribe();
        watch.response().await?.has_status(200)
    })
    .await?;
    cx.step("NOTIFY ends the subscription", async {
        let headers = watch.notified().await?.headers;
        let state = headers.word("Subscription-State").map(str::to_lowercase);
        equal("Subscription-State", Some("terminated"), state.as_deref())
    })
    .await?;
    publish(cx, a, Automatic).await?;
    cx.step("No NOTIFY comes any more", is_quiet(watch)).await
}

async fn publish(cx: &Context, ue: &Ue, mode: AnswerMode) -> Outcome {
    let name = format!("{ue} publishes the {} answer mode", mode.as_str());
    cx.step(name, async {
        ue.publish_settings(mode).await?.has_status(200).map(drop)
    })
    .await
}

async fn is_quiet(watch: &Subscription) -> Checked {
    ensure(watch.awaits(QUIET).await.is_err(), "no NOTIFY", "NOTIFY")
}
