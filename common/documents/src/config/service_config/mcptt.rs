//! What only the MCPTT service configuration has, TS 24.484 8.4.2.1.

use std::time::Duration;

use mcx_types::Service;

use super::{AdhocCalls, FloorTimers, MAX_AUTHORIZATIONS, ServiceConfig, vocabulary};
use crate::{
    config::{
        Invalid,
        vocabulary::{Reader, Vocabulary},
    },
    xml::Element,
};

pub(super) const SC: Vocabulary = vocabulary(Service::Mcptt);

/// Completes `shared`, which has what every service's configuration has.
pub(super) fn parse(shared: ServiceConfig, params: &Reader<'_>) -> Result<ServiceConfig, Invalid> {
    const LEVELS: &str = "num-levels-priority-hierarchy";
    let network = params.at("on-network");
    let (transmit, queue) = (
        network.at("transmit-time"),
        network.at("floor-control-queue"),
    );
    let (private, servers) = (
        network.at("private-call"),
        network.at("protection-between-mcptt-servers"),
    );
    let (emergency, extensions) = (network.at("emergency-call"), network.at("anyExt"));
    let broadcast = params.at("common").at("broadcast-group");
    let priority_levels = network.value(LEVELS)?.unwrap_or(shared.priority_levels);
    if !(4..=256).contains(&priority_levels) {
        return Err(Invalid::value(LEVELS, &priority_levels.to_string()));
    }
    Ok(ServiceConfig {
        group_broadcast_levels: broadcast.value("num-levels-group-hierarchy")?,
        user_broadcast_levels: broadcast.value("num-levels-user-hierarchy")?,
        emergency_group_time_limit: emergency.duration("group-time-limit")?,
        emergency_private_cancel_timeout: emergency.duration("private-cancel-timeout")?,
        timers: FloorTimers::parse(&network.at("fc-timers-counters"))?,
        transmit_time_limit: transmit
            .duration("time-limit")?
            .unwrap_or(shared.transmit_time_limit),
        transmit_time_warning: transmit.duration("time-warning")?,
        queue_depth: queue.value("depth")?,
        max_queue_time: queue.duration("max-user-request-time")?,
        priority_levels,
        private_hang_time: private
            .duration("hang-time")?
            .unwrap_or(shared.private_hang_time),
        private_max_duration_with_floor: private.duration("max-duration-with-floor-control")?,
        private_max_duration_without_floor: private
            .duration("max-duration-without-floor-control")?,
        protect_floor_between_servers: servers.boolean("allow-floor-control-protection", true)?,
        max_immediate_forwardings: extensions.value("max-immediate-forwardings")?,
        adhoc: AdhocCalls::parse(&extensions)?,
        ..shared.with_priorities(&network)?
    })
}

impl ServiceConfig {
    pub(super) fn mcptt_sections(&self) -> Vec<Element> {
        let optional =
            |local, value: Option<Duration>| value.map(|value| SC.duration(local, value));
        let section = |local, children: &[Option<Element>]| {
            SC.unless_empty(local, children.iter().flatten().cloned())
        };
        let broadcast = [
            SC.optional("num-levels-group-hierarchy", self.group_broadcast_levels),
            SC.optional("num-levels-user-hierarchy", self.user_broadcast_levels),
        ];
        let emergency = [
            optional(
                "private-cancel-timeout",
                self.emergency_private_cancel_timeout,
            ),
            optional("group-time-limit", self.emergency_group_time_limit),
        ];
        let extensions = [
            self.functional_alias_list(),
            SC.optional(MAX_AUTHORIZATIONS, self.max_authorizations),
            SC.optional("max-immediate-forwardings", self.max_immediate_forwardings),
            self.adhoc.map(AdhocCalls::to_element),
        ];
        let network = [
            SC.parent(
                "private-call",
                [SC.duration("hang-time", self.private_hang_time)],
            )
            .with_children(optional(
                "max-duration-with-floor-control",
                self.private_max_duration_with_floor,
            ))
            .with_children(optional(
                "max-duration-without-floor-control",
                self.private_max_duration_without_floor,
            )),
            SC.leaf("num-levels-priority-hierarchy", self.priority_levels),
            SC.parent(
                "transmit-time",
                [SC.duration("time-limit", self.transmit_time_limit)],
            )
            .with_children(optional("time-warning", self.transmit_time_warning)),
            SC.parent(
                "floor-control-queue",
                SC.optional("depth", self.queue_depth),
            )
            .with_children(optional("max-user-request-time", self.max_queue_time)),
            self.timers.to_element(),
            self.signalling_protection(),
            self.server_protection().with_child(SC.leaf(
                "allow-floor-control-protection",
                self.protect_floor_between_servers,
            )),
        ];
        let network = SC
            .parent("on-network", section("emergency-call", &emergency))
            .with_children(network)
            .with_children(self.priorities())
            .with_children(section("anyExt", &extensions));
        let common = SC.unless_empty("common", section("broadcast-group", &broadcast));
        common.into_iter().chain([network]).collect()
    }
}
