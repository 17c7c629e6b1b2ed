//! Affiliation: TS 104 147-1 A.3.7 and A.3.8, and TS 24.379 9.2.2.2.

use std::time::{SystemTime, UNIX_EPOCH};

use mcx_documents::xml::Element;
use mcx_sip::random_token;
use mcx_types::{GroupId, UserId};

use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure, equal},
    procedures::preamble::{self, watch_affiliations},
    ue::{
        AnswerMode, FOREVER, Status, Subscription, Ue,
        bodies::{self, PIDF_NS, PIDF_TYPE, PRESENCE_NS},
    },
};

pub(super) const AFFILIATION: Case = Case {
    id: "mcptt/affiliation",
    area: "core",
    title: "Implicit and explicit affiliation, and de-affiliation (TS 104 147-1 A.3.7, A.3.8)",
    purposes: &[],
    run: |cx| Box::pin(async move { affiliation(&cx).await }),
};

const AFFILIATING: &str = "affiliating";
const AFFILIATED: &str = "affiliated";
const DEAFFILIATING: &str = "deaffiliating";
const TWICE_TIMER_F_S: u32 = 64;

/// All the groups of one client, each with its status.
type Groups<'a> = &'a [(&'a GroupId, &'a str)];

async fn affiliation(cx: &Context) -> Outcome {
    let pixit = cx.pixit();
    let a = &pixit.groups.a.mcptt_id;
    let ue = &preamble::signed_on(cx, "A", &pixit.users.a, AnswerMode::Automatic).await?;

    let watch = &subscribe(cx, ue).await?;
    cx.step(
        "A.3.7 3-4: NOTIFY has group A alone, implicitly affiliated",
        is_implicit(ue, watch, a),
    )
    .await?;
    change(cx, ue, watch, "no group", &[(a, DEAFFILIATING)], &[]).await?;
    cx.step("A unsubscribes", watch.end()).await?;

    let watch = &subscribe(cx, ue).await?;
    cx.step(
        "A.3.7 3-4: NOTIFY has A's tuple with an empty status",
        async { Presence::next(ue, watch).await?.is_empty_tuple() },
    )
    .await?;
    cx.step(
        "A publishes group A for an hour: 423 with Min-Expires",
        is_too_brief(ue, a),
    )
    .await?;
    change(
        cx,
        ue,
        watch,
        "group A",
        &[(a, AFFILIATING)],
        &[(a, AFFILIATED)],
    )
    .await?;
    let unknown = &unknown_group(cx).await?;
    change(
        cx,
        ue,
        watch,
        "group A and an unknown group",
        &[(a, AFFILIATED), (unknown, AFFILIATING)],
        &[(a, AFFILIATED)],
    )
    .await?;

    let b = cx
        .given("The PIXIT has group B", async {
            pixit.groups.b.as_ref().expected("[groups.B]")
        })
        .await?;
    let b = &b.mcptt_id;
    change(
        cx,
        ue,
        watch,
        "groups A and B",
        &[(a, AFFILIATED), (b, AFFILIATING)],
        &[(a, AFFILIATED), (b, AFFILIATED)],
    )
    .await?;
    change(
        cx,
        ue,
        watch,
        "group B alone",
        &[(a, DEAFFILIATING), (b, AFFILIATED)],
        &[(b, AFFILIATED)],
    )
    .await?;
    cx.step("A unsubscribes", watch.end()).await
}

/// A.3.7, up to its NOTIFY.
async fn subscribe(cx: &Context, ue: &Ue) -> Outcome<Subscription> {
    let watch = watch_affiliations(cx, ue);
    cx.step(
        format!("A.3.7 1-2: {ue}'s subscription to its affiliations is accepted"),
        watch.accepted(),
    )
    .await?;
    Ok(watch)
}

/// A.3.8. The UE publishes the groups of `progress` that it is not to leave.
async fn change(
    cx: &Context,
    ue: &Ue,
    watch: &Subscription,
    what: &str,
    progress: Groups<'_>,
    end: Groups<'_>,
) -> Outcome {
    let wanted = Vec::from_iter(
        progress
            .iter()
            .filter(|one| one.1 != DEAFFILIATING)
            .map(|one| one.0),
    );
    let (p_id, expires) = cx
        .step(
            format!("A.3.8 1-2: {ue} publishes {what}, and gets 200"),
            publish(ue, &wanted),
        )
        .await?;
    cx.step("A.3.8 3-4: NOTIFY has the progress and the p-id", async {
        let presence = Presence::next(ue, watch).await?;
        presence.has(progress)?;
        presence.expires_in(expires)?;
        equal("<p-id>", Some(&p_id), presence.p_id.as_ref())
    })
    .await?;
    cx.step("A.3.8 5-6: NOTIFY has the final status", async {
        let presence = Presence::next(ue, watch).await?;
        presence.has(end)?;
        presence.expires_in(expires)?;
        // Table A.3.8.4-7 demands the p-id, but is only for a group that is gained.
        let is_gained = end
            .iter()
            .any(|one| progress.contains(&(one.0, AFFILIATING)));
        match (is_gained, presence.p_id) {
            (false, None) => Ok(()),
            (_, came) => equal("<p-id>", Some(p_id), came),
        }
    })
    .await
}

