use mcx_documents::mbms::Subchannels;
use mcx_keys::{Key, Purpose, mikey};
use mcx_media::srtp;

use super::*;
use crate::keyed::Keyed;

fn protected<const N: usize>(clients: [&'static str; N]) -> (World, [Keyed; N]) {
    let mut world = World::new(Options {
        protects_bearers: true,
        ..Options::default()
    });
    let keyed = clients.map(|client| Keyed::signed_on(&mut world, client));
    (world, keyed)
}

pub(super) fn mscck(client: &'static str, announcement: &Request) -> Option<Key> {
    let sdp = Subchannels::parse(&announcement.part("application/sdp").unwrap()).unwrap();
    let mikey = sdp.line(2).unwrap().key_management.clone()?;
    let mikey = mikey.strip_prefix("mikey ").unwrap();
    Some(Keyed::downloaded(client, mikey.as_bytes()).key)
}

/// Whether the media plane's `keys` protect as those that a client derives (TS 33.180 9.4.6).
fn are_of(keys: Option<srtp::Keys>, key: &Key) -> bool {
    let master = key.srtp_master(7, key.id);
    let own = srtp::Keys::new(&master.key, &master.salt, &key.id.to_bytes());
    let protect = |keys: srtp::Keys| keys.protect_rtp(&[0x80; 16], 0).unwrap();
    protect(keys.unwrap()) == protect(own)
}

/// The client reports the call's subchannel, and takes the MuSiK.
fn musik(world: &mut World, keyed: &Keyed, session: &Uri) -> Key {
    world.ask(keyed.protect(in_session(keyed.client, true, session)));
    let download = world.reply(keyed.client, 200).unwrap();
    Keyed::downloaded(keyed.client, &download.part(mikey::MIME_TYPE).unwrap()).key
}

/// A, B and C are in a call that is on a bearer.
fn in_mapped_call() -> (World, [Keyed; 3], Uri) {
    let (mut world, keyed) = protected(["a", "b", "c"]);
    world.put_bearer(bearer(TMGI)).unwrap();
    world.heard();
    let heard = world.send(keyed[0].protect(prearranged("a", "")));
    world.switch(GROUP_A, Path::Multicast).unwrap();
    world.mapped();
    (world, keyed, heard.by("b").session_identity())
}

#[test]
fn the_mscck_goes_to_protected_clients_only() {
    let (mut world, [a, _]) = protected(["a", "b"]);
    world.sign_on("c", "automatic");
    let settings = world.put_bearer(bearer(TMGI)).unwrap().settings;
    assert_eq!(settings.protected, Some(true));
    let [to_a, to_b, to_c] = ["a", "b", "c"].map(|client| world.reply(client, 200).unwrap());
    assert!(a.open(to_a.parts()).contains(id("a").as_str()));
    let key = mscck("a", &to_a).unwrap();
    assert_eq!(key.id.purpose(), Some(Purpose::Mscck));
    assert!(are_of(
        world.plane.0.lock().unwrap().bearers[0].1.mscck.clone(),
        &key
    ));
    assert_eq!((mscck("b", &to_b), mscck("c", &to_c)), (Some(key), None));

    assert_eq!(world.ask(general("c", true)).status, 200);
    assert_eq!(world.ask(a.protect(general("a", true))).status, 200);
    assert_eq!(world.state().listeners, [id("a").as_str()]);
    world.put_bearer(bearer(TMGI)).unwrap();
    let update = world.reply("a", 200).unwrap();
    assert_eq!(update.parts()[0].body, to_a.parts()[0].body);
}

#[test]
fn a_bearer_in_clear_serves_only_clients_in_clear() {
    let (mut world, [a]) = protected(["a"]);
    world.sign_on("c", "automatic");
    let mut clear = bearer(TMGI);
    clear.protected = Some(false);
    world.put_bearer(clear).unwrap();
    let [to_a, _] = ["a", "c"].map(|client| world.reply(client, 200).unwrap());
    assert_eq!(mscck("a", &to_a), None);
    assert_eq!(world.ask(general("c", true)).status, 200);
    assert_eq!(world.ask(a.protect(general("a", true))).status, 200);
    assert_eq!(world.state().listeners, [id("c").as_str()]);
}

#[test]
fn a_bearer_cannot_depart_from_a_fixed_protection_mode() {
    use mcx_protection::Mode::{Optional, Required};
    for (mode, protects_bearers) in [(Optional, false), (Required, true)] {
        let mut world = World::new(Options {
            mode,
            protects_bearers,
            ..Options::default()
        });
        let mut contrary = bearer(TMGI);
        contrary.protected = Some(!protects_bearers);
        assert_eq!(world.put_bearer(contrary).unwrap_err().status, 400);
    }
}

#[test]
fn whoever_has_lost_the_group_lacks_the_next_musik() {
    let (mut world, [a, b, c], session) = in_mapped_call();
    let first = musik(&mut world, &b, &session);
    assert_eq!(first.id.purpose(), Some(Purpose::Musik));
    assert!(are_of(world.conversation().1.musik, &first));
    assert_eq!(musik(&mut world, &c, &session), first);
    world.ordered();

    // C may rejoin while it is affiliated.
    world.leave("c");
    assert_eq!(world.ordered(), "Remove");
    world.ask(c.protect(affiliation("c", &[])));
    assert_eq!(world.ordered(), "Close Open Add Add MapAtActivity");
    world.mapped();
    let second = musik(&mut world, &b, &session);
    assert_ne!(second, first);
    assert!(are_of(world.conversation().1.musik, &second));
    assert_eq!(world.ordered(), "Listen(Speech) Listen(All)");

    // A never had the key.
    world.ask(a.protect(affiliation("a", &[])));
    assert!(!world.ordered().contains("Open"));
}

#[test]
fn a_holder_that_logs_off_ends_the_musik() {
    let (mut world, [_, b, _], session) = in_mapped_call();
    let first = musik(&mut world, &b, &session);
    world.ordered();
    world.ask(b.protect(publish("b", "poc-settings", 0)));
    assert_eq!(world.ordered(), "Remove Close Open Add Add MapAtActivity");
    assert!(!are_of(world.conversation().1.musik, &first));
}

#[test]
fn few_keys_are_sealed_at_once_and_a_full_pool_is_tried_again() {
    let clients = ["a", "b", "c", "d", "e", "f", "x"];
    let (mut world, _) = protected(clients);
    world.put_bearer(bearer(TMGI)).unwrap();
    let jobs = Vec::from_iter(world.jobs.try_iter());
    assert_eq!(jobs.len(), 4);
    for job in jobs {
        let input = Input::Done(job.turned_away());
        world.participating.handle_input(world.now, input);
    }
    assert_eq!(world.heard().line().matches("MESSAGE").count(), 3);
    assert_eq!(world.after(1).line().matches("MESSAGE").count(), 4);
}

#[test]
fn a_key_that_is_sealed_for_a_bearer_that_has_gone_is_not_sent() {
    let (mut world, _) = protected(["a"]);
    world.put_bearer(bearer(TMGI)).unwrap();
    world.delete_bearer(TMGI).unwrap();
    world.put_bearer(bearer(TMGI)).unwrap();
    let key = mscck("a", &world.reply("a", 200).unwrap()).unwrap();
    assert!(are_of(
        world.plane.0.lock().unwrap().bearers[1].1.mscck.clone(),
        &key
    ));
}

#[test]
fn a_client_that_restarts_gets_the_bearer_and_its_keys_again() {
    let (mut world, [_, b, _], session) = in_mapped_call();
    world.ask(b.protect(general("b", true)));
    let first = musik(&mut world, &b, &session);
    world.ordered();

    let b = Keyed::signed_on(&mut world, "b");
    let announcement = world.reply("b", 200).unwrap();
    assert!(mscck("b", &announcement).is_some());
    assert_eq!(world.ordered(), "Audience(false) Listen(Nothing)");
    assert_eq!(musik(&mut world, &b, &session), first);
}
