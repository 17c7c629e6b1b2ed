//! Who gets which keys (TS 33.180 5.1.3.1, 5.3.3).

use mcx_security::Resource;

use super::*;

#[tokio::test]
async fn a_token_must_be_there_valid_and_for_the_kms() {
    let (all, later) = (Scopes::supported(), unix_time() + 600);
    let tokens = [
        (None, 403, "no access token"),
        (Some("a.b.c".into()), 401, "token"),
        (token("ann", &all, 1000), 401, "expired"),
        (
            token("ann", &Scopes::parse("openid 3gpp:mc:ptt_service"), later),
            403,
            "key_management",
        ),
        (token("dee", &all, later), 403, "unknown or disabled"),
        (token("nobody", &all, later), 403, "unknown or disabled"),
    ];
    let mut lab = Lab::new();
    for (token, status, words) in tokens {
        lab.token = token;
        for resource in ["init", "keyprov"] {
            lab.ask(resource).await.assert_refused(status, words);
        }
    }
}

#[tokio::test]
async fn a_token_opens_only_the_services_of_its_scopes() {
    let scopes = Scopes::parse(&Resource::KeyManagement.scope(Service::Mcdata));
    let lab = Lab {
        token: token("ann", &scopes, unix_time() + 600),
        ..Lab::new()
    };
    assert_eq!(
        lab.provided(&lab.ask("keyprov").await, None),
        [("sip:ann@mcdata.test".into(), lab.period())]
    );
    lab.ask(&format!("keyprov/{ANN}"))
        .await
        .assert_kms_error(403, "not an identity");
}

#[tokio::test]
async fn another_users_identity_is_refused_in_the_path_and_in_the_body() {
    let (lab, ben) = (Lab::new(), "sip:ben@mcptt.test");
    for asked in [
        ben,
        "sip%3Aben%40mcptt.test",
        "sip:ben@mcptt.test/D6B4323200000000",
    ] {
        lab.ask(&format!("keyprov/{asked}"))
            .await
            .assert_kms_error(403, ben);
    }
    let request = Head {
        user: ben.into(),
        ..head("keyprov")
    }
    .request(None)
    .unwrap();
    lab.post("keyprov", &request.to_document())
        .await
        .assert_kms_error(403, ben);
}
