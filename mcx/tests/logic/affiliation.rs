use mcx_documents::config::Permission::*;

use crate::{client::*, requests::*, world::*};

/// The status of a group in each notification.
pub(crate) fn statuses(bodies: Vec<String>, group: &str) -> Vec<String> {
    statuses_by(bodies, "group", group)
}

pub(crate) fn statuses_by(bodies: Vec<String>, attribute: &str, id: &str) -> Vec<String> {
    let status = |body: &str| {
        Some(
            body.split_once(&format!("{attribute}=\"{id}\" status=\""))?
                .1
                .split('"')
                .next()?
                .to_owned(),
        )
    };
    bodies
        .iter()
        .map(|body| status(body).unwrap_or("absent".into()))
        .collect()
}

#[test]
fn a_change_is_notified_in_progress_and_when_final() {
    let mut world = World::with(&["a"]);
    let (subscription, _) = world.subscribe("a", "presence", "a");
    assert_eq!(
        statuses(world.notified(subscription), GROUP_A),
        ["affiliated"]
    );
    world.ask(affiliation("a", &[GROUP_A, GROUP_B]));
    let bodies = world.notified(subscription);
    assert!(bodies.iter().all(|body| body.contains("p-id>p1<")));
    assert_eq!(statuses(bodies, GROUP_B), ["affiliating", "affiliated"]);
    world.ask(affiliation("a", &[GROUP_A]));
    assert_eq!(
        statuses(world.notified(subscription), GROUP_B),
        ["deaffiliating", "absent"]
    );
    world.log_off("a");
    world.assert_empty();
}

#[test]
fn an_outsider_and_an_unknown_group_are_not_affiliated() {
    for (user, group) in [("x", GROUP_A), ("a", "sip:none@mcptt.mcx.test")] {
        let mut world = World::with(&[user]);
        let (subscription, _) = world.subscribe(user, "presence", user);
        world.notified(subscription);
        assert_eq!(world.ask(affiliation(user, &[GROUP_A, group])).status, 200);
        assert_eq!(
            statuses(world.notified(subscription), group),
            ["affiliating", "absent"]
        );
        world.log_off(user);
        world.assert_empty();
    }
}

#[test]
fn n2_keeps_the_affiliations_that_a_user_has() {
    let mut world = World::with(&["a"]);
    world.edit_profile("a", |profile| profile.max_affiliations = Some(1));
    world.ask(affiliation("a", &[GROUP_B, GROUP_A]));
    assert_eq!(world.refused(group_call("a", GROUP_B)), (403, Some(120)));
    assert_eq!(world.refused(group_call("a", GROUP_A)), (480, None));
}

#[test]
fn each_client_has_its_own_affiliations() {
    let mut world = World::with(&["a", "a2", "b"]);
    world.ask(affiliation("a2", &[]));
    assert_eq!(world.refused(group_call("a2", GROUP_A)), (403, Some(120)));
    world.establish(group_call("b", GROUP_A), &["a"]);
}

#[test]
fn another_user_is_affiliated_and_watched_only_with_the_rights() {
    let mut world = World::with(&["a", "b", "b2"]);
    let (watch, _) = world.subscribe("a", "presence", "b");
    assert_eq!(
        world
            .ask(sent_by("a", affiliation("b2", &[GROUP_A, GROUP_B])))
            .status,
        200
    );
    assert_eq!(
        statuses(world.notified(watch), GROUP_B),
        ["absent", "affiliating", "affiliated"]
    );
    assert_eq!(world.refused(group_call("b", GROUP_B)), (403, Some(120)));
    assert_eq!(
        world.send(sent_by("a", affiliation("b3", &[GROUP_B]))),
        "a 404"
    );
    world.withhold("a", RequestToAffiliateOtherUsers);
    assert_eq!(world.send(sent_by("a", affiliation("b2", &[]))), "a 403");
    world.withhold("a", RequestAffiliatedGroups);
    assert_eq!(world.send(subscription("a", "presence", "b")), "a 403");
    let heard = world.send(affiliation("b", &[]));
    assert_eq!(heard, "a NOTIFY terminated; b 200");
    assert!(heard.by("a").parts.is_empty());
    assert_eq!(world.send(subscription("b", "poc-settings", "a")), "b 403");
    world.all_log_off(&["a", "b", "b2"]);
}

#[test]
fn a_recommendation_takes_its_right_and_reaches_one_client() {
    let mut world = World::with(&["a", "b", "b2"]);
    assert_eq!(world.send(recommendation("a", "b")), "a 200; b2 MESSAGE");
    assert_eq!(world.send(recommendation("a", "c")), "a 404");
    world.withhold("a", RecommendToAffiliateOtherUsers);
    assert_eq!(world.send(recommendation("a", "b")), "a 403");
}

#[test]
fn dynamic_data_is_relayed_to_members_until_they_log_off() {
    let mut world = World::with(&["a", "b", "x"]);
    assert_eq!(world.send(presence_of("x", GROUP_A)), "x 403");
    let (watch, _) = world.subscribe_with(presence_of("a", GROUP_A));
    assert!(world.notified(watch)[0].contains("urn:uuid:b"));
    world.log_off("b");
    world.wait(2);
    assert!(!world.notified(watch)[0].contains("urn:uuid:b"));
    world.all_log_off(&["a", "x"]);
}

#[test]
fn requests_for_a_short_time_or_another_package_are_refused() {
    let mut world = World::with(&["a"]);
    let mut brief = affiliation("a", &[GROUP_B]);
    brief.headers.set("Expires", 3600);
    let response = world.ask(brief);
    assert_eq!(
        (response.status, response.headers.get("Min-Expires")),
        (423, Some("4294967295"))
    );
    assert_eq!(world.subscribe("a", "dialog", "a").1, 489);
}
