//! TS 104 147-1 6.4.1.

use super::table::{Holding, Table, purposes};
use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        floor::{self, multicast},
        mbms,
        plan::{Plan, SessionType},
        provision,
    },
    ue::AnswerMode::Automatic,
};

pub(crate) const TRANSITIONS: Case = Case {
    id: "104147-1/6.4.1",
    area: "mbms",
    title: "A group call moves from unicast to an MBMS bearer and back (TS 104 147-1 6.4.1)",
    purposes: purposes![
        "Floor Taken and Floor Idle come on the bearer",
        "Unmap Group To Bearer comes",
        "The first client's report that it has left the conversation gets 200",
        "The second client's report that it has left the conversation gets 200",
        "Both clients get the cancellation of the bearer",
        "The first client's report that it has left the general purpose subchannel gets 200",
        "The second client's report that it has left the general purpose subchannel gets 200",
        "Floor Granted, Floor Taken and Floor Idle come by unicast again",
        "The call is released",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

async fn run(cx: &Context) -> Outcome {
    mbms::is_usable(cx).await?;
    let (provision, ues) = &provision::ready(cx, Automatic).await?;
    let plan = Plan::new(provision, SessionType::Prearranged, Automatic);
    let table = Table::start(cx, &plan, ues).await?;
    let ([a, _], [at_a, at_b]) = (&table.calls, &table.bearers);

    cx.step("6: A requests the floor", floor::request(a))
        .await?;
    let holding = Holding::new(a);
    let [on_a, on_b] = table.move_to_bearer().await?;
    cx.check(
        &[11],
        "17: Floor Taken comes on the bearer",
        multicast::taken(a, &[&on_a, &on_b]),
    )
    .await?;
    drop(holding);
    cx.step("B hears A on the bearer", Table::is_heard(a, &on_b))
        .await?;
    multicast::forget_copies(a);
    cx.check(&[11], "18: A releases the floor", floor::release(a))
        .await?;
    cx.check(
        &[11],
        "19: Floor Idle comes on the bearer",
        multicast::idle(&[&on_a, &on_b]),
    )
    .await?;
    table.move_to_unicast(20, 12, [on_a, on_b]).await?;

    table.activation.end().await?;
    cx.check(
        &[15],
        "27a-27b: A gets the cancellation",
        mbms::is_cancelled(at_a),
    )
    .await?;
    cx.check(
        &[15],
        "28a-28b: B gets the cancellation",
        mbms::is_cancelled(at_b),
    )
    .await?;
    cx.check(
        &[16],
        "29-30: A no longer listens to the general purpose subchannel: 200",
        mbms::leave(at_a),
    )
    .await?;
    cx.check(
        &[17],
        "31-32: B no longer listens to the general purpose subchannel: 200",
        mbms::leave(at_b),
    )
    .await?;
    table
        .end_by_unicast(33, 18, |taken| floor::names(a, taken))
        .await
}
