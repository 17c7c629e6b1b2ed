//! The operator's orders.

use std::time::Instant;

use mcx_signalling::operator::{
    Action, LastPosition, LocationRequest, SignedOn, UserOrder, not_signed_on,
};
use mcx_sip::random_token;
use mcx_types::{ClientId, Refusal};

use crate::{
    Participating,
    clients::{Binding, Client, Served},
};

impl Participating {
    pub(crate) fn on_order(&mut self, now: Instant, order: UserOrder) {
        let user = Served {
            service: order.service,
            id: order.user,
        };
        match order.action {
            Action::ConfigureLocation(configuration, reply) => {
                reply.send(self.for_clients(&user, |function, binding| {
                    function.configure_location(now, binding, configuration.as_deref());
                    true
                }))
            }
            Action::RequestLocation(reply) => {
                let id = random_token();
                let clients = self.for_clients(&user, |function, binding| {
                    function.request_location(now, binding, &id);
                    true
                });
                reply.send(clients.map(|clients| LocationRequest { id, clients }));
            }
            Action::ListPositions(reply) => reply.send(self.positions(&user)),
            Action::ReleaseSessions(reply) => {
                reply.send(self.for_clients(&user, |function, binding| {
                    function.release_sessions_of(now, binding)
                }))
            }
            Action::DownloadCsk(reply) => reply.send(
                self.for_clients(&user, Self::download_csk)
                    .and_then(|clients| {
                        let hint = format!(
                            "no client of {} has uploaded a CSK, so there is none to replace",
                            user.id
                        );
                        Some(clients)
                            .filter(|clients| !clients.is_empty())
                            .ok_or_else(|| Refusal::new(409, "TS 24.379 7.3.7", hint))
                    }),
            ),
        }
    }

    pub(crate) fn signed_on(&self) -> Vec<SignedOn> {
        let describe = |client: &Client| {
            let aliases = self.clients.aliases.get(&client.user);
            let aliases = aliases.into_iter().flat_map(|own| own.list.confirmed());
            SignedOn {
                service: client.user.service,
                user: client.user.id.clone(),
                client: client.id.clone(),
                impu: client.binding.impu.clone(),
                address: client.source,
                since_ms: client.since_ms,
                is_protected: client.association.is_some(),
                affiliations: client.groups.confirmed().cloned().collect(),
                aliases: aliases.map(ToString::to_string).collect(),
                sessions: client.sessions.len(),
                calls: client.calls.len(),
                position: last_position(client),
            }
        };
        self.clients.all().map(describe).collect()
    }

    /// Does something for each client of a user, and gives those to which it applied.
    fn for_clients(
        &mut self,
        user: &Served,
        mut act: impl FnMut(&mut Self, &Binding) -> bool,
    ) -> Result<Vec<ClientId>, Refusal> {
        let clients = Vec::from_iter(
            self.clients
                .of(user)
                .map(|client| (client.binding.clone(), client.id.clone())),
        );
        if clients.is_empty() {
            return Err(not_signed_on(user.service, &user.id));
        }
        Ok(clients
            .into_iter()
            .filter(|(binding, _)| act(self, binding))
            .map(|(_, id)| id)
            .collect())
    }

    fn positions(&self, user: &Served) -> Result<Vec<LastPosition>, Refusal> {
        self.clients
            .of(user)
            .next()
            .ok_or_else(|| not_signed_on(user.service, &user.id))?;
        Ok(self.clients.of(user).filter_map(last_position).collect())
    }
}

fn last_position(client: &Client) -> Option<LastPosition> {
    let located = client.located.as_ref()?;
    Some(LastPosition {
        client: client.id.clone(),
        received: located.received,
        position: located.position.clone(),
    })
}
