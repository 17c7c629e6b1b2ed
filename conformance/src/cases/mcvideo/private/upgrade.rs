//! Private calls with transmission control, which become an emergency call and a normal one again (TS 37.579-6 6.2.1, 6.2.2).

use mcx_media::floor::Indicator;

use super::{ends, hangs_up, receives};
use crate::{
    case::{Case, Checked, Context, Outcome, equal},
    cases::private::upgrade::RIGHTS,
    procedures::{
        calls, changes,
        extras::Extras,
        plan::{Floor, Plan, SessionType},
        profile,
        provision::{self, Provision},
        video,
    },
    ue::{AnswerMode::Automatic, Call, Ue, transmission::Kind},
};

pub(crate) const CALLING: Case = Case {
    id: "37579-6/6.2.1",
    area: "mcvideo",
    title: "Private call, upgrade to emergency and back: calling side (TS 37.579-6 6.2.1)",
    purposes: &[
        "The call is set up, and the implicit request is granted",
        "Transmission Granted, Transmission End Response and Transmission Idle come",
        "The upgrade to an emergency call gets 200",
        "Its implicit request is granted, with the mark of an emergency",
        "The cancellation of the emergency gets 200",
        "BYE gets 200",
    ],
    run: |cx| Box::pin(async move { calling(&cx).await }),
};

pub(crate) const CALLED: Case = Case {
    id: "37579-6/6.2.2",
    area: "mcvideo",
    title: "Private call, upgrade to emergency and back: called side (TS 37.579-6 6.2.2)",
    purposes: &[
        "The user is invited, is notified of the caller's transmission, and receives it",
        "Media Reception End Request and Transmission Idle come when it ends",
        "A re-INVITE tells of the emergency",
        "Reception is automatic in the emergency, and goes on after it",
        "A re-INVITE tells of the end of the emergency",
        "The request to end the reception is answered, and BYE gets 200",
    ],
    run: |cx| Box::pin(async move { called(&cx).await }),
};

/// Table 6.2.1.3.2-1.
async fn calling(cx: &Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = &provision::ready(cx, Automatic).await?;
    let [up, down] = &emergency(cx, provision, ue_a, false).await?;
    let plan = Plan::new(provision, SessionType::Private, Automatic);
    let requesting = plan.with(Floor::Requested);
    let name = "2. 5.3B.1: A calls B, and its implicit request is granted";
    let (a, [b]) = &cx
        .check(&[1, 2], name, calls::establish(&requesting, ue_a, [ue_b]))
        .await?;
    cx.step("B receives A's audio and video", receives(b, a))
        .await?;
    cx.check(&[2], "8B. 5.3B.7: A ends its transmission", ends(a, b))
        .await?;
    let up = requesting.adding(up).marked(Indicator::EMERGENCY);
    let name = "10. 5.3B.11: A's upgrade gets 200, and B is told";
    cx.check(&[3], name, changes::change(&up, a, [b])).await?;
    let name = "10. A's implicit request is granted";
    cx.check(&[4], name, is_granted(a, b)).await?;
    video::note_ack(cx, "10", a, Kind::Granted);
    cx.check(&[4], "B receives A's audio and video", receives(b, a))
        .await?;
    cx.check(&[2], "16B. 5.3B.7: A ends its transmission", ends(a, b))
        .await?;
    let name = "18. 5.3B.11: A's cancellation gets 200, and B is told";
    cx.check(&[5], name, changes::change(&plan.adding(down), a, [b]))
        .await?;
    hangs_up(&cx.checking(&[6]), "31", a, b).await
}

/// Table 6.2.2.3.2-1.
async fn called(cx: &Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = &provision::ready(cx, Automatic).await?;
    let [up, down] = &emergency(cx, provision, ue_b, true).await?;
    let plan = Plan::new(provision, SessionType::Private, Automatic);
    let requesting = plan.with(Floor::Requested);
    let name = "1. 5.3.4: B calls A, who is notified of B's transmission";
    let (b, [a]) = &cx
        .check(&[1], name, calls::establish(&requesting, ue_b, [ue_a]))
        .await?;
    cx.check(&[1], "5. 5.3B.3: A receives it", receives(a, b))
        .await?;
    cx.check(&[2], "6A. 5.3B.10: A's reception is ended", ends(b, a))
        .await?;
    let up = requesting.adding(up).marked(Indicator::EMERGENCY);
    let name = "7. 5.3.4: B upgrades the call, and A is told";
    cx.check(&[3], name, changes::change(&up, b, [a])).await?;
    cx.check(&[4], "11. 5.3B.3: A receives B without asking", async {
        is_granted(b, a).await?;
        let is_manual = a.media.notification_of(ue_b.id().as_str())?.is_manual;
        equal("manual reception:", Some(false), is_manual)?;
        receives(a, b).await
    })
    .await?;
    cx.check(&[2], "13A. 5.3B.10: A's reception is ended", ends(b, a))
        .await?;
    let name = "14. 5.3.4: B cancels the emergency, and A is told";
    cx.check(&[5], name, changes::change(&plan.adding(down), b, [a]))
        .await?;
    cx.check(&[4], "18. 5.3B.3: B transmits, and A receives it", async {
        video::request_granted(b, &[a]).await?;
        receives(a, b).await
    })
    .await?;
    cx.check(&[6], "22A. 5.3B.8: A ends its reception", async {
        video::end_reception(a, b).await?;
        video::show(b, &[], &[a]).await
    })
    .await?;
    hangs_up(&cx.checking(&[6]), "23", a, b).await
}

/// What the upgrade and the cancellation carry. Table 6.2.2.3.3-8 has the latter `deny_alert` too.
async fn emergency(
    cx: &Context,
    provision: &Provision,
    requester: &Ue,
    deny_alert: bool,
) -> Outcome<[Extras; 2]> {
    profile::grants(cx, requester, RIGHTS).await?;
    cx.given("The service has its resource priorities", async {
        Ok([
            Extras::emergency(provision, None)?,
            Extras::end_of_emergency(provision, deny_alert)?,
        ])
    })
    .await
}

async fn is_granted(call: &Call, other: &Call) -> Checked {
    calls::accepts_request(call)?;
    video::granted(call).await?;
    video::notified(call, &[other]).await
}
