//! The procedures and bodies of one forwarding of a private call (TS 24.379 11.1.9).

use mcx_documents::xml::Element;

use crate::{
    case::{Checked, Context, Expected, Outcome, ensure, equal},
    procedures::{calls, extras::Extras, messages, plan::Plan, profile::Profile},
    ue::{
        Ue,
        bodies::{INFO_NS, Info},
    },
};

pub(super) const IMMEDIATE: &str = "immediate";
pub(super) const NO_ANSWER: &str = "no-answer";
pub(super) const MANUAL: &str = "manual-input";
pub(super) const FORWARDED: u16 = 175;

/// One user's forwarding of a call to another.
pub(super) struct Forwarding<'a> {
    pub(super) by: &'a Ue,
    pub(super) to: &'a Ue,
    pub(super) reason: &'static str,
}

impl Forwarding<'_> {
    /// Holds if the user's profile asks for it.
    pub(super) async fn profile(&self, cx: &Context) -> Checked {
        let profile = Profile::fetch(cx, self.by).await?;
        for name in ["allow-call-forwarding", "call-forwarding-on"] {
            ensure(
                profile.allows(name),
                format!("<{name}> true"),
                "false or none",
            )?;
        }
        [
            ("call-forwarding-condition", self.reason),
            ("call-forwarding-target", self.to.id().as_str()),
        ]
        .into_iter()
        .try_for_each(|(name, value)| {
            let what = format!("<{name}>");
            equal(
                &what,
                value,
                profile.element(name).expected(&what)?.text().trim(),
            )
        })
    }

    /// The ringing user asks for it (11.1.9.2.1), and then ends the call as its participating function would.
    pub(super) async fn is_asked_for(&self, plan: &Plan<'_>, caller: &Ue) -> Checked {
        let (calling, called) = calls::ringing(plan, caller, self.by).await?;
        let message = messages::relayed(self.by, caller, &self.request()).await?;
        Info::of(&message.parts())?.includes(&self.target())?;
        called.refuse(480, "175 call is forwarded");
        calls::is_unavailable(&calling, FORWARDED).await
    }

    /// The caller gets the participating function's request (6.3.2.6).
    pub(super) async fn is_announced(&self, caller: &Ue) -> Checked {
        messages::received(caller, &self.request().and(&self.target()))
            .await
            .map(drop)
    }

    /// The caller calls the target, and reports on it (11.1.9.2.2).
    pub(super) async fn is_followed(
        &self,
        cx: &Context,
        label: &str,
        plan: &Plan<'_>,
        caller: &Ue,
    ) -> Outcome {
        let (by, to, history) = (self.by, self.to, self.history());
        let name = format!("{label}: {caller} calls {to}, who is told of the forwarding");
        let (calling, [called]) = cx
            .step(name, calls::establish(&plan.adding(&history), caller, [to]))
            .await?;
        let name = format!("{label}: {caller}'s report of success reaches {by}");
        cx.step(
            name,
            messages::relayed(caller, by, &self.outcome("success")),
        )
        .await?;
        let name = format!("{label}: {caller} hangs up, and {to} is released");
        cx.step(name, calls::release(&calling, &[&called]))
            .await
            .map(drop)
    }

    /// 6.3.2.6, 11.1.9.2.1.
    pub(super) fn request(&self) -> Info {
        Info::new()
            .plain("request-type", "forward-private-call-request")
            .plain("call-to-functional-alias-ind", false)
            .plain("forwarding-reason", self.reason)
            .plain("forwarded-by-mcptt-id", self.by.id())
            .plain("forwarding-target-orig-id", self.to.id())
    }

    /// What the controlling function adds to the request (11.1.9.4 step 8).
    fn target(&self) -> Info {
        Info::new()
            .plain("forwarding-target-id", self.to.id())
            .plain("forwarding-target-is-functional-alias", false)
    }

    /// The `<response-type>` is that of the schema and of 6.3.1.3; 11.1.9.2.2 spells it otherwise.
    pub(super) fn outcome(&self, outcome: &str) -> Info {
        Info::new()
            .uri("mcptt-called-party-id", self.to.id())
            .plain("response-type", "forward-private-call-response")
            .plain("forwarding-call-outcome", outcome)
    }

    /// What the forwarded INVITE has (11.1.1.2.1.1 step 14C).
    pub(super) fn history(&self) -> Extras {
        let new = |name: &'static str| Element::new(INFO_NS, name);
        let (by, to) = (self.by.id().as_str(), self.to.id().as_str());
        let mut details = vec![
            ("forwarding-sequence-number", "1"),
            ("forwarded-by-mcptt-id", by),
            ("forwarding-target-orig-id", to),
            ("forwarding-target-is-functional-alias", "false"),
            ("forwarding-target-id", to),
        ];
        let mut lists = ["forwarding-immediate-list", "forwarding-other-list"];
        if self.reason != IMMEDIATE {
            details.push(("forwarding-reason", self.reason));
            lists.reverse();
        }
        let details = details
            .into_iter()
            .map(|(name, value)| new(name).with_text(value));
        let entry = new("entry")
            .with_child(new("uri-entry").with_text(by))
            .with_child(new("anyExt").with_children(details));
        let [own, other] = lists.map(new);
        Info::new()
            .plain("call-forwarding-ind", true)
            .plain("call-to-functional-alias-ind", false)
            .plain("forwarding-sequence-number", 1)
            .element(own.with_child(entry))
            .element(other)
            .into()
    }
}
