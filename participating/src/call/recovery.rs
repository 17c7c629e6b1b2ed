//! Calls that have lost their floor server, or that their controlling function may no longer have
//! (RFC 3261 11, 12.2.1.2).

use std::time::Instant;

use mcx_media::plane::LegId;
use mcx_signalling::media::FLOOR_SERVER_LOST;
use mcx_sip::{Method, RequestId};

use super::Call;
use crate::Participating;

impl Participating {
    pub(crate) fn on_leg_lost(&mut self, now: Instant, leg: LegId) {
        tracing::warn!(%leg, "a leg's floor server is lost: its call and its session are released");
        self.on_storing_leg_lost(now, leg);
        self.release_session_because(now, leg, Some(FLOOR_SERVER_LOST));
        self.release_because(now, leg, None, Some(FLOOR_SERVER_LOST));
    }

    /// The controlling function `name` may have restarted.
    pub(crate) fn probe_calls_at(&mut self, now: Instant, name: &str) {
        let own = self
            .calls
            .all
            .iter()
            .filter(|(_, call)| call.owner.name() == name);
        for leg in Vec::from_iter(own.map(|(leg, _)| *leg)) {
            self.probe_call(now, leg);
        }
    }

    /// A client gets into a call of a group or with a user while it has one. The first may have died in a crash.
    pub(super) fn probe_rivals(&mut self, now: Instant, new: &Call) {
        let legs = self
            .clients
            .get(&new.binding)
            .into_iter()
            .flat_map(|it| &it.calls);
        // Communications run side by side.
        let rivals = legs.copied().filter(|_| new.data.is_none()).filter(|leg| {
            self.calls.all.get(leg).is_some_and(|old| match &new.group {
                Some(_) => old.group == new.group,
                None => old.peers.iter().any(|peer| new.peers.contains(peer)),
            })
        });
        for leg in Vec::from_iter(rivals) {
            self.probe_call(now, leg);
        }
    }

    /// After 408 or 481 the user agent ends the session, and so the call.
    pub(super) fn probe_call(&mut self, now: Instant, leg: LegId) {
        let (context, probes) = (&self.context, &mut self.calls.probes);
        let call = self.calls.all.get(&leg);
        let Some(call) = call.filter(|call| !context.is_beside(&call.owner)) else {
            return;
        };
        let options = context
            .address
            .request_in_dialog(call.binding.service, Method::Options);
        if let Some(sent) = self.agent.request_in(now, call.network, options) {
            probes.insert(sent, call.network);
        }
    }

    /// 503 says that the controlling function cannot be reached. A partner's may say it of itself.
    pub(crate) fn on_call_probe_response(&mut self, now: Instant, id: RequestId, status: u16) {
        if let Some(session) = self.calls.probes.remove(&id)
            && let Some((call, _)) = self.calls.find(session)
            && status == 503
            && call.owner.is_ours()
        {
            let leg = call.streams.leg();
            self.release(now, leg, None);
        }
    }
}
