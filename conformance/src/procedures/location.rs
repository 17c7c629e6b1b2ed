//! The MESSAGEs in which the server asks for location reports (TS 24.379 13.2.2 and 13.2.3).

use mcx_documents::xml::Element;
use mcx_sip::Request;

use super::contents;
use crate::{
    case::{Checked, Expected},
    ue::{LocationOrder, PATIENCE, Ue, bodies::Info, location_info},
};

/// The next `<Configuration>`, and the MESSAGE that has it.
pub(crate) async fn configuration(ue: &Ue) -> Checked<(Element, Request)> {
    let message = ue
        .location_order(LocationOrder::Configuration, PATIENCE)
        .await?;
    let identity = message.headers.asserted_identity();
    identity.expected("P-Asserted-Identity")?;
    let configuration = order(ue, &message, "Configuration")?;
    configuration
        .child(&configuration.name.namespace, "TriggeringCriteria")
        .expected("<TriggeringCriteria>")?;
    Ok((configuration, message))
}

/// The RequestId of the next `<Request>`.
pub(crate) async fn request(ue: &Ue) -> Checked<String> {
    let message = ue.location_order(LocationOrder::Request, PATIENCE).await?;
    let request = order(ue, &message, "Request")?;
    let id = request.attribute("RequestId").expected("a RequestId")?;
    Ok(id.to_owned())
}

/// TS 36.579-1 table 5.3.2.2.2-2, and TS 104 147-1 table 6.3.1.3.3-2.
fn order(ue: &Ue, message: &Request, name: &str) -> Checked<Element> {
    // The clauses ask for the same header fields as that of a key download.
    contents::key_download(ue, message)?;
    let parts = message.parts();
    let info = Info::of(&parts)?;
    info.has("request-uri", ue.id())?;
    info.lacks("calling-user-id")?;
    let root = location_info(ue.service(), &parts)?;
    let element = root.child(&root.name.namespace, name).cloned();
    element.expected(format!("<{name}>"))
}
