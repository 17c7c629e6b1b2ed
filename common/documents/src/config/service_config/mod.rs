//! The MCPTT service configuration, TS 24.484 8.4.

mod adhoc;
mod aliases;
mod floor_timers;
mod resource_priority;

use std::time::Duration;

pub use self::{
    adhoc::AdhocCalls, aliases::AliasConfig, floor_timers::FloorTimers,
    resource_priority::ResourcePriority,
};
use super::{
    Group, namespace,
    vocabulary::{Invalid, Vocabulary, attribute},
};
use crate::xml::Element;

const SC: Vocabulary = Vocabulary::new(namespace::SERVICE_CONFIG, "");

/// The on-network settings of a service. A limit that is `None` is no limit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServiceConfig {
    /// The domain of the organisation.
    pub domain: String,
    /// `<num-levels-group-hierarchy>` of `<broadcast-group>`.
    pub group_broadcast_levels: Option<u16>,
    /// `<num-levels-user-hierarchy>` of `<broadcast-group>`.
    pub user_broadcast_levels: Option<u16>,
    /// `<group-time-limit>` of `<emergency-call>`: TNG2.
    pub emergency_group_time_limit: Option<Duration>,
    /// `<private-cancel-timeout>`: how long a private call stays an emergency call.
    pub emergency_private_cancel_timeout: Option<Duration>,
    /// `<fc-timers-counters>`
    pub timers: FloorTimers,
    /// `<time-limit>` of `<transmit-time>`: T2 (Stop talking).
    pub transmit_time_limit: Duration,
    /// `<time-warning>` of `<transmit-time>`.
    pub transmit_time_warning: Option<Duration>,
    /// `<depth>` of `<floor-control-queue>`. With 0, nothing is queued.
    pub queue_depth: Option<u16>,
    /// `<max-user-request-time>`: how long a floor request may stay queued.
    pub max_queue_time: Option<Duration>,
    /// `<num-levels-priority-hierarchy>`, 4 to 256: it caps `mc_priority` (TS 24.380 14.3.3).
    pub priority_levels: u16,
    /// `<hang-time>` of `<private-call>`: T4 (Inactivity).
    pub private_hang_time: Duration,
    /// `<max-duration-with-floor-control>`
    pub private_max_duration_with_floor: Option<Duration>,
    /// `<max-duration-without-floor-control>`
    pub private_max_duration_without_floor: Option<Duration>,
    /// `<confidentiality-protection>`
    pub confidentiality_protection: bool,
    /// `<integrity-protection>`
    pub integrity_protection: bool,
    /// `<allow-signalling-protection>`
    pub protect_signalling_between_servers: bool,
    /// `<allow-floor-control-protection>`
    pub protect_floor_between_servers: bool,
    /// `<max-simultaneous-authorizations>`
    pub max_authorizations: Option<usize>,
    /// `<max-immediate-forwardings>` of one private call.
    pub max_immediate_forwardings: Option<usize>,
    /// Ad hoc group calls. `None` if they are not supported (TS 24.379 17.4.2.2).
    pub adhoc: Option<AdhocCalls>,
    /// `<functional-alias-list>`
    pub functional_aliases: Vec<AliasConfig>,
    /// `<emergency-resource-priority>`
    pub emergency_priority: ResourcePriority,
    /// `<imminent-peril-resource-priority>`
    pub imminent_peril_priority: ResourcePriority,
    /// `<normal-resource-priority>`
    pub normal_priority: ResourcePriority,
}

impl ServiceConfig {
    /// The configuration of a document that says nothing but its domain.
    pub fn new(domain: impl Into<String>) -> Self {
        let level = |priority| ResourcePriority {
            namespace: "mcpttp".to_owned(),
            priority,
        };
        Self {
            domain: domain.into(),
            group_broadcast_levels: None,
            user_broadcast_levels: None,
            emergency_group_time_limit: None,
            emergency_private_cancel_timeout: None,
            timers: FloorTimers::default(),
            transmit_time_limit: Duration::from_secs(30),
            transmit_time_warning: None,
            queue_depth: None,
            max_queue_time: None,
            priority_levels: 4,
            private_hang_time: Group::DEFAULT_HANG_TIME,
            private_max_duration_with_floor: None,
            private_max_duration_without_floor: None,
            confidentiality_protection: true,
            integrity_protection: true,
            protect_signalling_between_servers: true,
            protect_floor_between_servers: true,
            max_authorizations: None,
            max_immediate_forwardings: None,
            adhoc: None,
            functional_aliases: Vec::new(),
            emergency_priority: level(8),
            imminent_peril_priority: level(5),
            normal_priority: level(1),
        }
    }

