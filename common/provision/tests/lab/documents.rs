//! Edits of the XML, and what typed changes leave of them.

use serde_json::json;

use super::*;

const GROUP_A: &str = "group/sip:group-a@mcptt.mcx.test";
const USER_B: &str = "user-profile/mcptt/0/sip:user-b@mcptt.mcx.test";

#[tokio::test]
async fn a_typed_change_keeps_the_rest_of_the_xml() {
    let lab = seeded().await;
    let own = "<!-- ours --><v:x xmlns:v=\"urn:vendor\">1</v:x>";
    edit(&lab, GROUP_A, "</entry>", &format!("{own}</entry>"))
        .await
        .unwrap();
    edit(&lab, USER_B, "</Common>", &format!("{own}</Common>"))
        .await
        .unwrap();
    let before = profile(&lab, "user-b");

    let members = json!([{"user": "user-a@mcx.test", "priority": 2}, {"user": "user-x@mcx.test"}]);
    let change = spec(json!({"type": "chat", "dual_floor": true, "members": members}));
    lab.change_group("group-a".into(), change).await.unwrap();
    let change = spec(json!({"name": "Bea", "permissions": ["none"]}));
    lab.change_user("user-b@mcx.test".into(), change)
        .await
        .unwrap();

    for name in [GROUP_A, USER_B] {
        assert!(lab.document(name).unwrap().xml().contains(own), "{name}");
    }
    let (group, after) = (group(&lab, "group-a"), profile(&lab, "user-b"));
    assert!(!group.prearranged && group.dual_floor);
    assert_eq!(
        Vec::from_iter(group.members.values().map(|one| one.priority)),
        [2, 0]
    );
    assert_eq!(
        (after.alias.as_deref(), after.permissions.len()),
        (Some("Bea"), 0)
    );
    assert_eq!(after.groups, before.groups[1..]);
    assert_eq!(after.functional_aliases, before.functional_aliases);
}

#[tokio::test]
async fn a_change_that_the_profiles_own_rule_undoes_is_refused() {
    let lab = seeded().await;
    let rule =
        "<cp:rule id='2'><cp:actions><allow-regroup>true</allow-regroup></cp:actions></cp:rule>";
    edit(
        &lab,
        USER_B,
        "</cp:ruleset>",
        &format!("{rule}</cp:ruleset>"),
    )
    .await
    .unwrap();

    let change = spec(json!({"denied": ["regroup"]}));
    let outcome = lab.change_user("user-b@mcx.test".into(), change).await;

    assert!(faults(outcome)[0].contains("rules or lists of its own"));
}

#[tokio::test]
async fn a_member_added_in_the_xml_finds_the_group_in_its_profile() {
    let lab = seeded().await;
    let entry = format!("<entry uri='sip:user-x@{DOMAIN}'/></list>");
    let etag = edit(&lab, GROUP_A, "</list>", &entry).await.unwrap();

    assert_eq!(lab.document(GROUP_A).unwrap().etag(), etag);
    assert_eq!(profile(&lab, "user-x").groups, [id("group-a")]);
}

#[tokio::test]
async fn a_bad_edit_is_refused_on_its_line() {
    let lab = seeded().await;
    let again = format!("<entry uri=\"sip:user-a@{DOMAIN}\"/></list>");
    for (name, old, new, cause) in [
        (GROUP_A, "</list>", "</lost>", "not well-formed"),
        (GROUP_A, "User B", "A & B", "not well-formed"),
        (
            GROUP_A,
            "user-priority>5<",
            "user-priority>high<",
            "cannot be \"high\"",
        ),
        (
            GROUP_A,
            "</list>",
            "<stray/></list>",
            "<stray> is out of place",
        ),
        (
            GROUP_A,
            "</list>",
            "<entry/></list>",
            "lacks the attribute uri",
        ),
        (GROUP_A, "</list>", &again, "more than one <entry>"),
        (USER_B, "<Priority>5", "<Priority>-1", "Priority cannot be"),
        (
            USER_B,
            "<Common",
            "<Nonsense/><Common",
            "<Nonsense> is out of place",
        ),
        (
            USER_B,
            "<Priority>5</Priority>",
            "<Priorty>5</Priorty>",
            "<Priorty> is out of place",
        ),
        (
            USER_B,
            "</uri-entry>",
            "</uri-entry><name/>",
            "<name> is out of place",
        ),
        (
            USER_B,
            "</Common>",
            "<MaxAffiliationsN3 xmlns=''/></Common>",
            "out of place",
        ),
        (
            USER_B,
            "<PrivateCall>",
            "<PrivateCall/><PrivateCall>",
            "needs PrivateCallList",
        ),
    ] {
        let text = mcx_provision::indented(lab.document(name).unwrap().root());
        let line = text.lines().position(|line| line.contains(old)).unwrap() + 1;
        let fault = faults(edit(&lab, name, old, new).await).remove(0);
        assert!(
            fault.starts_with(&format!("line {line}: ")) && fault.contains(cause),
            "{line}: {fault}"
        );
    }
    assert!(
        faults(edit(&lab, GROUP_A, "sip:group-a", "sip:other").await)[0]
            .contains("ID cannot be edited")
    );
    let initial = edit(&lab, "ue-init-config", "00101", "00102").await;
    assert!(matches!(initial, Err(Error::Conflict(_))));
}
