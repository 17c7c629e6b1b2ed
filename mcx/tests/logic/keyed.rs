//! A client that protects its signalling.

use mcx_keys::{
    Key, Purpose,
    mikey::{Delivery, MIME_TYPE, Message},
};
use mcx_protection::{
    Xpk,
    bodies::{self, Level, Received},
    signalling,
};
use mcx_sip::{Part, Request};

use crate::{client::*, world::*};

pub(crate) const NOT_INTACT: (u16, Option<u16>) = (403, Some(139));
pub(crate) const NOT_DECRYPTED: (u16, Option<u16>) = (403, Some(140));

/// A client with a CSK.
pub(crate) struct Keyed {
    pub(crate) client: &'static str,
    pub(crate) key: Key,
}

impl Keyed {
    pub(crate) fn new(client: &'static str) -> Self {
        Self {
            client,
            key: Key::generate(Purpose::Csk),
        }
    }

    pub(crate) fn signed_on(world: &mut World, client: &'static str) -> Self {
        let keyed = Self::new(client);
        assert_eq!(outcome(&world.ask(keyed.sign_on(keyed.upload()))), OK);
        keyed
    }

    /// The client with the key of a download, which must be the participating function's.
    pub(crate) fn downloaded(client: &'static str, body: &[u8]) -> Self {
        let (message, domain) = (Message::parse(body).unwrap(), KMS.domain());
        message.verify(domain).unwrap();
        assert!(message.names(message.initiator().unwrap(), PSI, domain));
        let keys = KMS.key_set(
            id(&client[..1]).as_str(),
            domain.periods.at(message.time().unwrap()),
        );
        let key = message.open(domain, &keys.unwrap()).unwrap().key;
        Self { client, key }
    }

    pub(crate) fn xpk(&self) -> Xpk {
        Xpk::derived(self.key.id, &self.key.value, id(&self.client[..1]).as_str())
    }

    pub(crate) fn upload(&self) -> Part {
        sealed(&self.client[..1], Delivery::new(&self.key, PSI))
    }

    pub(crate) fn protect(&self, request: Request) -> Request {
        let parts = bodies::protect(signalling::seal(request.parts(), &self.key), &self.xpk());
        request.with_parts(parts)
    }

    pub(crate) fn sign_on(&self, upload: Part) -> Request {
        let parts = bodies::protect(
            vec![own_credentials(self.client), settings("automatic")],
            &self.xpk(),
        );
        publish(self.client, "poc-settings", u32::MAX).with_parts(parts.into_iter().chain([upload]))
    }

    /// How a request under its key fares.
    pub(crate) fn tries(&self, world: &mut World) -> (u16, Option<u16>) {
        outcome(&world.ask(self.protect(affiliation(self.client, &[GROUP_A]))))
    }

    /// The mcptt-info of a message that must be wholly protected under its key.
    pub(crate) fn open(&self, parts: Vec<Part>) -> String {
        let received = Received::new(parts);
        received.require(Level::FULL).unwrap();
        let parts = received.open(&self.xpk()).unwrap();
        text(&parts.iter().find(|part| part.is(INFO)).unwrap().body).to_owned()
    }
}

pub(crate) fn sealed(signer: &str, delivery: Delivery<'_>) -> Part {
    let keys = KMS.key_set(id(signer).as_str(), KMS.domain().periods.at(delivery.time));
    Part::new(
        MIME_TYPE,
        delivery.seal(KMS.domain(), &keys.unwrap()).unwrap(),
    )
}
