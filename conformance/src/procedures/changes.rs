//! The change of a call that is under way, by re-INVITE or UPDATE.

use std::time::Duration;

use mcx_sip::{Method, Request, Response};

use super::{At, calls, contents, plan::Plan};
use crate::{
    case::{Checked, Expected},
    ue::{Call, PATIENCE, Sdp, Status},
};

/// A re-INVITE as `plan` says gets 200, and the `others` accept theirs, which must have the plan's extras.
/// Gives the 200 and their re-INVITEs.
pub(crate) async fn change<const N: usize>(
    plan: &Plan<'_>,
    requester: &Call,
    others: [&Call; N],
) -> Checked<(Response, [Request; N])> {
    let answered = async {
        let response = request(plan, requester)
            .await
            .and_then(|one| one.has_status(200));
        let response = response.at("the response to re-INVITE", requester)?;
        contents::changed(plan, &requester.media.remote()?).at("SIP 200", requester)?;
        requester.kind.set(plan.kind);
        Ok(response)
    };
    let told = async {
        let mut reinvites = Vec::new();
        for call in others {
            let reinvite = accept(plan, call, Method::Invite).await?;
            contents::reinvite(plan, &requester.ue, &reinvite).at("re-INVITE", call)?;
            reinvites.push(reinvite);
        }
        reinvites.try_into().ok().expected("a re-INVITE for each")
    };
    tokio::try_join!(answered, told)
}

/// A re-INVITE as `plan` says gets 403, and goes to none of the `others`. Gives the 403.
pub(crate) async fn forbidden(plan: &Plan<'_>, call: &Call, others: &[&Call]) -> Checked<Response> {
    let response = request(plan, call).await?.has_status(403)?;
    for other in others {
        other
            .is_not_asked(Method::Invite)
            .await
            .at("a refused change", other)?;
    }
    Ok(response)
}

/// Sends a re-INVITE as `plan` says, and gives its final response.
pub(crate) async fn request(plan: &Plan<'_>, call: &Call) -> Checked<Response> {
    call.send(plan.reinvite(&call.ue)?, Some(plan.offer(&call.ue)?))
        .await
}

/// The server's next re-INVITE or UPDATE, which has an offer, gets 200. The call is then of the plan's kind.
pub(crate) async fn accept(plan: &Plan<'_>, call: &Call, method: Method) -> Checked<Request> {
    accept_within(plan, call, method, PATIENCE).await
}

/// The same, for a change that a timer brings.
pub(crate) async fn accept_within(
    plan: &Plan<'_>,
    call: &Call,
    method: Method,
    within: Duration,
) -> Checked<Request> {
    let answer = async {
        let (id, request) = call.asked(method.clone(), within).await?;
        let offer = Sdp::of(&request.parts())?;
        contents::changed(plan, &offer)?;
        let parameters = calls::answer_to(plan, &offer);
        call.accept_change(id, offer, parameters)?;
        call.kind.set(plan.kind);
        if method == Method::Invite {
            // The ACKs of earlier INVITEs may still lie there.
            while contents::follows(&call.receives(Method::Ack, PATIENCE).await?, &request).is_err()
            {
            }
        }
        Ok(request)
    };
    answer.await.at("a change of the call", call)
}
