//! The MCPTT service configuration, TS 24.484 8.4.

use std::{fmt, time::Duration};

use super::{
    Group, namespace,
    vocabulary::{Invalid, Reader, Vocabulary, attribute},
};
use crate::xml::Element;

const SC: Vocabulary = Vocabulary::new(namespace::SERVICE_CONFIG, "");

/// The on-network settings of a service. A limit that is `None` is no limit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServiceConfig {
    /// The domain of the organisation.
    pub domain: String,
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
    /// `<emergency-resource-priority>`
    pub emergency_priority: ResourcePriority,
    /// `<imminent-peril-resource-priority>`
    pub imminent_peril_priority: ResourcePriority,
    /// `<normal-resource-priority>`
    pub normal_priority: ResourcePriority,
}

/// A value for the Resource-Priority header (RFC 8101). It displays as it goes there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ResourcePriority {
    /// `mcpttp` or `mcpttq`.
    pub namespace: String,
    /// 0 to 15.
    pub priority: u8,
}

macro_rules! floor_timers {
    (
        timers { $($timer:ident = $timer_element:literal $ms:literal,)* }
        counters { $($counter:ident = $counter_element:literal $limit:literal,)* }
    ) => {
        /// `<fc-timers-counters>`. The defaults are those of TS 24.380 11.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct FloorTimers {
            $(#[doc = concat!("`<", $timer_element, ">`")] pub $timer: Duration,)*
            $(#[doc = concat!("`<", $counter_element, ">`")] pub $counter: u16,)*
        }

        impl Default for FloorTimers {
            fn default() -> Self {
                Self { $($timer: Duration::from_millis($ms),)* $($counter: $limit,)* }
            }
        }

        impl FloorTimers {
            fn parse(timers: &Reader<'_>) -> Result<Self, Invalid> {
                let default = Self::default();
                Ok(Self {
                    $($timer: timers.duration($timer_element)?.unwrap_or(default.$timer),)*
                    $($counter: timers.value($counter_element)?.unwrap_or(default.$counter),)*
                })
            }

            fn to_element(self) -> Element {
                SC.parent("fc-timers-counters", [
                    $(SC.duration($timer_element, self.$timer),)*
                    $(SC.leaf($counter_element, self.$counter),)*
                ])
            }
        }
    };
}

floor_timers! {
    timers {
        t1 = "T1-end-of-rtp-media" 4_000,
        t3 = "T3-stop-talking-grace" 3_000,
        // TS 24.380 leaves T7 open; this is the value of TS 36.579-1 table 5.5.8.4-1.
        t7 = "T7-floor-idle" 2_000,
        t8 = "T8-floor-revoke" 1_000,
        t11 = "T11-end-of-RTP-dual" 4_000,
        t12 = "T12-stop-talking-dual" 30_000,
        t15 = "T15-conversation" 30_000,
        t16 = "T16-map-group-to-bearer" 500,
        t17 = "T17-unmap-group-to-bearer" 200,
        t20 = "T20-floor-granted" 1_000,
        t25 = "T25-mbs-conversation" 30_000,
        t26 = "T26-map-group-to-session-stream" 500,
        t27 = "T27-unmap-group-from-session-stream" 200,
        t55 = "T55-connect" 2_000,
        t56 = "T56-disconnect" 2_000,
    }
    counters {
        c7 = "C7-floor-idle" 10,
        c17 = "C17-unmap-group-to-bearer" 3,
        c20 = "C20-floor-granted" 3,
        c27 = "C27-unmap-group-from-session-stream" 3,
        c55 = "C55-connect" 3,
        c56 = "C56-disconnect" 3,
    }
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
        let priority_levels = network.value(LEVELS)?.unwrap_or(default.priority_levels);
        if !(4..=256).contains(&priority_levels) {
            return Err(Invalid::value(LEVELS, &priority_levels.to_string()));
        }
        Ok(Self {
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
            max_authorizations: network
                .at("anyExt")
                .value("max-simultaneous-authorizations")?,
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
        let limit = SC.optional("max-simultaneous-authorizations", self.max_authorizations);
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
            .parent("on-network", network)
            .with_children(limit.map(|limit| SC.parent("anyExt", [limit])));
        let params = SC.parent("service-configuration-params", [network]);
        SC.parent(
            "service-configuration-info",
            [params.with_attribute("domain", &self.domain)],
        )
    }
}

impl ResourcePriority {
    fn overridden_by(self, element: &Reader<'_>) -> Result<Self, Invalid> {
        const NAMESPACE: &str = "resource-priority-namespace";
        const PRIORITY: &str = "resource-priority-priority";
        let namespace = element.text(NAMESPACE).unwrap_or(self.namespace);
        let priority = element.value(PRIORITY)?.unwrap_or(self.priority);
        if !["mcpttp", "mcpttq"].contains(&&*namespace.to_ascii_lowercase()) {
            return Err(Invalid::value(NAMESPACE, &namespace));
        }
        if priority > 15 {
            return Err(Invalid::value(PRIORITY, &priority.to_string()));
        }
        Ok(Self {
            namespace,
            priority,
        })
    }

    fn to_element(&self, local: &str) -> Element {
        SC.element(local)
            .with_child(SC.leaf("resource-priority-namespace", &self.namespace))
            .with_child(SC.leaf("resource-priority-priority", self.priority))
    }
}

impl fmt::Display for ResourcePriority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.namespace, self.priority)
    }
}
