//! Calls and emergencies.

use std::time::{Duration, UNIX_EPOCH};

use mcx_documents::{info::SessionType, location::Report};
use mcx_media::plane::CallPriority;
use mcx_signalling::operator::{Alert, Call, CallId, ControllingOrder, Emergency, no_such_call};
use mcx_types::{Deviations, Refusal, Service, UserId};
use serde_json::json;

use crate::bench::{Api, start};

const ANN: &str = "sip:ann@mcptt.test";
const BOB: &str = "sip:bob@partner.test";
const GROUP: &str = "sip:g@mcptt.test";
const REPORT: &str = r#"<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report><CurrentLocation>
    <CurrentCoordinate><longitude><threebytes>4194304</threebytes></longitude>
    <latitude><threebytes>4194304</threebytes></latitude></CurrentCoordinate></CurrentLocation></Report></location-info>"#;

fn user(id: &str) -> UserId {
    id.parse().unwrap()
}

fn emergencies() -> Vec<Emergency> {
    let alerted = Emergency {
        service: Service::Mcptt,
        group: GROUP.parse().ok(),
        call: None,
        priority: CallPriority::Normal,
        raised_by: Vec::new(),
        alerts: vec![Alert {
            user: user(ANN),
            organisation: Some("Fire".into()),
            coordinates: Report::parse(
                Service::Mcptt,
                REPORT.as_bytes(),
                &mut Deviations::default(),
            )
            .unwrap()
            .position(&mut Deviations::default())
            .coordinates,
        }],
    };
    let private = Emergency {
        service: Service::Mcptt,
        group: None,
        call: Some(CallId("c2".into())),
        priority: CallPriority::Emergency,
        raised_by: vec![user(BOB)],
        alerts: Vec::new(),
    };
    vec![alerted, private]
}

/// Its controlling function has the call `c1`, in which Ann and a partner's Bob talk.
fn in_call() -> Api {
    let (api, mut functions) = start();
    let mut calls = vec![Call {
        id: CallId("c1".into()),
        service: Service::Mcptt,
        session_type: SessionType::Chat,
        group: GROUP.parse().ok(),
        participants: vec![user(ANN), user(BOB)],
        started: UNIX_EPOCH + Duration::from_micros(1500),
        priority: CallPriority::ImminentPeril,
        floor_control: true,
        talkers: vec![user(BOB), user(ANN)],
        queue: Vec::new(),
        receptions: Vec::new(),
        transfer: None,
    }];
    tokio::spawn(async move {
        while let Some(order) = functions.controlling.recv().await {
            match order {
                ControllingOrder::ListCalls(reply) => reply.send(Ok(calls.clone())),
                ControllingOrder::ReleaseCall(id, reply) => {
                    let released = calls.pop_if(|call| call.id == id);
                    reply.send(released.map(drop).ok_or_else(|| no_such_call(&id)));
                }
                ControllingOrder::AnnounceRelease(_, notice, reply) => {
                    reply.send(Err(Refusal::new(409, "", format!("{notice:?}"))));
                }
                ControllingOrder::RevokeFloor(_, users, reply) => {
                    let named = |talker: &mut UserId| users.is_empty() || users.contains(talker);
                    reply.send(match calls[0].talkers.extract_if(.., named).count() {
                        0 => Err(Refusal::new(409, "", "no such talker")),
                        _ => Ok(()),
                    });
                }
                ControllingOrder::Transmission(_, users, order, reply) => {
                    let users = Vec::from_iter(users.iter().map(UserId::as_str)).join(" ");
                    let order = format!("{order:?}").replace('"', "");
                    reply.send(Err(Refusal::new(409, "", format!("[{users}] {order}"))));
                }
                ControllingOrder::ListEmergencies(reply) => reply.send(Ok(emergencies())),
            }
        }
    });
    api
}

#[tokio::test]
async fn a_call_is_listed_until_it_is_released() {
    let api = in_call();
    let listed = json!([{"id": "c1", "service": "mcptt", "type": "chat", "group": GROUP,
        "participants": [ANN, BOB], "started_ms": 1.5, "floor_control": true, "talkers": [BOB, ANN],
        "queue": [], "emergency": false, "imminent_peril": true}]);
    assert_eq!(api.call("GET", "/api/calls", "").await.json, listed);
    api.call("DELETE", "/api/calls/c2", "")
        .await
        .assert_refused(404, "no call \"c2\"");
    assert_eq!(api.call("DELETE", "/api/calls/c1", "").await.status, 204);
    assert_eq!(api.call("GET", "/api/calls", "").await.json, json!([]));
}

#[tokio::test]
async fn a_release_with_notice_is_an_order_of_its_own() {
    let api = in_call();
    for (query, status, cause) in [
        ("notice=true", 409, "queries: false, extends: false"),
        (
            "notice=true&query=true",
            409,
            "queries: true, extends: false",
        ),
        (
            "notice=true&extend=true",
            409,
            "queries: false, extends: true",
        ),
        // Neither mistake may release the call at once.
        ("extend=true", 400, "need notice"),
        ("notise=true", 400, "unknown field"),
    ] {
        let path = format!("/api/calls/c1?{query}");
        api.call("DELETE", &path, "")
            .await
            .assert_refused(status, cause);
    }
}

#[tokio::test]
async fn each_order_to_transmission_control_has_a_route() {
    let api = in_call();
    for (rest, status, cause) in [
        ("transmissions", 409, "[] EndTransmission"),
        ("queue?user=ann", 409, "ann@mcvideo.test] CancelRequest"),
        (
            "receptions?user=ann",
            409,
            "ann@mcvideo.test] EndReception([])",
        ),
        ("receptions?transmitter=ann", 409, ANN),
        // A mistake must not make it an order for all.
        ("queue?transmitter=ann", 400, "unknown field"),
        ("receptions?transmitter=nobody", 400, "neither a user"),
    ] {
        let answer = api
            .call("DELETE", &format!("/api/calls/c1/{rest}"), "")
            .await;
        answer.assert_refused(status, cause);
    }
}

#[tokio::test]
async fn the_floor_is_revoked_from_the_named_user_or_from_all() {
    for (query, left) in [
        ("", json!([])),
        ("?user=ann", json!([BOB])),
        ("?user=sip%3Abob%40partner.test", json!([ANN])),
    ] {
        let (api, path) = (in_call(), format!("/api/calls/c1/floor{query}"));
        assert_eq!(api.call("DELETE", &path, "").await.status, 204);
        assert_eq!(
            api.call("GET", "/api/calls", "").await.json[0]["talkers"],
            left
        );
        assert_eq!(api.call("DELETE", &path, "").await.status, 409);
    }
    // Neither mistake may revoke everybody.
    for (query, cause) in [
        ("user=nobody", "neither a user"),
        ("usr=ann", "unknown field"),
    ] {
        let path = format!("/api/calls/c1/floor?{query}");
        in_call()
            .call("DELETE", &path, "")
            .await
            .assert_refused(400, cause);
    }
}

#[tokio::test]
async fn emergencies_come_before_alerts() {
    let listed = json!({"missing": [], "emergencies": [
        {"service": "mcptt", "group": null, "call": "c2", "emergency": true, "imminent_peril": false,
            "raised_by": [BOB], "alerts": []},
        {"service": "mcptt", "group": GROUP, "call": null, "emergency": false, "imminent_peril": false,
            "raised_by": [], "alerts": [{"user": ANN, "organisation": "Fire", "latitude": 45.0, "longitude": 90.0}]},
    ]});
    assert_eq!(
        in_call().call("GET", "/api/emergencies", "").await.json,
        listed
    );
}
