use base64::{
    Engine,
    engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD},
};
use mcx_keys::{Key, Kms, NtpTime, Periods, Purpose, UidEncoding, mikey::Delivery};
use mcx_trace::{
    Message,
    Protocol::{Http, Sip},
};

use super::{line, message, value};
use crate::decode;

const INFO: &str = "application/vnd.3gpp.mcptt-info+xml";
const GROUP: &str = r#"<mcptt-request-uri type="Normal"><mcpttURI>sip:group-a@x.test</mcpttURI></mcptt-request-uri>"#;
const SEALED: &str = r#"<mcptt-request-uri type="Encrypted"><EncryptedData xmlns="urn:e"><CipherValue>AAAA</CipherValue></EncryptedData></mcptt-request-uri>"#;

fn token() -> String {
    let claims = r#"{"mcptt_id":"sip:ann@x.test","exp":1700000000}"#;
    let [head, claims] = [r#"{"alg":"RS256"}"#, claims].map(|json| URL_SAFE_NO_PAD.encode(json));
    format!("{head}.{claims}.****")
}

fn i_message() -> String {
    let periods = Periods {
        length: 2_592_000.try_into().unwrap(),
        offset: 0,
    };
    let kms = Kms::new("kms.test", periods, UidEncoding::ALL[0], &[7; 160]).unwrap();
    let set = kms.key_set("sip:ann@x.test", periods.at(NtpTime::now()));
    let key = Key::generate(Purpose::Pck);
    let delivery = Delivery::new(&key, "sip:ben@x.test");
    STANDARD.encode(delivery.seal(kms.domain(), &set.unwrap()).unwrap())
}

fn invite(target: &str, attribute: &str) -> String {
    format!(
        "INVITE sip:mcptt@x.test SIP/2.0\r\nt: <sip:mcptt@x.test>\r\nSubject: one\r\n two\r\n\
         c: multipart/mixed;boundary=b\r\n\r\n\
         --b\r\nContent-Type: application/sdp\r\n\r\n\
         v=0\r\nm=application 9 udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=5\r\n{attribute}\r\n\
         --b\r\nContent-Type: {INFO}\r\nContent-ID: <i>\r\n\r\n\
         <mcpttinfo xmlns='urn:i'><session-type>prearranged</session-type>{target}</mcpttinfo>\r\n--b--\r\n"
    )
}

fn protected() -> Message {
    Message {
        plain: Some(invite(GROUP, "").into()),
        ..message(Sip, invite(SEALED, ""))
    }
}

pub(super) fn samples() -> Vec<Message> {
    let json = format!(
        "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n\r\n{{\"access_token\":\"{}\",\"a\":[1]}}",
        token()
    );
    let mut all = vec![protected(), message(Http, json)];
    all.push(message(
        Sip,
        invite(GROUP, &format!("a=key-mgmt:mikey {}", i_message())),
    ));
    all.extend(PURPOSES.map(|(text, _)| of_text(text)));
    all
}

fn of_text(text: &str) -> Message {
    let protocol = if text.contains("HTTP/1.1") { Http } else { Sip };
    message(protocol, text.replace('\n', "\r\n"))
}

const PURPOSES: [(&str, &str); 15] = [
    (
        "MESSAGE sip:x SIP/2.0\n\n<alert-ind type=\"Encrypted\"><EncryptedData/></alert-ind><Report/>",
        "MESSAGE | <alert-ind>",
    ),
    (
        "REGISTER sip:x SIP/2.0\nAuthorization: Digest response=\"\"\n\n",
        "REGISTER | ",
    ),
    (
        "REGISTER sip:x SIP/2.0\nExpires: 0\nAuthorization: Digest response=\"1\"\n\n",
        "REGISTER | deregistration · with credentials",
    ),
    (
        "PUBLISH sip:x SIP/2.0\nEvent: presence\n\n<a:affiliation group='sip:g1@x'/><a:affiliation group=\"sip:g2@x\"/>",
        "PUBLISH | affiliation · g1, g2",
    ),
    (
        "PUBLISH sip:x SIP/2.0\no: poc-settings\n\n<mcptt-access-token/>",
        "PUBLISH | service authorisation",
    ),
    (
        "SUBSCRIBE sip:x SIP/2.0\nEvent: xcap-diff;a=b\n\n<entry uri='org.3gpp.mcptt.user-profile/users/sip:init@x/p'/>",
        "SUBSCRIBE | xcap-diff · user profile",
    ),
    (
        "MESSAGE sip:x SIP/2.0\n\n<alert-ind type='Normal'><mcpttBoolean>true</mcpttBoolean></alert-ind>",
        "MESSAGE | alert",
    ),
    (
        "MESSAGE sip:x SIP/2.0\nc: application/vnd.3gpp.mcptt-location-info+xml\n\n<location-info><Report/></location-info>",
        "MESSAGE | location report",
    ),
    (
        "REFER sip:x SIP/2.0\nRefer-To: <sip:s@x;method=BYE>\n\n",
        "REFER | leave the call",
    ),
    (
        "SIP/2.0 403 Forbidden\nCSeq: 1 INVITE\nWarning: 399 x \"120 user is not affiliated\"\n\n",
        "403 Forbidden | INVITE · 120 user is not affiliated",
    ),
    ("\n\n", "keep-alive | "),
    (
        "POST /token HTTP/1.1\n\ngrant_type=refresh_token&refresh_token=***",
        "POST | token request · refresh_token",
    ),
    (
        "POST /kms/keymanagement/identity/v1/keyprov HTTP/1.1\n\n",
        "POST | KMS key provisioning",
    ),
    ("GET /favicon.ico?x=1 HTTP/1.1\n\n", "GET | /favicon.ico"),
    (
        "HTTP/1.1 400 Bad Request\n\n{\"error\": \"invalid_scope\"}",
        "400 Bad Request | invalid_scope",
    ),
];

#[test]
fn a_summary_says_what_a_message_is_for() {
    for (text, expected) in PURPOSES {
        assert_eq!(line(&of_text(text)), expected);
    }
    assert_eq!(line(&protected()), "INVITE | prearranged · group-a");
    let sealed = message(Sip, invite(SEALED, ""));
    assert_eq!(line(&sealed), "INVITE | prearranged");
}

#[test]
fn only_the_lines_that_were_encrypted_are_marked() {
    let decoded = decode(&protected());
    assert!(decoded.raw.contains("AAAA") && decoded.plain.unwrap().contains("group-a"));
    let [head, sdp, info] = &decoded.sections[..] else {
        panic!("{:?}", decoded.sections)
    };
    assert_eq!(value(&head.fields, &["Subject"]), "one two");
    let priority = ["m= media", "a=fmtp", "mc_priority"];
    assert_eq!(value(&sdp.fields, &priority), "5");
    assert_eq!((sdp.decrypted, info.decrypted), (false, true));
    assert_eq!(value(&info.fields, &["Content-ID"]), "<i>");
    let lines = Vec::from_iter(info.text.as_ref().unwrap().lines());
    let marked = Vec::from_iter(info.decrypted_lines.iter().map(|number| lines[*number]));
    let expected = [
        r#"  <mcptt-request-uri type="Normal">"#,
        "    <mcpttURI>sip:group-a@x.test</mcpttURI>",
    ];
    assert_eq!(marked, expected);
}

#[test]
fn mikey_and_tokens_are_opened_where_they_stand() {
    let holder = format!(
        "<mcptt-access-token><mcpttString>{}</mcpttString></mcptt-access-token>",
        token()
    );
    let offer = invite(&holder, &format!("a=key-mgmt:mikey {}", i_message()));
    let sections = decode(&message(Sip, offer)).sections;
    let header = value(&sections[1].fields, &["m= media", "a=key-mgmt", "HDR"]);
    assert!(header.contains("(PCK)"), "{header}");
    let expiry = ["<mcptt-access-token>", "JWT claims", "exp"];
    assert_eq!(
        value(&sections[2].fields, &expiry),
        "1700000000 (2023-11-14T22:13:20Z)"
    );

    let request = format!(
        "GET /a?scope=x+y%3Az HTTP/1.1\nAuthorization: Bearer {}\n\n",
        token()
    );
    let head = &decode(&of_text(&request)).sections[0];
    assert_eq!(value(&head.fields, &["Target", "scope"]), "x y:z");
    let id = ["Authorization", "JWT claims", "mcptt_id"];
    assert_eq!(value(&head.fields, &id), "sip:ann@x.test");
}

#[test]
fn what_is_broken_is_shown_with_the_reason() {
    let cut = invite(GROUP, "").replace("--b--", "");
    let body = &decode(&message(Sip, cut)).sections[1];
    assert!(value(&body.fields, &["Malformed"]).contains("closing boundary"));
    assert!(body.text.as_ref().unwrap().contains("group-a"));

    let unclosed = of_text("MESSAGE sip:x SIP/2.0\nc: a/b+xml\n\n<a><b x='>'>1</b><c>");
    let body = &decode(&unclosed).sections[1];
    assert!(value(&body.fields, &["Malformed"]).contains("not well-formed"));
    assert_eq!(body.text.as_deref(), Some("<a>\n  <b x='>'>1</b>\n  <c>"));

    let binary = message(Sip, b"MESSAGE sip:x SIP/2.0\r\nc: a/b\r\n\r\n\x01\xffA");
    let decoded = decode(&binary);
    assert!(decoded.raw.ends_with(r"\x01\xffA"));
    assert!(
        decoded.sections[1]
            .text
            .as_ref()
            .unwrap()
            .starts_with("0000  01 ff 41")
    );
}
