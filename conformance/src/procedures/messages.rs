//! The generic procedures of TS 104 147-1 annex A for SIP MESSAGE.

use std::time::Duration;

use mcx_sip::{Request, Response};
use mcx_types::GroupId;

use super::{At, contents};
use crate::{
    case::{Checked, ensure},
    ue::{
        PATIENCE, QUIET, Status, Ue,
        bodies::{self, Info},
    },
};

/// A.2.8: the server takes a MESSAGE with 200.
pub(crate) async fn sent(ue: &Ue, message: Request) -> Checked<Response> {
    let response = ue.send(message).await.and_then(|one| one.has_status(200));
    response.at("the response to MESSAGE", ue)
}

/// A.2.9: `ue` gets a MESSAGE whose mcptt-info has the `expected` elements, and answers 200.
pub(crate) async fn received(ue: &Ue, expected: &Info) -> Checked<Request> {
    let message = take(ue, PATIENCE).await.at("A.2.9 step 1", ue)?;
    contents::message(ue, &message)
        .and_then(|()| tells(ue, &message, expected))
        .at("MESSAGE", ue)?;
    Ok(message)
}

/// The next MESSAGE, which has had its 200.
pub(crate) async fn take(ue: &Ue, within: Duration) -> Checked<Request> {
    let (id, message) = ue.message(within).await?;
    ue.respond(id, 200);
    Ok(message)
}

/// Holds if the information body is for `ue`, and has the `expected` elements.
pub(crate) fn tells(ue: &Ue, message: &Request, expected: &Info) -> Checked {
    let info = Info::of(&message.parts())?;
    info.has("request-uri", ue.id())?;
    info.includes(expected)
}

/// A.2.10: `info` goes from one user to another, with the sender's name. Gives the MESSAGE that arrives.
pub(crate) async fn relayed(sender: &Ue, receiver: &Ue, info: &Info) -> Checked<Request> {
    relayed_as(sender, receiver, info, info.clone()).await
}

/// The same about a group, whose name arrives too (TS 24.379 10.1.4.4, 10.1.5.4). Gives the mcptt-info that arrives.
pub(crate) async fn relayed_about(
    sender: &Ue,
    receiver: &Ue,
    group: &GroupId,
    info: &Info,
) -> Checked<Info> {
    let expected = info.clone().uri("calling-group-id", group);
    let message = relayed_as(sender, receiver, &about(group, info), expected).await?;
    Info::of(&message.parts())
}

async fn relayed_as(sender: &Ue, receiver: &Ue, info: &Info, expected: Info) -> Checked<Request> {
    let expected = expected.uri("calling-user-id", sender.id());
    let (_, message) = tokio::try_join!(
        sent(sender, to_user(sender, receiver, info)),
        received(receiver, &expected)
    )?;
    contents::asks_for(&message.headers, receiver.service().icsi()).at("MESSAGE", receiver)?;
    Ok(message)
}

/// The MESSAGE of [`relayed`] gets 403 with `warning`, and does not arrive.
pub(crate) async fn forbidden(sender: &Ue, receiver: &Ue, info: &Info, warning: u16) -> Checked {
    let refusal = async {
        let response = sender.send(to_user(sender, receiver, info)).await?;
        contents::warning(&response.has_status(403)?, warning)
    };
    tokio::try_join!(refusal, none(receiver))?;
    Ok(())
}

/// The same for the MESSAGE of [`relayed_about`].
pub(crate) async fn forbidden_about(
    sender: &Ue,
    receiver: &Ue,
    group: &GroupId,
    info: &Info,
    warning: u16,
) -> Checked {
    forbidden(sender, receiver, &about(group, info), warning).await
}

/// Holds if no MESSAGE has come to `ue`, or comes soon.
pub(crate) async fn none(ue: &Ue) -> Checked {
    ensure(
        ue.message(QUIET).await.is_err(),
        format!("no MESSAGE at {ue}"),
        "MESSAGE",
    )
}

fn about(group: &GroupId, info: &Info) -> Info {
    info.clone().uri("request-uri", group)
}

fn to_user(sender: &Ue, receiver: &Ue, info: &Info) -> Request {
    let info = info.under(sender.service());
    sender.new_message([info.part(), bodies::recipients(&[receiver.id()])])
}
