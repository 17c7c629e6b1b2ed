//! The groups that a case creates, and which are deleted when it ends (TS 24.481 6.3.2, 6.3.14).

use mcx_documents::xml::Element;
use mcx_types::GroupId;

use super::drafts::{BINDINGS, Draft, GMOP_NS, GMOP_TYPE, GROUP_TYPE, LIST_NS};
use crate::{
    case::{Checked, Context, Expected, Outcome, equal},
    http::{Client, Resource, Response},
    procedures::preamble,
    ue::Ue,
};

const AUID: &str = "org.openmobilealliance.groups";

/// A group that exists.
pub(crate) struct Created {
    pub(crate) id: GroupId,
    /// In the users tree, as its creator asks for it.
    pub(crate) document: Resource,
}

impl Created {
    /// A node below its `<list-service>`.
    pub(crate) fn node(&self, path: &str) -> Resource {
        self.document
            .node(&format!("group/list-service/{path}"), BINDINGS)
    }
}

/// TS 104 147-1 A.2.4, or A.2.5 for a temporary group. The GMS may choose another ID.
pub(crate) async fn create(cx: &Context, ue: &Ue, draft: &Draft) -> Checked<Created> {
    let (document, mut id) = (new_place(cx, ue).await?, fresh_id(cx)?);
    let mut response = submit(&document, draft, id.as_str()).await?;
    if response.status == 409 {
        id = GroupId::parse(&response.alternative()?).expected("a group ID in <alt-value>")?;
        response = submit(&document, draft, id.as_str()).await?;
    }
    let etag = match draft.is_temporary {
        true => etag_in_gmop(&response)?,
        false => response.has_status(201).and_then(|()| response.etag())?,
    };
    let stored = document.get().await?;
    equal(
        "the group ID",
        Some(id.as_str()),
        list_service(&stored)?.attribute("uri"),
    )?;
    equal(
        "the new document's ETag",
        etag.trim_matches('"'),
        stored.etag()?.trim_matches('"'),
    )?;
    Ok(Created { id, document })
}

/// Asks for the group `id`, and holds if no document comes of it. Gives the response.
pub(crate) async fn is_not_created(
    cx: &Context,
    ue: &Ue,
    draft: &Draft,
    id: &str,
) -> Checked<Response> {
    let document = new_place(cx, ue).await?;
    let response = submit(&document, draft, id).await?;
    let is_stored = document.get().await?.status == 200;
    equal("a stored document:", false, is_stored).map(|()| response)
}

/// The response to a creation that must have no effect. The GMS may first ask for another ID.
pub(crate) async fn attempt(cx: &Context, ue: &Ue, draft: &Draft) -> Checked<Response> {
    let response = is_not_created(cx, ue, draft, fresh_id(cx)?.as_str()).await?;
    match response.alternative() {
        Ok(other) => is_not_created(cx, ue, draft, &other).await,
        Err(_) => Ok(response),
    }
}

/// The precondition that each of `members` is affiliated to `group`, and to no other.
pub(crate) async fn affiliate(
    cx: &Context,
    (name, group): (&str, &GroupId),
    members: &[&Ue],
) -> Outcome {
    for ue in members {
        let step = format!("{ue} is affiliated to {name}");
        cx.given(step, preamble::affiliate(ue, group)).await?;
    }
    Ok(())
}

/// An ID that no group has, in the domain of group A.
pub(crate) fn fresh_id(cx: &Context) -> Checked<GroupId> {
    let model = cx.pixit().groups.a.id.as_str();
    let (_, domain) = model
        .split_once('@')
        .expected("a domain in the ID of group A")?;
    GroupId::parse(&format!("sip:{}@{domain}", fresh_name())).expected("a group ID")
}

/// The selector of the document that a group ID addresses (7.2.10.2).
pub(crate) fn selector(group: &GroupId) -> String {
    format!("{AUID}/global/byGroupID/{group}")
}

/// That document, as `ue` asks for it.
pub(crate) fn by_id(cx: &Context, ue: &Ue, group: &GroupId) -> Resource {
    at_gms(cx, ue, &selector(group))
}

/// The `<list-service>` in a 200 with a group document.
pub(crate) fn list_service(response: &Response) -> Checked<Element> {
    let group = response.document(GROUP_TYPE)?;
    let service = group.child(LIST_NS, "list-service");
    service.cloned().expected("<list-service>")
}

/// A free name in the folder of the group creation XUI (6.3.2.2.1).
async fn new_place(cx: &Context, ue: &Ue) -> Checked<Resource> {
    let url = &cx.pixit().http.ue_init_config;
    let response = Client::new(cx).get(url, None).await?;
    let initial = response.document("application/vnd.3gpp.mcptt-ue-init-config+xml")?;
    let xui = initial
        .descendants()
        .find(|one| one.name.local == "group-creation-XUI");
    let xui = xui.expected("<group-creation-XUI>")?.text();
    let selector = format!("{AUID}/users/{}/{}.xml", xui.trim(), fresh_name());
    let document = at_gms(cx, ue, &selector);
    document.delete_in_the_end();
    Ok(document)
}

async fn submit(document: &Resource, draft: &Draft, id: &str) -> Checked<Response> {
    match draft.is_temporary {
        true => document.post(GMOP_TYPE, &draft.body(id)).await,
        false => document.put(GROUP_TYPE, &draft.body(id)).await,
    }
}

/// 7.3.4.6.
fn etag_in_gmop(response: &Response) -> Checked<String> {
    let path = [
        "response",
        "group-regroup-creation-response",
        "temporary-group-document-ETag",
    ];
    let gmop = response.document(GMOP_TYPE)?;
    let etag = gmop
        .path(GMOP_NS, &path)
        .expected(format!("<{}>", path.join("><")))?;
    Ok(etag.text().trim().to_owned())
}

fn at_gms(cx: &Context, ue: &Ue, selector: &str) -> Resource {
    Resource::new(
        cx,
        &cx.pixit().http.gms_xcap_root,
        selector,
        ue.access_token(),
    )
}

fn fresh_name() -> String {
    format!("tester-{:08x}", rand::random::<u32>())
}
