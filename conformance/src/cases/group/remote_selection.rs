//! Remote change of a user's selected group (TS 24.379 10.1.4).

use mcx_types::UserId;

use super::remote;
use crate::{
    case::{Case, Context, Outcome, equal},
    procedures::{
        messages::{forbidden_about, relayed_about},
        preamble,
        profile::Profile,
        provision,
    },
    ue::{AnswerMode::Automatic, Ue, bodies::Info},
};

pub(crate) const REMOTE_SELECTION: Case = Case {
    id: "mcptt/remote-group-selection",
    area: "calls",
    title: "Remote change of a user's selected group (TS 24.379 10.1.4)",
    purposes: &[],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

const TARGETS: &str = "RemoteGroupSelectionURIList";

/// F is a member of the group, so that only its profile can be the reason for its refusal.
async fn run(cx: &Context) -> Outcome {
    let group = ("priority", cx.pixit().groups.priority.as_ref());
    let (provision, [a, f]) = &provision::ready_in(cx, group, ["A", "F"], Automatic).await?;
    let b = &preamble::client(cx, "B", Automatic).await?;
    has_target(cx, a, b, true).await?;
    has_target(cx, a, f, false).await?;
    has_target(cx, f, b, false).await?;
    let (group, request) = (&provision.group, &request());

    cx.step("A's request reaches B, who is told to affiliate", async {
        let came = relayed_about(a, b, group, request).await?;
        came.has("affiliation-required", true)
    })
    .await?;
    cx.step("B affiliates", preamble::affiliate(b, group))
        .await?;
    cx.step(
        "B's report of success reaches A",
        relayed_about(b, a, group, &response("success")),
    )
    .await?;
    cx.step(
        "A's next request reaches B, who is not told to affiliate",
        async {
            let came = relayed_about(a, b, group, request).await?;
            came.denies("affiliation-required")
        },
    )
    .await?;
    cx.step(
        "B's report of failure reaches A",
        relayed_about(b, a, group, &response("fail")),
    )
    .await?;
    cx.step(
        "F asks B: 403 with warning 155",
        forbidden_about(f, b, group, request, 155),
    )
    .await?;
    cx.step(
        "A asks F, who is not on A's list: 403 with warning 155",
        forbidden_about(a, f, group, request, 155),
    )
    .await?;
    remote::refuses_preconfigured(cx, a, b, request).await
}

/// 10.1.4.2.1.
pub(crate) fn request() -> Info {
    Info::new().plain("request-type", "group-selection-change-request")
}

/// 10.1.4.2.2. The `outcome` is `success` or `fail`.
pub(crate) fn response(outcome: &str) -> Info {
    Info::new()
        .plain("response-type", "group-selection-change-response")
        .plain("selected-group-change-outcome", outcome)
}

/// The precondition that `ue` may, or may not, change the group of `target` (10.1.4.2.1 step 1).
pub(crate) async fn has_target(cx: &Context, ue: &Ue, target: &Ue, expected: bool) -> Outcome {
    let verb = if expected { "has" } else { "lacks" };
    cx.given(format!("{ue}'s {TARGETS} {verb} {target}"), async {
        let profile = Profile::fetch(cx, ue).await?;
        let is_listed = profile.element(TARGETS).is_some_and(|list| {
            list.descendants()
                .filter(|one| one.name.local == "uri-entry")
                .any(|uri| UserId::parse(&uri.text()).is_ok_and(|id| id == *target.id()))
        });
        equal(&format!("{target} in <{TARGETS}>:"), expected, is_listed)
    })
    .await
}
