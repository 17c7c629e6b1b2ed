use std::{collections::BTreeMap, sync::LazyLock};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL};
use mcx_types::{Service, UserId};

use super::*;
use crate::{Resource, Scopes};

const ISSUER: &str = "https://idms.test/idms";
static KEY: LazyLock<String> = LazyLock::new(|| TokenSigner::generate_key().unwrap());
static IDS: LazyLock<BTreeMap<Service, UserId>> =
    LazyLock::new(|| [(Service::Mcptt, "sip:ann@x.test".parse().unwrap())].into());

fn signer() -> TokenSigner {
    TokenSigner::new(&KEY, ISSUER).unwrap()
}

fn ann() -> Subject<'static> {
    Subject {
        username: "ann",
        ids: &IDS,
        client_id: "app",
    }
}

fn token_of(signer: &TokenSigner) -> String {
    let scopes = Scopes::parse("openid 3gpp:mc:ptt_service 3gpp:mc:data_service");
    signer.access_token(ann(), &scopes, 1000..2000)
}

fn verify(token: &str) -> Result<AccessToken, TokenError> {
    signer().verifier().verify(token, 1500)
}

#[test]
fn a_token_authorises_what_its_scopes_and_ids_allow() {
    let claims = verify(&token_of(&signer())).unwrap();
    assert_eq!(
        (claims.client_id.as_str(), claims.expires_at),
        ("app", 2000)
    );
    assert_eq!(
        claims.authorise(Service::Mcptt, Resource::Service),
        Ok(&IDS[&Service::Mcptt])
    );
    assert_eq!(
        claims.authorise(Service::Mcptt, Resource::KeyManagement),
        Err(TokenError::Scope(
            "3gpp:mc:ptt_key_management_service".into(),
            claims.scopes.clone()
        ))
    );
    assert_eq!(
        claims.authorise(Service::Mcdata, Resource::Service),
        Err(TokenError::Claim("mcdata_id"))
    );
}

#[test]
fn a_token_expires_on_the_second() {
    let (token, verifier) = (token_of(&signer()), signer().verifier());
    assert!(verifier.verify(&token, 1999).is_ok());
    assert_eq!(verifier.verify(&token, 2000), Err(TokenError::Expired(0)));
    assert_eq!(verifier.verify(&token, 2007), Err(TokenError::Expired(7)));
}

#[test]
fn each_wrong_token_gets_its_reason() {
    let other_key = TokenSigner::generate_key().unwrap();
    let stranger = TokenSigner::new(&other_key, ISSUER).unwrap();
    assert_eq!(verify(&token_of(&stranger)), Err(TokenError::Signature));

    let moved = TokenSigner::new(&KEY, "https://old.test").unwrap();
    let issuer = TokenError::Issuer {
        named: "https://old.test".into(),
        ours: ISSUER.into(),
    };
    assert_eq!(verify(&token_of(&moved)), Err(issuer.clone()));
    let foreign = TokenSigner::new(&other_key, "https://old.test").unwrap();
    assert_eq!(verify(&token_of(&foreign)), Err(issuer));
    let holder = |issuer| signer().verifier().holder(&token_of(issuer));
    assert_eq!([&moved, &foreign].map(holder), [Some("ann".into()), None]);

    let id_token = signer().id_token(ann(), serde_json::Map::new(), 1000..2000);
    assert_eq!(verify(&id_token), Err(TokenError::IdToken));

    for garbage in ["", "abc", "a.b.c", "..", "é.é.é"] {
        assert_eq!(verify(garbage), Err(TokenError::Malformed), "{garbage}");
    }
}

#[test]
fn a_new_epoch_ends_the_tokens_before_it_and_no_later_one() {
    let epoch = std::sync::Arc::new(std::sync::Mutex::new(None));
    let shared = epoch.clone();
    let of = move |user: &str| shared.lock().unwrap().filter(|_| user == "ann");
    let signer = signer().with_epochs(std::sync::Arc::new(of));
    let verify = |token: &str| signer.verifier().verify(token, 1500).map(drop);
    let mut token = token_of(&signer);
    for next in [7, 8] {
        assert_eq!(verify(&token), Ok(()));
        *epoch.lock().unwrap() = Some(next);
        assert_eq!(verify(&token), Err(TokenError::EndedEarly));
        token = token_of(&signer);
    }
}

#[test]
fn a_token_holds_while_its_account_has_the_same_password_and_ids() {
    let with = |account: Option<(BTreeMap<Service, UserId>, &'static str)>| {
        signer().with_standings(std::sync::Arc::new(move |name| {
            let (ids, hash) = account.clone().filter(|_| name == "ann")?;
            Some(Standing::new(ids, hash))
        }))
    };
    let verify = |account, token: &str| with(account).verifier().verify(token, 1500).map(drop);
    let same = Some((IDS.clone(), "hash"));
    let moved = [(Service::Mcptt, "sip:chief@x.test".parse().unwrap())];
    let (stamped, unstamped) = (token_of(&with(same.clone())), token_of(&signer()));
    let ended = Err(TokenError::AccountChanged);
    for token in [&stamped, &unstamped] {
        assert_eq!(verify(same.clone(), token), Ok(()));
        assert_eq!(verify(None, token), ended);
        assert_eq!(verify(Some((moved.clone().into(), "hash")), token), ended);
    }
    assert_eq!(verify(Some((IDS.clone(), "other")), &stamped), ended);
}

#[test]
fn an_altered_token_is_refused() {
    let token = token_of(&signer());
    let [header, claims, signature] = token.split('.').collect::<Vec<_>>()[..] else {
        panic!("a JWS has three parts");
    };
    let text = String::from_utf8(BASE64URL.decode(claims).unwrap()).unwrap();
    let bob = BASE64URL.encode(text.replace("ann", "bob"));
    let altered = format!("{header}.{bob}.{signature}");
    assert_eq!(verify(&altered), Err(TokenError::Signature));

    let hmac = BASE64URL.encode(r#"{"alg":"HS256"}"#);
    let other_algorithm = format!("{hmac}.{claims}.{signature}");
    assert_eq!(verify(&other_algorithm), Err(TokenError::Algorithm));

    let none = BASE64URL.encode(r#"{"alg":"none"}"#);
    assert!(verify(&format!("{none}.{claims}.")).is_err());
}
