//! Floor servers that die, hang and come back.

use std::time::{Duration, Instant};

use mcx_floor_server::Census;

use super::*;

#[test]
fn a_death_is_told_at_once_and_new_calls_go_elsewhere_until_it_is_back() {
    let mut fleet = Fleet::of(2);
    let lab = fleet.lab(group(), 0);
    let (a, _b) = lab.talking();
    let (sink, events) = mpsc::channel();
    let leg = lab.plane.open_leg(
        lab.leg_config("c"),
        Box::new(move |event| sink.send(event).unwrap()),
    );

    let start = Instant::now();
    fleet.nodes[0].kill();
    assert_eq!(lab.event(), Event::Lost(lab.conference));
    assert!(start.elapsed() < Duration::from_secs(2));
    assert_eq!(Vec::from_iter(events), [LegEvent::Lost(leg.unwrap().id)]);
    eventually(|| lab.server.census() == Census::default());
    assert!(
        lab.plane
            .open_participant(lab.conference, lab.attachment, Default::default())
            .is_err()
    );
    assert!(matches!(
        conference(&fleet.pool, 0),
        Err(MediaError::NoServer)
    ));

    fleet.nodes[1].draining = false;
    fleet.pool.set_members(fleet.members());
    for call in 0..10 {
        conference(&fleet.pool, call).unwrap();
    }
    assert_eq!(fleet.conferences(), [0, 10]);

    fleet.nodes[0].listen(&fleet.ca);
    eventually(|| fleet.pool.status()[0].in_service);
    let again = fleet.lab(group(), 0);
    let (new, b) = again.talking();
    // What is released late belongs to nobody.
    lab.plane.close_leg(a.leg.id);
    lab.plane.close_conference(lab.conference);
    again.open("c");
    let speech = new.speak(b"again");
    assert_eq!(b.rtp.receive(), speech);
}

#[test]
fn a_hang_costs_one_short_wait_and_is_a_death_after_some_seconds() {
    let mut fleet = Fleet::of(1);
    let lab = fleet.lab(group(), 0);
    fleet.add(settings());
    let (frozen, start) = (fleet.nodes[0].freeze(), Instant::now());
    lab.plane
        .set_priority(lab.conference, CallPriority::Emergency);
    assert!(start.elapsed() < Duration::from_millis(500));
    for call in 0..20 {
        conference(&fleet.pool, call).unwrap();
    }
    assert!(start.elapsed() < Duration::from_millis(2400));
    assert_eq!(fleet.conferences(), [1, 20]);

    assert_eq!(lab.event(), Event::Lost(lab.conference));
    assert!((2..6).contains(&start.elapsed().as_secs()));
    drop(frozen);
    eventually(|| fleet.pool.status()[0].in_service && fleet.conferences() == [0, 20]);
}

#[test]
fn a_wait_stalls_no_other_task_and_what_is_opened_too_late_is_freed() {
    let mut fleet = Fleet::of(1);
    let lab = fleet.lab(group(), 0);
    let runtime = runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .build()
        .unwrap();
    let (frozen, pool) = (fleet.nodes[0].freeze(), fleet.pool.clone());
    let (sink, order) = mpsc::channel();
    runtime.spawn(async move {
        let other = sink.clone();
        tokio::spawn(async move { other.send("another task".to_owned()) });
        sink.send(conference(&pool, 0).unwrap_err().to_string())
    });
    assert_eq!(
        Vec::from_iter(order),
        ["another task", "the floor server floor-0 does not answer"]
    );

    drop(frozen);
    eventually(|| fleet.pool.is_ready());
    lab.talking();
    assert_eq!(fleet.conferences(), [1]);
}

#[test]
fn a_media_thread_that_hangs_is_a_death_too() {
    let mut fleet = Fleet::of(1);
    let lab = fleet.lab(group(), 0);
    let (_thaw, frozen) = mpsc::channel::<()>();
    let config = ConferenceConfig {
        priority: CallPriority::Emergency,
        ..group()
    };
    let hang = Box::new(move |_| _ = frozen.recv());
    let stuck = lab.server.open_conference(config, hang).unwrap();
    let talker = lab
        .server
        .open_participant(stuck, Attachment::Internal, Default::default())
        .unwrap();
    let membership = Membership {
        initiator: true,
        implicit_request: ImplicitRequest::Granted,
        ..Membership::new(user("a"), Side::internal(0, 0).into())
    };
    lab.server.join(talker.id, membership);
    assert_eq!(lab.event(), Event::Lost(lab.conference));
    assert!(!fleet.pool.is_ready());
}

#[test]
fn signalling_waits_for_a_late_command_and_only_for_that() {
    let mut fleet = Fleet::of(1);
    let lab = fleet.lab(group(), 0);
    let frozen = fleet.nodes[0].freeze();
    lab.plane.set_priority(lab.conference, CallPriority::Normal);
    std::thread::scope(|scope| {
        let settling = scope.spawn(|| fleet.pool.settle());
        std::thread::sleep(Duration::from_millis(50));
        assert!(!settling.is_finished());
        drop(frozen);
    });

    // A wait would run out, and take the floor server out of service.
    let _frozen = fleet.nodes[0].freeze();
    fleet.pool.settle();
    assert!(fleet.pool.is_ready());
}
