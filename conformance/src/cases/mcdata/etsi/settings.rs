//! The determination of the service settings (TS 104 149-1 5.5).

use crate::{
    case::{Case, Context, Outcome},
    cases::sign_on::settings,
    procedures::preamble,
    ue::{AnswerMode::Automatic, FOREVER, Status},
};

pub(crate) const SETTINGS: Case = Case {
    id: "104149-1/5.5",
    area: "mcdata",
    title: "Service settings: subscribe, re-subscribe and unsubscribe (TS 104 149-1 5.5)",
    purposes: &[
        "A subscription gets 200 and a NOTIFY with the settings",
        "Subscribing again gets 200 and a NOTIFY with the settings",
        "Unsubscribing gets 200 and a last NOTIFY",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 5.5.3.2-1. Each step is the procedure A.2.7 of TS 104 147-1, and each SUBSCRIBE names the user.
async fn run(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", Automatic).await?;
    let watch = &a.watch_settings(a.id());
    let notified = || settings::notified(a, watch, Automatic, a.selected_profile());
    let again = |expires| watch.resubscribe(expires, vec![a.about(a.id())]);
    cx.check(&[1], "1. A subscribes, and gets 200", watch.accepted())
        .await?;
    cx.check(&[1], "1. NOTIFY has A's selected user profile", notified())
        .await?;
    cx.check(&[2], "2. A subscribes again, and gets 200", async {
        again(FOREVER)?;
        watch.accepted().await
    })
    .await?;
    cx.check(&[2], "2. NOTIFY has the same settings", notified())
        .await?;
    cx.check(&[3], "3. A unsubscribes, and gets 200", async {
        again(0)?;
        watch.response().await?.has_status(200)
    })
    .await?;
    cx.check(&[3], "3. NOTIFY ends the subscription", watch.last_state())
        .await
        .map(drop)
}
