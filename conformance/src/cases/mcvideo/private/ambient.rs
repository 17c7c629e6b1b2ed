//! Ambient viewing (TS 37.579-6 6.7, TS 24.281 15). Both users have the manual answer setting, which the call overrides.

use super::{hangs_up, receives};
use crate::{
    case::{Case, Context, Outcome, ensure},
    cases::private::{ambient, emergency::forces_answer},
    procedures::{
        plan::{
            Floor, Plan,
            SessionType::{self, LocalAmbient, RemoteAmbient},
        },
        profile, provision, video,
    },
    ue::{AnswerMode, Call},
};

pub(crate) const REMOTE_CALLING: Case = Case {
    id: "37579-6/6.7.1",
    area: "mcvideo",
    title: "Remotely initiated ambient viewing: calling side (TS 37.579-6 6.7.1)",
    purposes: &[
        "The call is set up, and the viewer may release it",
        "The viewer is notified of the transmission, and receives it",
        "BYE gets 200",
    ],
    run: |cx| Box::pin(async move { remote_calling(&cx).await }),
};

pub(crate) const REMOTE_CALLED: Case = Case {
    id: "37579-6/6.7.2",
    area: "mcvideo",
    title: "Remotely initiated ambient viewing: called side (TS 37.579-6 6.7.2)",
    purposes: &[
        "The user is invited, with nothing that alerts it",
        "It gets Transmission Granted, and later Transmission End Request",
        "The server releases it with BYE",
    ],
    run: |cx| Box::pin(async move { remote_called(&cx).await }),
};

pub(crate) const LOCAL_CALLING: Case = Case {
    id: "37579-6/6.7.3",
    area: "mcvideo",
    title: "Locally initiated ambient viewing: calling side (TS 37.579-6 6.7.3)",
    purposes: &[
        "The call is set up, and the answer grants transmission",
        "BYE gets 200",
    ],
    run: |cx| Box::pin(async move { local_calling(&cx).await }),
};

pub(crate) const LOCAL_CALLED: Case = Case {
    id: "37579-6/6.7.4",
    area: "mcvideo",
    title: "Locally initiated ambient viewing: called side (TS 37.579-6 6.7.4)",
    purposes: &[
        "The viewer is invited and may release the call; it is notified, and receives the transmission",
        "BYE gets 200",
    ],
    run: |cx| Box::pin(async move { local_called(&cx).await }),
};

const A: usize = 0;
const B: usize = 1;

/// Table 6.7.1.3.2-1.
async fn remote_calling(cx: &Context) -> Outcome {
    let (a, b) = &begins(cx, "2", RemoteAmbient, [A, B]).await?;
    cx.check(
        &[1],
        "2. The answer leaves the implicit request out",
        async {
            let has_it = a.media.remote()?.has("mc_implicit_request");
            ensure(!has_it, "no mc_implicit_request in the answer", "one")
        },
    )
    .await?;
    cx.step("B gets Transmission Granted", video::granted(b))
        .await?;
    views(&cx.checking(&[2]), "8. 5.3B.3: ", a, b).await?;
    hangs_up(&cx.checking(&[3]), "11", a, b).await
}

/// Table 6.7.2.3.2-1. The viewer brings step 4 about.
async fn remote_called(cx: &Context) -> Outcome {
    let (b, a) = &begins(cx, "1", RemoteAmbient, [B, A]).await?;
    profile::grants(cx, &b.ue, &[video::REVOKE_RIGHT]).await?;
    cx.check(&[1], "1. Nothing in the INVITE alerts A", async {
        ambient::is_silent(&a.invite)
    })
    .await?;
    cx.check(&[2], "2. A gets Transmission Granted", video::granted(a))
        .await?;
    views(cx, "", b, a).await?;
    let name = "B asks the server to end the transmission";
    cx.step(name, video::cancel_remotely(b, a)).await?;
    cx.check(&[2], "4. 5.3B.9: A gets Transmission End Request", async {
        video::is_ended(a).await?;
        video::has_ended(a, &[b]).await?;
        video::idle(&[a]).await
    })
    .await?;
    hangs_up(&cx.checking(&[3]), "6", b, a).await
}

/// Table 6.7.3.3.2-1.
async fn local_calling(cx: &Context) -> Outcome {
    let (a, b) = &begins(cx, "2", LocalAmbient, [A, B]).await?;
    let name = "2. The answer grants transmission";
    cx.check(&[1], name, async { video::is_granted_in_answer(a) })
        .await?;
    views(cx, "", b, a).await?;
    hangs_up(&cx.checking(&[2]), "5", a, b).await
}

/// Table 6.7.4.3.2-1.
async fn local_called(cx: &Context) -> Outcome {
    let (b, a) = &begins(cx, "1", LocalAmbient, [B, A]).await?;
    views(&cx.checking(&[1]), "2. 5.3B.3: ", a, b).await?;
    hangs_up(&cx.checking(&[2]), "4", a, b).await
}

/// The preamble and the first step. Gives the caller's call and the callee's.
async fn begins(
    cx: &Context,
    number: &str,
    session: SessionType,
    parties: [usize; 2],
) -> Outcome<(Call, Call)> {
    let (provision, ues) = &provision::ready::<2>(cx, AnswerMode::Manual).await?;
    let [caller, callee] = parties.map(|at| &ues[at]);
    let (right, wish) = match session {
        LocalAmbient => (
            "allow-request-locally-initiated-ambient-viewing",
            "be viewed",
        ),
        _ => ("allow-request-remote-initiated-ambient-viewing", "view"),
    };
    profile::grants(cx, caller, &[right]).await?;
    let plan = &Plan::new(provision, session, AnswerMode::Automatic).with(Floor::GrantInAnswer);
    let name = format!("{number}. {caller} calls {callee} to {wish}, and forces the answer");
    cx.check(&[1], name, async {
        let (calling, called) = ambient::establish(plan, caller, callee).await?;
        forces_answer(&called.invite).map(|()| (calling, called))
    })
    .await
}

async fn views(cx: &Context, prefix: &str, viewer: &Call, viewed: &Call) -> Outcome {
    let name = format!("{prefix}{viewer} is notified, and receives {viewed}");
    cx.step(name, async {
        video::notified(viewed, &[viewer]).await?;
        receives(viewer, viewed).await
    })
    .await
}
