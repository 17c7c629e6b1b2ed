//! The release of a file distribution over HTTP (TS 24.282 13.2.2.3, 13.2.5.3, 13.2.6.3).

use crate::{
    case::{Checked, Context, Outcome, equal},
    procedures::{
        data::{
            accepted,
            files::{Shared, Storage},
            message, taken,
        },
        provision::Provision,
    },
    ue::{
        PATIENCE, Ue,
        data::{Gone, Iei, Incoming, Kind, Message, NO, Termination, YES},
    },
};

/// Purpose 8 of the case.
pub(super) async fn steps(
    cx: &Context,
    provision: &Provision,
    storage: &Storage,
    [a, b, c]: &[Ue; 3],
) -> Outcome {
    let distribution = async || {
        let shared = storage.upload(a, &provision.group, 100).await?;
        let [at_b, _] = shared.reaches([b, c]).await?;
        Ok((shared, at_b))
    };
    let is_deleted = async |shared: &Shared| {
        let deleted = Kind::NetworkNotification(Gone::Deleted);
        message(c, deleted, shared.signalling.ids, PATIENCE).await?;
        storage.loses(c, shared).await
    };
    let (sends, gone) = (
        "A sends the group a file",
        "C is told that the file is deleted, and it is",
    );

    let (shared, _) = cx.step(sends, distribution()).await?;
    cx.check(
        &[8],
        "A's TERMINATION REQUEST is answered with RELEASE SUCCESS",
        async {
            let request = a.fd_request(&shared.file, &about(&shared, Termination::Request))?;
            tokio::try_join!(accepted(a, request), has_succeeded(a, &shared))
        },
    )
    .await?;
    cx.check(&[8], gone, is_deleted(&shared)).await?;

    let (shared, at_b) = cx.step(sends, distribution()).await?;
    cx.check(
        &[8],
        "B releases it: A is told that it has stopped, and B of the success",
        async {
            let order = about(&shared, Termination::ByAuthorisedUser);
            tokio::try_join!(
                taken(b, b.release_request(&at_b, a.id(), &order)?, 200),
                told(a, &shared, Termination::Stopped),
                has_succeeded(b, &shared)
            )
        },
    )
    .await?;
    cx.check(&[8], gone, is_deleted(&shared)).await?;

    let (shared, at_b) = cx.step(sends, distribution()).await?;
    // TDC3 runs from A's 200, so nothing but A's request follows it.
    cx.check(
        &[8],
        "B's intent to release reaches A, and A's request for extension B",
        async {
            let intent = about(&shared, Termination::Intent);
            let at_a = passed((b, &at_b), &intent, a, &shared).await?;
            let plea = about(&shared, Termination::ExtensionRequest);
            passed((a, &at_a), &plea, b, &shared).await
        },
    )
    .await?;
    cx.check(
        &[8],
        "B's rejection reaches A, and the distribution is stopped",
        async {
            let no =
                about(&shared, Termination::ExtensionResponse).with(Iei::ExtensionResponse, NO);
            let at_a = passed((b, &at_b), &no, a, &shared).await?;
            let response = at_a.signalling()?.get(Iei::ExtensionResponse);
            equal("the extension response", Some(&NO[..]), response)?;
            tokio::try_join!(
                told(a, &shared, Termination::Stopped),
                has_succeeded(b, &shared)
            )
        },
    )
    .await?;
    cx.check(&[8], gone, is_deleted(&shared)).await
}

fn about(shared: &Shared, step: Termination) -> Message {
    shared.signalling.about(Kind::Termination(step))
}

/// `ue` sends `termination` in answer to what it has got, and `other` gets one of its kind.
async fn passed(
    (ue, got): (&Ue, &Incoming),
    termination: &Message,
    other: &Ue,
    shared: &Shared,
) -> Checked<Incoming> {
    let request = ue.release_request(got, other.id(), termination)?;
    Ok(tokio::try_join!(
        taken(ue, request, 200),
        names(other, shared, termination.kind)
    )?
    .1)
}

async fn told(ue: &Ue, shared: &Shared, step: Termination) -> Checked<Incoming> {
    names(ue, shared, Kind::Termination(step)).await
}

/// `ue` gets an FD HTTP TERMINATION that names the file (6.3.6.1, 13.2.1.1).
async fn names(ue: &Ue, shared: &Shared, kind: Kind) -> Checked<Incoming> {
    let incoming = message(ue, kind, shared.signalling.ids, PATIENCE).await?;
    let (url, came) = (
        shared.signalling.file_url()?,
        incoming.signalling()?.file_url()?,
    );
    equal("the file URL", url, came).map(|()| incoming)
}

async fn has_succeeded(ue: &Ue, shared: &Shared) -> Checked {
    let incoming = told(ue, shared, Termination::Response).await?;
    let response = incoming.signalling()?.get(Iei::ReleaseResponse);
    equal("the release response", Some(&YES[..]), response)
}
