//! Two controlling functions that know of each other only by their records.
//!
//! The first owns group two, the merged group, the shared alias and C's private calls. The second
//! owns group one, the exclusive alias and the others' private calls.

use mcx_controlling::{Input, Settings};
use mcx_documents::{
    info::{Field, Info},
    presence,
    regroup::Action,
};
use mcx_signalling::Shard;
use mcx_sip::Application;
use mcx_store::Records;
use mcx_types::Service::Mcptt;

use super::{
    aliases::bind,
    emergency,
    owner::*,
    regroups::{MERGED, form, regroup, remove, through, told},
};
use crate::{
    client::{OK, listing, outcome},
    world::id,
};

fn start(records: [Records; 2]) -> [Owner; 2] {
    let mut shards = [1, 2].map(|number| {
        let mut owner = Owner::new(Settings::default());
        owner.start(
            Shard::new(number, 2).unwrap(),
            &records[usize::from(number) - 1],
        );
        owner
    });
    for (at, client, group) in [(1, "a", ONE), (1, "b", ONE), (0, "b", TWO), (0, "c", TWO)] {
        assert_eq!(shards[at].affiliate(client, group, &[client]), OK);
    }
    shards
}

fn shards() -> [Owner; 2] {
    let records = Records::in_memory();
    start([records.for_another_node(), records])
}

fn wake(owner: &mut Owner) {
    owner.function.handle_input(owner.now, Input::Records);
}

#[test]
fn a_shard_refuses_what_the_other_owns() {
    let [mut first, mut second] = shards();
    let session = first.dial(&calling("a", ONE), None);
    let refusal = first.result(session);
    let hint = refusal.headers.get("Warning").unwrap();
    assert!(
        hint.contains("shard 1/2") && hint.contains("controlling-2.mcx.test"),
        "{hint}"
    );
    let alert = from("a", ONE).with(Field::AlertInd, true);
    let private = first.dial(
        &from("a", ONE).with(Field::SessionType, "private"),
        Some(listing(&["b"])),
    );
    let statuses = [
        refusal.status,
        first.result(private).status,
        first.affiliate("a", ONE, &["a"]).0,
        first
            .watch("a", ONE, &presence::filter(Mcptt, id("a").as_str()))
            .unwrap_err(),
        first.activate("a", EXCLUSIVE, false),
        bind(&mut first, "a", EXCLUSIVE, ONE, false).0,
        first.message(&alert, None).0,
        regroup(&mut second, MERGED, &[ONE]).0,
    ];
    assert_eq!(statuses, [404; 8]);
    assert_eq!(
        [&first, &second].map(|one| one.function.counts().affiliations),
        [2, 2]
    );
}

#[test]
fn a_combined_call_follows_the_affiliations_at_the_other_shard() {
    for is_temporary in [true, false] {
        let [mut first, mut second] = shards();
        second.establish(&calling("a", ONE), None);
        if is_temporary {
            [&mut first, &mut second].into_iter().for_each(form);
        } else {
            assert_eq!(regroup(&mut first, MERGED, &[ONE, TWO]), OK);
            assert_eq!(told(&mut first), [(Action::Create, users("a b c"))]);
            wake(&mut second);
        }
        assert_eq!(second.released().len(), 2);
        assert_eq!(second.refused(&calling("a", ONE)), (403, Some(148)));
        let (_, invited) = first.establish(&through("c", TWO), None);
        assert_eq!(
            each(&invited, Field::AssociatedGroupId),
            [("a", ONE), ("b", ONE)]
        );

        second.affiliate("a", ONE, &[]);
        wake(&mut first);
        assert_eq!(first.released()[0].0, invited[0].0);
        second.affiliate("a", ONE, &["a"]);
        wake(&mut first);
        assert_eq!(
            each(&first.answer_all(), Field::CallingGroupId),
            [("a", MERGED)]
        );
        if !is_temporary {
            assert_eq!(remove(&mut first), OK);
            second.establish(&calling("a", ONE), None);
        }
    }
}

