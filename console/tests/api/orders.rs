//! Each route gives its order, and shows the function's answer.

use std::time::{Duration, Instant};

use mcx_documents::location::{Configuration, Report};
use mcx_signalling::operator::{Action, LastPosition, LocationRequest, not_signed_on};
use mcx_signalling::operator::{ParticipatingOrder, UserOrder};
use mcx_types::{ClientId, Deviations, Refusal, Service};
use serde_json::json;

use crate::bench::{ANN, Answer, EVERY_TRIGGER, start};

fn clients() -> Vec<ClientId> {
    vec!["urn:uuid:1".parse().unwrap(), "urn:uuid:2".parse().unwrap()]
}

/// Calls one of Ann's routes, and has `play` take the order.
async fn for_ann(method: &str, route: &str, body: &str, play: impl FnOnce(Action)) -> Answer {
    let (api, mut functions) = start();
    let path = format!("{ANN}/{route}");
    tokio::select! {
        answer = api.call(method, &path, body) => answer,
        () = async {
            let order = for_user(functions.participating.recv().await.unwrap());
            assert_eq!((order.service, order.user.as_str()), (Service::Mcptt, "sip:ann@mcptt.test"));
            play(order.action);
            std::future::pending().await
        } => unreachable!(),
    }
}

#[tokio::test]
async fn a_configuration_is_the_operators_or_the_default() {
    let own = Configuration::parse(Service::Mcptt, EVERY_TRIGGER.as_bytes()).unwrap();
    for (body, expected) in [
        (EVERY_TRIGGER, Some(Box::new(own))),
        ("", None),
        ("\r\n", None),
    ] {
        let answer = for_ann("PUT", "location/configuration", body, |action| {
            let Action::ConfigureLocation(given, reply) = action else {
                panic!("{action:?}")
            };
            assert_eq!(given, expected);
            reply.send(Ok(clients()));
        });
        let answer = answer.await;
        assert_eq!(answer.status, 202);
        assert_eq!(
            answer.json,
            json!({"clients": ["urn:uuid:1", "urn:uuid:2"]})
        );
    }
}

#[tokio::test]
async fn a_request_tells_its_id() {
    let answer = for_ann("POST", "location/requests", "", |action| {
        let Action::RequestLocation(reply) = action else {
            panic!("{action:?}")
        };
        reply.send(Ok(LocationRequest {
            id: "7".into(),
            clients: clients(),
        }));
    });
    let answer = answer.await;
    assert_eq!(
        (answer.status, &answer.json["request_id"]),
        (202, &json!("7"))
    );
}

#[tokio::test]
async fn a_position_is_in_degrees_and_metres() {
    let report = br#"<location-info><Report ReportID="7" ReportType="NonEmergency"><TriggerId>t</TriggerId><CurrentLocation>
        <CurrentServingEcgi><Ecgi>0010020000000000000000000000000101</Ecgi></CurrentServingEcgi>
        <CurrentCoordinate><longitude><threebytes>14680064</threebytes></longitude><latitude><threebytes>2097153</threebytes></latitude>
        <anyExt><altitude><twobytes>35</twobytes></altitude>
        <horizontalaccuracy><onebyteunsignedhalfrange>20</onebyteunsignedhalfrange></horizontalaccuracy></anyExt></CurrentCoordinate>
        <anyExt><locTimestamp>2025-03-01T12:00:00+01:00</locTimestamp></anyExt></CurrentLocation></Report></location-info>"#;
    let deviations = &mut Deviations::default();
    let last = LastPosition {
        client: clients().remove(0),
        received: Instant::now() - Duration::from_secs(2),
        position: Report::parse(Service::Mcptt, report, deviations)
            .unwrap()
            .position(deviations),
    };
    let answer = for_ann("GET", "location", "", |action| {
        let Action::ListPositions(reply) = action else {
            panic!("{action:?}")
        };
        reply.send(Ok(vec![last]));
    });
    let json = answer.await.json;
    let age_ms = json[0]["age_ms"].as_u64().unwrap();
    assert!((2000..60_000).contains(&age_ms));
    let expected = json!([{
        "client": "urn:uuid:1", "age_ms": age_ms, "emergency": false, "request_id": "7", "trigger_ids": ["t"],
        "serving_cell": {"mcc": "001", "mnc": "002", "eci": 5}, "neighbouring_cells": [],
        "mbms_service_area": null, "mbsfn_area": null, "latitude": 22.500011, "longitude": -45.0, "altitude_m": 35,
        "horizontal_accuracy_m": 57.3, "vertical_accuracy_m": null, "measured_at": "2025-03-01T11:00:00Z",
        "functional_alias": null, "inter_rat_type": null,
    }]);
    assert_eq!(json, expected);
}

#[tokio::test]
async fn sessions_are_released() {
    let answer = for_ann("DELETE", "pre-established-sessions", "", |action| {
        let Action::ReleaseSessions(reply) = action else {
            panic!("{action:?}")
        };
        reply.send(Ok(clients()));
    });
    assert_eq!(answer.await.status, 202);
}

#[tokio::test]
async fn a_csk_download_shows_the_functions_answer() {
    let download = |outcome| {
        for_ann("POST", "csk", "", |action| {
            let Action::DownloadCsk(reply) = action else {
                panic!("{action:?}")
            };
            reply.send(outcome);
        })
    };
    assert_eq!(download(Ok(clients())).await.status, 202);
    let absent = not_signed_on(Service::Mcptt, &"sip:ann@mcptt.test".parse().unwrap());
    download(Err(absent))
        .await
        .assert_refused(409, "not signed on");
    let of_sip = Refusal::new(480, "RFC 3261 21.4.18", "away");
    download(Err(of_sip)).await.assert_refused(409, "away");
}

#[tokio::test]
async fn the_id_chooses_the_service() {
    let (api, mut functions) = start();
    api.call("POST", "/api/users/SIP:ann@MCVideo.test/csk", "")
        .await;
    let order = for_user(functions.participating.try_recv().unwrap());
    assert_eq!(order.service, Service::Mcvideo);
}

fn for_user(order: ParticipatingOrder) -> UserOrder {
    match order {
        ParticipatingOrder::ForUser(order) => order,
        other => panic!("{other:?}"),
    }
}
