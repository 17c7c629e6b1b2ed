//! Faults, as clients see them on the wire.

use std::{
    net::UdpSocket,
    time::{Duration, Instant},
};

use mcx_sip::{Method, Request};
use serde_json::{Value, json};

use super::taps::client::{Wire, callee, get, of_user, rows, send, ue};
use crate::{
    curl::{curl, log_in},
    judges,
    lab::{Lab, eventually},
};

const DELAY: Duration = Duration::from_millis(500);

/// Sets a fault for the user with this label, if it has one.
#[track_caller]
fn set(lab: &Lab, user: Option<&str>, mut fault: Value) {
    fault["user"] = user.map(|user| of_user(lab, user, "mcptt_id")).into();
    let answer = send(lab, "POST", "faults", &["-d", &fault.to_string()]);
    assert_eq!(answer.status, 201, "{answer:?}");
    assert!(answer.body.contains(r#""missing":[]"#), "{answer:?}");
}

fn remaining(lab: &Lab) -> Vec<u64> {
    let list = get(lab, "faults");
    let faults = list["faults"].as_array().unwrap().iter();
    faults
        .map(|one| one["remaining"].as_u64().unwrap())
        .collect()
}

fn delay(kind: &str, direction: &str) -> Value {
    json!({"kind": kind, "direction": direction, "effect": "delay", "delay_ms": DELAY.as_millis()})
}

#[test]
fn each_effect_meets_the_next_n_messages_of_its_user() {
    if !judges::installed("faults meet clients", "curl") {
        return;
    }
    let lab = &Lab::start();
    let wire = &Wire::to_core(lab);
    for (kind, direction) in [
        ("REGISTER", "from-client"),
        ("REGISTER response", "to-client"),
    ] {
        each_copy_is_dropped(wire, kind);
        a_delayed_message_holds_up_no_other(wire, delay(kind, direction));
    }
    a_refusal_is_repeated_and_its_ack_absorbed(wire);
    over_http(lab);
    in_a_call(lab);
    let remaining = remaining(lab);
    assert!(remaining.iter().all(|count| *count == 0), "{remaining:?}");
}

fn each_copy_is_dropped(wire: &Wire, kind: &str) {
    set(
        wire.lab,
        Some("A"),
        json!({"kind": kind, "effect": "drop", "count": 2}),
    );
    let register = wire.request("A", Method::Register);
    for _ in 0..2 {
        wire.send(&register);
        assert_eq!(wire.ask(&wire.request("B", Method::Register)).status, 401);
    }
    assert_eq!(wire.ask(&register).status, 401);
}

fn a_delayed_message_holds_up_no_other(wire: &Wire, fault: Value) {
    set(wire.lab, Some("A"), fault);
    let (held, start) = (wire.request("A", Method::Register), Instant::now());
    wire.send(&held);
    // The retransmission does not overtake it.
    wire.send(&held);
    for user in ["B", "A"] {
        assert_eq!(wire.ask(&wire.request(user, Method::Register)).status, 401);
    }
    assert_eq!(wire.response_to(&held).status, 401);
    assert!(start.elapsed() >= DELAY);
}

fn a_refusal_is_repeated_and_its_ack_absorbed(wire: &Wire) {
    let fault = json!({"kind": "INVITE", "effect": "refuse", "status": 486, "count": 2});
    set(wire.lab, Some("A"), fault);
    set(
        wire.lab,
        Some("A"),
        json!({"kind": "ACK", "effect": "drop"}),
    );
    let acknowledged = |invite: &Request| {
        let response = wire.ask(invite);
        let mut ack = Request::new(Method::Ack, invite.uri.clone())
            .with_headers_of(&invite.headers, &["Via", "Max-Forwards", "From", "Call-ID"])
            .with_headers_of(&response.headers, &["To"]);
        ack.headers.push("CSeq", "1 ACK");
        wire.send(&ack);
        response
    };
    let invite = wire.request("A", Method::Invite);
    let refusal = wire.ask(&invite);
    assert!(refusal.status == 486 && refusal.headers.tag("To").is_some());
    assert_eq!(acknowledged(&invite), refusal);
    // Neither client has registered.
    assert_eq!(acknowledged(&wire.request("B", Method::Invite)).status, 403);
    assert!(remaining(wire.lab).ends_with(&[1, 1]));
    let status = || acknowledged(&wire.request("A", Method::Invite)).status;
    assert_eq!([status(), status()], [486, 403]);

    let query = format!("kinds=fault&call={}", invite.headers.call_id());
    let notes = eventually("the note", || {
        Some(rows(wire.lab, &query)).filter(|notes| !notes.is_empty())
    });
    assert_eq!(notes.len(), 1, "{notes:?}");
    assert_eq!(notes[0]["user"], of_user(wire.lab, "A", "username"));
    assert!(notes[0].to_string().contains("refused with 486 (1 of 2)"));
}

fn over_http(lab: &Lab) {
    let tokens = ["A", "B"].map(|user| log_in(lab, user));
    let kms = format!("{}/keymanagement/identity/v1/init", lab.pixit("http.kms"));
    let config = "org.3gpp.mcptt.service-config/global/service-config.xml";
    let cms = format!("{}/{config}", lab.pixit("http.cms_xcap_root"));
    let group = format!(
        "org.openmobilealliance.groups/global/byGroupID/{}",
        lab.pixit("groups.A.mcptt_id")
    );
    let gms = format!("{}/{group}", lab.pixit("http.gms_xcap_root"));
    let fetch = |user: usize, method, url: &str| {
        let token = tokens[user]["access_token"].as_str().unwrap();
        curl(lab, url, &["-X", method, "--oauth2-bearer", token], &[]).status
    };

    set(
        lab,
        Some("A"),
        json!({"kind": "kms", "effect": "refuse", "count": 2}),
    );
    assert_eq!(
        [1, 0, 0, 0].map(|user| fetch(user, "POST", &kms)),
        [200, 503, 503, 200]
    );
    set(
        lab,
        Some("A"),
        json!({"kind": "cms", "effect": "drop", "direction": "to-client"}),
    );
    assert_eq!(
        [1, 0, 0].map(|user| fetch(user, "GET", &cms)),
        [200, 0, 200]
    );
    set(lab, Some("A"), delay("gms", "from-client"));
    let start = Instant::now();
    assert!(fetch(0, "GET", &gms) == 200 && start.elapsed() >= DELAY);

    set(lab, Some("A"), json!({"kind": "token", "effect": "drop"}));
    let refresh = |user: usize| {
        let token = tokens[user]["refresh_token"].as_str().unwrap();
        let form = [("grant_type", "refresh_token"), ("refresh_token", token)];
        curl(lab, lab.pixit("http.token_endpoint"), &[], &form).status
    };
    assert_eq!([1, 0, 0].map(refresh), [200, 0, 200]);

    set(
        lab,
        Some("A"),
        json!({"kind": "login", "effect": "refuse", "status": 429}),
    );
    let login = |user| {
        let url = format!("{}/userauth", lab.pixit("http.issuer"));
        curl(lab, &url, &[], &[("user", of_user(lab, user, "username"))]).status
    };
    assert_eq!(["B", "A", "A"].map(login), [400, 429, 400]);

    set(
        lab,
        None,
        json!({"kind": "initial-configuration", "effect": "refuse", "status": 404}),
    );
    let initial = |()| curl(lab, lab.pixit("http.ue_init_config"), &[], &[]).status;
    assert_eq!([(); 2].map(initial), [404, 200]);
}

/// A real client's call is refused once, and then survives the loss of its callee's first answer.
fn in_a_call(lab: &Lab) {
    let _b = callee(lab, "--protection off");
    let call = || {
        ue(lab, "call user B --user A --protection off --listen 0.1")
            .output()
            .unwrap()
    };
    set(
        lab,
        Some("A"),
        json!({"kind": "INVITE", "effect": "refuse", "status": 603}),
    );
    let refused = call();
    assert!(
        String::from_utf8_lossy(&refused.stderr).contains("603"),
        "{refused:?}"
    );

    set(
        lab,
        Some("B"),
        json!({"kind": "INVITE response", "direction": "from-client", "effect": "drop"}),
    );
    let answered = call();
    assert!(answered.status.success(), "{answered:?}");
}

#[test]
fn behind_an_ims_a_fault_meets_the_user_that_it_asserts() {
    if !judges::installed("faults meet an IMS", "curl") {
        return;
    }
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let ims = socket.local_addr().unwrap();
    let lab = &Lab::start_with(
        &format!("[ims]\nnext_hop = \"{ims}\"\ntrusted = [\"127.0.0.1\"]"),
        &[],
    );
    let wire = Wire::new(lab, socket, "border.udp");
    set(
        lab,
        Some("A"),
        json!({"kind": "MESSAGE", "effect": "refuse", "status": 600}),
    );
    let status = |user| {
        let mut request = wire.request("X", Method::Message);
        request.headers.push(
            "P-Asserted-Identity",
            format!("<{}>", of_user(lab, user, "impu")),
        );
        wire.ask(&request).status == 600
    };
    assert_eq!(["B", "A", "A"].map(status), [false, true, false]);

    let query = format!(
        "kinds=sip&internal=true&user={}",
        of_user(lab, "B", "username")
    );
    let arrows = rows(lab, &query);
    let arrows = arrows.iter().map(|row| json!([row["from"], row["to"]]));
    let expected = json!([
        ["ims", "border"],
        ["border", "participating"],
        ["participating", "border"],
        ["border", "ims"]
    ]);
    assert_eq!(Value::from_iter(arrows), expected);
}

#[test]
fn in_a_split_core_a_fault_fires_n_times_at_the_edge() {
    let Some(database) = judges::postgres("faults reach every node") else {
        return;
    };
    let url = database.url();
    let mut nodes = [
        "console,kms,gms",
        "sip-core,participating,controlling,floor-server,cms,idms",
    ]
    .map(|roles| Lab::begin("", &["--database", &url, "--roles", roles]));
    nodes.iter_mut().for_each(Lab::await_ready);
    let lab = &nodes[0];
    each_copy_is_dropped(&Wire::to_core(lab), "REGISTER");
    assert_eq!(remaining(lab), [0]);

    set(
        lab,
        None,
        json!({"kind": "initial-configuration", "effect": "refuse", "count": 3}),
    );
    let direct = lab.pixit("http.ue_init_config");
    let fetch = |is_by_proxy| match is_by_proxy {
        true => {
            curl(
                lab,
                lab.pixit("admin.url"),
                &["--request-target", direct],
                &[],
            )
            .status
        }
        false => curl(lab, direct, &[], &[]).status,
    };
    assert_eq!([true, false].map(fetch), [503, 503]);
    assert_eq!(remaining(lab), [0, 1]);
    assert_eq!(fetch(false), 503);
    assert_eq!(remaining(lab), [0, 0]);
    assert_eq!([true, false].map(fetch), [200, 200]);

    set(
        lab,
        None,
        json!({"kind": "initial-configuration", "effect": "drop"}),
    );
    assert_eq!(
        send(lab, "DELETE", "faults", &[]).body,
        r#"{"removed":3,"missing":[]}"#
    );
    assert_eq!(fetch(false), 200);
    super::provisioning::a_token_opens_documents_until_its_account_changes(lab);
}
