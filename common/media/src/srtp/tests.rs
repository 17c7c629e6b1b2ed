use std::time::{Duration, SystemTime};

use super::{indices::SPARE_INDICES, *};

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text).unwrap()
}

/// The session key and salt of RFC 7714 16 and 17.
fn of_the_rfc() -> Keys {
    let session = || Session::new(&std::array::from_fn(|at| at as u8), b"Quid pro quo");
    let keys = Keys::derive(Master::default(), &[], Indices::of(0x5D4..SPARE_INDICES));
    let shared = Arc::into_inner(keys.0).unwrap();
    Keys(Arc::new(Shared {
        rtp: session(),
        rtcp: session(),
        ..shared
    }))
}

fn packet(ssrc: u8) -> Vec<u8> {
    [&[0x80, 204, 0, 2, 0, 0, 0, ssrc][..], b"MCPT"].concat()
}

#[test]
fn srtp_is_that_of_rfc_7714() {
    let plain = bytes(
        "8040f17b8041f8d35501a0b247616c6c696120657374206f6d6e697320646976\
         69736120696e207061727465732074726573",
    );
    let sealed = bytes(
        "8040f17b8041f8d35501a0b2f24de3a3fb34de6cacba861c9d7e4bcabe633bd5\
         0d294e6f42a5f47a51c7d19b36de3adf8833899d7f27beb16a9152cf765ee439\
         0cce",
    );
    assert_eq!(of_the_rfc().protect_rtp(&plain, 0).unwrap(), sealed);
    assert_eq!(of_the_rfc().unprotect_rtp(&sealed, 0).unwrap(), plain);
    assert_eq!(of_the_rfc().unprotect_rtp(&sealed, 1), Err(Error::Forged));
}

#[test]
fn srtcp_is_that_of_rfc_7714() {
    let plain = bytes(
        "81c8000d4d6172734e5450314e545032525450200000042a0000e9304c756e61\
         deadbeefdeadbeefdeadbeefdeadbeefdeadbeef",
    );
    let sealed = bytes(
        "81c8000d4d61727363e94885dcdab67ca727d7662f6b7e997ff5c0f76c06f32d\
         c676a5f1730d6fda4ce09b4686303ded0bb9275bc84aa45896cf4d2fc5abf872\
         45d9eade800005d4",
    );
    let tagged_only = bytes(
        "81c8000d4d6172734e5450314e545032525450200000042a0000e9304c756e61\
         deadbeefdeadbeefdeadbeefdeadbeefdeadbeef841dd9683dd78ec92ae58790\
         125f62b3000005d4",
    );
    let keys = of_the_rfc();
    assert_eq!(keys.protect_rtcp(&plain).unwrap(), sealed);
    for packet in [sealed, tagged_only] {
        assert_eq!(
            keys.unprotect_rtcp(&packet).unwrap(),
            (plain.clone(), 0x5D4)
        );
    }
}

#[test]
fn a_packet_is_accepted_once_in_any_order_and_only_whole() {
    let keys = Keys::new(&[1; 16], &[2; 12], b"mki!");
    let receiver = Rtcp::new(vec![keys.clone()]);
    let sent = Vec::from_iter((0..200).map(|_| keys.protect_rtcp(&packet(1)).unwrap()));
    for at in 0..sent[0].len() {
        let mut altered = sent[0].clone();
        altered[at] ^= 0x80;
        assert!(
            receiver.unprotect(&altered).is_err()
                && receiver.unprotect(&sent[0][at + 1..]).is_err()
        );
    }
    let accepted = [5, 3, 5, 3, 199, 100, 4].map(|at| receiver.unprotect(&sent[at]).is_ok());
    assert_eq!(accepted, [true, true, false, false, true, true, false]);
    assert_eq!(receiver.unprotect(&packet(1)), Err(Error::UnknownKey));
}

/// The two ends of an association.
fn ends() -> [Keys; 2] {
    [(); 2].map(|()| Keys::new(&[1; 16], &[2; 12], b"mki!"))
}

fn call(keys: &Keys) -> Rtcp {
    Rtcp::new(vec![keys.clone()])
}

fn index(sealed: &[u8]) -> u32 {
    u32::from_be_bytes(*sealed[..sealed.len() - 4].last_chunk().unwrap()) & !ENCRYPTED
}

