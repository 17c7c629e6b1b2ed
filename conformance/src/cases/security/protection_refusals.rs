//! What a server must refuse or ignore once signalling is protected, and what must then stay as it was
//! (TS 24.379 6.6, 7.3.1A; TS 24.380 13; TS 33.180 5.4).

use mcx_keys::{Key, Purpose};

use super::{
    BADLY_PROTECTED,
    flaws::{Flaw, Upload, wrong_key},
    floor_request, is_ignored, keys_of,
};
use crate::{
    case::{Case, Checked, Context, Outcome, ensure},
    cases::{
        refusals::{
            NOT_AUTHORISED, NOT_DECRYPTED, NOT_INTACT, Refusal, is_refusal, is_refused,
            private_invite, unbound,
        },
        sign_on::settings,
    },
    pixit::Demand,
    procedures::{
        calls, floor,
        plan::{Plan, SessionType},
        preamble,
        provision::{self, Provision},
    },
    ue::{
        AnswerMode::{Automatic, Manual},
        Csk, Keys, Offer, PATIENCE, Status, Ue,
    },
};

pub(crate) const PROTECTION_REFUSALS: Case = Case {
    id: "mcptt/protection-refusals",
    area: "security",
    title: "Signalling and floor control whose protection is wrong or missing (TS 24.379 6.6)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// No clause says how a server refuses a CSK upload. These are the refusals of 7.3.3, and that of a client in 7.2.5.
const NOT_TAKEN: &[Refusal] = &[
    NOT_INTACT,
    NOT_DECRYPTED,
    NOT_AUTHORISED,
    (
        488,
        "136 authentication of the MIKEY-SAKKE I_MESSAGE failed",
    ),
];

async fn run(cx: &Context) -> Outcome {
    let (provision, [a, b]) = &provision::ready(cx, Automatic).await?;
    let c = &preamble::registered(cx, "C", &cx.pixit().users.c).await?;
    let (keys_a, keys_b, keys_c) = (
        keys_of(cx, a).await?,
        keys_of(cx, b).await?,
        keys_of(cx, c).await?,
    );
    flawed_xml(cx, a, b, &keys_a).await?;
    bad_uploads(cx, [(a, &keys_a), (c, &keys_c)], &keys_b).await?;
    if cx.pixit().tester.protection == Demand::Required {
        clear_authorisation(cx, a, c).await?;
    }
    cx.step("B and C were invited to none of the calls", async {
        let (b, c) = tokio::join!(b.is_not_invited(), c.is_not_invited());
        b.and(c)
    })
    .await?;
    cx.step("C is authorised with a sound upload", async {
        c.publish_token_and_settings(Automatic)
            .await?
            .has_status(200)
    })
    .await?;
    floor_control(cx, provision, a, b, &keys_a.csk()).await
}

/// TS 24.379 6.6.2.4.2, 6.6.3.4.2 and 7.3.4 step 3.
async fn flawed_xml(cx: &Context, a: &Ue, b: &Ue, keys: &Keys) -> Outcome {
    for (what, flaw, refusals) in [
        (
            "with an altered signature",
            Flaw::Signature,
            &[NOT_INTACT][..],
        ),
        ("with an altered body", Flaw::Body, &[NOT_INTACT]),
        (
            "under a wrong key with its CSK-ID",
            Flaw::Key,
            &[NOT_INTACT],
        ),
        (
            "with signed content that does not decrypt",
            Flaw::Encryption,
            &[NOT_DECRYPTED],
        ),
        ("without a signature", Flaw::Unsigned, BADLY_PROTECTED),
        ("in clear", Flaw::Clear, BADLY_PROTECTED),
    ] {
        flaw.spoil_next(a, keys);
        cx.step(
            format!("A calls B {what}: 403"),
            is_refused(a, private_invite(a, &[b]), refusals),
        )
        .await?;
        flaw.spoil_next(a, keys);
        cx.step(format!("A changes its settings {what}: 403"), async {
            is_refusal(a.publish_settings(Manual).await?, BADLY_PROTECTED)
        })
        .await?;
        is_as_before(cx, a).await?;
    }
    Ok(())
}

/// A, who is authorised, would change its CSK by these uploads, and C would be authorised.
async fn bad_uploads(
    cx: &Context,
    [(a, keys_a), (c, keys_c)]: [(&Ue, &Keys); 2],
    other: &Keys,
) -> Outcome {
    for (what, upload) in [
        ("that is an hour off", Upload::Stale),
        ("with a bad signature", Upload::BadSignature),
        ("that B has signed", Upload::SignedBy(other)),
    ] {
        let key = Key::generate(Purpose::Csk);
        cx.step(
            format!("A uploads a new CSK in a MIKEY message {what}, and is refused"),
            is_not_taken(cx, upload, a, keys_a, key),
        )
        .await?;
        is_as_before(cx, a).await?;
        cx.step(
            format!("C asks for authorisation with a MIKEY message {what}, and is refused"),
            is_not_taken(cx, upload, c, keys_c, keys_c.csk().key),
        )
        .await?;
        has_no_binding(cx, a, c).await?;
    }
    Ok(())
}

async fn clear_authorisation(cx: &Context, a: &Ue, c: &Ue) -> Outcome {
    for ue in [a, c] {
        ue.protect_next_with(|parts| parts);
        cx.step(
            format!("{ue} asks for authorisation in clear: 403"),
            async { is_refusal(ue.publish_token_and_settings(Manual).await?, NOT_TAKEN) },
        )
        .await?;
    }
    is_as_before(cx, a).await?;
    has_no_binding(cx, a, c).await
}

/// TS 24.380 13.3; RFC 3711 3.3.2 and 3.4.
async fn floor_control(
    cx: &Context,
    provision: &Provision,
    ue_a: &Ue,
    ue_b: &Ue,
    csk: &Csk,
) -> Outcome {
    let plan = Plan::new(provision, SessionType::Private, Automatic);
    let (a, [b]) = &cx
        .step("A calls B", calls::establish(&plan, ue_a, [ue_b]))
        .await?;
    let request = cx
        .step(
            "A's Floor Request is granted, and A releases the floor",
            async {
                let request = floor_request(a, Some(csk))?;
                a.media.send_datagram(request.clone()).await?;
                floor::granted(provision, a).await?;
                floor::taken(a, &[b]).await?;
                floor::release_idle(a, &[b]).await.map(|()| request)
            },
        )
        .await?;
    cx.step(
        "The same SRTCP packet again is ignored",
        is_ignored(a, Ok(request)),
    )
    .await?;
    cx.step(
        "A Floor Request in clear is ignored",
        is_ignored(a, floor_request(a, None)),
    )
    .await?;
    let wrong = wrong_key(csk, ue_a);
    cx.step(
        "A Floor Request under a wrong key is ignored",
        is_ignored(a, floor_request(a, Some(&wrong))),
    )
    .await?;
    cx.step(
        "The floor is still idle: B is granted it",
        calls::has_a_turn(provision, b, &[a]),
    )
    .await?;
    cx.step(
        "A still has floor control under its CSK",
        calls::has_a_turn(provision, a, &[b]),
    )
    .await?;
    cx.step("A hangs up, and B is released", calls::release(a, &[b]))
        .await
        .map(drop)
}

async fn is_not_taken(cx: &Context, upload: Upload<'_>, ue: &Ue, keys: &Keys, key: Key) -> Checked {
    upload.spoil_next(cx, ue, keys, key)?;
    is_refusal(ue.publish_token_and_settings(Manual).await?, NOT_TAKEN)
}

/// The refused requests ask for the manual answer mode.
async fn is_as_before(cx: &Context, ue: &Ue) -> Outcome {
    cx.step(
        format!("{ue} is still served under its CSK, with its old settings"),
        async {
            let watch = ue.watch_settings(ue.id());
            watch.accepted().await?;
            settings::notified(ue, &watch, Automatic, 0).await?;
            watch.end().await
        },
    )
    .await
}

/// TS 24.379 7.3.4 step 6 and 11.1.1.3.2.
async fn has_no_binding(cx: &Context, caller: &Ue, ue: &Ue) -> Outcome {
    cx.step(
        format!("{ue} has no binding: it is not served, and cannot be called"),
        async {
            is_refusal(ue.publish_settings(Automatic).await?, unbound(ue))?;
            let call = caller
                .call(private_invite(caller, &[ue]), &Offer::with_floor(&[]))
                .await?;
            let status = call.final_response(PATIENCE).await?.status;
            ensure(status >= 400, "a failure response", format!("SIP {status}"))
        },
    )
    .await
}
