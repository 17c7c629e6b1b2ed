//! Users and groups in MCData, and a lab that gains it.

use mcx_documents::config::{Action, Permission};
use mcx_store::DocumentKey;
use mcx_types::{GroupId, Service::Mcdata, UserId};
use serde_json::json;

use super::*;

fn data_id<T: std::str::FromStr<Err: std::fmt::Debug>>(name: &str) -> T {
    format!("sip:{name}@{DATA_DOMAIN}").parse().unwrap()
}

fn data_profile(lab: &Provisioner, name: &str) -> Option<Arc<UserProfile>> {
    lab.store().catalog().user_profile(Mcdata, &data_id(name))
}

fn data_members(lab: &Provisioner, group: &GroupId) -> Vec<UserId> {
    let group = lab.store().catalog().group_in(Mcdata, group).unwrap();
    group.members.keys().cloned().collect()
}

#[tokio::test]
async fn a_users_mcdata_profile_follows_its_fields_until_it_is_set_apart() {
    let lab = seeded().await;
    apply(
        &lab,
        "username,name,permissions\nann,Ann,ordinary\nben,Ben,none\n",
    )
    .await;
    let permissions = |name| data_profile(&lab, name).unwrap().permissions.clone();
    assert_eq!(permissions("ann"), [Permission::TransmitData].into());
    assert!(permissions("ben").is_empty());
    assert!(data_profile(&lab, "ann").unwrap().may_call(&data_id("ben")));

    let fields =
        json!({"permissions": ["all"], "denied": ["regroup", "transmit-data"], "enabled": false});
    change_user(&lab, "ben", fields).await.unwrap();
    let ben = data_profile(&lab, "ben").unwrap();
    assert!(ben.allows(Permission::ActivateEmergencyAlert) && !ben.enabled);
    assert!(!ben.allows(Permission::Regroup) && !ben.allows(Permission::TransmitData));
    assert_eq!(ben.alias.as_deref(), Some("Ben"));

    change_user(&lab, "ann", json!({"mcdata_permissions": ["off-network"]}))
        .await
        .unwrap();
    change_user(&lab, "ann", json!({"permissions": ["all"]}))
        .await
        .unwrap();
    assert_eq!(permissions("ann"), [Permission::Offnetwork].into());
    let wrong = change_user(&lab, "ann", json!({"mcdata_permissions": ["private-call"]})).await;
    assert!(faults(wrong)[0].contains("allow-transmit-data"));
}

#[tokio::test]
async fn a_group_of_both_services_follows_its_members_ids() {
    let lab = seeded().await;
    apply(&lab, "username\nann\nben\n").await;
    let file = "group,services,max_sds_bytes,member,implicit\nFire,mcptt mcdata,500,ann,yes\nFire,,,ben,no\n";
    apply(&lab, file).await;
    assert!(apply(&lab, file).await.is_empty());
    let (fire, catalog) = (id::<GroupId>("fire"), lab.store().catalog());
    let seen = catalog.group_in(Mcdata, &fire).unwrap();
    assert!(seen.allows(&data_id("ben"), Action::TransmitData));
    assert_eq!(seen.data.max_sds_bytes, Some(500));
    assert_eq!(
        data_profile(&lab, "ann").unwrap().implicit_affiliations,
        std::slice::from_ref(&fire)
    );
    assert!(
        !export(&lab)
            .await
            .contains("sip:fire@mcptt.mcx.test. A key"),
        "its fields say all"
    );

    let key = catalog.group_key(&fire);
    change_user(
        &lab,
        "ann",
        json!({"ids": {"mcdata": data_id::<UserId>("anna")}}),
    )
    .await
    .unwrap();
    assert_eq!(data_members(&lab, &fire), ["anna", "ben"].map(data_id));
    assert_eq!(
        data_profile(&lab, "anna").unwrap().groups,
        std::slice::from_ref(&fire)
    );
    assert!(data_profile(&lab, "ann").is_none() && catalog.group_key(&fire) != key);

    change_user(&lab, "ben", json!({"ids": {"mcdata": "none"}}))
        .await
        .unwrap();
    assert!(
        data_profile(&lab, "ben").is_none() && !data_members(&lab, &fire).contains(&data_id("ben"))
    );
    change_user(
        &lab,
        "ben",
        json!({"ids": {"mcdata": data_id::<UserId>("ben")}}),
    )
    .await
    .unwrap();
    assert_eq!(
        data_profile(&lab, "ben").unwrap().groups,
        std::slice::from_ref(&fire)
    );

    change_group(&lab, "Fire", json!({"services": ["mcptt"]}))
        .await
        .unwrap();
    assert!(data_profile(&lab, "anna").unwrap().groups.is_empty());
    assert!(
        !lab.document(&format!("group/{fire}"))
            .unwrap()
            .xml()
            .contains("mcdata")
    );
    assert_eq!(profile(&lab, "ann").groups, [fire]);
}

