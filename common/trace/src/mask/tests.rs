use mcx_types::Refusal;

use super::*;
use crate::{
    Direction, Message, Protocol, Scope, Transport,
    steps::{Step, Steps, Who},
};

const CASES: [(&str, &str); 16] = [
    ("<https://u:p@ss@h:1/a@b>", "<https://u:****@h:1/a@b>"),
    (
        "http://h:1/sip:a@b http://u@h:1",
        "http://h:1/sip:a@b http://u@h:1",
    ),
    (
        "<sip:d;Password=p;x_secret=s=>",
        "<sip:d;Password=*;x_secret=**>",
    ),
    ("<v>AApwd==</v>", "<v>AApwd==</v>"),
    (
        "Authorization: Basic YTpi\r\n",
        "Authorization: Basic ****\r\n",
    ),
    (
        "proxy-authorization :pass\r\n",
        "proxy-authorization :****\r\n",
    ),
    (
        "Authorization:\r\n Basic YTpi\r\nTo: a",
        "Authorization:\r\n Basic ****\r\nTo: a",
    ),
    (
        "Authorization: Bearer eyJh.eyJi.c2ln",
        "Authorization: Bearer eyJh.eyJi.****",
    ),
    (
        "Authorization: Digest nonce=\"pwd=\",Password=\"a,\\\"b\", pwd=c, response=\"1\"",
        "Authorization: Digest nonce=\"pwd=\",Password=\"*****\", pwd=*, response=\"1\"",
    ),
    (
        "WWW-Authenticate: Digest nonce=\"n\", ck=\"00\", ik=\"11\"",
        "WWW-Authenticate: Digest nonce=\"n\", ck=\"**\", ik=\"**\"",
    ),
    (
        "REGISTER sip:pf SIP/2.0\r\n\r\nREGISTER sip:d SIP/2.0\r\nAuthorization: Basic YQ\r\n",
        "REGISTER sip:pf SIP/2.0\r\n\r\nREGISTER sip:d SIP/2.0\r\nAuthorization: Basic **\r\n",
    ),
    (
        "<t>eyJh.eyJi.c2ln</t><u>eyJh</u>",
        "<t>eyJh.eyJi.****</t><u>eyJh</u>",
    ),
    (
        "From: <SIPS:ann:pass@d:5061>",
        "From: <SIPS:ann:****@d:5061>",
    ),
    ("To: sip:d:5060;gr=a@b", "To: sip:d:5060;gr=a@b"),
    ("To:sip:ann@d,sip:bob@d", "To:sip:ann@d,sip:bob@d"),
    ("Authorization:  \r\nTo: a", "Authorization:  \r\nTo: a"),
];

#[test]
fn secrets_are_masked_wherever_sip_can_carry_them() {
    for (sent, traced) in CASES {
        assert_eq!(String::from_utf8_lossy(&sip(sent.into())), traced);
    }
}

#[test]
fn a_message_that_is_cut_anywhere_keeps_its_length() {
    for (sent, _) in CASES {
        for cut in 0..sent.len() {
            assert_eq!(sip(sent[..cut].into()).len(), cut);
            assert_eq!(sip(sent[cut..].into()).len(), sent.len() - cut);
        }
    }
}

#[test]
fn a_hint_loses_what_it_quotes() {
    let secrets = vec!["s3cret".to_owned(), "a".to_owned()];
    let message = Message::new(Direction::In, Protocol::Http, Transport::Tls, "");
    let _scope = Scope::enter(None, Some(Cause::with_secrets(message, secrets)));
    assert_eq!(harmless(&"a s3cret, eyJh.e.s"), "a ******, eyJh.e.*");
    assert_eq!(
        harmless(&"c;client_secret=word is"),
        "c;client_secret=**** is"
    );

    let steps = Steps::default();
    let refusal = Refusal::new(400, "1", format!("{:595}s3cret", ""));
    steps.failed(Who::user("sip:ann:s3cret@d"), None, &refusal);
    steps.done(Who::user("ann"), Step::Login, "scope s3cret");
    let marks = format!("{:?}", steps.marks());
    assert!(
        !marks.contains("s3c") && marks.contains("scope ******"),
        "{marks}"
    );
    assert_eq!(token("eyJh.e.sig").as_deref(), Some("eyJh.e.***"));
    assert_eq!(token("eyJh.e.sig password"), None);
}

const PAYLOAD: &str = "application/vnd.3gpp.mcdata-payload";
/// Users' data that every rule would star, with what looks like the end of its part.
const DATA: &str = "\x03\0\r\n--bb\r\n\r\npwd=one eyJh.e.sig sip:u:two@h\r\nAuthorization: Basic x";

#[test]
fn binary_bodies_stay_as_they_are_and_what_is_around_them_is_masked() {
    let framed = format!("\r\n--b\r\n{DATA}");
    let length = format!("Content-Length: {}\r\n", framed.len());
    for body in [
        format!("--b\r\nContent-Type: {PAYLOAD}\r\n\r\n{DATA}"),
        format!("--b\nContent-ID: <a>\ncontent-type:{PAYLOAD}\n\n{DATA}"),
        format!("--b\r\n{length}Content-Type: {PAYLOAD}\r\n\r\n{framed}"),
        format!("--b\r\nContent-Type: {PAYLOAD}\r\n"),
    ] {
        let body = format!("{body}\r\n--b\r\n\r\npwd=SECRET\r\n--b--");
        let whole = format!("MESSAGE sip:u:SECRET@h SIP/2.0\r\nc: multipart/mixed\r\n\r\n{body}");
        for sent in [body, whole] {
            assert_eq!(sip(sent.clone().into()), sent.replace("SECRET", "******"));
            for cut in 0..sent.len() {
                assert_eq!(sip(sent[..cut].to_owned().into()).len(), cut);
                assert_eq!(sip(sent[cut..].to_owned().into()).len(), sent.len() - cut);
            }
        }
    }
    let alone = format!("INFO sip:h SIP/2.0\r\nc: {PAYLOAD}\r\nTo: sip:u:SECRET@h\r\n\r\n{DATA}");
    assert_eq!(sip(alone.clone().into()), alone.replace("SECRET", "******"));
}

#[test]
fn a_mention_of_a_binary_type_shields_nothing() {
    for sent in [
        format!("INFO sip:h SIP/2.0\r\nAccept: {PAYLOAD}\r\n\r\npwd=SECRET"),
        format!("INFO sip:h SIP/2.0\r\n\r\nv=0\r\nc: {PAYLOAD}\r\n\r\npwd=SECRET"),
        format!("--b\r\nContent-Type: {PAYLOAD}\r\n\r\nnever closed pwd=SECRET"),
        format!("--b\r\nContent-Type: {PAYLOAD}\r\n--b\r\n\r\npwd=SECRET\r\n--b--"),
    ] {
        assert_eq!(sip(sent.clone().into()), sent.replace("SECRET", "******"));
    }
}
