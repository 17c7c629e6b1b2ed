//! Signing on and off: TS 36.579-1 5.3.2, with SIP digest. A run in clear leaves out the key steps.
//!
//! A is authorised by its REGISTER and goes through every procedure. B is authorised by its PUBLISH.

pub(super) mod documents;
pub(super) mod registration;
pub(super) mod settings;
mod usage;

use super::refusals::{is_refusal, unbound};
use crate::{
    case::{Case, Context, Outcome},
    http::Client,
    pixit::User,
    procedures::location,
    ue::{
        AnswerMode::{Automatic, Manual},
        Status, Ue,
    },
};

pub(super) const SIGN_ON: Case = Case {
    id: "mcptt/sign-on",
    area: "core",
    title: "Configuration, login, registration, service authorisation and log-off (TS 36.579-1 5.3.2)",
    purposes: &[],
    run: |cx| Box::pin(async move { sign_on(&cx).await }),
};

async fn sign_on(cx: &Context) -> Outcome {
    let users = &cx.pixit().users;
    let http = &mut Client::new(cx);
    cx.step(
        "5.3.2.3 1a1-1a2: A gets the initial UE configuration",
        documents::initial_configuration(cx, http),
    )
    .await?;
    let a = &log_in(cx, http, "A", &users.a).await?;
    cx.step("5.3.2.4 1-4: A registers with its access token", async {
        registration::is_accepted(a, a.register_with_token().await?)
    })
    .await?;
    let watch = a.watch_registration();
    cx.step(
        "A's subscription to its registration is accepted",
        watch.accepted(),
    )
    .await?;
    cx.step(
        "NOTIFY shows A's contact as registered",
        registration::is_active(a, &watch),
    )
    .await?;

    let profile = configuration(cx, http, a).await?;
    group(cx, http, a).await?;

    a.select_profile(profile);
    cx.step("5.3.2.5 1a1-2: A publishes its settings alone", async {
        settings::are_accepted(a.publish_settings(Automatic).await?)
    })
    .await?;
    location_reporting(cx, a).await?;
    follow_settings(cx, a, profile).await?;
    log_off(cx, a).await?;
    cx.step("A deregisters", async {
        registration::is_removed(a, a.deregister().await?)
    })
    .await?;
    cx.step(
        "NOTIFY shows A's contact as unregistered",
        registration::is_terminated(a, &watch),
    )
    .await?;

    let b = &log_in(cx, &mut Client::new(cx), "B", &users.b).await?;
    cx.step("5.3.2.4 1-4: B registers without its access token", async {
        registration::is_accepted(b, b.register().await?)
    })
    .await?;
    let profile = configuration(cx, &mut Client::new(cx), b).await?;
    b.select_profile(profile);
    cx.step(
        "5.3.2.5 1b1-2: B publishes its access token and settings",
        async { settings::are_accepted(b.publish_token_and_settings(Automatic).await?) },
    )
    .await?;
    location_reporting(cx, b).await?;
    follow_settings(cx, b, profile).await?;
    log_off(cx, b).await
}

/// TS 36.579-1 5.3.2.3.
async fn log_in(cx: &Context, http: &mut Client, label: &'static str, user: &User) -> Outcome<Ue> {
    let tokens = cx
        .step(
            format!("5.3.2.3 3a1-10: {label} logs in and gets its tokens"),
            http.login(user),
        )
        .await?;
    let ue = cx
        .given(
            format!("{label} has a SIP transport"),
            Ue::new(cx, label, user),
        )
        .await?;
    ue.set_access_token(&tokens.access);
    if ue.is_to_be_protected() {
        cx.step(
            format!("5.3.2.3 11-14: {label} gets its keys from the KMS"),
            ue.get_keys(http),
        )
        .await?;
    }
    Ok(ue)
}

