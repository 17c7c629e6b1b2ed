//! Group creation, and the creation and tear-down of a temporary group (TS 104 149-1 5.2).

use super::with_keys;
use crate::{
    case::{Case, Context, Outcome},
    cases::management::{
        REGROUP,
        drafts::Draft,
        groups::{self, list_service},
        key_watch::KeyWatch,
        regrouped::{is_free, is_regrouped},
        watch::Watch,
    },
    procedures::{preamble, profile, provision},
    ue::{AnswerMode, KeyUse},
};

pub(crate) const GROUPS: Case = Case {
    id: "104149-1/5.2",
    area: "mcdata",
    title: "Group creation, regroup and tear-down (TS 104 149-1 5.2)",
    purposes: &[
        "A PUT that creates a group gets 201",
        "A POST that creates a temporary group gets 200 with the GMOP response, and the members are notified",
        "A DELETE that tears the temporary group down gets 200, and the members are notified",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 5.2.3.2-1, with the procedures of TS 104 147-1 annex A. Its group B is a new one, not the PIXIT's.
async fn run(cx: &Context) -> Outcome {
    let (a, group_a) = (
        &with_keys(cx, KeyUse::Reception).await?,
        &cx.pixit().groups.a,
    );
    preamble::authorised(cx, a, AnswerMode::Automatic).await?;
    profile::grants(cx, a, REGROUP).await?;
    let model = provision::documents(cx, a, ("A", group_a)).await?;
    let watch = &mut cx
        .given(
            "A has subscribed to group A",
            Watch::of_group(cx, a, &group_a.id),
        )
        .await?;
    let keys = cx
        .given(
            "A has subscribed to its keys",
            KeyWatch::start(a, &group_a.id),
        )
        .await?;

    let group_b = cx
        .check(
            &[1],
            "1. A.2.4: A creates group B, and gets 201",
            groups::create(cx, a, &Draft::group(&model, &[a])),
        )
        .await?;
    let ids = [&group_a.id, &group_b.id];
    let temporary = cx
        .check(
            &[2],
            "2. A.2.5: A combines groups A and B, and gets 200 with the GMOP response",
            groups::create(cx, a, &Draft::temporary(a, &ids)),
        )
        .await?;
    cx.check(
        &[2],
        "3. A.2.3 1-4: A is notified, and group A is regrouped",
        async {
            is_regrouped(
                &list_service(&watch.changed().await?)?,
                &temporary.id,
                a,
                ids,
            )
        },
    )
    .await?;
    cx.check(
        &[2],
        "3. A.2.3 5-6: NOTIFY has the GMK of the temporary group",
        keys.regrouped(&temporary.id),
    )
    .await?;
    cx.check(
        &[3],
        "4. A.2.6: A tears the temporary group down, and gets 200",
        async { temporary.document.delete().await?.has_status(200) },
    )
    .await?;
    cx.check(
        &[3],
        "5. A.2.3 1-4: A is notified, and group A is no longer regrouped",
        async { is_free(&list_service(&watch.changed().await?)?) },
    )
    .await?;
    cx.check(
        &[3],
        "5. A.2.3 5-6: NOTIFY has the GMK of group A alone",
        keys.torn_down(&temporary.id),
    )
    .await
}
