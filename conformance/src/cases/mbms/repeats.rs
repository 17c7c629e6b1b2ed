//! The repeats of Map and Unmap Group To Bearer, with a default MuSiK (TS 24.380 10.2.3.7 to 10.2.3.11).

use std::time::{Duration, Instant};

use mcx_types::GroupId;

use super::turn::Audience;
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure, equal},
    procedures::{
        calls,
        mbms::{self, Activation},
        plan::{Plan, SessionType},
        preamble, provision, timing,
    },
    ue::{
        AnswerMode::Automatic,
        PATIENCE, QUIET,
        mbms::{Bearer, Mapping, Musik, Subchannel},
    },
};

pub(crate) const REPEATS: Case = Case {
    id: "mcptt/mbms-repeats",
    area: "mbms",
    title: "A default MuSiK, and the repeats of Map and Unmap Group To Bearer (TS 24.380 10.2.3)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// How many repeats of Map Group To Bearer are timed.
const MAP_REPEATS: usize = 2;

async fn run(cx: &Context) -> Outcome {
    mbms::is_usable(cx).await?;
    let (provision, [ue_a]) = &provision::ready(cx, Automatic).await?;
    let (plan, group) = (
        Plan::new(provision, SessionType::Prearranged, Automatic),
        &provision.group,
    );
    let (t16, t17, c17) = cx
        .given("The service configuration has T16, T17 and C17", async {
            Ok((
                provision.timer("T16-map-group-to-bearer")?,
                provision.timer("T17-unmap-group-to-bearer")?,
                provision.counter("C17-unmap-group-to-bearer")?,
            ))
        })
        .await?;
    let activation = Activation::new(cx, Musik::Default, 0).await?;
    let [ue_b] = &preamble::members(cx, ("A", &cx.pixit().groups.a), ["B"], Automatic).await?;
    let at_b = &cx
        .step(
            "B, who has signed on since, gets the announcement",
            activation.is_announced(ue_b),
        )
        .await?;
    cx.step("B enters coverage", mbms::enter(at_b)).await?;
    cx.step(
        "B gets the default MuSiK",
        mbms::is_keyed(at_b, Musik::Default, group),
    )
    .await?;
    let (a, [b]) = &cx
        .step("A calls B", calls::establish(&plan, ue_a, [ue_b]))
        .await?;

    let ordered = Instant::now();
    activation.use_mbms(group).await?;
    let mapping = cx
        .step(
            "Map Group To Bearer comes, and again after each T16",
            maps(at_b, group, ordered, t16),
        )
        .await?;
    let on_b = cx
        .step(
            "B listens to the conversation",
            mbms::listen(at_b, b, mapping),
        )
        .await?;
    let audience = Audience {
        bearer: &[&on_b],
        unicast: &[a],
    };
    audience.forget_copies();
    cx.step(
        "A has a turn, which B follows on the bearer under the default MuSiK",
        audience.gives_a_turn(provision, a),
    )
    .await?;

    let ordered = Instant::now();
    activation.use_unicast(group).await?;
    let name = "While B does not report, Unmap Group To Bearer comes again after each T17, as often as C17 says";
    let last = cx
        .step(name, unmaps(&on_b, group, ordered, (t17, c17)))
        .await?;
    cx.step(
        "Map Group To Bearer has stopped",
        maps_no_more(at_b, group, last, t16),
    )
    .await?;
    cx.step(
        "B no longer listens to the conversation",
        mbms::stop_listening(on_b),
    )
    .await?;
    b.media.forget_floor();
    cx.step(
        "A has a turn by unicast",
        calls::has_a_turn(provision, a, &[b]),
    )
    .await?;

    activation.use_mbms(group).await?;
    let on_b = cx
        .step("The conversation is mapped again, and B listens", async {
            let (mapping, _) = mbms::is_mapped(at_b, group).await?;
            mbms::listen(at_b, b, mapping).await
        })
        .await?;
    cx.step("A hangs up, and B is released", calls::release(a, &[b]))
        .await?;
    cx.step(
        "The end of the call brings Unmap Group To Bearer",
        mbms::is_unmapped(&on_b, group),
    )
    .await?;
    activation.end().await?;
    cx.step("B gets the cancellation", mbms::is_cancelled(at_b))
        .await
}

/// 10.2.3.7.
async fn maps(
    bearer: &Bearer,
    group: &GroupId,
    ordered: Instant,
    t16: Duration,
) -> Checked<Mapping> {
    let (mapping, first) = mbms::is_mapped(bearer, group).await?;
    let mut times = vec![first];
    for number in 1..=MAP_REPEATS {
        let repeat = bearer.mapped(group, timing::allowing_for(t16)).await?;
        let (again, came) = repeat.expected(format!("repeat {number} after T16, {t16:?}"))?;
        equal("the same subchannel,", mapping, again)?;
        times.push(came);
    }
    timing::are_repeats(ordered, &times, t16).map(|()| mapping)
}

/// 10.2.3.8 and 10.2.3.9, which leave open whether the first message counts towards C17. Gives when the last came.
async fn unmaps(
    subchannel: &Subchannel<'_>,
    group: &GroupId,
    ordered: Instant,
    (t17, c17): (Duration, u16),
) -> Checked<Instant> {
    let (c17, mut times) = (usize::from(c17), Vec::new());
    while times.len() <= c17 + 1 {
        let within = if times.is_empty() {
            PATIENCE
        } else {
            timing::allowing_for(t17)
        };
        let Some(came) = subchannel.unmapped(group, within).await? else {
            break;
        };
        times.push(came);
    }
    let expected = format!("{c17} or {} on the conversation's subchannel", c17 + 1);
    ensure(
        (c17..=c17 + 1).contains(&times.len()),
        expected,
        times.len(),
    )?;
    timing::are_repeats(ordered, &times, t17)?;
    times.pop().expected("Unmap Group To Bearer")
}

/// Holds if none comes within T16 of the `last` Unmap Group To Bearer.
async fn maps_no_more(bearer: &Bearer, group: &GroupId, last: Instant, t16: Duration) -> Checked {
    let left = || (t16 + QUIET).saturating_sub(last.elapsed());
    while let Some((_, came)) = bearer.mapped(group, left()).await? {
        ensure(came < last, "no Map Group To Bearer", "one")?;
    }
    Ok(())
}
