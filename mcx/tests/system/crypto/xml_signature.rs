//! xmlsec1 as the judge of signed bodies (TS 33.180 9.3.5) and signed KMS messages (annex D).

use mcx_documents::xml::Element;
use mcx_keys::NtpTime;
use mcx_protection::{
    Error, Xpk,
    bodies::{self, Received, SIGNED_TYPE},
    kms::{self, Head, TransportKeys},
    xml::{DSIG, signature},
};
use mcx_sip::Part;

use super::xmlsec::{Xmlsec, with_altered, xpk};

const INCLUSIVE: &str = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
const CANONICAL_FORMS: [&str; 5] = [
    INCLUSIVE,
    "http://www.w3.org/TR/2001/REC-xml-c14n-20010315#WithComments",
    "http://www.w3.org/2006/12/xml-c14n11",
    EXCLUSIVE,
    "http://www.w3.org/2001/10/xml-exc-c14n#WithComments",
];
/// Its octets are far from its canonical form.
const INFO: &str = "<?xml version='1.0'?>\r\n<m:mcpttinfo xmlns:unused='urn:vendor'  \
    xmlns:m='urn:3gpp:ns:mcpttInfo:1.0'>\r\n\t<m:mcptt-Params z='1' a='&#x41;'><!-- note -->\
    <m:session-type>private</m:session-type><m:anyExt/></m:mcptt-Params>\r\n</m:mcpttinfo>\r\n";
const LIST: &str = "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list>\
    <entry uri='sip:ben@mcx.test'/></list></resource-lists>";

#[test]
fn both_verify_our_bodies_until_they_are_altered() {
    let Some(xmlsec) = Xmlsec::new("our signed bodies") else {
        return;
    };
    let csk = xpk::<16>();
    let list = Part::new("application/resource-lists+xml", LIST);
    let mut parts = bodies::protect(vec![info(), list], &csk);
    let signatures = String::from_utf8(parts.pop().unwrap().body.into()).unwrap();
    assert_eq!(parts.len(), 2);
    judge_bodies(&xmlsec, &parts, &signatures, &csk);
}

#[test]
fn both_verify_its_bodies_until_they_are_altered() {
    let Some(xmlsec) = Xmlsec::new("xmlsec1's signed bodies") else {
        return;
    };
    let csk = xpk::<16>();
    let mut part = info();
    part.headers.set("Content-ID", "<info@ue.test>");
    for form in CANONICAL_FORMS {
        for transforms in [&[][..], &[form]] {
            let template = format!(
                "<d:signatures xmlns:d='urn:3gpp:ns:mcpttSignedDoc:1.0' xmlns='urn:vendor' xml:lang='en'>\n{}\n</d:signatures>",
                template(form, "cid:info@ue.test", transforms, &csk)
            );
            let flags = ["--url-map:cid:info@ue.test", "part"];
            xmlsec.file("part", &part.body);
            let signatures = xmlsec.run("sign", &csk, &flags, template).unwrap();
            judge_bodies(&xmlsec, std::slice::from_ref(&part), &signatures, &csk);
        }
    }
}

#[test]
fn both_verify_our_kms_messages_until_they_are_altered() {
    let Some(xmlsec) = Xmlsec::new("our signed KMS messages") else {
        return;
    };
    let keys = TransportKeys {
        trk: xpk::<32>(),
        ink: xpk::<32>(),
    };
    let head = Head {
        user: "sip:zoë@mcx.test".into(),
        kms: "kms.mcx.test".into(),
        time: NtpTime::now(),
        url: "https://kms.mcx.test/keyprov?a=1&b=<2>".into(),
    };
    let xsi = "http://www.w3.org/2001/XMLSchema-instance";
    let key = kms::element("UserDecryptKey").with_attribute_in(xsi, "xsi:type", "KeyContentType");
    let content = kms::element("KmsMessage").with_binding("xsi", xsi);
    for (name, message) in [
        ("KmsRequest", head.request(Some(&keys))),
        (
            "KmsResponse",
            head.response(content.with_child(key), Some(&keys)),
        ),
    ] {
        judge_kms(&xmlsec, name, &message.unwrap().to_document(), &keys.ink);
    }
}

#[test]
fn both_verify_its_kms_messages_until_they_are_altered() {
    let Some(xmlsec) = Xmlsec::new("xmlsec1's signed KMS messages") else {
        return;
    };
    let ink = xpk::<32>();
    let enveloped = format!("{DSIG}enveloped-signature");
    for (form, name) in CANONICAL_FORMS
        .into_iter()
        .zip(["KmsRequest", "KmsResponse"].iter().cycle())
    {
        for (uri, transforms) in [
            ("#inner", &[][..]),
            ("#inner", &[form]),
            ("#outer", &[&enveloped]),
            ("", &[&enveloped, form]),
        ] {
            let template = format!(
                "<k:Signed{name} xmlns:k='{}' xmlns:unused='urn:vendor' Id='outer' xml:lang='en' xml:id='top'>
                   <k:{name} Version='1.1.0' Id='inner' xml:lang='fi'><!-- note -->
                     <k:UserUri>sip:zo&#235;@mcx.test</k:UserUri>
                     <KmsUri xmlns='{0}'><![CDATA[kms.mcx.test]]></KmsUri>
                   </k:{name}>
                   {}
                 </k:Signed{name}>",
                kms::NAMESPACE,
                template(form, uri, transforms, &ink)
            );
            let signed = format!("Signed{name}");
            let flags = ["--id-attr:Id", name, "--id-attr:Id", &signed];
            let message = xmlsec.run("sign", &ink, &flags, template).unwrap();
            judge_kms(&xmlsec, name, &message, &ink);
        }
    }
}

