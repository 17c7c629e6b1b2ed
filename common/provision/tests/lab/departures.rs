//! What is left of a user who is deleted, gets another ID, or leaves a group.

use mcx_documents::config::Target;
use serde_json::json;

use super::*;

const PRUNE: Import = Import {
    dry_run: false,
    prune: true,
    encoding: None,
};

/// The profiles and groups that have the ID of `name` anywhere.
fn naming(lab: &Provisioner, name: &str) -> Vec<String> {
    let (id, documents) = (id::<String>(name), lab.store().catalog().documents());
    let found = documents.iter().filter(|one| one.xml().contains(&id));
    let found = found.filter(|one| one.service_config().is_none());
    found.map(|one| one.key().to_string()).collect()
}

#[tokio::test]
async fn no_profile_names_a_deleted_user_not_even_a_later_one() {
    let lab = seeded().await;
    let own = "<user-max-simultaneous-authorizations xmlns='urn:vendor'/>";
    let user_d = format!("user-profile/mcptt/0/sip:user-d@{DOMAIN}");
    edit(&lab, &user_d, "</anyExt>", &format!("{own}</anyExt>"))
        .await
        .unwrap();

    lab.delete_user("user-c@mcx.test".into()).await.unwrap();
    assert_eq!(
        profile(&lab, "user-a").remote_group_selection,
        [id("user-b")]
    );
    assert_eq!(profile(&lab, "user-d").forwarding, None);
    assert!(lab.document(&user_d).unwrap().xml().contains("urn:vendor"));
    lab.delete_user("user-a@mcx.test".into()).await.unwrap();
    apply(&lab, "username\nann").await;

    for name in ["user-a", "user-c"] {
        assert_eq!(naming(&lab, name), [""; 0]);
    }
    for name in ["ann", "user-f"] {
        let profile = profile(&lab, name);
        assert_eq!(
            profile.private_call_list,
            ["user-b", "user-d", "user-e"].map(id)
        );
        let first = Some(Target::Any(Some(id("user-b"))));
        assert_eq!(profile.emergency.private_call, first);
        assert_eq!(profile.emergency.private_alert, first);
    }
}

#[tokio::test]
async fn a_list_that_loses_its_last_user_still_restricts() {
    let lab = seeded().await;
    apply(&lab, "username,denied\nann,private-call-to-any-user").await;

    import(&lab, "username\nann\nben", PRUNE).await;

    let ann = profile(&lab, "ann");
    assert_eq!(ann.private_call_list, [id("ann")]);
    assert!(!ann.may_call(&id("ben")) && ann.may_emergency_call_user(&id("ben")));
    assert_eq!(naming(&lab, "user-a"), [""; 0]);
    assert!(
        !export(&lab).await.contains("# user-profile"),
        "their fields say all"
    );
}

#[tokio::test]
async fn the_profiles_of_others_follow_a_new_id() {
    let lab = seeded().await;
    apply(
        &lab,
        format!("username,mcptt_id\nuser-c@mcx.test,sip:chief@{DOMAIN}"),
    )
    .await;

    assert_eq!(naming(&lab, "user-c"), [""; 0]);
    let (a, d) = (profile(&lab, "user-a"), profile(&lab, "user-d"));
    assert_eq!(a.remote_group_selection, ["user-b", "chief"].map(id));
    assert_eq!(a.display_names[&id::<String>("chief")], "User C");
    assert_eq!(d.forwarding.as_ref().unwrap().target, id("chief"));
}

#[tokio::test]
async fn the_groups_of_a_deleted_user_do_not_pass_on_with_its_id() {
    let lab = seeded().await;
    let owner = async |lab: &Provisioner| lab.group("group-a".into()).await.unwrap().owner;
    assert_eq!(owner(&lab).await.unwrap(), "user-a@mcx.test");

    import(
        &lab,
        format!("username,mcptt_id\nbob,sip:user-a@{DOMAIN}"),
        PRUNE,
    )
    .await;
    lab.store().seed_documents(&default_lab()).await.unwrap();

    assert_eq!(owner(&lab).await, None);
    let copy = seeded().await;
    apply(&copy, "group,owner\ngroup-a,user-b@mcx.test\n").await;
    apply(&copy, lab.export(Format::Groups, false).await).await;
    assert_eq!(owner(&copy).await, None);
    let gone = spec(json!({"owner": id::<String>("user-b")}));
    assert!(faults(lab.change_group("group-a".into(), gone).await)[0].contains("no user"));
}

#[tokio::test]
async fn a_removed_member_does_not_get_the_next_key() {
    let lab = seeded().await;
    apply(&lab, "username\nann\nben\ncy\ndee").await;
    apply(&lab, "group,member\nFire,ann;ben;cy;dee\n").await;
    let key_of = |name| {
        Some(
            lab.store()
                .catalog()
                .member_keys(mcx_types::Service::Mcptt, &id("fire"), &id(name))?
                .own
                .key,
        )
    };
    for (removed, file) in [
        ("ben", "group,member\nFire,ann;cy;dee"),
        ("cy", "username,groups\ncy,none"),
    ] {
        let known = key_of(removed).unwrap();
        apply(&lab, file).await;
        assert_eq!(key_of(removed), None);
        assert_ne!(key_of("ann").unwrap().value, known.value);
    }
}

/// TS 24.484 8.3.2.1, item 8e.
#[tokio::test]
async fn a_profile_has_its_emergency_entries_with_or_without_a_group() {
    let lab = seeded().await;
    for (groups, fallback) in [("", None), ("group-b", Some(id("group-b"))), ("none", None)] {
        apply(&lab, format!("username,groups\nann,{groups}")).await;
        let targets = profile(&lab, "ann").emergency.clone();
        for target in [
            targets.group_call,
            targets.imminent_peril,
            targets.group_alert,
        ] {
            assert_eq!(target, Some(Target::Any(fallback.clone())));
        }
    }
    assert_eq!(
        profile(&lab, "user-x").emergency.group_call,
        Some(Target::Any(None))
    );
}
