//! The client of a pre-established session needs a connection only in a call.

use super::*;

impl Bench {
    fn standing() -> Self {
        let mut bench = Self::with_leg(Settings::default(), true);
        bench.describe(Face::Client);
        bench
    }

    fn command(&mut self, command: Command) {
        self.step(|relay| relay.obey(Order::Command(command)));
    }

    /// Begins a call, in which the network sends a message. Gives the network's connection.
    fn call(&mut self, message: &str) -> ConnectionId {
        self.command(Command::Attach(LEG, "call".into()));
        self.describe(Face::Network);
        let network = self.bind(Face::Network);
        self.send(network, &chunk(Face::Network, message, 0, 10, Flag::End));
        network
    }

    /// A new connection of the client, and the messages that follow the 200 to its first SEND.
    fn reconnect(&mut self) -> (ConnectionId, Vec<String>) {
        let id = self.accept().unwrap();
        let path = side(Face::Client).uri(false).to_string();
        self.send(id, &Frame::binding(&path, PEER));
        let frames = self.frames(id);
        assert_eq!(frames[0].status(), Some(200));
        let mut messages = Vec::new();
        for frame in &frames[1..] {
            self.send(id, &frame.response(200));
            messages.extend(frame.header(header::MESSAGE_ID).map(str::to_owned));
        }
        (id, messages)
    }

    fn hang_up(&mut self, id: ConnectionId) {
        self.step(|relay| relay.handle_end(id, None));
    }

    /// How often signalling is told of a loss in the next minute.
    fn losses(&mut self) -> usize {
        self.wait(60);
        let lost = LegEvent::Disconnected(LEG, Face::Client);
        self.events.try_iter().filter(|it| *it == lost).count()
    }
}

#[test]
fn it_may_connect_for_each_call_and_close_before_or_after_its_end() {
    let mut bench = Bench::standing();
    for (message, closes_first) in [("m1", false), ("m2", true), ("m3", false)] {
        assert_eq!(bench.losses(), 0);
        bench.call(message);
        bench.describe(Face::Client);
        let (client, messages) = bench.reconnect();
        assert_eq!(messages, [message]);
        if closes_first {
            bench.hang_up(client);
        }
        bench.command(Command::Detach(LEG));
        bench.hang_up(client);
    }
}

#[test]
fn a_close_that_crosses_the_next_call_loses_nothing() {
    let mut bench = Bench::standing();
    let old = bench.bind(Face::Client);
    bench.command(Command::HoldFloor(LEG, true));
    bench.call("m1");
    bench.hang_up(old);
    bench.wait(10);
    bench.describe(Face::Client);
    bench.command(Command::HoldFloor(LEG, false));
    assert_eq!(bench.reconnect().1, ["m1"]);
    assert_eq!(bench.losses(), 0);
}

#[test]
fn a_new_connection_replaces_one_on_which_nothing_is_under_way() {
    let mut bench = Bench::standing();
    let old = bench.bind(Face::Client);
    let (new, _) = bench.reconnect();
    bench.call("m1");
    assert!(bench.frames(old).is_empty() && bench.frames(new).len() == 1);
    let third = bench.accept().unwrap();
    bench.send(third, &chunk(Face::Client, "m2", 0, 1, Flag::End));
    assert_eq!(bench.statuses(third), [506]);
    bench.wait(5);
    assert!(!bench.is_open(old) && bench.is_open(new));
}

#[test]
fn a_call_without_its_connection_is_lost_and_leaves_nothing_for_the_next() {
    let mut bench = Bench::standing();
    bench.call("m1");
    bench.describe(Face::Client);
    assert_eq!(bench.losses(), 1);
    bench.command(Command::Detach(LEG));
    bench.call("m2");
    bench.command(Command::Detach(LEG));
    bench.call("m3");
    bench.describe(Face::Client);
    let (client, messages) = bench.reconnect();
    assert_eq!(messages, ["m3"]);
    bench.hang_up(client);
    assert_eq!(bench.losses(), 1);
}

#[test]
fn a_passive_client_is_dialled_for_a_call_only() {
    let mut bench = Bench::standing();
    let dials = |bench: &mut Bench| {
        let passive = Remote {
            is_passive: true,
            ..remote(PEER.into())
        };
        bench.command(Command::Data(data::Command::ConnectClient(LEG, passive)));
        let actions = std::iter::from_fn(|| bench.relay.poll_action());
        actions.filter(|it| matches!(it, Action::Dial(..))).count()
    };
    assert_eq!(dials(&mut bench), 0);
    bench.call("m1");
    assert_eq!(dials(&mut bench), 1);
}
