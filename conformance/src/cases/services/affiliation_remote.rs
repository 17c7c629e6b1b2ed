//! Affiliating another user, in mandatory and in negotiated mode (TS 24.379 9.2).

use super::{affiliation_limit, group_data};
use crate::{
    case::{Case, Checked, Context, Outcome},
    procedures::{
        affiliation::{self, RIGHTS},
        messages, preamble,
        presence::{
            AFFILIATED, AFFILIATING, AFFILIATIONS, DEAFFILIATING, Entries, Publication, Watch,
        },
        profile,
    },
    ue::{AnswerMode, Status, Ue},
};

pub(crate) const AFFILIATION_REMOTE: Case = Case {
    id: "mcptt/affiliation-remote",
    area: "services",
    title: "Affiliating another user, group dynamic data and the N2 limit (TS 24.379 9.2)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// The two lists of TS 24.379 F.4, each with its one group.
type Command<'a> = [(&'static str, &'a str); 2];

async fn run(cx: &Context) -> Outcome {
    let groups = &cx.pixit().groups;
    let group_b = preamble::group(cx, ("B", groups.b.as_ref())).await?;
    let (first, second) = (groups.a.id.as_str(), group_b.id.as_str());
    let [a, b] = &preamble::affiliated(cx, AnswerMode::Automatic).await?;
    profile::grants(cx, a, RIGHTS).await?;
    let only_first: Entries = &[(first, AFFILIATED)];
    let watches = &[
        watch(cx, a, b, only_first).await?,
        watch(cx, b, b, only_first).await?,
    ];
    let data = &group_data::subscribe(cx, a, group_b, b).await?;

    let order = &Publication::new(AFFILIATIONS, a, b);
    let progress = &[(first, AFFILIATED), (second, AFFILIATING)];
    change(cx, "A publishes groups A and B", order, watches, progress).await?;
    cx.step("Group B's data has B's client", data.lists(b, true))
        .await?;
    let progress = &[(first, AFFILIATED), (second, DEAFFILIATING)];
    change(cx, "A publishes group A alone", order, watches, progress).await?;
    cx.step("Group B's data no longer has it", data.lists(b, false))
        .await?;

    let command = [("affiliate", second), ("de-affiliate", first)];
    cx.step(
        "9.2.2.2.8: A asks B to move to group B, and B gets the command",
        negotiate(a, b, command),
    )
    .await?;
    cx.step(
        "The command alone changes nothing",
        Watch::finds(AFFILIATIONS, a, b, only_first),
    )
    .await?;
    let own = &Publication::new(AFFILIATIONS, b, b);
    let progress = &[(first, DEAFFILIATING), (second, AFFILIATING)];
    change(
        cx,
        "B accepts, and publishes group B",
        own,
        watches,
        progress,
    )
    .await?;
    cx.step("Group B's data has B's client again", data.lists(b, true))
        .await?;
    cx.step("A and B unsubscribe", async {
        data.subscription.end().await?;
        watches[0].subscription.end().await?;
        watches[1].subscription.end().await
    })
    .await?;

    let f = &preamble::client(cx, "F", AnswerMode::Automatic).await?;
    refusals(cx, f, b, [("affiliate", first), ("de-affiliate", second)]).await?;
    cx.step(
        "F's subscription to the data of group B, of which it is no member, gets 403",
        group_data::is_forbidden(f, group_b),
    )
    .await?;
    affiliation_limit::run(cx, a).await
}

async fn watch(cx: &Context, watcher: &Ue, owner: &Ue, entries: Entries<'_>) -> Outcome<Watch> {
    let name = format!("9.2.2.2.4: {watcher} subscribes, and sees {owner} in group A alone");
    cx.step(name, async {
        let (watch, presence) = Watch::start(AFFILIATIONS, watcher, owner).await?;
        presence.has(entries).map(|()| watch)
    })
    .await
}

/// TS 24.379 9.2.2.2.3. The PUBLISH has the groups of `progress` that B is not to leave.
async fn change(
    cx: &Context,
    what: &str,
    publication: &Publication,
    watches: &[Watch; 2],
    progress: Entries<'_>,
) -> Outcome {
    let kept = progress.iter().filter(|one| one.1 != DEAFFILIATING);
    let wanted = Vec::from_iter(kept.map(|one| one.0));
    let end = Vec::from_iter(wanted.iter().map(|group| (*group, AFFILIATED)));
    let (p_id, _) = cx
        .step(
            format!("9.2.2.2.3: {what} for B's client, and gets 200"),
            publication.accepted(publication.entries(&wanted)),
        )
        .await?;
    for (watcher, watch) in ["A", "B"].iter().zip(watches) {
        let name = format!("{watcher} is told of the progress, with the p-id, and of the result");
        cx.step(name, async {
            let presence = watch.next().await?;
            presence.has(progress)?;
            presence.answers(&p_id)?;
            watch.until(|presence| presence.has(&end)).await
        })
        .await?;
    }
    Ok(())
}

async fn negotiate(sender: &Ue, target: &Ue, command: Command<'_>) -> Checked {
    let (_, info) = tokio::try_join!(
        messages::sent(sender, affiliation::command(sender, target, &command)),
        affiliation::commanded(target, &command)
    )?;
    info.has("calling-user-id", sender.id())
}

/// Step 4 of TS 24.379 9.2.2.2.3 and 9.2.2.2.4, and step 3 of 9.2.2.2.8.
async fn refusals(cx: &Context, f: &Ue, b: &Ue, command: Command<'_>) -> Outcome {
    let [(_, other), (_, present)] = command;
    profile::withholds(cx, f, RIGHTS).await?;
    cx.step(
        "F's subscription to B's affiliations gets 403",
        Watch::is_forbidden(AFFILIATIONS, f, b),
    )
    .await?;
    cx.step(
        "F's PUBLISH for B's client gets 403",
        Publication::new(AFFILIATIONS, f, b).is_forbidden(&[other]),
    )
    .await?;
    cx.step("F's command gets 403, and does not reach B", async {
        let refusal = async {
            f.send(affiliation::command(f, b, &command))
                .await?
                .has_status(403)
        };
        tokio::try_join!(refusal, messages::none(b))
    })
    .await?;
    cx.step(
        "B is still in group B alone",
        Watch::finds(AFFILIATIONS, b, b, &[(present, AFFILIATED)]),
    )
    .await
}
