//! Remotely initiated group call (TS 24.379 10.1.5).

use super::remote;
use crate::{
    case::{Case, Context, Outcome},
    procedures::{
        calls,
        extras::Extras,
        messages::{forbidden_about, relayed_about},
        plan::{Floor, Plan, SessionType},
        preamble, profile, provision,
    },
    ue::{AnswerMode::Automatic, bodies::Info},
};

pub(crate) const REMOTE_CALL: Case = Case {
    id: "mcptt/remote-group-call",
    area: "calls",
    title: "Remotely initiated group call (TS 24.379 10.1.5)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

const RIGHT: &str = "allow-request-remote-init-group-call";

/// C and F are members of the group, and are not affiliated to it.
async fn run(cx: &Context) -> Outcome {
    let group = ("priority", cx.pixit().groups.priority.as_ref());
    let (provision, [ue_a, ue_b]) = &provision::ready_in(cx, group, ["A", "B"], Automatic).await?;
    let ue_c = &preamble::client(cx, "C", Automatic).await?;
    let ue_f = &preamble::client(cx, "F", Automatic).await?;
    profile::grants(cx, ue_a, &[RIGHT]).await?;
    profile::withholds(cx, ue_f, &[RIGHT]).await?;
    let priority = cx
        .given("The service configuration has a normal priority", async {
            provision.resource_priority("normal")
        })
        .await?;
    let group = &provision.group;
    let request = &Info::new()
        .plain("request-type", "remotely-initiated-group-call-request")
        .plain("notify-remote-user", true);
    let unnoticed = &request
        .clone()
        .plain("notify-remote-user", false)
        .plain("ric-app-level-priority", priority);
    let response = |outcome| {
        Info::new()
            .plain("response-type", "remotely-initiated-group-call-response")
            .plain("remotely-initiated-call-outcome", outcome)
    };
    let as_asked = Extras::from(Info::new().boolean("remotely-initiated-call-request-ind", true));
    let plan = Plan::new(provision, SessionType::Prearranged, Automatic)
        .with(Floor::Requested)
        .adding(&as_asked);

    cx.step(
        "A's request to call the group reaches B",
        relayed_about(ue_a, ue_b, group, request),
    )
    .await?;
    let (b, [a]) = cx
        .step(
            "B calls the group, and A's INVITE says that the call was remotely initiated",
            calls::establish(&plan, ue_b, [ue_a]),
        )
        .await?;
    cx.step(
        "B's report of success reaches A",
        relayed_about(ue_b, ue_a, group, &response("success")),
    )
    .await?;
    cx.step("A hears B", calls::speak(&b, &[&a])).await?;
    cx.step("B leaves, and A is released", calls::release(&b, &[&a]))
        .await?;
    cx.step(
        "A's request with a priority and without notice reaches B",
        relayed_about(ue_a, ue_b, group, unnoticed),
    )
    .await?;
    cx.step(
        "B's report of failure reaches A",
        relayed_about(ue_b, ue_a, group, &response("fail")),
    )
    .await?;
    cx.step(
        "F asks B: 403 with warning 157",
        forbidden_about(ue_f, ue_b, group, request, 157),
    )
    .await?;
    cx.step(
        "A asks C, who is not affiliated: 403 with warning 120",
        forbidden_about(ue_a, ue_c, group, request, 120),
    )
    .await?;
    remote::refuses_preconfigured(cx, ue_a, ue_b, request).await
}
