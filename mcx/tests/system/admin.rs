//! The admin API, as curl sees it.

use serde_json::{Value, json};

use crate::{
    curl::{Answer, curl, log_in},
    judges,
    lab::{Lab, eventually},
    sipp,
};

fn send(lab: &Lab, token: Option<&str>, method: &str, route: &str) -> Answer {
    let header = format!("Authorization: Bearer {}", token.unwrap_or_default());
    let flags = ["-X", method, "-H", &header];
    let flags = if token.is_some() {
        &flags[..]
    } else {
        &flags[..2]
    };
    curl(
        lab,
        &format!("{}{route}", lab.pixit("admin.url")),
        flags,
        &[],
    )
}

#[track_caller]
fn get(lab: &Lab, route: &str) -> Value {
    let answer = send(lab, Some(lab.pixit("admin.token")), "GET", route);
    assert_eq!(answer.status, 200, "{answer:?}");
    serde_json::from_str(&answer.body).unwrap()
}

#[test]
fn openapi_describes_every_route_and_each_needs_the_token() {
    if !judges::installed("curl reads the OpenAPI description", "curl") {
        return;
    }
    let lab = Lab::start();
    let description = get(&lab, "/api/openapi.json");
    assert!(description["openapi"].as_str().unwrap().starts_with("3."));
    let mut routes = Vec::new();
    for (path, methods) in description["paths"].as_object().unwrap() {
        let methods = methods.as_object().unwrap().keys();
        routes.extend(methods.map(|method| format!("{} {path}", method.to_uppercase())));
    }
    for route in ["GET /api/calls", "POST /api/users", "GET /api/traces"] {
        assert!(routes.iter().any(|one| one == route), "{route}");
    }

    let (tokens, own) = (log_in(&lab, "A"), lab.pixit("admin.token"));
    routes.push("GET /api/openapi.json".to_owned());
    for route in routes {
        let route = route
            .replace("{user}", lab.pixit("users.A.mcptt_id"))
            .replace("{group}", lab.pixit("groups.A.mcptt_id"))
            .replace("{tmgi}", "00000100F110")
            .replace(['{', '}', '*'], "");
        let (method, path) = route.split_once(' ').unwrap();
        for token in [
            None,
            Some(&own[..own.len() - 1]),
            tokens["access_token"].as_str(),
        ] {
            let answer = send(&lab, token, method, path);
            assert_eq!(answer.status, 401, "{route}: {answer:?}");
            let body: Value = serde_json::from_str(&answer.body).unwrap();
            assert!(body["error"].is_string(), "{route}: {body}");
        }
    }
}

#[test]
fn the_token_outlives_a_restart_and_is_never_logged() {
    if !judges::installed("curl uses the admin token", "curl") {
        return;
    }
    let mut lab = Lab::start();
    let token = lab.pixit("admin.token").to_owned();
    let serves_it = |lab: &Lab| {
        assert_eq!(lab.pixit("admin.token"), token);
        assert_eq!(get(lab, "/api/calls"), json!([]));
        // A refusal is logged, with a hint.
        assert_eq!(
            send(lab, Some(&token), "DELETE", "/api/calls/1").status,
            404
        );
        assert_eq!(
            send(lab, Some(&format!("{token}x")), "GET", "/api/calls").status,
            401
        );
        let output = lab.output();
        assert!(
            output.contains("refused with 401") && !output.contains(&token),
            "{output}"
        );
    };
    serves_it(&lab);
    lab.restart(&[]);
    serves_it(&lab);
    assert_ne!(Lab::start().pixit("admin.token"), token);
}

#[test]
fn it_has_the_position_that_a_client_has_reported() {
    if !sipp::installed("SIPp reports its location") {
        return;
    }
    let lab = Lab::start();
    let route = |user: &str| {
        format!(
            "/api/users/{}/location",
            lab.pixit(&format!("users.{user}.mcptt_id"))
        )
    };
    let a = sipp::Ue::signed_on(&lab, "A");
    assert_eq!(get(&lab, &route("A")), json!([]));

    a.reports_location(&lab);
    let positions = get(&lab, &route("A"));
    let [position] = &positions.as_array().unwrap()[..] else {
        panic!("{positions}");
    };
    assert_eq!(position["client"], a.client_id());
    assert_eq!(position["trigger_ids"], json!(["AnyCellChange"]));
    assert_eq!(
        position["serving_cell"],
        json!({ "mcc": "001", "mnc": "001", "eci": 5 })
    );
    // TS 23.032 6.1: 2^22 is 45° north, and 3 × 2^22 is 90° west.
    for (name, degrees) in [("latitude", 45.0), ("longitude", -90.0)] {
        let came = position[name].as_f64().unwrap();
        assert!((came - degrees).abs() < 1e-4, "{position}");
    }
    let _b = sipp::Ue::signed_on(&lab, "B");
    assert_eq!(get(&lab, &route("B")), json!([]));
}

#[test]
fn the_census_counts_a_bearer_until_it_is_deleted() {
    if !judges::installed("curl deletes a bearer", "curl") {
        return;
    }
    let lab = Lab::start_with("[[mbms.bearers]]\ntmgi = '00000100F110'", &[]);
    let census = lab.census();
    assert_eq!(
        (census["media.bearers"], census["media.conversations"]),
        (1, 0)
    );
    let route = "/api/mbms/bearers/00000100F110";
    assert_eq!(
        send(&lab, Some(lab.pixit("admin.token")), "DELETE", route).status,
        204
    );
    eventually("no bearer", || {
        (lab.census()["media.bearers"] == 0).then_some(())
    });
}
