//! Multi-talker floor control (TS 24.380 6.3.4.4.7a), in one call.
//!
//! Who hears whom, and what pre-empts, is local policy. The server must be set up so that everybody hears every other
//! talker, and so that A's priority pre-empts that of B and C.

use mcx_media::floor::{Indicator, Kind, deny};

use super::{cancelling, setup, vanishing};
use crate::{
    case::{Case, Checked, Context, Outcome, ensure},
    procedures::{
        calls,
        floor::{
            self,
            talkers::{self, Talker},
        },
        plan::{Plan, SessionType},
        profile,
        provision::{self, Provision},
    },
    ue::{AnswerMode::Automatic, Call, PATIENCE, Status, Ue},
};

pub(crate) const MULTI_TALKER: Case = Case {
    id: "mcptt/multi-talker",
    area: "calls",
    title: "Multi-talker floor control, with locations, a receive-only member and cancelled requests (TS 24.380 6.3.4)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

/// What each part of the case works with. A part starts and ends with the floor idle.
struct Scene<'a> {
    cx: &'a Context,
    provision: &'a Provision,
    calls: [&'a Call; 4],
}

async fn run(cx: Context) -> Outcome {
    let group = ("multi_talker", cx.pixit().groups.multi_talker.as_ref());
    let (provision, ues) = provision::ready_in(&cx, group, ["A", "B", "C", "F"], Automatic).await?;
    cx.given(
        "Two of A, B and C may talk at once, A ranks highest and dispatches, and F only receives",
        async { is_set_up(&provision, &ues) },
    )
    .await?;
    let [a, b, c, f] = &ues;
    for ue in [a, b, c] {
        profile::grants(&cx, ue, &[setup::LOCATION_RIGHT]).await?;
    }
    let plan = Plan::new(&provision, SessionType::Prearranged, Automatic)
        .marked(Indicator::NORMAL | Indicator::MULTI_TALKER);
    let (a, [b, c, f]) = cx
        .step("A calls B, C and F", calls::establish(&plan, a, [b, c, f]))
        .await?;
    cx.step(
        "F is denied the idle floor: receive only",
        floor::request_denied(&f, deny::RECEIVE_ONLY),
    )
    .await?;
    cx.step("F leaves", calls::release(&f, &[])).await?;
    let f = cx
        .step(
            "F calls in, and the answer gives it no priority",
            joins_to_listen(&plan, &f.ue),
        )
        .await?;
    let scene = Scene {
        cx: &cx,
        provision: &provision,
        calls: [&a, &b, &c, &f],
    };
    scene.two_talkers().await?;
    scene.third_is_queued().await?;
    scene.third_preempts(true).await?;
    scene.third_preempts(false).await?;
    cancelling::run(&cx, &provision, scene.calls).await?;
    vanishing::one_falls_silent(&cx, &provision, scene.calls).await?;
    vanishing::one_leaves(&cx, &provision, scene.calls).await?;
    cx.step("F leaves again", calls::release(&f, &[])).await?;
    cx.step("A leaves, and B is released", calls::release(&a, &[&b]))
        .await?;
    Ok(())
}

impl Scene<'_> {
    /// 6.3.4.4.2, 6.3.4.4.6, 6.3.4.4.7a, 6.3.5.4.4.
    async fn two_talkers(&self) -> Outcome {
        let (cx, provision, [a, b, c, f]) = (self.cx, self.provision, self.calls);
        let [first, second] = [b, a].map(Talker::new);
        cx.step(
            "B is granted the floor, and Floor Taken has its location",
            talkers::first(provision, &first, &[a, c, f]),
        )
        .await?;
        cx.step("A, C and F hear B", calls::speak(b, &[a, c, f]))
            .await?;
        cx.step(
            "F is denied the free place: receive only",
            floor::request_denied(f, deny::RECEIVE_ONLY),
        )
        .await?;
        cx.step(
            "A is granted the floor beside B, and Floor Taken lists both",
            talkers::second(provision, [&first, &second], &[c, f]),
        )
        .await?;
        cx.step(
            "A and B talk at once, and both are heard",
            talkers::speak([a, b], &[c, f]),
        )
        .await?;
        cx.step(
            "F is denied the floor at the limit: receive only",
            floor::request_denied(f, deny::RECEIVE_ONLY),
        )
        .await?;
        cx.step(
            "B releases: Floor Release Multi Talker",
            talkers::release_one(b, &[a, c, f]),
        )
        .await?;
        cx.step("The floor is not idle", c.media.gets_no(Kind::Idle))
            .await?;
        cx.step("B, C and F still hear A", calls::speak(a, &[b, c, f]))
            .await?;
        cx.step(
            "A releases the floor, which is then idle",
            talkers::release_last(a, &[b, c, f]),
        )
        .await
    }

    /// 6.3.5.4.4 step 8, 4.1.1.2.
    async fn third_is_queued(&self) -> Outcome {
        let (cx, provision, [a, b, c, f]) = (self.cx, self.provision, self.calls);
        let [first, second, third] = [a, b, c].map(Talker::new);
        cx.step(
            "Queueing: A and B are granted the floor",
            self.grant([&first, &second], c),
        )
        .await?;
        cx.step("Queueing: C, an equal of B, is queued", is_queued(&third))
            .await?;
        cx.step(
            "Queueing: A and B are still heard",
            talkers::speak([a, b], &[c, f]),
        )
        .await?;
        cx.step(
            "Queueing: A releases to C, and Floor Taken lists B and C with their locations",
            talkers::release_to(provision, a, [&second, &third], &[f]),
        )
        .await?;
        cx.step(
            "Queueing: B and C are heard",
            talkers::speak([b, c], &[a, f]),
        )
        .await?;
        cx.step("Queueing: C releases", talkers::release_one(c, &[a, b, f]))
            .await?;
        cx.step(
            "Queueing: B releases the floor, which is then idle",
            talkers::release_last(b, &[a, c, f]),
        )
        .await
    }

    /// 6.3.4.4.7a step 2, 6.3.4.5.4. The priority decides who loses the floor, whoever had it first.
    async fn third_preempts(&self, lowest_is_first: bool) -> Outcome {
        let (cx, provision, [a, b, c, f]) = (self.cx, self.provision, self.calls);
        let [high, middle, low] = [Talker::new(a), Talker::new(b), Talker::new(c).modest()];
        let (order, whom) = if lowest_is_first {
            ([&low, &middle], "first")
        } else {
            ([&middle, &low], "second")
        };
        let name = |step: &str| format!("Pre-empting the {whom} talker: {step}");
        cx.step(
            name("B is granted the floor, and C at a lower priority"),
            self.grant(order, a),
        )
        .await?;
        cx.step(name("A is first in the queue"), is_queued(&high))
            .await?;
        cx.step(name("C's floor is revoked"), talkers::preempted(c))
            .await?;
        cx.step(
            name(
                "A is granted the floor beside B, and Floor Taken lists both with their locations",
            ),
            talkers::release_to(provision, c, [&middle, &high], &[f]),
        )
        .await?;
        cx.step(name("A and B are heard"), talkers::speak([a, b], &[c, f]))
            .await?;
        cx.step(name("A releases"), talkers::release_one(a, &[b, c, f]))
            .await?;
        cx.step(
            name("B releases the floor, which is then idle"),
            talkers::release_last(b, &[a, c, f]),
        )
        .await
    }

    async fn grant(&self, pair: [&Talker<'_>; 2], third: &Call) -> Checked {
        let [.., f] = self.calls;
        talkers::both(self.provision, pair, &[third, f]).await
    }
}

/// TS 24.380 14.3.3.
async fn joins_to_listen(plan: &Plan<'_>, ue: &Ue) -> Checked<Call> {
    let call = calls::send(plan, ue, plan.invite(ue, &[])?).await?;
    call.final_response(PATIENCE).await?.has_status(200)?;
    let has_priority = call.media.remote()?.has("mc_priority");
    ensure(!has_priority, "no mc_priority in the SDP", "mc_priority")?;
    floor::idle(&[&call]).await?;
    Ok(call)
}

async fn is_queued(talker: &Talker<'_>) -> Checked {
    talker.request().await?;
    floor::queued(talker.call, 1).await
}

fn is_set_up(provision: &Provision, [a, b, c, f]: &[Ue; 4]) -> Checked {
    setup::enables(provision, "multi-talker-control")?;
    provision.group_has("max-number-simultaneous-talkers", "2")?;
    // Speech that the network has mixed cannot be compared with what was sent.
    provision.group_has("audio-mixing-entity", "UE")?;
    for ue in [a, b, c] {
        setup::marks(provision, ue, "multi-talker-allowed")?;
    }
    setup::marks(provision, f, "on-network-recvonly")?;
    setup::dispatches(provision, a, true)?;
    setup::dispatches(provision, f, false)?;
    setup::outranks(provision, a, b)?;
    setup::are_equals(provision, b, c)?;
    ensure(
        provision.queue_depth() != Some(0),
        "a queue",
        "a <depth> of 0",
    )
}
