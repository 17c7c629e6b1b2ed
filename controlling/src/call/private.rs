//! Private, first-to-answer and ambient listening calls (TS 24.379 11.1.1.4, 11.1.2.4, 11.1.6.4.2),
//! and video pull and push between users (TS 24.281 12.2.3.2.2, 13.2.3.2.1).

use std::time::{Duration, Instant};

use mcx_documents::{
    info::{Field, Info, SessionType},
    poc_settings::AnswerMode,
};
use mcx_media::plane::CallPriority;
use mcx_signalling::{Bodies, Commencement, Communication, info_part, session_contact, targets};
use mcx_sip::{Headers, Rejection};
use mcx_types::{Refusal, UserId, Warning};

use super::{Callee, ambient, priority::Subject, request::Invite, start::Plan};
use crate::Controlling;

/// The private call timer.
pub(super) fn max_duration(invite: &Invite) -> Option<Duration> {
    match invite.offer.control() {
        Some(_) => invite.config.private_max_duration_with_floor,
        None => invite.config.private_max_duration_without_floor,
    }
}

impl Controlling {
    /// 11.1.1.4.2
    pub(super) fn call_users(
        &mut self,
        now: Instant,
        mut invite: Invite,
        bodies: &mut Bodies,
    ) -> Result<(), Rejection> {
        let users = targets(bodies, invite.kind, "TS 24.379 11.1.1.4.2 steps 3 and 4")?;
        let Some(plan) = self.plan_for_users(now, &mut invite, users)? else {
            return Ok(());
        };
        let asked = Commencement::read(&invite.headers);
        // 11.1.1.4.1 step 3, and 6.3.3.1.2 steps 8 to 10.
        let privileged = match invite.kind {
            SessionType::FirstToAnswer => Some(AnswerMode::Manual),
            SessionType::AmbientListening => Some(AnswerMode::Auto),
            _ => asked.privileged,
        };
        let plan = Plan {
            commencement: Commencement {
                mode: asked.mode.filter(|_| privileged.is_none()),
                privileged,
                ..asked
            },
            max_duration: max_duration(&invite),
            ..plan
        };
        Ok(self.start(now, invite, plan)?)
    }

    /// Whom a call without a group invites. The INVITE gets its grant. There is no plan after a 300.
    pub(super) fn plan_for_users(
        &mut self,
        now: Instant,
        invite: &mut Invite,
        users: Vec<UserId>,
    ) -> Result<Option<Plan>, Rejection> {
        let to_alias = invite.info.is_true(Field::CallToFunctionalAliasInd);
        let (mut users, called_alias) = self.called(invite, users, to_alias)?;
        self.keep_reachable(&invite.caller, &mut users)?;
        let (subject, headers) = match invite.kind {
            SessionType::AmbientListening => (
                Subject::Nobody,
                ambient::invitation(invite.service, invite.info.ambient()?),
            ),
            // 11.1.8.2.3
            _ if invite.info.is_true(Field::CallTransferInd) => {
                (Subject::Users(&users), invite.headers.only(&["Replaces"]))
            }
            _ => (Subject::Users(&users), Headers::default()),
        };
        invite.grant = self.judge(invite, subject, CallPriority::Normal)?;
        if to_alias && invite.kind != SessionType::FirstToAnswer {
            self.redirect(now, invite, &users[0]);
            return Ok(None);
        }
        Ok(Some(Plan {
            callees: users.into_iter().map(Callee::from).collect(),
            headers,
            called_alias,
            ..Plan::default()
        }))
    }

    /// Steps 8a and 12: the users to call, of whom there is at least one, and the alias by which they are called.
    fn called(
        &self,
        invite: &Invite,
        listed: Vec<UserId>,
        to_alias: bool,
    ) -> Result<(Vec<UserId>, Option<UserId>), Refusal> {
        const CLAUSE: &str = "TS 24.379 11.1.1.4.2 steps 8a and 12";
        let service = invite.service;
        match &listed[..] {
            _ if !to_alias => {
                // After a 300, the caller states the alias itself.
                let alias = invite.info.identity(Field::CalledFunctionalAliasUri)?;
                let alias = alias.filter(|alias| listed.iter().all(|user| self.aliases.has(service, user, alias)));
                Ok((listed, alias))
            }
            [alias] if invite.kind != SessionType::AmbientListening => {
                Ok((self.aliases.resolve(service, alias, &invite.caller, CLAUSE)?, Some(alias.clone())))
            }
            _ => Err(Refusal::new(403, CLAUSE, "only a private or first-to-answer call can go to a functional alias, and only to one").with_warning(Warning::NO_CALLED_PARTY)),
        }
    }

    /// Step 8a c. No session exists yet, so the Contact is where the new INVITE is to go.
    fn redirect(&mut self, now: Instant, invite: &Invite, user: &UserId) {
        let (address, service) = (&self.context.address, invite.service);
        let data = Communication::of(&invite.info).ok().flatten();
        let response = address
            .response(service, 300)
            .with_header(
                "Contact",
                session_contact(
                    Communication::facility(data, service),
                    &address.psi(service),
                    true,
                ),
            )
            .with_parts([info_part(&Info::new(service).with(Field::RequestUri, user))]);
        self.agent.reject(now, invite.session, response);
    }
}
