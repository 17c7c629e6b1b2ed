//! curl as the judge of HTTPS and the login.

use std::process::Command;

use serde_json::Value;

use crate::{judges, lab::Lab};

// RFC 7636 appendix B.
const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";
const SCOPE: &str = "openid 3gpp:mc:ptt_service 3gpp:mc:ptt_key_management_service 3gpp:mc:ptt_config_management_service \
                     3gpp:mc:ptt_group_management_service 3gpp:mc:data_service";

#[derive(Debug)]
pub(crate) struct Answer {
    /// 0 if no response came.
    pub(crate) status: u16,
    pub(crate) location: String,
    pub(crate) body: String,
}

/// One request by a curl that trusts the lab's CA alone. It is a POST if there is a form.
pub(crate) fn curl(lab: &Lab, url: &str, flags: &[&str], form: &[(&str, &str)]) -> Answer {
    let mut command = Command::new("curl");
    command.args(["--disable", "--silent", "--globoff", "--max-time", "30"]);
    command.args(["--noproxy", "*"]);
    if url.starts_with("https:") {
        let ca = lab.path("data").join(lab.pixit("http.ca_certificate"));
        command.arg("--cacert").arg(ca);
    }
    command.args(["--write-out", "\n%{http_code} %{redirect_url}"]);
    for (name, value) in form {
        command.args(["--data-urlencode", &format!("{name}={value}")]);
    }
    let output = command.args(flags).arg(url).output().unwrap();
    let output = String::from_utf8(output.stdout).unwrap();
    let (body, trailer) = output.rsplit_once('\n').unwrap();
    let (status, location) = trailer.split_once(' ').unwrap();
    Answer {
        status: status.parse().unwrap(),
        location: location.to_owned(),
        body: body.to_owned(),
    }
}

/// As the user with this label in the PIXIT.
pub(crate) fn log_in(lab: &Lab, user: &str) -> Value {
    let [username, password] =
        ["username", "password"].map(|key| lab.pixit(&format!("users.{user}.{key}")));
    log_in_as(lab, username, password)
}

/// Steps 3 to 10 of TS 36.579-1 table 5.3.2.3.1-1, each on a new connection and without cookies.
pub(crate) fn log_in_as(lab: &Lab, username: &str, password: &str) -> Value {
    let client = [
        ("client_id", lab.pixit("oauth.client_id")),
        ("redirect_uri", lab.pixit("oauth.redirect_uri")),
    ];
    let request = [
        ("response_type", "code"),
        ("scope", SCOPE),
        ("state", "s1"),
        ("acr_values", "3gpp:acr:password"),
        ("code_challenge", CHALLENGE),
        ("code_challenge_method", "S256"),
    ];
    let endpoint = lab.pixit("http.authorization_endpoint");
    let page = curl(lab, endpoint, &["--get"], &[&client[..], &request].concat());
    assert_eq!(page.status, 200, "{page:?}");

    let action = format!(
        "{}{}",
        endpoint.split("/idms").next().unwrap(),
        between(&page.body, "action=\"", '"')
    );
    let credentials = [("user", username), ("password", password)];
    let found = curl(lab, &action, &[], &credentials);
    assert_eq!(found.status, 302, "{found:?}");
    assert!(found.location.starts_with(client[1].1) && found.location.ends_with("&state=s1"));

    let request = [
        ("grant_type", "authorization_code"),
        ("code", between(&found.location, "?code=", '&')),
        ("code_verifier", VERIFIER),
    ];
    let endpoint = lab.pixit("http.token_endpoint");
    let tokens = curl(lab, endpoint, &[], &[&client[..], &request].concat());
    assert_eq!(tokens.status, 200, "{tokens:?}");
    serde_json::from_str(&tokens.body).unwrap()
}

fn between<'a>(text: &'a str, before: &str, after: char) -> &'a str {
    let (_, rest) = text.split_once(before).unwrap();
    rest.split(after).next().unwrap()
}

fn discovery(origin: &str) -> String {
    format!("{origin}/idms/.well-known/openid-configuration")
}

#[test]
fn curl_logs_in_and_refreshes_after_a_restart() {
    if !judges::installed("curl completes the login", "curl") {
        return;
    }
    let mut lab = Lab::start();
    let tokens = log_in(&lab, "A");
    let token = |name: &str| tokens[name].as_str().unwrap();
    let secrets = ["id_token", "access_token", "refresh_token"].map(token);
    for secret in secrets.into_iter().chain([lab.pixit("users.A.password")]) {
        assert!(!lab.output().contains(secret));
    }

    lab.restart(&[]);
    let form = [
        ("grant_type", "refresh_token"),
        ("refresh_token", token("refresh_token")),
    ];
    let answer = curl(&lab, lab.pixit("http.token_endpoint"), &[], &form);
    assert_eq!(answer.status, 200, "{answer:?}");
    assert!(log_in(&lab, "X")["access_token"].is_string());
}

