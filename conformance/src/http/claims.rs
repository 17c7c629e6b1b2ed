//! The claims of the ID token and of the access token (TS 33.180 B.2).

use std::time::{SystemTime, UNIX_EPOCH};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use mcx_types::UserId;
use serde_json::Value;

use crate::case::{Checked, Expected, ensure, equal};

/// The clock skew that TS 33.180 B.2 allows.
const LEEWAY_S: f64 = 30.0;

/// The claim that names the user in the service, and its value.
type Subject<'a> = (&'a str, &'a UserId);

/// TS 33.180 B.2.1.
pub(super) fn check_id_token(token: &str, user: Subject, client_id: &str) -> Checked {
    const NAME: &str = "the ID token";
    let claims = claims(token, NAME, user)?;
    text(&claims, "iss", NAME)?;
    let length = text(&claims, "sub", NAME)?.len();
    ensure(length <= 255, "a sub of at most 255 bytes", length)?;
    let audience = &claims["aud"];
    let listed = audience
        .as_array()
        .is_some_and(|all| all.contains(&client_id.into()));
    ensure(
        listed || audience == client_id,
        format!("aud {client_id}"),
        audience,
    )?;
    let issued = claims["iat"].as_f64().expected("iat in the ID token")?;
    ensure(issued <= now() + LEEWAY_S, "an iat that has passed", issued)
}

/// TS 33.180 B.2.2.
pub(super) fn check_access_token(
    token: &str,
    user: Subject,
    client_id: &str,
    scope: &str,
) -> Checked {
    const NAME: &str = "the access token";
    let claims = claims(token, NAME, user)?;
    equal("client_id", client_id, text(&claims, "client_id", NAME)?)?;
    let granted = text(&claims, "scope", NAME)?;
    scope
        .split(' ')
        .filter(|wanted| *wanted != "openid")
        .try_for_each(|wanted| {
            ensure(
                granted.split(' ').any(|one| one == wanted),
                format!("the scope {wanted}"),
                granted,
            )
        })
}

/// The claims of a signed JWT that is valid now, for `user`. The PIXIT has no key to verify it with.
fn claims(token: &str, name: &str, (claim, user): Subject) -> Checked<Value> {
    let json = |part| serde_json::from_slice::<Value>(&URL_SAFE_NO_PAD.decode(part).ok()?).ok();
    let parts = Vec::from_iter(token.split('.'));
    let decoded = match parts[..] {
        [header, claims, signature] if !signature.is_empty() => json(header).zip(json(claims)),
        _ => None,
    };
    let (header, claims) = decoded.expected(format!("a signed JWT as {name}"))?;
    let algorithm = text(&header, "alg", name)?;
    ensure(
        algorithm != "none",
        format!("a signature on {name}"),
        "alg none",
    )?;
    let expiry = claims["exp"].as_f64().expected(format!("exp in {name}"))?;
    ensure(
        expiry + LEEWAY_S >= now(),
        format!("a future exp in {name}"),
        expiry,
    )?;
    let id = text(&claims, claim, name)?;
    ensure(
        id.parse::<UserId>().is_ok_and(|id| id == *user),
        format!("{claim} {user} in {name}"),
        id,
    )?;
    Ok(claims)
}

pub(super) fn text<'a>(object: &'a Value, member: &str, within: &str) -> Checked<&'a str> {
    let value = object[member].as_str().filter(|value| !value.is_empty());
    value.expected(format!("{member} in {within}"))
}

fn now() -> f64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0.0, |since| since.as_secs_f64())
}