    /// Reads a `<service-configuration-info>`.
    pub fn parse(root: &Element) -> Result<Self, Invalid> {
        const PARAMS: &str = "service-configuration-params";
        const LEVELS: &str = "num-levels-priority-hierarchy";
        let network = SC
            .read_root(root, "service-configuration-info")?
            .at(PARAMS)
            .at("on-network");
        let params = root
            .child(SC.namespace, PARAMS)
            .ok_or(Invalid::Missing(PARAMS))?;
        let default = Self::new(attribute::<String>(params, "domain")?);
        let (transmit, queue) = (
            network.at("transmit-time"),
            network.at("floor-control-queue"),
        );
        let (private, protection) = (
            network.at("private-call"),
            network.at("signalling-protection"),
        );
        let servers = network.at("protection-between-mcptt-servers");
        let (emergency, extensions) = (network.at("emergency-call"), network.at("anyExt"));
        let broadcast = SC.read(params).at("common").at("broadcast-group");
        let priority_levels = network.value(LEVELS)?.unwrap_or(default.priority_levels);
        if !(4..=256).contains(&priority_levels) {
            return Err(Invalid::value(LEVELS, &priority_levels.to_string()));
        }
        Ok(Self {
            group_broadcast_levels: broadcast.value("num-levels-group-hierarchy")?,
            user_broadcast_levels: broadcast.value("num-levels-user-hierarchy")?,
            emergency_group_time_limit: emergency.duration("group-time-limit")?,
            emergency_private_cancel_timeout: emergency.duration("private-cancel-timeout")?,
            timers: FloorTimers::parse(&network.at("fc-timers-counters"))?,
            transmit_time_limit: transmit
                .duration("time-limit")?
                .unwrap_or(default.transmit_time_limit),
            transmit_time_warning: transmit.duration("time-warning")?,
            queue_depth: queue.value("depth")?,
            max_queue_time: queue.duration("max-user-request-time")?,
            priority_levels,
            private_hang_time: private
                .duration("hang-time")?
                .unwrap_or(default.private_hang_time),
            private_max_duration_with_floor: private.duration("max-duration-with-floor-control")?,
            private_max_duration_without_floor: private
                .duration("max-duration-without-floor-control")?,
            confidentiality_protection: protection.boolean("confidentiality-protection", true)?,
            integrity_protection: protection.boolean("integrity-protection", true)?,
            protect_signalling_between_servers: servers
                .boolean("allow-signalling-protection", true)?,
            protect_floor_between_servers: servers
                .boolean("allow-floor-control-protection", true)?,
            max_authorizations: extensions.value("max-simultaneous-authorizations")?,
            max_immediate_forwardings: extensions.value("max-immediate-forwardings")?,
            adhoc: AdhocCalls::parse(&extensions)?,
            functional_aliases: AliasConfig::parse_list(&extensions)?,
            emergency_priority: default
                .emergency_priority
                .overridden_by(&network.at("emergency-resource-priority"))?,
            imminent_peril_priority: default
                .imminent_peril_priority
                .overridden_by(&network.at("imminent-peril-resource-priority"))?,
            normal_priority: default
                .normal_priority
                .overridden_by(&network.at("normal-resource-priority"))?,
            domain: default.domain,
        })
    }

    /// A new document.
    pub fn to_element(&self) -> Element {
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
            SC.optional("max-simultaneous-authorizations", self.max_authorizations),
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
            SC.element("signalling-protection")
                .with_child(SC.leaf(
                    "confidentiality-protection",
                    self.confidentiality_protection,
                ))
                .with_child(SC.leaf("integrity-protection", self.integrity_protection)),
            SC.element("protection-between-mcptt-servers")
                .with_child(SC.leaf(
                    "allow-signalling-protection",
                    self.protect_signalling_between_servers,
                ))
                .with_child(SC.leaf(
                    "allow-floor-control-protection",
                    self.protect_floor_between_servers,
                )),
            self.emergency_priority
                .to_element("emergency-resource-priority"),
            self.imminent_peril_priority
                .to_element("imminent-peril-resource-priority"),
            self.normal_priority.to_element("normal-resource-priority"),
        ];
        let network = SC
            .parent("on-network", section("emergency-call", &emergency))
            .with_children(network)
            .with_children(section("anyExt", &extensions));
        let common = SC.unless_empty("common", section("broadcast-group", &broadcast));
        let params = SC
            .parent("service-configuration-params", common)
            .with_child(network);
        SC.parent(
            "service-configuration-info",
            [params.with_attribute("domain", &self.domain)],
        )
    }
}
