//! N2, the most groups that a user may be affiliated to.

use crate::{
    case::{Context, Expected, Outcome, equal},
    cases::affiliation::unknown_group,
    procedures::{
        calls, contents,
        plan::{Plan, SessionType},
        preamble,
        presence::{AFFILIATED, AFFILIATING, AFFILIATIONS, Publication, Watch},
        profile::Profile,
        provision,
    },
    ue::{AnswerMode, Ue},
};

/// A longer list would test the size of a SIP message.
const MOST_GROUPS: usize = 32;

pub(super) async fn run(cx: &Context, ue: &Ue) -> Outcome {
    let n2 = cx
        .given(format!("{ue}'s profile has N2"), async {
            let profile = Profile::fetch(cx, ue).await?;
            let n2 = profile.element("MaxAffiliationsN2");
            n2.and_then(|n2| n2.text().trim().parse().ok())
                .expected("a number in <MaxAffiliationsN2>")
        })
        .await?;
    let (watch, _) = cx
        .step(
            format!("{ue} subscribes to its affiliations"),
            Watch::start(AFFILIATIONS, ue, ue),
        )
        .await?;
    let publication = Publication::new(AFFILIATIONS, ue, ue);
    chat_call(cx, ue, (&publication, &watch), n2).await?;
    long_list(cx, ue, (&publication, &watch), n2).await?;
    cx.step(format!("{ue} unsubscribes"), watch.subscription.end())
        .await
}

/// TS 24.379 10.1.2.3.1.1: there is no room for an implicit affiliation.
async fn chat_call(
    cx: &Context,
    ue: &Ue,
    (publication, watch): (&Publication, &Watch),
    n2: usize,
) -> Outcome {
    let groups = &cx.pixit().groups;
    let others = [
        &groups.b,
        &groups.broadcast,
        &groups.priority,
        &groups.multi_talker,
        &groups.dual_floor,
        &groups.audio_cut_in,
        &groups.acknowledged,
        &groups.acknowledged_abandon,
        &groups.limited,
    ];
    let all = [&groups.a].into_iter().chain(others.into_iter().flatten());
    let ids = Vec::from_iter(all.map(|group| group.id.as_str()));
    let Some(ids) = ids.get(..n2) else {
        let why = format!(
            "N2 is {n2}, and the PIXIT has {} groups to fill it",
            ids.len()
        );
        cx.skip("The refusal of a chat call at N2 affiliations", why);
        return Ok(());
    };
    let chat = preamble::group(cx, ("chat", groups.chat.as_ref())).await?;
    let provision = provision::documents(cx, ue, ("chat", chat)).await?;
    cx.step(format!("{ue} affiliates to N2 groups"), async {
        publication.accepted(publication.entries(ids)).await?;
        let end = Vec::from_iter(ids.iter().map(|id| (*id, AFFILIATED)));
        watch.until(|presence| presence.has(&end)).await
    })
    .await?;
    cx.step("Its chat call gets 486 with warning 102", async {
        let plan = Plan::new(&provision, SessionType::Chat, AnswerMode::Automatic);
        contents::warning(&calls::refused(&plan, ue, &[], 486).await?, 102)
    })
    .await
}

/// TS 24.379 9.2.2.2.3 step 14 c. The list is cut before any group's owner is asked, so its groups need not exist.
async fn long_list(
    cx: &Context,
    ue: &Ue,
    (publication, watch): (&Publication, &Watch),
    n2: usize,
) -> Outcome {
    let name = format!("9.2.2.2.3: {ue} publishes N2 + 1 groups, and N2 are taken up");
    if n2 > MOST_GROUPS {
        cx.skip(name, format!("N2 is {n2}, which is over {MOST_GROUPS}"));
        return Ok(());
    }
    let unknown = unknown_group(cx).await?;
    let made_up = |at| unknown.as_str().replacen(':', &format!(":{at}-"), 1);
    let ids = Vec::from_iter((0..=n2).map(made_up));
    cx.step(name, async {
        let ids = Vec::from_iter(ids.iter().map(String::as_str));
        let (p_id, _) = publication.accepted(publication.entries(&ids)).await?;
        let presence = watch.next().await?;
        presence.answers(&p_id)?;
        let entries = presence.entries.iter();
        let taken = entries.filter(|entry| entry.attribute("status") == Some(AFFILIATING));
        equal("groups in the status affiliating:", n2, taken.count())
    })
    .await?;
    cx.step(
        "None of them exists, so none is left",
        watch.until(|presence| presence.has(&[])),
    )
    .await
}
