//! The settings of calls, which MCPTT and MCVideo share (TS 24.484 8.4.2.1, 9.4.2.1).

use std::time::Duration;

use mcx_types::Service;

use super::{AdhocCalls, MAX_AUTHORIZATIONS, ServiceConfig, between_servers, vocabulary};
use crate::{
    config::{
        Invalid,
        vocabulary::{Reader, Vocabulary},
    },
    xml::Element,
};

const LEVELS: &str = "num-levels-priority-hierarchy";
const GROUP_LEVELS: &str = "num-levels-group-hierarchy";
const USER_LEVELS: &str = "num-levels-user-hierarchy";
const WITH_CONTROL: &str = "max-duration-with-floor-control";
const WITHOUT_CONTROL: &str = "max-duration-without-floor-control";
const RECEPTION_HANG_TIME: &str = "reception-hang-time";
const FORWARDINGS: &str = "max-immediate-forwardings";

/// How a service's document has them.
pub(super) struct Dialect {
    /// The namespace of the limits and timers in `<on-network>`.
    pub(super) limits: Vocabulary,
    /// The switch for the protection of media control between servers.
    pub(super) control_protection: &'static str,
}

/// Adds them to `shared`, which has what every service's configuration has.
pub(super) fn parse(
    shared: ServiceConfig,
    params: &Reader<'_>,
    dialect: &Dialect,
) -> Result<ServiceConfig, Invalid> {
    let network = params.at("on-network");
    let limits = network.in_terms_of(dialect.limits);
    let (transmit, queue) = (limits.at("transmit-time"), limits.at("floor-control-queue"));
    let (private, emergency) = (limits.at("private-call"), limits.at("emergency-call"));
    let (servers, extensions) = (
        network.at(&between_servers(shared.service)),
        network.at("anyExt"),
    );
    let broadcast = params.at("common").at("broadcast-group");
    let priority_levels = limits.value(LEVELS)?.unwrap_or(shared.priority_levels);
    if !(4..=256).contains(&priority_levels) {
        return Err(Invalid::value(LEVELS, &priority_levels.to_string()));
    }
    Ok(ServiceConfig {
        group_broadcast_levels: broadcast.value(GROUP_LEVELS)?,
        user_broadcast_levels: broadcast.value(USER_LEVELS)?,
        emergency_group_time_limit: emergency.duration("group-time-limit")?,
        emergency_private_cancel_timeout: emergency.duration("private-cancel-timeout")?,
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
        private_reception_hang_time: private
            .duration(RECEPTION_HANG_TIME)?
            .unwrap_or(shared.private_reception_hang_time),
        private_max_duration_with_floor: private.duration(WITH_CONTROL)?,
        private_max_duration_without_floor: private.duration(WITHOUT_CONTROL)?,
        protect_floor_between_servers: servers.boolean(dialect.control_protection, true)?,
        max_immediate_forwardings: extensions.value(FORWARDINGS)?,
        adhoc: AdhocCalls::parse(&extensions)?,
        ..shared.with_priorities(&network)?
    })
}

impl ServiceConfig {
    /// `<common>`, and an `<on-network>` of these children.
    pub(super) fn call_sections(&self, network: impl Iterator<Item = Element>) -> Vec<Element> {
        let sc = vocabulary(self.service);
        let levels = [
            sc.optional(GROUP_LEVELS, self.group_broadcast_levels),
            sc.optional(USER_LEVELS, self.user_broadcast_levels),
        ];
        let broadcast = sc.unless_empty("broadcast-group", levels.into_iter().flatten());
        let common = sc.unless_empty("common", broadcast).into_iter();
        common.chain([sc.parent("on-network", network)]).collect()
    }

    /// The children of `<on-network>` that come before the timers in MCPTT's document.
    pub(super) fn call_limits(&self, sc: Vocabulary) -> impl Iterator<Item = Element> {
        let optional =
            |local, value: Option<Duration>| value.map(|value| sc.duration(local, value));
        let emergency = [
            optional(
                "private-cancel-timeout",
                self.emergency_private_cancel_timeout,
            ),
            optional("group-time-limit", self.emergency_group_time_limit),
        ];
        let reception =
            (self.service == Service::Mcvideo).then_some(self.private_reception_hang_time);
        let limits = [
            sc.parent(
                "private-call",
                [sc.duration("hang-time", self.private_hang_time)],
            )
            .with_children(optional(RECEPTION_HANG_TIME, reception))
            .with_children(optional(WITH_CONTROL, self.private_max_duration_with_floor))
            .with_children(optional(
                WITHOUT_CONTROL,
                self.private_max_duration_without_floor,
            )),
            sc.leaf(LEVELS, self.priority_levels),
            sc.parent(
                "transmit-time",
                [sc.duration("time-limit", self.transmit_time_limit)],
            )
            .with_children(optional("time-warning", self.transmit_time_warning)),
            sc.parent(
                "floor-control-queue",
                sc.optional("depth", self.queue_depth),
            )
            .with_children(optional("max-user-request-time", self.max_queue_time)),
        ];
        let emergency = sc.unless_empty("emergency-call", emergency.into_iter().flatten());
        emergency.into_iter().chain(limits)
    }

    /// Those that both schemas have, from the protection to `<anyExt>`.
    pub(super) fn call_policies(&self, dialect: &Dialect) -> impl Iterator<Item = Element> {
        let sc = vocabulary(self.service);
        let control = sc.leaf(
            dialect.control_protection,
            self.protect_floor_between_servers,
        );
        let forwardings = self
            .max_immediate_forwardings
            .filter(|_| self.service == Service::Mcptt);
        let extensions = [
            self.functional_alias_list(),
            sc.optional(MAX_AUTHORIZATIONS, self.max_authorizations),
            sc.optional(FORWARDINGS, forwardings),
            self.adhoc.map(|adhoc| adhoc.to_element(sc)),
        ];
        [
            self.signalling_protection(),
            self.server_protection().with_child(control),
        ]
        .into_iter()
        .chain(self.priorities())
        .chain(sc.unless_empty("anyExt", extensions.into_iter().flatten()))
    }
}
