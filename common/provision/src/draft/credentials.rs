//! The identities, passwords and keys of an account.

use std::collections::BTreeMap;

use argon2::{
    Algorithm, Argon2, Params, Version,
    password_hash::{PasswordHasher, phc::PasswordHash},
};
use mcx_security::random::alphanumeric;
use mcx_sip::aka;
use mcx_store::{Account, ClearSecrets, Subscriber, User};
use mcx_types::{Release, Service, UserId};

use super::{check_text, uri};
use crate::{
    Defaults, UserSpec,
    defaults::stem,
    error::{Flaw, quoted},
    spec::NONE,
};

const PASSWORD_LENGTH: usize = 20;
/// A login must not take the server's memory or minutes of its time.
const MAX_MEMORY_KIB: u32 = 256 << 10;
const MAX_PASSES: u32 = 16;

type Key = [u8; 16];

/// The account that `spec` makes of `old`.
pub(super) fn account(
    spec: &UserSpec,
    old: Option<&Account>,
    defaults: &Defaults,
) -> Result<Account, Flaw> {
    check_text("username", &spec.username)?;
    if spec.username.contains(char::is_whitespace) {
        let cause = format!(
            "{} has a space; the name that clients show is name",
            quoted(&spec.username)
        );
        return Err(Flaw::new("username", cause));
    }
    let stem = stem(spec.username.split('@').next().unwrap_or_default());
    let old_user = old.map(|old| &old.user);
    let old_release = old_user.map(|user| user.release).unwrap_or_default();
    let release = spec.release.map_or(old_release, Release);
    if release != old_release && !(Release::R13..=Release::R18).contains(&release) {
        return Err(Flaw::new(
            "release",
            format!("{} is not from 13 to 18", release.0),
        ));
    }
    let (password_hash, password) = login(spec, old)?;
    let user = User {
        username: spec.username.clone(),
        password_hash,
        ids: service_ids(spec, old, &stem, defaults)?,
        release,
        enabled: spec
            .enabled
            .or(old_user.map(|user| user.enabled))
            .unwrap_or(true),
    };

    let (realm, subscriber) = (
        defaults.sip_domain(),
        old.and_then(|old| old.subscriber.as_ref()),
    );
    let impi = spec.impi.clone().or(subscriber.map(|old| old.impi.clone()));
    let impi = impi.unwrap_or_else(|| format!("{stem}@{realm}"));
    check_text("impi", &impi)?;
    if !impi
        .chars()
        .all(|c| c.is_ascii_graphic() && !"\"\\".contains(c))
    {
        return Err(Flaw::new(
            "impi",
            format!("{} is not like NAME@DOMAIN, in ASCII", quoted(&impi)),
        ));
    }
    let impus = match (&spec.impu, subscriber) {
        (Some(impu), _) => vec![uri("impu", impu)?],
        (None, Some(old)) => old.impus.clone(),
        (None, None) => vec![uri("impu", &format!("sip:{stem}@{realm}"))?],
    };
    let sip_password = spec
        .sip_password
        .clone()
        .or_else(|| old?.clear.sip_password.clone());
    let sip_password = sip_password.unwrap_or_else(|| alphanumeric(PASSWORD_LENGTH));
    check_text("sip_password", &sip_password)?;
    let (k, aka_op, opc) = aka_keys(spec, old)?;
    let subscriber = Subscriber::new(&impi, impus, realm, &sip_password).with_aka(k, opc);
    Ok(Account {
        user: user.into(),
        subscriber: Some(subscriber.into()),
        clear: ClearSecrets {
            password,
            sip_password: Some(sip_password),
            aka_op,
        },
    })
}

fn service_ids(
    spec: &UserSpec,
    old: Option<&Account>,
    stem: &str,
    defaults: &Defaults,
) -> Result<BTreeMap<Service, UserId>, Flaw> {
    let is_service = |name: &String| Service::ALL.iter().any(|service| service.name() == name);
    if let Some(name) = spec.ids.keys().find(|name| !is_service(name)) {
        return Err(Flaw::new(
            "ids",
            format!("{} is not mcptt, mcdata or mcvideo", quoted(name)),
        ));
    }
    let mut ids = BTreeMap::new();
    for service in Service::ALL {
        let field = service.id_claim();
        let id = match (spec.ids.get(service.name()), old) {
            (Some(word), _) if word.eq_ignore_ascii_case(NONE) && service != Service::Mcptt => None,
            (Some(id), _) => Some(uri(field, id)?),
            (None, Some(old)) => old.user.ids.get(&service).cloned(),
            (None, None) => Some(uri(
                field,
                &format!("sip:{stem}@{}", defaults.id_domain(service)),
            )?),
        };
        ids.extend(id.map(|id| (service, id)));
    }
    Ok(ids)
}

