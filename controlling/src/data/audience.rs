//! Who is to get a message or a file, and sending it to them (TS 24.282 6.3.4, 6.3.5, 9.2.2.4, 9.2.2.5,
//! 10.2.4.4).

use std::{sync::Arc, time::Instant};

use mcx_documents::{
    config::Group,
    info::{Field, Info, RequestType},
};
use mcx_signalling::{
    data::{MIKEY_TYPE, unknown_message},
    info_part, target,
};
use mcx_sip::{Headers, Part};
use mcx_types::{Facility, GroupId, Refusal, UserId, Warning};

use super::{Incoming, SERVICE, Transmission, rules};
use crate::{Controlling, affiliation::Member};

/// A group in which a user may send.
pub(crate) struct Admitted {
    pub(crate) group: Arc<Group>,
    /// Through which it takes part in a temporary group or a group regroup.
    pub(crate) constituent: Option<Arc<Group>>,
}

pub(crate) struct Audience {
    pub(crate) group: Option<Arc<Group>>,
    /// At least one.
    pub(crate) recipients: Vec<UserId>,
}

impl Controlling {
    /// 9.2.2.4.2 steps 5 and 6, and 10.2.4.4.2 steps 10 and 12, short of sending. There is none
    /// for a request to a functional alias, which this answers.
    pub(crate) fn audience(
        &mut self,
        now: Instant,
        incoming: &mut Incoming,
        size: Option<u64>,
    ) -> Result<Option<Audience>, Refusal> {
        let clause = match (incoming.facility, incoming.info.request_type()) {
            (Facility::Sds, Some(RequestType::OneToOneSds)) => {
                let refused = ("TS 24.282 9.2.2.4.2 step 5", Warning::NO_SDS_TARGET);
                return self.addressee(now, incoming, size, refused);
            }
            (Facility::Fd, Some(RequestType::OneToOneFd)) => {
                let refused = ("TS 24.282 10.2.4.4.2 step 10", Warning::NO_FD_TARGET);
                return self.addressee(now, incoming, size, refused);
            }
            (Facility::Sds, Some(RequestType::GroupSds)) => "TS 24.282 9.2.2.4.2 step 6",
            (Facility::Fd, Some(RequestType::GroupFd)) => "TS 24.282 10.2.4.4.2 step 12",
            _ => {
                let hint =
                    "<request-type> must be one-to-one-sds, group-sds, one-to-one-fd or group-fd";
                return Err(unknown_message(hint));
            }
        };
        let (info, sending) = (&incoming.info, incoming.transmission(size, clause));
        // A non-controlling function names the constituent as the calling group (9.2.2.5.2 step 7).
        let named = info.identity(Field::AssociatedGroupId)?;
        let named = named.or(info.identity(Field::CallingGroupId)?);
        let id = info.required(Field::RequestUri, clause)?;
        let admitted = self.check_group(now, &sending, &id, named.as_ref())?;
        self.require_affiliated(&sending, &admitted)?;
        Ok(Some(Audience {
            recipients: self.targeted_members(&sending, &admitted)?,
            group: Some(admitted.group),
        }))
    }

