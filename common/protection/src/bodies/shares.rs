//! One REGISTER may authorise the clients of several services, each under its own CSK (TS 24.282 7.1).

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::xml::{Element, Node};
use mcx_keys::mikey;
use mcx_sip::Part;
use mcx_types::Service;
use memchr::memmem;

use super::{content_id, is_signature};
use crate::xml::DSIG;

/// The bodies of each service that has an information body. Without any, they are nobody's in particular.
pub(crate) fn by_service(parts: Vec<Part>) -> Vec<(Option<Service>, Vec<Part>)> {
    let info = |service: Service| parts.iter().find(|part| part.is(service.info_type()));
    let services = Service::ALL.map(|service| Some((service, info(service)?)));
    if services.iter().flatten().count() <= 1 {
        let service = services
            .iter()
            .flatten()
            .next()
            .map(|(service, _)| *service);
        return vec![(service, parts)];
    }
    let shares = services.iter().flatten().map(|(service, info)| {
        let signatures = parts.iter().filter(|part| is_signature(part));
        let mut own = vec![(*info).clone()];
        own.extend(signatures.filter_map(|part| signatures_of(info, part)));
        own.extend(upload_for(&own, &parts).cloned());
        (Some(*service), own)
    });
    shares.collect()
}

/// The signature body with only the signatures that refer to `signed`, if it has any.
fn signatures_of(signed: &Part, signatures: &Part) -> Option<Part> {
    // An unreadable one stays, so that it fails the check.
    let Ok(mut root) = Element::parse(&signatures.body) else {
        return Some(signatures.clone());
    };
    let id = content_id(signed)?;
    let refers = |element: &Element| {
        let uri = element.attribute("URI");
        element.is(DSIG, "Reference") && uri.is_some_and(|uri| super::names(uri, id))
    };
    root.nodes.retain(
        |node| matches!(node, Node::Element(signature) if signature.descendants().any(refers)),
    );
    (!root.nodes.is_empty()).then(|| Part::new(&signatures.content_type, root.to_document()))
}

/// The upload whose key `own` names. If it names none but is protected, the only upload.
fn upload_for<'a>(own: &[Part], all: &'a [Part]) -> Option<&'a Part> {
    let uploads = Vec::from_iter(all.iter().filter(|part| part.is(mikey::MIME_TYPE)));
    let has = |text: &str| {
        let mut bodies = own.iter().map(|part| &part.body);
        bodies.any(|body| memmem::find(body, text.as_bytes()).is_some())
    };
    let is_named = |upload: &&Part| {
        let message = mikey::Message::parse(&upload.body);
        message.is_ok_and(|message| has(&STANDARD.encode(message.key_id().to_bytes())))
    };
    let mut candidates = uploads.iter().copied().take(Service::ALL.len());
    candidates.find(is_named).or(match uploads[..] {
        [only] if own.len() > 1 || has("EncryptedData") => Some(only),
        _ => None,
    })
}