/// Gives the p-id, and the Expires of the 200 (table A.3.8.4-3).
async fn publish(ue: &Ue, groups: &[&GroupId]) -> Checked<(String, u32)> {
    let (response, p_id) = ue.publish_affiliations(groups).await?;
    let expires = response
        .has_status(200)?
        .headers
        .expires()
        .expected("Expires")?;
    match groups {
        [] => equal("Expires", 0, expires)?,
        _ => ensure(expires > 0, "an affiliation that lasts", "Expires: 0")?,
    }
    Ok((p_id, expires))
}

/// TS 24.379 9.2.2.2.15. It may still be in progress.
async fn is_implicit(ue: &Ue, watch: &Subscription, group: &GroupId) -> Checked {
    let mut presence = Presence::next(ue, watch).await?;
    while presence.has(&[]).is_ok() || presence.has(&[(group, AFFILIATING)]).is_ok() {
        presence = Presence::next(ue, watch).await?;
    }
    presence.has(&[(group, AFFILIATED)])
}

/// TS 24.379 9.2.2.2.3 step 5.
async fn is_too_brief(ue: &Ue, group: &GroupId) -> Checked {
    let response = ue
        .publish_affiliations_for(&[group], 3600)
        .await?
        .0
        .has_status(423)?;
    equal(
        "Min-Expires",
        Some(FOREVER),
        response.headers.seconds("Min-Expires"),
    )
}

/// De-affiliates from every group, and waits until that is done.
pub(super) async fn leave_all(cx: &Context, ue: &Ue) -> Checked {
    publish(ue, &[]).await?;
    let watch = watch_affiliations(cx, ue);
    watch.accepted().await?;
    while Presence::next(ue, &watch).await?.has(&[]).is_err() {}
    watch.end().await
}

/// The ID of a group that does not exist, in the domain of group A.
pub(super) async fn unknown_group(cx: &Context) -> Outcome<GroupId> {
    let known = cx.pixit().groups.a.mcptt_id.as_str();
    let id = known.replacen(':', &format!(":unknown-{}-", random_token()), 1);
    cx.given("A group ID is made up", async {
        GroupId::parse(&id).expected("a group ID")
    })
    .await
}

/// What one NOTIFY says about the UE's client (TS 24.379 9.3.1.2).
struct Presence {
    status: Option<Element>,
    p_id: Option<String>,
}

impl Presence {
    async fn next(ue: &Ue, watch: &Subscription) -> Checked<Self> {
        let root = bodies::xml(&watch.state().await?, PIDF_TYPE, PIDF_NS, "presence")?;
        let entity = root.attribute("entity").unwrap_or_default();
        ensure(
            UserId::parse(entity).is_ok_and(|id| id == *ue.id()),
            format!("entity {}", ue.id()),
            entity,
        )?;
        let tuple = root
            .children(PIDF_NS, "tuple")
            .find(|tuple| tuple.attribute("id") == Some(ue.client_id()));
        Ok(Self {
            status: tuple
                .map(|tuple| tuple.child(PIDF_NS, "status").cloned().expected("<status>"))
                .transpose()?,
            p_id: root
                .child(PRESENCE_NS, "p-id")
                .map(|p_id| p_id.text().into_owned()),
        })
    }

    fn entries(&self) -> impl Iterator<Item = &Element> {
        self.status
            .iter()
            .flat_map(|status| status.children(PRESENCE_NS, "affiliation"))
    }

    /// Holds if it lists these groups and no other.
    fn has(&self, groups: Groups) -> Checked {
        let mut expected = Vec::from_iter(
            groups
                .iter()
                .map(|(group, status)| [group.as_str(), status]),
        );
        let mut came = Vec::from_iter(self.entries().map(|entry| {
            ["group", "status"].map(|name| entry.attribute(name).unwrap_or_default())
        }));
        expected.sort_unstable();
        came.sort_unstable();
        equal("the affiliations", expected, came)
    }

    /// Table A.3.7.4-3.
    fn is_empty_tuple(&self) -> Checked {
        self.status.as_ref().expected("the client's <tuple>")?;
        self.has(&[])
    }

    /// Tables A.3.8.4-5 and A.3.8.4-7. A group that is being left need not have an expiry; if it has,
    /// that is twice timer F away (TS 24.379 9.2.2.2.3 steps 14 and 15).
    fn expires_in(&self, seconds: u32) -> Checked {
        self.entries().try_for_each(|entry| {
            match (entry.attribute("status"), entry.attribute("expires")) {
                (Some(DEAFFILIATING), None) => Ok(()),
                (Some(DEAFFILIATING), Some(came)) => is_due(came, TWICE_TIMER_F_S),
                (_, came) => is_due(came.expected("expires in <affiliation>")?, seconds),
            }
        })
    }
}

/// Only the date is compared, as clocks and time zones differ.
fn is_due(came: &str, seconds: u32) -> Checked {
    let now = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default();
    let due = (now.as_secs() + u64::from(seconds)) / 86_400;
    ensure(
        day(came).is_some_and(|day| day.abs_diff(due) <= 1),
        format!("expires about {seconds} s from now"),
        came,
    )
}

/// The days from 1970 to the date of an `xs:dateTime`.
fn day(text: &str) -> Option<u64> {
    let mut numbers = text
        .split_once('T')?
        .0
        .split('-')
        .map(|number| number.parse::<u16>().ok().map(u64::from));
    let (year, month, day) = (numbers.next()??, numbers.next()??, numbers.next()??);
    // Counted from March, so that the leap day comes last.
    let (year, month) = (year.checked_sub(u64::from(month < 3))?, (month + 9) % 12);
    (year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day)
        .checked_sub(719_469)
}
