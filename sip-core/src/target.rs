//! Which UE gets a request from a function (RFC 3261 16.5, RFC 5627 6.1).

use mcx_sip::{FeatureTags, Instance, Request, Uri};
use mcx_types::{Refusal, Service};

use crate::{
    SipCore,
    location::{Contact, Registration},
};

impl SipCore {
    /// The UE that a request is for. An initial one gets that UE's contact as its Request-URI.
    pub(crate) fn retarget(&self, request: &mut Request) -> Result<&Registration, Refusal> {
        if request.headers.tag("To").is_some() {
            let ended = "the client's registration has ended";
            return self
                .routed_by(request)
                .or_else(|| self.successor(request))
                .ok_or_else(|| Refusal::new(481, "RFC 3261 12.2.2", ended));
        }
        let (is_gruu, instance) = (
            request.uri.params.contains("gr"),
            Instance::in_gruu(&request.uri),
        );
        if is_gruu && instance.is_none() {
            let hint = "the SIP core has no temporary GRUUs";
            return Err(Refusal::new(404, "RFC 5627 6.1", hint));
        }
        // RFC 3841, as far as it tells one MC service's contact from another's.
        let wanted = request.headers.feature_tags("Accept-Contact");
        let serves = |contact: &Contact| {
            let mut asked = Service::ALL.into_iter().filter(|one| wanted.mentions(*one));
            asked.any(|service| FeatureTags::of_contact(&contact.address).mentions(service))
        };
        // Of equals, this gives the one that was refreshed last.
        let (registration, contact) = self
            .registrations_at(&request.uri)?
            .filter(|registration| !is_gruu || registration.instance == instance)
            .flat_map(|own| own.contacts.iter().map(move |contact| (own, contact)))
            .max_by_key(|(_, contact)| serves(contact))
            .ok_or_else(|| {
                Refusal::new(480, "RFC 3261 16.5", "the called client is not registered")
            })?;
        let mut called =
            std::mem::replace(&mut request.uri, contact.address.uri.clone().for_request());
        // The UE has not been told its GRUU.
        called.params.remove("gr");
        request
            .headers
            .set("P-Called-Party-ID", format_args!("<{called}>"));
        Ok(registration)
    }

    /// The registration that may be of the same UE as a dialog's, which has ended.
    fn successor(&self, request: &Request) -> Option<&Registration> {
        let is_target = |contact: &Contact| contact.address.uri.equivalent(&request.uri);
        self.registrations_at(&request.headers.to()?.uri)
            .ok()?
            .find(|own| own.instance.is_none() || own.contacts.iter().any(is_target))
    }

    fn registrations_at(
        &self,
        uri: &Uri,
    ) -> Result<impl Iterator<Item = &Registration> + use<'_>, Refusal> {
        let subscriber = uri
            .identity()
            .and_then(|impu| self.context.accounts.subscriber_by_impu(&impu))
            .ok_or_else(|| Refusal::new(404, "RFC 3261 16.5", "there is no such subscriber"))?;
        Ok(self.location.of(&subscriber))
    }
}
