//! SRTCP under one key, on several floor servers.

use std::time::{Duration, SystemTime};

use mcx_media::{
    call_control::Message,
    floor::Kind,
    srtp::{Keys, Life, Rtcp},
};

use super::*;

/// The `mc_floor_ssrc` of a client that keeps one for all its calls.
const SSRC: u32 = 7;

fn csk(id: u8) -> Keys {
    Keys::new(&[id; 16], &[2; 12], &[id; 4])
}

/// The initiator of a new call on this node, on a standing leg, and the Floor Idle that it got.
fn call(fleet: &mut Fleet, node: usize, keys: &Keys) -> (Lab, Client, Vec<u8>) {
    let lab = fleet.lab(group(), node);
    let mut client = lab.open("a");
    let config = LegConfig {
        srtcp: vec![keys.clone()],
        ..lab.leg_config("a")
    };
    let standing = Standing {
        ice_password: String::new(),
        events: Box::new(drop),
    };
    client.leg = lab.plane.open_standing_leg(config, standing).unwrap();
    (client.membership.remote, client.sdp.floor_ssrc) = (client.leg.network.into(), Some(SSRC));
    crate::standing::attach(&lab, &client);
    let idle = client.floor.receive();
    (lab, client, idle)
}

/// Has the leg send one packet.
fn prompt(lab: &Lab, client: &Client) -> Vec<u8> {
    let disconnect = Box::new(Message::Disconnect(Default::default(), None));
    lab.plane
        .send(Command::CallControl(client.leg.id, disconnect));
    client.floor.receive()
}

/// The answers to a Floor Request and a Floor Release.
fn burst(client: &Client, own: &Rtcp) -> [Vec<u8>; 2] {
    [Kind::Request, Kind::Release].map(|kind| {
        client.send_floor(&own.protect(&client.packet(kind)).unwrap());
        client.floor.receive()
    })
}

#[test]
fn no_index_repeats_or_falls_across_floor_servers_loans_and_restarts() {
    let mut fleet = Fleet::of(2);
    let since = SystemTime::now();
    let stored = |restored| Keys::stored(&[1; 16], &[2; 12], &[1; 4], Life { since, restored });
    let own = Rtcp::new(vec![csk(1)]);
    let mut highest = None;
    let mut check = |sealed: Vec<u8>| {
        assert_eq!(sealed[4..8], SSRC.to_be_bytes());
        own.unprotect(&sealed).unwrap();
        let index = Some(sealed[sealed.len() - 8..][..4].to_vec());
        assert!(index > highest, "{index:?} after {highest:?}");
        highest = index;
    };

    let keys = stored(None);
    let (first_lab, first, idle) = call(&mut fleet, 0, &keys);
    check(idle);
    let (_lab, second, idle) = call(&mut fleet, 1, &keys);
    check(idle);
    // More than the two loans that the leg has had.
    for _ in 0..1200 {
        burst(&second, &own).into_iter().for_each(&mut check);
    }
    check(prompt(&first_lab, &first));

    fleet.nodes[1].kill();
    fleet.nodes[1].listen(&fleet.ca);
    eventually(|| fleet.nodes[1].server.census().is_idle());
    fleet.pool = fleet.another_pool();
    let restored = stored(Some(SystemTime::now()));
    std::thread::sleep(Duration::from_millis(200));
    for node in [1, 0] {
        let (_lab, client, idle) = call(&mut fleet, node, &restored);
        check(idle);
        burst(&client, &own).into_iter().for_each(&mut check);
    }
}

#[test]
fn a_packet_of_one_call_is_a_replay_on_the_next_floor_server() {
    let (mut fleet, keys, own) = (Fleet::of(2), csk(1), Rtcp::new(vec![csk(1)]));
    let (lab, client, _) = call(&mut fleet, 0, &keys);
    let request = own.protect(&client.packet(Kind::Request)).unwrap();
    client.send_floor(&request);
    client.floor.receive();
    lab.plane.close_leg(client.leg.id);

    let (lab, client, _) = call(&mut fleet, 1, &keys);
    client.send_floor(&request);
    lab.expect_drops("srtcp-replayed", 1);
}

#[test]
fn a_request_that_overtakes_its_new_key_is_served() {
    let mut fleet = Fleet::of(2);
    let (lab, client, _) = call(&mut fleet, 1, &csk(1));
    lab.client("b").floor.expect(Kind::Idle);
    let own = Rtcp::new(vec![csk(2)]);
    client.send_floor(&own.protect(&client.packet(Kind::Request)).unwrap());
    eventually(|| lab.server.traffic().dropped == 1);
    lab.plane
        .send(Command::Rekey(client.leg.id, vec![csk(2), csk(1)]));
    let answer = own.unprotect(&client.floor.receive()).unwrap();
    assert_eq!(Kind::from_subtype(answer[0] & 0x1f), Some(Kind::Granted));
}
