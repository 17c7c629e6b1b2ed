//! Asking the registrar which of an identity's UEs are left (TS 24.229 5.7.1.1 note 1, RFC 3680).

use std::time::Instant;

use mcx_documents::xml::Element;
use mcx_sip::{Device, Instance, Method, Request, SubscriptionId, Uri};
use mcx_types::{Refusal, UserId};

use crate::Participating;

const MIME_TYPE: &str = "application/reginfo+xml";
const NAMESPACE: &str = "urn:ietf:params:xml:ns:reginfo";

/// A fetch of the reg event that is under way.
pub(super) struct Survey {
    impu: UserId,
    /// The UEs that are in doubt. One that registers meanwhile is not.
    ues: Vec<(Device, Option<Instance>)>,
}

impl Participating {
    /// The registrar knows us only as `called`, our name in its filter criteria (note 3).
    pub(super) fn survey(&mut self, now: Instant, impu: &UserId, called: &Uri) {
        let Some(&service) = self.context.services.first() else {
            return;
        };
        let mut request = self
            .context
            .address
            .request(service, Method::Subscribe, impu.into())
            .with_header("Event", "reg")
            .with_header("Accept", MIME_TYPE)
            .with_header("Expires", 0);
        for name in ["From", "P-Asserted-Identity"] {
            request.headers.set(name, format_args!("<{called}>"));
        }
        let id = self.agent.subscribe(now, self.context.core.hop(), request);
        let ues = self.registrations.of(impu).iter();
        let ues = ues.map(|ue| (ue.at(impu), ue.instance.clone())).collect();
        self.registrations.surveys.insert(
            id,
            Survey {
                impu: impu.clone(),
                ues,
            },
        );
    }

    /// The registrar's NOTIFY, if that is what `id` names.
    pub(crate) fn on_registration_notify(
        &mut self,
        now: Instant,
        id: SubscriptionId,
        notify: &Request,
    ) {
        let survey = self.registrations.surveys.get(&id);
        if let Some(active) = survey.and_then(|survey| active_instances(notify, &survey.impu)) {
            self.conclude(now, id, &active);
        }
    }

    /// Without an answer, all the UEs go: none may stay authorised after it has de-registered.
    pub(crate) fn on_registration_subscription_ended(&mut self, now: Instant, id: SubscriptionId) {
        if let Some(survey) = self.registrations.surveys.get(&id) {
            let hint = "the SIP core did not say which UE de-registered, so all are logged off: let this server subscribe to the reg event";
            let refusal = Refusal::new(403, "TS 24.229 5.7.1.1", hint);
            self.context.tap.refusal(&survey.impu, &refusal);
            self.conclude(now, id, &[]);
        }
    }

    fn conclude(&mut self, now: Instant, id: SubscriptionId, active: &[Instance]) {
        let survey = self.registrations.surveys.remove(&id);
        for (device, instance) in survey.into_iter().flat_map(|survey| survey.ues) {
            if instance.is_none_or(|instance| !active.contains(&instance)) {
                self.end_ue(now, &device);
            }
        }
    }
}

/// The instances of an identity's active contacts, if the NOTIFY has the full state (RFC 3680 5.1).
fn active_instances(notify: &Request, impu: &UserId) -> Option<Vec<Instance>> {
    let root = Element::parse(&notify.part(MIME_TYPE)?).ok()?;
    if !root.is(NAMESPACE, "reginfo") || root.attribute("state") != Some("full") {
        return None;
    }
    let aor = |registration: &Element| Uri::parse(registration.attribute("aor")?).ok()?.identity();
    let instances = root
        .children(NAMESPACE, "registration")
        .filter(|registration| aor(registration).as_ref() == Some(impu))
        .flat_map(|registration| registration.children(NAMESPACE, "contact"))
        .filter(|contact| contact.attribute("state") == Some("active"))
        .flat_map(|contact| contact.children(NAMESPACE, "unknown-param"))
        .filter(|param| {
            param
                .attribute("name")
                .is_some_and(|name| name.eq_ignore_ascii_case(Instance::PARAM))
        })
        .filter_map(|param| Instance::parse(&param.text()));
    Some(instances.collect())
}
