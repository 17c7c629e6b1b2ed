//! The writes to a group document that must be refused, and change nothing (RFC 4825 8.2, 8.4, 8.5).

use super::{
    drafts::{self, Draft, GROUP_TYPE},
    groups::Created,
};
use crate::{
    case::{Checked, Context, Outcome, ensure, equal},
    http::{ATTRIBUTE_TYPE, ELEMENT_TYPE, Response},
    ue::Ue,
};

use self::Answer::{Conflict, Status};

enum Answer {
    Status(u16),
    /// 409 with this error element.
    Conflict(&'static str),
}

/// `group` was created from `draft`, and had the ETag `stale` then. `stranger` has no right to change it.
pub(super) async fn run(
    cx: &Context,
    group: &Created,
    draft: &Draft,
    stale: &str,
    stranger: &Ue,
) -> Outcome {
    let document = &group.document;
    let before = cx.given("A reads the document", document.get()).await?;
    let refused = async |name: &str, answer, response: Checked<Response>| {
        let text = match answer {
            Status(status) => status.to_string(),
            Conflict(error) => format!("409 with <{error}>"),
        };
        cx.step(format!("{name}: {text}, and no change"), async {
            match answer {
                Status(status) => response?.has_status(status)?,
                Conflict(error) => drop(response?.conflict(error)?),
            }
            let after = document.get().await?;
            equal("the ETag", before.etag()?, after.etag()?)?;
            ensure(before.body == after.body, "the same document", "another")
        })
        .await
    };
    let (id, disabled) = (group.id.as_str(), &drafts::setting("on-network-disabled"));
    let (whole, switch) = (&draft.body(id), group.node("mcpttgi:on-network-disabled"));

    let response = switch.if_match(stale).put_element(disabled).await;
    refused(
        "PUT of an element with a stale If-Match",
        Status(412),
        response,
    )
    .await?;
    let response = document.if_match(stale).put(GROUP_TYPE, whole).await;
    refused(
        "PUT of the document with a stale If-Match",
        Status(412),
        response,
    )
    .await?;
    let response = document.if_match(stale).delete().await;
    refused("DELETE with a stale If-Match", Status(412), response).await?;

    let response = document
        .put(GROUP_TYPE, &whole.replace("</group>", ""))
        .await;
    refused(
        "A document that is cut short",
        Conflict("not-well-formed"),
        response,
    )
    .await?;
    let count = drafts::setting("on-network-max-participant-count").with_text("many");
    let response = document
        .put(GROUP_TYPE, &draft.and(count.clone()).body(id))
        .await;
    refused(
        "A document with a word for a number",
        Conflict("schema-validation-error"),
        response,
    )
    .await?;
    let response = group
        .node("mcpttgi:on-network-max-participant-count")
        .put_element(&count)
        .await;
    refused(
        "An element with a word for a number",
        Conflict("schema-validation-error"),
        response,
    )
    .await?;
    let response = switch
        .put(ELEMENT_TYPE, &disabled.to_string().replace("/>", ">"))
        .await;
    refused(
        "An element without its end",
        Conflict("not-xml-frag"),
        response,
    )
    .await?;
    let response = switch
        .put_element(&drafts::setting("on-network-hang-timer").with_text("PT5S"))
        .await;
    refused(
        "Another element than the URI selects",
        Conflict("cannot-insert"),
        response,
    )
    .await?;
    let orphan =
        group.node("cp:ruleset/cp:rule[@id=\"none\"]/cp:actions/allow-initiate-conference");
    let response = orphan.put_element(&drafts::may_initiate(true)).await;
    refused(
        "An element in a rule that does not exist",
        Conflict("no-parent"),
        response,
    )
    .await?;
    let response = group
        .node("list/entry[1]/@uri")
        .put(ATTRIBUTE_TYPE, "\"a<b\"")
        .await;
    refused(
        "An attribute with a bare <",
        Conflict("not-xml-att-value"),
        response,
    )
    .await?;
    let response = switch.put(ATTRIBUTE_TYPE, &disabled.to_string()).await;
    refused(
        "An element with the media type of an attribute",
        Status(415),
        response,
    )
    .await?;

    let response = switch
        .with_token(stranger.access_token())
        .put_element(disabled)
        .await;
    refused(
        &format!("{stranger} writes an element"),
        Status(403),
        response,
    )
    .await
}
