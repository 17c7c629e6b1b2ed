//! Sign-on, affiliation, aliases, regroups and alerts under MCData's names.

use super::*;
use crate::{
    aliases::{EXCLUSIVE, activation, alias_status},
    client::*,
    regroups::regroup,
    requests::{element, extension, notification},
};

const CONTACT: &str = r#";+g.3gpp.mcptt;+g.3gpp.mcdata.sds;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt,urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds""#;

#[test]
fn a_token_opens_only_the_services_of_its_scopes() {
    let mut world = World::with(&["a"]);
    let credentials = Part::new(
        Mcdata.info_type(),
        text(&renamed_part(&credentials("a", "TOKEN")).body)
            .replace("TOKEN", &token("a", "3gpp:mc:ptt_service", 3600)),
    );
    let request = renamed(publish("a", "poc-settings", u32::MAX));
    let response = world.ask(request.with_parts([credentials, settings("automatic")]));
    assert_eq!(outcome(&response), (403, Some(101)));
    let warnings = String::from_iter(response.headers.all("Warning"));
    assert!(warnings.contains("TS 24.282 7.3.3"), "{warnings}");
}

#[test]
fn too_many_clients_get_mcdatas_own_warning() {
    let mut world = World::with_data(&["a"]);
    world.edit_profile_in(Mcdata, "a", |profile| profile.max_authorizations = Some(1));
    assert_eq!(outcome(&world.sign_on_to_data("a2")), (486, Some(228)));
}

#[test]
fn a_client_logs_off_by_dropping_the_tags_of_its_parts_and_mcptt_stays() {
    let mut world = World::new(Options::default());
    let register = |tags| third_party("a", 600, vec![wrapped(tags, None)]);
    assert_eq!(world.ask(register(CONTACT)).status, 200);
    let mut world = world.signed_on(&["a"]).signed_on_to_data(&["a"]);
    world.ask(register(CONTACT));
    assert_eq!(world.participating.counts().clients, 2);
    world.ask(register(";+g.3gpp.mcptt"));
    assert_eq!(world.participating.counts().clients, 1);
    assert_eq!(outcome(&world.ask(affiliation("a", &[GROUP_B]))), OK);
}

#[test]
fn each_service_has_its_own_affiliations() {
    let mut world = World::with(&["a"]).signed_on_to_data(&["a"]);
    let (speech, _) = world.subscribe("a", "presence", "a");
    let (data, _) = world.subscribe_with(renamed(subscription("a", "presence", "a")));
    assert!(world.notified(data)[0].contains(DATA_GROUP_A));
    world.notified(speech);
    world.ask(renamed(affiliation("a", &[GROUP_B])));
    let last = world.notified(data).pop().unwrap();
    assert!(
        last.contains("group-b@mcdata") && last.contains("mcdataPresInfo"),
        "{last}"
    );
    assert!(
        !last.contains("mcptt") && !last.contains("group-a"),
        "{last}"
    );
    assert_eq!(world.notified(speech), [""; 0]);
}

#[test]
fn an_alias_is_taken_over_wherever_the_request_stands() {
    let mut world = World::with_data(&["a", "b"]);
    let (watch, _) = world.subscribe_with(renamed(alias_status("b", "b")));
    world.ask(renamed(activation("a", &[EXCLUSIVE], false)));
    let request = renamed(activation("b", &[EXCLUSIVE], true));
    let asked = "<f:take-over>true</f:take-over>";
    let moved = request.parts().into_iter().map(|part| {
        let xml =
            text(&part.body).replace(&format!("{asked}</status>"), &format!("</status>{asked}"));
        Part::new(&part.content_type, xml)
    });
    world.ask(request.with_parts(moved));
    let last = world.notified(watch).pop().unwrap();
    assert!(last.contains(r#"status="activated""#), "{last}");
}

#[test]
fn a_regroup_is_announced_and_removed() {
    let mut world = World::with_data(&["a", "b"]);
    let heard = world.send(renamed(regroup("a", &[], &["b"])));
    assert_eq!(heard, "a 200; b MESSAGE");
    let body = heard
        .by("b")
        .body("application/vnd.3gpp.mcdata-regroup+xml");
    assert!(
        body.contains("<mcdataregroup") && !body.contains("mcptt"),
        "{body}"
    );
    assert_eq!(
        world.send(renamed(regroup("a", &[], &[]))),
        "a 200; b MESSAGE"
    );
}

#[test]
fn an_alert_names_an_alias_only_while_its_sender_has_it() {
    let mut world = World::with_data(&["a", "b"]);
    let alias = extension("functional-alias-URI", element("mcpttURI", EXCLUSIVE));
    let told = |world: &mut World| {
        let heard = world.send(renamed(notification(
            "a",
            GROUP_A,
            &format!("alert {alias}"),
        )));
        heard
            .by("b")
            .body(Mcdata.info_type())
            .contains("alias-exclusive")
    };
    assert!(!told(&mut world));
    world.ask(renamed(activation("a", &[EXCLUSIVE], false)));
    assert!(told(&mut world));
}