    fn addressee(
        &mut self,
        now: Instant,
        incoming: &mut Incoming,
        size: Option<u64>,
        (clause, no_target): (&'static str, Warning),
    ) -> Result<Option<Audience>, Refusal> {
        self.require_own_caller(&incoming.sender)?;
        self.check_one_to_one(&incoming.transmission(size, clause))?;
        let target = target(&mut incoming.bodies, clause)
            .map_err(|refusal| Refusal::new(403, clause, refusal.hint).with_warning(no_target))?;
        let (sender, to_alias) = (&incoming.sender, Field::CallToFunctionalAliasInd);
        let mut recipients = match incoming.info.is_true(to_alias) {
            true => self.aliases.resolve(SERVICE, &target, sender, clause)?,
            false => vec![target],
        };
        self.keep_reachable(sender, &mut recipients)?;
        if !incoming.info.is_true(to_alias) {
            let group = None;
            return Ok(Some(Audience { group, recipients }));
        }
        let address = &self.context.address;
        let info = Info::new(SERVICE).with_some(Field::RequestUri, recipients.first());
        let redirection = address
            .response(SERVICE, 300)
            .with_header("Contact", format_args!("<{}>", address.psi(SERVICE)))
            .with_parts([info_part(&info)]);
        self.agent.respond(now, incoming.id, redirection);
        Ok(None)
    }

    /// 9.2.2.4.2 steps 6a to 6i. `named` is the constituent that the sender states.
    pub(crate) fn check_group(
        &mut self,
        now: Instant,
        sending: &Transmission,
        id: &GroupId,
        named: Option<&GroupId>,
    ) -> Result<Admitted, Refusal> {
        self.require_owned(id.as_str())?;
        let group = self.group(SERVICE, id)?;
        rules::is_open(sending, &group)?;
        if let Some(other) = self.regrouped_into(SERVICE, &group) {
            let member = Member::new(SERVICE, id, sending.sender);
            self.announce_regroup(now, &member, sending.client);
            let hint = format!("{id} is part of {other}: send to that");
            return Err(sending.refusal(403, Warning::GROUP_IS_REGROUPED, hint));
        }
        let constituent = self.constituent_of(SERVICE, &group, sending.sender, named);
        if let Some((parts, named)) = group.constituents.as_ref().zip(named)
            && !parts.contains(named)
        {
            let hint = format!("<associated-group-id> is {named}, which is not part of {id}");
            return Err(sending.refusal(403, Warning::NOT_AFFILIATED, hint));
        }
        rules::may_transmit(sending, &group, constituent.as_deref())?;
        Ok(Admitted { group, constituent })
    }

    /// 6.3.5, at the client that sends.
    pub(crate) fn require_affiliated(
        &self,
        sending: &Transmission,
        Admitted { group, constituent }: &Admitted,
    ) -> Result<(), Refusal> {
        let Transmission { sender, client, .. } = *sending;
        if self.affiliations.has(SERVICE, group, sender, client) {
            return Ok(());
        }
        let own = constituent.as_ref().unwrap_or(group);
        let hint = format!("affiliate this client to {} first", own.id);
        Err(sending.refusal(403, Warning::NOT_AFFILIATED, hint))
    }

    /// 6.3.4, without the sender.
    pub(crate) fn targeted_members(
        &self,
        sending: &Transmission,
        Admitted { group, .. }: &Admitted,
    ) -> Result<Vec<UserId>, Refusal> {
        let mut members = self.affiliations.of(SERVICE, group);
        members.retain(|member| member != sending.sender);
        if members.is_empty() {
            let hint = format!("no other member of {} is affiliated", group.id);
            return Err(sending.refusal(403, Warning::NOBODY_AFFILIATED, hint));
        }
        Ok(members)
    }

    /// 9.2.2.4.1.1, 9.2.2.5.1 step 5 and 10.2.4.4.1. `parts` are the binary ones.
    pub(crate) fn distribute(
        &mut self,
        now: Instant,
        incoming: &Incoming,
        Audience { group, recipients }: &Audience,
        parts: &[Part],
    ) {
        let info = self.passed_on(incoming, group.as_deref(), recipients);
        let keys = incoming.bodies.parts_of(MIKEY_TYPE).take(1);
        let keys = keys.map(|key| Part::new(MIKEY_TYPE, key.body.clone()));
        let parts = Vec::from_iter(keys.chain(parts.iter().cloned()));
        for user in recipients {
            let own = group.as_ref().filter(|group| group.is_temporary());
            let own = own.and_then(|group| self.constituent_of(SERVICE, group, user, None));
            let info = info
                .clone()
                .with_some(Field::AssociatedGroupId, own.as_ref().map(|own| &own.id));
            let headers = &Headers::default();
            self.transmit_data(now, incoming.facility, user, info, headers, parts.clone());
        }
    }

    /// The sender's information body, without what nothing has authorised.
    fn passed_on(&self, incoming: &Incoming, group: Option<&Group>, recipients: &[UserId]) -> Info {
        let Incoming { info, sender, .. } = incoming;
        let stated = |field| info.identity::<UserId>(field).ok().flatten();
        let alias = stated(Field::FunctionalAliasUri)
            .filter(|alias| self.has_stated_alias(SERVICE, sender, alias));
        let called = stated(Field::CalledFunctionalAliasUri).filter(|alias| {
            let has_it = |user| self.aliases.has(SERVICE, user, alias);
            group.is_none() && recipients.iter().all(has_it)
        });
        info.clone()
            .without(&Field::INDICATORS)
            .without(&[
                Field::AccessToken,
                Field::AssociatedGroupId,
                Field::CalledFunctionalAliasUri,
                Field::CallingGroupId,
                Field::ClientId,
                Field::FunctionalAliasUri,
            ])
            .with(Field::ControllerPsi, self.context.address.psi(SERVICE))
            .with_some(Field::CallingGroupId, group.map(|group| &group.id))
            .with_some(Field::ClientId, group.and(incoming.client.as_ref()))
            .with_some(Field::FunctionalAliasUri, alias)
            .with_some(Field::CalledFunctionalAliasUri, called)
    }
}
