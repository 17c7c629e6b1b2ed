//! Audio cut-in: each request takes the floor, whatever its priority (TS 24.380 6.3.2.2, 6.3.4.4.7, 6.3.4.5.1).

use std::time::Duration;

use mcx_media::floor::{Kind, Location, revoke};

use super::setup;
use crate::{
    case::{Case, Checked, Context, Outcome, ensure},
    procedures::{
        calls,
        floor::{self, talkers},
        plan::{Plan, SessionType},
        profile,
        provision::{self, Provision},
        timing::Due,
    },
    ue::{AnswerMode::Automatic, Call, PATIENCE, Status, Ue},
};

pub(crate) const AUDIO_CUT_IN: Case = Case {
    id: "mcptt/audio-cut-in",
    area: "calls",
    title: "Audio cut-in: each request takes the floor at once (TS 24.380 6.3.4)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

async fn run(cx: Context) -> Outcome {
    let group = ("audio_cut_in", cx.pixit().groups.audio_cut_in.as_ref());
    let (provision, ues) = provision::ready_in(&cx, group, ["A", "B", "C", "F"], Automatic).await?;
    cx.given(
        "The group has audio cut-in, A ranks above B, and C is B's equal",
        async { is_set_up(&provision, &ues) },
    )
    .await?;
    profile::withholds(&cx, &ues[3], &[setup::LOCATION_RIGHT]).await?;
    let plan = Plan::new(&provision, SessionType::Prearranged, Automatic);
    let [a, b, c, f] = &cx
        .step(
            "A calls B, C and F, and all support queueing",
            establish(&plan, &ues),
        )
        .await?;
    cx.step(
        "A is granted the floor",
        floor::request_granted(&provision, a, &[b, c, f]),
    )
    .await?;
    cx.step("B, C and F hear A", calls::speak(a, &[b, c, f]))
        .await?;

    for (rank, new, old, third) in [("Lower", b, a, c), ("Equal", c, b, a), ("Higher", a, c, b)] {
        let name = |step: String| format!("{rank} priority: {step}");
        cx.step(
            name(format!(
                "{new} is granted the floor at once, and is never queued"
            )),
            cuts_in(&provision, new, None),
        )
        .await?;
        cx.step(
            name(format!("{old}'s floor is revoked as pre-empted")),
            floor::revoked(old, revoke::PREEMPTED),
        )
        .await?;
        cx.step(
            name(format!("Floor Taken names {new}")),
            floor::taken(new, &[old, third, f]),
        )
        .await?;
        cx.step(
            name(format!("{old} releases, and {new} keeps the floor")),
            floor::release_taken(old, new),
        )
        .await?;
        cx.step(
            name(format!("all hear {new}")),
            calls::speak(new, &[old, third, f]),
        )
        .await?;
    }

    let place = Location::coordinates(rand::random(), rand::random());
    cx.step(
        "F cuts in, and gives its location",
        cuts_in(&provision, f, Some(&place)),
    )
    .await?;
    cx.step(
        "A's floor is revoked as pre-empted",
        floor::revoked(a, revoke::PREEMPTED),
    )
    .await?;
    cx.step(
        "Floor Taken names F, and withholds its location",
        taken_without_location(f, &[a, b, c]),
    )
    .await?;
    cx.step(
        "A talks on, and has no grace",
        a.media.talk(talkers::FRAMES),
    )
    .await?;
    cx.step(
        "A is told that it has no permission",
        floor::revoked(a, revoke::NO_PERMISSION),
    )
    .await?;
    cx.step(
        "A, B and C hear F, and have not heard A",
        calls::speak(f, &[a, b, c]),
    )
    .await?;
    cx.step(
        "A releases, and F keeps the floor",
        floor::release_taken(a, f),
    )
    .await?;
    cx.step("F has not heard A", f.media.hears_nothing())
        .await?;
    cx.step(
        "F releases the floor, which is then idle: nobody was queued",
        floor::release_idle(f, &[a, b, c]),
    )
    .await?;
    cx.step("F leaves", calls::release(f, &[])).await?;
    cx.step("C leaves", calls::release(c, &[])).await?;
    cx.step("A leaves, and B is released", calls::release(a, &[b]))
        .await?;
    Ok(())
}

/// A.3.1, except that the server's SDP may have `mc_queueing` or not: such a group ignores it (TS 24.380 14.1).
async fn establish(plan: &Plan<'_>, [a, b, c, f]: &[Ue; 4]) -> Checked<[Call; 4]> {
    let either_way = Plan {
        queueing: false,
        ..*plan
    };
    let invited = async |callee| calls::invited(&either_way, a, callee).await;
    let calling = calls::invite(plan, a, &[]).await?;
    let all = [
        calling,
        invited(b).await?,
        invited(c).await?,
        invited(f).await?,
    ];
    for call in &all[1..] {
        calls::accept(plan, call).await?;
    }
    all[0].final_response(PATIENCE).await?.has_status(200)?;
    floor::idle(&all.each_ref()).await?;
    Ok(all)
}

/// The grant does not wait for the talker's release, as T3 is zero. No queue position comes (6.2.4.4.9).
async fn cuts_in(provision: &Provision, call: &Call, location: Option<&Location>) -> Checked {
    let due = Due::after(Duration::ZERO);
    floor::request_with(call, 0, location).await?;
    due.brings(async |within| call.media.awaits(Kind::Granted, within).await)
        .await?;
    let is_queued = call.media.has(Kind::QueuePositionInfo).await;
    ensure(!is_queued, "no place in a queue", Kind::QueuePositionInfo)?;
    floor::granted(provision, call).await
}

/// The user lacks the right, so the location is absent or "not provided" (TS 24.380 8.2.3.21).
async fn taken_without_location(talker: &Call, listeners: &[&Call]) -> Checked {
    for call in listeners {
        floor::receive(call, Kind::Taken, |taken| {
            floor::names(talker, taken)?;
            let mut all = taken.location.iter().chain(&taken.locations);
            let told = all.find(|one| **one != Location::default());
            ensure(told.is_none(), "no location", format!("{told:?}"))
        })
        .await?;
    }
    Ok(())
}

fn is_set_up(provision: &Provision, [a, b, c, _]: &[Ue; 4]) -> Checked {
    setup::enables(provision, "mcptt-on-network-audio-cut-in")?;
    setup::outranks(provision, a, b)?;
    setup::are_equals(provision, b, c)
}
