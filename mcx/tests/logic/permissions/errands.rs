//! What one user may ask of another by MESSAGE, and forwarding (TS 24.379 10.1.4, 10.1.5, 11.1.5, 11.1.7 to 11.1.9).

use mcx_documents::config::{ForwardWhen, Forwarding};

use super::*;

fn called_by_b() -> World {
    World::in_call(private("b", "a", ""))
}

#[test]
fn each_request_needs_its_right_and_an_enabled_profile() {
    let (group, callee) = (
        uri_element("request-uri", GROUP_A),
        uri_element("called-party-id", id("a")),
    );
    let target = uri_element("called-party-id", id("c"));
    let forwarded = extension("forwarding-target-orig-id", id("c"));
    #[rustfmt::skip]
    let rows = [
        ("private-call-call-back", "", Right(RequestPrivateCallCallBack), 151),
        ("private-call-call-back-cancel", "", Right(CancelPrivateCallCallBack), 152),
        ("group-selection-change", &group, InProfile(|profile| profile.remote_group_selection = vec![id("c")]), 155),
        ("group-selection-change", &group, InProfile(|profile| profile.remote_group_selection.clear()), 155),
        ("remotely-initiated-group-call", &group, Right(RequestRemoteInitGroupCall), 157),
        ("remotely-initiated-private-call", &callee, Right(RequestRemoteInitPrivateCall), 158),
        ("transfer-private-call", &target, Right(CallTransfer), 170),
        ("forward-private-call", &forwarded, Right(CallForwardManualInput), 173),
    ];
    for (stem, xml, guard, warning) in rows {
        guarded(
            called_by_b,
            |world| world.send(errand("a", stem, "b", xml)),
            &[guard, InProfile(|profile| profile.enabled = false)],
            [
                &format!("a 200; b MESSAGE {stem}-request"),
                &format!("a 403 {warning}"),
            ],
        );
    }
}

#[test]
fn a_request_about_a_group_needs_a_usable_group_and_a_member() {
    let group = uri_element("request-uri", GROUP_A);
    for stem in ["group-selection-change", "remotely-initiated-group-call"] {
        for (guard, refused) in [
            (
                InGroup(|group| group.preconfigured_use_only = true),
                "a 403 167",
            ),
            (
                InGroup(|group| drop(group.members.remove(&id("b")))),
                "a 403 120",
            ),
        ] {
            let act = |world: &mut World| world.send(errand("a", stem, "b", &group));
            guarded(
                idle,
                act,
                &[guard],
                [&format!("a 200; b MESSAGE {stem}-request"), refused],
            );
        }
    }
}

/// 11.1.8.3.1 step 5
#[test]
fn a_transfer_needs_a_listed_target_or_the_right_to_any() {
    let lines = [
        "a 200; b MESSAGE transfer-private-call-request",
        "a 403 170",
    ];
    let act = |world: &mut World| world.send(transfer("a", "b", "c", ""));
    guarded(called_by_b, act, &[Right(CallTransferToAnyUser)], lines);
    let listing_c = || {
        let world = called_by_b();
        Right(CallTransferToAnyUser).from(&world);
        world.edit_profile("a", |profile| profile.transfer_users = vec![id("c")]);
        world
    };
    let guards = [
        Right(CallTransfer),
        InProfile(|profile| profile.transfer_users = vec![id("d")]),
        InProfile(|profile| profile.transfer_aliases = std::mem::take(&mut profile.transfer_users)),
    ];
    guarded(listing_c, act, &guards, lines);
}

/// 11.1.1.3.2 steps 4 and 6
#[test]
fn calls_are_forwarded_only_if_that_is_allowed_and_on() {
    for (when, users, unforwarded) in [
        (ForwardWhen::Immediate, &["a", "b"][..], "a INVITE; b 200"),
        (ForwardWhen::NoAnswer, &["b"], "b 404"),
    ] {
        let setup = || {
            let world = World::with(users);
            world.edit_profile("a", |profile| {
                profile.forwarding = Some(Forwarding::new(when, id("c")))
            });
            world
        };
        guarded(
            setup,
            |world| world.send(private("b", "a", "")),
            &[
                Right(CallForwarding),
                InProfile(|profile| profile.forwarding.as_mut().unwrap().on = false),
            ],
            [
                "b 480 175; b MESSAGE forward-private-call-request",
                unforwarded,
            ],
        );
    }
}

#[test]
fn a_request_cannot_carry_an_alert_or_another_senders_name() {
    let xml = uri_element("calling-user-id", id("c"))
        + "<alert-ind><mcpttBoolean>true</mcpttBoolean></alert-ind>";
    let heard = idle().send(errand("a", "private-call-call-back", "b", &xml));
    assert_eq!(heard, "a 200; b MESSAGE private-call-call-back-request");
    assert_eq!(
        heard.by("b").values("mcptt-calling-user-id"),
        [id("a").as_str()]
    );
}

#[test]
fn a_response_carries_nothing_that_only_a_server_may_say() {
    let own = [
        "group-geo-area-ind",
        "emergency-alert-area-ind",
        "affiliation-required",
    ];
    let extensions = own.map(|name| element(name, false)).concat()
        + &element("response-type", "private-call-call-back-response")
        + &element("urgency-ind", "high");
    let invite = to_users("a", "private", &["b"], &element("anyExt", extensions));
    let parts = invite
        .parts()
        .into_iter()
        .filter(|part| !part.is("application/sdp"));
    let heard = idle().send(request("a", mcx_sip::Method::Message).with_parts(parts));
    assert_eq!(heard.by("b").values("urgency-ind"), ["high"]);
    assert_eq!(own.map(|name| heard.by("b").values(name).len()), [0; 3]);
}
