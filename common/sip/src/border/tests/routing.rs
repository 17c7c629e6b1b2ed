//! Who is believed, where requests go, and what happens when nobody answers.

use super::*;

#[test]
fn a_stranger_is_refused_and_leaves_no_state() {
    let mut lab = Lab::new();
    for source in ["192.0.2.16:6060", "192.0.2.20:5071"] {
        let invite =
            request(Method::Invite, PSI).with_header("P-Asserted-Identity", "<sip:ann@ims.a.test>");
        lab.peer_sends(source, invite);
        assert_eq!(lab.answer_to_peer().status, 403);
        lab.peer_sends(source, in_dialog(Method::Ack, PSI));
    }
    assert!(lab.inside.is_empty() && lab.outside.is_empty());
    assert_eq!(lab.proxy.next_deadline(), None);
}

#[test]
fn a_partner_has_the_name_of_the_function_that_faces_ours() {
    let mut lab = Lab::new();
    let shard = Node {
        id: "n2".into(),
        link: "192.0.2.101:1".parse().unwrap(),
        hosts: vec!["controlling-2.a.test".into(), CORE.into(), FOREIGN.into()],
    };
    lab.proxy.set_nodes(&[shard]);
    for (to, from) in [
        (PARTICIPATING, FOREIGN),
        (CONTROLLING, "participating.b.test"),
        ("controlling-2.a.test", "participating.b.test"),
    ] {
        lab.peer_sends(
            PARTNER,
            request(Method::Message, &format!("sip:mcptt@{to}")),
        );
        let (_, parcel) = lab.delivered();
        assert_eq!((&*parcel.from, &*parcel.to), (from, to));
    }
    for (request, status) in [
        (request(Method::Options, "sip:192.0.2.100:5070"), 200),
        (request(Method::Message, "sip:ann@ims.a.test"), 404),
        (request(Method::Message, FOREIGN_PSI), 404),
        (in_dialog(Method::Bye, "sip:ann@192.0.2.2"), 481),
        (
            request(Method::Message, PSI).with_header("Max-Forwards", 0),
            483,
        ),
        (
            request(Method::Message, PSI).with_header("Proxy-Require", "x"),
            420,
        ),
    ] {
        lab.peer_sends(PARTNER, request);
        assert_eq!(lab.answer_to_peer().status, status);
    }
    assert!(lab.inside.is_empty());
}

#[test]
fn a_dialog_is_followed_only_to_a_trusted_address() {
    let mut lab = Lab::new();
    let bye = |target| in_dialog(Method::Bye, target);
    for (request, address) in [
        (bye("sip:x@192.0.2.5"), "192.0.2.5:5060"),
        (bye("sip:x@198.51.100.7"), S_CSCF),
        (bye("sip:x@somewhere.test"), S_CSCF),
        (
            bye("sip:x@192.0.2.5").with_header("Route", "<sip:198.51.100.7;lr>"),
            S_CSCF,
        ),
    ] {
        lab.function_sends(PARTICIPATING, CORE, request);
        lab.sent_to(address);
    }
    let named = bye("sip:x@10.0.0.7").with_header("Route", "<sip:scscf.test;lr>");
    lab.function_sends(PARTICIPATING, CORE, named);
    lab.dns_answers(&["198.51.100.7:5060", "192.0.2.6:5060"]);
    lab.sent_to("192.0.2.6:5060");
}

#[test]
fn a_request_is_repeated_over_udp_and_times_out() {
    let mut lab = Lab::new();
    lab.function_sends(PARTICIPATING, FOREIGN, request(Method::Invite, FOREIGN_PSI));
    lab.wait(31_900);
    assert_eq!((lab.outside.len(), lab.inside.len()), (7, 0));
    lab.wait(200);
    assert_eq!(lab.answer_to_function(), 408);
}

#[test]
fn a_cancel_follows_its_invite() {
    let mut lab = Lab::new();
    let invite = request(Method::Invite, FOREIGN_PSI);
    let mut cancel = invite.clone();
    cancel.method = Method::Cancel;
    cancel.headers.set("CSeq", "1 CANCEL");
    lab.function_sends(PARTICIPATING, FOREIGN, invite);
    let sent = lab.sent_to(PARTNER);
    lab.peer_sends(PARTNER, sent.response(180));
    lab.function_sends(PARTICIPATING, FOREIGN, cancel);
    assert_eq!(lab.sent_to(PARTNER).headers.via(), sent.headers.via());
    lab.peer_sends(PARTNER, sent.response(487));
    assert_eq!(lab.sent_to(PARTNER).method, Method::Ack);
    assert_eq!([(); 3].map(|()| lab.answer_to_function()), [180, 200, 487]);
}

