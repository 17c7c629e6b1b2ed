//! Certificates (TS 33.180 D.3.2) and key sets (D.3.3).

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::xml::Element;
use mcx_keys::{Domain, KeySet, NtpTime, Periods, UidEncoding, eccsi, sakke};

use super::{Error, NAMESPACE, element, leaf, number, text, time};
use crate::{
    Xpk,
    xml::{XENC, encryption},
};

const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
/// The RSK, the SSK and the PVT, each with its length.
const KEYS: [(&str, usize); 3] = [
    ("UserDecryptKey", 257),
    ("UserSigningKeySSK", 32),
    ("UserPubTokenPVT", 65),
];

/// The root `<KmsCertificate>` of a domain.
pub fn certificate(domain: &Domain) -> Element {
    element("KmsCertificate")
        .with_attribute("Version", "1.1.0")
        .with_attribute("Role", "Root")
        .with_children([
            leaf("CertUri", format_args!("cert1.{}", domain.uri)),
            leaf("KmsUri", &domain.uri),
            leaf("Revoked", false),
            leaf("UserIdFormat", 2),
            leaf("UserKeyPeriod", domain.periods.length),
            leaf("UserKeyOffset", domain.periods.offset),
            leaf("PubEncKey", hex::encode_upper(domain.sakke.to_bytes())),
            leaf("PubAuthKey", hex::encode_upper(domain.eccsi.to_bytes())),
            leaf("ParameterSet", 1),
        ])
}

/// The domain of a `<KmsCertificate>`. A certificate does not say which form of the UID its KMS uses.
pub fn read_certificate(certificate: &Element, encoding: UidEncoding) -> Result<Domain, Error> {
    Ok(Domain {
        uri: text(certificate, "KmsUri")?,
        periods: Periods {
            length: number(certificate, "UserKeyPeriod")?,
            offset: number(certificate, "UserKeyOffset")?,
        },
        encoding,
        sakke: sakke::PublicKey::from_bytes(&octets(certificate, "PubEncKey")?)?,
        eccsi: eccsi::PublicKey::from_bytes(&octets(certificate, "PubAuthKey")?)?,
    })
}

/// A `<KmsKeySet>`, with its keys wrapped if there is a TrK.
pub fn key_set(domain: &Domain, set: &KeySet, trk: Option<&Xpk>) -> Result<Element, Error> {
    let end = domain.periods.start(set.period.saturating_add(1));
    let mut root = element("KmsKeySet")
        .with_attribute("Version", "1.1.0")
        .with_binding("xsi", XSI)
        .with_children([
            leaf("KmsUri", &domain.uri),
            leaf("UserUri", &set.identity),
            leaf(
                "UserID",
                STANDARD.encode(domain.uid(&set.identity, set.period)),
            ),
            time("ValidFrom", domain.periods.start(set.period)),
            time("ValidTo", NtpTime(end.0.saturating_sub(1))),
            leaf("KeyPeriodNo", set.period),
            leaf("Revoked", false),
        ]);
    for ((name, _), key) in KEYS.into_iter().zip([
        set.receiver.to_bytes(),
        set.signer.secret(),
        set.signer.token(),
    ]) {
        let typed = |kind| element(name).with_attribute_in(XSI, "xsi:type", kind);
        root = root.with_child(match trk {
            Some(trk) => typed("EncKeyContentType").with_child(encryption::wrap_key(&key, trk)?),
            None => typed("KeyContentType").with_text(hex::encode_upper(key)),
        });
    }
    Ok(root)
}

/// The keys of a `<KmsKeySet>` of `domain`.
pub fn read_key_set(set: &Element, domain: &Domain, trk: Option<&Xpk>) -> Result<KeySet, Error> {
    let [rsk, ssk, pvt] = KEYS.map(|key| secret(set, key, trk));
    Ok(KeySet::read(
        domain,
        &text(set, "UserUri")?,
        number(set, "KeyPeriodNo")?,
        [&rsk?, &ssk?, &pvt?],
    )?)
}

/// The RSK of a `<KmsKeySet>`, which is all that a receiver needs. It is not checked against its identity.
pub fn read_receiver_key(set: &Element, trk: Option<&Xpk>) -> Result<sakke::ReceiverKey, Error> {
    Ok(sakke::ReceiverKey::from_bytes(&secret(set, KEYS[0], trk)?)?)
}

fn secret(
    set: &Element,
    (name, length): (&'static str, usize),
    trk: Option<&Xpk>,
) -> Result<Vec<u8>, Error> {
    let wrapped = set
        .child(NAMESPACE, name)
        .and_then(|key| key.child(XENC, "EncryptedKey"));
    match (wrapped, trk) {
        (Some(wrapped), Some(trk)) => Ok(encryption::unwrap_key(wrapped, length, trk)?),
        (Some(_), None) => {
            Err(crate::Error::Confidentiality(format!("<{name}> is wrapped under a TrK")).into())
        }
        (None, _) => octets(set, name),
    }
}

fn octets(parent: &Element, name: &'static str) -> Result<Vec<u8>, Error> {
    hex::decode(String::from_iter(text(parent, name)?.split_whitespace()))
        .or(Err(Error::Element(name)))
}
