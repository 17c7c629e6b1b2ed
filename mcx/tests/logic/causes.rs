//! Which message a finding carries.

use mcx_protection::{Xpk, bodies};
use mcx_sip::{Application, Hop};
use mcx_trace::{Direction, Message, Protocol, Scope, Transport};

use crate::{client::*, keyed::*, world::*};

#[test]
fn a_request_that_waits_for_its_csk_keeps_its_findings() {
    let mut world = World::new(Options::default());
    for client in ["a", "b"] {
        let keyed = Keyed::new(client);
        let key = Xpk::direct(keyed.key.id, &keyed.key.value);
        let parts = bodies::protect(vec![own_credentials(client), settings("automatic")], &key);
        let parts = parts.into_iter().chain([keyed.upload()]);
        let request = publish(client, "poc-settings", u32::MAX).with_parts(parts);
        world
            .core
            .request(world.now, Hop::local(PARTICIPATING), request);
        let mut envelope = world.core.poll_transmit().unwrap();
        envelope.hop = Hop::local(CORE);
        let traced = Message::new(Direction::In, Protocol::Sip, Transport::InProcess, client);
        let _scope = Scope::of(traced);
        world.participating.handle_message(world.now, envelope);
    }
    assert!(world.tap.findings().is_empty());

    let _scope = Scope::enter(None, None);
    world.run();
    let mut findings = world.tap.findings();
    findings.retain(|finding| finding.deviation.code == "csk-not-derived");
    let messages = Vec::from_iter(findings.into_iter().map(|one| one.message.unwrap()));
    assert!(messages.iter().map(|message| &message.bytes).eq(["a", "b"]));
    let plain = String::from_utf8_lossy(messages[1].plain.as_ref().unwrap());
    assert!(
        plain.contains("urn:uuid:b") && plain.contains("****<"),
        "{plain}"
    );
}
