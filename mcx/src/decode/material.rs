//! The keys that the flags and the KMS's responses give.

use std::path::{Path, PathBuf};

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::xml::Element;
use mcx_keys::{KeyId, Periods, UidEncoding, eccsi, sakke};
use mcx_protection::{
    Xpk,
    kms::{self, NAMESPACE},
    xml::{XENC, encryption},
};
use mcx_types::text;

use super::{args::Args, input};
use crate::failure::Failure;

const SAKKE_POINT: usize = 257;
const ECCSI_POINT: usize = 65;

/// As much as is known of one end's KMS.
#[derive(Default)]
pub(super) struct Authority {
    pub(super) uri: Option<String>,
    pub(super) periods: Option<Periods>,
    pub(super) sakke: Option<sakke::PublicKey>,
    pub(super) eccsi: Option<eccsi::PublicKey>,
}

/// A `<KmsKeySet>`, whose key is read only if it is the one that fits.
pub(super) struct KeySet {
    pub(super) uri: String,
    pub(super) period: Option<u64>,
    /// The UID that its KMS states.
    pub(super) uid: Option<[u8; 32]>,
    element: Element,
    path: PathBuf,
    trks: Vec<Xpk>,
}

pub(super) struct Material<'a> {
    args: &'a Args,
    certificates: Vec<(Element, PathBuf)>,
    pub(super) key_sets: Vec<KeySet>,
    pub(super) rsk: Option<sakke::ReceiverKey>,
}

impl<'a> Material<'a> {
    pub(super) fn read(args: &'a Args) -> Result<Self, Failure> {
        let rsk = args.user_decrypt_key.as_deref();
        let mut material = Self {
            args,
            certificates: Vec::new(),
            key_sets: Vec::new(),
            rsk: point(
                "--user-decrypt-key",
                rsk,
                SAKKE_POINT,
                sakke::ReceiverKey::from_bytes,
            )?,
        };
        for path in &args.certificate {
            let (root, _) = response(path, args)?;
            let cure = "give --certificate the KMS's response to init, cert or certcache";
            let found = all(&root, "KmsCertificate", path, cure)?.into_iter();
            material
                .certificates
                .extend(found.map(|element| (element, path.clone())));
        }
        for path in &args.key_set {
            let (root, trks) = response(path, args)?;
            let cure = "give --key-set the KMS's response to keyprov";
            for element in all(&root, "KmsKeySet", path, cure)? {
                let field = |name| first_text(&element, name).unwrap_or_default();
                material.key_sets.push(KeySet {
                    uri: field("UserUri"),
                    period: field("KeyPeriodNo").parse().ok(),
                    uid: UidEncoding::decode(field("UserID").as_bytes()),
                    path: path.clone(),
                    trks: trks.clone(),
                    element,
                });
            }
        }
        Ok(material)
    }

    /// The KMS that a message calls `named`. A sole certificate is taken whatever its name.
    pub(super) fn authority(&self, named: Option<&str>) -> Result<Authority, Failure> {
        let args = self.args;
        let wanted = args.kms_uri.as_deref().map(str::trim).or(named);
        let is_wanted =
            |(element, _): &&(Element, _)| first_text(element, "KmsUri").as_deref() == wanted;
        let certificate = match (
            &self.certificates[..],
            self.certificates.iter().find(is_wanted),
        ) {
            (_, Some(certificate)) | ([certificate], None) => Some(certificate),
            ([], None) => None,
            (_, None) => {
                let cause = match wanted {
                    Some(uri) => format!("no certificate is of the KMS {uri:.200}"),
                    None => "the message names no KMS, and there are several certificates".into(),
                };
                let cure = "add its --certificate, or choose one with --kms-uri";
                return Err(Failure::wrong_call(cause, cure));
            }
        };
        let mut known = Authority::default();
        if let Some((element, path)) = certificate {
            let domain = kms::read_certificate(element, UidEncoding::Raw)
                .map_err(|error| unusable(path, error))?;
            known = Authority {
                uri: Some(domain.uri),
                periods: Some(domain.periods),
                sakke: Some(domain.sakke),
                eccsi: Some(domain.eccsi),
            };
        }
        let length = args
            .key_period
            .or(known.periods.map(|periods| periods.length));
        let offset = args
            .key_offset
            .or(known.periods.map(|periods| periods.offset));
        let (z, kpak) = (args.pub_enc_key.as_deref(), args.pub_auth_key.as_deref());
        Ok(Authority {
            uri: known
                .uri
                .filter(|_| args.kms_uri.is_none())
                .or(wanted.map(str::to_owned)),
            periods: length.map(|length| Periods {
                length,
                offset: offset.unwrap_or(0),
            }),
            sakke: point(
                "--pub-enc-key",
                z,
                SAKKE_POINT,
                sakke::PublicKey::from_bytes,
            )?
            .or(known.sakke),
            eccsi: point(
                "--pub-auth-key",
                kpak,
                ECCSI_POINT,
                eccsi::PublicKey::from_bytes,
            )?
            .or(known.eccsi),
        })
    }
}

