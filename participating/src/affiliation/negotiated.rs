//! Asking another user to change its affiliations (TS 24.379 9.2.2.2.8).

use std::time::Instant;

use mcx_documents::{
    affiliation_command::{self, Commands},
    config::Permission,
    info::{Field, Info},
};
use mcx_signalling::{Bodies, info_part, require, xml_part};
use mcx_sip::RequestId;
use mcx_types::{Refusal, Service};

use crate::{
    Participating,
    clients::{Binding, Served},
};

const CLAUSE: &str = "TS 24.379 9.2.2.2.8 step 3";

impl Participating {
    /// Passes the commands to the client that the target user has used last.
    pub(crate) fn recommend_affiliations(
        &mut self,
        now: Instant,
        id: RequestId,
        binding: &Binding,
        commands: &Commands,
        mut bodies: Bodies,
    ) -> Result<(), Refusal> {
        let (sender, service) = (self.clients.require(binding, CLAUSE)?, binding.service);
        require(
            &*sender.profile(&self.context.catalog)?,
            Permission::RecommendToAffiliateOtherUsers,
            CLAUSE,
            None,
        )?;
        let user = Served {
            service,
            id: bodies
                .info()?
                .required(Field::RequestUri, "TS 24.379 9.2.1.4 step 2")?,
        };
        let target = self.clients.of(&user).max_by_key(|client| client.used);
        let target = target.ok_or_else(|| {
            Refusal::new(
                404,
                "TS 24.379 9.2.2.2.8 step 4",
                "the user is not signed on",
            )
        })?;
        bodies.tolerate(&self.context.tap, &binding.impu)?;

        // TS 104 149-1 table 5.3.3.3-40 has an MCData client get no calling user.
        let caller = (service != Service::Mcdata).then_some(&sender.user.id);
        let info = Info::new(service)
            .with(Field::RequestUri, &user.id)
            .with_some(Field::CallingUserId, caller);
        let commands = xml_part(
            &affiliation_command::mime_type(service),
            &commands.to_element(),
        );
        let message = self
            .own_message(target)
            .with_parts([info_part(&info), commands]);
        let sent = self.agent.request(now, self.context.core.hop(), message);
        self.messages.to_clients.insert(service, sent, id);
        self.clients.mark_used(now, binding);
        Ok(())
    }
}
