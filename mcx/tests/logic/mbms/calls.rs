use std::time::Duration;

use mcx_media::call_control::Message;

use super::*;

fn automatic(min_listeners: usize) -> BearerSettings {
    BearerSettings {
        min_listeners,
        ..bearer(TMGI)
    }
}

#[test]
fn the_operator_moves_a_call_to_the_bearer_and_back() {
    let (mut world, session) = World::with_bearer(bearer(TMGI));
    world
        .edit_config(|config| (config.timers.t16, config.timers.c17) = (Duration::from_secs(2), 7));
    assert_eq!(world.send(general("b", true)), "b 200");
    assert_eq!(world.ordered(), "Audience(true)");
    world.switch(GROUP_A, Path::Multicast).unwrap();
    assert_eq!(world.ordered(), "Open Add Add Add Map");
    let (_, config) = world.conversation();
    assert_eq!(config.group.as_str(), GROUP_A);
    assert_eq!((config.timers.t16.as_secs(), config.timers.c17), (2, 7));
    world.mapped();

    assert_eq!(world.ask(in_session("b", true, &session)).status, 200);
    assert_eq!(world.ordered(), "Listen(Speech)");
    let download = world.reply("b", 200).unwrap();
    assert!(usage(&download).contains(&format!("explicitMuSiK-download><group>{GROUP_A}<")));
    assert_eq!(download.parts().len(), 1);
    assert_eq!(world.ordered(), "Listen(All)");
    let state = world.state();
    assert_eq!(state.listeners, [id("b").as_str()]);
    assert_eq!(state.groups[0].listeners, state.listeners);

    world.switch(GROUP_A, Path::Unicast).unwrap();
    world.unmapped(Ending::Asked);
    assert_eq!(world.send(in_session("b", false, &session)), "b 200");
    assert_eq!(world.ordered(), "Unmap");
    assert_eq!(world.state().groups, []);
    assert!(world.tap.findings().is_empty());
}

#[test]
fn an_order_that_cannot_be_carried_out_says_why() {
    let mut world = World::in_call(prearranged("a", ""));
    let refused = |world: &mut World, group, cause| {
        let refusal = world.switch(group, Path::Multicast).unwrap_err();
        assert_eq!(refusal.status, 409);
        assert!(refusal.hint.contains(cause), "{refusal:?}");
    };
    refused(&mut world, GROUP_A, "no bearer is active");
    world
        .put_bearer(BearerSettings {
            subchannels: Some(1),
            ..bearer(TMGI)
        })
        .unwrap();
    refused(&mut world, CHAT, "no running call");
    world.switch(GROUP_A, Path::Multicast).unwrap();
    world.mapped();
    world.send(chat("b", ""));
    refused(&mut world, CHAT, "every subchannel");
}

#[test]
fn the_number_of_listeners_maps_and_unmaps() {
    let (mut world, _) = World::with_bearer(automatic(2));
    world.send(general("a", true));
    assert_eq!(world.ordered(), "Audience(true)");
    world.send(general("b", true));
    assert_eq!(world.ordered(), "Open Add Add Add MapAtActivity");
    world.mapped();
    world.unmapped(Ending::Silence);
    assert_eq!(world.ordered(), "MapAtActivity");

    world.switch(GROUP_A, Path::Unicast).unwrap();
    world.send(general("c", true));
    assert_eq!(world.ordered(), "Unmap");
    world.switch(GROUP_A, Path::Auto).unwrap();
    world.send(general("c", false));
    assert_eq!(world.ordered(), "MapAtActivity");
    world.leave("b");
    assert_eq!(world.ordered(), "Remove Unmap");
}

#[test]
fn a_call_without_a_subchannel_waits_for_one() {
    let (mut world, _) = World::with_bearer(automatic(1));
    world.send(general("b", true));
    world.mapped();
    world.send(chat("b", ""));
    world.unmapped(Ending::NoSubchannel);
    world.ordered();
    world.send(general("b", true));
    assert_eq!(world.ordered(), "");
    world.wait(2);
    assert_eq!(world.ordered(), "MapAtActivity");
}

#[test]
fn the_lack_of_a_subchannel_does_not_undo_an_order_that_it_crosses() {
    for is_suspension in [false, true] {
        let (mut world, _) = World::with_bearer(automatic(1));
        world.send(general("b", true));
        match is_suspension {
            true => drop(world.send(suspension("b", "suspending"))),
            false => world.switch(GROUP_A, Path::Unicast).unwrap(),
        }
        world.unmapped(Ending::NoSubchannel);
        world.ordered();
        world.wait(3);
        assert_eq!(world.ordered(), "");
    }

    let (mut world, _) = World::with_bearer(automatic(1));
    world.send(general("b", true));
    world.switch(GROUP_A, Path::Multicast).unwrap();
    world.unmapped(Ending::NoSubchannel);
    world.mapped();
    assert_eq!(world.state().groups.len(), 1);
}

