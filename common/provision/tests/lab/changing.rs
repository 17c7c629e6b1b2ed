//! Changes of users and groups by their fields.

use mcx_documents::config::Permission;
use mcx_security::verify_password;
use serde_json::json;

use super::*;

#[tokio::test]
async fn a_new_user_has_what_a_lab_user_has() {
    let lab = seeded().await;
    let ann = spec(json!({"username": "Ann@vendor.example", "groups": ["Group A"]}));
    let ann = lab.create_user(ann).await.unwrap();

    assert_eq!(ann.ids["mcvideo"], "sip:ann@mcvideo.mcx.test");
    let accounts = lab.store().accounts();
    assert_eq!(
        accounts.owner_of("sip:ann@ims.mcx.test").unwrap().username,
        ann.username
    );
    let account = accounts.account(&ann.username).unwrap();
    assert!(verify_password(
        &account.clear.password.unwrap(),
        &account.user.password_hash
    ));
    assert!(account.subscriber.unwrap().aka.is_some());
    let (own, group_a) = (profile(&lab, "ann"), group(&lab, "group-a"));
    assert_eq!(own.permissions, profile(&lab, "user-b").permissions);
    assert_eq!(own.groups, [id("group-a")]);
    assert!(own.may_emergency_call_group(&group_a) && own.may_emergency_call_user(&id("user-b")));
    assert!(
        lab.store()
            .catalog()
            .member_keys(mcx_types::Service::Mcptt, &group_a.id, &own.user)
            .is_some()
    );
}

#[tokio::test]
async fn a_deleted_user_leaves_nothing_and_its_groups_get_new_keys() {
    let lab = seeded().await;
    let catalog = lab.store().catalog();
    let key = catalog.group_key(&id("group-a"));

    lab.delete_user(format!("sip:user-b@{DOMAIN}"))
        .await
        .unwrap();
    lab.store().seed_documents(&default_lab()).await.unwrap();

    assert!(lab.store().accounts().user("user-b@mcx.test").is_none());
    assert!(
        catalog
            .user_profile(Service::Mcptt, &id("user-b"))
            .is_none()
    );
    assert_eq!(catalog.groups_of(&id("user-b")), []);
    assert_ne!(catalog.group_key(&id("group-a")), key);
}

#[tokio::test]
async fn a_disabled_user_has_a_disabled_account_and_profile() {
    let lab = seeded().await;
    for enabled in [false, true] {
        let change = spec(json!({"enabled": enabled}));
        lab.change_user("user-a@mcx.test".into(), change)
            .await
            .unwrap();
        assert_eq!(
            lab.store()
                .accounts()
                .user("user-a@mcx.test")
                .unwrap()
                .enabled,
            enabled
        );
        assert_eq!(profile(&lab, "user-a").enabled, enabled);
    }
}

#[tokio::test]
async fn profile_memberships_and_groups_follow_a_new_id() {
    let lab = seeded().await;
    let before = profile(&lab, "user-a");
    let change = spec(json!({"ids": {"mcptt": format!("sip:chief@{DOMAIN}")}}));

    lab.change_user("user-a@mcx.test".into(), change)
        .await
        .unwrap();

    assert_eq!(
        profile(&lab, "chief").functional_aliases,
        before.functional_aliases
    );
    assert!(
        lab.store()
            .catalog()
            .user_profile(Service::Mcptt, &before.user)
            .is_none()
    );
    assert_eq!(
        group(&lab, "group-a")
            .member(&id("chief"))
            .unwrap()
            .priority,
        10
    );
    assert!(group(&lab, "group-a").member(&before.user).is_none());
    let document = lab
        .document(&format!("group/sip:group-a@{DOMAIN}"))
        .unwrap();
    assert!(document.is_owned_by(&id("chief")));
}

#[tokio::test]
async fn the_profiles_of_members_follow_their_group() {
    let lab = seeded().await;
    apply(&lab, LAB).await;
    let fire = group(&lab, "fire");
    assert_eq!(
        (
            fire.hang_time.as_secs(),
            fire.member(&id("ann")).unwrap().priority
        ),
        (15, 9)
    );
    assert_eq!(profile(&lab, "ann").implicit_affiliations, [id("fire")]);
    assert!(profile(&lab, "ben").allows(Permission::PrivateCall));
    assert!(!profile(&lab, "ben").allows(Permission::ManualCommencement));

    let members = json!([{"user": "ben", "required": true}, {"user": "sip:guest@partner.test"}]);
    let change = spec(json!({"name": "Rescue", "members": members}));
    lab.change_group("fire".into(), change).await.unwrap();
    assert!(!profile(&lab, "ann").names_group(&fire.id));
    assert_eq!(
        profile(&lab, "ben").display_names[fire.id.as_str()],
        "Rescue"
    );
    assert_eq!(group(&lab, "fire").members.len(), 2);
    assert!(group(&lab, "fire").required_members_timeout.is_some());

    lab.delete_group("rescue".into()).await.unwrap();
    assert!(!profile(&lab, "ben").names_group(&fire.id));
}

#[tokio::test]
async fn a_dry_run_tells_what_the_import_then_does() {
    let lab = seeded().await;
    apply(&lab, LAB).await;
    let (before, file) = (export(&lab).await, "username,release\nann,13\ndee,\n");
    let dry = Import {
        dry_run: true,
        ..Import::default()
    };

    let planned = import(&lab, file, dry).await;

    assert_eq!(planned, ["change user ann: release", "create user dee"]);
    assert_eq!(export(&lab).await, before);
    assert_eq!(apply(&lab, file).await, planned);
}

#[tokio::test]
async fn a_given_hash_logs_in_and_is_all_that_is_kept() {
    let (lab, hash) = (empty().await, mcx_security::hash_password("mine alone"));
    lab.create_user(spec(json!({"username": "ann"})))
        .await
        .unwrap();

    lab.change_user("ann".into(), spec(json!({"password_hash": hash})))
        .await
        .unwrap();

    let account = lab.store().accounts().account("ann").unwrap();
    assert!(verify_password("mine alone", &account.user.password_hash));
    assert_eq!(account.clear.password, None);
    assert!(export(&lab).await.contains(&hash));
}

/// Test set 1 of TS 35.208 4.3.
#[tokio::test]
async fn opc_follows_from_k_and_op() {
    let lab = empty().await;
    let keys = "465b5ce8b199b49faa5f0a2ee238a6bc,CDC202D5123E20F62B6D676AC72CB318";
    apply(&lab, format!("username,aka_k,aka_op\nann,{keys}")).await;
    let (_, opc) = lab
        .store()
        .accounts()
        .subscriber("ann@ims.mcx.test")
        .unwrap()
        .aka
        .unwrap();
    assert_eq!(
        u128::from_be_bytes(opc),
        0xcd63cb71_954a9f4e_48a5994e_37a02baf
    );
}
