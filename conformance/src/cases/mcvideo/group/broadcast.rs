//! Broadcast group calls.

use mcx_media::floor::Indicator;
use mcx_types::Service;

use super::{
    ready, ready_for,
    steps::{self, check},
};
use crate::{
    case::{Case, Checked, Context, Outcome, ensure},
    cases::management::{REGROUP, drafts::Draft, groups, key_watch::KeyWatch},
    procedures::{
        calls,
        extras::Extras,
        plan::{Floor, Plan, SessionType::Prearranged},
        preamble, profile,
        provision::Provision,
        video,
    },
    ue::{AnswerMode::Automatic, Call, Ue, bodies::Info, transmission::Kind},
};

/// TS 24.581 9.2.6.2.
const RECEIVE_ONLY: u16 = 5;

pub(crate) const BROADCAST_CALLING: Case = Case {
    id: "37579-6/6.1.1.7",
    area: "mcvideo",
    title: "Broadcast group call, calling side (TS 37.579-6 6.1.1.7)",
    purposes: &[
        "A broadcast group call with an implicit request gets 200",
        "Transmission Granted marks the broadcast",
        "Transmission End Request gets its response and Transmission Idle, and BYE gets 200",
    ],
    run: |cx| Box::pin(async move { calling(&cx).await }),
};

pub(crate) const BROADCAST_CALLED: Case = Case {
    id: "37579-6/6.1.1.8",
    area: "mcvideo",
    title: "Broadcast group call, called side (TS 37.579-6 6.1.1.8)",
    purposes: &[
        "The client is invited to a broadcast group call",
        "The client is notified of a transmission with automatic reception, and the media comes",
        "The server ends the reception with Media Reception End Request",
        "The server releases the client with BYE",
    ],
    run: |cx| Box::pin(async move { called(&cx).await }),
};

pub(crate) const BROADCAST_TEMPORARY: Case = Case {
    id: "37579-6/6.1.1.9",
    area: "mcvideo",
    title: "Broadcast group call on a temporary group (TS 37.579-6 6.1.1.9)",
    purposes: &[
        "A broadcast group call on a temporary group gets 200, which grants nothing",
        "BYE during the broadcast gets 200",
    ],
    run: |cx| Box::pin(async move { temporary(&cx).await }),
};

/// Table 6.1.1.7.3.2-1.
async fn calling(cx: &Context) -> Outcome {
    let (provision, ues) = &ready(
        cx,
        ("broadcast", cx.pixit().groups.broadcast.as_ref()),
        Automatic,
    )
    .await?;
    let extras = &indication().into();
    let all = &steps::calls(cx, ("2", &[1, 2]), &plan(provision, extras), ues.each_ref()).await?;
    video::note_ack(cx, "2", &all[0], Kind::Granted);
    steps::ends_transmission(cx, ("10", &[3]), all).await?;
    let text = "5.3.10: the BYE of A gets 200, and ends the broadcast";
    check(cx, ("13", &[3]), text, end(all)).await
}

/// Table 6.1.1.8.3.2-1.
async fn called(cx: &Context) -> Outcome {
    let (provision, ues) = &ready(
        cx,
        ("broadcast", cx.pixit().groups.broadcast.as_ref()),
        Automatic,
    )
    .await?;
    let extras = &indication().into();
    let all = &steps::is_called(cx, ("1", &[1]), &plan(provision, extras), ues.each_ref()).await?;
    steps::receives(cx, ("5", &[2]), all).await?;
    let step = "A may not transmit, being receive-only";
    cx.step(step, video::request_rejected(&all[0], RECEIVE_ONLY))
        .await?;
    steps::reception_is_ended(cx, ("10", &[3]), all).await?;
    steps::is_released(cx, ("13", &[4]), all).await
}

/// Table 6.1.1.9.3.2-1.
async fn temporary(cx: &Context) -> Outcome {
    let (provision, ues) = ready_for(cx, Prearranged, Automatic).await?;
    let ([a, b, c], constituent) = (&ues, provision.group.clone());
    profile::grants(cx, a, REGROUP).await?;
    let other = preamble::group(cx, ("B", cx.pixit().groups.b.as_ref())).await?;
    let formed = cx
        .given(
            "A has combined groups A and B, and the members have the GMK",
            async {
                let mut watches = Vec::new();
                for ue in ues.iter().filter(|ue| ue.media_keys().is_some()) {
                    watches.push(KeyWatch::start(ue, &constituent).await?);
                }
                let formed =
                    groups::create(cx, a, &Draft::temporary(a, &[&constituent, &other.id])).await?;
                for watch in watches {
                    watch.regrouped(&formed.id).await?;
                }
                Ok(formed)
            },
        )
        .await?;
    let provision = &provision.for_group(&formed.id);
    let extras = &indication()
        .plain("associated-group-id", constituent)
        .into();
    let plan = &plan(provision, extras).with(Floor::GrantInAnswer);
    let text = "5.3B.1: A broadcasts on the temporary group, and its 200 has no grant";
    let all @ [a, b, c] = &check(cx, ("2", &[1]), text, establish(plan, [a, b, c])).await?;
    cx.step(
        "A is granted by a message, and B and C receive its media",
        async {
            if !a.media.remote()?.has("mc_implicit_request") {
                video::request(a).await?;
            }
            video::granted(a).await?;
            video::notified(a, &[b, c]).await?;
            video::show(a, &[b, c], &[]).await
        },
    )
    .await?;
    let text = "5.3.10: the BYE of A gets 200, and ends the broadcast";
    check(cx, ("7", &[2]), text, end(all)).await?;
    let tear_down = async { formed.document.delete().await?.has_status(200) };
    cx.step("A tears the temporary group down", tear_down).await
}

/// The server may leave the implicit request aside (option b.iii), and must not grant it in its answer (TS 24.581 14.3.4).
async fn establish(plan: &Plan<'_>, [a, b, c]: [&Ue; 3]) -> Checked<[Call; 3]> {
    let calling = calls::invite(plan, a, &[]).await?;
    let (b, c) = (
        calls::invited(plan, a, b).await?,
        calls::invited(plan, a, c).await?,
    );
    for call in [&b, &c] {
        calls::accept(plan, call).await?;
    }
    calls::answered(plan, &calling).await?;
    let is_granted = calling.media.remote()?.has("mc_granted");
    ensure(!is_granted, "no mc_granted in the answer", "mc_granted")?;
    Ok([calling, b, c])
}

/// TS 24.281 6.3.8.1.
async fn end([initiator, second, third]: &[Call; 3]) -> Checked {
    calls::release(initiator, &[second, third]).await.map(drop)
}

fn indication() -> Info {
    Info::for_service(Service::Mcvideo).boolean("broadcast-ind", true)
}

fn plan<'a>(provision: &'a Provision, extras: &'a Extras) -> Plan<'a> {
    let plan = Plan::new(provision, Prearranged, Automatic);
    plan.adding(extras).marked(Indicator::BROADCAST)
}