#[test]
fn a_fault_keeps_the_call_on_unicast_until_the_operator_acts() {
    let (mut world, session) = World::with_listener();
    let bearer = world.conversation().0.bearer;
    world.bearer_event(Event::Failed(bearer, "the network is down".into()));
    world.unmapped(Ending::Fault);
    world.send(in_session("b", true, &session));
    assert_eq!(world.ordered(), "");
    let state = world.state();
    assert_eq!(state.fault.as_deref(), Some("the network is down"));
    assert_eq!(state.groups, []);
    assert_eq!(world.put_bearer(super::bearer(TMGI)).unwrap().fault, None);
    assert_eq!(world.ordered(), "MapAtActivity");
}

#[test]
fn nothing_is_left_of_a_call_a_client_or_a_bearer() {
    let (mut world, _) = World::with_listener();
    world.log_off("b");
    assert_eq!(world.ordered(), "Remove Audience(false)");
    world.leave("a");
    world.leave("c");
    assert_eq!(world.ordered(), "Remove Remove Close");

    // The switch has ended with the call.
    world.send(prearranged("a", ""));
    assert_eq!(world.ordered(), "");
    world.switch(GROUP_A, Path::Multicast).unwrap();
    world.delete_bearer(TMGI).unwrap();
    assert_eq!(world.ordered(), "Open Add Add Map Close CloseBearer");
    assert_eq!(world.heard(), "a MESSAGE; c MESSAGE");
    world.all_log_off(&["a", "c"]);
}

#[test]
fn group_calls_of_every_kind_are_mapped_and_private_ones_are_not() {
    for (invite, legs) in [
        (chat("a", ""), 1),
        (prearranged("a", EMERGENCY), 3),
        (adhoc("a", &["b"], ""), 2),
        (private("a", "b", ""), 0),
    ] {
        let mut world = World::with(&["a", "b", "c"]);
        world.put_bearer(automatic(1)).unwrap();
        world.send(general("a", true));
        let call = world.dial(invite);
        for callee in ["b", "c"] {
            if let Some((session, _)) = world.invited(callee) {
                world.accept(session, offer());
            }
        }
        let session = world.result(call).unwrap().headers.contact().unwrap().uri;
        world.heard();
        assert_eq!(world.ordered().matches("Add").count(), legs);
        if legs > 0 {
            world.mapped();
            world.send(in_session("a", true, session));
            assert_eq!(world.ordered(), "Listen(Speech) Listen(All)");
        }
    }
}

#[test]
fn a_pre_established_session_listens_under_the_identity_of_its_connect() {
    let mut world = World::with(&["a", "b"]);
    let sessions = ["a", "b"].map(|client| world.pre_establish(client));
    world.put_bearer(bearer(TMGI)).unwrap();
    world.post_in("a", sessions[0].refer(prearranged("a", "")));
    world.heard();
    world.switch(GROUP_A, Path::Multicast).unwrap();
    world.mapped();
    for (client, session) in ["a", "b"].into_iter().zip(&sessions) {
        let Some(Message::Connect(connect)) = world.control(session).pop() else {
            panic!("{client} has no Connect");
        };
        world.acknowledge(session, 0);
        world.send(in_session(client, true, connect.session.uri));
        assert_eq!(world.listening_leg(), Some(session.leg));
    }
    assert_eq!(world.state().groups[0].listeners.len(), 2);
}

#[test]
fn a_late_joiner_and_new_formats_reach_the_media_plane() {
    let (mut world, _) = World::with_listener();
    world.leave("c");
    world.send(prearranged("c", ""));
    assert_eq!(world.ordered(), "Remove Add");
    let renumbered = sdp("RTP/AVP 104\r\na=rtpmap:104 AMR-WB/16000/1", Some(FLOOR));
    world.send_in(
        "c",
        Request::in_dialog(Method::Invite).with_parts([renumbered]),
    );
    let added = world.plane.0.lock().unwrap().mbms.pop();
    let Some(Command::Add(_, _, formats)) = added else {
        panic!("{added:?}");
    };
    assert_eq!(formats[0].payload_type, 104);
}
