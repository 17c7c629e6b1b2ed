//! The procedures of ambient listening (TS 24.379 11.1.6, TS 24.380 6.3.5.2.2), which ambient viewing repeats.

use mcx_media::floor::Kind;
use mcx_sip::{Headers, Params, Request};
use mcx_types::Service;

use crate::{
    case::{Checked, Context, Outcome, ensure, equal},
    procedures::{
        calls, contents, floor,
        plan::{Plan, SessionType},
        preamble, profile,
        provision::Provision,
    },
    ue::{AnswerMode, Call, Ue, bodies::Info},
};

pub(super) const REMOTE_RIGHT: &str = "allow-request-remote-initiated-ambient-listening";
pub(super) const LOCAL_RIGHT: &str = "allow-request-locally-initiated-ambient-listening";
const NO_ALERT: &str = "<file:///dev/null>";
const NOT_AUTHORISED: u16 = 154;

/// A.2.18, with what 11.1.6.4.1 and 11.1.6.4.2 add. Gives the caller's call and the callee's.
pub(crate) async fn establish(plan: &Plan<'_>, caller: &Ue, callee: &Ue) -> Checked<(Call, Call)> {
    let (calling, called, response) = calls::connect(plan, caller, callee).await?;
    may_release(caller, &response.headers, true)?;
    let callee_listens = plan.session_type == SessionType::LocalAmbient;
    may_release(callee, &called.invite.headers, callee_listens)?;
    Ok((calling, called))
}

/// Nothing in the INVITE makes the listened-to client ring, wait for its user, or show an emergency.
pub(crate) fn is_silent(invite: &Request) -> Checked {
    let headers = &invite.headers;
    equal(
        "Alert-Info",
        [NO_ALERT],
        Vec::from_iter(headers.list("Alert-Info")),
    )?;
    equal(
        "Priv-Answer-Mode",
        Some("Auto"),
        headers.word("Priv-Answer-Mode"),
    )?;
    contents::lacks(headers, "Answer-Mode")?;
    let info = Info::of(&invite.parts())?;
    ["emergency-ind", "alert-ind", "imminentperil-ind"]
        .into_iter()
        .try_for_each(|name| info.denies(name))
}

/// The listened-to callee gets a Floor Granted that asks for a Floor Ack (TS 24.380 6.3.4.4.2).
pub(super) async fn is_granted_remotely(provision: &Provision, call: &Call) -> Checked {
    floor::receive(call, Kind::Granted, |granted| {
        floor::is_grant(provision, call, granted)?;
        ensure(granted.ack_required, "a request for a Floor Ack", "none")
    })
    .await
}

/// User F, who may make private calls, gets 403 for each of `plans`, and `target` is not invited (11.1.6.3.1.1).
pub(super) async fn needs_the_right(cx: &Context, plans: &[Plan<'_>], target: &Ue) -> Outcome {
    let f = preamble::client(cx, "F", AnswerMode::Automatic).await?;
    profile::withholds(cx, &f, &[REMOTE_RIGHT, LOCAL_RIGHT]).await?;
    for plan in plans {
        let wish = match plan.session_type {
            SessionType::LocalAmbient => "be listened to by",
            _ => "listen to",
        };
        let name = format!("F may not {wish} {target}: 403 with warning {NOT_AUTHORISED}");
        cx.step(name, calls::forbidden(plan, &f, &[target], NOT_AUTHORISED))
            .await?;
    }
    Ok(())
}

/// Whether Feature-Caps lets the client release the call (D.3).
fn may_release(ue: &Ue, headers: &Headers, is_expected: bool) -> Checked {
    let tag = match ue.service() {
        Service::Mcvideo => "+g.3gpp.mcvideo.ambient-viewing-call-release",
        _ => "+g.3gpp.mcptt.ambient-listening-call-release",
    };
    let name = "Feature-Caps";
    let came = headers
        .list(name)
        .any(|value| Params::split(value).1.contains(tag));
    let expected = format!("{}{tag} in {name}", if is_expected { "" } else { "no " });
    ensure(
        came == is_expected,
        expected,
        headers.get(name).unwrap_or("none"),
    )
}
