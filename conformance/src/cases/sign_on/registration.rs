//! What the registrar sends: TS 24.229 5.4.1.2.2F, 5.4.1.4 and 5.4.2.1.2.

use mcx_documents::xml::Element;
use mcx_sip::{NameAddr, Response, Uri};

use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::{
        Status, Subscription, Ue,
        bodies::{self, REGINFO_TYPE},
        names,
    },
};

const NS: &str = "urn:ietf:params:xml:ns:reginfo";

/// The 200 to a REGISTER.
pub(crate) fn is_accepted(ue: &Ue, response: Response) -> Checked {
    let response = response.has_status(200)?;
    let headers = &response.headers;
    let contact = own_contact(ue, &response).expected("the UE's Contact")?;
    let expires = contact
        .params
        .seconds("expires")
        .expected("expires in Contact")?;
    ensure(expires > 0, "a binding that lasts", "expires=0")?;
    let icsi = contact.params.get("+g.3gpp.icsi-ref").unwrap_or_default();
    let icsis = icsi.replace("%3A", ":").replace("%3a", ":");
    let has_tag = |tag: &String| contact.params.contains(&format!("+{tag}"));
    let has_icsi = |icsi: &&str| {
        icsis
            .split(',')
            .any(|one| one.trim_matches(['"', ' ']) == *icsi)
    };
    let has_tags = names::feature_tags(ue.service()).iter().all(has_tag)
        && names::icsis(ue.service()).iter().all(has_icsi);
    ensure(has_tags, "the registered feature tags in Contact", &contact)?;
    headers
        .addresses("Service-Route")
        .next()
        .expected("a Service-Route")?;
    let impu = &ue.user().impu;
    let mut associated = headers.addresses("P-Associated-URI");
    associated
        .find(|one| one.uri.identity().as_ref() == Some(impu))
        .expected(format!("{impu} in P-Associated-URI"))
        .map(drop)
}

/// The 200 to a REGISTER with `Expires: 0`. It may list the contact as expired.
pub(super) fn is_removed(ue: &Ue, response: Response) -> Checked {
    match own_contact(ue, &response.has_status(200)?) {
        Some(contact) => equal(
            "expires in Contact",
            Some(0),
            contact.params.seconds("expires"),
        ),
        None => Ok(()),
    }
}

/// The first NOTIFY of the reg event.
pub(super) async fn is_active(ue: &Ue, watch: &Subscription) -> Checked {
    let info = bodies::xml(&watch.state().await?, REGINFO_TYPE, NS, "reginfo")?;
    equal("version", Some("0"), info.attribute("version"))?;
    let (registration, contact) = binding(ue, &info)?;
    equal(
        "<registration> state",
        Some("active"),
        registration.attribute("state"),
    )?;
    contact_is(contact, "active", "registered")
}

/// The NOTIFY that follows deregistration.
pub(super) async fn is_terminated(ue: &Ue, watch: &Subscription) -> Checked {
    let info = bodies::xml(
        &watch.notified().await?.parts(),
        REGINFO_TYPE,
        NS,
        "reginfo",
    )?;
    equal("version", Some("1"), info.attribute("version"))?;
    contact_is(binding(ue, &info)?.1, "terminated", "unregistered")
}

/// The Contact of `ue` in a response to REGISTER.
pub(crate) fn own_contact(ue: &Ue, response: &Response) -> Option<NameAddr> {
    response
        .headers
        .addresses("Contact")
        .find(|contact| contact.uri.equivalent(&ue.contact_uri()))
}

/// The UE's `<registration>` and `<contact>`.
fn binding<'a>(ue: &Ue, info: &'a Element) -> Checked<(&'a Element, &'a Element)> {
    equal("<reginfo> state", Some("full"), info.attribute("state"))?;
    let is = |text: &str, uri: &Uri| Uri::parse(text).is_ok_and(|came| came.equivalent(uri));
    let (impu, own) = (Uri::from(&ue.user().impu), ue.contact_uri());
    let registration = info
        .children(NS, "registration")
        .find(|one| one.attribute("aor").is_some_and(|aor| is(aor, &impu)))
        .expected(format!("a <registration> of {impu}"))?;
    let contact = registration
        .children(NS, "contact")
        .find(|one| {
            one.child(NS, "uri")
                .is_some_and(|uri| is(&uri.text(), &own))
        })
        .expected(format!("a <contact> with {own}"))?;
    Ok((registration, contact))
}

fn contact_is(contact: &Element, state: &str, event: &str) -> Checked {
    equal("<contact> state", Some(state), contact.attribute("state"))?;
    equal("<contact> event", Some(event), contact.attribute("event"))
}
