//! Which controlling function a request goes to, and what one is believed for (TS 24.379 6.3.2).

use mcx_documents::info::{Field, Info};
use mcx_signalling::Neighbour;
use mcx_types::{ClientId, GroupId, Refusal, Service, UserId, Warning};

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

    /// Refuses a request in which a partner speaks for a group that is not its own, or for another's
    /// user. Only in what `is_of_group`, such as a group call or an alert, does its group stand in for
    /// the user. Ours has checked whatever it sends.
    pub(crate) fn believe(
        &self,
        sender: &Neighbour,
        info: &Info,
        is_of_group: bool,
    ) -> Result<(), Refusal> {
        if sender.is_ours() {
            return Ok(());
        }
        self.believe_groups(sender, info)?;
        match info.identity::<UserId>(Field::CallingUserId)? {
            Some(caller) if self.routes.controls_calls_of(sender, &caller) => Ok(()),
            _ if is_of_group && info.get(Field::CallingGroupId).is_some() => Ok(()),
            // The receipt of an alert may repeat its sender (6.3.3.1.20).
            _ if is_of_group && is_receipt(info) => Ok(()),
            _ => {
                let hint = format!(
                    "the request is not for a group, and has no calling user of {}: see user_domains in [[partners]]",
                    sender.name()
                );
                Err(Refusal::new(403, CLAUSE, hint))
            }
        }
    }

    /// Refuses an information body that names a group which is not its sender's.
    pub(crate) fn believe_groups(&self, sender: &Neighbour, info: &Info) -> Result<(), Refusal> {
        if sender.is_ours() {
            return Ok(());
        }
        let group = info.identity::<GroupId>(Field::CallingGroupId)?;
        let constituent = info.identity(Field::AssociatedGroupId)?;
        self.require_owner(sender, group.iter().chain(&constituent))
    }

    /// Nothing in the called user's profile guards against ambient listening (11.1.6.3.2.1), so a
    /// partner needs the operator's leave, whichever controlling function brings its call.
    pub(crate) fn admit_listener(&self, sender: &Neighbour, info: &Info) -> Result<(), Refusal> {
        let caller = info.identity::<UserId>(Field::CallingUserId)?;
        let server = caller.map(|caller| self.routes.server(&caller));
        let barred = server
            .into_iter()
            .chain([sender])
            .find(|one| !one.may_listen());
        barred.map_or(Ok(()), |partner| {
            let hint = format!(
                "{} may make no ambient listening calls: see ambient_listening in [[partners]]",
                partner.name()
            );
            Err(Refusal::new(403, "TS 24.379 11.1.6.3.2.1", hint))
        })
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

/// A partner's body is a copy of its sender's (6.3.3.1.2 step 11), so a client ID stays only if it is
/// the recipient's. Keys for the partner's MBMS bearers are not passed on (10.1.1.3.2 note 2).
pub(crate) fn from_partner(info: Info, is_recipient: impl FnOnce(&ClientId) -> bool) -> Info {
    let named = info.identity::<ClientId>(Field::ClientId).ok().flatten();
    let info = info.without_named(&["MKFC-GKTPs"]);
    match named.as_ref().is_some_and(is_recipient) {
        true => info,
        false => info.without(&[Field::ClientId]),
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
