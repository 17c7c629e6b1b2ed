//! A hundred listeners on one bearer.

use super::turn::Audience;
use crate::{
    case::{Case, Checked, Context, Outcome},
    procedures::{
        calls,
        mbms::{self, Activation},
        plan::{Plan, SessionType},
        preamble, provision,
    },
    ue::{AnswerMode::Automatic, Status, Ue, mbms::Musik},
};

/// A talks to 100 clients on a bearer, in clear. Half are B's and half C's.
///
/// It is not in [`crate::CASES`], as the server must allow a user 50 clients, all in one call.
pub const MBMS_CROWD: Case = Case {
    id: "mcptt/mbms-crowd",
    area: "mbms",
    title: "A hundred listeners on one bearer (TS 24.380 10.2.3.5)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

const LISTENERS: usize = 100;

async fn run(cx: &Context) -> Outcome {
    mbms::is_usable(cx).await?;
    let (provision, [ue_a, ue_b, ue_c]) = &provision::ready(cx, Automatic).await?;
    let (plan, group) = (
        Plan::new(provision, SessionType::Prearranged, Automatic),
        &provision.group,
    );
    let mut ues = vec![ue_b.clone(), ue_c.clone()];
    let others = [("B", ue_b), ("C", ue_c)].into_iter().cycle();
    let others = each(
        others.take(LISTENERS - ues.len()),
        async |(label, first)| {
            let ue = further_client(cx, label, first).await?;
            preamble::affiliate(&ue, group).await.map(|()| ue)
        },
    );
    ues.extend(
        cx.given("Their other clients are affiliated", others)
            .await?,
    );

    let activation = Activation::new(cx, Musik::Default, 0).await?;
    let bearers = each(&ues, async |ue| {
        let bearer = activation.is_announced(ue).await?;
        mbms::enter(&bearer).await?;
        mbms::is_keyed(&bearer, Musik::Default, group)
            .await
            .map(|()| bearer)
    });
    let bearers = cx
        .step("All get the announcement, and enter coverage", bearers)
        .await?;
    let ues: [&Ue; LISTENERS] = std::array::from_fn(|at| &ues[at]);
    let (a, called) = &cx
        .step("A calls them all", calls::establish(&plan, ue_a, ues))
        .await?;
    activation.use_mbms(group).await?;
    let subchannels = each(bearers.iter().zip(called), async |(bearer, call)| {
        let (mapping, _) = mbms::is_mapped(bearer, group).await?;
        mbms::listen(bearer, call, mapping).await
    });
    let subchannels = cx
        .step("All listen to the conversation", subchannels)
        .await?;
    let audience = Audience {
        bearer: &Vec::from_iter(&subchannels),
        unicast: &[a],
    };
    audience.settles().await;
    cx.step(
        "A has a turn, which all follow on the bearer",
        audience.gives_a_turn(provision, a),
    )
    .await?;
    activation.end().await
}

/// It shares the access token of the `first`, which spares a login.
async fn further_client(cx: &Context, label: &'static str, first: &Ue) -> Checked<Ue> {
    let ue = Ue::new(cx, label, first.user()).await?;
    ue.set_access_token(&first.access_token());
    ue.register().await?.has_status(200)?;
    ue.publish_token_and_settings(Automatic)
        .await?
        .has_status(200)?;
    Ok(ue)
}

async fn each<T, U>(
    all: impl IntoIterator<Item = T>,
    check: impl AsyncFn(T) -> Checked<U>,
) -> Checked<Vec<U>> {
    let mut results = Vec::new();
    for one in all {
        results.push(check(one).await?);
    }
    Ok(results)
}
