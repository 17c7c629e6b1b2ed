//! What is this function's to decide, and what a participating function may tell it (TS 24.379 6.3.3).

use mcx_documents::info::Field;
use mcx_media::plane::Attachment;
use mcx_signalling::{Bodies, Neighbour};
use mcx_sip::{Method, Origin, Request};
use mcx_types::{Refusal, Service, UserId};

use crate::Controlling;

const CLAUSE: &str = "TS 24.379 6.3.1.1";

impl Controlling {
    /// The service and session that a request is for. Its body says who calls, so only the
    /// participating function that serves that user may send it.
    pub(crate) fn target<'a>(
        &self,
        request: &'a Request,
        origin: &Origin,
    ) -> Result<(Service, Option<&'a str>), Refusal> {
        let context = &self.context;
        let (service, session) = context.address.resolve(&request.uri, &context.services)?;
        let sender = context.routes.participating_at(origin).ok_or_else(|| {
            let hint = "this is the controlling function: clients send to the participating one";
            Refusal::new(403, CLAUSE, hint)
        })?;
        // The only one serves everybody.
        if context.routes.all_participating().nth(1).is_some() {
            self.believe(sender, service, request)?;
        }
        Ok((service, session))
    }

    fn believe(
        &self,
        sender: &Neighbour,
        service: Service,
        request: &Request,
    ) -> Result<(), Refusal> {
        let info = Bodies::new(service, request.parts()).info()?;
        let hint = match info.identity::<UserId>(Field::CallingUserId)? {
            Some(user) if !self.context.routes.serves(sender, &user) => format!(
                "{} does not serve {user}: see user_domains in [[partners]]",
                sender.name()
            ),
            // The other procedures need the user anyway, except for the resolution of an alias.
            None if request.method == Method::Message && !sender.is_ours() => {
                format!(
                    "the MESSAGE has no <{}>",
                    Field::CallingUserId.name(service)
                )
            }
            _ => return Ok(()),
        };
        Err(Refusal::new(403, CLAUSE, hint))
    }

    /// Whether this shard holds the state of a group or an alias. Of the others it has copies.
    pub(crate) fn owns(&self, identity: &str) -> bool {
        self.context.shard.owns(identity)
    }

    /// Refuses a request about a group or an alias that another controlling function owns.
    pub(crate) fn require_owned(&self, identity: &str) -> Result<(), Refusal> {
        let (routes, shard) = (&self.context.routes, self.context.shard);
        let owner = routes.owner(identity);
        let hint = match owner.is_ours() {
            true if self.owns(identity) => return Ok(()),
            true => format!(
                "this controlling function is shard {shard}, and {identity} belongs to the one at {}",
                owner.name()
            ),
            false => format!(
                "{identity} belongs to {}: see group_domains in [[partners]]",
                owner.name()
            ),
        };
        Err(Refusal::new(404, CLAUSE, hint))
    }

    /// Refuses a private or ad hoc call that another shard controls. A partner cannot know which does.
    pub(crate) fn require_own_caller(&self, caller: &UserId) -> Result<(), Refusal> {
        match self.context.routes.server(caller).is_ours() && !self.owns(caller.as_str()) {
            true => self.require_owned(caller.as_str()),
            false => Ok(()),
        }
    }

    /// Keeps those of `users` whom `caller` may reach through this function, which is no gateway
    /// between partners (6.8). Refuses the request if none is left.
    pub(crate) fn keep_reachable(
        &self,
        caller: &UserId,
        users: &mut Vec<UserId>,
    ) -> Result<(), Refusal> {
        let is_any = !users.is_empty();
        users.retain(|user| !self.context.routes.is_transit(caller, user));
        if is_any && users.is_empty() {
            let hint = format!(
                "{caller} asks for another partner's user, and this server does not relay between partners"
            );
            return Err(Refusal::new(403, CLAUSE, hint));
        }
        Ok(())
    }

    /// Whether a user is a partner's and has no profile here. Its participating function has
    /// applied the profile, so what reaches us counts as allowed by it.
    pub(crate) fn is_vouched_for(&self, service: Service, user: &UserId) -> bool {
        !self.context.routes.server(user).is_ours()
            && self.context.catalog.user_profile(service, user).is_none()
    }

    /// Whether a user has the alias that it states. Of a partner's alias, only the participating
    /// function knows (10.1.1.3.1.1 step 6a), and one partner is not believed for another's.
    pub(crate) fn has_stated_alias(&self, service: Service, user: &UserId, alias: &UserId) -> bool {
        let routes = &self.context.routes;
        let (owner, server) = (routes.owner(alias.as_str()), routes.server(user));
        match owner.is_ours() {
            true => self.aliases.has(service, user, alias),
            false => server.is_ours() || server.is_with(owner),
        }
    }

    /// How a user's media reach a conference (TS 24.380 6.4).
    pub(crate) fn attachment(&self, user: &UserId) -> Attachment {
        let context = &self.context;
        let is_here = context.beside_participating
            && context.media.is_local()
            && context.routes.server(user).is_ours();
        match is_here {
            true => Attachment::Internal,
            false => Attachment::Sockets(context.media_address),
        }
    }
}
