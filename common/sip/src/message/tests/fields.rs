//! Header values and URIs as clients spell them.

use mcx_types::{Refusal, Service};

use super::{answer, as_request, assert_survives, request, wire};
use crate::{FeatureTags, Message, NameAddr, Response, Uri};

fn uri(text: &str) -> Uri {
    Uri::parse(text).unwrap()
}

fn accept_contact(value: &str) -> FeatureTags {
    request(&format!("a: {value}\r\n"), b"")
        .headers
        .feature_tags("Accept-Contact")
}

fn edited(from: &str, to: &str) -> String {
    String::from_utf8(wire("", b"")).unwrap().replace(from, to)
}

#[test]
fn feature_tags_are_sent_in_one_form() {
    let icsi = "+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt\"";
    assert_eq!(
        FeatureTags::contact_params(Service::Mcptt),
        format!(";+g.3gpp.mcptt;{icsi}")
    );
    let sent = FeatureTags::accept_contact(Service::Mcptt);
    assert_eq!(
        sent,
        [
            "*;+g.3gpp.mcptt;require;explicit",
            &format!("*;{icsi};require;explicit")
        ]
    );
    let read = accept_contact(&sent.join(", "));
    assert!(read.has_service(Service::Mcptt) && read.deviation().is_none());
    assert!(!read.has_service(Service::Mcvideo));
}

#[test]
fn an_icsi_is_found_however_it_is_escaped() {
    for value in [
        "urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt",
        "urn%3aurn-7%3a3gpp-service.ims.icsi.MCPTT",
        "urn:urn-7:3gpp-service.ims.icsi.mcptt",
        "<urn:urn-7:3gpp-service.ims.icsi.mcptt>",
        "urn%3Aother, urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt",
    ] {
        let field = format!("m: <sip:a@[::1];lr>;+G.3gpp.mcptt;+g.3gpp.icsi-ref=\"{value}\"\r\n");
        let tags = request(&field, b"").headers.feature_tags("Contact");
        assert!(tags.has_service(Service::Mcptt), "{value}");
        assert!(tags.deviation().is_none(), "{value}");
    }
    let longer = accept_contact("*;+g.3gpp.icsi-ref=\"urn:urn-7:3gpp-service.ims.icsi.mcptt.x\"");
    assert!(!longer.has_icsi(Service::Mcptt.icsi()));
}

#[test]
fn a_malformed_accept_contact_is_read_and_reported() {
    for form in [
        "+g.3gpp.mcptt;+g.3gpp.icsi-ref=\"ICSI\"",
        "+g.3gpp.icsi-ref=\"ICSI\";+g.3gpp.mcptt",
        "*+g.3gpp.mcptt;+g.3gpp.icsi-ref=\"ICSI\"",
        "*;g.3gpp.mcptt;g.3gpp.icsi-ref=\"ICSI\"",
        "*;+g.3gpp.mcptt;+g.3gpp.icsi-ref=ICSI;require",
        "*;+g.3gpp.icsi-ref=\"ICSI;+g.3gpp.mcptt",
        "*;;+g.3gpp.mcptt;+g.3gpp.icsi-ref=\"ICSI\";",
        "g.3gpp.icsi-ref=ICSI,g.3gpp.mcptt",
    ] {
        let tags = accept_contact(&form.replace("ICSI", Service::Mcptt.icsi()));
        assert!(tags.has_service(Service::Mcptt), "{form}");
        assert_eq!(tags.deviation().unwrap().code, "malformed-feature-tags");
    }
}

#[test]
fn a_tel_uri_serves_wherever_a_sip_uri_does() {
    let text = edited("sip:psi@mc.test", "tel:+44-20-(7946).0001;ext=2");
    let read = as_request(Message::parse(text));
    assert_eq!(read.uri, read.headers.to().unwrap().uri);
    assert_eq!(read.uri.identity().unwrap().as_str(), "tel:+442079460001");
    assert_survives(&read.into());
    let bare = NameAddr::parse("tel:+4420;tag=1").unwrap();
    assert_eq!((bare.tag(), &bare.uri), (Some("1"), &uri("tel:+4420")));
    assert!(Uri::parse("tel:;ext=2").is_err(), "no number");
}

