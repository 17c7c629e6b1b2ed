//! The server's own switch, with listeners on both paths who come and go (TS 24.380 4.1.3, 10.2).

use std::{cell::Cell, time::Instant};

use mcx_types::GroupId;
use tokio::time::sleep;

use super::turn::Audience;
use crate::{
    case::{Case, Checked, Context, Outcome, ensure},
    procedures::{
        At, calls,
        floor::{self, multicast},
        mbms::{self, Activation},
        plan::{Plan, SessionType},
        provision,
    },
    ue::{
        AnswerMode::Automatic,
        Burst, Call, FRAME, QUIET,
        mbms::{Bearer, Mapping, Musik, Subchannel},
    },
};

pub(crate) const MIXED_LISTENERS: Case = Case {
    id: "mcptt/mbms-mixed-listeners",
    area: "mbms",
    title: "The automatic switch, with listeners by multicast and by unicast who change path (TS 24.380 10.2)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

const MIN_LISTENERS: usize = 2;
/// A listener changes path after so many frames of a burst, which goes on for so many after that.
const FRAMES: u32 = 8;

async fn run(cx: &Context) -> Outcome {
    mbms::is_usable(cx).await?;
    let (provision, [ue_a, ue_b, ue_c]) = &provision::ready(cx, Automatic).await?;
    let (plan, group) = (
        Plan::new(provision, SessionType::Prearranged, Automatic),
        &provision.group,
    );
    let activation = Activation::new(cx, Musik::Explicit, MIN_LISTENERS).await?;
    let at_a = &cx
        .step("A gets the announcement", activation.is_announced(ue_a))
        .await?;
    let at_b = &cx
        .step("B gets the announcement", activation.is_announced(ue_b))
        .await?;
    let at_c = &cx
        .step("C gets the announcement", activation.is_announced(ue_c))
        .await?;
    cx.step("A enters coverage", mbms::enter(at_a)).await?;
    let (a, [b, c]) = &cx
        .step(
            "A calls B and C",
            calls::establish(&plan, ue_a, [ue_b, ue_c]),
        )
        .await?;
    cx.step(
        "C has a turn by unicast",
        calls::has_a_turn(provision, c, &[a, b]),
    )
    .await?;
    cx.step(
        "With one listener, the conversation is not mapped",
        is_not_mapped(at_a, group),
    )
    .await?;

    cx.step("B enters coverage", mbms::enter(at_b)).await?;
    cx.step("C is granted the floor", async {
        floor::request(c).await?;
        floor::granted(provision, c).await
    })
    .await?;
    let (on_a, on_b) = cx
        .step("With two it is mapped, and A and B follow it", async {
            tokio::try_join!(mbms::follow(at_a, a, group), mbms::follow(at_b, b, group))
        })
        .await?;
    let two = Audience {
        bearer: &[&on_a, &on_b],
        unicast: &[c],
    };
    cx.step(
        "A and B learn on the bearer that C has the floor",
        multicast::taken(c, two.bearer),
    )
    .await?;
    two.settles().await;
    cx.step(
        "They hear C on the bearer, once, and not by unicast",
        two.hears(c),
    )
    .await?;
    cx.step(
        "Floor Idle comes to A and B on the bearer, and to C by unicast",
        two.sees_release(c),
    )
    .await?;
    cx.step(
        "A has a turn: B follows it on the bearer, and C by unicast",
        two.gives_a_turn(provision, a),
    )
    .await?;

    cx.step("C enters coverage", mbms::enter(at_c)).await?;
    let on_c = cx
        .step(
            "A repeat of Map Group To Bearer lets C follow",
            mbms::follow(at_c, c, group),
        )
        .await?;
    let all = Audience {
        bearer: &[&on_a, &on_b, &on_c],
        unicast: &[],
    };
    all.settles().await;
    cx.step(
        "A is granted the floor, and all learn it on the bearer",
        all.grants(provision, a),
    )
    .await?;
    let mapping = on_b.mapping;
    drop(on_b);
    let rest = Audience {
        bearer: &[&on_a, &on_c],
        unicast: &[b],
    };
    let (burst, tail, ()) = cx
        .step(
            "B leaves coverage while A talks",
            in_a_burst(a, mbms::leave(at_b)),
        )
        .await?;
    cx.step(
        "B gets by unicast every frame sent after the 200 to its report",
        async {
            b.media.forget_all_but(&tail);
            b.media.hears(&tail).await
        },
    )
    .await?;
    cx.step(
        "C has each frame of the burst once",
        rest.has_on_the_bearer(a, &burst),
    )
    .await?;
    multicast::forget_copies(b);
    cx.step(
        "Floor Idle comes to B by unicast, and to A and C on the bearer",
        rest.sees_release(a),
    )
    .await?;

    cx.step("A is granted the floor again", rest.grants(provision, a))
        .await?;
    let (burst, tail, on_b) = cx
        .step(
            "B comes back while A talks",
            in_a_burst(a, comes_back(at_b, b, mapping)),
        )
        .await?;
    cx.step(
        "B gets on the bearer every frame sent after the 200 to its report",
        on_b.hears_among_others(&tail),
    )
    .await?;
    cx.step(
        "C again has each frame of the burst once",
        rest.has_on_the_bearer(a, &burst),
    )
    .await?;
    cx.step(
        "B has the MuSiK, and learns on the bearer that A has the floor",
        async {
            mbms::takes_any_musik(at_b).await?;
            multicast::taken(a, &[&on_b]).await
        },
    )
    .await?;
    let all = Audience {
        bearer: &[&on_a, &on_b, &on_c],
        unicast: &[],
    };
    all.forget_copies();
    cx.step("B no longer gets speech by unicast", all.hears(a))
        .await?;
    cx.step("Floor Idle comes to all on the bearer", all.sees_release(a))
        .await?;

    drop((on_b, on_c));
    cx.step("B and C leave coverage", async {
        tokio::try_join!(mbms::leave(at_b), mbms::leave(at_c))
    })
    .await?;
    cx.step(
        "With one listener, the conversation is unmapped",
        mbms::is_unmapped(&on_a, group),
    )
    .await?;
    cx.step(
        "A no longer listens to the conversation",
        mbms::stop_listening(on_a),
    )
    .await?;
    [a, b, c].iter().for_each(|call| call.media.forget_floor());
    cx.step(
        "B has a turn by unicast",
        calls::has_a_turn(provision, b, &[a, c]),
    )
    .await?;
    cx.step("C leaves", calls::release(c, &[])).await?;
    cx.step("A leaves, and B is released", calls::release(a, &[b]))
        .await?;
    activation.end().await
}

async fn is_not_mapped(bearer: &Bearer, group: &GroupId) -> Checked {
    let came = bearer.mapped(group, QUIET).await?;
    ensure(came.is_none(), "no Map Group To Bearer", "one")
        .at("the general purpose subchannel", bearer)
}

/// It remembers the mapping, as a repeat might come only after the burst.
async fn comes_back<'a>(
    bearer: &Bearer,
    call: &'a Call,
    mapping: Mapping,
) -> Checked<Subchannel<'a>> {
    mbms::enter(bearer).await?;
    mbms::listen(bearer, call, mapping).await
}

/// Makes `change` in the middle of a burst. Gives the burst, the part of it that was sent after the change, and what that gave.
async fn in_a_burst<T>(
    talker: &Call,
    change: impl Future<Output = Checked<T>>,
) -> Checked<(Burst, Burst, T)> {
    let done = Cell::new(None);
    let talk = talker.media.talk_while(|_| {
        done.get()
            .is_none_or(|at: Instant| at.elapsed() < FRAME * FRAMES)
    });
    let (burst, (changed, at)) = tokio::try_join!(talk, async {
        sleep(FRAME * FRAMES).await;
        let changed = change.await?;
        let at = Instant::now();
        done.set(Some(at));
        Ok((changed, at))
    })?;
    let tail = burst.after(at)?;
    Ok((burst, tail, changed))
}
