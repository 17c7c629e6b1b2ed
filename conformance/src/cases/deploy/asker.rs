//! What a foreign participating function sends, and checks in the answers (TS 24.379 6.3.2.1, 9.2.2.3).

use mcx_sip::{Response, random_token};
use mcx_types::UserId;

use super::affiliations::Affiliation;
use crate::{
    case::{Checked, Expected, equal},
    procedures::{
        At, calls,
        plan::{Plan, SESSION_EXPIRES},
        timing::is_due,
    },
    ue::{Call, FOREVER, PATIENCE, Status, Subscription, Ue, bodies::PIDF_TYPE},
};

/// The requests that a participating function makes for one user.
#[derive(Clone, Copy)]
pub(super) struct Asker<'a> {
    pub(super) function: &'a Ue,
    pub(super) plan: &'a Plan<'a>,
    pub(super) user: &'a UserId,
}

impl<'a> Asker<'a> {
    pub(super) fn affiliation(self) -> Affiliation<'a> {
        Affiliation {
            user: self.user,
            group: &self.plan.provision.group,
        }
    }

    fn client(self, expires: u32) -> Option<&'a str> {
        (expires > 0).then(|| self.function.client_id())
    }

    /// TS 24.379 9.2.2.2.6.
    pub(super) async fn publish(self, expires: u32, p_id: &str) -> Checked<Response> {
        let affiliation = self.affiliation();
        let parts = [
            affiliation.document(self.client(expires), None, p_id),
            affiliation.info().part(),
        ];
        self.function
            .publish("presence", self.user.as_str(), expires, parts)
            .await
    }

    /// TS 24.379 9.2.2.2.7.
    pub(super) fn subscribe(self) -> Subscription {
        let (function, affiliation) = (self.function, self.affiliation());
        let parts = [affiliation.filter(), affiliation.info().part()];
        function.subscribe(function.psi(), "presence", PIDF_TYPE, parts)
    }

    /// TS 24.379 6.3.2.1.3, 10.1.1.3.1.1.
    pub(super) async fn call(self) -> Checked<Call> {
        let info = self
            .affiliation()
            .info()
            .plain("session-type", "prearranged")
            .string("mcptt-client-id", self.function.client_id());
        let invite = self
            .function
            .invite([info.part()])
            .with_header("Session-Expires", SESSION_EXPIRES);
        calls::send(self.plan, self.function, invite).await
    }

    /// A PUBLISH gets 200, and the NOTIFY that answers it follows (TS 24.379 9.2.2.3.3, 9.2.2.3.5).
    pub(super) async fn changes(self, watch: &Subscription, expires: u32) -> Checked {
        let p_id = random_token();
        let response = self.publish(expires, &p_id).await?.has_status(200)?;
        let granted = response.headers.expires().expected("Expires")?;
        equal("a publication that lasts:", expires > 0, granted > 0)?;
        let state = loop {
            let state = self.affiliation().state_in(&watch.state().await?)?;
            if state.p_id.as_ref() == Some(&p_id) {
                break state;
            }
        };
        state.lists(self.client(expires))?;
        match expires {
            0 => Ok(()),
            _ => is_due(
                state.expires().expected("expires in <affiliation>")?,
                granted,
            ),
        }
    }

    /// The INVITE gets 403, and `callee` is left alone.
    pub(super) async fn is_refused_a_call(self, callee: &Ue) -> Checked<Response> {
        let response = self
            .call()
            .await?
            .final_response(PATIENCE)
            .await?
            .has_status(403)?;
        callee.is_not_invited().await.map(|()| response)
    }

    /// So do a PUBLISH and a SUBSCRIBE before it.
    pub(super) async fn is_refused_all(self, callee: &Ue) -> Checked<Response> {
        let response = self.publish(FOREVER, &random_token()).await?;
        response.has_status(403).at("PUBLISH", self.function)?;
        let response = self.subscribe().response().await?;
        response.has_status(403).at("SUBSCRIBE", self.function)?;
        self.is_refused_a_call(callee)
            .await
            .at("INVITE", self.function)
    }
}