/// TS 36.579-1 5.3.2.6. Gives the index of the user profile.
async fn configuration(cx: &Context, http: &mut Client, ue: &Ue) -> Outcome<u32> {
    let pixit = cx.pixit();
    let selectors = documents::at_cms(ue);
    let watch = ue.watch_documents(&pixit.psi.cms, &selectors.each_ref().map(String::as_str));
    cx.step(
        format!("5.3.2.6 1-2: {ue}'s subscription at the CMS is accepted"),
        watch.accepted(),
    )
    .await?;
    let [config, profile, service] = cx
        .step(
            "5.3.2.6 3-4: NOTIFY names the three documents",
            documents::notified(&watch, &pixit.http.cms_xcap_root, &selectors),
        )
        .await?;
    cx.step(
        format!("5.3.2.6 5-6: {ue} gets the UE configuration"),
        documents::ue_configuration(http, ue, &config),
    )
    .await?;
    let index = cx
        .step(
            format!("5.3.2.6 7-8: {ue} gets its user profile, in which group A is implicit"),
            documents::user_profile(cx, http, ue, &profile),
        )
        .await?;
    cx.step(
        format!("5.3.2.6 9-10: {ue} gets the service configuration"),
        documents::service_configuration(http, ue, &service),
    )
    .await?;
    cx.step(format!("{ue} unsubscribes at the CMS"), watch.end())
        .await?;
    Ok(index)
}

/// TS 36.579-1 5.3.2.7.
async fn group(cx: &Context, http: &mut Client, ue: &Ue) -> Outcome {
    let pixit = cx.pixit();
    let selectors = documents::at_gms(cx);
    let watch = ue.watch_documents(&pixit.psi.gms, &[&selectors[0]]);
    cx.step(
        format!("5.3.2.7 1b1-1b2: {ue}'s subscription at the GMS is accepted"),
        watch.accepted(),
    )
    .await?;
    let [group] = cx
        .step(
            "5.3.2.7 3-4: NOTIFY names the document of group A",
            documents::notified(&watch, &pixit.http.gms_xcap_root, &selectors),
        )
        .await?;
    cx.step(
        format!("5.3.2.7 5-6: {ue} gets the group document, which lists A, B and C"),
        documents::group(cx, http, ue, &group),
    )
    .await?;
    cx.step(format!("{ue} unsubscribes at the GMS"), watch.end())
        .await
}

/// TS 36.579-1 5.3.2.2. The MESSAGE may have come at any time since the service authorisation.
async fn location_reporting(cx: &Context, ue: &Ue) -> Outcome {
    let name = format!("5.3.2.2 6-7: {ue} gets a MESSAGE that configures its location reports");
    cx.step(name, location::configuration(ue)).await.map(drop)
}

/// TS 24.379 7.2.4 and 7.3.6.
async fn follow_settings(cx: &Context, ue: &Ue, profile: u32) -> Outcome {
    let watch = ue.watch_settings(ue.id());
    cx.step(
        format!("{ue}'s subscription to its settings is accepted"),
        watch.accepted(),
    )
    .await?;
    cx.step(
        "NOTIFY has the automatic answer mode and the selected profile",
        settings::notified(ue, &watch, Automatic, profile),
    )
    .await?;
    cx.step(format!("{ue} publishes the manual answer mode"), async {
        settings::are_accepted(ue.publish_settings(Manual).await?)
    })
    .await?;
    cx.step(
        "NOTIFY has the manual answer mode",
        settings::notified(ue, &watch, Manual, profile),
    )
    .await?;
    cx.step(format!("{ue} unsubscribes from its settings"), watch.end())
        .await
}

/// TS 24.379 7.3.5, and 7.3.4 step 6 to see that the binding is gone.
async fn log_off(cx: &Context, ue: &Ue) -> Outcome {
    cx.step(format!("{ue} logs off"), async {
        ue.log_off().await?.has_status(200)
    })
    .await?;
    cx.step(
        format!("{ue}'s settings alone are now those of an unknown client"),
        async { is_refusal(ue.publish_settings(Automatic).await?, unbound(ue)) },
    )
    .await
}
