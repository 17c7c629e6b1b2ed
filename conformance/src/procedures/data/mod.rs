//! The procedures of MCData's cases (TS 24.282).

pub(crate) mod files;
pub(crate) mod samples;
pub(crate) mod sds;
pub(crate) mod sessions;

use std::time::Duration;

use mcx_sip::{Request, Response};
use mcx_types::GroupId;

use super::{At, contents, preamble, provision::Provision};
use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::{
        PATIENCE, QUIET, Status, Ue,
        data::{Ids, Iei, Incoming, Kind, Message, Target},
        names::{FD, SDS},
    },
};

/// A case sends no more octets to pass a limit.
pub(crate) const MOST_SENT: usize = 2 << 20;

/// A size in `<tx-and-rx-control>` of the service configuration, such as `max-data-size-sds-bytes`.
pub(crate) fn service_limit(provision: &Provision, name: &str) -> Checked<usize> {
    provision.number(&["tx-and-rx-control", name])
}

/// A size in the group document, such as `mcdata-on-network-max-data-size-for-SDS`.
pub(crate) fn group_limit(provision: &Provision, name: &str) -> Checked<usize> {
    let element = provision.group_element(name);
    element
        .and_then(|element| element.text().trim().parse().ok())
        .expected(format!("a number in <{name}>"))
}

/// The most data that `ue` can be sure to keep within `limit`. No clause says whether protection counts.
pub(crate) fn within(ue: &Ue, limit: usize) -> usize {
    const PROTECTION: usize = 64;
    limit.saturating_sub(ue.media_keys().map_or(0, |_| PROTECTION))
}

/// The server takes a MESSAGE with `status`.
pub(crate) async fn taken(ue: &Ue, request: Request, status: u16) -> Checked {
    let response = ue
        .send(request)
        .await
        .and_then(|one| one.has_status(status));
    response.map(drop).at("the response to MESSAGE", ue)
}

/// The same where the clauses allow both 200 and 202.
pub(crate) async fn accepted(ue: &Ue, request: Request) -> Checked {
    match ue.send(request).await? {
        response if response.status == 202 => Ok(()),
        response => response.has_status(200).map(drop),
    }
    .at("the response to MESSAGE", ue)
}

/// The server refuses a MESSAGE with 403 and one of these warnings.
pub(crate) async fn forbidden(ue: &Ue, request: Request, warnings: &[u16]) -> Checked {
    is_forbidden(ue.send(request).await?, warnings)
}

/// Holds for a 403 with one of these warnings.
pub(crate) fn is_forbidden(response: Response, warnings: &[u16]) -> Checked {
    let response = response.has_status(403)?;
    let mut checks = warnings
        .iter()
        .rev()
        .map(|code| contents::warning(&response, *code));
    let first = checks.next().expected("a warning to look for")?;
    checks.fold(first, Result::or)
}

/// The next MESSAGE to `ue` with signalling of this `kind` about `ids`. Its header fields are those of 6.2.1.1.
pub(crate) async fn message(ue: &Ue, kind: Kind, ids: Ids, within: Duration) -> Checked<Incoming> {
    let is_wanted = |one: &Message| one.kind == kind && one.ids == ids;
    let expected = format!("a MESSAGE with {kind:?}");
    let check = async {
        let wanted = |one: &Incoming| one.messages.iter().any(is_wanted);
        let incoming = ue.data_message(&expected, within, wanted).await?;
        let is_sds = matches!(kind, Kind::Sds | Kind::SdsNotification(_));
        is_addressed(ue, &incoming, if is_sds { SDS } else { FD })?;
        Ok(incoming)
    };
    check.await.at("TS 24.282 6.3.2.1", ue)
}

/// Holds if no MESSAGE about `ids` has come to `ue`, or comes soon.
pub(crate) async fn no_message(ue: &Ue, ids: Ids) -> Checked {
    let came = ue.gets_data_message(QUIET, ids).await;
    ensure(!came, format!("no MESSAGE about it at {ue}"), "MESSAGE")
}

/// `ue` sends a notification of `kind` about what it has got, and `sender` gets it (12.2).
pub(crate) async fn notified(ue: &Ue, about: &Incoming, kind: Kind, sender: &Ue) -> Checked {
    let notification = about.signalling()?.about(kind);
    let (_, incoming) = tokio::try_join!(
        taken(ue, ue.notification(about, &notification)?, 202),
        message(sender, kind, notification.ids, PATIENCE)
    )?;
    let check = || {
        contents::asks_for(&incoming.request.headers, icsi_of(about))?;
        equal("notifications:", 1, incoming.messages.len())?;
        if incoming.info.get("calling-user-id").is_some() {
            incoming.info.has("calling-user-id", ue.id())?;
        }
        is_passed_on(&notification, ue, incoming.signalling()?)
    };
    check().at("TS 24.282 12.2.3", sender)
}

/// Holds if the signalling that `came` is what `sender` has `sent`. A server may name the sender in it.
pub(crate) fn is_passed_on(sent: &Message, sender: &Ue, came: &Message) -> Checked {
    if let Some(named) = came.get(Iei::Sender) {
        let named = String::from_utf8_lossy(named);
        equal("the Sender MCData user ID", sender.id().as_str(), &*named)?;
    }
    let [sent, came] = [sent, came].map(|one| one.clone().without(Iei::Sender));
    equal("the signalling", sent, came)
}

/// Holds if the mcdata-info is that of an `sds`, `sds-session` or `fd` from `sender` to `target` (9.2.2.4.1.1).
pub(crate) fn is_from(incoming: &Incoming, sender: &Ue, target: &Target, what: &str) -> Checked {
    let info = &incoming.info;
    info.has("request-type", target.request_type(what))?;
    info.has("calling-user-id", sender.id())?;
    match target {
        Target::Group(group) => info.has("calling-group-id", group),
        Target::User(_) => equal("as the calling group", None, incoming.group()),
    }
}

/// Holds if the octets of `what` are the same. A mismatch says where they begin to differ.
pub(crate) fn identical(what: &str, sent: &[u8], came: &[u8]) -> Checked {
    let same = sent.iter().zip(came).take_while(|(a, b)| a == b).count();
    ensure(
        sent == came,
        format!("the {} octets of {what}", sent.len()),
        format!("{}, of which the first {same} are the same", came.len()),
    )
}

/// Waits until `ue`, which has given up its affiliation to `group`, is listed for it no more.
pub(crate) async fn has_left(ue: &Ue, group: &GroupId) -> Checked {
    let watch = preamble::watch_affiliations(ue);
    watch.response().await?.has_status(200)?;
    while preamble::affiliation_status(&watch.notified().await?, ue, group)?.is_some() {}
    watch.unsubscribe();
    watch.response().await.map(drop)
}

/// Answers the MESSAGEs that no step has taken, so that a server has none to deliver in a later case.
pub(crate) async fn answer_the_rest(ue: &Ue) {
    while let Ok((id, _)) = ue.message(Duration::ZERO).await {
        ue.respond(id, 200);
    }
}

fn is_addressed(ue: &Ue, incoming: &Incoming, icsi: &str) -> Checked {
    contents::is_for(ue, &incoming.request, icsi)?;
    contents::asserts_identity(&incoming.request.headers)?;
    incoming.info.has("request-uri", ue.id())
}

fn icsi_of(incoming: &Incoming) -> &'static str {
    match incoming.messages.first().map(|message| message.kind) {
        Some(Kind::Fd) => FD,
        _ => SDS,
    }
}
