use std::{
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::Duration,
};

use mcx_media::msrp::{ByteRange, Flag, header};

use super::{short_data::limit, *};

const FILE: &str = "application/vnd.3gpp.mcdata-file";

#[test]
fn a_file_of_any_bytes_arrives_identical() {
    let file = awkward(1_500_000);
    for (layout, chunk) in LAYOUTS.into_iter().zip([usize::MAX, 100_000, 20_000]) {
        let session = Session::new(layout, Content::File);
        let [mut a, mut b, mut c] = ["a", "b", "c"].map(|name| session.member(name));
        thread::scope(|scope| {
            for (_, peer) in [&mut b, &mut c] {
                scope.spawn(|| assert!(peer.receive().body == file, "{layout:?}"));
            }
            for frame in a.1.chunks("f1", FILE, &file, chunk) {
                assert_eq!(a.1.ask(&frame), 200);
            }
        });
        let (from, bytes) = (a.0.participant.id, file.len() as u64);
        assert_eq!(
            session.event(),
            Event::Sent {
                from,
                signalling: None,
                bytes
            }
        );
        assert_eq!(
            session.event(),
            Event::Delivered {
                from,
                recipients: 2
            }
        );
        assert_eq!(
            b.0.events.recv_timeout(PATIENCE),
            Ok(LegEvent::Delivered(b.0.leg.id))
        );
        assert!(session.servers.last().unwrap().traffic().msrp_bytes > 2 * bytes);
        session.end([a, b, c]);
    }
}

#[test]
fn the_trace_has_the_two_ends_of_a_file_and_little_of_its_bytes() {
    let (sink, traced) = mpsc::channel();
    let tap = Tap::with_subscriber(move |message| sink.send(message.clone()).unwrap_or(()));
    let session = Session::with(Layout::Local, Content::File, settings(), tap);
    let [(_, mut a), (_, mut b)] = ["a", "b"].map(|name| session.member(name));
    for frame in a.chunks("f1", FILE, &awkward(50_000), 5_000) {
        a.write(&frame);
    }
    b.receive();
    assert_eq!(session.delivered(), 1);
    let traced = Vec::from_iter(traced.try_iter());
    // Each client's binding, first chunk and last chunk, with their responses.
    assert_eq!(traced.len(), 2 * 3 * 2);
    for message in traced {
        assert!(message.bytes.len() < 600 && message.bytes.starts_with(b"MSRP "));
        assert!(message.user.is_some() && message.call.is_some() && message.addresses.is_some());
    }
}

#[test]
fn interleaved_files_stay_apart_and_an_unfinished_one_is_aborted() {
    for layout in [Layout::Local, Layout::Split] {
        let session = Session::new(layout, Content::File);
        let [(_, mut a), (_, mut b)] = ["a", "b"].map(|name| session.member(name));
        let [one, mut two, three] =
            ["f1", "f2", "f3"].map(|id| a.chunks(id, FILE, id.as_bytes(), 1));
        two[1].flag = Flag::Abort;
        let mut expect = |id, body: &str, flag| {
            let frame = b.read();
            assert_eq!(
                (frame.header(header::MESSAGE_ID), frame.flag),
                (Some(id), flag)
            );
            assert_eq!(frame.body.as_deref(), Some(body.as_bytes()));
            b.write(&frame.response(200));
        };
        for frame in [&one[0], &two[0], &three[0], &two[1], &one[1]] {
            assert_eq!(a.ask(frame), 200);
        }
        drop(a);
        ["f1", "f2", "f3"]
            .into_iter()
            .for_each(|id| expect(id, "f", Flag::More));
        expect("f2", "2", Flag::Abort);
        expect("f1", "1", Flag::End);
        expect("f3", "", Flag::Abort);
        session.plane.data(Command::Drain(session.conference));
        assert_eq!(session.delivered(), 1);
        assert_eq!(session.event(), Event::Drained);
    }
}

#[test]
fn a_file_stops_at_its_limit_whether_or_not_it_tells_its_size() {
    for layout in [Layout::Local, Layout::Split] {
        let session = Session::new(layout, Content::File);
        let (mut party, (_, mut b)) = (session.open("a"), session.member("b"));
        party.membership.limit = Some(limit(100));
        session.join(&party);
        let mut a = session.connect(&party);
        assert_eq!(a.ask(&a.chunks("f0", FILE, &awkward(101), 1)[0]), 403);
        let statuses = [0, 60, 120].map(|offset| {
            let head = a.head("f1", ByteRange::of_chunk(offset, 60, None));
            a.ask(&head.with_body(FILE, awkward(60), Flag::More))
        });
        assert_eq!(statuses, [200, 403, 403]);
        let received = b.receive();
        assert_eq!(
            (received.last.flag, received.body),
            (Flag::Abort, awkward(60))
        );
    }
}

#[test]
fn a_sender_is_stopped_once_its_only_recipient_refuses() {
    let session = Session::new(Layout::Local, Content::File);
    let [(_, mut a), (_, mut b)] = ["a", "b"].map(|name| session.member(name));
    let chunks = a.chunks("f1", FILE, b"abc", 1);
    assert_eq!(a.ask(&chunks[0]), 200);
    b.receive_with(413);
    // Its response has been read once its next request is answered.
    assert_eq!(b.bind(), 200);
    assert_eq!([a.ask(&chunks[1]), a.ask(&chunks[2])], [413, 413]);
}

#[test]
fn a_recipient_that_does_not_read_is_cut_off_and_costs_little_memory() {
    // More than the sockets of the one that does not read can hold.
    let file = awkward(6 << 20);
    let settings = Settings {
        msrp_stall_ms: 2_500,
        ..settings()
    };
    let session = Session::with(Layout::Local, Content::File, settings, Tap::default());
    let [mut a, mut b, slow] = ["a", "b", "c"].map(|name| session.member(name));
    let (server, is_done) = (&session.servers[0], AtomicBool::new(false));
    let peak = thread::scope(|scope| {
        let peak = scope.spawn(|| {
            let mut peak = 0;
            while !is_done.load(Ordering::Relaxed) {
                peak = peak.max(server.census().buffered_bytes);
                thread::sleep(Duration::from_millis(5));
            }
            peak
        });
        let received = scope.spawn(|| b.1.receive().body == file);
        let sent = scope.spawn(|| a.1.send("f1", &(FILE.into(), &file)));
        let results = (sent.join().ok(), received.join().ok());
        is_done.store(true, Ordering::Relaxed);
        assert_eq!(results, (Some(200), Some(true)));
        peak.join().unwrap()
    });
    assert!((256 << 10..2 << 20).contains(&peak), "{peak}");
    assert_eq!(
        (session.delivered(), session.drops("msrp-slow-recipient")),
        (1, 1)
    );
    session.end([a, b, slow]);
}