fn info() -> Part {
    Part::new("application/vnd.3gpp.mcptt-info+xml", INFO)
}

/// A `<Signature>` to fill in. Unlike ours, it has a prefix, indentation and a comment.
fn template(form: &str, uri: &str, transforms: &[&str], key: &Xpk) -> String {
    let transform = |algorithm: &&str| match *algorithm {
        EXCLUSIVE => format!(
            "<s:Transform Algorithm='{EXCLUSIVE}'>\
             <InclusiveNamespaces xmlns='{EXCLUSIVE}' PrefixList='unused'/></s:Transform>"
        ),
        other => format!("<s:Transform Algorithm='{other}'/>"),
    };
    let mut transforms = String::from_iter(transforms.iter().map(transform));
    if !transforms.is_empty() {
        transforms = format!("<s:Transforms>{transforms}</s:Transforms>");
    }
    format!(
        "<s:Signature xmlns:s='{DSIG}'>
           <s:SignedInfo> <!-- note -->
             <s:CanonicalizationMethod Algorithm='{form}'/>
             <s:SignatureMethod Algorithm='http://www.w3.org/2001/04/xmldsig-more#hmac-sha256'/>
             <s:Reference URI='{uri}'>{transforms}
               <s:DigestMethod Algorithm='http://www.w3.org/2001/04/xmlenc#sha256'/>
               <s:DigestValue/>
             </s:Reference>
           </s:SignedInfo>
           <s:SignatureValue/>
           <s:KeyInfo><s:KeyName>{}</s:KeyName></s:KeyInfo>
         </s:Signature>",
        key.name()
    )
}

/// Both sides accept `parts`, whose signatures are in their order, and refuse each alteration.
fn judge_bodies(xmlsec: &Xmlsec, parts: &[Part], signatures: &str, key: &Xpk) {
    let verdicts = |parts: &[Part], signatures: &str, key: &Xpk| {
        let theirs = parts.iter().zip(1..).try_for_each(|(part, number)| {
            let id = part.headers.get("Content-ID").unwrap();
            let map = format!("--url-map:cid:{}", id.trim_matches(['<', '>']));
            let node = format!("/*/*[{number}]");
            xmlsec.file("part", &part.body);
            let flags = [&map, "part", "--node-xpath", &node];
            xmlsec.run("verify", key, &flags, signatures).map(drop)
        });
        let all = [parts, &[Part::new(SIGNED_TYPE, signatures.to_owned())]].concat();
        (Received::new(all).open(key).map(drop), theirs)
    };
    assert_eq!(
        verdicts(parts, signatures, key),
        (Ok(()), Ok(())),
        "{signatures}"
    );

    let mut changed = parts.to_vec();
    let body = String::from_utf8_lossy(&parts[0].body);
    changed[0].body = body.replace("private", "chat").into();
    assert_refused(verdicts(&changed, signatures, key));
    assert_refused(verdicts(parts, signatures, &xpk::<16>()));
    for name in ["DigestValue", "SignatureValue"] {
        assert_refused(verdicts(parts, &with_altered(signatures, name), key));
    }
}

/// Both sides accept `message`, which signs its child `name`, and refuse each alteration.
fn judge_kms(xmlsec: &Xmlsec, name: &str, message: &str, key: &Xpk) {
    let verdicts = |message: &str, key: &Xpk| {
        let signed = format!("Signed{name}");
        let flags = ["--id-attr:Id", name, "--id-attr:Id", &signed];
        let root = Element::parse(message.as_bytes()).unwrap();
        (
            signature::verify_child(&root, kms::NAMESPACE, name, key).map(drop),
            xmlsec.run("verify", key, &flags, message).map(drop),
        )
    };
    assert_eq!(verdicts(message, key), (Ok(()), Ok(())), "{message}");

    assert_refused(verdicts(message, &xpk::<32>()));
    for name in ["UserUri", "SignatureValue"] {
        assert_refused(verdicts(&with_altered(message, name), key));
    }
}

#[track_caller]
fn assert_refused(verdicts: (Result<(), Error>, Result<(), String>)) {
    let both = matches!(verdicts, (Err(Error::Integrity(_)), Err(_)));
    assert!(both, "{verdicts:?}");
}
