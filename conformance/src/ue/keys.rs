//! The keys that one UE holds, and the MIKEY messages that bring and take them (TS 33.180 5.2).

use std::{cell::RefCell, rc::Rc};

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_keys::{
    Key, KeyId, NtpTime, Purpose,
    mikey::{Delivery, Message, Parameters, Received},
    payload::Dialect,
};
use mcx_media::srtp;
use mcx_protection::Xpk;
use mcx_types::{GroupId, Service, UserId};

use crate::{
    case::{Checked, Expected, ensure, equal},
    http::Provisioned,
};

const GMKS_PER_GROUP: usize = 8;
const MAX_PCKS: usize = 256;

pub(crate) struct Keys {
    pub(crate) service: Service,
    pub(crate) user: UserId,
    pub(crate) provisioned: Rc<Provisioned>,
    /// The one in use, and then the earlier ones that the server may still send under.
    csks: RefCell<Vec<Csk>>,
    /// The oldest comes first.
    gmks: RefCell<Vec<(GroupId, Key)>>,
    /// Those of MCData, which outlast the request that brings them. The oldest comes first.
    pcks: RefCell<Vec<Key>>,
}

/// A client-server key, and what is derived from it.
#[derive(Clone)]
pub(crate) struct Csk {
    pub(crate) key: Key,
    pub(crate) xpk: Xpk,
    pub(crate) srtcp: srtp::Keys,
    /// The expiry time that its upload gives (E.6.10).
    pub(crate) expiry: Option<NtpTime>,
}

impl Csk {
    pub(crate) fn new(service: Service, key: Key, user: &UserId) -> Self {
        // "CSK SRTCP protection" in TS 33.180 table E.1.3-1.
        let cs_id = if service == Service::Mcvideo { 8 } else { 6 };
        let master = key.srtp_master(cs_id, key.id);
        Self {
            xpk: Xpk::derived(key.id, &key.value, user.as_str()),
            srtcp: srtp::Keys::new(&master.key, &master.salt, &key.id.to_bytes()),
            key,
            expiry: None,
        }
    }
}

impl Keys {
    pub(super) fn new(service: Service, user: &UserId, provisioned: Provisioned) -> Self {
        Self {
            service,
            user: user.clone(),
            provisioned: provisioned.into(),
            csks: vec![Csk::new(service, Key::generate(Purpose::Csk), user)].into(),
            gmks: RefCell::default(),
            pcks: RefCell::default(),
        }
    }

    /// Those of a partner's `user`: the same GMKs, and the `spk` in the place of a CSK.
    pub(super) fn lent_to(&self, user: &UserId, spk: Csk) -> Self {
        Self {
            service: self.service,
            user: user.clone(),
            provisioned: self.provisioned.clone(),
            csks: vec![spk].into(),
            gmks: self.gmks.clone(),
            pcks: RefCell::default(),
        }
    }

    /// The CSK that it sends under.
    pub(crate) fn csk(&self) -> Csk {
        self.csks.borrow()[0].clone()
    }

    pub(super) fn accepted_csks(&self) -> Vec<Csk> {
        self.csks.borrow().clone()
    }

    /// Sends under `key` from now on.
    pub(crate) fn change_csk(&self, key: Key, expiry: Option<NtpTime>) {
        let csk = Csk {
            expiry,
            ..Csk::new(self.service, key, &self.user)
        };
        self.csks.borrow_mut().insert(0, csk);
    }

    /// Accepts only the CSK in use from now on (9.2.1.4).
    pub(crate) fn discard_earlier_csks(&self) {
        self.keep_earlier_csks(0);
    }

    pub(crate) fn keep_earlier_csks(&self, count: usize) {
        self.csks.borrow_mut().truncate(1 + count);
    }

    /// The I_MESSAGE that uploads the CSK in use to `server` (5.4).
    pub(super) fn upload(&self, server: &UserId) -> Checked<String> {
        let csk = self.csk();
        let parameters = Parameters {
            expiry: csk.expiry,
            ..Parameters::default()
        };
        self.seal(&Delivery {
            parameters: csk.expiry.map(|_| (&parameters, Dialect::Direct)),
            ..Delivery::new(&csk.key, server.as_str())
        })
    }

    pub(crate) fn add_gmk(&self, group: &GroupId, key: Key) {
        let mut gmks = self.gmks.borrow_mut();
        gmks.retain(|(own, known)| own != group || known.id != key.id);
        let mut earlier = (0..gmks.len()).filter(|at| gmks[*at].0 == *group);
        if let Some(oldest) = earlier.nth_back(GMKS_PER_GROUP - 1) {
            gmks.remove(oldest);
        }
        gmks.push((group.clone(), key));
    }

    /// The GMK that it has been given last for `group`.
    pub(crate) fn gmk_of(&self, group: &str) -> Checked<Key> {
        let gmks = self.gmks.borrow();
        let found = gmks.iter().rfind(|(own, _)| own.as_str() == group);
        found
            .map(|(_, key)| key.clone())
            .expected(format!("a GMK for {group}"))
    }

    pub(super) fn gmk(&self, id: KeyId) -> Checked<Key> {
        let gmks = self.gmks.borrow();
        let found = gmks.iter().find(|(_, key)| key.id == id);
        found
            .map(|(_, key)| key.clone())
            .expected(format!("a GMK with the ID {id}"))
    }

    pub(super) fn add_pck(&self, key: Key) {
        let mut pcks = self.pcks.borrow_mut();
        if pcks.len() == MAX_PCKS {
            pcks.remove(0);
        }
        pcks.push(key);
    }

    pub(super) fn pck(&self, id: KeyId) -> Checked<Key> {
        let found = self.pcks.borrow().iter().rfind(|key| key.id == id).cloned();
        found.expected(format!("a PCK with the ID {id}"))
    }

    /// The I_MESSAGE of `delivery`, signed by the user, in base64.
    pub(crate) fn seal(&self, delivery: &Delivery<'_>) -> Checked<String> {
        let message = delivery.seal(
            &self.provisioned.domain,
            self.provisioned.at(delivery.time)?,
        );
        Ok(STANDARD.encode(message.expected("a MIKEY message")?))
    }

    /// The key in an I_MESSAGE for this user, which must be for `purpose` and signed by one of `senders`.
    pub(crate) fn open(
        &self,
        message: &[u8],
        purpose: Purpose,
        senders: &[&str],
    ) -> Checked<Received> {
        let domain = &self.provisioned.domain;
        let message = Message::parse(message).expected("a MIKEY-SAKKE I_MESSAGE")?;
        equal(
            "the purpose tag of a",
            Some(purpose),
            message.key_id().purpose(),
        )?;
        let initiator = message.initiator().expected("IDRi")?;
        let is_known = senders
            .iter()
            .any(|sender| message.names(initiator, sender, domain));
        ensure(
            is_known,
            format!("a {purpose} from {}", senders.join(" or ")),
            format!("one from {initiator:?}"),
        )?;
        let responder = message.responder().expected("IDRr")?;
        let is_own = message.names(responder, self.user.as_str(), domain);
        ensure(
            is_own,
            format!("a {purpose} for {}", self.user),
            format!("one for {responder:?}"),
        )?;
        let kms = Some(domain.uri.as_str());
        equal("IDRkmsi", kms, message.initiator_kms())?;
        equal("IDRkmsr", kms, message.kms())?;
        message
            .verify(domain)
            .expected("its initiator's signature")?;
        let time: NtpTime = message.time().expected("a timestamp")?;
        message
            .open(domain, self.provisioned.at(time)?)
            .expected(format!("a {purpose} that decrypts"))
    }
}