/// RFC 3261 19.1.4 and RFC 3966 4.
#[test]
fn uris_are_compared_by_meaning() {
    for (a, b, same) in [
        (
            "sip:%61nn@MC.test;Transport=TCP",
            "SIP:ann@mc.test;transport=tcp",
            true,
        ),
        ("sip:ann@mc.test;gr=1", "sip:ann@mc.test", true),
        ("sip:ann@[2001:db8::1]", "sip:ann@[2001:DB8:0::1]", true),
        ("sip:mc.test?a=1&b=2", "sip:mc.test?b=2&a=1", true),
        ("tel:+44-20;a=1;b", "tel:+4420;B;a=1", true),
        (
            "tel:7a;phone-context=mc.test",
            "tel:7A;phone-context=MC.test",
            true,
        ),
        (
            "tel:7;phone-context=+44-20",
            "tel:7;phone-context=+4420",
            true,
        ),
        (
            "tel:7;phone-context=a-b.test",
            "tel:7;phone-context=ab.test",
            false,
        ),
        ("sip:Ann@mc.test", "sip:ann@mc.test", false),
        ("sip:ann@mc.test:5060", "sip:ann@mc.test", false),
        ("sips:ann@mc.test", "sip:ann@mc.test", false),
        ("sip:ann@mc.test;gr=1", "sip:ann@mc.test;gr=2", false),
        ("sip:ann@mc.test;user=phone", "sip:ann@mc.test", false),
        ("sip:a%3Bb@mc.test", "sip:a;b@mc.test", false),
        ("tel:+4420;ext=1", "tel:+4420", false),
        ("tel:4420", "tel:+4420", false),
    ] {
        assert_eq!(uri(a).equivalent(&uri(b)), same, "{a} {b}");
        assert_eq!(uri(b).equivalent(&uri(a)), same, "{b} {a}");
    }
}

#[test]
fn ipv6_and_gruu_request_uris_are_kept_as_written() {
    for text in [
        "sip:a@[2001:db8::1]:5062;transport=tcp",
        "sip:a@mc.test;gr=urn:uuid:1-2",
    ] {
        let read = as_request(Message::parse(edited("sip:psi@mc.test", text)));
        assert_eq!(read.uri.to_string(), text);
    }
    for text in [
        "sip:",
        "sip:a@",
        "sip:@b",
        "sip:b:65536",
        "sip:[::g]",
        "sip:a b@c",
        "a@b",
    ] {
        assert!(Uri::parse(text).is_err(), "{text}");
    }
}

#[test]
fn expires_saturates_at_32_bits() {
    let expires = |text| {
        request(&format!("Expires: {text}\r\n"), b"")
            .headers
            .expires()
    };
    assert_eq!(expires("4294967295"), Some(u32::MAX));
    assert_eq!(expires("99999999999999999999999"), Some(u32::MAX));
    assert_eq!(expires("-1"), None);
}

#[test]
fn quoted_text_cannot_become_a_field() {
    let refusal = Refusal::new(403, "clause", "\"x\\\r\nEvil: 1");
    let mut response = Response::refusing(&refusal, "mc.test")
        .answering(&request("", b"").headers)
        .with_header("Subject", "a\r\nEvil: 2");
    response.reason = "No\r\nEvil: 3".into();
    let read = Message::parse(response.to_bytes()).unwrap();
    assert!(!read.headers().contains("Evil"));
    assert_eq!(
        read.headers().warnings().next().unwrap().text,
        "\"x\\  Evil: 1 (clause)"
    );
}

#[test]
fn a_malformed_request_is_answered_unless_it_is_an_ack_or_has_no_via() {
    let broken = edited("Call-ID: c", "no colon");
    let response = Message::parse(broken.clone())
        .unwrap_err()
        .response("mc.test")
        .unwrap();
    assert_eq!(response.status, 400);
    assert_eq!(response.headers.via().unwrap().branch(), Some("z9hG4bK7"));
    assert!(response.headers.tag("To").is_some());
    assert_eq!(
        answer(Message::parse(broken.replace("MESSAGE", "ACK"))),
        None
    );
    assert_eq!(answer(Message::parse(edited("Via:", "Way:"))), None);
}
