//! A member who is not affiliated until a request of its own affiliates it (TS 24.379 9.2.2.2.12).

use mcx_types::GroupId;

use crate::{
    case::{Checked, Context, Outcome, equal},
    procedures::preamble,
    ue::{AnswerMode, Status, Subscription, Ue},
};

pub(super) struct Newcomer {
    pub(super) ue: Ue,
    group: GroupId,
    affiliations: Subscription,
}

impl Newcomer {
    pub(super) async fn sign_on(
        cx: &Context,
        label: &'static str,
        group: &GroupId,
    ) -> Outcome<Self> {
        let ue = preamble::client(cx, label, AnswerMode::Automatic).await?;
        let newcomer = Self {
            affiliations: preamble::watch_affiliations(&ue),
            group: group.clone(),
            ue,
        };
        cx.given(format!("{label} is not affiliated to the group"), async {
            newcomer.affiliations.response().await?.has_status(200)?;
            equal("the affiliation", None::<String>, newcomer.status().await?)
        })
        .await?;
        Ok(newcomer)
    }

    /// Holds once a NOTIFY says so.
    pub(super) async fn is_affiliated(&self) -> Checked {
        while self.status().await?.as_deref() != Some("affiliated") {}
        Ok(())
    }

    async fn status(&self) -> Checked<Option<String>> {
        preamble::affiliation_status(&self.affiliations.notified().await?, &self.ue, &self.group)
    }
}
