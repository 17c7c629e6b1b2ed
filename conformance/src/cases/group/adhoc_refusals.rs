//! The refusals of ad hoc group calls (TS 24.379 17.3.2.1, 17.4.2.2, 17.4.5.1.1).

use mcx_sip::Method;
use mcx_types::UserId;

use super::{
    adhoc::Adhoc,
    adhoc_call::{MAY_CALL, MAY_TAKE_PART},
};
use crate::{
    case::{Checked, Context, Expected, Outcome},
    procedures::{calls, contents, extras::Extras, floor, plan::Plan, preamble, profile},
    ue::{
        AnswerMode, PATIENCE, Status, Ue,
        bodies::{self, Info},
    },
};

/// A longer list, with its entries encrypted, might be refused for its size alone.
const LONGEST_LIST: usize = 32;

/// Lists that the server must not act on. Its limit, `most`, is tried only if a list can exceed it.
pub(super) async fn of_lists(
    cx: &Context,
    plan: &Plan<'_>,
    [ue_a, ue_b]: [&Ue; 2],
    most: usize,
) -> Outcome {
    let criteria = Extras::from(Info::new().plain("call-participants-criterias", "dispatcher"));
    cx.step(
        "A gives both a list and criteria: 403 with warning 187",
        calls::forbidden(&plan.adding(&criteria), ue_a, &[ue_b], 187),
    )
    .await?;
    if most >= LONGEST_LIST {
        cx.skip(
            "Too many participants get warning 189",
            format!("the limit is {most}, and a list has {LONGEST_LIST} users at most"),
        );
        return Ok(());
    }

    let others = cx
        .given(format!("{most} user IDs are made up"), async {
            made_up(ue_b.id(), most)
        })
        .await?;
    cx.step(
        format!("A calls B and {most} others: 403 with warning 189"),
        are_too_many(plan, ue_a, ue_b, &others),
    )
    .await?;
    let (adhoc, a, [b]) = cx
        .step("A calls B", Adhoc::establish(plan, ue_a, [ue_b]))
        .await?;
    cx.step(
        format!("A adds {most} others: 403 with warning 189"),
        async {
            let users = Vec::from_iter(others.iter().map(UserId::as_str));
            let response = adhoc.modify(&a, &users, Method::Invite).await?;
            contents::warning(&response.has_status(403)?, 189)
        },
    )
    .await?;
    cx.step("B still hears A", calls::speak(&a, &[&b])).await?;
    cx.step("A leaves, and B is released", calls::release(&a, &[&b]))
        .await?;
    Ok(())
}

/// F may neither make such a call nor take part in one.
pub(super) async fn of_user_f(cx: &Context, plan: &Plan<'_>, [ue_a, ue_b]: [&Ue; 2]) -> Outcome {
    let ue_f = &preamble::client(cx, "F", AnswerMode::Automatic).await?;
    profile::withholds(cx, ue_f, &[MAY_CALL, MAY_TAKE_PART]).await?;
    cx.step("F calls B: 403 with warning 184 or 185", async {
        let response = calls::refused(plan, ue_f, &[ue_b], 403).await?;
        // Local policy is asked before the profile (17.3.2.1.1 steps 4 and 9).
        contents::warning(&response, 184).or_else(|_| contents::warning(&response, 185))
    })
    .await?;
    let (a, b) = cx
        .step("A calls F and B, and B answers", async {
            let calling = calls::invite(plan, ue_a, &[ue_f, ue_b]).await?;
            let called = calls::invited(plan, ue_a, ue_b).await?;
            calls::complete(plan, &calling, &[&called]).await?;
            Ok((calling, called))
        })
        .await?;
    cx.step("F is not invited", ue_f.is_not_invited()).await?;
    cx.step(
        "A is granted the floor",
        floor::request_granted(plan.provision, &a, &[&b]),
    )
    .await?;
    cx.step("A leaves, and B is released", calls::release(&a, &[&b]))
        .await?;
    Ok(())
}

async fn are_too_many(plan: &Plan<'_>, caller: &Ue, callee: &Ue, others: &[UserId]) -> Checked {
    let list = bodies::recipients(&Vec::from_iter([callee.id()].into_iter().chain(others)));
    let invite = plan.invite(caller, &[])?;
    let parts = [invite.parts(), vec![list]].concat();
    let call = calls::send(plan, caller, invite.with_parts(parts)).await?;
    contents::warning(&call.final_response(PATIENCE).await?.has_status(403)?, 189)?;
    callee.is_not_invited().await
}

/// The IDs of users who do not exist, in the domain of `known`.
fn made_up(known: &UserId, count: usize) -> Checked<Vec<UserId>> {
    (0..count)
        .map(|at| known.as_str().replacen(':', &format!(":unknown-{at}-"), 1))
        .map(|id| UserId::parse(&id).expected("a user ID"))
        .collect()
}
