//! Functional aliases: TS 104 147-1 A.3.9 and A.3.10, and TS 24.379 9A.

use mcx_types::UserId;

use super::{
    alias_calls,
    alias_holder::{ACTIVATED, Holder},
};
use crate::{
    case::{Case, Context, Expected, Outcome},
    procedures::{
        preamble,
        presence::{ALIASES, Publication, Watch},
        profile,
        provision::{self, Provision},
    },
    ue::{AnswerMode, Ue},
};

pub(crate) const FUNCTIONAL_ALIAS: Case = Case {
    id: "mcptt/functional-alias",
    area: "services",
    title: "Functional aliases: activation, take-over and calls (TS 104 147-1 A.3.9, A.3.10)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

const QUERY: &str = "allow-query-functional-alias-other-user";
const TAKE_OVER: &str = "allow-takeover-functional-alias-other-user";

/// A, B and C.
struct Parties {
    provision: Provision,
    ues: [Ue; 3],
    holders: [Holder; 3],
}

async fn run(cx: &Context) -> Outcome {
    let aliases = &cx.pixit().aliases;
    let (one, two) = cx
        .given("The PIXIT has both functional aliases", async {
            let one = aliases.exclusive.as_ref().expected("[aliases.exclusive]")?;
            let two = aliases.shared.as_ref().expected("[aliases.shared]")?;
            Ok((&one.id, &two.id))
        })
        .await?;
    let (provision, ues) = provision::ready(cx, AnswerMode::Automatic).await?;
    let [a, b, c] = &ues;
    profile::grants(cx, a, &[QUERY, TAKE_OVER]).await?;
    profile::grants(cx, b, &[QUERY, TAKE_OVER]).await?;
    let holders = [
        Holder::new(cx, a).await?,
        Holder::new(cx, b).await?,
        Holder::new(cx, c).await?,
    ];
    let parties = &Parties {
        provision,
        ues,
        holders,
    };
    exclusive(cx, parties, one).await?;
    shared(cx, parties, two).await?;
    refusals(cx, parties, two.as_str()).await?;
    cx.step("A, B and C unsubscribe", async {
        for holder in &parties.holders {
            holder.watch.subscription.end().await?;
        }
        Ok(())
    })
    .await
}

/// One user at a time has it, and another may take it over.
async fn exclusive(cx: &Context, parties: &Parties, id: &UserId) -> Outcome {
    let ([ue_a, ue_b, _], [a, b, _]) = (&parties.ues, &parties.holders);
    let (provision, alias) = (&parties.provision, id.as_str());
    cx.step(
        "A asks for the exclusive alias for an hour: 423 with Min-Expires",
        a.publication.is_too_brief(alias),
    )
    .await?;
    cx.step("A.3.10: A activates it", a.activates(alias))
        .await?;
    cx.step("B asks for it, and does not get it", b.finds_taken(alias))
        .await?;
    cx.step(
        "B's subscription to A's aliases shows that A has it",
        Watch::finds(ALIASES, ue_b, ue_a, &[(alias, ACTIVATED)]),
    )
    .await?;
    cx.step("B takes it over", b.takes_over(alias)).await?;
    cx.step("A is told that it has lost it", a.loses(alias))
        .await?;
    alias_calls::private(cx, provision, [ue_a, ue_b], id).await?;
    alias_calls::private_from(cx, provision, [ue_b, ue_a], id).await?;
    cx.step("B deactivates it", b.deactivates(alias)).await?;
    cx.step(
        "A's private and first-to-answer calls to it now get 403 with warning 145",
        alias_calls::to_nobody(provision, ue_a, id),
    )
    .await
}

/// Two users at a time have it, and nobody may take it over.
async fn shared(cx: &Context, parties: &Parties, id: &UserId) -> Outcome {
    let ([ue_a, ue_b, ue_c], [a, b, c]) = (&parties.ues, &parties.holders);
    let (provision, alias) = (&parties.provision, id.as_str());
    cx.step("A.3.10: B activates the shared alias", b.activates(alias))
        .await?;
    cx.step("A.3.10: C activates it too", c.activates(alias))
        .await?;
    cx.step(
        "A does not get it, as it is at its limit",
        a.does_not_get(alias, false),
    )
    .await?;
    cx.step("A cannot take it over", a.does_not_get(alias, true))
        .await?;
    alias_calls::first_to_answer(cx, provision, [ue_a, ue_b, ue_c], id).await?;
    alias_calls::group_from(cx, provision, [ue_b, ue_a, ue_c], id).await?;
    cx.step("C deactivates it", c.deactivates(alias)).await?;
    cx.step("A.3.10: A now gets it", a.activates(alias)).await?;
    cx.step("A deactivates it", a.deactivates(alias)).await?;
    cx.step("B deactivates it", b.deactivates(alias)).await
}

/// Step 4 of TS 24.379 9A.2.2.2.3 and 9A.2.2.2.4. Nobody has the alias, so no limit is the cause.
async fn refusals(cx: &Context, parties: &Parties, alias: &str) -> Outcome {
    let [a, b, _] = &parties.ues;
    cx.step(
        "A's PUBLISH of an alias for B gets 403",
        Publication::new(ALIASES, a, b).is_forbidden(&[alias]),
    )
    .await?;
    let f = &preamble::client(cx, "F", AnswerMode::Automatic).await?;
    profile::withholds(cx, f, &[QUERY]).await?;
    cx.step(
        "F's subscription to A's aliases gets 403",
        Watch::is_forbidden(ALIASES, f, a),
    )
    .await?;
    let holder = Holder::new(cx, f).await?;
    cx.step("F does not get the alias", holder.is_not_allowed(alias))
        .await?;
    cx.step("F unsubscribes", holder.watch.subscription.end())
        .await
}