#[tokio::test]
async fn a_group_of_mcdata_alone_has_its_own_members_and_settings() {
    let lab = seeded().await;
    let file = "[[users]]\nusername = 'ann'\ngroups = ['Group A']\nmcdata_groups = ['Group B', 'Pages']\n\
                [[groups]]\nname = 'Pages'\nservices = ['mcdata']\nfile_distribution = false\nowner = 'ann'\n";
    apply(&lab, file).await;
    let pages = data_id::<GroupId>("pages");
    assert_eq!(profile(&lab, "ann").groups, [id("group-a")]);
    assert_eq!(
        data_profile(&lab, "ann").unwrap().groups,
        [data_id("group-b"), pages.clone()]
    );
    let document = lab.document(&format!("group/{pages}")).unwrap();
    assert!(document.is_owned_by(&data_id("ann")) && !document.group().unwrap().data.allows_fd);
    for format in [Format::Toml, Format::Groups] {
        let own = lab.export(format, false).await;
        assert!(
            apply(&lab, own)
                .await
                .iter()
                .all(|change| change.contains(" user user-"))
        );
    }

    for (name, fields, cause) in [
        ("Pages", json!({"type": "chat"}), "a setting of MCPTT"),
        (
            "Pages",
            json!({"services": ["mcptt", "mcdata"]}),
            "cannot change",
        ),
        ("Pages", json!({"max_file_bytes": 1_u64 << 32}), "at most"),
        (
            "Group A",
            json!({"short_data": false}),
            "a setting of MCData",
        ),
        (
            "Group A",
            json!({"services": ["fax"]}),
            "not mcptt, mcdata or mcvideo",
        ),
        (
            "Group A",
            json!({"ids": {"mcptt": "sip:a@b", "mcdata": "sip:c@d"}}),
            "one ID",
        ),
    ] {
        let said = faults(change_group(&lab, name, fields).await);
        assert!(said[0].contains(cause), "{said:?}");
    }
    let misplaced = change_user(&lab, "ann", json!({"groups": ["Pages"]})).await;
    assert!(faults(misplaced)[0].contains("put it under mcdata_groups"));

    lab.delete_user("user-a@mcx.test".into()).await.unwrap();
    assert_eq!(
        data_members(&lab, &data_id("group-a")),
        ["user-b", "user-c"].map(data_id)
    );
    assert!(
        !data_profile(&lab, "user-f")
            .unwrap()
            .may_call(&data_id("user-b"))
    );
    assert!(
        !data_profile(&lab, "user-b")
            .unwrap()
            .may_release(&data_id("user-a"))
    );
}

#[tokio::test]
async fn an_edited_profile_is_checked_and_keeps_its_edit_when_its_groups_change() {
    let lab = seeded().await;
    let name = DocumentKey::UserProfile(Mcdata, data_id("user-b"), 0).to_string();
    let misspelt = edit(
        &lab,
        &name,
        "<MaxAffiliationsN2>",
        "<MaxAffiliations/><MaxAffiliationsN2>",
    )
    .await;
    assert!(faults(misspelt)[0].contains("<MaxAffiliations> is out of place"));
    let priority = "<RelativePresentationPriority>";
    edit(
        &lab,
        &name,
        &format!("{priority}0"),
        &format!("{priority}9"),
    )
    .await
    .unwrap();
    lab.delete_group(data_id::<GroupId>("group-a").to_string())
        .await
        .unwrap();
    assert!(
        !lab.document(&name)
            .unwrap()
            .xml()
            .contains(&format!("{priority}9")),
        "it was group A's"
    );
    assert_eq!(data_profile(&lab, "user-b").unwrap().groups.len(), 6);
}

#[tokio::test]
async fn a_lab_from_before_mcdata_gains_it_for_the_users_that_it_has() {
    let mut before = default_lab();
    before.domains.clear();
    let old = seeded_with(&before).await;
    apply(
        &old,
        "username,permissions,enabled\nann,private-call regroup,no\n",
    )
    .await;
    change_user(&old, "user-c@mcx.test", json!({"permissions": ["none"]}))
        .await
        .unwrap();
    old.delete_user("user-b@mcx.test".into()).await.unwrap();
    assert!(data_profile(&old, "ann").is_none());

    let lab = Provisioner::new(old.store().clone(), defaults(&default_lab()));
    lab.store().seed_documents(&default_lab()).await.unwrap();
    lab.complete(vec![Mcdata]).await.unwrap();
    let ann = data_profile(&lab, "ann").unwrap();
    assert_eq!(
        ann.permissions,
        [Permission::Regroup, Permission::TransmitData].into()
    );
    assert!(!ann.enabled && data_profile(&lab, "user-c").unwrap().permissions.is_empty());

    lab.store().seed_documents(&default_lab()).await.unwrap();
    assert!(data_profile(&lab, "user-b").is_none());
    assert_eq!(
        data_members(&lab, &data_id("group-a")),
        ["user-a", "user-c"].map(data_id)
    );
    let revision = lab.store().revision();
    lab.complete(Vec::new()).await.unwrap();
    assert_eq!(lab.store().revision(), revision);
}
