//! Sign-on, affiliation, aliases, regroups and alerts under the names of MCData and MCVideo.

use mcx_sip::Part;
use mcx_types::Service::{self, Mcdata, Mcptt, Mcvideo};

use crate::{
    aliases::{EXCLUSIVE, activation, alias_status},
    client::*,
    regroups::regroup,
    renaming::*,
    requests::{element, extension, notification},
    world::*,
};

const OTHERS: [Service; 2] = [Mcdata, Mcvideo];

#[test]
fn a_token_opens_only_the_services_of_its_scopes() {
    for (service, clause) in [(Mcdata, "TS 24.282 7.3.3"), (Mcvideo, "TS 24.281 7.3.3")] {
        let mut world = World::with(&["a"]);
        let request = request_in(service, publish("a", "poc-settings", u32::MAX));
        let parts = [credentials_in(service, Mcptt, "a"), settings("automatic")];
        let response = world.ask(request.with_parts(parts));
        assert_eq!(outcome(&response), (403, Some(101)));
        let warnings = String::from_iter(response.headers.all("Warning"));
        assert!(warnings.contains(clause), "{warnings}");
    }
}

#[test]
fn too_many_clients_get_the_services_own_warning() {
    for (service, code) in [(Mcdata, 228), (Mcvideo, 166)] {
        let mut world = World::with_in(service, &["a"]);
        world.edit_profile_in(service, "a", |profile| profile.max_authorizations = Some(1));
        let response = world.sign_on_to(service, "a2", "automatic");
        assert_eq!(outcome(&response), (486, Some(code)));
    }
}

#[test]
fn a_client_logs_off_by_dropping_the_tags_of_a_service_and_mcptt_stays() {
    for (service, tag) in [(Mcdata, "mcdata.sds"), (Mcvideo, "mcvideo")] {
        let icsi = "urn%3Aurn-7%3A3gpp-service.ims.icsi";
        let both =
            format!(r#";+g.3gpp.mcptt;+g.3gpp.{tag};+g.3gpp.icsi-ref="{icsi}.mcptt,{icsi}.{tag}""#);
        let mut world = World::new(Options::default());
        let register = |tags| third_party("a", 600, vec![wrapped(tags, None)]);
        assert_eq!(world.ask(register(&both)).status, 200);
        let mut world = world.signed_on(&["a"]).signed_on_to(service, &["a"]);
        world.ask(register(&both));
        assert_eq!(world.participating.counts().clients, 2);
        world.ask(register(";+g.3gpp.mcptt"));
        assert_eq!(world.participating.counts().clients, 1);
        assert_eq!(outcome(&world.ask(affiliation("a", &[GROUP_B]))), OK);
    }
}

#[test]
fn each_service_has_its_own_affiliations() {
    for service in OTHERS {
        let name = service.name();
        let mut world = World::with(&["a"]).signed_on_to(service, &["a"]);
        let (speech, _) = world.subscribe("a", "presence", "a");
        let (own, _) =
            world.subscribe_with(request_in(service, subscription("a", "presence", "a")));
        assert!(world.notified(own)[0].contains(&format!("group-a@{name}")));
        world.notified(speech);
        world.ask(request_in(service, affiliation("a", &[GROUP_B])));
        let last = world.notified(own).pop().unwrap();
        assert!(last.contains(&format!("group-b@{name}")), "{last}");
        assert!(last.contains(&format!("{name}PresInfo")), "{last}");
        assert!(
            !last.contains("mcptt") && !last.contains("group-a"),
            "{last}"
        );
        assert_eq!(world.notified(speech), [""; 0]);
    }
}

#[test]
fn an_alias_is_taken_over_wherever_the_request_stands() {
    for service in OTHERS {
        let mut world = World::with_in(service, &["a", "b"]);
        let (watch, _) = world.subscribe_with(request_in(service, alias_status("b", "b")));
        world.ask(request_in(service, activation("a", &[EXCLUSIVE], false)));
        let request = request_in(service, activation("b", &[EXCLUSIVE], true));
        let asked = "<f:take-over>true</f:take-over>";
        let moved = request.parts().into_iter().map(|part| {
            let xml = text(&part.body)
                .replace(&format!("{asked}</status>"), &format!("</status>{asked}"));
            Part::new(&part.content_type, xml)
        });
        world.ask(request.with_parts(moved));
        let last = world.notified(watch).pop().unwrap();
        assert!(last.contains(r#"status="activated""#), "{last}");
    }
}

#[test]
fn a_regroup_is_announced_and_removed() {
    for service in OTHERS {
        let name = service.name();
        let mut world = World::with_in(service, &["a", "b"]);
        let heard = world.send(request_in(service, regroup("a", &[], &["b"])));
        assert_eq!(heard, "a 200; b MESSAGE");
        let mime_type = format!("application/vnd.3gpp.{name}-regroup+xml");
        let body = heard.by("b").body(&mime_type);
        assert!(
            body.contains(&format!("<{name}regroup")) && !body.contains("mcptt"),
            "{body}"
        );
        let removal = request_in(service, regroup("a", &[], &[]));
        assert_eq!(world.send(removal), "a 200; b MESSAGE");
    }
}

#[test]
fn an_alert_reaches_the_members_of_its_service_alone() {
    for service in OTHERS {
        let mut world = World::with(&["c"]).signed_on_to(service, &["a", "b"]);
        let heard = world.send(request_in(service, notification("a", GROUP_A, "alert")));
        assert_eq!(heard, "a 200; a MESSAGE alert alert-rcvd; b MESSAGE alert");
    }
}

#[test]
fn an_mcdata_alert_names_an_alias_only_while_its_sender_has_it() {
    let mut world = World::with_data(&["a", "b"]);
    let alias = extension("functional-alias-URI", element("mcpttURI", EXCLUSIVE));
    let told = |world: &mut World| {
        let alert = notification("a", GROUP_A, &format!("alert {alias}"));
        let heard = world.send(request_in(Mcdata, alert));
        heard
            .by("b")
            .body(Mcdata.info_type())
            .contains("alias-exclusive")
    };
    assert!(!told(&mut world));
    world.ask(request_in(Mcdata, activation("a", &[EXCLUSIVE], false)));
    assert!(told(&mut world));
}
