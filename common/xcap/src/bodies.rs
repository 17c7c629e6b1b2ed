//! The one place where the notifier reads SIP bodies, and the one where it writes them.

use mcx_documents::{
    info::{Field, Info},
    resource_lists,
    xml::Element,
};
use mcx_sip::{Part, Request};
use mcx_types::{Deviations, Refusal, Service};

pub(crate) const XCAP_DIFF: &str = "application/xcap-diff+xml";

/// What the body of a SUBSCRIBE holds.
#[derive(Default)]
pub(crate) struct Subscribed {
    pub(crate) access_token: Option<String>,
    /// That of the body with the token.
    pub(crate) service: Option<Service>,
    pub(crate) uris: Option<Vec<String>>,
}

pub(crate) fn read(
    subscribe: &Request,
    deviations: &mut Deviations,
) -> Result<Subscribed, Refusal> {
    let mut subscribed = Subscribed::default();
    for part in subscribe.try_parts()? {
        if part.is(resource_lists::MIME_TYPE) {
            let uris = resource_lists::parse(&part.body, deviations)?;
            subscribed.uris.get_or_insert_default().extend(uris);
        } else if let Some(service) = Service::ALL
            .into_iter()
            .find(|service| part.is(service.info_type()))
        {
            let token = Info::parse(service, &part.body, deviations)?
                .get(Field::AccessToken)
                .map(str::to_owned);
            if subscribed.access_token.is_none() {
                (subscribed.access_token, subscribed.service) = (token, Some(service));
            }
        }
    }
    Ok(subscribed)
}

pub(crate) fn write(diff: &Element) -> Vec<Part> {
    vec![Part::new(XCAP_DIFF, diff.to_document())]
}
