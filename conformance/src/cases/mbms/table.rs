//! The steps that TS 104 147-1 6.4.1 and 6.4.2 have in common. A is their SS-UE1, and B their SS-UE2.

use std::future::pending;

use mcx_media::floor::{Kind, Message};
use mcx_types::GroupId;
use tokio::task::{JoinHandle, spawn_local};

use crate::{
    case::{Checked, Context, Outcome},
    procedures::{
        At, calls,
        floor::{self, multicast, talkers},
        mbms::{self, Activation},
        plan::Plan,
    },
    ue::{
        Call, PATIENCE, Ue,
        mbms::{Bearer, Musik, Subchannel},
    },
};

/// The first ten test purposes of both cases.
macro_rules! purposes {
    ($($more:literal,)*) => {
        &[
            "A prearranged group call is set up, without an implicit floor request",
            "The bearer is announced to the first client",
            "Its report that it listens to the general purpose subchannel gets 200",
            "The bearer is announced to the second client",
            "That client's report that it listens to the general purpose subchannel gets 200",
            "Map Group To Bearer comes on the general purpose subchannel",
            "The first client's report that it listens to the conversation gets 200",
            "The second client's report that it listens to the conversation gets 200",
            "Floor Granted comes by unicast",
            "Both clients get the explicit MuSiK",
            $($more,)*
        ]
    };
}
pub(super) use purposes;

/// The state after step 5d.
pub(super) struct Table<'a> {
    cx: &'a Context,
    plan: &'a Plan<'a>,
    pub(super) calls: [Call; 2],
    pub(super) activation: Activation,
    pub(super) bearers: [Bearer; 2],
}

/// A UE that talks from when it has the floor until this is dropped, so that T1 does not expire.
pub(super) struct Holding(JoinHandle<()>);

impl Holding {
    pub(super) fn new(call: &Call) -> Self {
        let media = call.media.clone();
        Self(spawn_local(async move {
            let _ = media.awaits(Kind::Granted, PATIENCE).await;
            let _talking = media.keep_talking();
            pending().await
        }))
    }
}

impl Drop for Holding {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl<'a> Table<'a> {
    /// Steps 1 to 5d.
    pub(super) async fn start(
        cx: &'a Context,
        plan: &'a Plan<'a>,
        [ue_a, ue_b]: &[Ue; 2],
    ) -> Outcome<Self> {
        let (a, [b]) = cx
            .check(
                &[1],
                "1-2: A calls the group, and B answers",
                calls::establish(plan, ue_a, [ue_b]),
            )
            .await?;
        let activation = Activation::new(cx, Musik::Explicit, 0).await?;
        let at_a = cx
            .check(
                &[2],
                "4a-4b: A gets the announcement",
                activation.is_announced(ue_a),
            )
            .await?;
        cx.check(
            &[3],
            "4c-4d: A listens to the general purpose subchannel: 200",
            mbms::enter(&at_a),
        )
        .await?;
        let at_b = cx
            .check(
                &[4],
                "5a-5b: B gets the announcement",
                activation.is_announced(ue_b),
            )
            .await?;
        cx.check(
            &[5],
            "5c-5d: B listens to the general purpose subchannel: 200",
            mbms::enter(&at_b),
        )
        .await?;
        Ok(Self {
            cx,
            plan,
            calls: [a, b],
            activation,
            bearers: [at_a, at_b],
        })
    }

    /// Steps 7 to 16b, after A's Floor Request.
    pub(super) async fn move_to_bearer(&self) -> Outcome<[Subchannel<'_>; 2]> {
        let (cx, group, [a, b], [at_a, at_b]) = (self.cx, self.group(), &self.calls, &self.bearers);
        self.activation.use_mbms(group).await?;
        let maps =
            async { tokio::try_join!(mbms::is_mapped(at_a, group), mbms::is_mapped(at_b, group)) };
        let ((for_a, _), (for_b, _)) = cx
            .check(
                &[6],
                "8: Map Group To Bearer comes on the general purpose subchannel",
                maps,
            )
            .await?;
        let on_a = cx
            .check(
                &[7],
                "9-10: A listens to the conversation: 200",
                mbms::listen(at_a, a, for_a),
            )
            .await?;
        let on_b = cx
            .check(
                &[8],
                "11-12: B listens to the conversation: 200",
                mbms::listen(at_b, b, for_b),
            )
            .await?;
        cx.check(
            &[9],
            "13-14: A gets Floor Granted by unicast",
            self.granted(a, 13),
        )
        .await?;
        cx.check(
            &[10],
            "15a-15b: A gets the explicit MuSiK",
            mbms::is_keyed(at_a, Musik::Explicit, group),
        )
        .await?;
        cx.check(
            &[10],
            "16a-16b: B gets the explicit MuSiK",
            mbms::is_keyed(at_b, Musik::Explicit, group),
        )
        .await?;
        Ok([on_a, on_b])
    }

