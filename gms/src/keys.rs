//! Group key transport payload documents (TS 24.481 7.7).

use std::sync::Arc;

use mcx_documents::{
    config::{SERVICES, namespace::LIST_SERVICE},
    xml::Element,
};
use mcx_keys::{
    NtpTime,
    mikey::{Delivery, Parameters},
};
use mcx_protection::Protection;
use mcx_store::{Catalog, GroupKey, MemberKeys};
use mcx_types::{GroupId, Refusal, UserId};
use mcx_xcap::{About, Lookup, Served, Usage};

use crate::{address::Address, requester::Requester};

const GKTP: &str = "urn:3gpp:ns:mcpttGKTP:1.0";
const POLICY: &str = "TS 24.481 7.7.12";

/// Each member reads a document of its own, with the GMK encrypted to it.
#[derive(Clone)]
pub(crate) struct GroupKeys {
    pub(crate) catalog: Catalog,
    pub(crate) protection: Arc<Protection>,
    /// The identity that signs.
    pub(crate) gms_uri: Arc<str>,
}

impl Usage for GroupKeys {
    fn about(&self) -> About {
        About {
            auid: "org.3gpp.MCPTT-GKTP",
            mime_type: "application/vnd.oma.poc.groups+xml",
            namespaces: &[LIST_SERVICE],
            services: &SERVICES,
        }
    }

    fn document(&self, path: &[&str], lookup: &mut Lookup<'_>) -> Result<Served, Refusal> {
        let (address, asker) = (Address::parse(path, lookup)?, Requester::of(lookup)?);
        let group = address
            .find(&self.catalog)
            .and_then(|document| document.group().cloned())
            .ok_or_else(|| address.absent())?;
        // The key is encrypted to the ID of the service that the subscriber acts in, if it can be.
        let found = asker.ids().find_map(|(service, user)| {
            Some((
                user.clone(),
                self.catalog.member_keys(service, &group.id, user)?,
            ))
        });
        let Some((
            user,
            MemberKeys {
                own: key,
                temporary,
            },
        )) = found
        else {
            let hint = format!(
                "{} is not a member of {}",
                asker.id_in(group.service),
                group.id
            );
            return Err(Refusal::new(403, POLICY, hint));
        };
        let (own, mut version) = (self.clone(), key.key.id.to_string());
        version.extend(temporary.iter().map(|(_, key)| key.key.id.to_string()));
        Ok(Served::made(version, move || {
            own.document_for(&group.id, &key, temporary.as_ref(), &user)
        }))
    }

    fn folder(&self, _: &[&str], _: &mut Lookup<'_>) -> Result<Vec<Vec<String>>, Refusal> {
        Ok(Vec::new())
    }

    fn may_be_fetched(&self) -> Result<(), Refusal> {
        Err(Refusal::new(
            403,
            POLICY,
            "group keys come by SIP only: subscribe to the <GKTPs> element",
        ))
    }
}

impl GroupKeys {
    /// A constituent's document has the GMK of its `temporary` group too (TS 24.481 7.7.8).
    fn document_for(
        &self,
        group: &GroupId,
        key: &GroupKey,
        temporary: Option<&(GroupId, GroupKey)>,
        user: &UserId,
    ) -> Element {
        let payload = |group, key: &GroupKey| {
            self.seal(group, key, user).ok().map(|message| {
                Element::new(GKTP, "mgktp:GKTP")
                    .with_attribute("id", key.key.id.to_string())
                    .with_text(hex::encode_upper(message))
            })
        };
        let regrouped = temporary.map(|(id, key)| {
            Element::new(GKTP, "mgktp:on-network-regrouped-GKTPs")
                .with_attribute("temporary-MCPTT-group-ID", id.as_str())
                .with_children(payload(id, key))
        });
        let keys = Element::new(GKTP, "mgktp:GMK-GKTPs")
            .with_children(payload(group, key))
            .with_children(regrouped);
        let payloads = Element::new(GKTP, "mgktp:GKTPs").with_child(keys);
        let service = Element::new(LIST_SERVICE, "list-service")
            .with_attribute("uri", group.as_str())
            .with_child(payloads);
        Element::new(LIST_SERVICE, "group").with_child(service)
    }

    /// TS 33.180 5.7.1 and E.2.
    fn seal(
        &self,
        group: &GroupId,
        key: &GroupKey,
        user: &UserId,
    ) -> Result<Vec<u8>, mcx_keys::Error> {
        let Protection {
            keyring, settings, ..
        } = &*self.protection;
        let parameters = Parameters {
            activation: Some(key.activated),
            groups: vec![group.to_string()],
            ..Parameters::default()
        };
        let time = NtpTime::now();
        let delivery = Delivery {
            key: &key.key,
            to: user.as_str(),
            time,
            parameters: Some((&parameters, settings.key_parameters)),
            hidden: settings.hide_identities,
        };
        delivery.seal(
            keyring.domain(),
            &*keyring.get(&self.gms_uri, keyring.domain().periods.at(time))?,
        )
    }
}
