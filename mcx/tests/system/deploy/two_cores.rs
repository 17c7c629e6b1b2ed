//! Two whole cores, each with a database and a domain of its own, as partners with an SPK.

use std::net::Ipv4Addr;

use mcx_conformance::{Protection::Required, scenarios};

use super::{Node, assert_held, node::own_address};
use crate::judges;

fn core(own: (&str, Ipv4Addr), (partner, address): (&str, Ipv4Addr), spk: u128) -> Node {
    let config = format!(
        "domain = '{}.test'
        [lab]
        guests = ['sip:user-b@mcptt.{partner}.test']
        foreign_groups = ['sip:group-interconnect@mcptt.{partner}.test']
        [[partners]]
        name = '{partner}'
        group_domains = ['mcptt.{partner}.test']
        user_domains = ['mcptt.{partner}.test']
        participating = 'sip:mcptt@participating.{partner}.test'
        controlling = 'sip:mcptt@controlling.{partner}.test'
        next_hop = '{address}:5070;transport=tcp'
        trusted = ['{address}']
        spk = '{spk:032x}'",
        own.0
    );
    Node::begin_at(own.1, &config, "")
}

#[test]
fn two_cores_hold_calls_on_a_group_of_each() {
    if !judges::installed("two cores hold a group call", "curl") {
        return;
    }
    let ([a, b], spk) = (["a", "b"].map(|name| (name, own_address())), rand::random());
    let mut cores = [core(a, b, spk), core(b, a, spk)];
    cores.iter_mut().for_each(Node::await_ready);
    let [a, b] = &cores;
    let each = |name| cores.each_ref().map(|core| core.metric(name));

    for (owner, other, started) in [(a, b, [2, 0]), (b, a, [2, 2])] {
        let sent = other.metric("media_packets_sent_total");
        let run = scenarios::two_cores(owner.pixit_on("A"), other.pixit_on("A"), Required);
        assert_held(&run);
        // The owner controls both calls, and the other relays its own user's media.
        assert_eq!(each("calls_started_total"), started);
        assert!(other.metric("media_packets_sent_total") > sent);
        // The guest has signed off, and its core has told the owner.
        owner.await_metric("group_affiliations", 0);
        other.await_metric("media_ports", 0);
        owner.await_metric("media_ports", 0);
    }
}
