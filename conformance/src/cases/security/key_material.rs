//! What a KMS sends: TS 33.180 D.3.

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::xml::Element;
use mcx_keys::{Domain, NtpTime};
use mcx_protection::{
    kms::{self, Head, NAMESPACE},
    xml::XENC,
};

use crate::{
    case::{Checked, Expected, ensure, equal},
    http::{KmsClient, Response},
};

const EXTENSIONS_NS: &str = "urn:3gpp:ns:mcsecKMSInterface:extensions:1.0";
/// How far the KMS's clock may be from ours.
const SKEW_S: u64 = 30;

/// The element `name` in the response to `resource` (table D.3.1-1).
pub(super) fn message(
    kms: &KmsClient,
    resource: &str,
    response: &Response,
    name: &str,
) -> Checked<Element> {
    let response = kms.read(resource, response)?;
    let came = Head::read(&response).expected("a <KmsResponse>")?;
    let user = kms.user;
    // A request without a body does not say which of the user's identities it is from.
    let is_own =
        came.user == user.id.as_str() || kms.keys.is_none() && came.user.ends_with(&user.username);
    ensure(is_own, format!("<UserUri> {}", user.id), &came.user)?;
    equal("<ClientReqUrl>", kms.url(resource)?.as_str(), came.url)?;
    let skew = came.time.0.abs_diff(NtpTime::now().0);
    ensure(
        skew <= SKEW_S,
        "the present in <Time>",
        format!("a time {skew} s off"),
    )?;
    if let Some(keys) = &kms.keys {
        let id = |name| {
            response
                .child(EXTENSIONS_NS, name)
                .map(|id| id.text().into_owned())
        };
        equal("<Signature-ID>", Some(keys.ink.name()), id("Signature-ID"))?;
        if name == "KmsKeyProv" {
            equal("<TrK-ID>", Some(keys.trk.name()), id("TrK-ID"))?;
        }
    }
    let content = response.path(NAMESPACE, &["KmsMessage", name]);
    content
        .cloned()
        .expected(format!("<{name}> in <KmsMessage>"))
}

/// Whether the response is an HTTP error of the client, or a `<KmsError>`, and gives no key material away.
pub(super) fn is_error(response: &Response) -> bool {
    let root = Element::parse(&response.body).ok();
    let has = |name| {
        root.iter()
            .flat_map(Element::descendants)
            .any(|one| one.is(NAMESPACE, name))
    };
    let is_refusal =
        (400..500).contains(&response.status) || response.status == 200 && has("KmsError");
    is_refusal && !has("KmsKeySet") && !has("KmsCertificate")
}

/// The certificates in a message, signed or not.
pub(super) fn certificates(message: &Element) -> Vec<&Element> {
    message
        .descendants()
        .filter(|one| one.is(NAMESPACE, "KmsCertificate"))
        .collect()
}

/// Table D.3.2.2-1. A certificate's role is `Root` if and only if it is that of the PIXIT's KMS.
pub(super) fn certificate(kms: &KmsClient, certificate: &Element) -> Checked<Domain> {
    let version = certificate.attribute("Version");
    ensure(
        matches!(version, Some("1.1.0" | "1.2.0")),
        "Version 1.1.0 or 1.2.0",
        version.unwrap_or("none"),
    )?;
    equal("<UserIdFormat>", "2", text(certificate, "UserIdFormat")?)?;
    let domain = kms::read_certificate(certificate, kms.http.pixit().tester.uid_encoding)
        .expected("a usable certificate")?;
    let is_home = domain.uri == kms.head("init")?.kms;
    equal(
        "Role",
        Some(if is_home { "Root" } else { "External" }),
        certificate.attribute("Role"),
    )?;
    if is_home {
        is_not_revoked(certificate)?;
    }
    Ok(domain)
}

/// Holds if a certificate is `root` again, or that of another KMS.
pub(super) fn agrees(root: &Domain, other: &Domain) -> Checked {
    let values = |domain: &Domain| {
        (
            domain.periods,
            domain.sakke.to_bytes(),
            domain.eccsi.to_bytes(),
        )
    };
    ensure(
        root.uri != other.uri || values(root) == values(other),
        "the root certificate of KMS Initialize",
        "other keys or periods",
    )
}

/// Table D.3.3.2-1, with the checks of RFC 6507 5.1.2 and RFC 6508 6.1.2. Gives the set's identity and key period.
pub(super) fn key_set(kms: &KmsClient, domain: &Domain, set: &Element) -> Checked<(String, u64)> {
    equal("Version", Some("1.1.0"), set.attribute("Version"))?;
    equal("<KmsUri>", domain.uri.as_str(), text(set, "KmsUri")?)?;
    is_not_revoked(set)?;
    let trk = kms.keys.as_ref().map(|keys| &keys.trk);
    if trk.is_some() {
        for name in ["UserDecryptKey", "UserSigningKeySSK"] {
            let wrapped = set
                .child(NAMESPACE, name)
                .and_then(|key| key.child(XENC, "EncryptedKey"));
            wrapped.expected(format!("an <EncryptedKey> in <{name}>"))?;
        }
    }
    let keys = kms::read_key_set(set, domain, trk)
        .expected("a signing key that the certificate validates")?;
    keys.validate(domain)
        .expected("a decryption key that the certificate validates")?;
    let uid = STANDARD.encode(domain.uid(&keys.identity, keys.period));
    equal("<UserID>", uid, text(set, "UserID")?)?;
    Ok((keys.identity, keys.period))
}

fn is_not_revoked(element: &Element) -> Checked {
    let revoked = element
        .child(NAMESPACE, "Revoked")
        .and_then(Element::boolean);
    ensure(
        revoked != Some(true),
        format!("a usable <{}>", element.name.local),
        "a revoked one",
    )
}

fn text(parent: &Element, name: &str) -> Checked<String> {
    let child = parent
        .child(NAMESPACE, name)
        .expected(format!("<{name}>"))?;
    Ok(child.text().into_owned())
}
