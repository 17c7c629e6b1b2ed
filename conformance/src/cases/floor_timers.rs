//! The timers of the floor control server (TS 24.380 6.3.4, 6.3.5, 11.1.3), in one group call.

use std::time::Duration;

use mcx_media::floor::{Kind, revoke};
use mcx_sip::Method;

use crate::{
    case::{Case, Checked, Context, Outcome, ensure},
    procedures::{
        calls, contents, floor,
        plan::{Plan, SessionType},
        provision::{self, Provision},
        timing::Due,
    },
    ue::{AnswerMode, Call, FRAME},
};

pub(super) const FLOOR_TIMERS: Case = Case {
    id: "mcptt/floor-timers",
    area: "core",
    title: "Floor control timers T1, T2, T3, T4, T7, T8 and T20 (TS 24.380 6.3.4, 6.3.5)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

struct Timers {
    t1: Duration,
    t2: Duration,
    t3: Duration,
    t4: Duration,
    /// `None` if the call ends before Floor Idle would be repeated.
    t7: Option<Duration>,
    t8: Duration,
    t20: Duration,
}

/// What each part of the case works with. A part starts and ends with the floor idle.
struct Scene<'a> {
    cx: &'a Context,
    provision: &'a Provision,
    timers: Timers,
    calls: [&'a Call; 3],
}

async fn run(cx: Context) -> Outcome {
    let (provision, [a, b, c]) = provision::ready(&cx, AnswerMode::Automatic).await?;
    let timers = cx
        .given("The documents give usable timers", async {
            Timers::of(&provision)
        })
        .await?;
    let plan = Plan::new(&provision, SessionType::Prearranged, AnswerMode::Automatic);
    let (a, [b, c]) = cx
        .step("A calls B and C", calls::establish(&plan, &a, [&b, &c]))
        .await?;
    let scene = Scene {
        cx: &cx,
        provision: &provision,
        timers,
        calls: [&a, &b, &c],
    };
    scene.silent_talker().await?;
    scene.long_talker().await?;
    scene.talker_without_permission().await?;
    scene.lost_grant().await?;
    scene.inactivity().await
}

impl Scene<'_> {
    /// 6.3.4.4.3, 6.3.4.4.5.
    async fn silent_talker(&self) -> Outcome {
        let (cx, [a, b, c], t1) = (self.cx, self.calls, self.timers.t1);
        cx.step(
            "T1: A is granted the floor",
            floor::request_granted(self.provision, a, &[b, c]),
        )
        .await?;
        let due = Due::after(t1);
        cx.step("T1: A talks, and falls silent", calls::speak(a, &[b, c]))
            .await?;
        cx.step("T1: the floor is idle when T1 expires", self.idle_at(due))
            .await
    }

    /// 6.3.4.4.4, 6.3.4.5.3, 6.3.4.5.5, 6.3.5.6.3.
    async fn long_talker(&self) -> Outcome {
        let (cx, [a, b, c], &Timers { t2, t3, t8, .. }) = (self.cx, self.calls, &self.timers);
        cx.step(
            "T2: B is granted the floor",
            floor::request_granted(self.provision, b, &[a, c]),
        )
        .await?;
        let (due, talking) = (Due::after(t2), b.media.keep_talking());
        cx.step(
            "T2: B's floor is revoked when T2 expires",
            revoked_at(due, b, revoke::TOO_LONG),
        )
        .await?;
        cx.step(
            "T8: the revocation is repeated",
            revoked_at(due.then(t8), b, revoke::TOO_LONG),
        )
        .await?;
        drop(talking);
        // B stops in good time, as speech after T3 would be without permission.
        cx.step(
            "T3: A and C still hear B",
            talk_on(b, (t3 - t8) / 2, &[a, c]),
        )
        .await?;
        cx.step(
            "T3: the floor is idle when T3 expires",
            self.idle_at(due.then(t3)),
        )
        .await
    }

    /// 6.3.5.4.6, 6.3.5.7.
    async fn talker_without_permission(&self) -> Outcome {
        let (cx, [a, b, c], cause) = (self.cx, self.calls, revoke::NO_PERMISSION);
        cx.step(
            "No permission: A is granted the floor",
            floor::request_granted(self.provision, a, &[b, c]),
        )
        .await?;
        let due = Due::after(self.timers.t8);
        cx.step("No permission: B talks", calls::speak(b, &[]))
            .await?;
        cx.step(
            "No permission: B gets Floor Revoke",
            floor::revoked(b, cause),
        )
        .await?;
        cx.step(
            "No permission: it is repeated when T8 expires",
            revoked_at(due, b, cause),
        )
        .await?;
        cx.step(
            "No permission: C hears A, and has not heard B",
            calls::speak(a, &[c]),
        )
        .await?;
        cx.step(
            "No permission: B releases, and learns that A has the floor",
            floor::release_taken(b, a),
        )
        .await?;
        cx.step("No permission: A has not heard B", a.media.hears_nothing())
            .await?;
        cx.step(
            "No permission: A releases the floor",
            floor::release_idle(a, &[b, c]),
        )
        .await
    }

    /// 6.3.4.4.9, 6.3.4.4.5. To the server, a client that does not talk has lost its Floor Granted.
    async fn lost_grant(&self) -> Outcome {
        let (cx, [a, b, c], t20) = (self.cx, self.calls, self.timers.t20);
        cx.step(
            "T20: A is granted the floor",
            floor::request_granted(self.provision, a, &[b, c]),
        )
        .await?;
        cx.step("T20: C is queued", floor::request_queued(c, 1))
            .await?;
        let due = Due::after(t20);
        cx.step(
            "T20: the floor passes to C",
            floor::release_to(self.provision, a, c, &[b]),
        )
        .await?;
        cx.step(
            "T20: Floor Granted is repeated when T20 expires",
            self.granted_at(due, c),
        )
        .await?;
        cx.step("T20: A and B hear C", talk_on(c, t20, &[a, b]))
            .await?;
        cx.step(
            "T20: the speech has stopped the repetition",
            c.media.gets_no(Kind::Granted),
        )
        .await?;
        cx.step("T20: C releases the floor", floor::release_idle(c, &[a, b]))
            .await
    }

    /// 6.3.4.3.4, 6.3.4.3.5; TS 24.379 6.3.8.1.
    async fn inactivity(&self) -> Outcome {
        let (cx, [a, b, c], &Timers { t4, t7, .. }) = (self.cx, self.calls, &self.timers);
        cx.step(
            "T4: B is granted the floor",
            floor::request_granted(self.provision, b, &[a, c]),
        )
        .await?;
        let (end, repetition) = (Due::after(t4), t7.map(Due::after));
        cx.step("T4: B releases the floor", floor::release_idle(b, &[a, c]))
            .await?;
        if let Some(due) = repetition {
            cx.step(
                "T7: Floor Idle is repeated when T7 expires",
                self.idle_at(due),
            )
            .await?;
        }
        for call in self.calls {
            cx.step(
                format!("T4: {call} is released when T4 expires"),
                released_at(end, call),
            )
            .await?;
        }
        Ok(())
    }

    async fn idle_at(&self, due: Due) -> Checked {
        comes_at(due, self.calls[0], Kind::Idle).await?;
        floor::idle(&self.calls).await
    }

    async fn granted_at(&self, due: Due, call: &Call) -> Checked {
        comes_at(due, call, Kind::Granted).await?;
        floor::granted(self.provision, call).await
    }
}

