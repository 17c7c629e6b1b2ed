//! Connecting a client: its values, its checklist, and the expiry of its tokens.

mod explanations;

use std::fs;

use mcx_conformance::{
    Pixit,
    Protection::Required,
    scenarios::{self, Mistake},
};
use serde_json::{Value, json};

use crate::{
    curl::{Answer, curl, log_in},
    judges,
    lab::{Lab, eventually},
};

fn send(lab: &Lab, route: &str, flags: &[&str]) -> Answer {
    let header = format!("Authorization: Bearer {}", lab.pixit("admin.token"));
    let url = format!("{}{route}", lab.pixit("admin.url"));
    curl(lab, &url, &[&["-H", &header], flags].concat(), &[])
}

#[track_caller]
fn ask(lab: &Lab, route: &str, flags: &[&str]) -> Value {
    let answer = send(lab, route, flags);
    assert_eq!(answer.status, 200, "{route}: {answer:?}");
    serde_json::from_str(&answer.body).unwrap()
}

fn route_of_a(lab: &Lab, rest: &str) -> String {
    format!("/api/users/{}/{rest}", lab.pixit("users.A.mcptt_id"))
}

fn checklist_of_a(lab: &Lab) -> Value {
    ask(lab, &route_of_a(lab, "checklist"), &[])
}

/// The state of each of A's steps, in order.
pub(crate) fn states_of_a(lab: &Lab) -> String {
    let checklist = checklist_of_a(lab);
    let steps = checklist["steps"].as_array().unwrap().iter();
    Vec::from_iter(steps.map(|step| step["state"].as_str().unwrap())).join(" ")
}

/// The lab's PIXIT, with other values for these dotted keys.
fn pixit_with(lab: &Lab, changes: &[(&str, &str)]) -> Pixit {
    let text = fs::read_to_string(lab.path("data/pixit.toml")).unwrap();
    let mut pixit: toml::Value = toml::from_str(&text).unwrap();
    for (key, value) in changes {
        *key.split('.').fold(&mut pixit, |at, name| &mut at[name]) = (*value).into();
    }
    let path = lab.path("data/client.toml");
    fs::write(&path, toml::to_string(&pixit).unwrap()).unwrap();
    Pixit::read(&path).unwrap()
}

/// A's tokens end at once at the KMS, the CMS and the GMS, and new ones work at once.
pub(crate) fn tokens_can_be_made_to_expire(lab: &Lab) {
    let statuses = |tokens: &Value| {
        let token = tokens["access_token"].as_str().unwrap();
        let header = format!("Authorization: Bearer {token}");
        let group = lab.pixit("groups.A.mcptt_id");
        [
            ("POST", "kms", "keymanagement/identity/v1/init".to_owned()),
            (
                "GET",
                "cms_xcap_root",
                "org.3gpp.mcptt.service-config/global/service-config.xml".into(),
            ),
            (
                "GET",
                "gms_xcap_root",
                format!("org.openmobilealliance.groups/global/byGroupID/{group}"),
            ),
        ]
        .map(|(method, root, path)| {
            let url = format!("{}/{path}", lab.pixit(&format!("http.{root}")));
            curl(lab, &url, &["-X", method, "-H", &header], &[]).status
        })
    };
    let refresh = |tokens: &Value| {
        let token = tokens["refresh_token"].as_str().unwrap();
        let form = [("grant_type", "refresh_token"), ("refresh_token", token)];
        curl(lab, lab.pixit("http.token_endpoint"), &[], &form)
    };
    let route = route_of_a(lab, "token-expiry");
    let (old, of_b) = (log_in(lab, "A"), log_in(lab, "B"));
    assert_eq!(ask(lab, &route, &["-X", "POST"])["missing"], json!([]));
    let new = serde_json::from_str(&refresh(&old).body).unwrap();
    assert_eq!(
        [&old, &new, &of_b].map(statuses),
        [[401; 3], [200; 3], [200; 3]]
    );

    assert_eq!(
        send(lab, &route, &["-d", "{\"refresh\": true}"]).status,
        400
    );
    ask(lab, &route, &["-d", "{\"refresh_tokens\": true}"]);
    assert_eq!((statuses(&new), refresh(&new).status), ([401; 3], 400));
    assert_eq!(refresh(&of_b).status, 200);
}

#[test]
fn the_checklist_follows_a_client_that_is_set_up_from_the_api() {
    if !judges::installed("the checklist follows a client", "curl") {
        return;
    }
    let lab = &Lab::start_with("", &["--protection", "required"]);
    let connect = ask(lab, "/api/connect", &[]);
    for key in "sip.udp sip.tls sip.domain http.ue_init_config http.token_endpoint http.kms psi.mcptt psi.gms".split(' ') {
        let (table, name) = key.split_once('.').unwrap();
        assert_eq!(connect[table][name], lab.pixit(key), "{key}");
    }
    let client = &connect["oauth"]["clients"][0];
    assert_eq!(client["client_id"], lab.pixit("oauth.client_id"));
    assert_eq!(client["redirect_uris"][0], lab.pixit("oauth.redirect_uri"));
    let ca = fs::read_to_string(lab.path("data/ca.pem")).unwrap();
    assert_eq!(send(lab, "/api/connect/ca.pem", &[]).body, ca);
    assert_eq!(states_of_a(lab), ["waiting"; 7].join(" "));

    explanations::a_client_in_clear_is_told_that_protection_is_required(lab);

    let scope = connect["oauth"]["scope"].as_str().unwrap().to_owned();
    let mut seen = Vec::new();
    let run = scenarios::sign_on(
        pixit_with(lab, &[]),
        Required,
        Mistake::Scope(scope),
        || {
            seen.push((states_of_a(lab), ask(lab, "/api/clients", &[])));
        },
    );
    assert_eq!(run.reason(), None);
    assert_eq!(
        seen[0].0,
        "done done waiting waiting failed waiting waiting"
    );
    assert_eq!(seen[0].1, json!([]));
    assert_eq!(seen[1].0, ["done"; 7].join(" "));
    let client = &seen[1].1[0];
    assert_eq!(client["user"], lab.pixit("users.A.username"));
    assert_eq!(client["impu"], lab.pixit("users.A.impu"));
    assert_eq!(
        client["affiliations"],
        json!([lab.pixit("groups.A.mcptt_id")])
    );
    assert_eq!(client["protected"], true);

    eventually("the client to have signed off", || {
        (states_of_a(lab) == "done done done waiting waiting done waiting").then_some(())
    });
    assert_eq!(ask(lab, "/api/clients", &[]), json!([]));
    let all = ask(lab, "/api/checklist", &[]);
    let users = all["users"].as_array().unwrap().iter();
    assert_eq!(users.filter(|user| !user["last_ms"].is_null()).count(), 1);
    assert_eq!(all["unidentified"], json!([]));

    tokens_can_be_made_to_expire(lab);
}
