use mcx_documents::config::{Permission, UserProfile, namespace::COMMON_POLICY};
use mcx_types::Service::Mcptt;
use mcx_xcap::testing::assert_valid;

use super::*;

fn node(selector: &str) -> String {
    format!("{PROFILE}/~~/mcptt-user-profile/{selector}")
}

fn profile(bench: &Bench) -> UserProfile {
    UserProfile::clone(
        &bench
            .catalog
            .user_profile(Mcptt, &bench.lab.users[0])
            .unwrap(),
    )
}

#[tokio::test]
async fn a_user_adds_changes_and_deletes_aliases() {
    let bench = bench();
    let second = node("Common/UserAlias/alias-entry[2]");
    assert_eq!(
        bench
            .write('a', &second, "<alias-entry>Two</alias-entry>")
            .await
            .status,
        201
    );
    assert_eq!(
        bench
            .write('a', &format!("{second}/@index"), "\"7\"")
            .await
            .status,
        201
    );

    let whole = bench.get('a', PROFILE).await.body;
    assert_valid(&whole, &["24484/mcptt-user-profile.xsd"]);
    let respelt = whole
        .replace("cp:", "p:")
        .replace(":cp=", ":p=")
        .replace("><", ">\n<");
    let renamed = respelt.replace("User A</alias", "One</alias");
    assert_eq!(bench.write('a', PROFILE, &renamed).await.status, 200);
    assert_eq!(profile(&bench).alias.as_deref(), Some("One"));

    assert_eq!(bench.delete('a', &second).await.status, 200);
    let last = bench
        .delete('a', &node("Common/UserAlias/alias-entry"))
        .await;
    assert_eq!(last.conflict().name.local, "constraint-failure");
    for body in [
        "<alias-entry><Status/></alias-entry>",
        "<alias-entry x='1'/>",
        "<alias-entry xml:lang='en_GB'/>",
    ] {
        let conflict = bench.write('a', &second, body).await.conflict();
        assert_eq!(conflict.name.local, "schema-validation-error");
    }
}

#[tokio::test]
async fn nothing_else_in_a_profile_can_be_changed() {
    let bench = bench();
    let mut permissions = profile(&bench).permissions;
    permissions.remove(&Permission::PrivateCall);
    bench.put(
        &UserProfile {
            permissions,
            ..profile(&bench)
        }
        .to_element(),
    );
    let changes = bench.catalog.follow();
    let whole = bench.get('a', PROFILE).await.body;
    let raised = whole.replace("<allow-private-call>false", "<allow-private-call>true");
    assert_ne!(raised, whole);
    let action = node(&format!(
        "p:ruleset/*/*/allow-private-call?xmlns(p={COMMON_POLICY})"
    ));
    for (path, body) in [
        (PROFILE, &*raised),
        (&action, "<allow-private-call>true</allow-private-call>"),
        (&node("@XUI-URI"), "sip:user-x@lab.test"),
        (&node("@user-profile-index"), "1"),
        (
            &node("Common/MCPTT-group-call/Priority"),
            "<Priority>255</Priority>",
        ),
        (&node("Common/alias-entry"), "<alias-entry/>"),
        (&node("Common/UserAlias/anyExt"), "<anyExt/>"),
        (&PROFILE.replace("-0.xml", "-1.xml"), &whole),
        (PROFILE, &bench.get('a', SERVICE_CONFIG).await.body),
    ] {
        assert_eq!(bench.write('a', path, body).await.status, 403, "{path}");
    }
    for path in [PROFILE, &action, &node("OnNetwork/MaxAffiliationsN2")] {
        assert_eq!(bench.delete('a', path).await.status, 403, "{path}");
    }
    assert_eq!(changes.take(), []);
}

#[tokio::test]
async fn aliases_are_for_their_own_user_and_take_the_permission() {
    let bench = bench();
    let of_a = node("Common/UserAlias/alias-entry");
    for (user, path) in [('b', &of_a), ('x', &of_a.replace("user-a", "user-x"))] {
        let reply = bench
            .write(user, path, "<alias-entry>Other</alias-entry>")
            .await;
        assert_eq!(reply.status, 403);
    }
}

#[tokio::test]
async fn the_other_documents_are_read_only() {
    let bench = bench();
    let ue_config = format!("{UE_CONFIGS}{UE}");
    for path in [
        SERVICE_CONFIG,
        &ue_config,
        "initial-ue-config",
        "xcap-caps/global/index",
    ] {
        let body = bench.get('a', path).await.body;
        assert_eq!(bench.write('a', path, &body).await.status, 403, "{path}");
        assert_eq!(bench.delete('a', path).await.status, 403, "{path}");
    }
}
