//! A client that activates functional aliases: TS 104 147-1 A.3.9 and A.3.10.

use mcx_documents::xml::Element;

use crate::{
    case::{Checked, Context, Expected, Outcome},
    procedures::{
        presence::{ALIASES, Presence, Publication, Watch},
        timing::is_due,
    },
    ue::{FOREVER, Status, Ue},
};

const ACTIVATING: &str = "activating";
pub(crate) const ACTIVATED: &str = "activated";
const DEACTIVATING: &str = "deactivating";
const TAKE_OVER_POSSIBLE: &str = "take-over-possible";

/// It has one alias at most.
pub(crate) struct Holder {
    pub(crate) publication: Publication,
    pub(crate) watch: Watch,
}

impl Holder {
    /// A.3.9. An alias belongs to the user and may outlast the client, so it is given up when the case ends.
    pub(crate) async fn new(cx: &Context, ue: &Ue) -> Outcome<Self> {
        let publication = Publication::new(ALIASES, ue, ue);
        let left = publication.clone();
        cx.clean_up(async move {
            if left.stands() {
                let _ = left.send(Vec::new(), 0).await;
            }
        });
        let name = format!("A.3.9: {ue} subscribes, and NOTIFY has its tuple with an empty status");
        cx.step(name, async {
            let (watch, presence) = Watch::start(ALIASES, ue, ue).await?;
            presence.is_empty_tuple()?;
            Ok(Self { publication, watch })
        })
        .await
    }

    /// A.3.10.
    pub(crate) async fn activates(&self, alias: &str) -> Checked {
        let (p_id, expires) = self.publication.accepted(self.asking(alias, false)).await?;
        for status in [ACTIVATING, ACTIVATED] {
            let presence = self.watch.next().await?;
            presence.has(&[(alias, status)])?;
            presence.answers(&p_id)?;
            expires_in(&presence, expires)?;
        }
        Ok(())
    }

    /// TS 24.379 9A.2.2.2.3 step 13.
    pub(crate) async fn deactivates(&self, alias: &str) -> Checked {
        let (p_id, _) = self.publication.accepted(Vec::new()).await?;
        let presence = self.watch.next().await?;
        presence.has(&[(alias, DEACTIVATING)])?;
        presence.answers(&p_id)?;
        self.watch.next().await?.has(&[])
    }

    /// TS 24.379 9A.2.2.3.3 step 6.
    pub(crate) async fn takes_over(&self, alias: &str) -> Checked {
        self.publication.accepted(self.asking(alias, true)).await?;
        self.watch
            .until(|presence| presence.has(&[(alias, ACTIVATED)]))
            .await
    }

    /// Another user has taken it over (TS 24.379 9A.2.2.2.7).
    pub(crate) async fn loses(&self, alias: &str) -> Checked {
        self.watch
            .until(|presence| is_without(presence, alias))
            .await
    }

    /// The alias's owner refuses, after the client has had its 200 (TS 24.379 9A.2.2.3.3 steps 5 and 6).
    pub(crate) async fn does_not_get(&self, alias: &str, take_over: bool) -> Checked {
        let (p_id, _) = self
            .publication
            .accepted(self.asking(alias, take_over))
            .await?;
        self.outcome(alias, &p_id).await?.has(&[])
    }

    /// The same for an alias that may be taken over.
    pub(crate) async fn finds_taken(&self, alias: &str) -> Checked {
        let (p_id, _) = self.publication.accepted(self.asking(alias, false)).await?;
        is_without(&self.outcome(alias, &p_id).await?, alias)
    }

    /// Either server may refuse (TS 24.379 9A.2.2.2.3 step 4, 9A.2.2.3.3 step 4a).
    pub(crate) async fn is_not_allowed(&self, alias: &str) -> Checked {
        let (response, p_id) = self
            .publication
            .send(self.asking(alias, false), FOREVER)
            .await?;
        match response.status {
            200 => self.outcome(alias, &p_id).await?.has(&[]),
            _ => response.has_status(403).map(drop),
        }
    }

    /// TS 24.379 9A.2.1.2 step 6.
    fn asking(&self, alias: &str, take_over: bool) -> Vec<Element> {
        let mut status = self.publication.entries(&[alias]);
        status.extend(take_over.then(|| self.publication.element("take-over").with_text("true")));
        status
    }

    /// The state that follows `activating`.
    async fn outcome(&self, alias: &str, p_id: &str) -> Checked<Presence> {
        let presence = self.watch.next().await?;
        presence.has(&[(alias, ACTIVATING)])?;
        presence.answers(p_id)?;
        self.watch.next().await
    }
}

/// No procedure says when the server must tell that a take-over is possible.
fn is_without(presence: &Presence, alias: &str) -> Checked {
    presence
        .has(&[(alias, TAKE_OVER_POSSIBLE)])
        .or_else(|_| presence.has(&[]))
}

/// Tables A.3.10.4-5 and A.3.10.4-7.
fn expires_in(presence: &Presence, seconds: u32) -> Checked {
    presence.entries.iter().try_for_each(|entry| {
        let came = entry.attribute("expires");
        is_due(came.expected("expires in <functionalAlias>")?, seconds)
    })
}