#[test]
fn curl_finds_the_idms_in_the_initial_configuration_and_fetches_documents_with_its_token() {
    if !judges::installed("curl fetches documents", "curl") {
        return;
    }
    let lab = Lab::start();
    let initial = curl(&lab, lab.pixit("http.ue_init_config"), &[], &[]);
    for key in [
        "http.authorization_endpoint",
        "http.token_endpoint",
        "psi.mcptt",
        "psi.gms",
    ] {
        assert!(initial.body.contains(lab.pixit(key)), "{key}: {initial:?}");
    }

    let tokens = log_in(&lab, "A");
    let (user, group) = (
        lab.pixit("users.A.mcptt_id"),
        lab.pixit("groups.A.mcptt_id"),
    );
    let (cms, gms) = (
        lab.pixit("http.cms_xcap_root"),
        lab.pixit("http.gms_xcap_root"),
    );
    for url in [
        format!("{cms}/org.3gpp.mcptt.user-profile/users/{user}/mcptt-user-profile-0.xml"),
        format!("{gms}/org.openmobilealliance.groups/global/byGroupID/{group}"),
    ] {
        let fetch = |token: &str, target: &str| {
            let token = tokens[token].as_str().unwrap();
            curl(
                &lab,
                &url,
                &["--oauth2-bearer", token, "--request-target", target],
                &[],
            )
        };
        let path = url.strip_prefix(lab.pixit("http.origin")).unwrap();
        for target in [path, &url] {
            let document = fetch("access_token", target);
            assert!(
                document.status == 200 && document.body.contains(user),
                "{document:?}"
            );
        }
        assert_eq!(fetch("id_token", path).status, 401);
    }
}

#[test]
fn curl_logs_in_over_ipv6() {
    if !judges::installed("curl logs in over IPv6", "curl") {
        return;
    }
    let lab = Lab::start_with("", &["--listen", "::1"]);
    assert!(
        lab.pixit("http.token_endpoint")
            .starts_with("https://[::1]:")
    );
    assert!(log_in(&lab, "B")["access_token"].is_string());
}

#[test]
fn the_certificate_follows_the_addresses_under_one_ca_and_signing_key() {
    if !judges::installed("curl checks the certificate", "curl") {
        return;
    }
    let mut lab = Lab::start_with("[http]\nhosts = [\"core.example\"]", &[]);
    // The name is checked against the certificate, but the connection goes to the lab.
    let trusted_as = |lab: &Lab, name: &str| {
        let address = lab.pixit("http.origin").trim_start_matches("https://");
        let flags = ["--connect-to", &format!("::{address}")];
        curl(lab, &discovery(&format!("https://{name}")), &flags, &[]).status == 200
    };
    let jwks = |lab: &Lab| curl(lab, &format!("{}/jwks", lab.pixit("http.issuer")), &[], &[]).body;
    assert!(trusted_as(&lab, "127.0.0.1") && trusted_as(&lab, "core.example"));
    assert!(!trusted_as(&lab, "127.0.0.2"));
    for versions in [&["--tls-max", "1.2"][..], &["--tlsv1.3"]] {
        let url = discovery(lab.pixit("http.origin"));
        assert_eq!(curl(&lab, &url, versions, &[]).status, 200, "{versions:?}");
    }
    let keys = jwks(&lab);
    assert!(keys.contains("\"kid\""));

    lab.restart(&["--listen", "127.0.0.2"]);
    assert!(trusted_as(&lab, "127.0.0.2"));
    assert_eq!(jwks(&lab), keys);
}

#[test]
fn a_configured_client_is_served_until_it_is_removed() {
    if !judges::installed("curl uses a configured client", "curl") {
        return;
    }
    let config = "[http]\nplain_port = 8080\n\
                  [[idms.clients]]\nclient_id = \"vendor\"\nredirect_uris = [\"v.app:/cb\"]";
    let mut lab = Lab::start_with(config, &[]);
    // Only a registered client gets its error by redirect.
    let status = |lab: &Lab, origin: &str| {
        let url = format!("{}/idms/authorize", lab.pixit(origin));
        let client = [("client_id", "vendor"), ("redirect_uri", "v.app:/cb")];
        curl(lab, &url, &[], &client).status
    };
    assert_eq!(status(&lab, "http.origin"), 302);
    assert_eq!(status(&lab, "http.plain_origin"), 302);

    std::fs::write(lab.path("config.toml"), "").unwrap();
    lab.restart(&[]);
    assert_eq!(status(&lab, "http.origin"), 400);
    assert!(!lab.output().contains("http://"));
}

#[test]
fn curl_gets_the_same_kms_certificate_after_a_restart_and_by_the_proxy_address() {
    if !judges::installed("curl at the KMS", "curl") {
        return;
    }
    let public_keys = |lab: &Lab, flags: &[&str]| {
        let bearer = format!(
            "Authorization: Bearer {}",
            log_in(lab, "A")["access_token"].as_str().unwrap()
        );
        let url = format!("{}/keymanagement/identity/v1/init", lab.pixit("http.kms"));
        let answer = curl(
            lab,
            &url,
            &[&["--request", "POST", "--header", &bearer], flags].concat(),
            &[],
        );
        assert_eq!(answer.status, 200, "{answer:?}");
        ["<PubEncKey>", "<PubAuthKey>"].map(|tag| between(&answer.body, tag, '<').to_owned())
    };
    let mut lab = Lab::start();
    let first = public_keys(&lab, &[]);
    assert_ne!(public_keys(&Lab::start(), &[]), first);
    lab.restart(&[]);
    let absolute = [
        "--request-target",
        "https://kms.mcx.test/keymanagement/identity/v1/init",
    ];
    assert_eq!(public_keys(&lab, &absolute), first);
}
