//! What a client behind the IMS, or one peer, cannot make the border believe.

use super::*;

#[test]
fn at_an_address_of_the_ims_a_partner_needs_its_whole_psi() {
    let mut lab = Lab::with(vec![
        ims(S_CSCF, "192.0.2.0/28"),
        partner(Some(S_CSCF), S_CSCF),
    ]);
    for (asserted, from) in [
        ("<sip:ann@ims.a.test>", CORE),
        ("<sip:ann@controlling.b.test>", CORE),
        ("<tel:+1>", CORE),
        ("<sip:mcptt@Controlling.b.test;x=1>", FOREIGN),
    ] {
        let message = request(Method::Message, PSI).with_header("P-Asserted-Identity", asserted);
        lab.peer_sends(S_CSCF, message);
        assert_eq!(&*lab.delivered().1.from, from, "{asserted}");
    }
    // What is not believed of the IMS does not fall to the partner.
    let mut lab = Lab::with(vec![
        ims(S_CSCF, "192.0.2.2;transport=tcp"),
        partner(Some(S_CSCF), S_CSCF),
    ]);
    lab.peer_sends(S_CSCF, request(Method::Message, PSI));
    assert_eq!(lab.answer_to_peer().status, 403);
}

#[test]
fn a_via_chooses_our_address_only_if_that_towards_the_ims_is_of_no_use() {
    let (ours, local_ims) = ("192.0.2.100:5070", "127.0.0.2:6060");
    for (s_cscf, via, local, remote) in [
        (S_CSCF, "127.0.0.1", ours, S_CSCF),
        (S_CSCF, "[::1]", ours, S_CSCF),
        (S_CSCF, "ue.test;received=::ffff:127.0.0.1", ours, S_CSCF),
        (S_CSCF, "0.0.0.0", ours, S_CSCF),
        (S_CSCF, "10.0.0.7", ours, "10.0.0.7:5060"),
        (
            S_CSCF,
            "[2001:db8::7]",
            "[2001:db8::100]:5070",
            "[2001:db8::7]:5060",
        ),
        (local_ims, "10.0.0.7", "10.0.0.100:5070", "10.0.0.7:5060"),
        (local_ims, "127.0.0.3", "127.0.0.1:5070", "127.0.0.3:5060"),
    ] {
        let mut lab = Lab::with(vec![ims(s_cscf, s_cscf)]);
        let invite = request(Method::Invite, PSI).with_header("Via", format!("SIP/2.0/UDP {via}"));
        lab.peer_sends(s_cscf, invite);
        let expected = Flow::udp(local.parse().unwrap(), remote.parse().unwrap());
        assert_eq!(lab.delivered().1.client, Some(expected), "{via}");
    }
}

#[test]
fn a_peer_is_believed_only_over_its_transports() {
    let tls = "192.0.2.2;transport=tls";
    for (next_hop, trusted, expected) in [
        ("192.0.2.2;transport=tcp", "192.0.2.2", [200, 200, 200]),
        (S_CSCF, "192.0.2.0/28;transport=TCP", [403, 200, 403]),
        (tls, "192.0.2.2", [403, 403, 200]),
        (tls, "192.0.2.2:6060;transport=udp", [200, 403, 403]),
    ] {
        let mut lab = Lab::with(vec![ims(next_hop, trusted)]);
        let statuses = [Transport::Udp, Transport::Tcp, Transport::Tls].map(|transport| {
            lab.peer_sends_over(
                transport,
                S_CSCF,
                request(Method::Options, "sip:192.0.2.100"),
            );
            lab.answer_to_peer().status
        });
        assert_eq!(statuses, expected, "{next_hop} {trusted}");
    }
}

#[test]
fn nothing_in_clear_acts_on_an_exchange_over_tls() {
    let at = "192.0.2.2:5061";
    let mut lab = Lab::with(vec![ims("192.0.2.2;transport=tls", "192.0.2.2")]);
    lab.function_sends(
        PARTICIPATING,
        CORE,
        in_dialog(Method::Bye, "sip:ann@192.0.2.2"),
    );
    let bye = lab.sent_to(at);
    lab.peer_sends(at, bye.response(481));
    lab.peer_sends_over(Transport::Tls, at, bye.response(200));
    assert_eq!(lab.answer_to_function(), 200);

    let invite = request(Method::Invite, PSI);
    let mut cancel = invite.clone();
    cancel.method = Method::Cancel;
    cancel.headers.set("CSeq", "1 CANCEL");
    lab.peer_sends_over(Transport::Tls, at, invite);
    let (invite, _) = lab.delivered();
    lab.function_sends(PARTICIPATING, CORE, invite.response(180));
    lab.peer_sends(at, cancel.clone());
    assert!(lab.inside.is_empty());
    lab.peer_sends_over(Transport::Tls, at, cancel);
    assert_eq!(lab.delivered().0.method, Method::Cancel);
}

#[test]
fn each_request_has_the_tls_name_of_its_own_way() {
    let (s_cscf, other) = ("192.0.2.2:5061", "192.0.2.3:5061");
    let mut lab = Lab::with(vec![
        ims("scscf.test;transport=tls", "192.0.2.0/28"),
        partner(None, PARTNER),
    ]);
    let initial = || request(Method::Message, PSI);
    let routed = |host| {
        in_dialog(Method::Bye, PSI).with_header("Route", format!("<sip:{host};transport=tls;lr>"))
    };
    for (to, request, address, name) in [
        (CORE, initial(), s_cscf, Some("scscf.test")),
        (FOREIGN, initial(), s_cscf, Some(FOREIGN)),
        (CORE, routed("alias.test"), s_cscf, Some("scscf.test")),
        (CORE, routed("192.0.2.2"), s_cscf, Some("scscf.test")),
        (CORE, routed("second.test"), other, Some("second.test")),
        (CORE, routed("192.0.2.3"), other, None),
        (CORE, initial(), s_cscf, Some("scscf.test")),
    ] {
        lab.function_sends(PARTICIPATING, to, request);
        if !lab.lookups.is_empty() {
            lab.dns_answers_for(Transport::Tls, &[address]);
        }
        assert_eq!(
            proxy::tls_host(&lab.sent_to(address).headers).as_deref(),
            name
        );
    }
}
