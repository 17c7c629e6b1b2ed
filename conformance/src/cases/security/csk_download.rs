//! The server replaces a client's CSK (TS 24.379 7.3.7, 7.2.5; TS 33.180 5.8, 9.2.1.4).
//!
//! If the tester has no way to make the server do so, the client uploads a CSK that is about to expire.

use std::time::Duration;

use mcx_keys::{Key, NtpTime, Purpose, mikey};
use mcx_protection::bodies::protect;
use mcx_sip::Request;
use tokio::time::{Instant, sleep_until};

use super::{BADLY_PROTECTED, floor_request, is_ignored, keys_of};
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure},
    cases::refusals::is_refusal,
    operator::{self, Step},
    procedures::{
        calls, contents,
        plan::{Plan, SessionType},
        provision,
        timing::LONGEST_WAIT,
    },
    ue::{AnswerMode::Automatic, Csk, Keys, PATIENCE, Status, Ue},
};

pub(crate) const CSK_DOWNLOAD: Case = Case {
    id: "mcptt/csk-download",
    area: "security",
    title: "The server replaces the CSK (TS 24.379 7.3.7)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// The expiry time is in whole seconds, so the CSK lives up to one second less.
const SHORT_LIFE: Duration = Duration::from_secs(3);

async fn run(cx: &Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = &provision::ready(cx, Automatic).await?;
    let keys = &keys_of(cx, ue_a).await?;
    cx.given("A logs off", async {
        ue_a.log_off().await?.has_status(200)
    })
    .await?;
    let (old, expired) = replace(cx, ue_a, keys, &[]).await?;

    let plan = Plan::new(provision, SessionType::Private, Automatic);
    cx.step("A publishes its settings under the new CSK", async {
        ue_a.publish_settings(Automatic).await?.has_status(200)
    })
    .await?;
    cx.step(
        "A publishes under the old CSK: 403 with warning 139 or 140",
        is_retired(ue_a, &old, expired),
    )
    .await?;
    let (b, [a]) = &cx
        .step(
            "B calls A, who is invited under the new CSK",
            calls::establish(&plan, ue_b, [ue_a]),
        )
        .await?;
    cx.step(
        "A's Floor Request under the old CSK is ignored",
        is_ignored(a, floor_request(a, Some(&old))),
    )
    .await?;
    cx.step(
        "A has the floor under the new CSK, and B hears A",
        calls::has_a_turn(provision, a, &[b]),
    )
    .await?;
    cx.step("A hangs up, and B is released", calls::release(a, &[b]))
        .await
        .map(drop)
}

/// A is authorised for the service, and the server replaces the CSK that A uploads then. That counts for `purposes`.
/// Gives the old CSK, and the time by which it has expired.
pub(crate) async fn replace(
    cx: &Context,
    ue: &Ue,
    keys: &Keys,
    purposes: &[usize],
) -> Outcome<(Csk, Instant)> {
    let order = Step::DownloadCsk { user: ue.id() };
    let is_ordered = operator::can_make(cx, order);
    // Even then it expires, since nothing else obliges the server to refuse it.
    let (life, within) = match is_ordered {
        true => (LONGEST_WAIT, PATIENCE),
        false => (SHORT_LIFE, SHORT_LIFE),
    };
    keys.change_csk(
        Key::generate(Purpose::Csk),
        Some(NtpTime(NtpTime::now().0 + life.as_secs())),
    );
    let (old, expired) = (keys.csk(), Instant::now() + life);
    let name = format!(
        "A is authorised with a CSK that expires in {} s",
        life.as_secs()
    );
    cx.step(name, async {
        ue.publish_token_and_settings(Automatic)
            .await?
            .has_status(200)
    })
    .await?;

    let message = ue.message(within);
    let (id, message) = if is_ordered {
        operator::make(cx, order).await?;
        cx.check(purposes, "A gets a MESSAGE", message).await?
    } else {
        cx.given("The server sends a MESSAGE before then", message)
            .await?
    };
    let new = cx
        .check(
            purposes,
            "It brings a new CSK from the participating function",
            async { downloaded(cx, ue, keys, &message) },
        )
        .await?;
    keys.change_csk(new, None);
    keys.discard_earlier_csks();
    ue.respond(id, 200);
    Ok((old, expired))
}

/// TS 24.379 7.2.5; TS 33.180 E.4.1.
fn downloaded(cx: &Context, ue: &Ue, keys: &Keys, message: &Request) -> Checked<Key> {
    contents::key_download(ue, message)?;
    let parts = message.parts();
    let part = parts
        .iter()
        .find(|part| part.is(mikey::MIME_TYPE))
        .expected("a body of application/mikey")?;
    let new = keys.open(
        &part.body,
        Purpose::Csk,
        &[cx.pixit().psi.participating.as_str()],
    )?;
    ensure(
        !new.parameters.revoked,
        "a CSK that may be used",
        "a revoked one",
    )?;
    let old = keys.csk().key;
    ensure(new.key.id != old.id, "a new CSK-ID", old.id)?;
    ensure(new.key.value != old.value, "a new CSK", "the old one")?;
    Ok(new.key)
}

/// A server may take the old CSK until it has `expired` (TS 33.180 E.6.10).
async fn is_retired(ue: &Ue, old: &Csk, expired: Instant) -> Checked {
    let publish = async || {
        let xpk = old.xpk.clone();
        ue.protect_next_with(move |parts| protect(parts, &xpk));
        ue.publish_settings(Automatic).await
    };
    let mut response = publish().await?;
    if response.is_success() {
        sleep_until(expired).await;
        response = publish().await?;
    }
    is_refusal(response, BADLY_PROTECTED)
}