impl KeySet {
    pub(super) fn rsk(&self) -> Result<sakke::ReceiverKey, Failure> {
        let read = |trk| kms::read_receiver_key(&self.element, trk);
        match read(None) {
            Err(kms::Error::Protection(_)) => {
                let unwrapped = self.trks.iter().find_map(|trk| read(Some(trk)).ok());
                unwrapped.ok_or_else(|| locked(&self.path, &self.trks))
            }
            read => read.map_err(|error| unusable(&self.path, error)),
        }
    }
}

fn point<T>(
    flag: &str,
    value: Option<&str>,
    length: usize,
    read: fn(&[u8]) -> Result<T, mcx_keys::Error>,
) -> Result<Option<T>, Failure> {
    let Some(value) = value else { return Ok(None) };
    let point = read(&input::octets(flag, value, length)?);
    point.map(Some).map_err(|error| {
        Failure::wrong_call(format!("{flag}: {error}"), "check it for a mistyped digit")
    })
}

/// The XML in a file, decrypted if its `<KmsMessage>` is encrypted whole, and the keys that may unwrap what is in it.
fn response(path: &Path, args: &Args) -> Result<(Element, Vec<Xpk>), Failure> {
    let bytes = input::file(path)?;
    let text = text::decode(&bytes);
    let xml = text
        .as_deref()
        .map_or(&bytes[..], |text| markup(text).as_bytes());
    let mut root = Element::parse(xml).map_err(|error| unusable(path, error))?;
    // An element that was cut out of a response has lost its namespace.
    root.adopt_namespace(NAMESPACE);
    let trks = transport_keys(&root, args)?;
    if root
        .descendants()
        .any(|element| element.is(XENC, "EncryptedData"))
    {
        let clear = trks
            .iter()
            .find_map(|trk| encryption::decrypt(root.clone(), trk).ok());
        root = clear.ok_or_else(|| locked(path, &trks))?;
    }
    Ok((root, trks))
}

/// Drops HTTP headers, and a declaration whose encoding no longer applies.
fn markup(text: &str) -> &str {
    let text = text.find('<').map_or(text, |at| &text[at..]);
    let declared = text
        .strip_prefix("<?xml")
        .and_then(|rest| rest.split_once("?>"));
    declared.map_or(text, |(_, rest)| rest)
}

/// KMSs differ on whether the TrK itself wraps, or the key that TS 33.180 F.1.4 derives from it.
fn transport_keys(root: &Element, args: &Args) -> Result<Vec<Xpk>, Failure> {
    let Some(trk) = &args.trk else {
        return Ok(Vec::new());
    };
    let trk = input::octets("--trk", trk, 32)?;
    let id = match &args.trk_id {
        Some(id) => Some(input::octets("--trk-id", id, 4)?),
        None => first_text(root, "TrK-ID")
            .or_else(|| first_text(root, "KeyName"))
            .and_then(|name| STANDARD.decode(name).ok()),
    };
    let id = KeyId(
        id.and_then(|id| id.try_into().ok())
            .map_or(0, u32::from_be_bytes),
    );
    let user = first_text(root, "UserUri").unwrap_or_default();
    Ok(vec![Xpk::derived(id, &trk, &user), Xpk::direct(id, &trk)])
}

fn all(root: &Element, name: &str, path: &Path, cure: &str) -> Result<Vec<Element>, Failure> {
    let found = root
        .descendants()
        .filter(|element| element.is(NAMESPACE, name));
    let found = Vec::from_iter(found.cloned());
    if found.is_empty() {
        let cause = format!("{} has no <{name}> of {NAMESPACE}", path.display());
        return Err(Failure::wrong_call(cause, cure));
    }
    Ok(found)
}

fn first_text(root: &Element, name: &str) -> Option<String> {
    let element = root
        .descendants()
        .find(|element| element.name.local == name)?;
    Some(element.text().into_owned())
}

fn unusable(path: &Path, error: impl std::fmt::Display) -> Failure {
    let cause = format!("{}: {error}", path.display());
    Failure::wrong_call(cause, "give the XML as the KMS sent it")
}

fn locked(path: &Path, trks: &[Xpk]) -> Failure {
    let path = path.display();
    match trks {
        [] => Failure::wrong_call(format!("{path} is encrypted under a TrK"), "pass --trk"),
        _ => Failure::new(
            format!("{path} does not decrypt under this TrK"),
            "check --trk and --trk-id",
        ),
    }
}
