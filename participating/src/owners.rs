//! Which controlling function a request goes to, and what one is believed for (TS 24.379 6.3.2).

use mcx_documents::info::{Field, Info};
use mcx_signalling::Neighbour;
use mcx_types::{GroupId, Refusal, Service, UserId, Warning};

use crate::{Context, Participating};

const CLAUSE: &str = "TS 24.379 6.3.1.1";

impl Participating {
    /// The controlling function of a group (10.1.1.3.1.1, 12.1.2.1 step 5).
    pub(crate) fn owner_of(&self, service: Service, group: &GroupId) -> Result<Neighbour, Refusal> {
        let routes = &self.context.routes;
        if routes.knows_domain_of(group.as_str()) || self.constituents_of(service, group).is_some()
        {
            return Ok(routes.owner(group.as_str()).clone());
        }
        let hint = format!(
            "{group} is no group of this core, and no partner has its domain: see group_domains in [[partners]]"
        );
        Err(Refusal::new(404, "TS 24.379 10.1.1.3.1.1", hint)
            .with_warning(Warning::NO_CONTROLLING_FUNCTION))
    }
}

impl Context {
    /// The controlling function of a user's private and ad hoc calls (11.1.1.3.1.1 step 7, 17.3.2.1.1 step 8).
    pub(crate) fn owner_for(&self, user: &UserId) -> Neighbour {
        self.routes.owner(user.as_str()).clone()
    }

    /// Whether a controlling function runs in this process, and so cannot die alone.
    pub(crate) fn is_beside(&self, owner: &Neighbour) -> bool {
        self.beside_controlling
            .is_some_and(|shard| self.routes.shard(shard) == owner)
    }

    /// Refuses a request in which a partner speaks for a group that is not its own, or without a
    /// group for another's user. Ours has checked whatever it sends.
    pub(crate) fn believe(&self, sender: &Neighbour, info: &Info) -> Result<(), Refusal> {
        if sender.is_ours() {
            return Ok(());
        }
        let group = info.identity::<GroupId>(Field::CallingGroupId)?;
        let constituent = info.identity(Field::AssociatedGroupId)?;
        self.require_owner(sender, group.iter().chain(&constituent))?;
        match info.identity::<UserId>(Field::CallingUserId)? {
            Some(caller) if self.routes.controls_calls_of(sender, &caller) => Ok(()),
            _ if group.is_some() => Ok(()),
            // The receipt of an alert may repeat its sender (6.3.3.1.20).
            _ if is_receipt(info) => Ok(()),
            _ => {
                let hint = format!(
                    "the request names no group, and no calling user of {}: see user_domains in [[partners]]",
                    sender.name()
                );
                Err(Refusal::new(403, CLAUSE, hint))
            }
        }
    }

    /// Refuses a request about groups that are not all its sender's.
    pub(crate) fn require_owner<'a>(
        &self,
        sender: &Neighbour,
        mut groups: impl Iterator<Item = &'a GroupId>,
    ) -> Result<(), Refusal> {
        let foreign = groups.find(|group| !self.routes.owns(sender, group.as_str()));
        foreign
            .filter(|_| !sender.is_ours())
            .map_or(Ok(()), |group| {
                let hint = format!(
                    "{} does not own {group}: see group_domains in [[partners]]",
                    sender.name()
                );
                Err(Refusal::new(403, CLAUSE, hint))
            })
    }
}

fn is_receipt(info: &Info) -> bool {
    let says_so = info.is_true(Field::AlertIndRcvd) || info.is_true(Field::EmergencyIndRcvd);
    let is_plain = [Field::SessionType, Field::RequestType, Field::ResponseType]
        .into_iter()
        .all(|field| info.get(field).is_none());
    let caller = info.get(Field::CallingUserId);
    says_so && is_plain && caller.is_none_or(|caller| info.get(Field::RequestUri) == Some(caller))
}
