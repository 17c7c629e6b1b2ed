//! What the user profile lets a user send and receive over the media plane (TS 24.282 11.1, 6.3.7.2).

use std::sync::Arc;

use mcx_documents::{
    config::{Group, Permission, UserProfile},
    info::{Field, Info},
};
use mcx_media::plane::{
    LegId,
    data::{Command, Limit},
};
use mcx_signalling::{
    Bodies, Communication,
    data::{may_receive, may_send, may_transmit},
    require,
};
use mcx_types::{GroupId, Refusal, UserId, Warning};

use crate::{Participating, call::Face, clients::Client};

const ORIGINATING: [&str; 3] = [
    "TS 24.282 9.2.3.3.3 steps 6 and 7",
    "TS 24.282 9.2.4.3.3 steps 7 to 7B",
    "TS 24.282 10.2.5.3.3 steps 7 to 7B",
];
/// How many communications that it started one user may have.
const MAX_OWN: usize = 32;

impl Participating {
    /// Gives the recipient, if the communication is one-to-one.
    pub(in crate::call) fn check_communication(
        &self,
        (client, profile): (&Client, &UserProfile),
        (data, is_referred): (Communication, bool),
        info: &Info,
        bodies: &mut Bodies,
    ) -> Result<Option<UserId>, Refusal> {
        let clause = data.clause(ORIGINATING);
        if is_referred && data.is_file() {
            let hint = "a pre-established session carries short data only: send a file by INVITE";
            return Err(Refusal::new(488, "TS 24.282 18.1", hint));
        }
        let is_group = info.session_type().is_some_and(|kind| kind.is_group());
        let group: Option<GroupId> = is_group
            .then(|| info.required(Field::RequestUri, clause))
            .transpose()?;
        // 11.1 step 1 is about one-to-one data. In a group, the group document decides.
        if !is_group || !profile.enabled {
            may_transmit(profile, clause).map_err(|refusal| {
                match data.is_session() && !is_referred {
                    true => refusal.with_warning(Warning::NO_SDS_SESSION),
                    false => refusal,
                }
            })?;
        }
        let recipient = (!is_group).then(|| data.target(bodies)).transpose()?;
        // The user behind an alias is checked in the request that follows the 300.
        let known = (recipient.as_ref()).filter(|_| !info.is_true(Field::CallToFunctionalAliasInd));
        if !is_group {
            let offer = bodies.media()?;
            let size = offer
                .data()
                .map_or(Ok(None), |offer| data.file_size(offer))?;
            may_send(
                profile,
                known.map_or(&[], std::slice::from_ref),
                size,
                clause,
            )?;
        }
        self.check_priority(profile, info, (group.as_ref(), known), clause)?;
        if let Some(group) = group.as_ref().filter(|_| is_referred) {
            self.check_referred_alert(profile, info, group)?;
        }
        let own = self
            .calls_of(client)
            .filter(|call| call.caller == Face::Client);
        if own.count() >= MAX_OWN {
            let hint =
                format!("the user has started {MAX_OWN} communications that still run: end one");
            return Err(Refusal::new(486, "RFC 3261 21.4.24", hint));
        }
        Ok(recipient)
    }

    /// The document whose rules hold for the user in `group`. Of a partner's group we have none,
    /// and its owner judges.
    fn rules_in(
        &self,
        profile: &UserProfile,
        info: &Info,
        group: Option<&GroupId>,
    ) -> Result<Option<Arc<Group>>, Refusal> {
        let own = info.identity(Field::AssociatedGroupId)?.or(group.cloned());
        let document = own.and_then(|id| self.context.catalog.group_in(info.service(), &id));
        Ok(document.filter(|it| group.is_some() && it.member(&profile.user).is_some()))
    }

    /// Any other request for an emergency is served without an alert that is not allowed.
    fn check_referred_alert(
        &self,
        profile: &UserProfile,
        info: &Info,
        group: &GroupId,
    ) -> Result<(), Refusal> {
        let may_alert = match self.rules_in(profile, info, Some(group))? {
            Some(document) => profile.may_alert_group(&document),
            None => profile.allows(Permission::ActivateEmergencyAlert),
        };
        if may_alert || !info.is_true(Field::AlertInd) {
            return Ok(());
        }
        let hint = format!(
            "the user profile or the group document does not let {} raise an alert in {group}: leave <alert-ind> out",
            profile.user
        );
        Err(Refusal::new(403, "TS 24.282 9.2.5.3.2.1 step 6B", hint))
    }

    /// Steps 7A and 7B.
    fn check_priority(
        &self,
        profile: &UserProfile,
        info: &Info,
        (group, recipient): (Option<&GroupId>, Option<&UserId>),
        clause: &'static str,
    ) -> Result<(), Refusal> {
        let document = self.rules_in(profile, info, group)?;
        let may_emergency = match (&document, group, recipient) {
            (Some(document), ..) => profile.may_emergency_call_group(document),
            (_, Some(_), _) => profile.allows(Permission::EmergencyGroupCall),
            (.., Some(recipient)) => profile.may_emergency_call_user(recipient),
            _ => profile.allows(Permission::EmergencyPrivateCall),
        };
        let may_peril = match &document {
            Some(document) => profile.may_imminent_peril_call(document),
            None => group.is_some() && profile.allows(Permission::ImminentPerilCall),
        };
        let (what, warning) = if info.is_true(Field::EmergencyInd) && !may_emergency {
            ("emergency", Warning::NO_EMERGENCY_COMMUNICATION)
        } else if info.is_true(Field::ImminentPerilInd) && !may_peril {
            ("imminent peril", Warning::NO_IMMINENT_PERIL_COMMUNICATION)
        } else {
            return Ok(());
        };
        let hint = format!(
            "the user profile or the group document does not let {} start this {what} communication",
            profile.user
        );
        Err(Refusal::new(403, clause, hint).with_warning(warning))
    }

    /// Has the media plane hold each one-to-one SDS of a client to its profile (TS 24.582 6.2.1.4.3).
    pub(in crate::call) fn limit_sending(&self, leg: LegId, profile: &UserProfile) {
        if let Some(bytes) = profile.max_one_to_one_bytes {
            let source = "<MaxData1To1> in the user profile".into();
            (self.context.media).data(Command::Limit(leg, Limit { bytes, source }));
        }
    }
}

/// Step 4A of the terminating procedures, and 11.1 step 9.
pub(in crate::call) fn to_receive(
    profile: &UserProfile,
    data: Communication,
    info: &Info,
) -> Result<(), Refusal> {
    let clause = data.clause([
        "TS 24.282 9.2.3.3.4 step 4A",
        "TS 24.282 9.2.4.3.4 step 4A",
        "TS 24.282 10.2.5.3.4 step 4A",
    ]);
    may_receive(
        profile,
        &info.required(Field::CallingUserId, clause)?,
        clause,
    )?;
    if data.is_session() {
        let clause = "TS 24.282 11.1 step 9";
        require(
            profile,
            Permission::TransmitData,
            clause,
            Warning::NO_SDS_SESSION,
        )?;
    }
    Ok(())
}
