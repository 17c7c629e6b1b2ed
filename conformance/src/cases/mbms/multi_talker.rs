//! TS 104 147-1 6.4.2. The group allows both talkers, so steps 19 and 22 need no operator.

use mcx_media::floor::{Indicator, Kind};

use super::table::{Holding, Table, purposes};
use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        floor::{
            self, multicast,
            talkers::{self, Talker},
        },
        mbms,
        plan::{Plan, SessionType},
        provision,
    },
    ue::AnswerMode::Automatic,
};

pub(crate) const MULTI_TALKER: Case = Case {
    id: "104147-1/6.4.2",
    area: "mbms",
    title: "Multi-talker floor control over an MBMS bearer (TS 104 147-1 6.4.2)",
    purposes: purposes![
        "Floor Taken comes on the bearer",
        "A second talker's Floor Taken comes on the bearer, with the I-bit",
        "Floor Release Multi Talker comes on the bearer",
        "Floor Idle comes on the bearer, and then Unmap Group To Bearer",
        "The first client's report that it has left the conversation gets 200",
        "The second client's report that it has left the conversation gets 200",
        "Floor Granted, Floor Taken and Floor Idle come by unicast again",
        "The call is released",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

async fn run(cx: &Context) -> Outcome {
    mbms::is_usable(cx).await?;
    let group = ("multi_talker", cx.pixit().groups.multi_talker.as_ref());
    let (provision, ues) = &provision::ready_in(cx, group, ["A", "B"], Automatic).await?;
    let plan = Plan::new(provision, SessionType::Prearranged, Automatic)
        .marked(Indicator::NORMAL | Indicator::MULTI_TALKER);
    let table = Table::start(cx, &plan, ues).await?;
    let [a, b] = &table.calls;
    let [first, second] = [a, b].map(Talker::new);

    cx.step("6: A requests the floor", first.request()).await?;
    let holding = Holding::new(a);
    let [on_a, on_b] = table.move_to_bearer().await?;
    let both = &[&on_a, &on_b];
    let taken = multicast::receive(both, Kind::Taken, |taken| {
        talkers::names_only(&first, taken)
    });
    cx.check(&[11], "17: Floor Taken comes on the bearer", taken)
        .await?;
    multicast::forget_copies(b);
    cx.check(
        &[12],
        "18-19: B requests the floor, and gets Floor Granted by unicast",
        async {
            second.request().await?;
            floor::granted(provision, b).await
        },
    )
    .await?;
    let taken = multicast::receive(both, Kind::Taken, |taken| {
        talkers::names_both([&first, &second], taken)
    });
    cx.check(
        &[12],
        "20: Floor Taken with the I-bit and both talkers comes on the bearer",
        taken,
    )
    .await?;
    drop(holding);
    cx.step("A and B hear each other on the bearer", async {
        tokio::try_join!(Table::is_heard(a, &on_b), Table::is_heard(b, &on_a))
    })
    .await?;
    multicast::forget_copies(b);
    cx.check(&[13], "21-22: B releases the floor", floor::release(b))
        .await?;
    let released = multicast::receive(both, Kind::ReleaseMultiTalker, |release| {
        talkers::names_releaser(b, release)
    });
    cx.check(
        &[13],
        "23: Floor Release Multi Talker comes on the bearer",
        released,
    )
    .await?;
    multicast::forget_copies(a);
    cx.check(&[14], "24: A releases the floor", floor::release(a))
        .await?;
    cx.check(
        &[14],
        "25: Floor Idle comes on the bearer",
        multicast::idle_after(a, both),
    )
    .await?;
    table.move_to_unicast(26, 14, [on_a, on_b]).await?;
    table
        .end_by_unicast(32, 17, |taken| talkers::names_only(&first, taken))
        .await
}
