//! The procedures of an ad hoc group call (TS 24.379 17).

use mcx_sip::{Method, Request, Response};

use crate::{
    case::{Checked, Expected, ensure},
    procedures::{
        calls, contents, floor,
        plan::{Floor, Plan},
    },
    ue::{
        Call, PATIENCE, Status, Ue,
        bodies::{self, Info},
    },
};

/// An ad hoc group, as the caller learns it.
pub(super) struct Adhoc<'a> {
    /// Without a floor request.
    plan: Plan<'a>,
    group: String,
}

impl<'a> Adhoc<'a> {
    /// `caller` calls the `callees` and gets the floor. All are told of one group (17.4.2.1.1, 17.4.2.2).
    pub(super) async fn establish<const N: usize>(
        plan: &Plan<'a>,
        caller: &Ue,
        callees: [&Ue; N],
    ) -> Checked<(Self, Call, [Call; N])> {
        let asking = plan.with(Floor::Requested);
        let calling = calls::invite(&asking, caller, &callees).await?;
        let mut called = Vec::new();
        for callee in callees {
            called.push(calls::invited(&asking, caller, callee).await?);
        }
        for call in &called {
            calls::accept(&asking, call).await?;
        }
        let answer = Info::of(&calls::answered(&asking, &calling).await?.parts())?;
        let group = answer
            .get("mcptt-calling-group-id")
            .expected("<mcptt-calling-group-id> in the 200")?;
        ensure(
            !group.is_empty() && group != plan.provision.group.as_str(),
            "a group ID other than that of the preconfigured group",
            &group,
        )?;
        let adhoc = Self {
            plan: plan.with(Floor::NotRequested),
            group,
        };
        adhoc.is_named(&answer, caller)?;
        for call in &called {
            adhoc.is_named(&Info::of(&call.invite.parts())?, caller)?;
        }
        floor::granted_implicitly(plan.provision, &calling, &Vec::from_iter(&called)).await?;
        let called = called.try_into().ok().expected("a call for each callee")?;
        Ok((adhoc, calling, called))
    }

    /// The caller adds `ue`, who is invited and accepts (17.4.5.1.1 step 6).
    pub(super) async fn add(&self, calling: &Call, ue: &Ue) -> Checked<Call> {
        let invited = async {
            let call = calls::invited(&self.plan, &calling.ue, ue).await?;
            self.is_named(&Info::of(&call.invite.parts())?, &calling.ue)?;
            calls::accept(&self.plan, &call).await?;
            Ok(call)
        };
        let ((), call) = tokio::try_join!(self.modified(calling, ue, Method::Invite), invited)?;
        Ok(call)
    }

    /// The caller removes a participant, who gets BYE (17.4.5.1.1 step 7).
    pub(super) async fn remove(&self, calling: &Call, call: &Call) -> Checked {
        self.modified(calling, &call.ue, Method::Bye).await?;
        contents::bye(&call.receives(Method::Bye, PATIENCE).await?)
    }

    /// Asks for `method` towards each of `users`, and gives the final response (17.2.6.1.1).
    pub(super) async fn modify(
        &self,
        calling: &Call,
        users: &[&str],
        method: Method,
    ) -> Checked<Response> {
        let entries = users.iter().map(|user| format!("{user};method={method}"));
        let parts = [
            Info::of(&calling.invite.parts())?.part(),
            bodies::resource_list(entries).with_header("Content-Disposition", "recipient-list"),
        ];
        let offer = self.plan.offer(&calling.ue)?;
        let reinvite = Request::in_dialog(Method::Invite).with_parts(parts);
        calling.send(reinvite, Some(offer)).await
    }

    /// The user of a call that has ended asks to be in it again, and gets this status (17.4.4.1.1).
    pub(super) async fn refuses_rejoin(&self, left: &Call, status: u16) -> Checked<Response> {
        let mut invite = self.plan.invite(&left.ue, &[])?;
        invite.uri = left.identity()?;
        let call = calls::send(&self.plan, &left.ue, invite).await?;
        call.final_response(PATIENCE).await?.has_status(status)
    }

    /// 17.3.5.1.1.
    async fn modified(&self, calling: &Call, ue: &Ue, method: Method) -> Checked {
        let response = self.modify(calling, &[ue.id().as_str()], method).await?;
        contents::ok(&self.plan, &calling.ue, &response.has_status(200)?)
    }

    /// Holds if `info` has the group, and the source of its keys if `caller` asked for end-to-end security.
    fn is_named(&self, info: &Info, caller: &Ue) -> Checked {
        info.has("mcptt-calling-group-id", &self.group)?;
        match caller.media_keys() {
            Some(_) => info.has("preconfigured-group-id", &self.plan.provision.group),
            None => Ok(()),
        }
    }
}