#[test]
fn an_emergency_call_affiliates_its_caller_at_the_constituents_owner() {
    let [mut first, mut second] = shards();
    second.affiliate("a", ONE, &[]);
    [&mut first, &mut second].into_iter().for_each(form);
    let watch = second
        .watch("a", ONE, &presence::filter(Mcptt, id("a").as_str()))
        .unwrap();
    first.establish(&emergency(through("a", ONE)), None);
    wake(&mut second);
    assert!(second.notified(watch).unwrap().contains("client=\"a\""));
    wake(&mut first);
    assert!(first.released().is_empty() && first.answer_all().is_empty());

    // The combined group's alert reaches one who affiliates at the other shard.
    second.affiliate("b", ONE, &["b", "b2"]);
    let news = second.messages(200).into_iter().map(info_of);
    let groups = news.map(|info| info.get(Field::CallingGroupId).unwrap().to_owned());
    assert_eq!(Vec::from_iter(groups), [MERGED]);
}

#[test]
fn a_constituent_in_an_emergency_stays_apart_at_either_shard() {
    let [mut first, mut second] = shards();
    second.establish(&emergency(calling("a", ONE)), None);
    assert_eq!(regroup(&mut first, MERGED, &[ONE, TWO]), (480, Some(166)));
    [&mut first, &mut second].into_iter().for_each(form);
    assert_eq!(first.refused(&through("a", ONE)).0, 403);
    assert_eq!(
        second.message(&from("a", ONE).with(Field::EmergencyInd, false), None),
        OK
    );
    first.establish(&through("a", ONE), None);
}

#[test]
fn aliases_of_the_other_shard_are_called_and_shown() {
    let [mut first, mut second] = shards();
    second.establish(&calling("a", ONE), None);
    for user in ["c", "b"] {
        assert_eq!(first.activate(user, SHARED, false), 200);
    }
    assert_eq!(second.holder_of("a", SHARED).as_deref(), Some("c"));
    assert_eq!(bind(&mut first, "b", SHARED, ONE, true), OK);
    wake(&mut second);
    assert_eq!(second.plane.membership("b").1.alias, SHARED.parse().ok());
    assert_eq!(second.activate("b", EXCLUSIVE, false), 200);
    assert_eq!(
        bind(&mut second, "b", EXCLUSIVE, ONE, true),
        (403, Some(178))
    );
    first.deactivate("b", SHARED);
    wake(&mut second);
    assert_eq!(second.plane.membership("b").1.alias, None);
}

#[test]
fn a_call_at_one_shard_ends_the_listening_at_the_other() {
    let [mut first, mut second] = shards();
    let listen = from("a", ONE)
        .with(Field::SessionType, "ambient-listening")
        .with(Field::AmbientListeningType, "remote-init");
    second.establish(&listen, Some(listing(&["c"])));
    first.establish(&calling("b", TWO), None);
    wake(&mut second);
    let released = second.released();
    let reasons = Vec::from_iter(
        released
            .iter()
            .map(|(_, info)| info.get(Field::ReleaseReason)),
    );
    assert_eq!(reasons, [None, Some("call-request-for-listened-to-client")]);
}

#[test]
fn an_ad_hoc_group_id_is_in_one_shard_at_a_time() {
    let records = Records::in_memory();
    let [mut first, mut second] = start([records.for_another_node(), records.clone()]);
    let keeps_its_id = |owner: &mut Owner, caller| {
        let call: Info = from(caller, MERGED).with(Field::SessionType, "adhoc");
        let (accepted, _) = owner.establish(&call, Some(listing(&["b"])));
        assert_eq!(outcome(&accepted), OK);
        info_of(accepted.parts()).get(Field::CallingGroupId) == Some(MERGED)
    };
    assert!(keeps_its_id(&mut second, "a"));
    assert!(!keeps_its_id(&mut first, "c"));
    assert_eq!(regroup(&mut first, MERGED, &[TWO]), (403, Some(165)));
    second.start(Shard::new(2, 2).unwrap(), &records);
    assert!(keeps_its_id(&mut first, "c"));
}

#[test]
fn of_two_regroups_that_took_a_group_at_once_the_least_id_stays() {
    const RIVAL: &str = "sip:adhoc@x";
    let records = Records::in_memory();
    let [mut first, _] = start([records.for_another_node(), records.clone()]);
    assert_eq!(regroup(&mut first, MERGED, &[TWO]), OK);
    first.messages(200);
    let rival = format!(
        r#"{{"creator":"{}","preconfigured":"sip:group-a@mcptt.mcx.test","groups":["{TWO}"],"users":[],"info":""}}"#,
        id("c")
    );
    records.put_json("controlling/regroup", &format!("mcptt {RIVAL}"), 1, &rival);
    wake(&mut first);
    assert_eq!(told(&mut first), [(Action::Remove, users("b c"))]);
    assert_eq!(first.refused(&calling("b", TWO)), (403, Some(148)));
}
