//! Setting, listing and removing faults.

use std::{sync::Arc, time::Duration};

use axum::{Router, body::to_bytes};
use mcx_console::{AdminToken, Context};
use mcx_store::{Accounts, User};
use mcx_trace::{Direction, Tap, faults::Effect};
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tower::ServiceExt;

use crate::bench::{Answer, request};

struct Api(Router);

fn start() -> (Api, Tap) {
    let ann = User {
        username: "ann".into(),
        password_hash: String::new(),
        ids: [(
            mcx_types::Service::Mcptt,
            "sip:ann@mcptt.test".parse().unwrap(),
        )]
        .into(),
        release: Default::default(),
        enabled: true,
    };
    let tap = Tap::default();
    let context = Arc::new(Context {
        token: AdminToken::new("s3cret"),
        accounts: Accounts::fixed([ann], []),
        participating: mpsc::channel(1).0,
        mbms: mpsc::channel(1).0,
        controlling: mpsc::channel(1).0,
        tap: tap.clone(),
        timeout: Duration::ZERO,
        nodes: None,
    });
    (Api(mcx_console::faults::router(context, "sip-core")), tap)
}

impl Api {
    async fn call(&self, method: &str, path: &str, body: &str) -> Answer {
        let response = self.0.clone().oneshot(request(method, path, body)).await;
        let (head, body) = response.unwrap().into_parts();
        Answer {
            status: head.status.as_u16(),
            headers: head.headers,
            json: serde_json::from_slice(&to_bytes(body, usize::MAX).await.unwrap()).unwrap(),
        }
    }
}

#[tokio::test]
async fn a_fault_is_set_counted_set_again_and_removed() {
    let (api, tap) = start();
    let order = r#"{"user": "sip:ann@mcptt.test", "kind": "floor request", "effect": "refuse", "count": 2}"#;
    let set = api.call("POST", "/api/faults", order).await;
    assert_eq!(set.status, 201);
    let taken = tap
        .faults()
        .take("ann", "Floor Request", Direction::In, None);
    assert_eq!(taken, Some(Effect::Refuse(255)));
    let id = set.json["id"].as_str().unwrap();
    let expected = json!({"id": id, "user": "ann", "kind": "Floor Request", "direction": "from-client",
        "effect": "refuse", "delay_ms": null, "status": 255, "count": 2, "remaining": 1});
    let list = api.call("GET", "/api/faults", "").await.json;
    assert_eq!(list, json!({"faults": [expected], "missing": []}));

    let route = format!("/api/faults/{id}");
    assert_eq!(api.call("PUT", &route, order).await.json["remaining"], 2);
    assert_eq!(api.call("DELETE", &route, "").await.json["removed"], 1);
    api.call("DELETE", &route, "")
        .await
        .assert_refused(404, "no fault");
    assert!(!tap.faults().is_armed());
}

#[tokio::test]
async fn every_listed_kind_can_be_set_in_each_of_its_directions_up_to_the_limit() {
    let (api, _) = start();
    let kinds = api.call("GET", "/api/faults/kinds", "").await.json;
    let order = |kind: &Value, way: &Value| {
        json!({"kind": kind["kind"], "direction": way, "effect": "drop"}).to_string()
    };
    let kinds = kinds.as_array().unwrap();
    assert!(kinds.len() > 40);
    for kind in kinds {
        for way in kind["directions"].as_array().unwrap() {
            let set = api.call("PUT", "/api/faults/one", &order(kind, way)).await;
            assert_eq!(
                (&set.json["kind"], &set.json["direction"]),
                (&kind["kind"], way)
            );
        }
    }
    let any = order(&kinds[0], &Value::Null);
    for _ in 1..64 {
        assert_eq!(api.call("POST", "/api/faults", &any).await.status, 201);
    }
    api.call("POST", "/api/faults", &any)
        .await
        .assert_refused(409, "remove some");
}

#[tokio::test]
async fn a_fault_that_could_never_fire_is_refused_with_its_cause() {
    let (api, tap) = start();
    for (changes, status, cause) in [
        (json!({"kind": "INVITATION"}), 400, "/api/faults/kinds"),
        (json!({"user": "eve"}), 404, "no user"),
        (
            json!({"kind": "initial-configuration", "user": "ann"}),
            400,
            "IP address",
        ),
        (
            json!({"kind": "Floor Granted", "direction": "from-client"}),
            400,
            "other way",
        ),
        (json!({"count": 0}), 400, "1 to 1000"),
        (json!({"count": 1001}), 400, "1 to 1000"),
        (json!({"effect": "delay"}), 400, "needs delay_ms"),
        (
            json!({"effect": "delay", "delay_ms": 60_001}),
            400,
            "to 60000",
        ),
        (json!({"delay_ms": 1}), 400, "delay only"),
        (json!({"status": 486}), 400, "refuse only"),
        (
            json!({"effect": "refuse", "status": 200}),
            400,
            "400 to 699",
        ),
        (
            json!({"effect": "refuse", "kind": "kms", "status": 603}),
            400,
            "400 to 599",
        ),
        (
            json!({"effect": "refuse", "kind": "ACK"}),
            400,
            "drop or delay",
        ),
        (
            json!({"effect": "refuse", "direction": "to-client"}),
            400,
            "drop or delay",
        ),
        (json!({"times": 2}), 400, "unknown field"),
    ] {
        let mut order = json!({"kind": "INVITE", "effect": "drop"});
        order
            .as_object_mut()
            .unwrap()
            .extend(changes.as_object().unwrap().clone());
        let answer = api.call("POST", "/api/faults", &order.to_string()).await;
        answer.assert_refused(status, cause);
    }
    let order = r#"{"kind": "INVITE", "effect": "drop"}"#;
    api.call("PUT", "/api/faults/a%2Fb", order)
        .await
        .assert_refused(400, "hyphens");
    assert!(!tap.faults().is_armed());
}
