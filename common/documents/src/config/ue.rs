//! The documents that only UEs act on: TS 24.484 7.2, 8.2, 9.2 and 10.2.

use mcx_types::{GroupId, Service};

use super::{addresses, namespace, service_of, vocabulary::Vocabulary};
use crate::xml::{Element, Node};

const INIT: Vocabulary = Vocabulary::new(namespace::UE_INIT_CONFIG, "");
const DATA: Vocabulary = Vocabulary::new(namespace::ue_config(Service::Mcdata), "");

/// In seconds, as TS 36.579-1 table 5.5.8.1-1 has them.
const PARTICIPANT_TIMERS: [(&str, u8); 5] = [
    ("T100", 2),
    ("T101", 2),
    ("T103", 5),
    ("T104", 2),
    ("T132", 3),
];

/// Where a UE finds the servers, TS 24.484 7.2.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InitialUeConfig {
    /// The domain of the organisation.
    pub domain: String,
    /// The home network's MCC and MNC.
    pub plmn: String,
    /// The APN or DNN of every service.
    pub apn: String,
    /// `<idms-auth-endpoint>`
    pub authorization_endpoint: String,
    /// `<idms-token-endpoint>`
    pub token_endpoint: String,
    /// `<http-proxy>`
    pub http_proxy: String,
    /// `<kms>`
    pub kms: String,
    /// `<CMS-XCAP-root-URI>` and `<cms>`.
    pub cms_xcap_root: String,
    /// `<GMS-XCAP-root-URI>` and `<gms>`.
    pub gms_xcap_root: String,
    /// `<GMS-URI>`: the PSI of the GMS's subscription proxy.
    pub gms_psi: String,
    /// The PSI of the participating function of each service that is served.
    pub participating: Vec<(Service, String)>,
    /// The URL of the media storage function. It is written for [`super::Addresses`].
    pub content_server: Option<String>,
    /// The KMS URI, likewise.
    pub kms_uri: Option<String>,
    /// Whether the participating functions can be reached over IPv6 only.
    pub ipv6_required: bool,
    /// Whether signalling is to be encrypted and signed.
    pub protected: bool,
}

impl InitialUeConfig {
    /// The master document, which applies to every UE.
    pub fn to_element(&self) -> Element {
        let references = [
            "MCPTT-to-con-ref",
            "MC-common-core-to-con-ref",
            "MC-ID-to-con-ref",
        ];
        let service = INIT.parent(
            "service",
            references.map(|local| INIT.leaf(local, &self.apn)),
        );
        let servers = [
            INIT.leaf("idms-auth-endpoint", &self.authorization_endpoint),
            INIT.leaf("idms-token-endpoint", &self.token_endpoint),
            INIT.leaf("http-proxy", &self.http_proxy),
            INIT.leaf("gms", &self.gms_xcap_root),
            INIT.leaf("cms", &self.cms_xcap_root),
            INIT.leaf("kms", &self.kms),
            INIT.parent(
                "tls-tunnel-auth-method",
                [INIT.leaf("mutual-authentication", false)],
            ),
        ];
        let details = self.participating.iter().map(|(service, psi)| {
            let own = addresses::extensions(&self.kms_uri, &self.content_server);
            let own = INIT
                .unless_empty("anyExt", own)
                .filter(|_| *service == Service::Mcdata);
            INIT.element(&format!("{}-Service-Details", service.title()))
                .with_child(INIT.leaf("IPv6-Required", self.ipv6_required))
                .with_child(INIT.leaf("Server-URI", psi))
                .with_children(own)
        });
        let network = [
            INIT.parent(
                "Timers",
                PARTICIPANT_TIMERS.map(|(local, seconds)| INIT.leaf(local, seconds)),
            ),
            INIT.parent("HPLMN", [service])
                .with_attribute("PLMN", &self.plmn),
            INIT.parent("App-Server-Info", servers),
            INIT.leaf("GMS-URI", &self.gms_psi),
            INIT.leaf(
                "group-creation-XUI",
                format_args!("sip:group-creation@{}", self.domain),
            ),
            INIT.leaf("GMS-XCAP-root-URI", &self.gms_xcap_root),
            INIT.leaf("CMS-XCAP-root-URI", &self.cms_xcap_root),
            INIT.leaf("integrity-protection-enabled", self.protected),
            INIT.leaf("confidentiality-protection-enabled", self.protected),
            INIT.parent("anyExt", details),
        ];
        INIT.parent(
            "mcptt-UE-initial-configuration",
            [INIT.parent("on-network", network)],
        )
        .with_attribute("domain", &self.domain)
    }
}

