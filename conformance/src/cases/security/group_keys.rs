//! The GMK: its distribution, a call under it, and its change (TS 33.180 5.7, 7.3; TS 24.481 7.7).

use std::time::Duration;

use mcx_keys::{Key, NtpTime, mikey::Received};
use mcx_types::{GroupId, UserId};
use tokio::time::sleep;

use super::keys_of;
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure, equal},
    http::{ELEMENT_TYPE, Resource},
    pixit::User,
    procedures::{
        calls,
        plan::{Plan, SessionType},
        preamble,
        provision::Provision,
    },
    ue::{AnswerMode::Automatic, QUIET, Status, Subscription, Ue},
};

pub(crate) const GROUP_KEYS: Case = Case {
    id: "mcptt/group-keys",
    area: "security",
    title: "Group keys, an SRTP group call, and a new GMK when a member is removed (TS 33.180 5.7, 7.3)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// How long a GMS may take over a new GMK. It holds a NOTIFY back for 5 s or more (RFC 5875 4.10).
const REKEYING: Duration = Duration::from_secs(20);

async fn run(cx: &Context) -> Outcome {
    let pixit = cx.pixit();
    // Most cases need group A, so it is the last resort.
    let group = &pixit.groups.b.as_ref().unwrap_or(&pixit.groups.a).id;
    let (ue_a, watch_a, gmk) = &member(cx, "A", &pixit.users.a, group).await?;
    let (ue_b, watch_b, gmk_b) = &member(cx, "B", &pixit.users.b, group).await?;
    let (ue_c, watch_c, gmk_c) = &member(cx, "C", &pixit.users.c, group).await?;
    cx.step("All have the same GMK, each under its own GUK-ID", async {
        is_same(gmk, gmk_b).and(is_same(gmk, gmk_c))
    })
    .await?;
    let x = &preamble::outsider(cx).await?;
    cx.step(
        "X, no member, subscribes to the keys: 403",
        is_refused(x, group),
    )
    .await?;

    let provision = &cx
        .given("A has the documents", Provision::fetch(cx, ue_a, group))
        .await?;
    let plan = &Plan::new(provision, SessionType::Prearranged, Automatic);
    let (a, [b, c]) = &cx
        .step(
            "A calls the group, with SRTP",
            calls::establish(plan, ue_a, [ue_b, ue_c]),
        )
        .await?;
    cx.step(
        "B and C hear A under the GMK",
        calls::has_a_turn(provision, a, &[b, c]),
    )
    .await?;
    cx.step(
        "A and B hear C under the GMK",
        calls::has_a_turn(provision, c, &[a, b]),
    )
    .await?;
    cx.step("C leaves", calls::release(c, &[])).await?;
    cx.step("A hangs up, and B is released", calls::release(a, &[b]))
        .await?;

    cx.given(
        "A removes C from the group",
        remove(cx, ue_a, group, ue_c.id()),
    )
    .await?;
    // The GMS need not change the GMK (TS 33.180 5.7.3).
    cx.given("The GMS notifies A", watch_a.awaits(REKEYING))
        .await?;
    let new = &cx
        .step("A gets a new GMK", async {
            let new = gmk_from(ue_a, watch_a, group).await?;
            ensure(new.id != gmk.id, "a new GMK-ID", gmk.id)?;
            ensure(new.value != gmk.value, "a new GMK", "the old one").map(|()| new)
        })
        .await?;
    cx.step("B gets the same", async {
        watch_b.awaits(REKEYING).await?;
        is_same(new, &gmk_from(ue_b, watch_b, group).await?)
    })
    .await?;
    cx.step(
        "C does not get it",
        gets_none_but(ue_c, watch_c, group, gmk),
    )
    .await?;
    cx.step(
        "C subscribes to the keys again: 403",
        is_refused(ue_c, group),
    )
    .await?;
    let (b, [a]) = &cx
        .step("B calls the group", calls::establish(plan, ue_b, [ue_a]))
        .await?;
    cx.step(
        "A hears B under the new GMK",
        calls::has_a_turn(provision, b, &[a]),
    )
    .await?;
    cx.step("C was not invited", ue_c.is_not_invited()).await?;
    cx.step("B hangs up, and A is released", calls::release(b, &[a]))
        .await
        .map(drop)
}

/// An affiliated member, its subscription to the group's keys, and the GMK.
async fn member(
    cx: &Context,
    label: &'static str,
    user: &User,
    group: &GroupId,
) -> Outcome<(Ue, Subscription, Key)> {
    let ue = preamble::signed_on(cx, label, user, Automatic).await?;
    keys_of(cx, &ue).await?;
    cx.given(
        format!("{ue} is affiliated to {group}"),
        preamble::affiliate(&ue, group),
    )
    .await?;
    let watch = ue.watch_group_keys(group);
    cx.step(
        format!("{ue}'s subscription to the keys is accepted"),
        watch.accepted(),
    )
    .await?;
    let gmk = cx
        .step(
            format!("NOTIFY brings a GMK that the GMS has signed for {ue}"),
            gmk_from(&ue, &watch, group),
        )
        .await?;
    Ok((ue, watch, gmk))
}

/// The newest GMK in the next NOTIFY, once it is active. Its parameters are optional (TS 33.180 E.2.1, E.6).
async fn gmk_from(ue: &Ue, watch: &Subscription, group: &GroupId) -> Checked<Key> {
    let Received { key, parameters } = ue.take_group_key(watch, group).await?;
    ensure(
        !parameters.revoked,
        "a GMK that may be used",
        "a revoked one",
    )?;
    let groups = &parameters.groups;
    let is_for_group = groups.is_empty() || groups.iter().any(|one| one == group.as_str());
    ensure(
        is_for_group,
        format!("{group} in the MC group IDs"),
        groups.join(", "),
    )?;
    let now = NtpTime::now();
    if let Some(expiry) = parameters.expiry {
        ensure(
            expiry > now,
            "an expiry time that lies ahead",
            expiry.unix(),
        )?;
    }
    if let Some(activation) = parameters.activation.filter(|time| *time > now) {
        sleep(Duration::from_secs(activation.0 - now.0)).await;
    }
    Ok(key)
}

/// Each UE takes its own salt out of the CSB ID, so the GMK-IDs agree only if each was sent its own GUK-ID (TS 33.180 5.2.3).
fn is_same(one: &Key, other: &Key) -> Checked {
    equal("the GMK-ID", one.id, other.id)?;
    ensure(
        one.value == other.value && one.rand == other.rand,
        "the same GMK and RAND",
        "others",
    )
}

/// TS 24.481 6.3.13.3.2.2 and 7.7.12.
async fn is_refused(ue: &Ue, group: &GroupId) -> Checked {
    ue.watch_group_keys(group)
        .response()
        .await?
        .has_status(403)
        .map(drop)
}

/// The GMS may end the subscription, or revoke the `old` GMK in it.
async fn gets_none_but(ue: &Ue, watch: &Subscription, group: &GroupId, old: &Key) -> Checked {
    while watch.awaits(QUIET).await.is_ok() {
        for Received { key, .. } in ue.take_group_keys(&watch.notified().await?.parts(), group)? {
            ensure(
                key.value == old.value,
                "no new GMK",
                format!("the GMK {}", key.id),
            )?;
        }
    }
    Ok(())
}

/// Deletes the `<entry>` of `member` (RFC 4825 7.5), and puts it back when the case ends.
async fn remove(cx: &Context, owner: &Ue, group: &GroupId, member: &UserId) -> Checked {
    let selector = format!("org.openmobilealliance.groups/global/byGroupID/{group}");
    let entry = Resource::new(
        cx,
        &cx.pixit().http.gms_xcap_root,
        &selector,
        owner.access_token(),
    )
    .node(
        &format!("group/list-service/list/entry[@uri=\"{member}\"]"),
        &[],
    );
    let stored = entry.get().await?;
    stored.is_ok_with(ELEMENT_TYPE)?;
    let text = String::from_utf8(stored.body.into()).expected("an element in UTF-8")?;
    let place = entry.clone();
    cx.clean_up(async move {
        let _ = place.put(ELEMENT_TYPE, &text).await;
    });
    entry.delete().await?.has_status(200)
}
