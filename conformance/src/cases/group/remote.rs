//! A MESSAGE that one user sends another about a group (TS 24.379 10.1.4.4, 10.1.5.4).

use mcx_types::GroupId;

use crate::{
    case::{Checked, Context, Expected, Outcome, ensure},
    procedures::messages,
    ue::{
        Ue,
        bodies::{self, Info},
    },
};

/// `info` arrives with the names of the sender and the group. Gives all that arrives with it.
pub(super) async fn relayed(
    sender: &Ue,
    receiver: &Ue,
    group: &GroupId,
    info: &Info,
) -> Checked<Info> {
    let parts = [
        about(group, info).part(),
        bodies::recipients(&[receiver.id()]),
    ];
    let expected = info
        .clone()
        .uri("mcptt-calling-user-id", sender.id())
        .uri("mcptt-calling-group-id", group);
    let (_, message) = tokio::try_join!(
        messages::sent(sender, sender.new_message(parts)),
        messages::received(receiver, &expected)
    )?;
    let tags = message.headers.feature_tags("Accept-Contact");
    ensure(
        tags.has("g.3gpp.mcptt"),
        "g.3gpp.mcptt in Accept-Contact",
        "none",
    )?;
    Info::of(&message.parts())
}

/// The same MESSAGE gets 403 with `warning`, and does not arrive.
pub(super) async fn forbidden(
    sender: &Ue,
    receiver: &Ue,
    group: &GroupId,
    info: &Info,
    warning: u16,
) -> Checked {
    messages::forbidden(sender, receiver, &about(group, info), warning).await
}

/// Step 2A of either clause.
pub(super) async fn refuses_preconfigured(
    cx: &Context,
    sender: &Ue,
    receiver: &Ue,
    request: &Info,
) -> Outcome {
    let group = cx.pixit().groups.preconfigured.as_ref();
    let group = async { group.expected("[groups.preconfigured]") };
    let group = cx.given("The PIXIT has group preconfigured", group).await?;
    cx.step(
        format!("{sender} names the preconfigured group to {receiver}: 403 with warning 167"),
        forbidden(sender, receiver, &group.mcptt_id, request, 167),
    )
    .await
}

fn about(group: &GroupId, info: &Info) -> Info {
    info.clone().uri("mcptt-request-uri", group)
}
