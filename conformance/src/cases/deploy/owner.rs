//! What a foreign controlling function sends, and checks in what it gets (TS 24.379 6.3.2, 9.2.2.2).

use mcx_sip::{Headers, Method, Request, SubscriptionId};

use super::{affiliations::Affiliation, asserts_psi, is_for, relay::Relay};
use crate::{
    case::{Checked, Expected, ensure, equal},
    pixit::Partner,
    procedures::{
        At, calls, contents,
        plan::{Plan, SESSION_EXPIRES},
    },
    ue::{
        Call, FOREVER, ICSI, Offer, PATIENCE, Status, Ue,
        bodies::{Info, PIDF_TYPE},
    },
};

/// The partner's controlling function, and the server's user A in its group.
#[derive(Clone, Copy)]
pub(super) struct Owner<'a> {
    pub(super) table: &'a Partner,
    pub(super) function: &'a Ue,
    pub(super) plan: &'a Plan<'a>,
    pub(super) a: &'a Ue,
}

/// Affiliation.
impl<'a> Owner<'a> {
    pub(super) fn affiliation(self) -> Affiliation<'a> {
        Affiliation {
            user: self.a.id(),
            group: &self.table.group,
        }
    }

    /// TS 24.379 9.2.2.2.6. Gives the p-id.
    pub(super) async fn is_published_to(self, expires: u32) -> Checked<String> {
        let publish = self.function.published_to().await?;
        self.is_about_presence(&publish, expires)?;
        asserts_psi(&publish.headers, self.a)?;
        let state = self.affiliation().state_in(&publish.parts())?;
        state.lists((expires > 0).then(|| self.a.client_id()))?;
        equal("expires in <affiliation>:", None, state.expires())?;
        state.p_id.expected("a <p-id>")
    }

    /// TS 24.379 9.2.2.2.7.
    pub(super) async fn is_subscribed_to(self) -> Checked<SubscriptionId> {
        let (id, subscribe) = self.function.subscribed_to().await?;
        self.is_about_presence(&subscribe, FOREVER)?;
        contents::lists(&subscribe.headers, "Accept", &[PIDF_TYPE])?;
        self.affiliation()
            .has_filter(&subscribe.parts())
            .map(|()| id)
    }

    fn is_about_presence(self, request: &Request, expires: u32) -> Checked {
        is_for(&self.table.controlling, request)?;
        equal("Event", Some("presence"), request.headers.word("Event"))?;
        equal("Expires", Some(expires), request.headers.expires())?;
        Info::of(&request.parts())?.includes(&self.affiliation().info())
    }
}

/// Calls.
impl Owner<'_> {
    /// A calls, and its INVITE arrives as TS 24.379 6.3.2.1.3 and 6.3.2.1.1.1 say.
    pub(super) async fn is_called(self) -> Checked<Relay> {
        let near = calls::invite(self.plan, self.a, &[]).await?;
        let far = self.function.invited().await?;
        let (headers, info) = (&far.invite.headers, Info::of(&far.invite.parts())?);
        is_for(&self.table.controlling, &far.invite)?;
        asserts_psi(headers, self.a)?;
        contents::asks_for(headers, ICSI)?;
        contents::lists(headers, "Supported", &["timer"])?;
        contents::lacks(headers, "Answer-Mode")?;
        let has_tag = headers.feature_tags("Contact").has("g.3gpp.mcptt");
        ensure(has_tag, "g.3gpp.mcptt in Contact", "none")?;
        info.includes(&self.affiliation().info())?;
        info.has("session-type", "prearranged")?;
        info.has("mcptt-client-id", self.a.client_id())?;
        has_parameters(
            &far,
            self.plan,
            self.plan.offer(self.a)?.floor.unwrap_or_default(),
        )?;
        Ok(Relay::new(far, near))
    }

    /// The partner accepts with these floor control parameters too.
    pub(super) async fn answers(self, call: &Relay, more: &[&str]) -> Checked {
        let parameters = self.offer()?.floor.into_iter().flatten();
        call.far.accept(
            parameters
                .chain(more.iter().map(|&one| one.to_owned()))
                .collect(),
        )?;
        calls::answered(self.plan, &call.near).await?;
        calls::follow_up(&call.far, Method::Ack).await
    }

    /// The floor control that the service configuration and group A would give A.
    pub(super) fn offer(self) -> Checked<Offer> {
        let provision = self.plan.provision;
        let priority = provision
            .user_priority(self.a)?
            .min(provision.priority_levels()?);
        let priority = format!("mc_priority={priority}");
        let queueing = (provision.queue_depth() != Some(0)).then_some("mc_queueing");
        Ok(Offer {
            codec: (104, "AMR-WB/16000/1".to_owned()),
            ..Offer::with_floor(&Vec::from_iter(queueing.into_iter().chain([&*priority])))
        })
    }

    /// TS 24.379 6.3.3.1.2, 10.1.1.4.1.1.
    pub(super) fn invite(self) -> Request {
        let info = Info::new()
            .plain("session-type", "prearranged")
            .uri("mcptt-request-uri", self.a.id())
            .uri("mcptt-calling-user-id", self.function.id())
            .uri("mcptt-calling-group-id", &self.table.group);
        self.function
            .invite([info.part()])
            .with_header("Session-Expires", SESSION_EXPIRES)
    }

    pub(super) async fn calls(self) -> Checked<Relay> {
        let far = self.function.call(self.invite(), &self.offer()?).await?;
        let near = calls::invited(self.plan, self.function, self.a).await?;
        let headers = far.provisional(183).await?.has_status(183)?.headers;
        self.responds(&headers, "Unconfirmed").at("SIP 183", &far)?;
        Ok(Relay::new(far, near))
    }

    /// TS 24.379 6.3.2.2.4.2.
    pub(super) async fn is_answered(self, Relay { far, near, .. }: &Relay) -> Checked {
        let parameters = calls::answer_to(self.plan, &near.media.remote()?);
        near.accept(parameters.clone())?;
        let headers = far.final_response(PATIENCE).await?.has_status(200)?.headers;
        self.responds(&headers, "Confirmed")?;
        contents::lists(&headers, "Require", &["timer"])?;
        contents::lists(&headers, "Supported", &["tdialog"])?;
        equal(
            "refresher",
            Some("uas"),
            headers.params("Session-Expires").get("refresher"),
        )?;
        has_parameters(far, self.plan, parameters)?;
        calls::follow_up(near, Method::Ack).await
    }

    /// TS 24.379 6.3.2.2.4, 6.3.2.2.5.2.
    fn responds(self, headers: &Headers, answer_state: &str) -> Checked {
        let tags = headers.feature_tags("Contact");
        let came = headers.get("Contact").unwrap_or("none");
        let has_tags = tags.has("g.3gpp.mcptt") && tags.has_icsi(ICSI);
        ensure(has_tags, "a Contact with g.3gpp.mcptt and the ICSI", came)?;
        asserts_psi(headers, self.a)?;
        contents::lists(headers, "P-Answer-State", &[answer_state])
    }
}

/// The SDP that has reached the partner has the UE's media, and its floor control `parameters`.
fn has_parameters(far: &Call, plan: &Plan, parameters: Vec<String>) -> Checked {
    let sdp = far.media.remote()?;
    contents::media(plan, &sdp)?;
    sdp.number::<u32>("mc_floor_ssrc")
        .expected("mc_floor_ssrc")?;
    parameters.iter().try_for_each(|parameter| {
        let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        equal(name, Some(value), sdp.floor_parameter(name))
    })
}
