use crate::{client::*, world::*};

/// The status of a group in each notification.
fn statuses(bodies: Vec<String>, group: &str) -> Vec<String> {
    let status = |body: &str| {
        Some(
            body.split_once(&format!("group=\"{group}\" status=\""))?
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
fn requests_about_another_user_or_for_a_short_time_are_refused() {
    let mut world = World::with(&["a", "b"]);
    assert_eq!(world.subscribe("a", "presence", "b").1, 403);
    let mut forged = affiliation("b", &[]);
    forged
        .headers
        .set("P-Asserted-Identity", "<sip:a@ims.mcx.test>");
    assert_eq!(world.ask(forged).status, 403);
    let mut brief = affiliation("a", &[GROUP_B]);
    brief.headers.set("Expires", 3600);
    let response = world.ask(brief);
    assert_eq!(
        (response.status, response.headers.get("Min-Expires")),
        (423, Some("4294967295"))
    );
    assert_eq!(world.subscribe("a", "dialog", "a").1, 489);
}
