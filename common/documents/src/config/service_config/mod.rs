//! The service configuration, TS 24.484 8.4, 9.4 and 10.4.

mod adhoc;
mod aliases;
mod calls;
mod mcdata;
mod mcptt;
mod mcvideo;
mod resource_priority;
mod timers;

use std::time::Duration;

use mcx_types::Service;

pub use self::{
    adhoc::AdhocCalls,
    aliases::AliasConfig,
    mcdata::DataLimits,
    resource_priority::ResourcePriority,
    timers::{FloorTimers, TransmissionTimers},
};
use super::{
    Group, namespace, service_of,
    vocabulary::{Invalid, Reader, Vocabulary, attribute},
};
use crate::xml::Element;

const PARAMS: &str = "service-configuration-params";
const MAX_AUTHORIZATIONS: &str = "max-simultaneous-authorizations";
const PRIORITIES: [&str; 3] = [
    "emergency-resource-priority",
    "imminent-peril-resource-priority",
    "normal-resource-priority",
];

/// The on-network settings of a service. A limit that is `None` is no limit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServiceConfig {
    /// Whose document it is. A field that the service has no element for is not written.
    pub service: Service,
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
    /// The same, of MCVideo.
    pub transmission: TransmissionTimers,
    /// `<time-limit>` of `<transmit-time>`: T2 (Stop talking), or how long a video may be transmitted.
    pub transmit_time_limit: Duration,
    /// `<time-warning>` of `<transmit-time>`.
    pub transmit_time_warning: Option<Duration>,
    /// `<depth>` of `<floor-control-queue>`. With 0, nothing is queued.
    pub queue_depth: Option<u16>,
    /// `<max-user-request-time>`: how long a floor request may stay queued.
    pub max_queue_time: Option<Duration>,
    /// `<num-levels-priority-hierarchy>`, 4 to 256: it caps `mc_priority` (TS 24.380 14.3.3).
    pub priority_levels: u16,
    /// `<hang-time>` of `<private-call>`: T4 (Inactivity), which is MCVideo's T1.
    pub private_hang_time: Duration,
    /// `<reception-hang-time>` of `<private-call>`: MCVideo's T5 (Reception Inactivity).
    pub private_reception_hang_time: Duration,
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
    /// `<allow-floor-control-protection>`, or `<allow-transmission-control-protection>`.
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
    /// MCData's sizes and times.
    pub data: DataLimits,
}

impl ServiceConfig {
    /// The configuration of an MCPTT document that says nothing but its domain.
    pub fn new(domain: impl Into<String>) -> Self {
        let level = |priority| ResourcePriority {
            namespace: "mcpttp".to_owned(),
            priority,
        };
        Self {
            service: Service::Mcptt,
            domain: domain.into(),
            group_broadcast_levels: None,
            user_broadcast_levels: None,
            emergency_group_time_limit: None,
            emergency_private_cancel_timeout: None,
            timers: FloorTimers::default(),
            transmission: TransmissionTimers::default(),
            transmit_time_limit: Duration::from_secs(30),
            transmit_time_warning: None,
            queue_depth: None,
            max_queue_time: None,
            priority_levels: 4,
            private_hang_time: Group::DEFAULT_HANG_TIME,
            private_reception_hang_time: Group::DEFAULT_HANG_TIME,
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
            data: DataLimits::default(),
        }
    }

    /// Reads a `<service-configuration-info>`, of whichever service.
    pub fn parse(root: &Element) -> Result<Self, Invalid> {
        let service = service_of(root, namespace::service_config).unwrap_or(Service::Mcptt);
        let sc = vocabulary(service);
        let params = sc.read_root(root, "service-configuration-info")?.at(PARAMS);
        let first = root.child(sc.namespace, PARAMS);
        let domain: String = attribute(first.ok_or(Invalid::Missing(PARAMS))?, "domain")?;
        let network = params.at("on-network");
        let (protection, extensions) = (network.at("signalling-protection"), network.at("anyExt"));
        let servers = network.at(&between_servers(service));
        let shared = Self {
            service,
            confidentiality_protection: protection.boolean("confidentiality-protection", true)?,
            integrity_protection: protection.boolean("integrity-protection", true)?,
            protect_signalling_between_servers: servers
                .boolean("allow-signalling-protection", true)?,
            max_authorizations: extensions.value(MAX_AUTHORIZATIONS)?,
            functional_aliases: AliasConfig::parse_list(service, &extensions)?,
            ..Self::new(domain)
        };
        match service {
            Service::Mcdata => mcdata::parse(shared, &params),
            Service::Mcptt => mcptt::parse(shared, &params),
            Service::Mcvideo => mcvideo::parse(shared, &params),
        }
    }

    /// A new document.
    pub fn to_element(&self) -> Element {
        let sections = match self.service {
            Service::Mcdata => self.mcdata_sections(),
            Service::Mcptt => self.mcptt_sections(),
            Service::Mcvideo => self.mcvideo_sections(),
        };
        let sc = vocabulary(self.service);
        let params = sc.parent(PARAMS, sections);
        sc.parent(
            "service-configuration-info",
            [params.with_attribute("domain", &self.domain)],
        )
    }

    fn with_priorities(self, parent: &Reader<'_>) -> Result<Self, Invalid> {
        let [emergency, peril, normal] = PRIORITIES.map(|local| parent.at(local));
        Ok(Self {
            emergency_priority: self.emergency_priority.overridden_by(&emergency)?,
            imminent_peril_priority: self.imminent_peril_priority.overridden_by(&peril)?,
            normal_priority: self.normal_priority.overridden_by(&normal)?,
            ..self
        })
    }

    fn priorities(&self) -> impl Iterator<Item = Element> {
        let values = [
            &self.emergency_priority,
            &self.imminent_peril_priority,
            &self.normal_priority,
        ];
        let named = values.into_iter().zip(PRIORITIES);
        named.map(|(value, local)| value.to_element(vocabulary(self.service), local))
    }

    fn signalling_protection(&self) -> Element {
        let sc = vocabulary(self.service);
        sc.element("signalling-protection")
            .with_child(sc.leaf(
                "confidentiality-protection",
                self.confidentiality_protection,
            ))
            .with_child(sc.leaf("integrity-protection", self.integrity_protection))
    }

    fn server_protection(&self) -> Element {
        let (sc, is_on) = (
            vocabulary(self.service),
            self.protect_signalling_between_servers,
        );
        sc.element(&between_servers(self.service))
            .with_child(sc.leaf("allow-signalling-protection", is_on))
    }
}

const fn vocabulary(service: Service) -> Vocabulary {
    Vocabulary::new(namespace::service_config(service), "")
}

fn between_servers(service: Service) -> String {
    format!("protection-between-{}-servers", service.name())
}
