//! Which indicators of priority go together (TS 24.379 6.3.3.1.17, TS 24.281 6.3.3.1.16).

use mcx_documents::info::{Field, Info};
use mcx_media::plane::CallPriority::{self, Emergency, ImminentPeril, Normal};
use mcx_types::{Deviations, Refusal, Service, Warning};

use crate::Controlling;

const PERIL_ALONE: &str = "<imminentperil-ind> must come without <emergency-ind> and <alert-ind>";

fn invalid(hint: &'static str) -> Refusal {
    Refusal::new(403, "TS 24.379 6.3.3.1.17", hint).with_warning(Warning::INVALID_COMBINATION)
}

pub(super) fn check_combination(info: &Info) -> Result<(), Refusal> {
    match Field::INDICATORS.map(|field| info.flag(field)) {
        [Some(true), None, None] => Err(invalid(
            "<emergency-ind> is true, so <alert-ind> must be there too",
        )),
        [Some(_), _, Some(_)] | [_, Some(_), Some(_)] => Err(invalid(PERIL_ALONE)),
        _ => Ok(()),
    }
}

/// The false indicators that make a request invalid and say nothing, in a call that has `level`.
fn idle(info: &Info, level: CallPriority) -> &'static [Field] {
    const PERIL: &[Field] = &[Field::ImminentPerilInd];
    const OTHERS: &[Field] = &[Field::EmergencyInd, Field::AlertInd];
    match Field::INDICATORS.map(|field| info.flag(field)) {
        [_, _, None] | [None, None, _] => &[],
        [Some(true), _, Some(false)] | [Some(false), Some(true), Some(false)] => PERIL,
        [Some(true), ..] | [_, Some(true), _] => &[],
        [_, _, Some(true)] | [None, ..] => OTHERS,
        // All are false, which cancels what the call has.
        _ => match level {
            Emergency => PERIL,
            ImminentPeril => OTHERS,
            Normal => &Field::INDICATORS,
        },
    }
}

impl Controlling {
    /// The body of an INVITE or a re-INVITE without its idle indicators. They are a finding in
    /// MCVideo, because the test system of TS 37.579-6 passes a client that always writes all three.
    pub(in crate::call) fn without_idle_indicators(
        &self,
        info: Info,
        level: CallPriority,
    ) -> Result<Info, Refusal> {
        let idle = idle(&info, level);
        if idle.is_empty() || info.service() != Service::Mcvideo {
            return Ok(info);
        }
        let mut deviations = Deviations::default();
        deviations.note("idle-indicators", "TS 24.281 6.3.3.1.16", PERIL_ALONE);
        let sender = info.get(Field::CallingUserId).unwrap_or_default();
        let verdict = self.context.tap.tolerate(sender, deviations);
        verdict.map_err(|_| invalid(PERIL_ALONE))?;
        Ok(info.without(idle))
    }
}
