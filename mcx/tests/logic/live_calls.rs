//! What the operator sees of calls and emergencies, and the revoke of the floor.

use std::{collections::BTreeSet, sync::mpsc};

use mcx_media::plane::{CallPriority, Command, Event};
use mcx_signalling::operator::{Call, ControllingOrder, Emergency, Reply};
use mcx_trace::Entry;
use mcx_types::Refusal;

use crate::{requests::*, world::*};

impl World {
    pub(crate) fn order_controlling<T: Send + 'static>(
        &mut self,
        order: impl FnOnce(Reply<T>) -> ControllingOrder,
    ) -> Result<T, Refusal> {
        let (sender, answer) = mpsc::channel();
        let reply = Reply::new(move |result| drop(sender.send(result)));
        self.controlling.handle_order(self.now, order(reply));
        answer.try_recv().unwrap()
    }

    pub(crate) fn only_call(&mut self) -> Call {
        let mut calls = self.order_controlling(ControllingOrder::ListCalls).unwrap();
        assert_eq!(calls.len(), 1);
        calls.remove(0)
    }

    fn emergencies(&mut self) -> Vec<Emergency> {
        self.order_controlling(ControllingOrder::ListEmergencies)
            .unwrap()
    }
}

#[test]
fn a_call_lists_its_talkers_and_its_queue_and_only_a_talker_is_revoked() {
    let mut world = World::in_call(prearranged("a", ""));
    let [a, b, c] = ["a", "b", "c"].map(|user| world.plane.membership(user).0);
    let (conference, name) = (world.plane.conference_id(), world.only_call().id);
    let revoke = |world: &mut World, users: &[&str]| {
        let users = users.iter().map(|user| id(user)).collect();
        let outcome = world
            .order_controlling(|reply| ControllingOrder::RevokeFloor(name.clone(), users, reply));
        outcome
            .map(|()| world.plane.commands().pop().unwrap())
            .map_err(|refusal| refusal.status)
    };
    assert_eq!(revoke(&mut world, &[]), Err(409));

    world.media_event(Event::Talking(conference, a, true));
    world.media_event(Event::Queued(conference, b, Some(0)));
    world.media_event(Event::Queued(conference, c, Some(0)));
    let call = world.only_call();
    assert_eq!(
        (call.talkers, call.queue),
        (vec![id("a")], vec![id("c"), id("b")])
    );
    assert_eq!(revoke(&mut world, &["b"]), Err(409));
    assert_eq!(revoke(&mut world, &["a"]), Ok(Command::Revoke(a)));

    world.media_event(Event::Queued(conference, c, None));
    world.media_event(Event::Talking(conference, a, false));
    world.media_event(Event::Talking(conference, c, true));
    assert_eq!(world.only_call().queue, [id("b")]);
    assert_eq!(revoke(&mut world, &[]), Ok(Command::Revoke(c)));
}

#[test]
fn a_groups_emergency_and_alert_are_listed_beyond_its_call() {
    let mut world = World::in_call(prearranged("a", ""));
    assert_eq!(world.emergencies(), []);
    world.send_in("b", located(reinvite("emergency alert")));
    let (call, [listed]) = (world.only_call(), &world.emergencies()[..]) else {
        panic!("not one emergency");
    };
    assert_eq!(
        [call.priority, listed.priority],
        [CallPriority::Emergency; 2]
    );
    assert_eq!((&listed.call, &listed.group), (&Some(call.id), &call.group));
    assert_eq!(
        (&listed.raised_by[..], &listed.alerts[0].user),
        (&[id("b")][..], &id("b"))
    );
    assert!(listed.alerts[0].coordinates.is_some());

    ["a", "b"]
        .into_iter()
        .for_each(|user| drop(world.leave(user)));
    let lasting = Emergency {
        call: None,
        ..listed.clone()
    };
    assert_eq!(world.emergencies(), [lasting]);
}

#[test]
fn the_trace_has_a_calls_start_its_dialogs_and_its_end() {
    let mut world = World::in_call(prearranged("a", ""));
    let name = world.only_call().id;
    assert_eq!(world.plane.conference().call, name.0);
    world
        .order_controlling(|reply| ControllingOrder::ReleaseCall(name.clone(), reply))
        .unwrap();
    let (mut titles, mut dialogs, mut from_clients) =
        (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for entry in world.tap.entries() {
        match entry {
            Entry::Call { id, title, .. } if id == name.0 => titles.push(title),
            Entry::Link { part, whole, .. } if whole == name.0 => _ = dialogs.insert(part),
            Entry::Link { whole, .. } => _ = from_clients.insert(whole),
            _ => {}
        }
    }
    let title = format!("prearranged call from {} to {GROUP_A}", id("a"));
    assert_eq!(titles, [Some(title), None]);
    // The participating function knows the same three dialogs.
    assert_eq!((dialogs.len(), &dialogs), (3, &from_clients));
}
