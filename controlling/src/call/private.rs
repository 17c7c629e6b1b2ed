//! Private and first-to-answer calls (TS 24.379 11.1.1.4, 11.1.2.4).

use std::time::Instant;

use mcx_documents::{
    info::{Field, SessionType},
    poc_settings::AnswerMode,
};
use mcx_signalling::{Bodies, Commencement, targets};
use mcx_types::{Refusal, Warning};

use super::{Plan, request::Invite};
use crate::Controlling;

impl Controlling {
    /// 11.1.1.4.2
    pub(super) fn call_users(
        &mut self,
        now: Instant,
        invite: Invite,
        asked: Commencement,
        bodies: &mut Bodies,
    ) -> Result<(), Refusal> {
        let callees = targets(bodies, invite.kind, "TS 24.379 11.1.1.4.2 steps 3 and 4")?;
        if invite.info.is_true(Field::CallToFunctionalAliasInd) {
            let hint = "nobody has activated the called functional alias";
            return Err(Refusal::new(403, "TS 24.379 11.1.1.4.2 step 8a", hint)
                .with_warning(Warning::NO_CALLED_PARTY));
        }
        let commencement = match (invite.kind, asked.privileged) {
            // 11.1.1.4.1 step 3
            (SessionType::FirstToAnswer, _) => Commencement {
                mode: None,
                privileged: Some(AnswerMode::Manual),
            },
            // 6.3.3.1.2 steps 9 and 10
            (_, Some(_)) => Commencement {
                mode: None,
                ..asked
            },
            (_, None) => asked,
        };
        let max_duration = match invite.offer.control {
            Some(_) => invite.config.private_max_duration_with_floor,
            None => invite.config.private_max_duration_without_floor,
        };
        self.start(
            now,
            invite,
            Plan {
                group: None,
                callees,
                commencement,
                max_duration,
                limited: false,
            },
        )
    }
}
