//! A subscription of the UE.

use std::time::Duration;

use mcx_sip::{Event, Method, Part, Request, Response, SubscriptionId, Uri};
use mcx_types::{GroupId, UserId};

use super::{
    FOREVER, ICSI, PATIENCE, Status, Ue,
    bodies::{self, Info},
    names,
    registration::REGISTRATION_S,
    requests::required,
};
use crate::case::{Checked, Expected, ensure, equal};

pub(crate) struct Subscription {
    ue: Ue,
    id: SubscriptionId,
    event: String,
    accept: String,
    expires: u32,
}

impl Ue {
    /// Sends a SUBSCRIBE to `uri` for `event`, which accepts bodies of the type `accept`.
    pub(crate) fn subscribe(
        &self,
        uri: impl Into<Uri>,
        event: &str,
        accept: &str,
        parts: impl IntoIterator<Item = Part>,
    ) -> Subscription {
        let request = self.request(Method::Subscribe, uri).with_parts(parts);
        self.start_subscription(request, event, accept, FOREVER)
    }

    /// Subscribes to its own registration (TS 24.229 5.1.1.3).
    pub(crate) fn watch_registration(&self) -> Subscription {
        let mut request = self.request(Method::Subscribe, &self.user().impu);
        request.headers.remove("P-Preferred-Service");
        self.start_subscription(request, "reg", bodies::REGINFO_TYPE, REGISTRATION_S)
    }

    /// The information body that names `user` as the target of a request.
    pub(crate) fn about(&self, user: &UserId) -> Part {
        self.info().uri("request-uri", user).part()
    }

    /// Subscribes to the service settings of `user` (TS 24.379 7.2.4).
    pub(crate) fn watch_settings(&self, user: &UserId) -> Subscription {
        self.subscribe(
            self.psi(),
            "poc-settings",
            bodies::SETTINGS_TYPE,
            [self.about(user)],
        )
    }

    /// Subscribes to documents at the CMS or GMS `psi` (TS 24.484 6.3.13.2.2, TS 24.481 6.3.13.2.1).
    /// The clients of every service do that under MCPTT's names.
    pub(crate) fn watch_documents(&self, psi: &UserId, selectors: &[&str]) -> Subscription {
        let info = Info::new()
            .string("mcptt-access-token", self.access_token())
            .part();
        let request = self
            .request_for(ICSI, Method::Subscribe, psi)
            .with_header("Contact", self.contact_for(ICSI))
            .with_parts([info, bodies::resource_list(selectors)]);
        self.start_subscription(request, "xcap-diff", bodies::DIFF_TYPE, FOREVER)
    }

    /// Subscribes to the participants of the call `session` of `group`; 0 s is a fetch (TS 24.379 10.1.3.2).
    pub(crate) fn watch_conference(
        &self,
        session: Uri,
        group: &GroupId,
        expires: u32,
    ) -> Subscription {
        let request = self
            .request(Method::Subscribe, session)
            .with_header(
                "Accept-Contact",
                required(&names::icsi_ref(&[self.service().icsi()])),
            )
            .with_parts([self.info().uri("request-uri", group).part()]);
        self.start_subscription(
            request,
            "conference",
            "application/conference-info+xml",
            expires,
        )
    }

    fn start_subscription(
        &self,
        mut request: Request,
        event: &str,
        accept: &str,
        expires: u32,
    ) -> Subscription {
        if !request.headers.contains("Contact") {
            request.headers.push("Contact", self.contact());
        }
        let request = request
            .with_header("Event", event)
            .with_header("Accept", accept)
            .with_header("Expires", expires);
        let request = self.protect(request.clone()).unwrap_or_else(|mismatch| {
            self.0.cx.fault(mismatch);
            request.with_parts([])
        });
        let id = self.act(|agent, now| agent.subscribe(now, self.0.flow.into(), request));
        Subscription {
            ue: self.clone(),
            id,
            event: event.to_owned(),
            accept: accept.to_owned(),
            expires,
        }
    }
}

impl Subscription {
    /// Whether `event` is a NOTIFY of this subscription, or its end.
    pub(crate) fn owns(&self, event: &Event) -> bool {
        matches!(
            event,
            Event::Notified { subscription, .. } | Event::SubscriptionEnded { subscription, .. } if *subscription == self.id
        )
    }

