use jsonwebtoken::{Algorithm, DecodingKey, Validation, jwk::JwkSet};
use mcx_security::Resource;

use super::*;

/// Checks a token as an outside client would: by discovery, `kid` and the published key.
async fn claims(lab: &Lab, token: &Value) -> Value {
    let metadata = lab
        .get("/idms/.well-known/openid-configuration")
        .await
        .json();
    let jwks = lab.get(metadata["jwks_uri"].as_str().unwrap()).await;
    let keys: JwkSet = serde_json::from_str(&jwks.body).unwrap();
    let token = token.as_str().unwrap();
    let key_id = jsonwebtoken::decode_header(token).unwrap().kid.unwrap();
    let key = DecodingKey::from_jwk(keys.find(&key_id).unwrap()).unwrap();
    let mut validation = Validation::new(Algorithm::RS256);
    validation.set_issuer(&[metadata["issuer"].as_str().unwrap()]);
    validation.set_audience(&["app"]);
    jsonwebtoken::decode(token, &key, &validation)
        .unwrap()
        .claims
}

#[tokio::test]
async fn a_code_gives_the_tokens_of_annex_b() {
    let lab = Lab::new().await;
    let answer = lab.redeem(&lab.code(&[("nonce", "n-1")]).await, &[]).await;
    assert_eq!(answer.headers[header::CACHE_CONTROL], "no-store");
    assert_eq!(answer.headers[header::PRAGMA], "no-cache");
    let tokens = answer.json();
    assert_eq!(tokens["token_type"], "Bearer");
    assert_eq!(tokens["expires_in"], 7199);

    let id = claims(&lab, &tokens["id_token"]).await;
    let access = claims(&lab, &tokens["access_token"]).await;
    let now = lab.now.load(Ordering::Relaxed);
    for (name, value) in [
        ("iss", ISSUER),
        ("sub", USER),
        ("aud", "app"),
        ("nonce", "n-1"),
    ] {
        assert_eq!(id[name], value);
    }
    assert_eq!(id["iat"], now);
    assert_eq!(access["client_id"], "app");
    assert_eq!(
        access["scope"],
        "openid 3gpp:mc:ptt_service 3gpp:mc:data_service"
    );
    for token in [id, access] {
        assert_eq!(token["exp"], now + 7199);
        assert_eq!(token["mcptt_id"], "sip:ann@mcptt.test");
        assert_eq!(token["mcdata_id"], "sip:ann@mcdata.test");
        assert_eq!(token["mcvideo_id"], "sip:ann@mcvideo.test");
    }
}

#[tokio::test]
async fn the_twelve_scopes_and_the_older_names_are_granted_and_unknown_ones_are_not() {
    let lab = Lab::new().await;
    let verifier = TokenSigner::new(&KEY, ISSUER).unwrap().verifier();
    let kinds = [
        "",
        "_key_management",
        "_config_management",
        "_group_management",
    ];
    let twelve = ["ptt", "video", "data"].map(|s| kinds.map(|k| format!("3gpp:mc:{s}{k}_service")));
    let older = "3gpp:mcptt:ptt_server 3gpp:mcptt:key_management_server \
                 3gpp:mcptt:config_management_server 3gpp:mcptt:group_management_server";
    for scope in [twelve.as_flattened().join(" "), older.to_owned()] {
        let asked = [("scope", &*format!("{scope} admin"))];
        let tokens = lab.tokens(&asked).await;
        assert_eq!(tokens["scope"], scope);
        let token = verifier
            .verify(tokens["access_token"].as_str().unwrap(), 0)
            .unwrap();
        assert_eq!(token.scopes.to_string(), scope);
        assert!(
            token
                .authorise(Service::Mcptt, Resource::GroupManagement)
                .is_ok()
        );
        assert_eq!(lab.refresh(&tokens, &asked).await.json()["scope"], scope);
    }
}

#[tokio::test]
async fn a_code_is_bound_to_client_redirect_uri_and_verifier_and_one_try() {
    let lab = Lab::new().await;
    for change in [
        ("client_id", "other"),
        ("redirect_uri", "http://x.test/cb?a=1"),
        ("code_verifier", CHALLENGE),
    ] {
        let code = lab.code(&[]).await;
        assert_eq!(
            lab.redeem(&code, &[change]).await.error(),
            "400 invalid_grant"
        );
        assert_eq!(lab.redeem(&code, &[]).await.error(), "400 invalid_grant");
    }
}

#[tokio::test]
async fn a_short_verifier_is_refused_although_it_matches() {
    let lab = Lab::new().await;
    let hash_of_abc = "ungWv48Bz-pBQUDeXa4iI7ADYaOWF3qctBD_YfIAFa0";
    let code = lab.code(&[("code_challenge", hash_of_abc)]).await;
    let answer = lab.redeem(&code, &[("code_verifier", "abc")]).await;
    assert_eq!(answer.error(), "400 invalid_grant");
    assert!(answer.body.contains("43 to 128"), "{answer:?}");
}

#[tokio::test]
async fn faulty_requests_get_their_error_and_leave_the_code() {
    let lab = Lab::new().await;
    let code = lab.code(&[]).await;
    for (change, error) in [
        (("grant_type", "password"), "400 unsupported_grant_type"),
        (("grant_type", ""), "400 invalid_request"),
        (("client_id", ""), "400 invalid_request"),
        (("client_id", "stranger"), "400 invalid_client"),
        (("code_verifier", ""), "400 invalid_request"),
        (("redirect_uri", ""), "400 invalid_request"),
        (("code", "guess"), "400 invalid_grant"),
    ] {
        assert_eq!(
            lab.redeem(&code, &[change]).await.error(),
            error,
            "{change:?}"
        );
    }
    assert_eq!(lab.redeem(&code, &[]).await.status, 200);
}

