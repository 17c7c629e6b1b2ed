//! Bearer tokens on requests to resource servers (TS 24.482 A.2.3, RFC 6750).

use axum::http::{HeaderMap, HeaderValue, header};
use mcx_security::{AccessToken, TokenError, TokenVerifier};

use crate::Refused;

const CHALLENGE: &str = r#"Bearer realm="mcx""#;

/// The valid access token in a request's `Authorization` header, at `now` (Unix seconds).
///
/// A request without one gets 403, as TS 24.482 A.2.3 says, where RFC 6750 would have 401.
pub fn bearer(
    headers: &HeaderMap,
    verifier: &TokenVerifier,
    now: u64,
) -> Result<AccessToken, Refused> {
    let mut tokens = tokens(headers);
    let Some(token) = tokens.next() else {
        let hint = "the request has no access token; send \"Authorization: Bearer TOKEN\"";
        return Err(
            Refused::new(403, "TS 24.482 A.2.3 step 1", hint).with_header(
                header::WWW_AUTHENTICATE,
                HeaderValue::from_static(CHALLENGE),
            ),
        );
    };
    if token.is_empty() || tokens.next().is_some() {
        let hint = "the request must have exactly one bearer token";
        return Err(challenge(400, "invalid_request", hint, None));
    }
    verifier.verify(&token, now).map_err(token_refused)
}

/// The login name of the user to whom a request's token was issued, valid or not.
pub fn holder(headers: &HeaderMap, verifier: &TokenVerifier) -> Option<String> {
    verifier.holder(&tokens(headers).next()?)
}

fn tokens(headers: &HeaderMap) -> impl Iterator<Item = String> {
    let values = headers.get_all(header::AUTHORIZATION).iter();
    values.filter_map(|value| {
        let value = String::from_utf8_lossy(value.as_bytes());
        let (scheme, token) = value.split_once([' ', '\t']).unwrap_or((&value, ""));
        let is_bearer = scheme.eq_ignore_ascii_case("Bearer");
        is_bearer.then(|| token.trim().to_owned())
    })
}

/// The answer of RFC 6750 3.1 to a token that is invalid or does not open the resource.
pub fn token_refused(error: TokenError) -> Refused {
    let hint = error.to_string();
    match &error {
        TokenError::Scope(scope, _) => challenge(403, "insufficient_scope", &hint, Some(scope)),
        _ => challenge(401, "invalid_token", &hint, None),
    }
}

fn challenge(status: u16, error: &str, hint: &str, scope: Option<&str>) -> Refused {
    let allowed = |c: &char| matches!(c, ' '..='~') && !matches!(c, '"' | '\\');
    let mut value = format!(r#"{CHALLENGE}, error="{error}""#);
    for (name, text) in [("error_description", Some(hint)), ("scope", scope)] {
        if let Some(text) = text {
            let text: String = text.chars().filter(allowed).collect();
            value.push_str(&format!(r#", {name}="{text}""#));
        }
    }
    let value = HeaderValue::try_from(value).expect("only printable ASCII was kept");
    Refused::new(status, "RFC 6750 3.1", hint).with_header(header::WWW_AUTHENTICATE, value)
}

#[cfg(test)]
mod tests {
    use axum::response::IntoResponse;
    use mcx_security::{Resource, Scopes, Subject, TokenSigner};
    use mcx_types::Service;

    use super::*;

    #[test]
    fn each_fault_gets_its_status_and_challenge() {
        let signer = TokenSigner::new(&TokenSigner::generate_key().unwrap(), "https://i").unwrap();
        let subject = Subject {
            username: "ann",
            ids: &Default::default(),
            client_id: "app",
        };
        let token = signer.access_token(subject, &Scopes::parse("openid"), 0..100);
        let check = |values: &[&str], now| {
            let headers = values
                .iter()
                .map(|value| (header::AUTHORIZATION, value.parse().unwrap()));
            bearer(&headers.collect(), &signer.verifier(), now)
        };
        let answer = |refused: Refused| {
            let response = refused.into_response();
            let challenge = response.headers()[header::WWW_AUTHENTICATE].to_str();
            format!("{} {}", response.status().as_u16(), challenge.unwrap())
        };
        let refusal = |values: &[&str], now| answer(check(values, now).unwrap_err());
        let good = &format!("bearer  {token}");

        let claims = check(&[good], 50).unwrap();
        assert_eq!(refusal(&[], 50), r#"403 Bearer realm="mcx""#);
        assert_eq!(refusal(&["Basic YTpi"], 50), r#"403 Bearer realm="mcx""#);
        for values in [&["Bearer"][..], &[good, good]] {
            let expected = r#"400 Bearer realm="mcx", error="invalid_request""#;
            assert!(refusal(values, 50).starts_with(expected));
        }
        assert_eq!(
            refusal(&[good], 103),
            r#"401 Bearer realm="mcx", error="invalid_token", error_description="the access token expired 3 s ago; refresh it""#
        );
        let error = claims.authorise(Service::Mcptt, Resource::Service);
        let lacking = answer(token_refused(error.unwrap_err()));
        assert!(lacking.starts_with(r#"403 Bearer realm="mcx", error="insufficient_scope""#));
        assert!(lacking.ends_with(r#"scope="3gpp:mc:ptt_service""#));
    }
}
