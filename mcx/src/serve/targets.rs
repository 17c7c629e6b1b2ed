//! Which function a SIP host or an HTTP path belongs to.

use std::collections::HashMap;

use axum::http::Method;
use mcx_http::{PROXY, Purpose, Target};
use mcx_store::Role;

use super::{Config, monitoring::READINESS_PATH, roles::Roles};

const ROOTS: [(&str, Role); 5] = [
    (mcx_idms::ISSUER_PATH, Role::Idms),
    (mcx_protection::kms::PATH, Role::Kms),
    (mcx_cms::XCAP_ROOT, Role::Cms),
    (mcx_gms::XCAP_ROOT, Role::Gms),
    (mcx_store::files::PATH, Role::ContentServer),
];
/// What operators, browsers and probes ask for.
const OPERATORS: [&str; 6] = [
    "/api",
    "/console",
    "/favicon.ico",
    "/healthz",
    "/metrics",
    READINESS_PATH,
];

/// The name in the trace of each of this core's SIP functions, by its host.
pub(super) fn of_hosts(config: &Config) -> HashMap<String, &'static str> {
    let names = &config.domain;
    let shards = names.functions().into_iter();
    let mut functions = HashMap::from_iter(shards.map(|host| (host, Role::Controlling.name())));
    functions.extend([
        (names.participating.clone(), Role::Participating.name()),
        (names.cms.clone(), Role::Cms.name()),
        (names.gms.clone(), Role::Gms.name()),
    ]);
    if config.ims.is_none() {
        functions.insert(names.sip.clone(), mcx_sip::SIP_CORE);
    }
    functions
}

/// The role that serves a path.
pub(super) fn role_of(path: &str) -> Option<Role> {
    root_of(path).map(|(_, role)| role)
}

/// Where a request goes on a node with `roles`, unless it is an operator's.
pub(super) fn of_request(roles: &Roles, method: &Method, path: &str) -> Option<Target> {
    if path == "/" || OPERATORS.iter().any(|root| is_under(root, path)) {
        return None;
    }
    let root = root_of(path);
    let purpose = root.and_then(|(root, role)| match role {
        Role::Idms if path == mcx_idms::TOKEN_PATH => Some(Purpose::Token),
        Role::Idms => (method == Method::POST && path != mcx_idms::AUTHORIZATION_PATH)
            .then_some(Purpose::Login),
        Role::Kms => Some(Purpose::Kms),
        Role::Cms if is_initial(&path[root.len()..]) => Some(Purpose::InitialConfiguration),
        Role::Cms => Some(Purpose::Cms),
        Role::ContentServer => Some(Purpose::File),
        _ => Some(Purpose::Gms),
    });
    let here = root.filter(|(_, role)| roles.has(*role));
    Some(Target {
        function: here.map_or(PROXY, |(_, role)| role.name()),
        purpose,
    })
}

/// By its short name, or under its AUID (TS 24.484 7.2.2.2).
fn is_initial(selector: &str) -> bool {
    let first = selector.split('/').nth(1).unwrap_or_default();
    first == mcx_cms::INITIAL_UE_CONFIG || first.ends_with(".ue-init-config")
}

fn root_of(path: &str) -> Option<(&'static str, Role)> {
    ROOTS.into_iter().find(|(root, _)| is_under(root, path))
}

fn is_under(root: &str, path: &str) -> bool {
    let rest = path.strip_prefix(root);
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}
