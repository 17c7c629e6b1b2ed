//! Group regroup and user regroup with a preconfigured group (TS 24.379 16).

use mcx_media::floor::Indicator;
use mcx_sip::Response;
use mcx_types::GroupId;

use super::{
    REGROUP,
    drafts::Draft,
    groups, merged_call,
    regroup::{self, Regroup},
};
use crate::{
    case::{Case, Checked, Context, Outcome},
    procedures::{
        calls, contents,
        plan::{Plan, SessionType},
        preamble, profile,
        provision::{self, Provision},
    },
    ue::{AnswerMode::Automatic, Status, Ue},
};

pub(crate) const PRECONFIGURED_REGROUP: Case = Case {
    id: "mcptt/preconfigured-regroup",
    area: "services",
    title: "Group regroup and user regroup with a preconfigured group (TS 24.379 16)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// TS 24.380 demands the H-bit only on a group with `<on-network-temporary>`.
const NO_MARKS: Indicator = Indicator(0);

async fn run(cx: &Context) -> Outcome {
    let group = preamble::preconfigured(cx).await?;
    let a = &preamble::client(cx, "A", Automatic).await?;
    let b = &preamble::client(cx, "B", Automatic).await?;
    let c = &preamble::client(cx, "C", Automatic).await?;
    let f = &preamble::client(cx, "F", Automatic).await?;
    profile::grants(cx, a, REGROUP).await?;
    profile::withholds(cx, f, REGROUP).await?;
    let model = &provision::documents(cx, a, ("preconfigured", group)).await?;
    of_groups(cx, model, [a, b, c, f]).await?;
    of_users(cx, &model.group, [a, b, c, f]).await
}

/// 16.2.
async fn of_groups(cx: &Context, model: &Provision, [ue_a, ue_b, ue_c, ue_f]: [&Ue; 4]) -> Outcome {
    let (first, second) = (
        Draft::group(model, &[ue_a, ue_b]),
        Draft::group(model, &[ue_c, ue_f]),
    );
    let one = &cx
        .given(
            "A creates group 1 of A and B",
            groups::create(cx, ue_a, &first),
        )
        .await?
        .id;
    let two = &cx
        .given(
            "A creates group 2 of C and F",
            groups::create(cx, ue_a, &second),
        )
        .await?
        .id;
    groups::affiliate(cx, ("group 1", one), &[ue_a, ue_b]).await?;
    groups::affiliate(cx, ("group 2", two), &[ue_c]).await?;
    let own = &cx
        .given(
            "A has the documents of group 1",
            Provision::fetch(cx, ue_a, one),
        )
        .await?;
    let own = &Plan::new(own, SessionType::Prearranged, Automatic);
    let regroup = &Regroup::of_groups(new_id(cx).await?, &model.group, &[one, two]);
    let members = &[ue_a, ue_b, ue_c];
    let provision = &prepare(cx, regroup, members).await?;
    let plan = &merged_call::plan(provision);

    forbidden(
        cx,
        "F regroups groups 1 and 2",
        regroup.create(cx, ue_f, ue_a),
        160,
    )
    .await?;
    cx.step(
        "A names a preconfigured group that does not exist: 480",
        async {
            let unfounded =
                Regroup::of_groups(groups::fresh_id(cx)?, &groups::fresh_id(cx)?, &[one, two]);
            unfounded.create(cx, ue_a, ue_a).await?.has_status(480)
        },
    )
    .await?;
    cx.step(
        "A regroups groups 1 and 2: 200, and A, B and C are told",
        regroup.is_created(cx, ue_a, members),
    )
    .await?;
    cx.step(
        "F, who is not affiliated, is not told",
        regroup::is_not_told(ue_f),
    )
    .await?;
    forbidden(
        cx,
        "A uses the ID again",
        regroup.create(cx, ue_a, ue_a),
        165,
    )
    .await?;
    cx.step("A regroups the same groups under another ID: 480", async {
        let again = regroup.named(groups::fresh_id(cx)?);
        again.create(cx, ue_a, ue_a).await?.has_status(480)
    })
    .await?;
    cx.step(
        "B calls group 1: 403 with warning 148",
        calls::forbidden(own, ue_b, &[ue_a], 148),
    )
    .await?;
    cx.step(
        "B is told of the regroup again (10.1.1.4.2)",
        regroup.is_announced(&[ue_b]),
    )
    .await?;

    let setup = merged_call::establish(plan, (ue_c, two), [(ue_a, one), (ue_b, one)]);
    let (c, [a, b]) = &cx
        .step(
            "C calls the regroup through group 2, and A and B are invited",
            setup,
        )
        .await?;
    cx.step(
        "A and B hear C",
        merged_call::has_a_marked_turn(plan, c, &[a, b], NO_MARKS),
    )
    .await?;
    cx.step(
        "A and C hear B",
        merged_call::has_a_marked_turn(plan, b, &[a, c], NO_MARKS),
    )
    .await?;
    cx.step("F was not invited", ue_f.is_not_invited()).await?;
    cx.step("All leave", merged_call::end(&[b, a, c])).await?;

    forbidden(cx, "F removes the regroup", regroup.remove(ue_f), 161).await?;
    cx.step(
        "A removes it: 200, and A, B and C are told",
        regroup.is_removed(ue_a, members),
    )
    .await?;
    forbidden(cx, "A removes it again", regroup.remove(ue_a), 163).await?;
    cx.step(
        "C's call on it is refused",
        merged_call::is_gone(plan, (ue_c, two)),
    )
    .await?;
    let (b, [a]) = &cx
        .step("B calls group 1", calls::establish(own, ue_b, [ue_a]))
        .await?;
    cx.step("C was not invited", ue_c.is_not_invited()).await?;
    cx.step("B hangs up, and A is released", calls::release(b, &[a]))
        .await
        .map(drop)
}

/// 16.3.
async fn of_users(
    cx: &Context,
    preconfigured: &GroupId,
    [ue_a, ue_b, ue_c, ue_f]: [&Ue; 4],
) -> Outcome {
    let members = &[ue_a, ue_c];
    let regroup = &Regroup::of_users(new_id(cx).await?, preconfigured, members);
    let provision = &prepare(cx, regroup, members).await?;
    let plan = &merged_call::plan(provision);

    forbidden(
        cx,
        "F regroups A and C",
        regroup.create(cx, ue_f, ue_a),
        160,
    )
    .await?;
    cx.step(
        "A regroups A and C: 200, and both are told",
        regroup.is_created(cx, ue_a, members),
    )
    .await?;
    cx.step("B is not told", regroup::is_not_told(ue_b)).await?;
    forbidden(
        cx,
        "A uses the ID again",
        regroup.create(cx, ue_a, ue_a),
        165,
    )
    .await?;
    cx.step(
        "B, who is not in it, calls the user regroup: 403",
        calls::refused(plan, ue_b, &[ue_c], 403),
    )
    .await?;

    let (c, [a]) = &cx
        .step(
            "C calls it, and A is invited",
            calls::establish(plan, ue_c, [ue_a]),
        )
        .await?;
    cx.step(
        "A hears C",
        merged_call::has_a_marked_turn(plan, c, &[a], NO_MARKS),
    )
    .await?;
    cx.step("B was not invited", ue_b.is_not_invited()).await?;
    cx.step("C hangs up, and A is released", calls::release(c, &[a]))
        .await?;

    cx.step(
        "A removes it: 200, and A and C are told",
        regroup.is_removed(ue_a, members),
    )
    .await?;
    cx.step("C calls it: 404", calls::refused(plan, ue_c, &[ue_a], 404))
        .await
        .map(drop)
}

async fn new_id(cx: &Context) -> Outcome<GroupId> {
    cx.given("A has an ID for a regroup", async { groups::fresh_id(cx) })
        .await
}

/// A regroup has the configuration and the keys of its preconfigured group (16.1).
async fn prepare(cx: &Context, regroup: &Regroup, members: &[&Ue]) -> Outcome<Provision> {
    let (model, id) = (&regroup.preconfigured, &regroup.id);
    cx.given(
        "Its members have the documents and keys of the preconfigured group",
        async {
            for ue in members.iter().filter(|ue| ue.media_keys().is_some()) {
                let watch = ue.watch_group_keys(model);
                watch.accepted().await?;
                ue.take_group_key(&watch, id).await?;
            }
            merged_call::provision(cx, members[0], model, id).await
        },
    )
    .await
}

/// A step in which a MESSAGE gets 403 with `warning`.
async fn forbidden(
    cx: &Context,
    name: &str,
    request: impl Future<Output = Checked<Response>>,
    warning: u16,
) -> Outcome {
    let check = async { contents::warning(&request.await?.has_status(403)?, warning) };
    cx.step(format!("{name}: 403 with warning {warning}"), check)
        .await
}
