//! The server's participating function, as a foreign controlling function finds it.

use mcx_keys::{Key, Purpose};

use super::owner::Owner;
use crate::{
    case::{Case, Context, Outcome, ensure, equal},
    procedures::{
        calls, contents,
        plan::{Floor, Plan, SessionType},
        presence::{self, AFFILIATED, AFFILIATING, AFFILIATIONS, Watch},
        provision,
    },
    ue::{AnswerMode::Automatic, FOREVER, Function, PATIENCE, Status},
};

pub(in crate::cases) const PARTICIPATING: Case = Case {
    id: "server-server/participating",
    area: "deploy",
    title: "The participating function, from a foreign controlling function (TS 24.379 6.3.2, 9.2.2.2, 10.1.1.3)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// When the partner says that an affiliation ends.
const EXPIRY: &str = "2150-01-01T02:00:00+02:00";

async fn run(cx: &Context) -> Outcome {
    let (table, function) = &super::open(cx, Function::Controlling).await?;
    let (provision, [a]) = provision::ready(cx, Automatic).await?;
    let (a, own, foreign) = (&a, &cx.pixit().groups.a.id, &table.group);
    if let Some(keys) = a.media_keys() {
        keys.add_gmk(foreign, Key::generate(Purpose::Gmk));
    }
    cx.given("The partner has its keys", async {
        function.take_spk(table, a)
    })
    .await?;
    function.protect_floor(provision.protects_floor_between_servers());
    let provision = provision.for_group(foreign);
    let plan = &Plan::new(&provision, SessionType::Prearranged, Automatic);
    let owner = Owner {
        table,
        function,
        plan,
        a,
    };
    let at_home = (own.as_str(), AFFILIATED);

    let (watch, _) = &cx
        .given(
            "A watches its affiliations",
            Watch::start(AFFILIATIONS, a, a),
        )
        .await?;
    cx.step(
        "A asks for the partner's group too",
        presence::publish_affiliations(a, &[own, foreign]),
    )
    .await?;
    let p_id = cx
        .step(
            "The partner gets the PUBLISH",
            owner.is_published_to(FOREVER),
        )
        .await?;
    let subscription = cx
        .step("The partner gets the SUBSCRIBE", owner.is_subscribed_to())
        .await?;
    cx.step(
        "A is affiliating until the partner has notified",
        Watch::finds(
            AFFILIATIONS,
            a,
            a,
            &[at_home, (foreign.as_str(), AFFILIATING)],
        ),
    )
    .await?;
    cx.step("The partner's NOTIFY makes A affiliated", async {
        function.notify(
            subscription,
            owner
                .affiliation()
                .document(Some(a.client_id()), Some(EXPIRY), &p_id),
        )?;
        watch
            .until(|state| state.has(&[at_home, (foreign.as_str(), AFFILIATED)]))
            .await
    })
    .await?;

    originating(cx, owner).await?;
    terminating(cx, owner).await?;

    cx.step(
        "A gives the partner's group up",
        presence::publish_affiliations(a, &[own]),
    )
    .await?;
    let p_id = cx
        .step(
            "The partner gets a PUBLISH with Expires 0",
            owner.is_published_to(0),
        )
        .await?;
    cx.step(
        "After the partner's NOTIFY, A is no longer affiliated",
        async {
            function.notify(
                subscription,
                owner.affiliation().document(None, None, &p_id),
            )?;
            watch.until(|state| state.has(&[at_home])).await
        },
    )
    .await
}

/// TS 24.379 10.1.1.3.1.1.
async fn originating(cx: &Context, owner: Owner<'_>) -> Outcome {
    let refused = &cx
        .step(
            "A calls the group, and the partner gets the INVITE",
            owner.is_called(),
        )
        .await?;
    cx.step("The partner's 403 reaches A, with warning 119", async {
        refused
            .far
            .refuse(403, "119 user is not authorised to initiate the group call");
        contents::warning(
            &refused
                .near
                .final_response(PATIENCE)
                .await?
                .has_status(403)?,
            119,
        )
    })
    .await?;

    let call = &cx.step("A calls again", owner.is_called()).await?;
    cx.step("The partner's 200 reaches A", owner.answers(call, &[]))
        .await?;
    call.both_talk(cx).await?;
    cx.step(
        "A leaves, and the partner gets BYE",
        calls::release(&call.near, &[&call.far]),
    )
    .await?;

    let owner = Owner {
        plan: &owner.plan.with(Floor::GrantInAnswer),
        ..owner
    };
    let call = &cx
        .step("A calls with an implicit floor request", owner.is_called())
        .await?;
    cx.step("The partner's 200 grants A the floor", async {
        let ssrc = rand::random::<u32>();
        owner
            .answers(
                call,
                &[
                    "mc_implicit_request",
                    "mc_granted",
                    &format!("mc_ssrc={ssrc}"),
                ],
            )
            .await?;
        let answer = call.near.media.remote()?;
        ensure(answer.has("mc_granted"), "mc_granted in the answer", "none")?;
        equal("mc_ssrc", Some(ssrc), answer.number("mc_ssrc"))
    })
    .await?;
    call.is_heard(cx).await?;
    cx.step(
        "The partner releases the call, and A gets BYE",
        calls::release(&call.far, &[&call.near]),
    )
    .await
    .map(drop)
}

/// TS 24.379 10.1.1.3.2, 6.3.2.2.5.2.
async fn terminating(cx: &Context, owner: Owner<'_>) -> Outcome {
    cx.step(
        "An INVITE without isfocus gets 403 with warning 104",
        async {
            let mut invite = owner.invite();
            let contact = invite
                .headers
                .get("Contact")
                .unwrap_or_default()
                .replace(";isfocus", "");
            invite.headers.set("Contact", contact);
            let far = owner.function.call(invite, &owner.offer()?).await?;
            contents::warning(&far.final_response(PATIENCE).await?.has_status(403)?, 104)?;
            owner.a.is_not_invited().await
        },
    )
    .await?;

    let call = &cx
        .step(
            "The partner invites A, and gets 183 with P-Answer-State",
            owner.calls(),
        )
        .await?;
    cx.step(
        "A declines, and the partner gets 480 with warning 110",
        async {
            call.near.decline();
            calls::is_unavailable(&call.far, 110).await
        },
    )
    .await?;

    let call = &cx
        .step("The partner invites A again", owner.calls())
        .await?;
    cx.step(
        "A accepts, and the partner gets 200",
        owner.is_answered(call),
    )
    .await?;
    call.both_talk(cx).await?;
    cx.step(
        "The partner releases the call, and A gets BYE",
        calls::release(&call.far, &[&call.near]),
    )
    .await?;

    let call = &cx
        .step("The partner invites A once more", owner.calls())
        .await?;
    cx.step("A accepts", owner.is_answered(call)).await?;
    cx.step(
        "A leaves, and the partner gets BYE",
        calls::release(&call.near, &[&call.far]),
    )
    .await
    .map(drop)
}
