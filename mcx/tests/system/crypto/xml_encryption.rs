//! xmlsec1 as the judge of encrypted content (TS 33.180 9.3.4.2) and wrapped keys (D.3.3).

use std::num::NonZeroU64;

use mcx_documents::xml::{Element, Node};
use mcx_keys::{KeySet, Kms, Periods, UidEncoding};
use mcx_protection::{
    Xpk,
    bodies::{self, Received},
    kms,
    xml::{DSIG, XENC, encryption},
};
use mcx_sip::Part;

use super::xmlsec::{Xmlsec, with_altered, xpk};

const INFO_TYPE: &str = "application/vnd.3gpp.mcptt-info+xml";
const AES_GCM: &str = "http://www.w3.org/2009/xmlenc11#aes128-gcm";
/// Each has one confidential element, `mcptt-request-uri`.
const BODIES: [&str; 5] = [
    r#"<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mcptt-request-uri><mcpttURI>sip:ben@mcx.test</mcpttURI></mcptt-request-uri></mcptt-Params></mcpttinfo>"#,
    // The content's prefixes are bound outside it.
    "<m:mcpttinfo xmlns:m='urn:3gpp:ns:mcpttInfo:1.0' xmlns:v='urn:vendor'>\r\n <m:mcptt-Params>\n\t\
     <m:mcptt-request-uri>\n  <m:mcpttURI v:note='a&#10;&quot;b'>sip:zoë@mcx.test?a=1&amp;b=2</m:mcpttURI>\n  \
     <v:more/>\n </m:mcptt-request-uri>\n </m:mcptt-Params>\n</m:mcpttinfo>",
    "<mcpttinfo xmlns='urn:3gpp:ns:mcpttInfo:1.0'><mcptt-request-uri>a &lt; b &amp; ü <![CDATA[<c>]]></mcptt-request-uri></mcpttinfo>",
    // A carriage return survives only as a reference.
    "<mcpttinfo xmlns='urn:3gpp:ns:mcpttInfo:1.0'><mcptt-request-uri>a&#13;b</mcptt-request-uri></mcpttinfo>",
    // The content must not fall into the default namespace around it.
    "<mcpttinfo xmlns='urn:3gpp:ns:mcpttInfo:1.0'><mcptt-request-uri><plain xmlns=''>a</plain>\
     <v:more xmlns:v='urn:vendor' xmlns=''><plain/></v:more></mcptt-request-uri></mcpttinfo>",
];
const KEYS: [&str; 3] = ["UserDecryptKey", "UserSigningKeySSK", "UserPubTokenPVT"];

#[test]
fn xmlsec_decrypts_our_content() {
    let Some(xmlsec) = Xmlsec::new("our encrypted XML") else {
        return;
    };
    let csk = xpk::<16>();
    for body in BODIES {
        let ours = our_encryption(body, &csk);
        let plain = xmlsec.run("decrypt", &csk, &[], &ours).unwrap();
        assert_eq!(meaning(&parse(plain)), meaning(&parse(body)));
    }
}

#[test]
fn we_decrypt_its_content() {
    let Some(xmlsec) = Xmlsec::new("xmlsec1's encrypted XML") else {
        return;
    };
    let csk = xpk::<16>();
    for body in BODIES {
        for kind in ["Content", "Element"] {
            let theirs = their_encryption(&xmlsec, body, kind, &csk);
            let plain = our_decryption(&theirs, &csk).unwrap();
            assert_eq!(meaning(&plain), meaning(&parse(body)), "{kind}");
        }
    }
}

#[test]
fn both_refuse_altered_content_and_another_key() {
    let Some(xmlsec) = Xmlsec::new("altered encrypted XML") else {
        return;
    };
    let csk = xpk::<16>();
    let theirs = their_encryption(&xmlsec, BODIES[0], "Content", &csk);
    for intact in [our_encryption(BODIES[0], &csk), theirs] {
        let altered = with_altered(&intact, "CipherValue");
        for (document, key, is_good) in [
            (&intact, &csk, true),
            (&altered, &csk, false),
            (&intact, &xpk::<16>(), false),
        ] {
            assert_eq!(xmlsec.run("decrypt", key, &[], document).is_ok(), is_good);
            assert_eq!(our_decryption(document, key).is_ok(), is_good);
        }
    }
}

#[test]
fn xmlsec_unwraps_our_key_set() {
    let Some(xmlsec) = Xmlsec::new("our wrapped keys") else {
        return;
    };
    let ((kms, set), trk) = (key_set(), xpk::<32>());
    let document = kms::key_set(kms.domain(), &set, Some(&trk)).unwrap();
    for (name, key) in KEYS.into_iter().zip(octets(&set)) {
        let holder = document.child(kms::NAMESPACE, name).unwrap();
        let wrapped = holder.child(XENC, "EncryptedKey").unwrap().to_string();
        // xmlsec1 prints only what an <EncryptedData> holds, and that has the same children.
        let wrapped = wrapped.replace("EncryptedKey", "EncryptedData");
        xmlsec.run("decrypt", &trk, &[], &wrapped).unwrap();
        assert_eq!(xmlsec.output(), padded(&key), "{name}");

        let altered = with_altered(&wrapped, "CipherValue");
        assert!(xmlsec.run("decrypt", &trk, &[], &altered).is_err());
        assert!(encryption::unwrap_key(&parse(altered), key.len(), &trk).is_err());
    }
}

