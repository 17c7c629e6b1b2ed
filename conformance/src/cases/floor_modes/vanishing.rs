//! The parts of the multi-talker case in which a talker ends without Floor Release. Each starts and ends with the floor idle.

use std::time::Duration;

use mcx_media::floor::Kind;

use crate::{
    case::{Checked, Context, Outcome, ensure},
    procedures::{
        calls,
        floor::talkers::{self, Talker},
        provision::Provision,
        timing::Due,
    },
    ue::Call,
};

/// TS 24.380 6.3.4.4.3: each talker has its own T1.
pub(super) async fn one_falls_silent(
    cx: &Context,
    provision: &Provision,
    [a, b, c, f]: [&Call; 4],
) -> Outcome {
    let t1 = cx
        .given("T1 is shorter than T2", async { t1(provision) })
        .await?;
    let [first, second] = [a, b].map(Talker::new);
    let due = Due::after(t1);
    cx.step(
        "T1: A and B are granted the floor",
        talkers::both(provision, [&first, &second], &[c, f]),
    )
    .await?;
    let talking = a.media.keep_talking();
    let expiry = due.brings(async |within| c.media.awaits(Kind::ReleaseMultiTalker, within).await);
    cx.step("T1: A talks, and the T1 of the silent B expires", expiry)
        .await?;
    cx.step(
        "T1: Floor Release Multi Talker names B",
        talkers::released(b, &[a, c, f]),
    )
    .await?;
    cx.step("T1: the floor is not idle", c.media.gets_no(Kind::Idle))
        .await?;
    // The clause leaves open what B is told.
    b.media.forget(Kind::ReleaseMultiTalker);
    b.media.forget(Kind::Taken);
    drop(talking);
    cx.step("T1: B, C and F still hear A", is_still_heard(a, &[b, c, f]))
        .await?;
    cx.step(
        "T1: A releases the floor, which is then idle",
        talkers::release_last(a, &[b, c, f]),
    )
    .await
}

/// TS 24.380 6.3.4.4.11. C is gone afterwards.
pub(super) async fn one_leaves(
    cx: &Context,
    provision: &Provision,
    [a, b, c, f]: [&Call; 4],
) -> Outcome {
    let [first, second] = [c, b].map(Talker::new);
    cx.step(
        "Leaving: C and B are granted the floor",
        talkers::both(provision, [&first, &second], &[a, f]),
    )
    .await?;
    cx.step("Leaving: C leaves the call", calls::release(c, &[]))
        .await?;
    cx.step(
        "Leaving: Floor Release Multi Talker names C",
        talkers::released(c, &[a, b, f]),
    )
    .await?;
    cx.step("Leaving: A and F still hear B", calls::speak(b, &[a, f]))
        .await?;
    cx.step(
        "Leaving: B releases the floor, which is then idle",
        talkers::release_last(b, &[a, f]),
    )
    .await
}

/// A new burst reaches the `listeners`, whatever they heard before it.
async fn is_still_heard(talker: &Call, listeners: &[&Call]) -> Checked {
    let burst = talker.media.talk(talkers::FRAMES).await?;
    for call in listeners {
        call.media.forget_all_but(&burst);
        call.media.hears(&burst).await?;
    }
    Ok(())
}

fn t1(provision: &Provision) -> Checked<Duration> {
    let (t1, t2) = (
        provision.timer("T1-end-of-rtp-media")?,
        provision.time_limit()?,
    );
    ensure(t1 < t2, format!("a T1 below {t2:?}"), format!("{t1:?}"))?;
    Ok(t1)
}
