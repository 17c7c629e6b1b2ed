//! The steps by which users get and lose functional aliases, in any service (TS 24.379 9A, TS 24.282 22.2).

use mcx_types::UserId;

use super::alias_holder::{ACTIVATED, Holder};
use crate::{
    case::{Context, Expected, Outcome},
    procedures::{
        preamble,
        presence::{ALIASES, Publication, Watch},
        profile,
    },
    ue::{AnswerMode, Ue},
};

const QUERY: &str = "allow-query-functional-alias-other-user";
const TAKE_OVER: &str = "allow-takeover-functional-alias-other-user";

/// A, B and C, who have subscribed to their aliases.
pub(crate) struct Parties<'a> {
    cx: &'a Context,
    pub(crate) ues: &'a [Ue; 3],
    pub(crate) holders: [Holder; 3],
    /// One user at a time has it, and another may take it over.
    pub(crate) exclusive: &'a UserId,
    /// Two users at a time have it, and nobody may take it over.
    pub(crate) shared: &'a UserId,
}

impl<'a> Parties<'a> {
    pub(crate) async fn new(cx: &'a Context, ues: &'a [Ue; 3]) -> Outcome<Self> {
        let aliases = &cx.pixit().aliases;
        let (exclusive, shared) = cx
            .given("The PIXIT has both functional aliases", async {
                let one = aliases.exclusive.as_ref().expected("[aliases.exclusive]")?;
                let two = aliases.shared.as_ref().expected("[aliases.shared]")?;
                Ok((&one.id, &two.id))
            })
            .await?;
        let [a, b, c] = ues;
        profile::grants(cx, a, &[QUERY, TAKE_OVER]).await?;
        profile::grants(cx, b, &[QUERY, TAKE_OVER]).await?;
        let holders = [
            Holder::new(cx, a).await?,
            Holder::new(cx, b).await?,
            Holder::new(cx, c).await?,
        ];
        Ok(Self {
            cx,
            ues,
            holders,
            exclusive,
            shared,
        })
    }

    /// A gets the exclusive alias, and B takes it over.
    pub(crate) async fn take_over(&self) -> Outcome {
        let ([ue_a, ue_b, _], [a, b, _]) = (self.ues, &self.holders);
        let (cx, alias) = (self.cx, self.exclusive.as_str());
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
            .await
    }

    /// B and C get the shared alias, and A does not.
    pub(crate) async fn fill(&self) -> Outcome {
        let (cx, [a, b, c], alias) = (self.cx, &self.holders, self.shared.as_str());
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
            .await
    }

    /// A gets the place that C gives up, and then nobody has the shared alias.
    pub(crate) async fn vacate(&self) -> Outcome {
        let (cx, [a, b, c], alias) = (self.cx, &self.holders, self.shared.as_str());
        cx.step("C deactivates it", c.deactivates(alias)).await?;
        cx.step("A.3.10: A now gets it", a.activates(alias)).await?;
        cx.step("A deactivates it", a.deactivates(alias)).await?;
        cx.step("B deactivates it", b.deactivates(alias)).await
    }

    /// Step 4 of TS 24.379 9A.2.2.2.3 and 9A.2.2.2.4. Nobody has the alias, so no limit is the cause. Gives F.
    pub(crate) async fn refusals(&self) -> Outcome<Ue> {
        let (cx, [a, b, _], alias) = (self.cx, self.ues, self.shared.as_str());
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
            .await?;
        Ok(f.clone())
    }

    pub(crate) async fn unsubscribe(&self) -> Outcome {
        self.cx
            .step("A, B and C unsubscribe", async {
                for holder in &self.holders {
                    holder.watch.subscription.end().await?;
                }
                Ok(())
            })
            .await
    }
}
