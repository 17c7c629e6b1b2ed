//! A partner's participating function, which sends only what TS 24.379 tells it to.

use mcx_controlling::{Context, Controlling, Settings};
use mcx_documents::{
    config::{Action as Right, Rule, Ruleset},
    info::{Field, Info},
    presence,
    regroup::{Action, Regroup},
};
use mcx_signalling::{Bodies, Partner, Routes, regroup_part, targets_part, xml_part};
use mcx_sip::{Event, Hop, Method, Part, Request, Response};
use mcx_store::Records;
use mcx_types::Service::Mcptt;

use super::{emergency, owner::*, regroups::MERGED};
use crate::{
    client::{AMR_WB, OK, outcome, sdp, text},
    world::{CONTROLLING, GROUP_A, PARTICIPATING, id},
};

const GUEST: &str = "sip:user-p@b.test";
const THEIR_PSI: &str = "sip:pf@server.b.test";

fn partner() -> Hop {
    Hop::local("server.b.test")
}

/// What a request of the guest's has: no client ID.
fn of_guest(target: &str) -> Info {
    Info::new(Mcptt)
        .with(Field::RequestUri, target)
        .with(Field::CallingUserId, GUEST)
}

fn guest_calls() -> Info {
    of_guest(ONE).with(Field::SessionType, "prearranged")
}

