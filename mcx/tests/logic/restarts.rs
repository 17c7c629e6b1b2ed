//! After kill -9 of either function or of both, clients carry on.

use mcx_participating::Input;
use mcx_sip::{Application, Event, Method, Request, Response, SubscriptionId};
use mcx_store::Records;

use crate::{
    affiliation::statuses, aliases::*, client::*, keyed::*, protection::*, regroups::*,
    requests::*, world::*,
};

mod absences;
mod keys;
mod samples;

fn split(users: &[&str]) -> World {
    let options = Options {
        is_split: true,
        ..Options::default()
    };
    World::new(options).signed_on(users)
}

fn refresh(client: &str, event: &str, accepted: &Response) -> Request {
    let tag = accepted.headers.get("SIP-ETag").unwrap();
    publish(client, event, u32::MAX).with_header("SIP-If-Match", tag)
}

impl World {
    /// A subscription to a user's own affiliations, after its first NOTIFY.
    pub(crate) fn watch(&mut self, user: &str) -> SubscriptionId {
        let (watch, _) = self.subscribe(user, "presence", user);
        self.notified(watch);
        watch
    }

    fn restart_controlling(&mut self) {
        self.crash_controlling();
        self.is_controlling_down = false;
        self.input(Input::Restarted(CONTROLLING.into()));
        self.wait(1);
    }
}

#[test]
fn clients_call_refresh_and_change_affiliations_after_any_crash() {
    for (participating, controlling) in [(true, false), (false, true), (true, true)] {
        let mut world = split(&["b"]);
        let settings = world.sign_on("a", "automatic");
        world.ask(affiliation("b", &[GROUP_B]));
        let groups = world.ask(affiliation("a", &[GROUP_A, GROUP_B]));
        let watch = world.watch("a");
        if controlling {
            world.crash_controlling();
        }
        if participating {
            world.crash_participating();
        }
        let call = on_group("a", "prearranged", GROUP_B, "");
        assert_eq!(world.send(call), "a 200; b INVITE");
        assert_eq!(world.leave("a"), "b BYE");
        assert_eq!(world.send(refresh("a", "poc-settings", &settings)), "a 200");
        assert_eq!(world.send(refresh("a", "presence", &groups)), "a 200");
        assert_eq!(world.send(refresh("b", "presence", &groups)), "b 412");
        assert_eq!(world.after(2), "");

        world.ask(affiliation("a", &[GROUP_B, CHAT]));
        assert_eq!(
            statuses(world.notified(watch), CHAT).last().unwrap(),
            "affiliated"
        );
        assert_eq!(world.send(prearranged("a", "")), "a 403 120");
        world.log_off("a");
        world.log_off("b");
        world.crash_participating();
        assert_eq!(world.participating.counts(), Default::default());
        assert_eq!(world.controlling.counts().affiliations, 0);
    }
}

#[test]
fn the_owners_word_reaches_the_client_after_a_restart() {
    for crash in [World::crash_participating, World::restart_controlling] {
        let mut world = split(&["a"]);
        let watch = world.watch("a");
        crash(&mut world);
        world.wait(1);
        let changes = world.site.catalog.follow();
        world.edit_group(|group| group.members.retain(|user, _| *user != id("a")));
        let changed = mcx_controlling::Input::Changed(changes.take());
        world.controlling.handle_input(world.now, changed);
        assert_eq!(statuses(world.notified(watch), GROUP_A), ["absent"]);
    }
}

#[test]
fn a_subscription_that_died_with_its_owner_is_found_out() {
    let mut world = split(&["a", "a2"]);
    world.ask(affiliation("a2", &[]));
    let (watch, _) = world.subscribe("a2", "presence", "a");
    world.crash_controlling();
    world.ask(affiliation("a2", &[GROUP_A]));
    assert!(
        world
            .notified(watch)
            .last()
            .unwrap()
            .contains("affiliating")
    );
    world.wait(2);
    assert_eq!(
        world
            .notified(watch)
            .last()
            .unwrap()
            .matches("affiliated")
            .count(),
        2
    );
}

#[test]
fn what_changes_while_the_owner_is_away_reaches_it_later() {
    let mut world = split(&["a", "b"]);
    world.is_controlling_down = true;
    world.log_off("b");
    world.sign_on("c", "automatic");
    world.sign_on("d", "automatic");
    world.log_off("d");
    world.wait(100);
    world.crash_participating();
    world.wait(100);
    world.restart_controlling();
    assert_eq!(world.controlling.counts().affiliations, 2);
    assert_eq!(world.send(prearranged("a", "")), "a 200; c INVITE");
}

#[test]
fn an_owner_that_has_lost_its_records_is_told_again() {
    let mut world = split(&["a", "b"]);
    world.site.records = Records::in_memory();
    world.restart_controlling();
    assert_eq!(world.send(prearranged("a", "")), "a 200; b INVITE");
}

