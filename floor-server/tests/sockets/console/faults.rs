//! Faults on floor messages, and access time.

use std::{fmt::Display, time::Instant};

use mcx_media::floor::{Indicator, Kind, deny};
use mcx_trace::{
    Direction::{self, In, Out},
    faults::{Effect, Fault},
};

use super::*;
use crate::link::Fleet;

const DELAY: Duration = Duration::from_millis(150);

/// For the next message of `a`.
pub(crate) fn arm(lab: &Lab, kind: impl Display, direction: Direction, effect: Effect) {
    assert!(lab.tap.faults().set(Fault {
        id: format!("{kind} {direction:?}"),
        user: Some(user("a").to_string()),
        kind: kind.to_string(),
        direction,
        function: "floor-server",
        effect,
        count: 1,
        fired: 0,
    }));
}

fn idle(lab: &Lab) -> [Client; 2] {
    ["a", "b"].map(|name| {
        let client = lab.client(name);
        client.floor.expect(Kind::Idle);
        client
    })
}

#[test]
fn a_request_is_dropped_or_denied_for_its_user_alone_and_only_so_often() {
    let lab = Lab::new(group());
    let [a, b] = idle(&lab);
    arm(&lab, Kind::Request, In, Effect::Refuse(deny::NO_RESOURCES));
    for (sent, own, other) in [
        (Kind::Request, Kind::Granted, Kind::Taken),
        (Kind::Release, Kind::Idle, Kind::Idle),
    ] {
        b.send(sent);
        b.floor.expect(own);
        a.floor.expect(other);
    }
    a.send(Kind::Request);
    let denied = a.floor.expect(Kind::Deny);
    assert_eq!(denied.reject_cause.unwrap().cause, deny::NO_RESOURCES);
    assert_eq!(
        denied.indicator,
        Some(Indicator::NORMAL | Indicator::QUEUEING)
    );
    assert_eq!(Some(denied.ssrc), a.sdp.floor_ssrc);

    arm(&lab, Kind::Request, In, Effect::Drop);
    a.send(Kind::Request);
    a.floor.expect_nothing();
    b.floor.expect_nothing();

    arm(&lab, Kind::Granted, Out, Effect::Drop);
    a.send(Kind::Request);
    b.floor.expect(Kind::Taken);
    a.floor.expect_nothing();
    a.send(Kind::Request);
    a.floor.expect(Kind::Granted);
}

#[test]
fn delays_add_up_to_the_access_time_also_across_floor_servers() {
    let mut fleet = Fleet::of(2);
    for lab in [Lab::new(group()), fleet.lab(group(), 1)] {
        let [a, b] = idle(&lab);
        arm(&lab, Kind::Request, In, Effect::Delay(DELAY));
        arm(&lab, Kind::Granted, Out, Effect::Delay(DELAY));
        let asked = Instant::now();
        a.send(Kind::Request);
        b.floor.expect(Kind::Taken);
        assert!(asked.elapsed() >= DELAY);
        a.floor.expect(Kind::Granted);
        let measured = lab.samples(Kpi::Access, 1)[0];
        assert!(
            (2 * DELAY..asked.elapsed()).contains(&measured),
            "{measured:?}"
        );
    }
}

#[test]
fn a_delayed_message_does_not_reach_the_next_client_on_its_ports() {
    let lab = Lab::new(group());
    let [a, b] = idle(&lab);
    arm(&lab, Kind::Granted, Out, Effect::Delay(DELAY));
    a.send(Kind::Request);
    b.floor.expect(Kind::Taken);
    lab.plane.close_leg(a.leg.id);
    let c = lab.client("c");
    c.floor.expect(Kind::Taken);
    assert_eq!(c.floor.within(2 * DELAY), None);
}
