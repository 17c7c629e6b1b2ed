//! A participant's subscription to the conference event package (TS 24.379 10.1.3, 6.3.3.4).

use std::time::Duration;

use mcx_sip::Request;
use mcx_types::{GroupId, Service};

use super::roster::{self, Roster};
use crate::{
    case::{Checked, Expected, equal},
    cases::refusals::{Refusal, is_refusal},
    procedures::contents,
    ue::{
        Call, FOREVER, PATIENCE, Status, Subscription, Ue,
        bodies::{self, Info},
    },
};

const CONTENT_TYPE: &str = "application/conference-info+xml";
/// A server may hold a notification back for this long (RFC 4575 3.9).
const RATE: Duration = Duration::from_secs(5);

pub(crate) struct Conference<'a> {
    ue: &'a Ue,
    group: &'a GroupId,
    subscription: Subscription,
    roster: Roster,
}

impl<'a> Conference<'a> {
    /// The subscription is accepted, and tells that the `participants` are in the call.
    pub(crate) async fn subscribe(
        call: &'a Call,
        group: &'a GroupId,
        participants: &[&Ue],
    ) -> Checked<Self> {
        let mut conference = Self::new(call, group, FOREVER)?;
        conference.subscription.accepted().await?;
        conference.lists(participants).await?;
        Ok(conference)
    }

    /// One NOTIFY has the `participants`, and no subscription remains (RFC 6665 4.4.3).
    pub(crate) async fn fetch(call: &'a Call, group: &'a GroupId, participants: &[&Ue]) -> Checked {
        let mut conference = Self::new(call, group, 0)?;
        let response = conference.subscription.response().await?.has_status(200)?;
        equal("Expires", Some(0), response.headers.expires())?;
        let notify = conference.subscription.notified().await?;
        conference.take(&notify, "terminated")?;
        conference.has(participants)
    }

    /// Holds once notifications have brought the call to these participants.
    pub(crate) async fn lists(&mut self, participants: &[&Ue]) -> Checked {
        let mut notify = self.next().await?;
        loop {
            self.take(&notify, "active")?;
            let Err(mismatch) = self.has(participants) else {
                return Ok(());
            };
            notify = self.next().await.map_err(|_| mismatch)?;
        }
    }

    /// Holds if `ue` is still listed, as one who has left (TS 37.579-6 table 6.1.3.1.3.3-13).
    pub(crate) fn has_disconnected(&self, ue: &Ue) -> Checked {
        let status = self.roster.status_of(ue.id().as_str());
        equal(
            &format!("for {ue} the <status>"),
            Some("disconnected"),
            status,
        )
    }

    pub(crate) async fn unsubscribe(self) -> Checked {
        self.subscription.end().await
    }

    /// The server ends the subscription, as the call has ended (RFC 4575 3.3).
    pub(crate) async fn ends_with_call(self) -> Checked {
        loop {
            let notify = self.next().await?;
            if state(&notify)? == "terminated" {
                let params = notify.headers.params("Subscription-State");
                return equal("reason", Some("noresource"), params.get("reason"));
            }
        }
    }

    fn new(call: &'a Call, group: &'a GroupId, expires: u32) -> Checked<Self> {
        Ok(Self {
            ue: &call.ue,
            group,
            subscription: call.ue.watch_conference(call.identity()?, group, expires),
            roster: Roster::default(),
        })
    }

    async fn next(&self) -> Checked<Request> {
        self.subscription.awaits(RATE + PATIENCE).await?;
        self.subscription.notified().await
    }

    fn take(&mut self, notify: &Request, expected_state: &str) -> Checked {
        equal("Subscription-State", expected_state, state(notify)?)?;
        let headers = &notify.headers;
        headers
            .asserted_identity()
            .expected("P-Asserted-Identity")?;
        headers.expires().expected("Expires in NOTIFY")?;
        // A SIP core turns the one into the other (RFC 6050 5.1.2).
        let icsi = &[self.ue.service().icsi()];
        contents::lists(headers, "P-Asserted-Service", icsi)
            .or_else(|_| contents::lists(headers, "P-Preferred-Service", icsi))?;
        let parts = notify.parts();
        let info = Info::of(&parts)?;
        info.has("calling-group-id", self.group)?;
        info.has("request-uri", self.ue.id())?;
        if self.ue.service() == Service::Mcvideo {
            // TS 37.579-6 table 6.1.3.1.3.3-10.
            info.lacks("calling-user-id")?;
        }
        let root = bodies::xml(&parts, CONTENT_TYPE, roster::NS, "conference-info")?;
        equal(
            "entity",
            Some(self.group.as_str()),
            root.attribute("entity"),
        )?;
        self.roster.update(&root)
    }

    fn has(&self, participants: &[&Ue]) -> Checked {
        let mut expected = Vec::from_iter(participants.iter().map(|ue| ue.id().as_str()));
        expected.sort_unstable();
        equal("the connected users", expected, self.roster.connected())
    }
}

/// `ue` subscribes to the session of `call`, and gets one of these statuses with its warning.
pub(crate) async fn is_refused(
    ue: &Ue,
    call: &Call,
    group: &GroupId,
    allowed: &[Refusal],
) -> Checked {
    let subscription = ue.watch_conference(call.identity()?, group, FOREVER);
    is_refusal(subscription.response().await?, allowed)
}

fn state(notify: &Request) -> Checked<String> {
    let state = notify.headers.word("Subscription-State");
    Ok(state.expected("Subscription-State")?.to_lowercase())
}