#[test]
fn no_initialisation_vector_is_used_twice() {
    let [server, client] = ends();
    let own = [(); 2].map(|()| call(&server).protect(&packet(1)).unwrap());
    assert_eq!(own.map(|sealed| index(&sealed)), [0, 1]);

    let relayed = call(&server).relay(&packet(2)).unwrap();
    call(&server)
        .unprotect(&call(&client).protect(&packet(2)).unwrap())
        .unwrap();
    let under_the_peers_ssrc = call(&server).protect(&packet(2)).unwrap();
    assert_eq!(
        [index(&relayed), index(&under_the_peers_ssrc)],
        [SPARE_INDICES, SPARE_INDICES + 1]
    );
    assert_eq!(call(&server).relay(&packet(1)), Err(Error::OwnSsrc));

    let server = Keys::derive(
        Master::default(),
        &[],
        Indices::of(SPARE_INDICES..SPARE_INDICES),
    );
    assert_eq!(call(&server).protect(&packet(1)), Err(Error::Exhausted));
}

#[test]
fn a_reflected_packet_is_refused_and_harms_nothing() {
    let [server, client] = ends().each_ref().map(call);
    for sealed in [server.protect(&packet(1)), server.relay(&packet(2))] {
        assert_eq!(server.unprotect(&sealed.unwrap()), Err(Error::OwnSsrc));
    }
    assert_eq!(
        client.unprotect(&server.protect(&packet(1)).unwrap()),
        Ok(packet(1))
    );
    assert_eq!(
        server.unprotect(&client.protect(&packet(2)).unwrap()),
        Ok(packet(2))
    );
}

#[test]
fn a_packet_of_one_call_is_a_replay_in_the_next() {
    let [server, client] = ends();
    let sealed = call(&client).protect(&packet(1)).unwrap();
    assert_eq!(
        [(); 2].map(|()| call(&server).unprotect(&sealed)),
        [Ok(packet(1)), Err(Error::Replayed)]
    );
}

fn stored(age: Duration, is_restored: bool) -> Keys {
    let now = SystemTime::now();
    let life = Life {
        since: now - age,
        restored: is_restored.then_some(now),
    };
    Keys::stored(&[1; 16], &[2; 12], b"mki!", life)
}

#[test]
fn a_restored_key_goes_on_above_all_that_it_could_lend_before() {
    let age = Duration::from_secs(100);
    let before = stored(age, false);
    let mut highest = None;
    loop {
        let borrowed = Keys::borrow(before.lend(), || {});
        let Ok(sealed) = borrowed.protect_rtcp(&packet(1)) else {
            break;
        };
        assert!(highest.replace(index(&sealed)) < Some(index(&sealed)));
    }
    assert!(highest > Some(1_000_000));

    let after = stored(age + Duration::from_secs(1), true);
    std::thread::sleep(Duration::from_millis(10));
    assert!(Some(index(&after.protect_rtcp(&packet(1)).unwrap())) > highest);
}

#[test]
fn a_key_can_be_restored_for_as_long_as_is_promised_and_never_starts_again() {
    let [old, too_old] = [1, 2].map(|times| stored(times * Life::RESTORABLE_FOR, true));
    std::thread::sleep(Duration::from_millis(10));
    assert!(index(&old.protect_rtcp(&packet(1)).unwrap()) < SPARE_INDICES - 50_000_000);
    assert_eq!(too_old.protect_rtcp(&packet(1)), Err(Error::Exhausted));
}

#[test]
fn a_borrower_asks_halfway_and_stops_at_the_end_of_its_loan() {
    let [lender, _] = ends();
    let (ask, asked) = std::sync::mpsc::channel();
    let borrowed = Keys::borrow(lender.lend(), move || ask.send(()).unwrap());
    let mut asked_at = Vec::new();
    while let Ok(sealed) = borrowed.protect_rtcp(&packet(1)) {
        asked_at.extend(asked.try_iter().map(|()| index(&sealed)));
    }
    assert_eq!(asked_at, [512]);
    assert_eq!(index(&lender.protect_rtcp(&packet(1)).unwrap()), 1024);
    borrowed.renew(lender.lend());
    assert_eq!(index(&borrowed.protect_rtcp(&packet(1)).unwrap()), 1025);
}
