//! The routes for MBMS.

use mcx_signalling::mbms::{BearerSettings, BearerState, MappedGroup, MbmsOrder, MusikKind, Path};
use mcx_types::Refusal;
use serde_json::json;

use crate::bench::{Answer, start};

const BEARER: &str = "/api/mbms/bearers/00000100f110";
const GROUP: &str = "/api/mbms/groups/sip%3Ag%40mcptt.test";

/// Calls a route, and has `play` take the order.
async fn call(method: &str, path: &str, body: &str, play: impl FnOnce(MbmsOrder)) -> Answer {
    let (api, mut functions) = start();
    tokio::select! {
        answer = api.call(method, path, body) => answer,
        () = async {
            play(functions.mbms.recv().await.unwrap());
            std::future::pending().await
        } => unreachable!(),
    }
}

#[tokio::test]
async fn a_bearer_has_defaults_and_the_tmgi_of_its_path() {
    let default = BearerSettings {
        tmgi: "00000100F110".parse().ok(),
        ..BearerSettings::default()
    };
    let own = BearerSettings {
        address: "239.255.77.1".parse().ok(),
        musik: MusikKind::Default,
        ..default.clone()
    };
    let body = r#"{"address":"239.255.77.1","frequency":null,"musik":"default"}"#;
    for (body, expected) in [("", default), (body, own)] {
        let answer = call("PUT", BEARER, body, |order| {
            let MbmsOrder::Activate(settings, reply) = order else {
                panic!("{order:?}")
            };
            assert_eq!(*settings, expected);
            reply.send(Ok(BearerState {
                settings: *settings,
                ..BearerState::default()
            }));
        });
        let Answer { status, json, .. } = answer.await;
        assert_eq!((status, &json["tmgi"]), (200, &json!("00000100F110")));
    }
}

#[tokio::test]
async fn the_list_has_listeners_groups_and_faults() {
    let answer = call("GET", "/api/mbms/bearers", "", |order| {
        let MbmsOrder::List(reply) = order else {
            panic!("{order:?}")
        };
        let group = MappedGroup {
            group: "sip:g@x".into(),
            listeners: vec!["sip:ann@x".into()],
        };
        reply.send(Ok(vec![BearerState {
            groups: vec![group],
            fault: Some("down".into()),
            settings: BearerSettings {
                qci: Some(65),
                ..BearerSettings::default()
            },
            ..BearerState::default()
        }]));
    });
    let bearer = &answer.await.json[0];
    assert_eq!(
        json!([
            bearer["qci"],
            bearer["groups"],
            bearer["suspended"],
            bearer["fault"]
        ]),
        json!([65, [{"group": "sip:g@x", "listeners": ["sip:ann@x"]}], false, "down"])
    );
}

#[tokio::test]
async fn a_switch_and_a_deletion_give_the_functions_answer() {
    let answer = call("PUT", GROUP, r#"{"path":"multicast"}"#, |order| {
        let MbmsOrder::Switch(group, switch, reply) = order else {
            panic!("{order:?}")
        };
        assert_eq!(
            (group.as_str(), switch.path),
            ("sip:g@mcptt.test", Path::Multicast)
        );
        reply.send(Err(Refusal::new(409, "TS 24.380 10.2.2.2", "no call")));
    });
    answer.await.assert_refused(409, "no call");
    let answer = call("DELETE", BEARER, "", |order| {
        let MbmsOrder::Deactivate(tmgi, reply) = order else {
            panic!("{order:?}")
        };
        assert_eq!(tmgi.to_string(), "00000100F110");
        reply.send(Ok(()));
    });
    assert_eq!(answer.await.status, 204);
}

#[tokio::test]
async fn a_malformed_request_gives_no_order() {
    let (api, functions) = start();
    for (path, body, cause) in [
        ("/api/mbms/bearers/0F0F0F", "", "12 hexadecimal digits"),
        (BEARER, r#"{"tmgi":"00000200F110"}"#, "leave the body's out"),
        (BEARER, r#"{"prot":1}"#, "unknown field `prot`"),
        (BEARER, r#"{"port":70000}"#, "port: invalid value"),
        (BEARER, r#"{"address":"somewhere"}"#, "address: invalid"),
        (BEARER, "{", "EOF"),
        (GROUP, "", "missing field `path`"),
        (GROUP, r#"{"path":"air"}"#, "`multicast`"),
        ("/api/mbms/groups/g", "", "percent-encoded ID"),
    ] {
        api.call("PUT", path, body).await.assert_refused(400, cause);
    }
    assert!(functions.mbms.is_empty());
}