    /// The six steps from `step` on. Unmap Group To Bearer is for `purpose`, and the reports for the next two.
    pub(super) async fn move_to_unicast(
        &self,
        step: usize,
        purpose: usize,
        [on_a, on_b]: [Subchannel<'_>; 2],
    ) -> Outcome {
        let (cx, group) = (self.cx, self.group());
        self.activation.use_unicast(group).await?;
        let unmaps = async {
            tokio::try_join!(
                mbms::is_unmapped(&on_a, group),
                mbms::is_unmapped(&on_b, group)
            )
        };
        cx.check(
            &[purpose],
            format!("{}: Unmap Group To Bearer comes", step + 1),
            unmaps,
        )
        .await?;
        for (subchannel, step, purpose) in
            [(on_a, step + 2, purpose + 1), (on_b, step + 4, purpose + 2)]
        {
            let name = format!(
                "{step}-{}: {subchannel} no longer listens to the conversation: 200",
                step + 1
            );
            cx.check(&[purpose], name, mbms::stop_listening(subchannel))
                .await?;
        }
        Ok(())
    }

    /// The last twelve steps, from `step` on. The floor is for `purpose`, and the release for the next.
    pub(super) async fn end_by_unicast(
        &self,
        step: usize,
        purpose: usize,
        names_a: impl FnOnce(&Message) -> Checked,
    ) -> Outcome {
        let (cx, purposes, [a, b]) = (self.cx, &[purpose], &self.calls);
        let name =
            |first: usize, last: usize, what| format!("{}-{}: {what}", step + first, step + last);
        a.media.forget_floor();
        b.media.forget_floor();
        let granted = async {
            floor::request(a).await?;
            self.granted(a, step + 1).await
        };
        cx.check(
            purposes,
            name(
                0,
                2,
                "A requests the floor, and gets Floor Granted by unicast",
            ),
            granted,
        )
        .await?;
        cx.check(
            purposes,
            name(3, 4, "B gets Floor Taken by unicast"),
            self.receive(b, Kind::Taken, step + 3, names_a),
        )
        .await?;
        b.media.forget_speech();
        cx.step("B hears A by unicast", calls::speak(a, &[b]))
            .await?;
        let idle = async {
            floor::release(a).await?;
            self.idle(a, step + 6).await
        };
        cx.check(
            purposes,
            name(5, 7, "A releases the floor, and gets Floor Idle by unicast"),
            idle,
        )
        .await?;
        cx.check(
            purposes,
            name(8, 9, "B gets Floor Idle by unicast"),
            self.idle(b, step + 8),
        )
        .await?;
        cx.check(
            &[purpose + 1],
            name(10, 11, "A hangs up, and B is released"),
            calls::release(a, &[b]),
        )
        .await
        .map(drop)
    }

    /// Not in the tables: `listener` gets the speech of `talker` on the bearer.
    pub(super) async fn is_heard(talker: &Call, listener: &Subchannel<'_>) -> Checked {
        let burst = talker.media.talk(talkers::FRAMES).await?;
        listener
            .hears_among_others(&burst)
            .await
            .at("speech on the bearer", listener)
    }

    fn group(&self) -> &GroupId {
        &self.plan.provision.group
    }

    async fn granted(&self, call: &Call, step: usize) -> Checked {
        multicast::forget_copies(call);
        let is_grant = |granted: &Message| floor::is_grant(self.plan.provision, call, granted);
        self.receive(call, Kind::Granted, step, is_grant).await
    }

    async fn idle(&self, call: &Call, step: usize) -> Checked {
        talkers::awaits_idle(&self.calls[0], call).await?;
        self.receive(call, Kind::Idle, step, |_| Ok(())).await
    }

    /// The tables have each message by unicast ask for a Floor Ack, which TS 24.380 leaves to the server.
    async fn receive(
        &self,
        call: &Call,
        kind: Kind,
        step: usize,
        check: impl FnOnce(&Message) -> Checked,
    ) -> Checked {
        floor::receive(call, kind, |message| {
            if !message.ack_required {
                let skipped = format!("The Floor Ack after step {step}");
                self.cx
                    .skip(skipped, "the server is not set to ask for one");
            }
            check(message)
        })
        .await
    }
}
