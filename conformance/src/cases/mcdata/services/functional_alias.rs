//! Functional aliases (TS 24.282 22), and their use in an emergency alert (16.2.2.1 step 12).

use mcx_types::GroupId;

use super::alias_binding;
use crate::{
    case::{Case, Checked, Context, Outcome},
    cases::{
        priority::{ALERT_RIGHTS, alert, tidily},
        services::alias_steps::Parties,
    },
    procedures::{messages, notices, preamble, profile},
    ue::{AnswerMode, Ue, bodies::Info},
};

pub(crate) const FUNCTIONAL_ALIAS: Case = Case {
    id: "mcdata/functional-alias",
    area: "mcdata",
    title: "Functional aliases: activation, take-over, use in an alert, binding to groups (TS 24.282 22)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

const ALIAS: &str = "functional-alias-URI";

async fn run(cx: &Context) -> Outcome {
    let ues = &preamble::affiliated(cx, AnswerMode::Automatic).await?;
    let parties = &Parties::new(cx, ues).await?;
    parties.take_over().await?;
    in_alerts(cx, ues, parties.exclusive.as_str()).await?;
    cx.step(
        "B deactivates the alias",
        parties.holders[1].deactivates(parties.exclusive.as_str()),
    )
    .await?;
    parties.fill().await?;
    parties.vacate().await?;
    let f = &parties.refusals().await?;
    alias_binding::run(cx, parties, f).await?;
    parties.unsubscribe().await
}

/// B has the alias, and A has lost it.
async fn in_alerts(cx: &Context, [a, b, c]: &[Ue; 3], alias: &str) -> Outcome {
    let group = &cx.pixit().groups.a.id;
    profile::grants(cx, a, ALERT_RIGHTS).await?;
    profile::grants(cx, b, ALERT_RIGHTS).await?;
    tidily(cx, group, &[a, b], async {
        alert::raise(cx, group, b, Some(alias), &[a, c]).await?;
        alert::cancel(cx, group, b, None, &[a, c]).await?;
        cx.step(
            "A's alert under the alias that it has lost arrives without it",
            is_stripped(group, a, alias, [b, c]),
        )
        .await?;
        alert::cancel(cx, group, a, None, &[b, c]).await
    })
    .await
}

async fn is_stripped(group: &GroupId, sender: &Ue, alias: &str, members: [&Ue; 2]) -> Checked {
    let mut alert = alert::alert(sender);
    let notice = alert.info.clone().uri("calling-user-id", sender.id());
    alert.info = alert.info.uri(ALIAS, alias);
    notices::sent(sender, group, &alert).await?;
    for ue in members {
        Info::of(&messages::received(ue, &notice).await?.parts())?.lacks(ALIAS)?;
    }
    notices::confirmed(sender, &alert::receipt(sender, true)).await
}
