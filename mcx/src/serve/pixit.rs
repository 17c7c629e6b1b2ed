//! pixit.toml: all that a client or a tester needs to know about this server.

use mcx_types::Service;
use serde::Serialize;

use super::{
    Config,
    admin::Access,
    args::Protection,
    data_dir::CA_CERTIFICATE,
    http::Urls,
    lab::{self, Lab},
    names,
    sip::Addresses,
};

const HEADING: &str = "# Written by mcx serve at every start. It holds passwords. \
                       Paths are relative to this file.\n\n";

#[derive(Serialize)]
struct Pixit<'a> {
    sip: &'a Addresses,
    http: Http<'a>,
    oauth: OAuth,
    admin: &'a Access,
    psi: Psi,
    tester: Tester,
    #[serde(flatten)]
    lab: &'a Lab,
}

#[derive(Serialize)]
struct Http<'a> {
    ca_certificate: &'static str,
    #[serde(flatten)]
    urls: &'a Urls,
}

#[derive(Serialize)]
struct OAuth {
    client_id: &'static str,
    redirect_uri: &'static str,
}

#[derive(Serialize)]
struct Psi {
    mcptt: String,
    cms: String,
    gms: String,
}

/// What the cases need to know beyond what a client does.
#[derive(Serialize)]
struct Tester {
    no_answer_ms: u32,
    short_lived_client_id: &'static str,
    protection: String,
    kms_uri: &'static str,
    uid_encoding: String,
}

pub(super) fn text(
    config: &Config,
    protection: Protection,
    sip: &Addresses,
    urls: &Urls,
    admin: &Access,
    lab: &Lab,
) -> String {
    let pixit = Pixit {
        sip,
        http: Http {
            ca_certificate: CA_CERTIFICATE,
            urls,
        },
        oauth: OAuth {
            client_id: lab::CLIENT_ID,
            redirect_uri: lab::REDIRECT_URI,
        },
        admin,
        psi: Psi {
            mcptt: names::psi(Service::Mcptt, names::PARTICIPATING),
            cms: names::subscription_proxy(names::CMS),
            gms: names::subscription_proxy(names::GMS),
        },
        tester: Tester {
            no_answer_ms: config.controlling.no_answer_ms,
            short_lived_client_id: lab::SHORT_LIVED_CLIENT_ID,
            protection: format!("{protection:?}").to_lowercase(),
            kms_uri: names::KMS,
            uid_encoding: format!("{:?}", config.kms.uid_encoding).to_lowercase(),
        },
        lab,
    };
    let tables = toml::to_string(&pixit).expect("it is tables of strings");
    format!("{HEADING}{tables}")
}
