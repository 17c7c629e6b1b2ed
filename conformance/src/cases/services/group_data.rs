//! The subscription to a group's dynamic data (TS 24.379 9.2.1.6, 9.2.2.3.9 and 9.2.2.3.10).

use mcx_types::{GroupId, Service};

use crate::{
    case::{Checked, Context, Expected, Outcome, equal},
    pixit::Group,
    procedures::{eventually, presence},
    ue::{
        Status, Subscription, Ue,
        bodies::{self, Info, PIDF_TYPE, PRESENCE_NS},
    },
};

/// Asks for the clients that are affiliated (TS 24.379 9.3.2.2).
const CLIENTS: &str = "//pidf:presence/pidf:tuple/pidf:status/pidf:affiliation/@pidf:client [@pidf:status=\"affiliated\"]";

pub(super) struct GroupData {
    group: GroupId,
    pub(super) subscription: Subscription,
}

/// `ue` subscribes to the data of group B, to which `absent` is not affiliated.
pub(super) async fn subscribe(
    cx: &Context,
    ue: &Ue,
    group: &Group,
    absent: &Ue,
) -> Outcome<GroupData> {
    let name = format!("9.2.2.3.9: {ue} subscribes to the data of group B, which lacks {absent}");
    cx.step(name, async {
        let data = GroupData::watch(ue, group);
        data.subscription.accepted().await?;
        data.next_lists(absent, false).await?.map(|()| data)
    })
    .await
}

/// TS 24.379 9.2.2.3.9 step 5.
pub(super) async fn is_forbidden(ue: &Ue, group: &Group) -> Checked {
    let data = GroupData::watch(ue, group);
    let response = data.subscription.response().await?;
    response.has_status(403).map(drop)
}

impl GroupData {
    fn watch(ue: &Ue, group: &Group) -> Self {
        let group = group.id.clone();
        let parts = [
            Info::new().uri("mcptt-request-uri", &group).part(),
            bodies::filter(Service::Mcptt, CLIENTS),
        ];
        Self {
            group,
            subscription: ue.subscribe(ue.psi(), "presence", PIDF_TYPE, parts),
        }
    }

    /// Holds once a NOTIFY lists the client, or else does not.
    pub(super) async fn lists(&self, ue: &Ue, is_listed: bool) -> Checked {
        eventually(async || self.next_lists(ue, is_listed).await).await
    }

    async fn next_lists(&self, ue: &Ue, is_listed: bool) -> Checked<Checked> {
        let root = presence::document(&self.subscription, &self.group).await?;
        let entry = presence::status(&root, ue.id().as_str()).and_then(|status| {
            let mut entries = status.children(PRESENCE_NS, "affiliation");
            entries.find(|entry| entry.attribute("client") == Some(ue.client_id()))
        });
        if let Some(entry) = entry {
            entry
                .attribute("expires")
                .expected("expires in <affiliation>")?;
        }
        let what = format!("an <affiliation> for {ue}'s client:");
        Ok(equal(&what, is_listed, entry.is_some()))
    }
}
