//! The faults of a split core on PostgreSQL. One core meets them all, since it is slow to start.

use mcx_conformance::{
    Protection::Required,
    scenarios::{self, Killed},
};
use mcx_signalling::{Shard, media::FLOOR_SERVER_LOST};
use mcx_store::Postgres;

use super::{Node, assert_held};
use crate::{judges, operations::probe};

/// In this domain, groups A and B are on different shards.
const CONFIG: &str = "domain = 'split.test'";
const SENT: &str = "media_packets_sent_total";

struct Core {
    sip_core: Node,
    participating: Node,
    shards: [Node; 2],
    floor_servers: [Node; 2],
    https: Node,
}

#[test]
fn a_split_core_outlasts_the_loss_of_each_node_and_of_its_database() {
    let Some(database) = judges::postgres("the faults of a split core") else {
        return;
    };
    let core = &mut Core::start(&database);
    clients_carry_on_after_kill_9_of_each_signalling_node(core);
    a_call_outlasts_the_database(core, &database);
    calls_leave_a_killed_floor_server_and_return_to_it(core);
    crate::console::partners::a_partner_echoes(&core.https.lab);
}

fn clients_carry_on_after_kill_9_of_each_signalling_node(core: &mut Core) {
    // No affiliation to group B is implicit, so one that was lost would stay so.
    let (pixit, owner) = (core.https.pixit_on("B"), core.owner_of("B"));
    assert_held(&scenarios::node_restarts(pixit, Required, |killed| {
        assert_eq!(core.shards[owner].metric("calls"), 1);
        match killed {
            Killed::Participating => core.participating.crash_and_restart(),
            Killed::Controlling => core.shards[owner].crash_and_restart(),
            Killed::SipCore => core.sip_core.crash_and_restart(),
        }
        core.await_ready();
        assert_eq!(core.sip_core.metric("registrations"), 3);
        assert_eq!(core.participating.metric("clients"), 3);
        let states = crate::console::checklist::states_of_a(&core.https.lab);
        assert_eq!(states, "not_needed done done done done done done");
        if let Killed::Controlling = killed {
            // The clients see only a BYE. The 481 is for the participating function's OPTIONS.
            core.participating.await_metric("client_calls", 0);
            assert!(core.shards[owner].metric("refusals_total{status=\"481\"}") > 0);
        }
    }));
    assert_eq!(core.shards[1 - owner].metric("calls_started_total"), 0);
    core.await_no_calls();
}

fn a_call_outlasts_the_database(core: &mut Core, database: &Postgres) {
    let pixit = core.https.pixit_on("A");
    assert_held(&scenarios::database_outage(pixit, Required, |is_away| {
        match is_away {
            true => database.stop().unwrap(),
            false => database.start().unwrap(),
        }
        for node in core.nodes() {
            node.await_metric("database_up", (!is_away).into());
            let readiness = probe(&node.lab, "/readyz");
            let says_so = readiness.body.contains("the database does not answer");
            assert_eq!((readiness.status, says_so), (200, is_away), "{readiness:?}");
        }
    }));
    for node in core.nodes() {
        node.await_metric("records_pending", 0);
    }
    core.await_no_calls();
}

fn calls_leave_a_killed_floor_server_and_return_to_it(core: &mut Core) {
    let (pixit, owner) = (core.https.pixit_on("A"), core.owner_of("A"));
    assert_ne!(owner, core.owner_of("B"), "each shard must get calls");
    let started = core.shards[owner].metric("calls_started_total");
    let (mut lost, mut sent_by_other) = (0, 0);
    let run = scenarios::floor_server_loss(pixit.clone(), Required, || {
        let conferences = core
            .floor_servers
            .each_ref()
            .map(|one| one.metric("conferences"));
        lost = conferences.iter().position(|count| *count == 1).unwrap();
        assert_eq!(conferences[1 - lost], 0);
        sent_by_other = core.floor_servers[1 - lost].metric(SENT);
        core.floor_servers[lost].crash();
    });
    assert_held(&run);
    let texts = run
        .capture
        .messages
        .iter()
        .map(|one| String::from_utf8_lossy(&one.bytes));
    let byes = texts.filter(|text| text.starts_with("BYE ") && text.contains(FLOOR_SERVER_LOST));
    assert!(byes.count() >= 3, "each client must hear why");
    assert!(core.floor_servers[1 - lost].metric(SENT) > sent_by_other);
    assert_eq!(core.shards[owner].metric("calls_lost_total"), 1);
    core.await_floor_servers_in_service(1);

    core.floor_servers[lost].begin_again();
    core.await_ready();
    core.await_no_calls();
    // It has its name again, and so its groups.
    assert_held(&scenarios::conversation(pixit, Required));
    assert!(core.floor_servers[lost].metric(SENT) > 0);
    assert_eq!(
        core.shards[owner].metric("calls_started_total"),
        started + 4
    );
    core.await_no_calls();
}

impl Core {
    fn start(database: &Postgres) -> Self {
        let url = database.url();
        let node = |roles| Node::begin(CONFIG, &format!("--database {url} --roles {roles}"));
        let mut core = Self {
            sip_core: node("sip-core"),
            participating: node("participating"),
            shards: ["controlling --shard 1/2", "controlling --shard 2/2"].map(node),
            floor_servers: ["floor-server"; 2].map(node),
            https: node("idms,kms,cms,gms,console"),
        };
        core.await_ready();
        core
    }

    fn nodes(&mut self) -> impl Iterator<Item = &mut Node> {
        let single = [&mut self.sip_core, &mut self.participating, &mut self.https];
        single
            .into_iter()
            .chain(&mut self.shards)
            .chain(&mut self.floor_servers)
    }

    fn await_ready(&mut self) {
        // A node that has not noticed a restart yet is ready too, so the new one is waited for first.
        self.nodes().for_each(|node| node.lab.await_ready());
        self.nodes().for_each(Node::await_ready);
        self.await_floor_servers_in_service(2);
    }

    fn await_floor_servers_in_service(&self, count: u64) {
        for function in self.shards.iter().chain([&self.participating]) {
            function.await_metric("floor_server_in_service", count);
        }
    }

    /// No fault may leave a call, or its ports, behind.
    fn await_no_calls(&self) {
        self.participating.await_metric("client_calls", 0);
        for (shard, floor_server) in self.shards.iter().zip(&self.floor_servers) {
            shard.await_metric("calls", 0);
            floor_server.await_metric("conferences", 0);
            floor_server.await_metric("media_ports", 0);
        }
    }

    /// The index in `shards`.
    fn owner_of(&self, group: &str) -> usize {
        (Shard::owning(self.https.group(group), 2).number() - 1).into()
    }
}
