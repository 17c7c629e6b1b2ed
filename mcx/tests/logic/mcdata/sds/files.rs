//! The participating function's side of files (TS 24.282 10.2.1.3.3, 10.2.4.3, 11.3). The test speaks
//! for a partner's controlling function.

use super::{partners::*, *};

const ACCEPTED: u8 = 1;
const REJECTED: u8 = 2;
const COMPLETED: u8 = 3;
const DEFERRED: u8 = 4;

fn url(number: u8) -> Vec<u8> {
    long(
        0x78,
        format!("\x04https://files.far.test/{number}").as_bytes(),
    )
}

/// FD SIGNALLING PAYLOAD.
fn offer(number: u8) -> Vec<u8> {
    [vec![2], ids(number), url(number)].concat()
}

/// P offers A a file.
fn receive(world: &mut World, number: u8, group: Option<&str>) {
    let kind = group.map_or("one-to-one-fd", |_| "group-fd");
    let info = of_type(kind)
        .with(Field::CallingUserId, data_id("p"))
        .with_some(Field::CallingGroupId, group);
    let part = Part::new(SIGNALLING_TYPE, offer(number));
    assert_eq!(world.inject(for_a(Facility::Fd, info, &[part])), None);
    assert_eq!(world.heard().line(), format!("a MESSAGE {kind}"));
}

fn answer(kind: u8, number: u8) -> Request {
    let part = Part::new(SIGNALLING_TYPE, [vec![6, kind], ids(number)].concat());
    message("a", Facility::Fd, [part, targets_part([data_id("p")])])
}

/// A's DEFERRED DATA RESPONSE has these files, of which the first are of these groups.
#[track_caller]
fn assert_list(world: &mut World, numbers: &[u8], groups: &[&str]) {
    let request = message("a", Facility::Fd, [Part::new(SIGNALLING_TYPE, vec![11])]);
    let heard = world.send(request);
    assert_eq!(heard, "a 200; a MESSAGE");
    let sender = long(0x51, data_id("p").as_str().as_bytes());
    let whole = |&number: &u8| long(0x52, &[offer(number), sender.clone()].concat());
    let mut expected = vec![12, u8::try_from(numbers.len()).unwrap()];
    expected.extend(numbers.iter().copied().flat_map(url));
    expected.extend(groups.iter().flat_map(|id| long(0x7b, id.as_bytes())));
    expected.extend(numbers.iter().flat_map(whole));
    assert_eq!(binary(heard.last_by("a"), SIGNALLING_TYPE), [expected]);
}

#[test]
fn a_file_is_listed_until_it_is_accepted_rejected_downloaded_or_gone() {
    let mut world = two_open_cores();
    assert_list(&mut world, &[], &[]);
    (1..=5).for_each(|number| receive(&mut world, number, None));
    receive(&mut world, 6, Some(FAR_DATA_GROUP));
    world.send(answer(DEFERRED, 1));
    assert_list(&mut world, &[6, 1, 2, 3, 4, 5], &[FAR_DATA_GROUP]);

    world.send(answer(ACCEPTED, 2));
    world.send(answer(REJECTED, 3));
    let silent = without(answer(COMPLETED, 4), "application/resource-lists+xml");
    assert_eq!(world.send(silent), "a 200");
    let expired = Part::new(SIGNALLING_TYPE, [vec![9, 1], ids(5)].concat());
    world.inject(for_a(Facility::Fd, of_type("notify"), &[expired]));
    assert_eq!(world.heard(), "a MESSAGE notify");
    assert_list(&mut world, &[6, 1], &[FAR_DATA_GROUP]);

    world.crash_participating();
    world.after(1);
    assert_list(&mut world, &[6, 1], &[FAR_DATA_GROUP]);
    let config = world.site.catalog.service_config(Mcdata).unwrap();
    world.now += config.data.default_file_availability * 2;
    assert_list(&mut world, &[], &[]);
}

#[test]
fn the_list_keeps_the_newest_files() {
    let mut world = two_open_cores();
    (0..70).for_each(|number| receive(&mut world, number, None));
    assert_list(&mut world, &Vec::from_iter(6..70), &[]);
}

/// The record as the first release with MCData wrote it.
#[test]
fn a_stored_sample_is_read() {
    use base64::{Engine, engine::general_purpose::STANDARD};

    let mut world = World::with_data(&["a"]);
    let (a, p, zeros) = (data_id("a"), data_id("p"), [0; 16]);
    let signalling = STANDARD.encode([offer(1), long(0x51, p.as_str().as_bytes())].concat());
    let json = format!(
        r#"{{"user":"{a}","sender":"{p}","key":{{"conversation":{zeros:?},"message":{zeros:?}}},"group":"{DATA_GROUP_A}",
        "signalling":"{signalling}","since_ms":1,"until_ms":6000000000000}}"#
    );
    let records = &world.site.records;
    records.put_json("participating/deferred-file", "any", 1, &json);
    world.crash_participating();
    world.after(1);
    assert_list(&mut world, &[1], &[DATA_GROUP_A]);
}

#[test]
fn the_profile_holds_for_a_file_whatever_function_it_names() {
    let mut world = World::with_data(&["a", "f", "x"]);
    let send = |client, user, size: u64| {
        let selector = format!("file-selector:name:\"a\" size:{size}");
        let signalling = [offer(1), long(0x79, selector.as_bytes())].concat();
        let psi = format!("sip:mcdata@{CONTROLLING}");
        let parts = [
            info_part(&of_type("one-to-one-fd").with(Field::ControllerPsi, psi)),
            targets_part([data_id(user)]),
            Part::new(SIGNALLING_TYPE, signalling),
        ];
        message(client, Facility::Fd, parts)
    };
    let discover = |client| message(client, Facility::Fd, [info_part(&of_type("msf-disc-req"))]);
    for (request, expected) in [
        (send("b", "a", 1), "b 404 141"),
        (without(send("a", "f", 1), Mcdata.info_type()), "a 404 142"),
        (send("x", "a", 1), "x 403 200"),
        (send("f", "a", 201), "f 403 202"),
        (send("f", "b", 200), "f 403 229"),
        (send("f", "a", 200), "f 403 212"),
        (discover("x"), "x 403 200"),
    ] {
        assert_eq!(world.send(request), expected);
    }
}

#[test]
fn only_the_function_that_was_asked_names_the_media_storage_function() {
    let mut world = two_open_cores().signed_on_to_data(&["a2"]);
    let uri = "https://files.far.test/content";
    let info = of_type("msf-disc-res").with(Field::ControllerPsi, uri);
    let info = info.with(Field::CallingUserId, data_id("b"));
    let response = for_a(Facility::Fd, info, &[signalling(1), payload(1)]);
    let ask = |group: Option<&str>| {
        let info = of_type("msf-disc-req").with_some(Field::CallingGroupId, group);
        message("a", Facility::Fd, [info_part(&info)])
    };
    world.send(ask(None));
    assert_eq!(world.inject(response.clone()), Some(403));
    world.send(ask(Some(FAR_DATA_GROUP)));
    assert_eq!(world.inject(response.clone()), None);
    let heard = world.heard();
    assert_eq!(heard, "a MESSAGE msf-disc-res");
    assert_eq!(field(heard.by("a"), Field::ControllerPsi).unwrap(), uri);
    let caller = field(heard.by("a"), Field::CallingUserId).unwrap();
    assert_eq!(
        (heard.by("a").parts.len(), &*caller),
        (1, data_id("a").as_str())
    );
    world.wait(64);
    assert_eq!(world.inject(response), Some(403));
}
