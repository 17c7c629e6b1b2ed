//! Reports that must not cost a client its speech (TS 24.379 14.2.3, 14.2.4).

use mcx_sip::Uri;

use super::turn::Audience;
use crate::{
    case::{Case, Checked, Context, Expected, Outcome},
    procedures::{
        calls,
        floor::{self, multicast, talkers::FRAMES},
        mbms::{self, Activation},
        plan::{Plan, SessionType},
        provision,
    },
    ue::{
        AnswerMode::Automatic,
        Call, Status,
        mbms::{Bearer, Musik, Report, Subchannel},
    },
};

pub(crate) const REPORTS: Case = Case {
    id: "mcptt/mbms-reports",
    area: "mbms",
    title: "Reports of an unknown bearer or session, and of a suspension (TS 24.379 14.2.3)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// In the network 999 99, which is nobody's.
const UNKNOWN_TMGI: &str = "ABCDEF99F999";

async fn run(cx: &Context) -> Outcome {
    mbms::is_usable(cx).await?;
    let (provision, [ue_a, ue_b, ue_c]) = &provision::ready(cx, Automatic).await?;
    let (plan, group) = (
        Plan::new(provision, SessionType::Prearranged, Automatic),
        &provision.group,
    );
    let activation = Activation::new(cx, Musik::Explicit, 0).await?;
    let at_b = &cx
        .step("B gets the announcement", activation.is_announced(ue_b))
        .await?;
    let at_c = &cx
        .step("C gets the announcement", activation.is_announced(ue_c))
        .await?;
    cx.step("B and C enter coverage", async {
        tokio::try_join!(mbms::enter(at_b), mbms::enter(at_c))
    })
    .await?;
    let (a, [b, c]) = &cx
        .step(
            "A calls B and C",
            calls::establish(&plan, ue_a, [ue_b, ue_c]),
        )
        .await?;
    activation.use_mbms(group).await?;
    let on_b = cx
        .step(
            "B follows the conversation to the bearer",
            mbms::follow(at_b, b, group),
        )
        .await?;
    let audience = Audience {
        bearer: &[&on_b],
        unicast: &[a, c],
    };
    audience.settles().await;

    cx.step(
        "C listens on an unknown bearer, and to an unknown session: 200",
        misreports(at_c, c, true),
    )
    .await?;
    cx.step(
        "B leaves an unknown bearer, and an unknown session: 200",
        misreports(at_b, b, false),
    )
    .await?;
    cx.step("B sends an announcement: 403", async {
        at_b.report_on(at_b.tmgi(), Report::Announcement)
            .await?
            .has_status(403)
    })
    .await?;
    cx.step(
        "Nothing has changed: B follows A's turn on the bearer, and C by unicast",
        audience.gives_a_turn(provision, a),
    )
    .await?;

    cx.step("A is granted the floor", audience.grants(provision, a))
        .await?;
    cx.step(
        "B reports that the bearer is about to be suspended: 200",
        mbms::report(at_b, Report::Suspension(true)),
    )
    .await?;
    cx.step("B still hears A, by either path", is_heard(a, &on_b))
        .await?;
    cx.step(
        "B reports that it is no longer to be: 200",
        mbms::report(at_b, Report::Suspension(false)),
    )
    .await?;
    cx.step("B hears A again, by either path", is_heard(a, &on_b))
        .await?;
    multicast::forget_copies(a);
    cx.step("A releases the floor", floor::release(a)).await?;
    cx.step("C leaves", calls::release(c, &[])).await?;
    cx.step("A leaves, and B is released", calls::release(a, &[b]))
        .await?;
    activation.end().await
}

/// Three reports that it `listens` or does not, each with a TMGI or a session that the server has not given.
async fn misreports(bearer: &Bearer, call: &Call, listens: bool) -> Checked {
    let unknown: Uri = "sip:no-session@mbms.invalid".parse().expected("a URI")?;
    for (tmgi, report) in [
        (UNKNOWN_TMGI, Report::General(listens)),
        (UNKNOWN_TMGI, Report::Session(&call.identity()?, listens)),
        (bearer.tmgi(), Report::Session(&unknown, listens)),
    ] {
        bearer.report_on(tmgi, report).await?.has_status(200)?;
    }
    Ok(())
}

/// What the server does about a suspension is its own choice, and may take effect in mid-burst.
async fn is_heard(talker: &Call, listener: &Subchannel<'_>) -> Checked {
    listener.call.media.forget_speech();
    let burst = talker.media.talk(FRAMES).await?;
    listener.hears_by_either_path(&burst).await
}
