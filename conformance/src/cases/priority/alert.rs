//! Emergency alert (TS 24.379 12.1). TS 24.282 16.2 repeats the clause for MCData.

use mcx_types::{GroupId, Service};

use super::{
    emergency_state::tidily,
    levels::{ALERT_IND, ALERT_RIGHTS, from_user},
    newcomer::Newcomer,
    refusals,
};
use crate::{
    case::{Case, Context, Outcome},
    procedures::{contents, extras::Extras, messages, notices, preamble, presence, profile},
    ue::{AnswerMode, Location, Status, Ue, bodies::Info},
};

pub(crate) const ALERT: Case = Case {
    id: "mcptt/emergency-alert",
    area: "calls",
    title: "Emergency alert: raising, confirmation, late affiliation, cancellation (TS 24.379 12.1)",
    purposes: &[],
    run: |cx| Box::pin(run(cx)),
};

async fn run(cx: Context) -> Outcome {
    let priority = preamble::group(&cx, ("priority", cx.pixit().groups.priority.as_ref())).await?;
    let [a, b] = preamble::members(
        &cx,
        ("priority", priority),
        ["A", "B"],
        AnswerMode::Automatic,
    )
    .await?;
    let group = &priority.id;
    let c = Newcomer::sign_on(&cx, "C", group).await?;
    let f = Newcomer::sign_on(&cx, "F", group).await?;
    for ue in [&a, &b, &c.ue] {
        profile::grants(&cx, ue, ALERT_RIGHTS).await?;
    }
    if cx.service() == Service::Mcdata {
        profile::grants(&cx, &b, &["allow-cancel-emergency-alert-any-user"]).await?;
    }
    profile::withholds(&cx, &f.ue, ALERT_RIGHTS).await?;

    tidily(&cx, group, &[&a, &c.ue], async {
        raise(&cx, group, &a, None, &[&b]).await?;
        cx.step(
            "F, who is not affiliated, is not told",
            messages::none(&f.ue),
        )
        .await?;
        affiliates_later(&cx, group, &f, &a).await?;
        without_the_right(&cx, group, &f.ue, &a, &b).await?;
        cancel(&cx, group, &a, None, &[&b, &f.ue]).await?;

        raise(&cx, group, &c.ue, None, &[&a, &b, &f.ue]).await?;
        cx.step(
            "C is told that its alert has affiliated it",
            c.is_affiliated(),
        )
        .await?;
        cx.step(
            "C is told neither of its own alert nor of A's cancelled one",
            messages::none(&c.ue),
        )
        .await?;
        cancel(&cx, group, &b, Some(&c.ue), &[&a, &c.ue, &f.ue]).await
    })
    .await?;
    on_preconfigured_group(&cx, &a).await
}

/// 12.1.3.1 step 4 b. The `alias` is one that the sender has activated.
pub(crate) async fn raise(
    cx: &Context,
    group: &GroupId,
    sender: &Ue,
    alias: Option<&str>,
    members: &[&Ue],
) -> Outcome {
    let (mut alert, organisation) = (alert(sender), profile::organisation(cx, sender).await?);
    if let Some(alias) = alias {
        alert.info = alert.info.uri("functional-alias-URI", alias);
    }
    let notice = Extras {
        location: alert.location,
        ..from_user(sender, alert.info.clone().plain("mc-org", organisation))
    };
    cx.step(
        format!("{sender} raises an alert"),
        notices::sent(sender, group, &alert),
    )
    .await?;
    cx.step(
        format!("The affiliated members get {sender}'s identity, organisation and location"),
        notices::told(group, members, &notice),
    )
    .await?;
    cx.step(
        format!("{sender} gets its confirmation"),
        notices::confirmed(sender, &receipt(sender, true)),
    )
    .await
}

/// Clause 12.1 has no step for an alert that is outstanding, so only its sender and its group are demanded.
async fn affiliates_later(
    cx: &Context,
    group: &GroupId,
    member: &Newcomer,
    sender: &Ue,
) -> Outcome {
    let (ue, notice) = (&member.ue, from_user(sender, indication(sender, true)));
    cx.step(format!("{ue} affiliates"), async {
        presence::publish_affiliations(ue, &[group]).await?;
        member.is_affiliated().await
    })
    .await?;
    cx.step(
        format!("{ue} is told of {sender}'s outstanding alert"),
        notices::told(group, &[ue], &notice),
    )
    .await
}

/// 12.1.3.1 step 4 a, and 12.1.3.2 step 1 a.
async fn without_the_right(cx: &Context, group: &GroupId, f: &Ue, a: &Ue, b: &Ue) -> Outcome {
    let state = |value| indication(f, value);
    cx.step(
        "F may not raise an alert",
        refusals::of_message(f, group, &alert(f), b, &state(false)),
    )
    .await?;
    cx.step(
        "F may not cancel A's alert",
        refusals::of_message(f, group, &cancellation(f, Some(a)).into(), b, &state(true)),
    )
    .await
}

/// 12.1.3.2 step 2. The alert is the sender's own, unless it has another `originator`.
pub(crate) async fn cancel(
    cx: &Context,
    group: &GroupId,
    sender: &Ue,
    originator: Option<&Ue>,
    members: &[&Ue],
) -> Outcome {
    let info = cancellation(sender, originator);
    let notice = from_user(sender, info.clone());
    cx.step(
        format!("{sender} cancels {}'s alert", originator.unwrap_or(sender)),
        notices::sent(sender, group, &info.into()),
    )
    .await?;
    cx.step(
        "The affiliated members are told",
        notices::told(group, members, &notice),
    )
    .await?;
    cx.step(
        format!("{sender} gets the confirmation of the cancellation"),
        notices::cancellation_confirmed(sender, group, &receipt(sender, false), &notice),
    )
    .await
}

/// 12.1.3.1 step 2A.
async fn on_preconfigured_group(cx: &Context, ue: &Ue) -> Outcome {
    let group = preamble::preconfigured(cx).await?;
    cx.step(
        "An alert on the preconfigured group gets warning 168",
        async {
            let response = ue
                .send(notices::request(ue, &group.id, &alert(ue))?)
                .await?;
            contents::warning(&response.has_status(403)?, 168)
        },
    )
    .await
}

fn indication(ue: &Ue, value: bool) -> Info {
    ue.info().boolean(ALERT_IND, value)
}

pub(crate) fn alert(ue: &Ue) -> Extras {
    Extras {
        location: Some(Location::random()),
        ..indication(ue, true).into()
    }
}

fn cancellation(sender: &Ue, originator: Option<&Ue>) -> Info {
    let info = indication(sender, false);
    match originator {
        Some(ue) => info.uri("originated-by", ue.id()),
        None => info,
    }
}

pub(crate) fn receipt(ue: &Ue, is_raised: bool) -> Info {
    indication(ue, is_raised).boolean("alert-ind-rcvd", true)
}
