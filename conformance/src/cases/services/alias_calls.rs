//! Calls to a functional alias, and from one (TS 24.379 10.1.1 and 11.1.1).

use std::cell::Cell;

use mcx_media::floor::Kind;
use mcx_sip::Method;
use mcx_types::UserId;

use crate::{
    case::{Checked, Context, Expected, Outcome, equal},
    procedures::{
        calls, contents,
        extras::Extras,
        floor,
        plan::{Plan, SessionType},
        provision::Provision,
    },
    ue::{
        AnswerMode, Call, PATIENCE, Status, Ue,
        bodies::{self, Info},
    },
};

const CALLING: &str = "functional-alias-URI";
const CALLED: &str = "called-functional-alias-URI";

fn plan(provision: &Provision, session_type: SessionType) -> Plan<'_> {
    Plan::new(provision, session_type, AnswerMode::Automatic)
}

fn naming(element: &'static str, alias: &UserId) -> Extras {
    Info::new().uri(element, alias).into()
}

/// TS 24.379 11.1.1.2.1.1.
async fn call_alias(plan: &Plan<'_>, caller: &Ue, alias: &UserId) -> Checked<Call> {
    let extras = Info::new()
        .plain("call-to-functional-alias-ind", true)
        .into();
    let mut invite = plan.adding(&extras).invite(caller, &[])?;
    invite.set_parts([invite.parts(), vec![bodies::recipients(&[alias])]].concat());
    calls::send(plan, caller, invite).await
}

/// TS 24.379 11.1.1.4.2 steps 8a b and 12 b.
pub(super) async fn to_nobody(provision: &Provision, caller: &Ue, alias: &UserId) -> Checked {
    for session_type in [SessionType::Private, SessionType::FirstToAnswer] {
        let call = call_alias(&plan(provision, session_type), caller, alias).await?;
        contents::warning(&call.final_response(PATIENCE).await?.has_status(403)?, 145)?;
    }
    Ok(())
}

/// TS 24.379 11.1.1.4.2 step 8a.
pub(super) async fn private(
    cx: &Context,
    provision: &Provision,
    [caller, holder]: [&Ue; 2],
    alias: &UserId,
) -> Outcome {
    let plan = plan(provision, SessionType::Private);
    let name = format!("{caller}'s private call to the alias gets 300, which names {holder}");
    cx.step(name, async {
        let call = call_alias(&plan, caller, alias).await?;
        let response = call.final_response(PATIENCE).await?.has_status(300)?;
        response.headers.contact().expected("a Contact")?;
        Info::of(&response.parts())?.has("mcptt-request-uri", holder.id())?;
        holder.is_not_invited().await
    })
    .await?;
    cx.step(
        format!("{caller} calls {holder}, who learns which alias was called"),
        converse(&plan.adding(&naming(CALLED, alias)), caller, holder),
    )
    .await
}

/// TS 24.379 11.1.1.4.2 step 12.
pub(super) async fn first_to_answer(
    cx: &Context,
    provision: &Provision,
    [caller, winner, loser]: [&Ue; 3],
    alias: &UserId,
) -> Outcome {
    let plan = plan(provision, SessionType::FirstToAnswer);
    let name = format!("{caller}'s first-to-answer call to the alias reaches {winner} and {loser}");
    let (calling, won, lost) = cx
        .step(name, async {
            let mut calling = call_alias(&plan, caller, alias).await?;
            // The PCK in the answer is signed by a holder, not by the alias.
            let holders = bodies::recipients(&[winner.id(), loser.id()]);
            let mut parts = calling.invite.parts();
            parts.retain(|part| !part.is(&holders.content_type));
            calling.invite.set_parts([parts, vec![holders]].concat());
            let extras = naming(CALLED, alias);
            let plan = plan.adding(&extras);
            let won = calls::invited(&plan, caller, winner).await?;
            Ok((calling, won, calls::invited(&plan, caller, loser).await?))
        })
        .await?;
    cx.step(
        format!("{winner} accepts, and {loser} gets CANCEL"),
        async {
            calls::complete(&plan, &calling, &[&won]).await?;
            calls::follow_up(&lost, Method::Cancel).await?;
            calls::follow_up(&lost, Method::Ack).await
        },
    )
    .await?;
    cx.step(
        format!("{caller} speaks to {winner}, and hangs up"),
        speak_and_release(provision, &calling, &won),
    )
    .await
}

/// TS 24.379 11.1.1.3.1.1 step 19a.
pub(super) async fn private_from(
    cx: &Context,
    provision: &Provision,
    [holder, other]: [&Ue; 2],
    alias: &UserId,
) -> Outcome {
    let (plain, extras) = (
        plan(provision, SessionType::Private),
        naming(CALLING, alias),
    );
    let named = plain.adding(&extras);
    cx.step(
        format!("{holder}'s private call from the alias shows it to {other}"),
        converse(&named, holder, other),
    )
    .await?;
    let name = format!("{other}'s call from the alias, which it does not hold, arrives without it");
    cx.step(name, async {
        let calling = calls::invite(&named, other, &[holder]).await?;
        let called = calls::invited(&plain, other, holder).await?;
        let came = Info::of(&called.invite.parts())?.get(CALLING);
        equal(&format!("<{CALLING}>"), None, came)?;
        calls::complete(&plain, &calling, &[&called]).await?;
        calls::release(&calling, &[&called]).await.map(drop)
    })
    .await
}

/// TS 24.379 10.1.1.3.1.1 step 6a, and TS 24.380 6.3.4.4.2.
pub(super) async fn group_from(
    cx: &Context,
    provision: &Provision,
    [holder, first, second]: [&Ue; 3],
    alias: &UserId,
) -> Outcome {
    let extras = naming(CALLING, alias);
    let plan = plan(provision, SessionType::Prearranged).adding(&extras);
    let (talker, [first, second]) = cx
        .step(
            format!("{holder}'s group call from the alias shows it to {first} and {second}"),
            calls::establish(&plan, holder, [first, second]),
        )
        .await?;
    let is_named = Cell::new(true);
    let name = format!("{holder} takes the floor, and Floor Taken has no other alias");
    cx.step(name, async {
        floor::request(&talker).await?;
        floor::granted(provision, &talker).await?;
        for call in [&first, &second] {
            floor::receive(call, Kind::Taken, |taken| {
                floor::names(&talker, taken)?;
                let came = taken.functional_alias.as_deref();
                is_named.set(is_named.get() && came.is_some());
                came.map_or(Ok(()), |came| {
                    equal("Functional Alias", alias.as_str(), came)
                })
            })
            .await?;
        }
        Ok(())
    })
    .await?;
    if !is_named.get() {
        cx.skip(
            "The alias in Floor Taken",
            "the server leaves this optional field out",
        );
    }
    cx.step("All hang up", async {
        calls::release(&second, &[]).await?;
        calls::release(&talker, &[&first]).await.map(drop)
    })
    .await
}

async fn converse(plan: &Plan<'_>, caller: &Ue, callee: &Ue) -> Checked {
    let (calling, [called]) = calls::establish(plan, caller, [callee]).await?;
    speak_and_release(plan.provision, &calling, &called).await
}

async fn speak_and_release(provision: &Provision, calling: &Call, called: &Call) -> Checked {
    floor::request_granted(provision, calling, &[called]).await?;
    calls::speak(calling, &[called]).await?;
    calls::release(calling, &[called]).await.map(drop)
}
