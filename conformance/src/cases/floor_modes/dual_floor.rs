//! Dual floor control: override without revoke (TS 24.380 6.3.6).
//!
//! No document says that a group has it. The server must be set up so that A's priority overrides that of B, and so
//! that C hears both talkers.

use std::time::Duration;

use mcx_media::floor::Kind;

use super::setup;
use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        calls,
        floor::{self, dual, talkers},
        plan::{Plan, SessionType},
        provision::{self, Provision},
    },
    ue::{AnswerMode::Automatic, Call},
};

pub(crate) const DUAL_FLOOR: Case = Case {
    id: "mcptt/dual-floor",
    area: "calls",
    title: "Dual floor control: override without revoke (TS 24.380 6.3.6)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

/// What each part of the case works with. A part starts and ends with the floor idle.
struct Scene<'a> {
    cx: &'a Context,
    provision: &'a Provision,
    t12: Duration,
    calls: [&'a Call; 3],
}

async fn run(cx: Context) -> Outcome {
    let group = ("dual_floor", cx.pixit().groups.dual_floor.as_ref());
    let (provision, [a, b, c]) =
        provision::ready_in(&cx, group, ["A", "B", "C"], Automatic).await?;
    cx.given("A ranks above B", async {
        setup::outranks(&provision, &a, &b)
    })
    .await?;
    let t12 = cx
        .given("The service configuration has T12", async {
            provision.timer("T12-stop-talking-dual")
        })
        .await?;
    let plan = Plan::new(&provision, SessionType::Prearranged, Automatic);
    let (b, [a, c]) = cx
        .step("B calls A and C", calls::establish(&plan, &b, [&a, &c]))
        .await?;
    let scene = Scene {
        cx: &cx,
        provision: &provision,
        t12,
        calls: [&a, &b, &c],
    };
    scene.overriding_releases().await?;
    scene.overridden_releases().await?;
    scene.overriding_leaves().await?;
    cx.step("B leaves, and C is released", calls::release(&b, &[&c]))
        .await?;
    Ok(())
}

impl Scene<'_> {
    /// 6.3.6.3.6.
    async fn overriding_releases(&self) -> Outcome {
        let (cx, [a, b, c]) = (self.cx, self.calls);
        self.both_talk("A ends first").await?;
        cx.step(
            "A ends first: B's floor is not revoked",
            b.media.gets_no(Kind::Revoke),
        )
        .await?;
        cx.step(
            "A ends first: A releases, and B and C get Floor Idle with the G-bit",
            dual::release_overriding(a, &[b, c]),
        )
        .await?;
        cx.step(
            "A ends first: A and C still hear B",
            calls::speak(b, &[a, c]),
        )
        .await?;
        dual::forget_news(a);
        cx.step(
            "A ends first: B releases the floor, which is then idle",
            floor::release_idle(b, &[a, c]),
        )
        .await
    }

    /// 6.3.4.3.2, 6.3.5.5.4, 6.3.6.3.9.
    async fn overridden_releases(&self) -> Outcome {
        let (cx, [a, b, c]) = (self.cx, self.calls);
        self.both_talk("B ends first").await?;
        cx.step(
            "B ends first: B releases, and A and C get Floor Idle",
            dual::release_overridden(b, &[a, c]),
        )
        .await?;
        cx.step(
            "B ends first: B and C still hear A",
            calls::speak(a, &[b, c]),
        )
        .await?;
        dual::forget_news(b);
        cx.step(
            "B ends first: A releases the floor, which is then idle",
            dual::release_remaining(a, &[b, c]),
        )
        .await
    }

    /// 6.3.6.3.8. A is gone afterwards.
    async fn overriding_leaves(&self) -> Outcome {
        let (cx, [a, b, c]) = (self.cx, self.calls);
        self.both_talk("A leaves").await?;
        cx.step("A leaves: its BYE is accepted", calls::release(a, &[]))
            .await?;
        cx.step(
            "A leaves: B and C get Floor Idle with the G-bit",
            dual::ended(&[b, c]),
        )
        .await?;
        cx.step("A leaves: C still hears B", calls::speak(b, &[c]))
            .await?;
        cx.step(
            "A leaves: B releases the floor, which is then idle",
            floor::release_idle(b, &[c]),
        )
        .await
    }

    /// 6.3.4.4.7, 6.3.5.5.8, 6.3.6.3.2, 6.3.6.3.5.
    async fn both_talk(&self, part: &str) -> Outcome {
        let (cx, [a, b, c]) = (self.cx, self.calls);
        let name = |step: &str| format!("{part}: {step}");
        cx.step(
            name("B is granted the floor"),
            floor::request_granted(self.provision, b, &[a, c]),
        )
        .await?;
        cx.step(name("A and C hear B"), calls::speak(b, &[a, c]))
            .await?;
        cx.step(
            name("A overrides: Floor Granted and Floor Taken have the G-bit"),
            dual::overrides(a, self.t12, &[b, c]),
        )
        .await?;
        cx.step(
            name("A and B hear each other, and C hears both"),
            talkers::speak([a, b], &[c]),
        )
        .await
    }
}
