//! Private, first-to-answer and ambient listening calls (TS 24.379 11.1.1.4, 11.1.2.4, 11.1.6.4.2).

use std::time::Instant;

use mcx_documents::{
    info::{Field, SessionType},
    poc_settings::AnswerMode,
};
use mcx_media::plane::CallPriority;
use mcx_signalling::{Bodies, Commencement, targets};
use mcx_sip::{Headers, Rejection};
use mcx_types::{Refusal, Warning};

use super::{Callee, ambient, priority::Subject, request::Invite, start::Plan};
use crate::Controlling;

pub(crate) fn no_alias(clause: &'static str) -> Refusal {
    Refusal::new(
        403,
        clause,
        "nobody has activated the called functional alias",
    )
    .with_warning(Warning::NO_CALLED_PARTY)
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
        let (subject, headers) = match invite.kind {
            SessionType::AmbientListening => {
                (Subject::Nobody, ambient::invitation(invite.info.ambient()?))
            }
            // 11.1.8.2.3
            _ if invite.info.is_true(Field::CallTransferInd) => {
                (Subject::Users(&users), invite.headers.only(&["Replaces"]))
            }
            _ => (Subject::Users(&users), Headers::default()),
        };
        invite.grant = self.judge(&invite, subject, CallPriority::Normal)?;
        if invite.info.is_true(Field::CallToFunctionalAliasInd) {
            return Err(no_alias("TS 24.379 11.1.1.4.2 step 8a").into());
        }
        let asked = Commencement::read(&invite.headers);
        // 11.1.1.4.1 step 3, and 6.3.3.1.2 steps 8 to 10.
        let privileged = match invite.kind {
            SessionType::FirstToAnswer => Some(AnswerMode::Manual),
            SessionType::AmbientListening => Some(AnswerMode::Auto),
            _ => asked.privileged,
        };
        let plan = Plan {
            callees: users.into_iter().map(Callee::from).collect(),
            commencement: Commencement {
                mode: asked.mode.filter(|_| privileged.is_none()),
                privileged,
                ..asked
            },
            max_duration: match invite.offer.control {
                Some(_) => invite.config.private_max_duration_with_floor,
                None => invite.config.private_max_duration_without_floor,
            },
            headers,
            ..Plan::default()
        };
        Ok(self.start(now, invite, plan)?)
    }
}
