//! What a participant does wrong, as findings and as explanations in the trace.

use std::time::Instant;

use mcx_media::plane::ConferenceConfig;
use mcx_trace::{Direction, Scope};
use mcx_types::Deviation;

use super::Member;
use crate::engine::{
    drops::{Dropped, Explained, Tally},
    traced::{Explanation, Subject},
    wire::Wire,
};

/// The findings about a participant's RTP are each recorded once, to keep the tap off the fast path.
#[derive(Debug, Default)]
pub(super) struct Conduct {
    /// The packets of each stream without permission since it last had any.
    pub(super) unpermitted: [u32; 2],
    pub(super) unknown_type: bool,
    /// Once it has used an SSRC other than the granted one: whether that is tolerated.
    pub(super) other_ssrc: Option<bool>,
    /// Its RTCP datagrams.
    pub(super) reports: Tally,
    explained: Explained,
}

impl Member {
    pub(super) fn subject<'a>(&'a self, call: &'a ConferenceConfig) -> Subject<'a> {
        Subject {
            user: self.membership.as_ref().map(|terms| &terms.user),
            call: &call.call,
        }
    }

    /// Records a finding about `packet`, and says whether the tap is lenient.
    pub(super) fn report(
        &self,
        call: &ConferenceConfig,
        wire: &Wire,
        packet: &[u8],
        (code, clause): (&'static str, &'static str),
        detail: String,
    ) -> bool {
        let subject = self.subject(call);
        let _scope = Scope::of(subject.message(Direction::In, packet, None));
        let deviation = Deviation {
            code,
            clause,
            detail,
        };
        subject
            .user
            .is_none_or(|user| wire.tap.tolerate(user, [deviation]).is_ok())
    }

    /// Traces why a packet is dropped, unless that was done just before. Gives `reason` back.
    pub(super) fn explain(
        &mut self,
        call: &ConferenceConfig,
        wire: &mut Wire,
        reason: Dropped,
        now: Instant,
        why: impl FnOnce(&Self) -> Explanation,
    ) -> Dropped {
        if wire
            .drops
            .may_explain(&mut self.conduct.explained, reason, now)
        {
            self.subject(call).refusal(&wire.tap, why(self));
        }
        reason
    }
}
