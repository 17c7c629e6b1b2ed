//! The servers that an MCVideo or MCData profile names (TS 24.484 9.3.2.7, 10.3.2.7).
//!
//! They move, so a stored profile leaves them empty and the CMS fills them in.

use mcx_types::Service;

use super::{
    namespace,
    vocabulary::{Reader, Vocabulary},
};
use crate::xml::{Element, Node};

const MCX: Vocabulary = Vocabulary::new(namespace::MCX_PROFILE, "mcx");
const KMS_URI: &str = "kms-uri";
const CONTENT_SERVER: &str = "content-server";

/// Where the servers are now, as the initial UE configuration has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Addresses {
    gms: Option<String>,
    token_endpoint: Option<String>,
    kms_uri: Option<String>,
    content_server: Option<String>,
}

impl Addresses {
    /// Reads them from an `<mcptt-UE-initial-configuration>`.
    pub fn parse(initial: &Element) -> Self {
        let network = Reader::within(initial).at("on-network");
        let servers = network.at("App-Server-Info");
        let details = network.at("anyExt").at("MCData-Service-Details");
        let own = details.at("anyExt").in_terms_of(MCX);
        Self {
            gms: servers.text("gms"),
            token_endpoint: servers.text("idms-token-endpoint"),
            kms_uri: own.text(KMS_URI),
            content_server: own.text(CONTENT_SERVER),
        }
    }

    /// Whether a profile of `service` names any server.
    pub fn are_named_in(service: Service) -> bool {
        service != Service::Mcptt
    }

    /// Gives each element below `parent` that names no server the one that it is for.
    pub fn fill(&self, parent: &mut Element) {
        for child in parent.elements_mut() {
            let (address, place) = match &*child.name.local {
                "MCDataContentServerURI" => (&self.content_server, Some(child)),
                "GMS-App-Serv-Id" | "GMS-Serv-Id" => (&self.gms, child.elements_mut().next()),
                "IdMS-Token-Endpoint" => (&self.token_endpoint, child.elements_mut().next()),
                // While it is empty, it means the KMS of the initial UE configuration.
                "PrivateCallKMSURI" => continue,
                name if name.ends_with("KMSURI") => (&self.kms_uri, child.elements_mut().next()),
                _ => {
                    self.fill(child);
                    continue;
                }
            };
            if let Some((address, place)) = address.as_ref().zip(place)
                && place.text().is_empty()
            {
                place.nodes = vec![Node::Text(address.clone())];
            }
        }
    }
}

/// What the initial UE configuration has no element for.
pub(super) fn extensions(kms_uri: &Option<String>, content: &Option<String>) -> Vec<Element> {
    let kms_uri = MCX.optional(KMS_URI, kms_uri.as_ref());
    let content = MCX.optional(CONTENT_SERVER, content.as_ref());
    kms_uri.into_iter().chain(content).collect()
}