#[test]
fn an_orderly_stop_keeps_affiliations_and_subscriptions() {
    let mut world = World::with(&["a", "b"]);
    let watch = world.watch("a");
    world.controlling.shut_down(world.now);
    world.run();
    world.participating.shut_down(world.now);
    assert_eq!(world.after(40), "");
    assert_eq!(world.participating.census(), (0, 0));
    world.crash_controlling();
    world.crash_participating();
    assert_eq!(world.send(prearranged("a", "")), "a 200; b INVITE");
    world.ask(affiliation("a", &[GROUP_A, GROUP_B]));
    assert_eq!(
        statuses(world.notified(watch), GROUP_B),
        ["affiliating", "affiliated"]
    );
}

#[test]
fn a_subscription_goes_on_in_order_through_two_restarts() {
    let mut world = split(&["a"]);
    let watch = world.watch("a");
    for groups in [&[GROUP_B][..], &[GROUP_A], &[GROUP_B]] {
        world.crash_participating();
        world.ask(affiliation("a", groups));
        assert_eq!(
            statuses(world.notified(watch), groups[0]).last().unwrap(),
            "affiliated"
        );
    }
    world.core.unsubscribe(world.now, watch);
    assert_eq!(world.heard(), "a 200; a NOTIFY terminated");
    world.crash_participating();
    assert_eq!(world.send(affiliation("a", &[GROUP_A])), "a 200");
}

#[test]
fn a_client_is_told_to_renew_a_relayed_subscription() {
    let lose_all = |world: &mut World| {
        world.site.records = Records::in_memory();
        world.restart_controlling();
    };
    for crash in [World::crash_participating, lose_all] {
        let mut world = split(&["a"]);
        let body = info(&uri_element("request-uri", GROUP_A));
        assert_eq!(
            world.send(subscription("a", "presence", "a").with_parts([body])),
            "a 200; a NOTIFY"
        );
        crash(&mut world);
        let heard = world.after(1);
        let state = heard.by("a").headers.get("Subscription-State");
        assert_eq!(state, Some("terminated;reason=deactivated"));
    }
}

#[test]
fn a_lost_call_is_answered_481_and_a_new_one_starts_at_once() {
    let mut world = split(&["a", "b"]);
    world.send(prearranged("a", ""));
    world.crash_participating();
    assert_eq!(world.change("a", ""), "a 481");
    assert!(world.send(prearranged("a", "")).line().starts_with("a 200"));
}

#[test]
fn calls_end_when_their_owner_has_lost_them_and_only_then() {
    let mut world = split(&["a", "b", "c"]);
    world.send(prearranged("a", ""));
    world.input(Input::Restarted(CONTROLLING.into()));
    assert_eq!(world.after(1), "");
    world.restart_controlling();
    assert_eq!(world.heard(), "a BYE; b BYE; c BYE");

    // Without word of the restart, the next call shows it.
    world.send(prearranged("a", ""));
    world.crash_controlling();
    let mut heard = Vec::from_iter(
        world
            .send(prearranged("b", ""))
            .line()
            .split("; ")
            .map(str::to_owned),
    );
    heard.sort();
    assert_eq!(
        heard,
        ["a BYE", "a INVITE", "b 200", "b BYE", "c BYE", "c INVITE"]
    );

    world.is_controlling_down = true;
    world.input(Input::Restarted(CONTROLLING.into()));
    assert_eq!(world.heard(), "a BYE; b BYE; c BYE");
}

#[test]
fn aliases_regroups_and_the_answer_mode_are_kept() {
    let mut world = split(&["a", "c"]);
    world.sign_on("b", "manual");
    world.send(activation("a", &[EXCLUSIVE], false));
    world.send(regroup("a", &[], &["a", "b"]));
    world.crash_participating();
    let alias = extension("functional-alias-URI", element("mcpttURI", EXCLUSIVE));
    let heard = world.send(on_group("a", "prearranged", REGROUP, &alias));
    assert_eq!(heard, "a 200; b INVITE");
    assert_eq!(heard.by("b").values("functional-alias-URI"), [EXCLUSIVE]);
    assert_eq!(heard.by("b").headers.get("Answer-Mode"), Some("Manual"));
    world.log_off("a");
    assert_eq!(world.controlling.counts().activations, 0);
}

#[test]
fn location_is_not_configured_twice_and_settings_still_expire() {
    let mut world = World::new(Options {
        configures_location: true,
        ..Options::default()
    });
    let sign_on =
        publish("a", "poc-settings", 100).with_parts([own_credentials("a"), settings("automatic")]);
    assert_eq!(world.send(sign_on.clone()), "a 200; a MESSAGE");
    world.crash_participating();
    assert_eq!(world.send(sign_on), "a 200");
    world.crash_participating();
    world.wait(95);
    assert_eq!(world.controlling.counts().affiliations, 1);
    world.wait(10);
    assert_eq!(world.controlling.counts().affiliations, 0);
}

#[test]
fn a_registration_still_ends_its_clients() {
    let tagged = |tags| third_party("a", 600, vec![wrapped(tags, None)]);
    for end in [third_party("a", 0, Vec::new()), tagged("")] {
        let mut world = split(&["a"]);
        world.ask(tagged(";+g.3gpp.mcptt"));
        world.crash_participating();
        assert_eq!(world.participating.counts().clients, 1);
        world.ask(end);
        assert_eq!(world.participating.counts().clients, 0);
    }
}