#[test]
fn we_unwrap_its_key_set() {
    let Some(xmlsec) = Xmlsec::new("xmlsec1's wrapped keys") else {
        return;
    };
    let ((kms, set), trk) = (key_set(), xpk::<32>());
    let [rsk, ssk, pvt] = octets(&set);
    let template = template("", &format!("{XENC}kw-aes256"), &trk);
    let flags = ["--binary-data", "plain"];
    // An SSK is whole blocks, so a KMS need not pad it.
    for ssk in [padded(&ssk), ssk] {
        let mut document = kms::element("KmsKeySet").with_children([
            kms::leaf("UserUri", &set.identity),
            kms::leaf("KeyPeriodNo", set.period),
        ]);
        for (name, key) in KEYS.into_iter().zip([padded(&rsk), ssk, padded(&pvt)]) {
            xmlsec.file("plain", key);
            let wrapped = xmlsec.run("encrypt", &trk, &flags, &template).unwrap();
            let wrapped = wrapped.replace("EncryptedData", "EncryptedKey");
            document = document.with_child(kms::element(name).with_child(parse(wrapped)));
        }
        let read = kms::read_key_set(&document, kms.domain(), Some(&trk)).unwrap();
        assert_eq!(octets(&read), octets(&set));
    }
}

fn our_encryption(body: &'static str, csk: &Xpk) -> String {
    let parts = bodies::encrypt(vec![Part::new(INFO_TYPE, body)], csk);
    let document = String::from_utf8(parts[0].body.to_vec()).unwrap();
    assert!(document.contains("CipherValue"), "{document}");
    document
}

fn our_decryption(document: &str, csk: &Xpk) -> Result<Element, mcx_protection::Error> {
    let parts = Received::new(vec![Part::new(INFO_TYPE, document.to_owned())]).open(csk)?;
    Ok(parse(&parts[0].body))
}

/// `kind` is the `Type`: whether the element's content is replaced, or all of it.
fn their_encryption(xmlsec: &Xmlsec, body: &str, kind: &str, csk: &Xpk) -> String {
    xmlsec.file("plain", body);
    let kind = format!("Type='{XENC}{kind}'");
    let template = template(&kind, AES_GCM, csk);
    let node = "//*[local-name()='mcptt-request-uri']";
    let flags = ["--xml-data", "plain", "--node-xpath", node];
    let document = xmlsec.run("encrypt", csk, &flags, template).unwrap();
    assert!(document.contains("CipherValue"), "{document}");
    document
}

/// Unlike ours, it has prefixes and indentation.
fn template(attributes: &str, algorithm: &str, key: &Xpk) -> String {
    format!(
        "<e:EncryptedData xmlns:e='{XENC}' xmlns:s='{DSIG}' {attributes}>
           <e:EncryptionMethod Algorithm='{algorithm}'/>
           <s:KeyInfo> <s:KeyName>{}</s:KeyName> </s:KeyInfo>
           <e:CipherData> <e:CipherValue/> </e:CipherData>
         </e:EncryptedData>",
        key.name()
    )
}

fn parse(document: impl AsRef<[u8]>) -> Element {
    Element::parse(document.as_ref()).unwrap()
}

/// The names, attributes and text of a tree, wherever its namespaces are declared.
fn meaning(element: &Element) -> String {
    let content = element.nodes.iter().map(|node| match node {
        Node::Element(child) => meaning(child),
        Node::Text(text) | Node::Comment(text) => text.clone(),
    });
    let (name, content) = (&element.name, String::from_iter(content));
    format!(
        "{{{}}}{name}{:?}({content})",
        name.namespace, element.attributes
    )
}

fn key_set() -> (Kms, KeySet) {
    let periods = Periods {
        length: NonZeroU64::new(2_592_000).unwrap(),
        offset: 0,
    };
    let secrets = Kms::generate_secrets();
    let kms = Kms::new("kms.mcx.test", periods, UidEncoding::Raw, &secrets).unwrap();
    let set = kms.key_set("sip:ann@mcx.test", 1500).unwrap();
    (kms, set)
}

fn octets(set: &KeySet) -> [Vec<u8>; 3] {
    [
        set.receiver.to_bytes(),
        set.signer.secret(),
        set.signer.token(),
    ]
}

/// RFC 3394 takes whole blocks, and xmlsec1 neither adds padding nor removes it.
fn padded(key: &[u8]) -> Vec<u8> {
    let padding: &[u8] = match key.len() {
        32 => &[0, 0, 0, 0, 0, 0, 0, 8],
        _ => &[0, 0, 0, 0, 0, 0, 7],
    };
    [key, padding].concat()
}
