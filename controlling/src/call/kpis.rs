//! The KPIs of TS 22.179 6.15 that begin with an INVITE. The time that a user takes to answer is in none.

use std::time::{Duration, Instant};

use mcx_documents::info::SessionType;
use mcx_media::plane::{CallPriority, ConferenceId};
use mcx_trace::{Tap, kpi::Kpi};
use mcx_types::Service;

use super::{Call, Party, Setup};
use crate::Controlling;

impl Call {
    /// KPI 2 of a private call with manual commencement ends at its first ringing (6.15.3.1).
    pub(super) fn measure_ringing(&self, tap: &Tap, now: Instant) {
        if self.service == Service::Mcptt {
            let time = now.saturating_duration_since(self.started);
            tap.kpis().record(Kpi::EndToEndAccess, time);
        }
    }
}

impl Party {
    /// The part of KPI 4 that has passed when the party first joins the conference.
    pub(super) fn take_late_entry(&mut self, now: Instant) -> Option<Duration> {
        let since = self.entering.take().filter(|_| !self.has_rung)?;
        Some(now.saturating_duration_since(since))
    }
}

impl Controlling {
    /// The initiator has its 200.
    pub(super) fn measure_setup(&self, now: Instant, id: ConferenceId, setup: &Setup) {
        let Some(call) = self.calls.all.get(&id) else {
            return;
        };
        let has_rung = |session| {
            self.calls
                .parties
                .get(session)
                .is_some_and(|it| it.has_rung)
        };
        if call.service != Service::Mcptt || setup.alerted || setup.answered.iter().any(has_rung) {
            return;
        }
        let offered = call.streams.control().and(setup.invite.offer.control());
        let asks_for_floor = offered.is_some_and(|control| control.params.implicit_request);
        let kpi = match call.kind {
            // A chat is answered in the step that reads its INVITE, and nobody hears it yet.
            SessionType::Chat | SessionType::AmbientListening => return,
            SessionType::Private | SessionType::FirstToAnswer => Kpi::EndToEndAccess,
            _ if setup.is_acknowledged() => Kpi::EndToEndAccess,
            _ if !asks_for_floor => return,
            _ if self.calls.priorities.level(&call.scope) > CallPriority::Normal => {
                Kpi::PriorityAccess
            }
            _ => Kpi::AccessAtSetup,
        };
        let time = now.saturating_duration_since(call.started);
        self.context.tap.kpis().record(kpi, time);
    }
}