/// The limits that a UE keeps to, TS 24.484 8.2, 9.2 and 10.2.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UeConfig {
    /// Whose document it is.
    pub service: Service,
    /// The domain of the organisation.
    pub domain: String,
    /// `<Max-Simul-Call-N10>`
    pub max_private_calls: usize,
    /// `<Max-Simul-Call-N4>`, or each Nc4 of MCData.
    pub max_group_calls: usize,
    /// `<Max-Simul-Trans-N5>`, or each Nc5 of MCData.
    pub max_transmissions: usize,
    /// `<Prioritized-MCPTT-Group>`, of which the schema demands one at least.
    pub group_priorities: Vec<(GroupId, u8)>,
}

impl UeConfig {
    /// The master document, which applies to every UE.
    pub fn to_element(&self) -> Element {
        let ue = Vocabulary::new(namespace::ue_config(self.service), "");
        let network = ue
            .element("on-network")
            .with_child(ue.leaf("IPv6Preferred", false))
            .with_child(ue.leaf("Relay-Service", false));
        // The schemas demand the <anyExt>, and MCVideo's relayed group even without a relay.
        let sections = match self.service {
            Service::Mcptt => vec![self.call_limits(ue, "private-call", "N"), network],
            Service::Mcdata => vec![self.mcdata_limits(), network, ue.element("anyExt")],
            Service::Mcvideo => {
                let group = self
                    .group_priorities
                    .first()
                    .map(|(group, _)| group.as_str());
                let relayed = [
                    ue.leaf("MCVIDEO-Group-ID", group.unwrap_or_default()),
                    ue.leaf("Relay-Service-Code", "000000"),
                ];
                vec![
                    self.call_limits(ue, "MCVIDEO-Private-Call", "Nc"),
                    network.with_child(ue.parent("Relayed-MCVIDEO-Group", relayed)),
                    ue.element("anyExt"),
                ]
            }
        };
        ue.parent(
            &format!("{}-UE-configuration", self.service.name()),
            sections,
        )
        .with_attribute("domain", &self.domain)
    }

    /// `n` is what the names of the limits begin with.
    fn call_limits(&self, ue: Vocabulary, private_call: &str, n: &str) -> Element {
        let title = self.title();
        let private = ue.leaf(&format!("Max-Simul-Call-{n}10"), self.max_private_calls);
        let group = ue
            .element(&format!("{title}-Group-Call"))
            .with_child(ue.leaf(&format!("Max-Simul-Call-{n}4"), self.max_group_calls))
            .with_child(ue.leaf(&format!("Max-Simul-Trans-{n}5"), self.max_transmissions))
            .with_child(self.priorities(ue, &format!("Prioritized-{title}-Group")));
        ue.parent("common", [ue.parent(private_call, [private]), group])
    }

    /// MCVideo's schema has it in capitals, unlike the text of 9.2.2.1.
    fn title(&self) -> &'static str {
        match self.service {
            Service::Mcvideo => "MCVIDEO",
            other => other.title(),
        }
    }

    fn mcdata_limits(&self) -> Element {
        let nc4 = |name| DATA.leaf(&format!("Max-Simul-{name}-Nc4"), self.max_group_calls);
        let nc5 = |name| {
            DATA.leaf(
                &format!("Max-Data-{name}-In-Group-Nc5"),
                self.max_transmissions,
            )
        };
        let order = |name| self.priorities(DATA, &format!("{name}-Presentation-Priority"));
        let transmission = [
            nc4("Data-Transmissions"),
            nc5("Transmissions"),
            order("Data"),
        ];
        let sections = [
            DATA.parent("short-data-service", [nc4("SDS-Txns"), order("SDS")]),
            DATA.parent("file-distribution", [nc4("FD-Txns"), order("FD")]),
            DATA.parent("conversation-management", [order("Conversation")]),
            DATA.parent("transmission-control", transmission),
            DATA.parent(
                "reception-control",
                [nc4("Data-Reception"), nc5("Receptions")],
            ),
        ];
        DATA.parent("common", sections)
    }

    fn priorities(&self, ue: Vocabulary, local: &str) -> Element {
        let title = self.title();
        let priorities = self.group_priorities.iter().map(|(group, priority)| {
            ue.element(&format!("{title}-Group-Priority"))
                .with_child(ue.leaf(&format!("{title}-Group-ID"), group))
                .with_child(ue.leaf("group-priority-hierarchy", priority))
        });
        ue.parent(local, priorities)
    }
}

/// One UE's copy of a master document, TS 24.484 7.2.1.1, 8.2.1A, 9.2.1A and 10.2.1A.
pub fn for_ue(master: &Element, instance_id: &str) -> Element {
    let service = service_of(master, namespace::ue_config).unwrap_or(Service::Mcptt);
    let named = |local: String| {
        let mut element = Element::new(master.name.namespace.clone(), local);
        element.name.prefix = master.name.prefix.clone();
        element
    };
    let id = named(format!("{}-UE-id", service.name()))
        .with_child(named("Instance-ID-URN".to_owned()).with_text(instance_id));
    let mut document = master.clone();
    document
        .nodes
        .retain(|node| !matches!(node, Node::Element(old) if old.name == id.name));
    document.nodes.insert(0, Node::Element(id));
    document
}
