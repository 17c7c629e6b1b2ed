//! Affiliation: implicit, explicit, and of another user in both modes (TS 104 149-1 5.3).
//!
//! The table calls the procedures A.4.11 and A.4.12. The case takes A.2.7 and A.2.12 of TS 104 147-1 for them.

use crate::{
    case::{Case, Checked, Context, Outcome},
    procedures::{
        affiliation::{self, Change, RIGHTS},
        messages, preamble,
        presence::{AFFILIATED, AFFILIATING, AFFILIATIONS, DEAFFILIATING, Publication, Watch},
        profile,
    },
    ue::{AnswerMode, Status, Ue, bodies},
};

pub(crate) const AFFILIATION: Case = Case {
    id: "104149-1/5.3",
    area: "mcdata",
    title: "Affiliation: implicit, remote, and de-affiliation (TS 104 149-1 5.3)",
    purposes: &[
        "A subscription to the user's own affiliations gets 200 and a NOTIFY",
        "A de-affiliates itself: 200, and a NOTIFY each of the progress and of the result",
        "A affiliates itself: 200 and the two NOTIFYs",
        "B de-affiliates itself: 200 and the two NOTIFYs",
        "A subscription to another user's affiliations gets 200 and a NOTIFY",
        "A affiliates B in mandatory mode: 200 and the two NOTIFYs",
        "A de-affiliates B in mandatory mode: 200 and the two NOTIFYs",
        "A's request to affiliate B in negotiated mode gets 200",
        "B gets the request to affiliate",
        "B affiliates itself: 200 and the two NOTIFYs",
        "A's request to de-affiliate B in negotiated mode gets 200",
        "B gets the request to de-affiliate",
        "Unsubscribing gets 200 and a last NOTIFY",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// What becomes of a client's affiliation to group A.
#[derive(Clone, Copy)]
enum Way {
    In,
    Out,
}

/// Table 5.3.3.2-1.
async fn run(cx: &Context) -> Outcome {
    use Way::{In, Out};
    let a = &preamble::client(cx, "A", AnswerMode::Automatic).await?;
    let b = &preamble::client(cx, "B", AnswerMode::Automatic).await?;
    profile::grants(cx, a, RIGHTS).await?;
    let group = cx.pixit().groups.a.id.as_str();
    let [by_a, by_b, for_b] = &[(a, a), (b, b), (a, b)]
        .map(|(sender, owner)| Publication::new(AFFILIATIONS, sender, owner));

    let own_a = &cx
        .check(
            &[1],
            "1. A subscribes, and is implicitly affiliated",
            own(a, group),
        )
        .await?;
    cx.check(&[2], "2. A de-affiliates", Out.change(by_a, own_a, group))
        .await?;
    cx.check(&[3], "3. A affiliates", In.change(by_a, own_a, group))
        .await?;
    let own_b = &cx
        .check(
            &[1],
            "4. B subscribes, and is implicitly affiliated",
            own(b, group),
        )
        .await?;
    cx.check(&[4], "5. B de-affiliates", Out.change(by_b, own_b, group))
        .await?;
    let of_b = &cx
        .check(
            &[5],
            "6. A subscribes to B's affiliations, of which there is none",
            other(a, b),
        )
        .await?;

    let change = cx
        .check(&[6], "7. A affiliates B", In.change(for_b, of_b, group))
        .await?;
    cx.check(&[6], "8. B is told", In.told(&change, own_b, group))
        .await?;
    let change = cx
        .check(&[7], "9. A de-affiliates B", Out.change(for_b, of_b, group))
        .await?;
    cx.check(&[7], "10. B is told", Out.told(&change, own_b, group))
        .await?;

    negotiate(
        cx,
        [a, b],
        ("affiliate", group),
        (8, "11. A asks B to affiliate, and gets 200"),
        (9, "12. B gets the request"),
    )
    .await?;
    let change = cx
        .check(&[10], "13. B affiliates", In.change(by_b, own_b, group))
        .await?;
    cx.check(&[10], "14. A is told", In.told(&change, of_b, group))
        .await?;
    // The table gives step 16 to test purpose 11, and no step to 12, which is about it.
    negotiate(
        cx,
        [a, b],
        ("de-affiliate", group),
        (11, "15. A asks B to de-affiliate, and gets 200"),
        (12, "16. B gets the request"),
    )
    .await?;
    let change = cx
        .check(&[4], "17. B de-affiliates", Out.change(by_b, own_b, group))
        .await?;
    cx.check(&[4], "18. A is told", Out.told(&change, of_b, group))
        .await?;
    cx.check(
        &[13],
        "19. A unsubscribes from B's affiliations",
        end(a, b, of_b),
    )
    .await
}

/// Tables 5.3.3.3-1, -2 and -18.
async fn own(ue: &Ue, group: &str) -> Checked<Watch> {
    let filter = bodies::filter(ue.service(), &bodies::tuple_selector(ue.client_id()));
    let watch = Watch::filtered(AFFILIATIONS, ue, ue, Some(filter));
    watch.subscription.accepted().await?;
    affiliation::is_implicit(&watch, group).await?;
    Ok(watch)
}

/// Tables 5.3.3.3-5 and -35.
async fn other(watcher: &Ue, owner: &Ue) -> Checked<Watch> {
    let (watch, presence) = Watch::start(AFFILIATIONS, watcher, owner).await?;
    presence.is_empty_tuple().map(|()| watch)
}

/// Tables 5.3.3.3-6 and -36.
async fn end(watcher: &Ue, owner: &Ue, watch: &Watch) -> Checked {
    let subscription = &watch.subscription;
    subscription.resubscribe(0, vec![watcher.about(owner.id())])?;
    subscription.response().await?.has_status(200)?;
    watch
        .read(&subscription.last_state().await?)?
        .is_empty_tuple()
}

/// Tables 5.3.3.3-37 to -46. The server may hold its 200 back until the target has answered, so the two steps overlap.
async fn negotiate(
    cx: &Context,
    [sender, target]: [&Ue; 2],
    list: (&'static str, &str),
    (sending, sent): (usize, &str),
    (arrival, arrived): (usize, &str),
) -> Outcome {
    let lists = &[list];
    let arrives = async {
        affiliation::commanded(target, lists)
            .await?
            .lacks("calling-user-id")
    };
    let message = affiliation::command(sender, target, lists);
    let (response, request) = tokio::join!(messages::sent(sender, message), arrives);
    cx.check(&[sending], sent, async { response }).await?;
    cx.check(&[arrival], arrived, async { request }).await
}

impl Way {
    /// A.2.12.
    async fn change(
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
    async fn told(self, change: &Change, watch: &Watch, group: &str) -> Checked {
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