/// 9.2.2.2.6
fn publish(user: &str, clients: &[&str]) -> Request {
    let listed = clients
        .iter()
        .map(|client| format!(r#"<p:affiliation client="urn:uuid:{client}"/>"#));
    let xml = format!(
        r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:p="urn:3gpp:ns:mcpttPresInfo:1.0" entity="{ONE}"><tuple id="{user}"><status>{}</status></tuple><p:p-id>g1</p:p-id></presence>"#,
        String::from_iter(listed)
    );
    let info = of_guest(ONE).with(Field::CallingUserId, user);
    let mut request = presence(
        Method::Publish,
        &info,
        !clients.is_empty(),
        Part::new(presence::MIME_TYPE, xml),
    );
    request.headers.remove("Accept-Contact");
    request
        .headers
        .set("P-Asserted-Identity", format_args!("<{THEIR_PSI}>"));
    request
}

fn start(owner: &mut Owner, beside_participating: bool, records: &Records) {
    let table = Partner {
        name: "b".into(),
        user_domains: vec!["b.test".into()],
        group_domains: vec!["b.test".into()],
        participating: Some(THEIR_PSI.into()),
        controlling: Some("sip:cf@focus.b.test".into()),
        ..Partner::default()
    };
    let second = Partner {
        name: "d".into(),
        user_domains: vec!["d.test".into()],
        participating: Some("sip:pf@server.d.test".into()),
        ..Partner::default()
    };
    let context = Context {
        routes: Routes::new(PARTICIPATING, CONTROLLING, &[], None)
            .with_partners(&[table, second])
            .unwrap(),
        beside_participating,
        records: records.clone(),
        ..context(&owner.catalog, &owner.plane)
    };
    owner.function = Controlling::new(Settings::default(), context, owner.now);
}

fn with_guest(beside_participating: bool) -> Owner {
    recorded(beside_participating, &Records::in_memory())
}

/// With A affiliated to group one, and the guest at two clients. The peer plays the partner.
fn recorded(beside_participating: bool, records: &Records) -> Owner {
    let mut owner = Owner::new(Settings::default());
    start(&mut owner, beside_participating, records);
    owner.edit(ONE, |group| {
        let member = group.members[&id("a")].clone();
        group.members.insert(GUEST.parse().unwrap(), member);
    });
    assert_eq!(owner.affiliate("a", ONE, &["a"]), OK);
    owner.plays = partner();
    assert_eq!(owner.ask(publish(GUEST, &["p1", "p2"])).status, 200);
    owner
}

#[test]
fn a_function_is_believed_only_for_its_own_users() {
    let mut owner = with_guest(true);
    let errand = from("a", ONE).with(Field::RequestType, "private-call-call-back-request");
    let nameless = errand.clone().without(&[Field::CallingUserId]);
    let mut statuses = vec![
        owner.ask(publish(id("a").as_str(), &[])).status,
        owner
            .watch("a", ONE, &presence::filter(Mcptt, id("a").as_str()))
            .unwrap_err(),
        owner.activate("a", SHARED, false),
        owner.refused(&calling("a", ONE)).0,
        owner
            .message(&from("a", ONE).with(Field::AlertInd, true), None)
            .0,
        owner.message(&errand, Some(targets_part([GUEST]))).0,
        owner.message(&nameless, Some(targets_part([GUEST]))).0,
    ];
    owner.plays = Hop::local(PARTICIPATING);
    statuses.push(owner.refused(&guest_calls()).0);
    owner.plays = Hop::local("server.c.test");
    statuses.push(owner.refused(&guest_calls()).0);
    assert_eq!(statuses, [403; 9]);
    owner.plays = Hop::local(PARTICIPATING);
    assert_eq!(
        owner.refused(&calling("a", "sip:theirs@b.test")),
        (404, None)
    );
    assert_eq!(owner.function.counts().affiliations, 2);
}

#[test]
fn a_guest_follows_and_ends_its_affiliation_across_restarts() {
    let records = Records::in_memory();
    let mut owner = recorded(true, &records);
    let filter = xml_part(presence::FILTER_MIME_TYPE, &presence::filter(Mcptt, GUEST));
    let request = presence(Method::Subscribe, &of_guest(ONE), true, filter);
    let watch = owner
        .peer
        .subscribe(owner.now, Hop::local(CONTROLLING), request);
    assert_eq!(
        owner.notified(watch).unwrap().matches("expires=").count(),
        2
    );
    start(&mut owner, true, &records);
    assert_eq!(owner.ask(publish(GUEST, &["p1"])).status, 200);
    assert_eq!(
        owner.notified(watch).unwrap().matches("expires=").count(),
        1
    );
    start(&mut owner, true, &records);
    assert_eq!(owner.ask(publish(GUEST, &[])).status, 200);
    let last = owner.notified(watch).unwrap();
    assert!(last.contains(">g1<") && !last.contains("client="), "{last}");
    assert_eq!(owner.refused(&guest_calls()), (403, Some(120)));
    owner.peer.unsubscribe(owner.now, watch);
    owner.run();
    start(&mut owner, true, &records);
    assert_eq!(owner.function.census().1, 0);
}

#[test]
fn the_first_stored_format_of_a_subscription_is_read() {
    let records = Records::in_memory();
    let mut owner = recorded(true, &records);
    let sample = serde_json::json!({
        "shard": 1, "service": "mcptt", "server": "server.b.test", "expires_ms": 6_000_000_000_000_u64,
        "info": of_guest(ONE).to_element().to_string(), "filter": null,
        "dialog": {
            "event": "presence", "hop": "server.b.test", "target": THEIR_PSI, "routes": [],
            "from": "<sip:mcptt@controlling.mcx.test>;tag=1", "to": "<sip:pf@server.b.test>;tag=2",
            "call_id": "kept", "contact": "<sip:controlling.mcx.test>", "cseq": 2048
        }
    });
    records.put_json("controlling/subscription", "k", 1, &sample.to_string());
    start(&mut owner, true, &records);
    owner.ask(publish(GUEST, &["p1"]));
    assert_eq!(owner.played["kept"], partner());
}

#[test]
fn a_guest_is_invited_once_at_its_own_server_and_over_sockets() {
    for is_beside in [true, false] {
        let mut owner = with_guest(is_beside);
        owner.plays = Hop::local(PARTICIPATING);
        let caller = owner.dial(&calling("a", ONE), None);
        let invited = owner.take(|event| match event {
            Event::Invited {
                session, request, ..
            } => Some((*session, request.clone())),
            _ => None,
        });
        let [(session, invite)] = &invited[..] else {
            panic!("{invited:?}");
        };
        assert_eq!(invite.uri.to_string(), THEIR_PSI);
        assert_eq!(owner.played[invite.headers.call_id()], partner());
        assert_eq!(info_of(invite.parts()).get(Field::ClientId), None);
        let has_sockets = |parts: Vec<Part>| text(&parts[0].body).contains("IN IP4 127.0.0.1");
        assert!(has_sockets(invite.parts()));
        let answer = Response::new(200).with_parts([sdp(AMR_WB, Some("mc_queueing"))]);
        owner.peer.accept(owner.now, *session, answer);
        assert_eq!(has_sockets(owner.result(caller).parts()), !is_beside);
    }
}

#[test]
fn a_guests_priority_is_judged_by_the_group_and_it_cancels_only_its_own() {
    let mut owner = with_guest(true);
    let ends = of_guest(ONE).with(Field::EmergencyInd, false);
    let alias = "sip:driver@b.test";
    let call = emergency(guest_calls()).with(Field::FunctionalAliasUri, alias);
    let (_, invited) = owner.establish(&call, None);
    assert_eq!(each(&invited, Field::AlertInd), [("a", "true")]);
    assert_eq!(each(&invited, Field::FunctionalAliasUri), [("a", alias)]);
    assert_eq!(owner.message(&ends, None), OK);

    let mut owner = with_guest(true);
    owner.plays = Hop::local(PARTICIPATING);
    owner.establish(&emergency(calling("a", ONE)), None);
    owner.plays = partner();
    assert_eq!(owner.message(&ends, None).0, 403);
    let of_a = of_guest(ONE)
        .with(Field::AlertInd, false)
        .with(Field::OriginatedBy, id("a"));
    assert_eq!(owner.message(&of_a, None).0, 403);
    owner.edit(ONE, |group| {
        group.rules = Ruleset(vec![Rule::for_members([Right::Join])]);
    });
    assert_eq!(owner.refused(&emergency(guest_calls())).0, 403);
}

#[test]
fn a_guest_makes_private_and_ad_hoc_calls_without_a_profile() {
    for kind in ["private", "adhoc"] {
        let mut owner = with_guest(true);
        let call = of_guest("sip:new@x")
            .with(Field::SessionType, kind)
            .with(Field::FunctionalAliasUri, SHARED);
        let (accepted, invited) = owner.establish(&call, Some(targets_part([id("b").as_str()])));
        assert_eq!(outcome(&accepted), OK);
        // The alias is ours, and the guest has not activated it.
        assert_eq!(each(&invited, Field::FunctionalAliasUri), [("b", "")]);
    }
}

#[test]
fn each_server_is_told_of_its_own_users_in_a_regroup_and_one_success_is_enough() {
    for (statuses, expected) in [([404, 200], 200), ([200, 404], 200), ([404, 404], 480)] {
        let mut owner = with_guest(true);
        owner.plays = Hop::local(PARTICIPATING);
        let regroup = Regroup {
            action: Action::Create,
            id: MERGED.parse().unwrap(),
            preconfigured: GROUP_A.parse().ok(),
            groups: Vec::new(),
            users: vec![id("b"), GUEST.parse().unwrap()],
        };
        owner.send_message(&from("b", MERGED), Some(regroup_part(Mcptt, &regroup)));
        let sent = owner.take(|event| match event {
            Event::Request { id, request, .. } => Some((*id, request.clone())),
            _ => None,
        });
        assert_eq!(sent.len(), 2);
        for ((sent, request), status) in sent.into_iter().zip(statuses) {
            let users = Bodies::new(Mcptt, request.parts())
                .regroup()
                .unwrap()
                .unwrap()
                .users;
            let is_theirs = owner.played[request.headers.call_id()] == partner();
            assert_eq!(users, [regroup.users[usize::from(is_theirs)].clone()]);
            owner.peer.respond(owner.now, sent, Response::new(status));
        }
        assert_eq!(owner.response().0, expected);
    }
}

#[test]
fn nothing_is_relayed_between_two_partners() {
    const OTHER: &str = "sip:user-r@d.test";
    let mut owner = with_guest(true);
    let call = |kind| of_guest("sip:new@x").with(Field::SessionType, kind);
    for kind in ["private", "first-to-answer", "adhoc"] {
        let session = owner.dial(&call(kind), Some(targets_part([OTHER])));
        assert_eq!(outcome(&owner.result(session)), (403, None), "{kind}");
    }
    let errand = of_guest(ONE).with(Field::RequestType, "private-call-call-back-request");
    assert_eq!(owner.message(&errand, Some(targets_part([OTHER]))).0, 403);
    let both = targets_part([OTHER, id("b").as_str()]);
    assert_eq!(owner.establish(&call("adhoc"), Some(both)).1.len(), 1);
}
