//! pixit.toml: all that a client or a tester needs to know about this core.

use std::collections::BTreeMap;

use mcx_documents::config::SERVICES;
use mcx_provision::Credentials;
use mcx_store::{Label, Role, SipAddresses};
use serde::Serialize;

use super::{
    data_dir::CA_CERTIFICATE,
    lab::{self, Lab},
    names,
    startup::Node,
    urls::Urls,
    view::View,
};

const HEADING: &str = "# Written by mcx serve at every start. It holds passwords. \
                       Paths are relative to this file.\n\n";

/// The keys for a function are there when the core has it.
#[derive(Serialize)]
struct Pixit<'a> {
    sip: Sip<'a>,
    border: Option<SipAddresses>,
    http: Http,
    oauth: OAuth,
    admin: Admin<'a>,
    psi: Psi,
    tester: Tester<'a>,
    mcdata: DataTimers,
    users: BTreeMap<Label, Credentials>,
    #[serde(flatten)]
    lab: &'a Lab,
}

#[derive(Serialize)]
struct Sip<'a> {
    #[serde(flatten)]
    addresses: SipAddresses,
    domain: &'a str,
}

#[derive(Serialize)]
struct Http {
    ca_certificate: &'static str,
    #[serde(flatten)]
    urls: Urls,
}

#[derive(Serialize)]
struct OAuth {
    client_id: &'static str,
    redirect_uri: &'static str,
}

#[derive(Serialize)]
struct Admin<'a> {
    url: &'a str,
    token: &'a str,
}

#[derive(Serialize)]
struct Psi {
    /// The participating function, by the name of each service.
    #[serde(flatten)]
    services: BTreeMap<&'static str, String>,
    cms: Option<String>,
    gms: Option<String>,
}

/// What the cases need to know beyond what a client does.
#[derive(Serialize)]
struct Tester<'a> {
    no_answer_ms: u32,
    short_lived_client_id: &'static str,
    protection: &'static str,
    kms_uri: &'a str,
    uid_encoding: String,
}

/// The timers of TS 24.282 annex F that no document has.
#[derive(Serialize)]
struct DataTimers {
    tdp1_ms: u32,
    tdc1_ms: u32,
    tdc3_ms: u32,
}

pub(super) fn text(node: &Node, view: &View) -> String {
    let (config, names) = (&node.shared.config, &node.shared.config.domain);
    let of = |role, psi| node.shared.roles.core.contains(&role).then_some(psi);
    let pixit = Pixit {
        sip: Sip {
            addresses: view.sip(),
            domain: &names.sip,
        },
        border: view.border(),
        http: Http {
            ca_certificate: CA_CERTIFICATE,
            urls: Urls::of(view),
        },
        oauth: OAuth {
            client_id: lab::CLIENT_ID,
            redirect_uri: lab::REDIRECT_URI,
        },
        admin: Admin {
            url: view.admin_origin(),
            token: &node.admin_token,
        },
        psi: Psi {
            services: SERVICES
                .into_iter()
                .filter_map(|service| {
                    let psi = names::psi(service, &names.participating);
                    Some((service.name(), of(Role::Participating, psi)?))
                })
                .collect(),
            cms: of(Role::Cms, names::subscription_proxy(&names.cms)),
            gms: of(Role::Gms, names::subscription_proxy(&names.gms)),
        },
        tester: Tester {
            no_answer_ms: config.controlling.no_answer_ms,
            short_lived_client_id: lab::SHORT_LIVED_CLIENT_ID,
            protection: node.shared.protection.name(),
            kms_uri: &names.kms,
            uid_encoding: format!("{:?}", config.kms.uid_encoding).to_lowercase(),
        },
        mcdata: DataTimers {
            tdp1_ms: config.participating.tdp1_ms.get(),
            tdc1_ms: config.controlling.tdc1_ms,
            tdc3_ms: config.controlling.tdc3_ms,
        },
        users: lab::all_credentials(&node.shared),
        lab: &node.lab,
    };
    let tables = toml::to_string(&pixit).expect("it is tables of strings");
    format!("{HEADING}{tables}")
}
