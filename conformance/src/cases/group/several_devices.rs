//! One user on two clients (TS 24.379 7.3.3, 7.3.5, 9.2.2.2).

use std::pin::pin;

use mcx_sip::Method;
use mcx_types::GroupId;
use tokio::time::timeout;

use crate::{
    case::{Case, Checked, Context, Outcome, equal},
    procedures::{
        calls, floor,
        plan::{Floor, Plan, SessionType},
        preamble, presence,
        provision::Provision,
    },
    ue::{
        AnswerMode::Automatic,
        Call, QUIET, Status, Ue,
        bodies::{INFO_TYPE, Info},
    },
};

pub(crate) const SEVERAL_DEVICES: Case = Case {
    id: "mcptt/several-devices",
    area: "calls",
    title: "One user on two clients (TS 24.379 7.3)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

const AFFILIATED: Option<&str> = Some("affiliated");

async fn run(cx: &Context) -> Outcome {
    let (user, group) = (&cx.pixit().users.a, &cx.pixit().groups.a);
    let ue_a = preamble::registered(cx, "A", user).await?;
    cx.step(
        "A is authorised, without <multiple-devices-ind>",
        is_authorised(&ue_a, false),
    )
    .await?;
    let ue_a2 = preamble::registered(cx, "A2", user).await?;
    cx.step(
        "A2, a second client of the user, is authorised with <multiple-devices-ind>",
        is_authorised(&ue_a2, true),
    )
    .await?;
    for ue in [&ue_a, &ue_a2] {
        cx.step(
            format!("{ue} is affiliated to group A"),
            preamble::affiliate(ue, &group.id),
        )
        .await?;
        preamble::keyed(cx, ue, ("A", group)).await?;
    }
    let [ue_b] = preamble::members(cx, ("A", group), ["B"], Automatic).await?;
    let provision = cx
        .given(
            "B has the service configuration and the document of group A",
            Provision::fetch(cx, &ue_b, &group.id),
        )
        .await?;
    let plan = |session| Plan::new(&provision, session, Automatic).with(Floor::Requested);
    let (group_call, private_call) = (plan(SessionType::Prearranged), plan(SessionType::Private));
    let ues = [ue_a, ue_a2, ue_b];

    affiliations(cx, &group_call, &ues).await?;
    in_group_call(cx, &group_call, &ues).await?;
    in_private_calls(cx, &private_call, &ues).await?;
    log_off(
        cx,
        [("group", &group_call), ("private", &private_call)],
        &ues,
    )
    .await
}

/// An affiliation belongs to a client (6.3.6, 9.3.1.2).
async fn affiliations(cx: &Context, plan: &Plan<'_>, [a, a2, b]: &[Ue; 3]) -> Outcome {
    let group = &plan.provision.group;
    cx.step("A2 de-affiliates", presence::publish_affiliations(a2, &[]))
        .await?;
    cx.step(
        "NOTIFY has group A for A, and not for A2",
        have_status(group, [(a, AFFILIATED), (a2, None)]),
    )
    .await?;
    cx.step(
        "A2 calls the group: 403 with warning 120",
        calls::forbidden(plan, a2, &[b], 120),
    )
    .await?;
    cx.step("A2 affiliates again", preamble::affiliate(a2, group))
        .await?;
    cx.step(
        "NOTIFY has group A for each client",
        have_status(group, [(a, AFFILIATED), (a2, AFFILIATED)]),
    )
    .await
}

async fn in_group_call(cx: &Context, plan: &Plan<'_>, [ue_a, ue_a2, ue_b]: &[Ue; 3]) -> Outcome {
    let (b, [a, a2]) = cx
        .step(
            "B calls the group, and both A and A2 answer",
            calls::establish(plan, ue_b, [ue_a, ue_a2]),
        )
        .await?;
    cx.step("A and A2 hear B", calls::speak(&b, &[&a, &a2]))
        .await?;
    cx.step("B releases the floor", floor::release_idle(&b, &[&a, &a2]))
        .await?;
    cx.step(
        "A is granted the floor",
        floor::request_granted(plan.provision, &a, &[&a2, &b]),
    )
    .await?;
    cx.step("A2 and B hear A", calls::speak(&a, &[&a2, &b]))
        .await?;
    cx.step("A2 leaves", calls::release(&a2, &[])).await?;
    cx.step("B still hears A", calls::speak(&a, &[&b])).await?;
    cx.step("A leaves, and B is released", calls::release(&a, &[&b]))
        .await?;
    Ok(())
}

async fn in_private_calls(cx: &Context, plan: &Plan<'_>, [ue_a, ue_a2, ue_b]: &[Ue; 3]) -> Outcome {
    let (b, either) = cx
        .step(
            "B calls the user in private, and one client answers",
            reaches_one(plan, ue_b, [ue_a, ue_a2]),
        )
        .await?;
    talk_and_release(cx, &b, &either).await?;
    // The INVITE of a private call has no client ID, and still its answers must suit the client that sent it.
    for ue in [ue_a, ue_a2] {
        let (calling, [b]) = cx
            .step(
                format!("{ue} calls B in private"),
                calls::establish(plan, ue, [ue_b]),
            )
            .await?;
        talk_and_release(cx, &calling, &b).await?;
    }
    Ok(())
}

/// 7.3.5. A2 deregisters before the calls, as a SIP core may fork them to every registered client.
async fn log_off(cx: &Context, plans: [(&str, &Plan<'_>); 2], [a, a2, b]: &[Ue; 3]) -> Outcome {
    cx.step("A2 logs off", async { a2.log_off().await?.has_status(200) })
        .await?;
    cx.step(
        "NOTIFY still has group A for A, and no longer for A2",
        have_status(&cx.pixit().groups.a.id, [(a, AFFILIATED), (a2, None)]),
    )
    .await?;
    cx.step(
        "A renews its authorisation, without <multiple-devices-ind>",
        is_authorised(a, false),
    )
    .await?;
    cx.step("A2 deregisters", async {
        a2.deregister().await?.has_status(200)
    })
    .await?;
    for (kind, plan) in plans {
        let (calling, [called]) = cx
            .step(
                format!("B's {kind} call reaches A"),
                calls::establish(plan, b, [a]),
            )
            .await?;
        talk_and_release(cx, &calling, &called).await?;
    }
    cx.step("A2 was not invited", a2.is_not_invited()).await
}

async fn talk_and_release(cx: &Context, calling: &Call, called: &Call) -> Outcome {
    cx.step(
        format!("{called} hears {calling}"),
        calls::speak(calling, &[called]),
    )
    .await?;
    cx.step(
        format!("{calling} hangs up, and {called} is released"),
        calls::release(calling, &[called]),
    )
    .await?;
    Ok(())
}

/// 7.3.3 step 9.
async fn is_authorised(ue: &Ue, has_others: bool) -> Checked {
    let response = ue.publish_token_and_settings(Automatic).await?;
    let parts = response.has_status(200)?.parts();
    match (has_others, parts.iter().any(|part| part.is(INFO_TYPE))) {
        (true, _) => Info::of(&parts)?.has("multiple-devices-ind", true),
        (false, true) => Info::of(&parts)?.denies("multiple-devices-ind"),
        (false, false) => Ok(()),
    }
}

/// The first client subscribes, and comes to see this status of `group` for each (9.2.2.2.5).
async fn have_status(group: &GroupId, clients: [(&Ue, Option<&str>); 2]) -> Checked {
    let watch = preamble::watch_affiliations(clients[0].0);
    watch.accepted().await?;
    let mut notify = watch.notified().await?;
    while let Err(mismatch) = clients.iter().try_for_each(|(ue, expected)| {
        let came = preamble::affiliation_status(&notify, ue, group)?;
        equal(&format!("for {ue} the status"), *expected, came.as_deref())
    }) {
        notify = watch.notified().await.map_err(|_| mismatch)?;
    }
    watch.end().await
}

/// The server chooses a client, or invites both. Then the first accepts, and the other gets CANCEL (RFC 3261 16.7).
async fn reaches_one(plan: &Plan<'_>, caller: &Ue, [one, two]: [&Ue; 2]) -> Checked<(Call, Call)> {
    let calling = calls::invite(plan, caller, &[one]).await?;
    let mut at_one = pin!(calls::invited(plan, caller, one));
    let mut at_two = pin!(calls::invited(plan, caller, two));
    let (called, other) = tokio::select! {
        call = &mut at_one => (call?, at_two),
        call = &mut at_two => (call?, at_one),
    };
    calls::complete(plan, &calling, &[&called]).await?;
    if let Ok(call) = timeout(QUIET, other).await {
        calls::follow_up(&call?, Method::Cancel).await?;
    }
    Ok((calling, called))
}
