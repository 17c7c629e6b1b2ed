//! What the operator sees of transmissions and receptions, and its orders.

use mcx_media::plane::{Command, Event, TransmissionOrder};
use mcx_signalling::operator::{ControllingOrder, Intervention};

use super::*;
use crate::requests;

impl World {
    /// What the media plane is told, or the status of the refusal.
    fn intervene(&mut self, users: &[&str], order: Intervention) -> Result<Vec<Command>, u16> {
        let (name, before) = (self.only_call().id, self.plane.commands().len());
        let users = users.iter().map(|user| id_in(Mcvideo, user)).collect();
        self.order_controlling(|reply| ControllingOrder::Transmission(name, users, order, reply))
            .map(|()| self.plane.commands().split_off(before))
            .map_err(|refusal| refusal.status)
    }
}

#[test]
fn an_order_reaches_only_those_to_whom_it_applies() {
    use Intervention::*;
    let mut world = World::in_video_call(requests::prearranged("a", ""));
    let [a, b, c] = ["a", "b", "c"].map(|user| world.plane.membership_in(Mcvideo, user).0);
    let [of_a, of_b, of_c] = ["a", "b", "c"].map(|user| id_in(Mcvideo, user));
    let conference = world.plane.conference_id();
    for event in [
        Event::Talking(conference, a, true),
        Event::Talking(conference, b, true),
        Event::Queued(conference, c, Some(0)),
        Event::Receiving(conference, c, a, true),
        Event::Receiving(conference, c, b, true),
        Event::Receiving(conference, a, b, true),
        Event::Receiving(conference, a, b, false),
    ] {
        world.media_event(event);
    }
    let receptions = [(of_c.clone(), of_a), (of_c, of_b.clone())];
    assert_eq!(world.only_call().receptions, receptions);

    let told = |party, order| Ok(vec![Command::Transmission(party, order)]);
    let end_of_b = TransmissionOrder::EndReception(Some(of_b.clone()));
    for (users, order, outcome) in [
        (
            &["b"][..],
            EndTransmission,
            told(b, TransmissionOrder::EndTransmission),
        ),
        (&["c"], EndTransmission, Err(409)),
        (
            &[],
            CancelRequest,
            told(c, TransmissionOrder::CancelRequest),
        ),
        (&["a"], CancelRequest, Err(409)),
        (&[], EndReception(vec![of_b]), told(c, end_of_b)),
        (&["a"], EndReception(Vec::new()), Err(409)),
    ] {
        assert_eq!(world.intervene(users, order), outcome);
    }
    world.leave("a");
    assert_eq!(world.only_call().receptions, receptions[1..]);
}

#[test]
fn a_talker_of_mcptt_gets_no_order_of_transmission_control() {
    let mut world = World::in_call(requests::prearranged("a", ""));
    let (a, _) = world.plane.membership("a");
    world.media_event(Event::Talking(world.plane.conference_id(), a, true));
    assert_eq!(
        world.intervene(&[], Intervention::EndTransmission),
        Err(409)
    );
}
