use super::*;

#[tokio::test]
async fn get_and_post_are_answered_with_the_login_form() {
    let lab = Lab::new().await;
    let by_post = lab.send("POST", "/idms/authorize", authentication_request(&[]));
    for answer in [by_post.await, lab.authorize(&[]).await] {
        assert_eq!(answer.status, 200);
        assert_eq!(
            answer.headers[header::CONTENT_TYPE],
            "text/html; charset=utf-8"
        );
        for part in [
            r#"<form action="/idms/userauth" method="post">"#,
            r#"<input type="text" name="user""#,
            r#"<input type="password" name="password""#,
        ] {
            assert!(answer.body.contains(part), "{part}");
        }
    }
    assert!(lab.findings().is_empty());
}

#[tokio::test]
async fn nothing_is_redirected_unless_client_and_uri_match_exactly() {
    let lab = Lab::new().await;
    for change in [
        ("client_id", ""),
        ("client_id", "stranger"),
        ("redirect_uri", ""),
        ("redirect_uri", "org.example.ptt://cb/"),
        ("redirect_uri", "org.example.ptt://CB"),
        ("redirect_uri", "org.example.ptt://cb?x=1"),
        ("redirect_uri", "org.example.ptt://c"),
    ] {
        let answer = lab.authorize(&[change]).await;
        assert_eq!(answer.status, 400, "{change:?}");
        assert!(!answer.headers.contains_key(header::LOCATION));
        assert!(answer.body.contains(change.0), "{}", answer.body);
    }
}

#[tokio::test]
async fn other_faults_are_redirected_with_their_error_and_the_state() {
    let lab = Lab::new().await;
    let long = "n".repeat(3000);
    let cases: [(Pairs, &str); 11] = [
        (&[("response_type", "token")], "unsupported_response_type"),
        (&[("response_type", "")], "invalid_request"),
        (&[("code_challenge", "")], "invalid_request"),
        (&[("code_challenge", "0x1234")], "invalid_request"),
        (&[("code_challenge_method", "plain")], "invalid_request"),
        (&[("code_challenge_method", "")], "invalid_request"),
        (&[("scope", "")], "invalid_scope"),
        (&[("scope", "email")], "invalid_scope"),
        (&[("nonce", "1"), ("nonce", "2")], "invalid_request"),
        (&[("nonce", &long)], "invalid_request"),
        (&[("prompt", "none")], "login_required"),
    ];
    for (changes, error) in cases {
        let answer = lab.authorize(changes).await.redirected();
        assert_eq!(answer["error"], error, "{changes:?}");
        assert_eq!(answer["state"], "a b&c=d");
        assert!(answer["error_description"].contains(changes[0].0));
    }
    assert_eq!(lab.log_in(USER, PASSWORD).await.status, 400);
}

#[tokio::test]
async fn plain_deviations_are_served_with_a_finding_unless_strict() {
    let padded = format!("{CHALLENGE}=\n");
    for (change, finding) in [
        (("scope", "3gpp:mc:ptt_service"), "oidc-without-openid"),
        (("acr_values", ""), "oidc-without-acr"),
        (("state", ""), "oidc-without-state"),
        (("code_challenge", &padded), "pkce-padding"),
    ] {
        let lab = Lab::new().await;
        let tokens = lab.tokens(&[change]).await;
        for name in ["id_token", "access_token", "refresh_token"] {
            assert!(tokens[name].is_string(), "{name} after {change:?}");
        }
        assert_eq!(lab.findings(), [finding]);

        let strict = Tap::new(mcx_trace::Settings {
            strict: true,
            ..Default::default()
        });
        let answer = Lab::with_tap(strict).await.authorize(&[change]).await;
        assert_eq!(answer.redirected()["error"], "invalid_request");
    }
}

#[tokio::test]
async fn a_login_without_tls_or_content_type_is_a_finding() {
    let mut lab = Lab::new().await;
    lab.peer.secure = false;
    lab.headers.clear();
    lab.tokens(&[]).await;
    assert_eq!(lab.findings(), ["idms-content-type", "idms-without-tls"]);
}

#[test]
fn a_configured_redirect_uri_is_absolute_and_has_no_fragment() {
    let valid = |text: &str| crate::RedirectUri::try_from(text.to_owned()).is_ok();
    assert!(valid("org.example:/cb") && valid("http://mcptt_client/cb"));
    assert!(!valid("/cb") && !valid("a://cb#x") && !valid("a://cb/\r\nX: y"));
}
