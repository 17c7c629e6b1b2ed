//! Who talks and who waits, and the operator's revoke.

use mcx_media::{
    floor::{self, Kind, revoke},
    plane::*,
};

use super::*;
use crate::link::Fleet;

#[test]
fn events_follow_the_queue_and_a_revoke_passes_the_floor_on() {
    let mut fleet = Fleet::of(1);
    let mut config = group();
    config.floor.as_mut().unwrap().preemption = Preemption::Never;
    for lab in [Lab::new(config.clone()), fleet.lab(config, 0)] {
        let ((a, b), mut c) = (lab.talking(), lab.open("c"));
        c.membership.max_priority = Some(5);
        lab.connect(&c);
        c.floor.expect(Kind::Taken);
        b.send(Kind::Request);
        b.floor.expect(Kind::QueuePositionInfo);
        let urgent = floor::Message {
            ssrc: c.leg.client.floor_ssrc,
            priority: Some(5),
            ..floor::Message::new(Kind::Request)
        };
        c.send_floor(&urgent.encode());
        c.floor.expect(Kind::QueuePositionInfo);

        lab.plane.send(Command::Revoke(a.participant.id));
        let revoked = a.floor.expect(Kind::Revoke);
        assert_eq!(revoked.reject_cause.unwrap().cause, revoke::OTHER);
        a.send(Kind::Release);
        c.floor.expect(Kind::Granted);

        let (call, [a, b, c]) = (lab.conference, [&a, &b, &c].map(|it| it.participant.id));
        assert_eq!(
            [(); 6].map(|()| lab.any_event()),
            [
                Event::Talking(call, a, true),
                Event::Queued(call, b, Some(0)),
                Event::Queued(call, c, Some(0)),
                Event::Queued(call, c, None),
                Event::Talking(call, a, false),
                Event::Talking(call, c, true),
            ]
        );
        lab.samples(Kpi::Access, 0);
    }
}
