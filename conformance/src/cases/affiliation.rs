//! Affiliation: TS 104 147-1 A.3.7 and A.3.8, and TS 24.379 9.2.2.2.

use mcx_sip::random_token;
use mcx_types::GroupId;

use crate::{
    case::{Case, Checked, Context, Expected, Outcome},
    procedures::{
        affiliation::{Change, is_implicit},
        preamble,
        presence::{
            self, AFFILIATED, AFFILIATING, AFFILIATIONS, DEAFFILIATING, Entries, Publication, Watch,
        },
    },
    ue::{AnswerMode, Ue},
};

pub(super) const AFFILIATION: Case = Case {
    id: "mcptt/affiliation",
    area: "core",
    title: "Implicit and explicit affiliation, and de-affiliation (TS 104 147-1 A.3.7, A.3.8)",
    purposes: &[],
    run: |cx| Box::pin(async move { affiliation(&cx).await }),
};

async fn affiliation(cx: &Context) -> Outcome {
    let pixit = cx.pixit();
    let a = pixit.groups.a.id.as_str();
    let ue = &preamble::signed_on(cx, "A", &pixit.users.a, AnswerMode::Automatic).await?;

    let watch = &subscribe(cx, ue).await?;
    cx.step(
        "A.3.7 3-4: NOTIFY has group A alone, implicitly affiliated",
        is_implicit(watch, a),
    )
    .await?;
    change(cx, ue, watch, "no group", &[(a, DEAFFILIATING)], &[]).await?;
    cx.step("A unsubscribes", watch.subscription.end()).await?;

    let watch = &subscribe(cx, ue).await?;
    cx.step(
        "A.3.7 3-4: NOTIFY has A's tuple with an empty status",
        async { watch.next().await?.is_empty_tuple() },
    )
    .await?;
    cx.step(
        "A publishes group A for an hour: 423 with Min-Expires",
        Publication::new(AFFILIATIONS, ue, ue).is_too_brief(a),
    )
    .await?;
    change(
        cx,
        ue,
        watch,
        "group A",
        &[(a, AFFILIATING)],
        &[(a, AFFILIATED)],
    )
    .await?;
    let unknown = unknown_group(cx).await?;
    change(
        cx,
        ue,
        watch,
        "group A and an unknown group",
        &[(a, AFFILIATED), (unknown.as_str(), AFFILIATING)],
        &[(a, AFFILIATED)],
    )
    .await?;

    let b = cx
        .given("The PIXIT has group B", async {
            pixit.groups.b.as_ref().expected("[groups.B]")
        })
        .await?;
    let b = b.id.as_str();
    change(
        cx,
        ue,
        watch,
        "groups A and B",
        &[(a, AFFILIATED), (b, AFFILIATING)],
        &[(a, AFFILIATED), (b, AFFILIATED)],
    )
    .await?;
    change(
        cx,
        ue,
        watch,
        "group B alone",
        &[(a, DEAFFILIATING), (b, AFFILIATED)],
        &[(b, AFFILIATED)],
    )
    .await?;
    cx.step("A unsubscribes", watch.subscription.end()).await
}

/// A.3.7, up to its NOTIFY.
async fn subscribe(cx: &Context, ue: &Ue) -> Outcome<Watch> {
    let watch = Watch::send(AFFILIATIONS, ue, ue);
    cx.step(
        format!("A.3.7 1-2: {ue}'s subscription to its affiliations is accepted"),
        watch.subscription.accepted(),
    )
    .await?;
    Ok(watch)
}

/// A.3.8. The UE publishes the groups of `progress` that it is not to leave.
async fn change(
    cx: &Context,
    ue: &Ue,
    watch: &Watch,
    what: &str,
    progress: Entries<'_>,
    end: Entries<'_>,
) -> Outcome {
    let wanted = Vec::from_iter(
        progress
            .iter()
            .filter(|one| one.1 != DEAFFILIATING)
            .map(|one| one.0),
    );
    let own = Publication::new(AFFILIATIONS, ue, ue);
    let change = &cx
        .step(
            format!("A.3.8 1-2: {ue} publishes {what}, and gets 200"),
            Change::publish(&own, &wanted),
        )
        .await?;
    cx.step(
        "A.3.8 3-4: NOTIFY has the progress and the p-id",
        change.progresses(watch, progress),
    )
    .await?;
    cx.step(
        "A.3.8 5-6: NOTIFY has the final status",
        change.ends(watch, progress, end),
    )
    .await
    .map(drop)
}

/// De-affiliates from every group, and waits until that is done.
pub(super) async fn leave_all(ue: &Ue) -> Checked {
    presence::publish_affiliations(ue, &[]).await?;
    let watch = Watch::send(AFFILIATIONS, ue, ue);
    watch.subscription.accepted().await?;
    watch.until(|presence| presence.has(&[])).await?;
    watch.subscription.end().await
}

/// The ID of a group that does not exist, in the domain of group A.
pub(super) async fn unknown_group(cx: &Context) -> Outcome<GroupId> {
    let known = cx.pixit().groups.a.id.as_str();
    let id = known.replacen(':', &format!(":unknown-{}-", random_token()), 1);
    cx.given("A group ID is made up", async {
        GroupId::parse(&id).expected("a group ID")
    })
    .await
}