impl Timers {
    fn of(provision: &Provision) -> Checked<Self> {
        let (t4, t7) = (provision.hang_time()?, provision.timer("T7-floor-idle")?);
        let timers = Self {
            t1: provision.timer("T1-end-of-rtp-media")?,
            t2: provision.time_limit()?,
            t3: provision.timer("T3-stop-talking-grace")?,
            t4,
            t7: (t7 < t4 && provision.counter("C7-floor-idle")? > 1).then_some(t7),
            t8: provision.timer("T8-floor-revoke")?,
            t20: provision.timer("T20-floor-granted")?,
        };
        let Self {
            t1,
            t2,
            t3,
            t8,
            t20,
            ..
        } = timers;
        let came = format!("T1 {t1:?}, T2 {t2:?}, T3 {t3:?}, T8 {t8:?}, T20 {t20:?}");
        let is_ordered = t8.max(t20) < t1 && t1 < t2 && t8 < t3 && t3 < t1 * 2;
        ensure(
            is_ordered,
            "T8 and T20 below T1, T1 below T2, and T3 between T8 and twice T1",
            came,
        )?;
        let c20 = provision.counter("C20-floor-granted")?;
        ensure(c20 > 1, "C20 above 1", c20)?;
        Ok(timers)
    }
}

async fn comes_at(due: Due, call: &Call, kind: Kind) -> Checked {
    due.brings(async |within| call.media.awaits(kind, within).await)
        .await
}

async fn revoked_at(due: Due, call: &Call, cause: u16) -> Checked {
    comes_at(due, call, Kind::Revoke).await?;
    floor::revoked(call, cause).await
}

async fn released_at(due: Due, call: &Call) -> Checked {
    contents::bye(
        &due.brings(async |within| call.receives(Method::Bye, within).await)
            .await?,
    )
}

/// The listeners hear a burst of this length, whatever they heard before it.
async fn talk_on(talker: &Call, length: Duration, listeners: &[&Call]) -> Checked {
    let burst = talker
        .media
        .talk(length.div_duration_f32(FRAME).ceil() as usize)
        .await?;
    for call in listeners {
        call.media.forget_all_but(&burst);
        call.media.hears(&burst).await?;
    }
    Ok(())
}
