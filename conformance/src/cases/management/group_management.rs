//! The life of a group and of a temporary group (TS 104 147-1 A.2.3 to A.2.6; TS 24.481 6.3).

use mcx_media::floor::Indicator;
use mcx_types::GroupId;

use super::{
    REGROUP, answered,
    drafts::Draft,
    groups::{self, Created, attempt},
    key_watch::KeyWatch,
    merged_call,
    regrouped::{child, is_free, is_regrouped, lists},
    watch::Watch,
};
use crate::{
    case::{Case, Context, Expected, Outcome, ensure, equal},
    procedures::{
        calls,
        plan::{Plan, SessionType},
        preamble, profile,
        provision::{self, Provision},
    },
    ue::{AnswerMode::Automatic, Ue},
};

pub(crate) const GROUP_MANAGEMENT: Case = Case {
    id: "mcptt/group-management",
    area: "services",
    title: "Creating groups, and forming, calling and tearing down a temporary group (TS 104 147-1 A.2.3 to A.2.6)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// A and B are members of group 1. C and F are members of group 2, to which F does not affiliate.
struct Scene<'a> {
    cx: &'a Context,
    ues: [&'a Ue; 4],
    one: Created,
    two: Created,
    /// Of group 1.
    provision: Provision,
}

async fn run(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", Automatic).await?;
    let b = &preamble::client(cx, "B", Automatic).await?;
    let c = &preamble::client(cx, "C", Automatic).await?;
    let f = &preamble::client(cx, "F", Automatic).await?;
    profile::grants(cx, a, REGROUP).await?;
    profile::withholds(cx, f, REGROUP).await?;
    let scene = &create(cx, [a, b, c, f]).await?;
    let one = &scene.one.id;

    let watch = &mut cx
        .step("B subscribes to group 1", Watch::of_group(cx, b, one))
        .await?;
    let mut keys = Vec::new();
    for (ue, group) in [(a, one), (b, one), (c, &scene.two.id)] {
        if ue.media_keys().is_some() {
            let step = format!("{ue} gets the GMK of the new group");
            keys.push(cx.step(step, KeyWatch::start(ue, group)).await?);
        }
    }
    let temporary = &form(scene, watch, &keys).await?;
    let merged = merged_call::provision(cx, a, &cx.pixit().groups.a.id, &temporary.id);
    let merged = &cx.given("A has the documents", merged).await?;
    let merged = &merged_call::plan(merged);
    call(scene, merged).await?;
    tear_down(scene, temporary, watch, &keys).await?;
    cx.step(
        "A's call on the temporary group is refused",
        merged_call::is_gone(merged, (a, one)),
    )
    .await?;
    delete(scene, watch).await
}

/// A.2.4, and the refusals of TS 24.481 6.3.2.3.
async fn create<'a>(cx: &'a Context, ues: [&'a Ue; 4]) -> Outcome<Scene<'a>> {
    let [a, b, c, f] = ues;
    let model = &provision::documents(cx, a, ("A", &cx.pixit().groups.a)).await?;
    let (first, second) = (&Draft::group(model, &[a, b]), &Draft::group(model, &[c, f]));
    answered(cx, "F creates a group", attempt(cx, f, second), 403).await?;
    let one = cx
        .step(
            "A.2.4: A creates group 1 of A and B: 201",
            groups::create(cx, a, first),
        )
        .await?;
    for (what, id) in [("an empty ID", ""), ("the ID of group 1", one.id.as_str())] {
        cx.step(
            format!("A creates a group with {what}: 409 with another ID"),
            async {
                let other = groups::is_not_created(cx, a, second, id)
                    .await?
                    .alternative()?;
                let other = GroupId::parse(&other).expected("a group ID in <alt-value>")?;
                ensure(other != one.id, "a free ID", other)
            },
        )
        .await?;
    }
    let two = cx
        .step(
            "A.2.4: A creates group 2 of C and F: 201",
            groups::create(cx, a, second),
        )
        .await?;
    let provision = cx
        .step(
            "B reads group 1 by its ID",
            Provision::fetch(cx, b, &one.id),
        )
        .await?;
    groups::affiliate(cx, ("group 1", &one.id), &[a, b]).await?;
    groups::affiliate(cx, ("group 2", &two.id), &[c]).await?;
    Ok(Scene {
        cx,
        ues,
        one,
        two,
        provision,
    })
}

/// A.2.5 and A.2.3, and the refusals of TS 24.481 6.3.14.3 and 7.2.12.1.
async fn form(scene: &Scene<'_>, watch: &mut Watch, keys: &[KeyWatch]) -> Outcome<Created> {
    let (cx, [a, _, c, f]) = (scene.cx, scene.ues);
    let ids = [&scene.one.id, &scene.two.id];
    let draft = &Draft::temporary(a, &ids);
    answered(cx, "F forms a temporary group", attempt(cx, f, draft), 403).await?;
    let temporary = cx
        .step(
            "A.2.5: A forms one of groups 1 and 2: 200",
            groups::create(cx, a, draft),
        )
        .await?;
    let id = &temporary.id;
    cx.step("Its document names the constituent groups", async {
        let service = groups::list_service(&temporary.document.get().await?)?;
        lists(child(&service, "on-network-temporary")?, ids)
    })
    .await?;
    cx.step(
        "A.2.3 steps 1 to 4: B is notified, and group 1 is regrouped",
        async { is_regrouped(&groups::list_service(&watch.changed().await?)?, id, a, ids) },
    )
    .await?;
    cx.step("C finds group 2 regrouped", async {
        let response = groups::by_id(cx, c, ids[1]).get().await?;
        is_regrouped(&groups::list_service(&response)?, id, a, ids)
    })
    .await?;
    if let [first, others @ ..] = keys {
        cx.step(
            "A.2.3 step 5: A, B and C get one GMK for the temporary group",
            async {
                let gmk = first.regrouped(id).await?;
                for other in others {
                    let key = other.regrouped(id).await?;
                    equal("the GMK-ID", gmk.id, key.id)?;
                    ensure(gmk.value == key.value, "the same GMK", "another")?;
                }
                Ok(())
            },
        )
        .await?;
    }
    answered(
        cx,
        "A combines the regrouped groups again",
        attempt(cx, a, draft),
        403,
    )
    .await?;
    answered(
        cx,
        "A deletes the regrouped group 1",
        scene.one.document.delete(),
        403,
    )
    .await?;
    Ok(temporary)
}

/// TS 24.379 10.1.1.4.2 and 10.1.1.5.
async fn call(scene: &Scene<'_>, plan: &Plan<'_>) -> Outcome {
    let (cx, [ue_a, ue_b, ue_c, ue_f]) = (scene.cx, scene.ues);
    let (one, two) = (&scene.one.id, &scene.two.id);
    cx.step(
        "B calls the regrouped group 1: 403 with warning 148",
        calls::forbidden(&scene.plan(), ue_b, &[ue_a], 148),
    )
    .await?;
    cx.step(
        "A calls the temporary group, and names no constituent group: 403",
        calls::refused(plan, ue_a, &[ue_b], 403),
    )
    .await?;
    let setup = merged_call::establish(plan, (ue_a, one), [(ue_b, one), (ue_c, two)]);
    let (a, [b, c]) = &cx
        .step("A calls it through group 1, and B and C are invited", setup)
        .await?;
    let marks = Indicator::TEMPORARY_GROUP;
    cx.step(
        "B and C hear A",
        merged_call::has_a_marked_turn(plan, a, &[b, c], marks),
    )
    .await?;
    cx.step(
        "A and B hear C",
        merged_call::has_a_marked_turn(plan, c, &[a, b], marks),
    )
    .await?;
    cx.step(
        "F, who is not affiliated, was not invited",
        ue_f.is_not_invited(),
    )
    .await?;
    cx.step("All leave", merged_call::end(&[b, c, a])).await
}

/// A.2.6 and A.2.3.
async fn tear_down(
    scene: &Scene<'_>,
    temporary: &Created,
    watch: &mut Watch,
    keys: &[KeyWatch],
) -> Outcome {
    let (cx, [.., f]) = (scene.cx, scene.ues);
    let document = &temporary.document;
    let as_f = document.with_token(f.access_token());
    answered(cx, "F tears the temporary group down", as_f.delete(), 403).await?;
    answered(cx, "A.2.6: A tears it down", document.delete(), 200).await?;
    answered(cx, "A asks for its document", document.get(), 404).await?;
    cx.step(
        "A.2.3 steps 1 to 4: B is notified, and neither group is regrouped",
        async {
            for response in [watch.changed().await?, scene.two.document.get().await?] {
                is_free(&groups::list_service(&response)?)?;
            }
            Ok(())
        },
    )
    .await?;
    for (ue, watch) in scene.ues.iter().zip(keys) {
        let step = format!("A.2.3 step 5: {ue} is left with the GMK of its own group");
        cx.step(step, watch.torn_down(&temporary.id)).await?;
    }
    Ok(())
}

/// Group 1 is an ordinary group again, until it is deleted (TS 24.481 6.3.5).
async fn delete(scene: &Scene<'_>, watch: &mut Watch) -> Outcome {
    let (cx, [ue_a, ue_b, ue_c, ue_f]) = (scene.cx, scene.ues);
    let (plan, one) = (&scene.plan(), &scene.one);
    let (b, [a]) = &cx
        .step("B calls group 1", calls::establish(plan, ue_b, [ue_a]))
        .await?;
    cx.step(
        "A hears B",
        merged_call::has_a_marked_turn(plan, b, &[a], Indicator(0)),
    )
    .await?;
    cx.step("C was not invited", ue_c.is_not_invited()).await?;
    cx.step("B hangs up, and A is released", calls::release(b, &[a]))
        .await?;

    let as_f = scene.two.document.with_token(ue_f.access_token());
    answered(cx, "F, a member, deletes group 2", as_f.delete(), 403).await?;
    answered(cx, "A deletes group 2", scene.two.document.delete(), 200).await?;
    answered(cx, "A deletes group 1", one.document.delete(), 200).await?;
    cx.step("B is notified", watch.removed()).await?;
    answered(
        cx,
        "B asks for group 1 by its ID",
        groups::by_id(cx, ue_b, &one.id).get(),
        404,
    )
    .await?;
    cx.step(
        "B calls group 1: 404",
        calls::refused(plan, ue_b, &[ue_a], 404),
    )
    .await
    .map(drop)
}

impl Scene<'_> {
    /// A call on group 1.
    fn plan(&self) -> Plan<'_> {
        Plan::new(&self.provision, SessionType::Prearranged, Automatic)
    }
}