    /// The final response to the latest SUBSCRIBE.
    pub(crate) async fn response(&self) -> Checked<Response> {
        let pick = |event: &Event| match event {
            Event::SubscribeResponse {
                subscription,
                response,
            } if *subscription == self.id => Some(response.clone()),
            _ => None,
        };
        self.ue
            .0
            .events
            .take("a response to SUBSCRIBE", PATIENCE, pick)
            .await
    }

    /// The next NOTIFY, which has had its 200.
    pub(crate) async fn notified(&self) -> Checked<Request> {
        let pick = |event: &Event| match event {
            Event::Notified {
                subscription,
                request,
                ..
            } if *subscription == self.id => Some(request.clone()),
            _ => None,
        };
        self.ue.0.events.take("NOTIFY", PATIENCE, pick).await
    }

    /// Holds once a NOTIFY has come. It stays for [`Self::notified`].
    pub(crate) async fn awaits(&self, within: Duration) -> Checked {
        let is_own = |event: &Event| matches!(event, Event::Notified { subscription, .. } if *subscription == self.id);
        let came = self.ue.0.events.gets(within, is_own).await;
        ensure(came, "NOTIFY", format!("nothing in {within:?}"))
    }

    /// Holds if the response is a 200 that starts the subscription (RFC 6665 4.2.1.1).
    pub(crate) async fn accepted(&self) -> Checked {
        let headers = self.response().await?.has_status(200)?.headers;
        headers.tag("To").expected("a tag in To")?;
        headers.contact().expected("a Contact")?;
        self.lasts(headers.expires().expected("Expires")?)
    }

    /// The bodies of the next NOTIFY, which must keep the subscription active (RFC 6665 4.2.2).
    pub(crate) async fn state(&self) -> Checked<Vec<Part>> {
        let notify = self.notified().await?;
        equal("Subscription-State", "active", self.state_in(&notify)?)?;
        let left = notify
            .headers
            .params("Subscription-State")
            .seconds("expires");
        self.lasts(left.expected("expires in Subscription-State")?)?;
        Ok(notify.parts())
    }

    /// Subscribes again in the dialog. Holds if a 200 keeps the subscription (RFC 6665 4.2.1.4).
    pub(crate) async fn refresh(&self) -> Checked {
        self.resubscribe(self.expires, Vec::new())?;
        self.accepted().await
    }

    /// Sends a SUBSCRIBE in the dialog.
    pub(crate) fn resubscribe(&self, expires: u32, parts: Vec<Part>) -> Checked {
        let mut request = Request::in_dialog(Method::Subscribe)
            .with_header("Accept", &self.accept)
            .with_header("Expires", expires);
        if !parts.is_empty() {
            request = self.ue.protect(request.with_parts(parts))?;
        }
        self.ue
            .act(|agent, now| agent.resubscribe(now, self.id, request));
        Ok(())
    }

    /// The bodies of the next NOTIFY, which must end the subscription (RFC 6665 4.2.2).
    pub(crate) async fn last_state(&self) -> Checked<Vec<Part>> {
        let notify = self.notified().await?;
        equal("Subscription-State", "terminated", self.state_in(&notify)?)?;
        let state = notify.headers.params("Subscription-State");
        equal(
            "expires in Subscription-State:",
            None::<&str>,
            state.get("expires"),
        )?;
        Ok(notify.parts())
    }

    /// Unsubscribes. Holds if a 200 and a last NOTIFY come (RFC 6665 4.2.1.4).
    pub(crate) async fn end(&self) -> Checked {
        self.unsubscribe();
        self.response().await?.has_status(200)?;
        while self.state_in(&self.notified().await?)? != "terminated" {}
        Ok(())
    }

    fn state_in(&self, notify: &Request) -> Checked<String> {
        equal(
            "Event",
            Some(self.event.as_str()),
            notify.headers.word("Event"),
        )?;
        notify.headers.contact().expected("a Contact in NOTIFY")?;
        let state = notify.headers.word("Subscription-State");
        Ok(state.expected("Subscription-State")?.to_lowercase())
    }

    fn lasts(&self, seconds: u32) -> Checked {
        ensure(
            (1..=self.expires).contains(&seconds),
            format!("a duration of 1 to {} s", self.expires),
            seconds,
        )
    }

    /// Sends a SUBSCRIBE with `Expires: 0`.
    pub(crate) fn unsubscribe(&self) {
        self.ue.act(|agent, now| agent.unsubscribe(now, self.id));
    }
}
