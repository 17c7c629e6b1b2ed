//! Each step of TS 24.282 9.2.2.3 and 9.2.2.4 that refuses.

use mcx_documents::config::{Group, Permission};

use super::*;

#[test]
fn the_originating_function_refuses() {
    let mut world = World::with_data(&["a", "b", "f", "x"]);
    let no_info = without(to_user("a", "b", 1), Mcdata.info_type());
    for (request, expected) in [
        (to_user("c", "a", 1), "c 404 141"),
        (no_info, "a 404 142"),
        (sds_with("a", &of_type("group-sds"), &[], 1), "a 404 142"),
        (to_group("a", "sip:group@nowhere.test", 1), "a 404 142"),
        (to_user("x", "a", 1), "x 403 200"),
        (to_user("f", "a", 201), "f 403 202"),
        (to_user("f", "a", 200), "a MESSAGE one-to-one-sds; f 202"),
        (to_user("f", "b", 1), "f 403 229"),
        (to_user("a", "b", 1001), "a 403 203"),
        (to_group("a", DATA_GROUP_A, 1001), "a 403 203"),
    ] {
        assert_eq!(world.send(request), expected);
    }
    world.edit_profile_in(Mcdata, "a", |profile| profile.enabled = false);
    assert_eq!(world.send(to_group("a", DATA_GROUP_A, 1)), "a 403 200");
}

#[test]
fn what_is_no_request_of_mcdata_gets_403() {
    let mut world = World::with_data(&["a", "b"]);
    for kind in [
        "store-comms-in-msgstore-ctrl-req",
        "private-call-call-back-request",
        "adhoc-group-sds-session",
    ] {
        let request = sds_with("a", &of_type(kind), &[data_id("b")], 1);
        let bare = without(without(request, SIGNALLING_TYPE), PAYLOAD_TYPE);
        assert_eq!(world.send(bare), "a 403", "{kind}");
    }
    let session = sds_with("a", &of_type("one-to-one-sds-session"), &[data_id("b")], 1);
    assert_eq!(world.send(session), "a 403");
}

#[test]
fn missing_and_broken_bodies_get_199() {
    let mut world = World::with_data(&["a", "b"]);
    let whole = || to_user("a", "b", 10);
    for part in [signalling(1), payload(10)] {
        let kind = &part.content_type;
        assert_eq!(world.send(without(whole(), kind)), "a 403 199");
        assert_eq!(world.send(with_part(whole(), part.clone())), "a 403 199");
        // Without its last octet, the signalling only asks for no disposition.
        for length in 0..part.body.len() - 1 {
            let cut = Part::new(kind, part.body.slice(..length));
            assert_eq!(world.send(replacing(whole(), cut)), "a 403 199", "{length}");
        }
    }
    let release = Part::new(SIGNALLING_TYPE, vec![10, 1]);
    assert_eq!(world.send(replacing(whole(), release)), "a 403 199");
}

#[test]
fn the_controlling_function_refuses_one_to_one() {
    let mut world = World::with_data(&["a", "b"]);
    for targets in [vec![], vec![data_id("b"), data_id("c")]] {
        let request = sds_with("a", &of_type("one-to-one-sds"), &targets, 1);
        assert_eq!(world.send(request), "a 403 204");
    }
    world.edit_config_in(Mcdata, |config| config.data.max_sds_bytes = Some(10));
    assert_eq!(world.send(to_user("a", "b", 11)), "a 403 218");
    assert_eq!(
        world.send(to_user("a", "b", 10)),
        "a 202; b MESSAGE one-to-one-sds"
    );
}

#[test]
fn the_terminating_function_refuses_behind_the_202() {
    let mut world = World::with_data(&["a", "b", "f"]);
    let refused = |world: &mut World, from: &str, to| {
        assert_eq!(world.send(to_user(from, to, 1)), &*format!("{from} 202"));
        let entries = world.tap.entries().into_iter().rev();
        let mut refusals = entries.filter_map(|entry| match entry {
            mcx_trace::Entry::Refusal { refusal, .. } => Some(refusal),
            _ => None,
        });
        let last = refusals.next().unwrap();
        (last.status, last.warning.map(|it| it.code))
    };
    assert_eq!(refused(&mut world, "a", "c"), (404, None));
    assert_eq!(refused(&mut world, "b", "f"), (403, Some(230)));
    assert_eq!(
        world.send(to_user("a", "f", 1)),
        "a 202; f MESSAGE one-to-one-sds"
    );
    world.edit_profile_in(Mcdata, "f", |profile| {
        profile
            .permissions
            .insert(Permission::PrivateCallFromAnyUser);
    });
    assert_eq!(
        world.send(to_user("b", "f", 1)),
        "b 202; f MESSAGE one-to-one-sds"
    );
    world.sign_on_to_data("c");
    assert_eq!(world.after(120), "", "nothing waited for C");
}

#[test]
fn the_lab_s_groups_refuse() {
    let mut world = World::with_data(&["a", "b", "d", "f"]);
    let named = |name| format!("sip:group-{name}@mcdata.mcx.test");
    affiliate(&mut world, &["a"], &[DATA_GROUP_A, DATA_GROUP_B, LIMITED]);
    affiliate(&mut world, &["f"], &[LIMITED]);
    for (request, expected) in [
        (to_group("a", &named("none"), 1), "a 404 113"),
        (to_group("a", &named("preconfigured"), 1), "a 403 167"),
        (to_group("d", DATA_GROUP_A, 1), "d 403 116"),
        (to_group("a", &named("data-closed"), 1), "a 403 206"),
        (to_group("f", LIMITED, 1), "f 403 201"),
        (to_group("a", LIMITED, 301), "a 403 217"),
        (to_group("a", LIMITED, 300), "a 202; f MESSAGE group-sds"),
        (to_group("b", DATA_GROUP_B, 1), "b 403 120"),
        (to_group("a", DATA_GROUP_B, 1), "a 403 198"),
    ] {
        assert_eq!(world.send(request), expected);
    }
}

#[test]
fn an_edited_group_refuses_at_once() {
    type Edit = fn(&mut Group);
    let limit: Edit = |group| {
        let entry = group.members.get_mut(&data_id("a")).unwrap();
        entry.max_request_bytes = Some(9);
    };
    let edits: [(Edit, &str); 4] = [
        (|it| it.disabled = true, "a 403 115"),
        (|it| it.data.unsupported = Some(Facility::Sds), "a 488 207"),
        (
            |it| it.data.unsupported = Some(Facility::Fd),
            "a 202; b MESSAGE group-sds",
        ),
        (limit, "a 403 208"),
    ];
    for (edit, expected) in edits {
        let mut world = World::with_data(&["a", "b"]);
        world.edit_group_in(Mcdata, DATA_GROUP_A, edit);
        assert_eq!(world.send(to_group("a", DATA_GROUP_A, 10)), expected);
    }
}
