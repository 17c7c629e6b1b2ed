//! The limit on the participants of a group call (TS 24.379 6.3.5.5, 10.1.1.4.2 step 15 d).

use super::ending;
use crate::{
    case::{Checked, Context, Outcome},
    procedures::{
        calls, contents, floor,
        plan::{Plan, SessionType},
        provision,
    },
    ue::{AnswerMode, Call, Ue},
};

const TOO_MANY: u16 = 122;

pub(super) async fn holds(cx: &Context, ues: &[Ue; 3]) -> Outcome {
    let [ue_a, ue_b, ue_c] = ues;
    let group = ("limited", cx.pixit().groups.limited.as_ref());
    let provision = provision::move_to(cx, group, ues).await?;
    cx.given("The group takes two participants", async {
        provision.group_has("on-network-max-participant-count", "2")
    })
    .await?;
    let plan = Plan::new(&provision, SessionType::Prearranged, AnswerMode::Automatic);
    let a = cx
        .step("A calls the group", calls::invite(&plan, ue_a, &[]))
        .await?;
    let (chosen, other) = cx
        .step(
            "One of B and C is invited",
            one_is_invited(&plan, ue_a, ue_b, ue_c),
        )
        .await?;
    cx.step(format!("{chosen} answers"), calls::accept(&plan, &chosen))
        .await?;
    cx.step("A gets 200 with warning 122", async {
        contents::warning(&calls::answered(&plan, &a).await?, TOO_MANY)
    })
    .await?;
    cx.step("The floor is idle", floor::idle(&[&a, &chosen]))
        .await?;
    cx.step(format!("{other} is not invited"), other.is_not_invited())
        .await?;
    cx.step(
        format!("{other} calls the group, and gets 486 with warning 122"),
        async { contents::warning(&calls::refused(&plan, other, &[], 486).await?, TOO_MANY) },
    )
    .await?;
    cx.step(
        "A is granted the floor",
        floor::request_granted(&provision, &a, &[&chosen]),
    )
    .await?;
    cx.step(format!("{chosen} hears A"), calls::speak(&a, &[&chosen]))
        .await?;
    ending::disband(cx, &[&chosen], &a).await
}

/// The choice is the server's. Gives the call of the one, and the other.
async fn one_is_invited<'a>(
    plan: &Plan<'_>,
    caller: &Ue,
    first: &'a Ue,
    second: &'a Ue,
) -> Checked<(Call, &'a Ue)> {
    tokio::select! {
        call = calls::invited(plan, caller, first) => Ok((call?, second)),
        call = calls::invited(plan, caller, second) => Ok((call?, first)),
    }
}