#[tokio::test]
async fn a_code_expires() {
    let lab = Lab::new().await;
    let code = lab.code(&[]).await;
    lab.wait(60);
    assert_eq!(lab.redeem(&code, &[]).await.error(), "400 invalid_grant");
}

#[tokio::test]
async fn a_replayed_code_revokes_its_refresh_token() {
    let lab = Lab::new().await;
    let code = lab.code(&[]).await;
    let tokens = lab.redeem(&code, &[]).await.json();
    assert_eq!(lab.redeem(&code, &[]).await.error(), "400 invalid_grant");
    assert_eq!(lab.refresh(&tokens, &[]).await.error(), "400 invalid_grant");
}

#[tokio::test]
async fn basic_credentials_name_the_client() {
    let mut lab = Lab::new().await;
    let code = lab.code(&[]).await;
    let unnamed = [("client_id", "")];

    let stranger = "Basic eDp5".parse().unwrap();
    lab.headers.insert(header::AUTHORIZATION, stranger);
    assert_eq!(lab.redeem(&code, &[]).await.error(), "400 invalid_request");
    let answer = lab.redeem(&code, &unnamed).await;
    assert_eq!(answer.error(), "401 invalid_client");
    assert!(answer.headers.contains_key(header::WWW_AUTHENTICATE));

    let app_with_secret = "Basic YXBwOnM=".parse().unwrap();
    lab.headers.insert(header::AUTHORIZATION, app_with_secret);
    assert_eq!(lab.redeem(&code, &unnamed).await.status, 200);
    assert_eq!(lab.findings(), ["oauth-client-secret"]);
}

#[tokio::test]
async fn a_refresh_token_works_once_and_may_narrow_but_not_widen_the_scope() {
    let lab = Lab::new().await;
    let first = lab.tokens(&[]).await;
    let wider = lab
        .refresh(&first, &[("scope", "3gpp:mc:video_service")])
        .await;
    assert_eq!(wider.error(), "400 invalid_scope");

    let second = lab
        .refresh(&first, &[("scope", "3gpp:mcptt:ptt_server")])
        .await
        .json();
    let access = claims(&lab, &second["access_token"]).await;
    assert_eq!(access["scope"], "3gpp:mcptt:ptt_server");
    assert_eq!(lab.refresh(&first, &[]).await.error(), "400 invalid_grant");

    let (one, other) = tokio::join!(lab.refresh(&second, &[]), lab.refresh(&second, &[]));
    let (third, loser) = if one.status == 200 {
        (one, other)
    } else {
        (other, one)
    };
    assert_eq!(third.json()["scope"], first["scope"]);
    assert_eq!(loser.error(), "400 invalid_grant");
}

#[tokio::test]
async fn a_refresh_token_needs_its_client_an_enabled_user_and_time_left() {
    let lab = Lab::new().await;
    let tokens = lab.tokens(&[]).await;
    let other = lab.refresh(&tokens, &[("client_id", "other")]).await;
    assert_eq!(other.error(), "400 invalid_grant");

    lab.store.put_user(ann(false)).await.unwrap();
    assert!(lab.refresh(&tokens, &[]).await.body.contains("disabled"));
    lab.store.put_user(ann(true)).await.unwrap();

    lab.store.delete_oauth_client("app").await.unwrap();
    assert!(lab.refresh(&tokens, &[]).await.body.contains("no longer"));

    lab.wait(30 * 86_400);
    assert!(lab.refresh(&tokens, &[]).await.body.contains("expired"));
}

#[test]
fn a_client_may_have_its_own_token_lifetime() {
    let client = serde_json::json!({"client_id": "brief", "redirect_uris": [REDIRECT], "token_lifetime_s": 1});
    let settings: Settings =
        serde_json::from_value(serde_json::json!({"clients": [client]})).unwrap();
    assert_eq!(
        [
            settings.token_lifetime_of("brief"),
            settings.token_lifetime_of("app")
        ],
        [1, 7199]
    );
}

#[tokio::test]
async fn without_the_database_a_client_is_told_to_try_again_and_keeps_its_code() {
    let lab = Lab::new().await;
    let tokens = lab.tokens(&[]).await;
    lab.store.close().await;
    let code = lab.code(&[]).await;
    for answer in [
        lab.redeem(&code, &[]).await,
        lab.refresh(&tokens, &[]).await,
    ] {
        assert_eq!(answer.error(), "503 temporarily_unavailable");
        assert_eq!(answer.headers[header::RETRY_AFTER], "5");
        assert!(answer.body.contains("the database does not answer"));
    }
    // Only an unused code gets as far as this check.
    let again = lab.redeem(&code, &[("client_id", "other")]).await;
    assert!(again.body.contains("issued to another client"), "{again:?}");
}

#[tokio::test]
async fn a_code_is_void_once_its_login_name_has_another_password() {
    let lab = Lab::new().await;
    let code = lab.code(&[]).await;
    let successor = User {
        password_hash: "another".to_owned(),
        ..ann(true)
    };
    lab.store.put_user(successor).await.unwrap();

    let answer = lab.redeem(&code, &[]).await;

    assert_eq!(answer.error(), "400 invalid_grant");
    assert!(answer.body.contains("another password"), "{answer:?}");
}
