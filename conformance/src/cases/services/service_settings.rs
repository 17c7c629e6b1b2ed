//! The subscription to service settings: TS 104 147-1 A.2.7, and TS 24.379 7.2.4 and 7.3.6.

use mcx_sip::{Method, Request, Response};

use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure, equal},
    cases::sign_on::settings::notified,
    procedures::preamble,
    ue::{
        AnswerMode::{self, Automatic, Manual},
        FOREVER, QUIET, Status, Subscription, Ue,
        bodies::SETTINGS_TYPE,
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
    let ok = &cx
        .step("A.2.7 1-2: A subscribes, and gets 200", async {
            lasts(watch.response().await?)
        })
        .await?;
    cx.step("A.2.7 3-4: NOTIFY has A's settings", has(Automatic))
        .await?;
    publish(cx, a, Manual).await?;
    cx.step("NOTIFY has the manual answer mode", has(Manual))
        .await?;
    cx.step("A refreshes the subscription, and gets 200", async {
        lasts(resubscribe(a, ok, 1, FOREVER).await?)
    })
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
        resubscribe(a, ok, 2, 0).await?.has_status(200)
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

/// Table A.2.7.4-5.
fn lasts(response: Response) -> Checked<Response> {
    let ok = response.has_status(200)?;
    ok.headers.tag("To").expected("a tag in To")?;
    ok.headers.contact().expected("a Contact")?;
    let expires = ok.headers.expires().expected("Expires")?;
    ensure(expires > 0, "a subscription that lasts", "Expires: 0")?;
    Ok(ok)
}

/// The `nth` SUBSCRIBE in the dialog that `ok` has made (TS 24.379 7.2.4, RFC 3261 12.2.1.1).
async fn resubscribe(ue: &Ue, ok: &Response, nth: u32, expires: u32) -> Checked<Response> {
    let headers = &ok.headers;
    let target = headers.contact().expected("a Contact")?.uri;
    let number = headers.cseq().expected("CSeq")?.number.saturating_add(nth);
    let mut request = Request::new(Method::Subscribe, target)
        .with_header("CSeq", format!("{number} SUBSCRIBE"))
        .with_header("Contact", format!("<{}>", ue.contact_uri()))
        .with_header("Event", "poc-settings")
        .with_header("Accept", SETTINGS_TYPE)
        .with_header("Expires", expires);
    for name in ["From", "To", "Call-ID"] {
        request.headers.set(name, headers.get(name).expected(name)?);
    }
    for route in Vec::from_iter(headers.list("Record-Route")).iter().rev() {
        request.headers.push("Route", route);
    }
    ue.send(request).await
}

async fn is_quiet(watch: &Subscription) -> Checked {
    ensure(watch.awaits(QUIET).await.is_err(), "no NOTIFY", "NOTIFY")
}
