//! A subscription to the changes of one document (RFC 5875).

use std::time::Duration;

use mcx_documents::xml::Element;
use mcx_sip::Part;
use mcx_types::{GroupId, UserId};

use super::groups;
use crate::{
    case::{Checked, Context, Expected, ensure, equal},
    http::{Resource, Response},
    ue::{
        QUIET, Subscription, Ue,
        bodies::{self, DIFF_NS, DIFF_TYPE},
    },
};

/// A server holds a NOTIFY back for 5 s or more (RFC 5875 4.10).
pub(crate) const NOTIFYING: Duration = Duration::from_secs(20);

pub(crate) struct Watch {
    subscription: Subscription,
    document: Resource,
    /// The last one that was notified. An xcap-diff has it without quotes.
    etag: Option<String>,
}

impl Watch {
    /// Subscribes at `psi` to `document`, whose selector is `selector`.
    pub(crate) async fn start(
        ue: &Ue,
        psi: &UserId,
        selector: &str,
        document: Resource,
    ) -> Checked<Self> {
        let subscription = ue.watch_documents(psi, &[selector]);
        subscription.accepted().await?;
        let mut watch = Self {
            subscription,
            document,
            etag: None,
        };
        watch.changed().await?;
        Ok(watch)
    }

    pub(crate) async fn of_group(cx: &Context, ue: &Ue, group: &GroupId) -> Checked<Self> {
        let document = groups::by_id(cx, ue, group);
        Self::start(ue, &cx.pixit().psi.gms, &groups::selector(group), document).await
    }

    /// Holds once NOTIFY requests have led to the ETag that the document has now. Gives the response to GET.
    pub(crate) async fn changed(&mut self) -> Checked<Response> {
        let response = self.document.get().await?;
        response.has_status(200)?;
        let etag = Some(response.etag()?.trim_matches('"').to_owned());
        ensure(self.etag != etag, "a new ETag", "the old one")?;
        while self.etag != etag {
            self.subscription.awaits(NOTIFYING).await?;
            let parts = self.subscription.state().await?;
            self.follow(&parts)?;
        }
        Ok(response)
    }

    /// Holds once the document is reported as removed (RFC 5874 3), or the subscription is ended.
    pub(crate) async fn removed(&mut self) -> Checked {
        while self.etag.is_some() {
            self.subscription.awaits(NOTIFYING).await?;
            let notify = self.subscription.notified().await?;
            let state = notify.headers.word("Subscription-State");
            if state.is_some_and(|state| state.eq_ignore_ascii_case("terminated")) {
                break;
            }
            self.follow(&notify.parts())?;
        }
        Ok(())
    }

    /// Holds if no NOTIFY has come, or comes soon.
    pub(crate) async fn is_quiet(&self) -> Checked {
        let is_quiet = self.subscription.awaits(QUIET).await.is_err();
        ensure(is_quiet, "no NOTIFY", "NOTIFY")
    }

    /// Each change starts from the ETag at which the last one ended.
    fn follow(&mut self, parts: &[Part]) -> Checked {
        let diff = bodies::xml(parts, DIFF_TYPE, DIFF_NS, "xcap-diff")?;
        diff.child(DIFF_NS, "document").expected("a <document>")?;
        let etag = |change: &Element, name| change.attribute(name).map(str::to_owned);
        for change in diff.children(DIFF_NS, "document") {
            if self.etag.is_some() {
                equal("previous-etag", &self.etag, &etag(change, "previous-etag"))?;
            }
            self.etag = etag(change, "new-etag");
        }
        Ok(())
    }
}
