//! The binding of a functional alias to groups (TS 24.282 22.4).

use mcx_sip::Request;
use mcx_types::GroupId;

use crate::{
    case::{Checked, Context, Outcome},
    cases::services::{alias_holder::ACTIVATED, alias_steps::Parties},
    procedures::{contents, messages, profile},
    ue::{Status, Ue, bodies},
};

const RIGHT: &[&str] = &["allow-functional-alias-binding-with-group"];

/// Nobody has an alias before these steps, or after them.
pub(super) async fn run(cx: &Context, parties: &Parties<'_>, f: &Ue) -> Outcome {
    let (a, holder) = (&parties.ues[0], &parties.holders[0]);
    let (one, two) = (parties.exclusive.as_str(), parties.shared.as_str());
    let group = Some(&cx.pixit().groups.a.id);
    profile::grants(cx, a, RIGHT).await?;
    profile::withholds(cx, f, RIGHT).await?;
    cx.step("A activates both aliases", async {
        let publication = &holder.publication;
        publication
            .accepted(publication.entries(&[one, two]))
            .await?;
        let both = [(one, ACTIVATED), (two, ACTIVATED)];
        holder.watch.until(|presence| presence.has(&both)).await
    })
    .await?;
    for alias in [one, two] {
        let (ue, request) = (a.clone(), unbinding(a, alias, group));
        cx.clean_up(async move {
            let _ = ue.send(request).await;
        });
    }

    cx.step(
        "A binds the first to group A: 200",
        accepted(a, binding(a, one, group)),
    )
    .await?;
    cx.step(
        "A binds the second to it too: 403 with warning 178",
        forbidden(a, binding(a, two, group), 178),
    )
    .await?;
    cx.step(
        "A unbinds the first: 200",
        accepted(a, unbinding(a, one, group)),
    )
    .await?;
    cx.step(
        "A now binds the second: 200",
        accepted(a, binding(a, two, group)),
    )
    .await?;
    cx.step(
        "A binds it, and names no group: 403 with warning 177",
        forbidden(a, binding(a, two, None), 177),
    )
    .await?;
    cx.step(
        "F, who may not, binds it: 403 with warning 176",
        forbidden(f, binding(f, two, group), 176),
    )
    .await?;
    cx.step("A unbinds it: 200", accepted(a, unbinding(a, two, group)))
        .await?;
    cx.step("A deactivates both", async {
        holder.publication.accepted(Vec::new()).await?;
        holder.watch.until(|presence| presence.has(&[])).await
    })
    .await
}

/// 22.4.2.1.2.
fn binding(ue: &Ue, alias: &str, group: Option<&GroupId>) -> Request {
    request(ue, true, ("binding-fa-uri", alias), group)
}

/// 22.4.2.1.3.
fn unbinding(ue: &Ue, alias: &str, group: Option<&GroupId>) -> Request {
    request(ue, false, ("unbinding-fa-uri", alias), group)
}

fn request(
    ue: &Ue,
    binds: bool,
    (name, alias): (&'static str, &str),
    group: Option<&GroupId>,
) -> Request {
    let info = ue
        .info()
        .plain("request-type", "fa-group-binding-req")
        .string("client-id", ue.client_id())
        .boolean("binding-ind", binds)
        .plain(name, alias);
    let list = group.map(|group| bodies::resource_list([group]));
    ue.message_for(ue.service().icsi(), [info.part()].into_iter().chain(list))
}

async fn accepted(ue: &Ue, request: Request) -> Checked {
    contents::asserts_identity(&messages::sent(ue, request).await?.headers)
}

async fn forbidden(ue: &Ue, request: Request, warning: u16) -> Checked {
    contents::warning(&ue.send(request).await?.has_status(403)?, warning)
}
