//! A client's PUBLISH of affiliations, its own or another user's, or of functional aliases
//! (TS 24.379 9.2.2.2.3, 9A.2.2.2.3).

use std::time::Instant;

use mcx_documents::{
    config::Permission,
    info::Field,
    presence::{self, Affiliation, Alias, Extension, Presence, Subject},
};
use mcx_signalling::{Bodies, require, require_for_ever};
use mcx_sip::{Operation, Publish, Rejection, Request, RequestId};
use mcx_types::{ClientId, GroupId, Refusal, UserId};

use crate::{
    Participating,
    clients::{Binding, Client, Served},
    sender::Sender,
};

/// What an entity tag stands for. A client has one tag for each.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Published {
    pub(super) extension: Extension,
    pub(super) user: UserId,
    pub(super) client: ClientId,
}

/// What a document asks for.
struct Asked<S> {
    client: Option<ClientId>,
    entries: Vec<Affiliation<S>>,
    p_id: Option<String>,
}

enum Change {
    Groups(Binding, Asked<GroupId>),
    Aliases(Asked<Alias>),
}

impl Participating {
    pub(crate) fn publish_presence(
        &mut self,
        now: Instant,
        id: RequestId,
        request: &Request,
        sender: &Sender,
        mut bodies: Bodies,
    ) -> Result<(), Rejection> {
        let (binding, service) = (&sender.binding, sender.binding.service);
        let client = self
            .clients
            .require(binding, "TS 24.379 9.2.2.2.3 step 4")?;
        require_for_ever(request, "TS 24.379 9.2.2.2.3 step 5, 9A.2.2.2.3 step 5")?;
        let publications = &mut self.affiliations.publications;
        let publish = publications.check(&binding.resource(), request)?;
        // A request that withdraws everything may leave it to its entity tag to say of what.
        let before = publications.get(publish.id).cloned();
        let extension = bodies.read(presence::MIME_TYPE, |bytes, _| {
            Ok(presence::extension(service, bytes))
        })?;
        let mut published = before.unwrap_or_else(|| Published {
            extension: Extension::Affiliation,
            user: client.user.id.clone(),
            client: client.id.clone(),
        });
        published.extension = extension.flatten().unwrap_or(published.extension);
        published.user = bodies
            .info()?
            .identity(Field::RequestUri)?
            .unwrap_or(published.user);
        self.check_publisher(client, &published)?;
        let change = match published.extension {
            Extension::Affiliation => match asked(client, &published, &publish, &mut bodies)? {
                Some(asked) => {
                    let target =
                        self.target_client(client, &published.user, asked.client.as_ref())?;
                    target.check_id(asked.client.as_ref(), &mut bodies.deviations);
                    published.client = target.id.clone();
                    Some(Change::Groups(target.binding.clone(), asked))
                }
                None => None,
            },
            Extension::Alias => match asked(client, &published, &publish, &mut bodies)? {
                Some(asked) => {
                    self.check_aliases(client, &asked.entries)?;
                    client.check_id(asked.client.as_ref(), &mut bodies.deviations);
                    Some(Change::Aliases(asked))
                }
                None => None,
            },
        };
        bodies.tolerate(&self.context.tap, &binding.impu)?;

        let user = client.user.clone();
        self.forget_publications(binding, |old| *old == published);
        let publications = &mut self.affiliations.publications;
        let response = publications.commit(now, publish, Some(published));
        // Beyond its limit for a client, the table gives up the oldest tags.
        while publications.pop_expired(now).is_some() {}
        self.clients.changed.insert(binding.clone());
        self.agent.respond(now, id, response);
        match change {
            Some(Change::Groups(target, asked)) => {
                let groups = asked.entries.into_iter().map(|entry| entry.id).collect();
                self.change_affiliations(now, &target, groups, asked.p_id.as_deref());
            }
            Some(Change::Aliases(asked)) => {
                self.change_aliases(now, &user, asked.entries, asked.p_id.as_deref())
            }
            None => {}
        }
        Ok(())
    }

    /// Step 4.
    fn check_publisher(&self, client: &Client, published: &Published) -> Result<(), Refusal> {
        match published.extension {
            _ if published.user == client.user.id => Ok(()),
            Extension::Affiliation => require(
                &*client.profile(&self.context.catalog)?,
                Permission::RequestToAffiliateOtherUsers,
                "TS 24.379 9.2.2.2.3 step 4",
                None,
            ),
            Extension::Alias => Err(Refusal::new(
                403,
                "TS 24.379 9A.2.2.2.3 step 4",
                "a client may change only its own user's functional aliases",
            )),
        }
    }

    /// The client whose affiliations are to change (9.2.2.2.3 steps 10 to 12).
    fn target_client<'a>(
        &'a self,
        sender: &'a Client,
        user: &UserId,
        stated: Option<&ClientId>,
    ) -> Result<&'a Client, Refusal> {
        let user = Served {
            service: sender.user.service,
            id: user.clone(),
        };
        let named = self
            .clients
            .of(&user)
            .find(|client| Some(&client.id) == stated);
        named
            .or((user == sender.user).then_some(sender))
            .ok_or_else(|| {
                let hint = format!(
                    "the id of the <tuple> names no client that {} is signed on at",
                    user.id
                );
                Refusal::new(404, "TS 24.379 9.2.2.2.3 step 12", hint)
            })
    }

    /// Makes those of a client's entity tags void that pass `test`.
    pub(super) fn forget_publications(
        &mut self,
        binding: &Binding,
        test: impl Fn(&Published) -> bool,
    ) {
        let publications = &mut self.affiliations.publications;
        let own = publications
            .of(&binding.resource())
            .filter(|(_, published)| test(published))
            .map(|(id, _)| id)
            .collect::<Vec<_>>();
        for id in own {
            publications.remove(id);
        }
    }
}

/// What a PUBLISH asks for, unless it changes nothing (step 9).
fn asked<S: Subject>(
    sender: &Client,
    published: &Published,
    publish: &Publish,
    bodies: &mut Bodies,
) -> Result<Option<Asked<S>>, Refusal> {
    let document = bodies.read(presence::MIME_TYPE, |bytes, deviations| {
        Presence::<UserId, ClientId, S>::parse(sender.user.service, bytes, deviations)
    })?;
    match (publish.operation, document) {
        (Operation::Refresh, _) => Ok(None),
        (Operation::Remove, None) => Ok(Some(Asked {
            client: Some(published.client.clone()),
            entries: Vec::new(),
            p_id: None,
        })),
        (_, None) => {
            let hint = format!("the PUBLISH has no {} body", presence::MIME_TYPE);
            Err(Refusal::new(400, "TS 24.379 9.2.1.2 step 6", hint))
        }
        (_, Some(document)) if document.entity != published.user => {
            let detail = format!(
                "the presence entity is {}, not the user: the PUBLISH changes nothing",
                document.entity
            );
            bodies.deviations.note(
                "presence-entity-differs",
                "TS 24.379 9.2.2.2.3 step 9",
                detail,
            );
            Ok(None)
        }
        (operation, Some(document)) => {
            let (client, entries) = document.tuples.into_iter().next().unzip();
            let entries = entries
                .filter(|_| operation != Operation::Remove)
                .unwrap_or_default();
            Ok(Some(Asked {
                client,
                entries,
                p_id: document.p_id,
            }))
        }
    }
}
