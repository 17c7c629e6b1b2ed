//! Functional aliases: TS 104 147-1 A.3.9 and A.3.10, and TS 24.379 9A.

use super::{alias_calls, alias_steps::Parties};
use crate::{
    case::{Case, Context, Outcome},
    procedures::provision,
    ue::AnswerMode,
};

pub(crate) const FUNCTIONAL_ALIAS: Case = Case {
    id: "mcptt/functional-alias",
    area: "services",
    title: "Functional aliases: activation, take-over and calls (TS 104 147-1 A.3.9, A.3.10)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

async fn run(cx: &Context) -> Outcome {
    let (provision, ues) = &provision::ready(cx, AnswerMode::Automatic).await?;
    let parties = Parties::new(cx, ues).await?;
    let ([a, b, c], exclusive, shared) = (ues, parties.exclusive, parties.shared);

    parties.take_over().await?;
    alias_calls::private(cx, provision, [a, b], exclusive).await?;
    alias_calls::private_from(cx, provision, [b, a], exclusive).await?;
    cx.step(
        "B deactivates it",
        parties.holders[1].deactivates(exclusive.as_str()),
    )
    .await?;
    cx.step(
        "A's private and first-to-answer calls to it now get 403 with warning 145",
        alias_calls::to_nobody(provision, a, exclusive),
    )
    .await?;

    parties.fill().await?;
    alias_calls::first_to_answer(cx, provision, [a, b, c], shared).await?;
    alias_calls::group_from(cx, provision, [b, a, c], shared).await?;
    parties.vacate().await?;
    parties.refusals().await?;
    parties.unsubscribe().await
}
