//! What the server's own documents say about ad hoc calls and conference events.

use mcx_documents::xml::Element;
use mcx_types::GroupId;
use url::Url;

use crate::{
    case::{Checked, Context, Expected, equal},
    http::Client,
    ue::Ue,
};

const SERVICE_NS: &str = "urn:3gpp:ns:mcpttServiceConfig:1.0";
const GROUP_NS: &str = "urn:3gpp:ns:mcpttGroupInfo:1.0";

/// `<max-no-participants>`, if the service has ad hoc calls (TS 24.484 8.4.2).
pub(super) async fn most_adhoc_participants(cx: &Context, ue: &Ue) -> Checked<usize> {
    let selector = "org.3gpp.mcptt.service-config/global/service-config.xml";
    let root = fetch(cx, ue, &cx.pixit().http.cms_xcap_root, selector).await?;
    let adhoc = root
        .descendants()
        .find(|one| one.is(SERVICE_NS, "adhoc-group-call"))
        .expected("<adhoc-group-call>")?;
    let support = adhoc.child(SERVICE_NS, "allow-adhoc-group-call-support");
    equal(
        "<allow-adhoc-group-call-support>",
        Some(true),
        support.and_then(Element::boolean),
    )?;
    adhoc
        .child(SERVICE_NS, "max-no-participants")
        .and_then(|most| most.text().trim().parse().ok())
        .expected("a number in <max-no-participants>")
}

/// Holds if a rule of the group allows subscriptions to its calls (TS 24.481 7.2.4.2).
pub(super) async fn allows_conference_state(cx: &Context, ue: &Ue, group: &GroupId) -> Checked {
    let name = "on-network-allow-conference-state";
    let selector = format!("org.openmobilealliance.groups/global/byGroupID/{group}");
    let root = fetch(cx, ue, &cx.pixit().http.gms_xcap_root, &selector).await?;
    let action = root
        .descendants()
        .find(|one| one.is(GROUP_NS, name) && one.boolean() == Some(true));
    action.map(drop).expected(format!("<{name}> true"))
}

async fn fetch(cx: &Context, ue: &Ue, root: &Url, selector: &str) -> Checked<Element> {
    let response = Client::new(cx)
        .xcap_get(root, selector, &ue.access_token())
        .await?;
    response.has_status(200)?;
    Element::parse(&response.body).expected("well-formed XML")
}