/// The hash, and the password if it is known.
fn login(spec: &UserSpec, old: Option<&Account>) -> Result<(String, Option<String>), Flaw> {
    let kept = old.map(|old| (old.user.password_hash.clone(), old.clear.password.clone()));
    let password = match (&spec.password, &spec.password_hash, kept) {
        (Some(_), Some(_), _) => {
            return Err(Flaw::new("password_hash", "give it or password, not both"));
        }
        (None, None, Some(kept)) => return Ok(kept),
        (Some(given), None, Some(kept)) if kept.1.as_ref() == Some(given) => return Ok(kept),
        (None, Some(given), Some(kept)) if kept.0 == *given => return Ok(kept),
        (None, Some(given), _) => return check_hash(given).map(|()| (given.clone(), None)),
        (Some(given), None, _) => given.clone(),
        (None, None, None) => alphanumeric(PASSWORD_LENGTH),
    };
    check_text("password", &password)?;
    Ok((quick_hash(&password), Some(password)))
}

/// Argon2 at its lowest cost. The password is stored beside it, so a costly hash would guard
/// nothing, and would make an import of thousands of users take minutes.
fn quick_hash(password: &str) -> String {
    let params = Params::new(Params::MIN_M_COST, 1, 1, None).expect("these are the lowest allowed");
    let hash =
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params).hash_password(password.as_bytes());
    hash.expect("the password is short").to_string()
}

fn check_hash(text: &str) -> Result<(), Flaw> {
    let hash = PasswordHash::new(text)
        .ok()
        .filter(|hash| hash.hash.is_some());
    let hash = hash.filter(|hash| Algorithm::new(hash.algorithm.as_str()).is_ok());
    match hash.and_then(|hash| Params::try_from(&hash).ok()) {
        Some(params) if params.m_cost() <= MAX_MEMORY_KIB && params.t_cost() <= MAX_PASSES => {
            Ok(())
        }
        Some(_) => Err(Flaw::new(
            "password_hash",
            "its cost is above 256 MiB or 16 passes",
        )),
        None => Err(Flaw::new(
            "password_hash",
            "it is no Argon2 hash like $argon2id$v=19$m=…",
        )),
    }
}

/// K, OP if it is known, and OPc.
fn aka_keys(spec: &UserSpec, old: Option<&Account>) -> Result<(Key, Option<Key>, Key), Flaw> {
    let read = |field, text: &Option<String>| {
        let key = |text: &String| {
            hex::decode(text)
                .ok()
                .and_then(|key| Key::try_from(key).ok())
        };
        let key = text
            .as_ref()
            .map(|text| key(text).ok_or_else(|| Flaw::new(field, "it is not 32 hex digits")));
        key.transpose()
    };
    // Letters and digits, because SIPp handles a key as text even when given hex.
    let generate = || Key::try_from(alphanumeric(16).as_bytes()).expect("it has 16 octets");
    let old_keys = old.and_then(|old| old.subscriber.as_ref()?.aka);
    let old_op = old.and_then(|old| old.clear.aka_op);
    let k = read("aka_k", &spec.aka_k)?
        .or(old_keys.map(|(k, _)| k))
        .unwrap_or_else(generate);
    let opc_of = |op| aka::Keys::with_op(k, op).opc;
    let op = match (
        read("aka_op", &spec.aka_op)?,
        read("aka_opc", &spec.aka_opc)?,
    ) {
        (Some(op), Some(opc)) if opc_of(op) != opc => {
            return Err(Flaw::new(
                "aka_opc",
                "it does not follow from aka_k and aka_op; give one of the two",
            ));
        }
        (Some(op), _) => op,
        (None, Some(opc)) => return Ok((k, old_op.filter(|op| opc_of(*op) == opc), opc)),
        (None, None) => match (old_op, old_keys) {
            (None, Some((_, opc))) => return Ok((k, None, opc)),
            _ => old_op.unwrap_or_else(generate),
        },
    };
    Ok((k, Some(op), opc_of(op)))
}