#[test]
fn requests_wait_for_dns_in_order_and_fail_over() {
    let [first, second, third] = ["192.0.2.21:1", "192.0.2.22:1", "192.0.2.23:1"];
    let mut lab = Lab::with(vec![partner(None, "192.0.2.16/28")]);
    lab.function_sends(
        PARTICIPATING,
        FOREIGN,
        request(Method::Publish, FOREIGN_PSI),
    );
    lab.function_sends(PARTICIPATING, FOREIGN, request(Method::Invite, FOREIGN_PSI));
    assert_eq!(lab.lookups, [FOREIGN.parse().unwrap()]);
    lab.dns_answers(&[first, second, third]);
    let [publish, invite] = [(); 2].map(|()| lab.sent_to(first));
    assert_eq!(publish.method, Method::Publish);
    lab.peer_sends(first, publish.response(200));
    assert_eq!(lab.answer_to_function(), 200);

    lab.peer_sends(first, invite.response(503));
    assert_eq!(lab.sent_to(first).method, Method::Ack);
    assert_ne!(lab.sent_to(second).headers.via(), invite.headers.via());
    lab.wait(5000);
    let last = lab.sent_to(third);
    assert_eq!(last.headers.list("Record-Route").count(), 1);
    lab.peer_sends(third, last.response(200));
    assert_eq!(lab.answer_to_function(), 200);

    lab.function_sends(
        PARTICIPATING,
        FOREIGN,
        request(Method::Message, FOREIGN_PSI),
    );
    let message = lab.sent_to(third);
    lab.peer_sends(third, message.response(200));
    assert_eq!(lab.answer_to_function(), 200);
    lab.wait(40_000);
    assert!(lab.inside.is_empty() && lab.lookups.is_empty());
    lab.function_sends(
        PARTICIPATING,
        FOREIGN,
        request(Method::Message, FOREIGN_PSI),
    );
    lab.dns_answers(&[]);
    assert_eq!(lab.answer_to_function(), 503);
}

#[test]
fn a_slow_message_goes_to_a_second_server_only_over_udp() {
    let [first, second] = ["192.0.2.21:1", "192.0.2.22:1"];
    let sending = |transport| {
        let mut lab = Lab::with(vec![partner(None, "192.0.2.16/28")]);
        lab.function_sends(
            PARTICIPATING,
            FOREIGN,
            request(Method::Message, FOREIGN_PSI),
        );
        lab.dns_answers_for(transport, &[first, second]);
        lab.sent_to(first);
        lab
    };
    let mut lab = sending(Transport::Udp);
    lab.wait(5000);
    assert_eq!(lab.outside.back().unwrap().0.remote.to_string(), second);

    let mut lab = sending(Transport::Tcp);
    lab.wait(32_100);
    assert!(lab.outside.is_empty());
    assert_eq!(lab.answer_to_function(), 408);
    lab.function_sends(
        PARTICIPATING,
        FOREIGN,
        request(Method::Message, FOREIGN_PSI),
    );
    lab.dns_answers(&[first, second]);
    lab.sent_to(second);
}

#[test]
fn settings_are_read_strictly() {
    for wrong in [
        "",
        "a@b",
        "b:0",
        "b:70000",
        "b;transport=sctp",
        "b;lr",
        "sip:b",
    ] {
        assert!(wrong.parse::<NextHop>().is_err(), "{wrong}");
    }
    let hop: NextHop = "[2001:db8::1];transport=TLS".parse().unwrap();
    assert_eq!(
        hop.literal(),
        Some((Transport::Tls, "[2001:db8::1]:5061".parse().unwrap()))
    );
    assert_eq!(hop.to_string(), "[2001:db8::1];transport=tls");
    for wrong in [
        "host.test",
        "192.0.2.0/33",
        "192.0.2.0/24:5060",
        "192.0.2.1;transport=sctp",
        "192.0.2.1;lr",
    ] {
        assert!(wrong.parse::<Trusted>().is_err(), "{wrong}");
    }
    let network: Trusted = "2001:db8::/32".parse().unwrap();
    let covered = ["2001:db8:1::1", "2001:db9::1", "32.1.13.184"]
        .map(|ip| network.covers(ip.parse().unwrap()));
    assert_eq!(covered, [true, false, false]);
}
