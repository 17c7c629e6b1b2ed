//! The steps of the affiliation cases of MCData and MCVideo. The tables are those of TS 104 149-1.

use mcx_types::Service;

use crate::{
    case::{Checked, Context, Outcome},
    procedures::{
        affiliation::{self, Change},
        messages,
        presence::{AFFILIATED, AFFILIATING, AFFILIATIONS, DEAFFILIATING, Publication, Watch},
    },
    ue::{Status, Ue, bodies},
};

/// What becomes of a client's affiliation to group A.
#[derive(Clone, Copy)]
pub(crate) enum Way {
    In,
    Out,
}

/// Tables 5.3.3.3-1, -2 and -18.
pub(crate) async fn own(ue: &Ue, group: &str) -> Checked<Watch> {
    let filter = bodies::filter(ue.service(), &bodies::tuple_selector(ue.client_id()));
    let watch = Watch::filtered(AFFILIATIONS, ue, ue, Some(filter));
    watch.subscription.accepted().await?;
    affiliation::is_implicit(&watch, group).await?;
    Ok(watch)
}

/// Tables 5.3.3.3-5 and -35.
pub(crate) async fn other(watcher: &Ue, owner: &Ue) -> Checked<Watch> {
    let (watch, presence) = Watch::start(AFFILIATIONS, watcher, owner).await?;
    presence.is_empty_tuple().map(|()| watch)
}

/// Tables 5.3.3.3-6 and -36.
pub(crate) async fn end(watcher: &Ue, owner: &Ue, watch: &Watch) -> Checked {
    let subscription = &watch.subscription;
    subscription.resubscribe(0, vec![watcher.about(owner.id())])?;
    subscription.response().await?.has_status(200)?;
    watch
        .read(&subscription.last_state().await?)?
        .is_empty_tuple()
}

/// Tables 5.3.3.3-37 to -46. The server may hold its 200 back until the target has answered, so the two steps overlap.
pub(crate) async fn negotiate(
    cx: &Context,
    [sender, target]: [&Ue; 2],
    list: (&'static str, &str),
    (sending, sent): (usize, &str),
    (arrival, arrived): (usize, &str),
) -> Outcome {
    let lists = &[list];
    let arrives = async {
        let info = affiliation::commanded(target, lists).await?;
        match target.service() {
            Service::Mcdata => info.lacks("calling-user-id"),
            Service::Mcptt | Service::Mcvideo => Ok(()),
        }
    };
    let message = affiliation::command(sender, target, lists);
    let (response, request) = tokio::join!(messages::sent(sender, message), arrives);
    cx.check(&[sending], sent, async { response }).await?;
    cx.check(&[arrival], arrived, async { request }).await
}

impl Way {
    /// A.2.12.
    pub(crate) async fn change(
        self,
        publication: &Publication,
        watch: &Watch,
        group: &str,
    ) -> Checked<Change> {
        let groups: &[_] = match self {
            Self::In => &[group],
            Self::Out => &[],
        };
        let change = Change::publish(publication, groups).await?;
        self.told(&change, watch, group).await.map(|()| change)
    }

    /// Its steps 3 to 6 (tables 5.3.3.3-19 to -26, and -29 to -35).
    pub(crate) async fn told(self, change: &Change, watch: &Watch, group: &str) -> Checked {
        match self {
            Self::In => {
                let progress = &[(group, AFFILIATING)];
                change.progresses(watch, progress).await?;
                change
                    .ends(watch, progress, &[(group, AFFILIATED)])
                    .await
                    .map(drop)
            }
            Self::Out => {
                let progress = &[(group, DEAFFILIATING)];
                change.progresses(watch, progress).await?;
                change.ends(watch, progress, &[]).await?.is_empty_tuple()
            }
        }
    }
}
