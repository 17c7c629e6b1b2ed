//! Video push to a user and to the server (TS 37.579-6 6.5, TS 24.281 13).

use mcx_sip::Method;
use url::Url;

use super::{ends, hangs_up, receives};
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure},
    http::Client,
    procedures::{
        calls, contents,
        plan::{Floor, Plan, SessionType},
        provision::{self, Provision},
        video,
    },
    ue::{AnswerMode::Automatic, Call, Clip, PATIENCE, Ue},
};

pub(crate) const TO_USER: Case = Case {
    id: "37579-6/6.5.1",
    area: "mcvideo",
    title: "One-to-one video push (TS 37.579-6 6.5.1)",
    purposes: &[
        "The call is set up",
        "The answer grants transmission, and the request to end it is answered",
        "BYE gets 200",
    ],
    run: |cx| Box::pin(async move { to_user(&cx).await }),
};

pub(crate) const TO_SERVER: Case = Case {
    id: "37579-6/6.5.2",
    area: "mcvideo",
    title: "Video push to the server (TS 37.579-6 6.5.2)",
    purposes: &[
        "The call is set up, and an INFO tells the URL of the file",
        "The answer grants transmission, and the request to end it is answered",
        "BYE gets 200",
    ],
    run: |cx| Box::pin(async move { to_server(&cx).await }),
};

/// Table 6.5.1.3.2-1.
async fn to_user(cx: &Context) -> Outcome {
    let (provision, [ue_a, ue_b]) = &provision::ready(cx, Automatic).await?;
    let plan = plan(provision, "one-to-one video push");
    let name = "2. 5.3B.1: A calls B to push its video";
    let (a, [b]) = &cx
        .check(&[1], name, calls::establish(&plan, ue_a, [ue_b]))
        .await?;
    let name = "3. The answer grants transmission";
    cx.check(&[2], name, async { video::is_granted_in_answer(a) })
        .await?;
    cx.step("B receives A's audio and video", receives(b, a))
        .await?;
    cx.check(&[2], "5. 5.3B.7: A ends its transmission", ends(a, b))
        .await?;
    hangs_up(&cx.checking(&[3]), "7", a, b).await
}

/// Table 6.5.2.3.2-1.
async fn to_server(cx: &Context) -> Outcome {
    let (provision, [ue_a]) = &provision::ready(cx, Automatic).await?;
    let plan = plan(provision, "one-to-server video push");
    let name = "2. 5.3B.1: A calls the server to push its video";
    let (a, []) = &cx
        .check(&[1], name, calls::establish(&plan, ue_a, []))
        .await?;
    let name = "3. The answer grants transmission";
    cx.check(&[2], name, async { video::is_granted_in_answer(a) })
        .await?;
    let url = cx
        .check(&[1], "4-5. An INFO tells A the file's URL", pushed_url(a))
        .await?;
    let clip = cx.step("A transmits", a.media.film()).await?;
    let name = "7. 5.3B.7: A ends its transmission";
    cx.check(&[2], name, video::end_idle(a, &[])).await?;
    cx.check(&[3], "9. The BYE of A gets 200", calls::release(a, &[]))
        .await?;
    let name = "The file has A's pictures";
    if cx.pixit().admin.is_none() {
        cx.skip(name, "no clause says how a client gets the file");
        return Ok(());
    }
    cx.step(name, is_stored(cx, ue_a, &url, &clip)).await
}

/// Option b.i of 5.3B.1.
fn plan<'a>(provision: &'a Provision, session: &'static str) -> Plan<'a> {
    Plan::new(provision, SessionType::Video(session), Automatic).with(Floor::GrantInAnswer)
}

/// Table 6.5.2.3.3-8.
async fn pushed_url(call: &Call) -> Checked<Url> {
    let (id, request) = call.asked(Method::Info, PATIENCE).await?;
    call.ue.respond(id, 200);
    let info = contents::info_package(&request)?;
    info.lacks("request-uri")?;
    info.lacks("calling-user-id")?;
    let url = info.get("video-push-url").expected("<video-push-url>")?;
    Url::parse(&url).expected("a URL in <video-push-url>")
}

/// `mcx serve` gives the file to its owner's access token, with each NAL unit as it came.
async fn is_stored(cx: &Context, ue: &Ue, url: &Url, clip: &Clip) -> Checked {
    let response = Client::new(cx).download(ue, url, None).await?;
    response.has_status(200)?;
    (1..).zip(clip.fragments()).try_for_each(|(number, sent)| {
        let is_there = response.body.windows(sent.len()).any(|one| one == sent);
        let came = format!("{} other octets", response.body.len());
        ensure(is_there, format!("video packet {number} in the file"), came)
    })
}
