//! A subscription of the UE.

use mcx_sip::{Event, Method, Part, Request, Response, SubscriptionId, Uri};

use super::{FOREVER, PATIENCE, Ue};
use crate::case::Checked;

pub(crate) struct Subscription {
    ue: Ue,
    id: SubscriptionId,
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
        let request = self
            .request(Method::Subscribe, uri)
            .with_header("Contact", self.contact())
            .with_header("Event", event)
            .with_header("Accept", accept)
            .with_header("Expires", FOREVER)
            .with_parts(parts);
        let id = self.act(|agent, now| agent.subscribe(now, self.0.flow.into(), request));
        Subscription {
            ue: self.clone(),
            id,
        }
    }
}

impl Subscription {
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

    /// Sends a SUBSCRIBE with `Expires: 0`.
    pub(crate) fn unsubscribe(&self) {
        self.ue.act(|agent, now| agent.unsubscribe(now, self.id));
    }
}
