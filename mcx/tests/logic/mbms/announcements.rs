use mcx_documents::mbms::Subchannels;

use super::*;

#[test]
fn a_bearer_is_announced_updated_and_cancelled() {
    let mut world = World::with(&["a"]);
    let state = world.put_bearer(bearer(TMGI)).unwrap();
    let first = world.reply("a", 200).unwrap();
    let identity = first.headers.asserted_identity().unwrap();
    assert_eq!(identity.to_string(), MBMS_PSI);
    assert!(
        first
            .headers
            .get("Accept-Contact")
            .unwrap()
            .contains("icsi-ref")
    );
    assert!(text(&first.part(INFO).unwrap()).contains(id("a").as_str()));
    assert!(usage(&first).contains(
        "<TMGI>00000100F110</TMGI><QCI>65</QCI><mbms-service-areas><mbms-service-area-id>0000<"
    ));
    assert!(usage(&first).contains("<GPMS>2</GPMS>"));
    let sdp = first.parts().remove(0);
    assert_eq!(sdp.headers.get("Content-Disposition"), Some("render"));
    let line = Subchannels::parse(&sdp.body).unwrap().lines.remove(1);
    let address = state.settings.address.unwrap();
    assert_eq!(line.multicast(), Some((address, 40_000).into()));
    assert_eq!(line.key_management, None);

    world
        .put_bearer(BearerSettings {
            qci: Some(66),
            ..bearer(TMGI)
        })
        .unwrap();
    let update = world.reply("a", 200).unwrap();
    assert!(usage(&update).contains("<QCI>66</QCI>"));
    assert_eq!(update.parts()[0].body, sdp.body);
    world.sign_on("b", "automatic");
    assert_eq!(world.heard(), "b MESSAGE");

    world.delete_bearer(TMGI).unwrap();
    let cancellation = world.reply("a", 200).unwrap();
    assert!(usage(&cancellation).contains("<QCI>66</QCI></announcement>"));
    assert_eq!(cancellation.parts().len(), 2);
    assert_eq!(world.heard(), "b MESSAGE");
    assert_eq!(world.delete_bearer(TMGI).unwrap_err().status, 404);
    world.all_log_off(&["a", "b"]);
}

#[test]
fn a_cancellation_waits_for_the_answer_to_the_announcement() {
    let mut world = World::with(&["a"]);
    world.put_bearer(bearer(TMGI)).unwrap();
    world.delete_bearer(TMGI).unwrap();
    world.run();
    assert_eq!(world.events.len(), 1);
    assert!(usage(&world.reply("a", 200).unwrap()).contains("<GPMS>"));
    assert!(!usage(&world.reply("a", 200).unwrap()).contains("<GPMS>"));
}

#[test]
fn bad_settings_are_refused_with_their_cure() {
    let mut world = World::with(&["a"]);
    let at = |tmgi, port| BearerSettings {
        address: "239.255.1.1".parse().ok(),
        port: Some(port),
        ..bearer(tmgi)
    };
    world.put_bearer(at(TMGI, 5000)).unwrap();
    world.heard();
    let edited = |edit: fn(&mut BearerSettings)| {
        let mut settings = bearer(OTHER);
        edit(&mut settings);
        settings
    };
    for (settings, status, cure) in [
        (bearer("none"), 400, "12 hexadecimal digits"),
        (
            edited(|it| it.address = "127.0.0.1".parse().ok()),
            400,
            "239.255.0.0/16",
        ),
        (
            edited(|it| it.service_areas.clear()),
            400,
            "[0] is the whole",
        ),
        (edited(|it| it.subchannels = Some(0)), 400, "1 to 256"),
        (
            edited(|it| it.subchannels = Some(u16::MAX)),
            400,
            "1 to 256",
        ),
        (at(OTHER, 65_519), 400, "1 to 65518"),
        (at(OTHER, 5017), 409, "overlap 5000 to 5017"),
        (at(OTHER, 4983), 409, "another port or address"),
        (at(TMGI, 6000), 409, "port, which is 5000: delete"),
    ] {
        let refusal = world.put_bearer(settings).unwrap_err();
        assert_eq!(refusal.status, status, "{refusal:?}");
        assert!(refusal.hint.contains(cure), "{refusal:?}");
    }
    world.plane.0.lock().unwrap().bearer_fault = Some("there is no interface eth9".into());
    let refusal = world.put_bearer(bearer(OTHER)).unwrap_err();
    assert!(refusal.hint.contains("eth9"));
    assert_eq!(world.heard(), "");
    assert_eq!(world.plane.0.lock().unwrap().open.len(), 1);

    world.plane.0.lock().unwrap().bearer_fault = None;
    world.put_bearer(at(OTHER, 5018)).unwrap();
    assert_eq!(world.heard(), "a MESSAGE");
}

#[test]
fn shutdown_closes_the_bearer_and_cancels_it() {
    let (mut world, _) = World::with_listener();
    world.participating.shut_down(world.now);
    assert!(world.ordered().starts_with("Close CloseBearer"));
    for client in ["a", "b", "c"] {
        assert!(!usage(&world.reply(client, 200).unwrap()).contains("<GPMS>"));
    }
}

#[test]
fn only_an_initial_publication_brings_the_announcement_again() {
    let mut world = World::with(&["a"]);
    world.put_bearer(bearer(TMGI)).unwrap();
    world.heard();
    let response = world.sign_on("a", "automatic");
    assert_eq!(world.heard(), "a MESSAGE");
    let change = publish("a", "poc-settings", u32::MAX)
        .with_header("SIP-If-Match", response.headers.get("SIP-ETag").unwrap())
        .with_parts([own_credentials("a"), settings("manual")]);
    assert_eq!(world.send(change), "a 200");
}
