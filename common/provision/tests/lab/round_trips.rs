//! Exporting, and importing what was exported.

use serde_json::json;

use super::*;

/// A lab with provisioned and deleted parts, and with edited XML.
async fn used() -> Provisioner {
    let lab = seeded().await;
    for file in [USERS, GROUPS, LAB] {
        apply(&lab, file).await;
    }
    // That gives the default users subscriptions, as a server's have.
    apply(&lab, export(&lab).await).await;
    lab.delete_user("user-d@mcx.test".into()).await.unwrap();
    lab.delete_group("group-limited".into()).await.unwrap();
    let name = format!("group/sip:fire@{DOMAIN}");
    edit(&lab, &name, "</list>", "<!-- it's ''' ours --></list>")
        .await
        .unwrap();
    lab
}

#[tokio::test]
async fn an_export_makes_the_same_lab_of_an_empty_or_a_default_one() {
    let lab = used().await;
    let file = export(&lab).await;
    assert!(
        !file.contains(&format!("# user-profile/mcptt/0/sip:cy@{DOMAIN}")),
        "its fields say all"
    );

    for copy in [empty().await, seeded().await] {
        import(
            &copy,
            &file,
            Import {
                prune: true,
                ..Import::default()
            },
        )
        .await;

        assert_eq!(export(&copy).await, file);
        for name in ["user-a", "user-e", "ben", "cy"] {
            assert_eq!(profile(&copy, name), profile(&lab, name));
        }
        for name in ["group-multi-talker", "group-acknowledged", "fire"] {
            assert_eq!(group(&copy, name), group(&lab, name));
        }
        let subscriber = |lab: &Provisioner| lab.store().accounts().subscriber("ben@ims.mcx.test");
        assert_eq!(subscriber(&copy).unwrap(), subscriber(&lab).unwrap());
    }
}

#[tokio::test]
async fn a_second_import_changes_nothing() {
    let lab = used().await;
    let own = export(&lab).await;
    // The profiles in it do not know of these changes of members.
    let edited = own.replace(
        "{ user = \"user-f@mcx.test\"",
        "{ user = \"user-x@mcx.test\"",
    );
    let exports = [
        own,
        lab.export(Format::Users, true).await,
        lab.export(Format::Groups, false).await,
    ];
    for file in exports {
        assert_eq!(apply(&lab, file).await, [""; 0]);
    }
    for file in [&edited, LAB, USERS, GROUPS] {
        apply(&lab, file).await;
        let revision = lab.store().revision();
        assert_eq!(apply(&lab, file).await, [""; 0]);
        assert_eq!(lab.store().revision(), revision);
    }
    assert!(profile(&lab, "user-x").groups.contains(&id("group-chat")));
    assert_eq!(profile(&lab, "user-f").groups, []);
}

#[tokio::test]
async fn csv_keeps_text_as_text_and_secrets_to_itself() {
    let lab = empty().await;
    let names = [
        "=1+1",
        "+49",
        "-x",
        "@a",
        "'=b",
        "'c",
        "007",
        "NULL",
        "a;=b",
        "say \"hi\"",
    ];
    for (number, name) in names.iter().enumerate() {
        let user = json!({"username": format!("#{number}"), "name": name, "password": "=secret"});
        lab.create_user(spec(user)).await.unwrap();
    }
    assert!(!lab.export(Format::Users, false).await.contains("secret"));
    assert!(!lab.export(Format::Toml, false).await.contains("=secret"));
    let file = lab.export(Format::Users, true).await;
    for start in ["=", "+", "-", "@"] {
        assert!(
            !file.contains(&format!(",{start}")) && !file.contains(&format!("\"{start}")),
            "{file}"
        );
    }

    let copy = empty().await;
    apply(&copy, file).await;

    assert_eq!(export(&copy).await, export(&lab).await);
    assert_eq!(
        Vec::from_iter(copy.users().await.into_iter().filter_map(|user| user.name)),
        names
    );
}
