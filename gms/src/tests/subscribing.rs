use mcx_documents::config::{Member, Ruleset};
use mcx_xcap::{
    Settings,
    testing::{Subscriber, subscribe, token},
};

use super::*;

fn subscribed(bench: &Bench, user: char, uris: &[&str]) -> (u16, Subscriber) {
    let mut subscriber = Subscriber::new(bench, Settings::default());
    (
        subscriber.send(subscribe(Some(&token(user)), uris)).status,
        subscriber,
    )
}

async fn report(bench: &Bench, sel: &str, attribute: &str) -> String {
    format!(
        r#"<document sel="{sel}" {attribute}={}/>"#,
        bench.get('a', sel).await.header("ETag")
    )
}

#[tokio::test]
async fn a_member_subscribes_to_a_group_and_its_keys_together_or_apart() {
    let bench = bench();
    let has_keys = |report: &str| report.starts_with("<element ") && report.contains("GMK-GKTPs");
    let [group, keys] = subscribed(&bench, 'a', &[GROUP_A, KEYS])
        .1
        .reports()
        .try_into()
        .unwrap();
    assert_eq!(group, report(&bench, GROUP_A, "new-etag").await);
    assert!(has_keys(&keys), "{keys}");
    let [keys] = subscribed(&bench, 'a', &[KEYS])
        .1
        .reports()
        .try_into()
        .unwrap();
    assert!(has_keys(&keys), "{keys}");
    assert_eq!(subscribed(&bench, 'x', &[GROUP_A, KEYS]).0, 403);
}

#[tokio::test]
async fn a_group_comes_and_goes_with_membership() {
    let bench = bench();
    let x = bench.lab.users[3].clone();
    let (_, mut subscriber) = subscribed(
        &bench,
        'x',
        &["org.openmobilealliance.groups/global/byGroupID/"],
    );
    assert_eq!(subscriber.reports(), [""; 0]);

    change_group_a(&bench, |group| {
        group.members.extend([(x.clone(), Member::default())])
    });
    subscriber.after_change(5000);
    assert_eq!(
        subscriber.reports(),
        [report(&bench, GROUP_A, "new-etag").await]
    );

    let removed = report(&bench, GROUP_A, "previous-etag").await;
    change_group_a(&bench, |group| {
        group.members.retain(|member, _| *member != x)
    });
    subscriber.after_change(5000);
    assert_eq!(subscriber.reports(), [removed]);
}

#[tokio::test]
async fn a_group_that_does_not_exist_is_reported_once_it_does() {
    let bench = bench();
    let future = GROUP_A.replace("group-a", "group-z");
    let (_, mut subscriber) = subscribed(&bench, 'a', &[&future]);
    assert_eq!(subscriber.reports(), [""; 0]);
    change_group_a(&bench, |group| {
        group.id = "sip:group-z@lab.test".parse().unwrap()
    });
    subscriber.after_change(5000);
    assert_eq!(
        subscriber.reports(),
        [report(&bench, &future, "new-etag").await]
    );
}

#[test]
fn the_member_list_is_withheld_from_a_subscription_as_from_a_get() {
    let bench = bench();
    let list = format!("{GROUP_A}/~~/group/list-service/list");
    let (_, mut subscriber) = subscribed(&bench, 'b', &[&list]);
    assert!(subscriber.reports()[0].contains("sip:user-b@lab.test"));

    change_group_a(&bench, |group| group.rules = Ruleset::default());
    subscriber.after_change(5000);
    assert_eq!(
        subscriber.reports(),
        [format!(r#"<element sel="{list}" exists="false"/>"#)]
    );
    assert_eq!(subscribed(&bench, 'b', &[&list]).0, 403);
    assert_eq!(subscribed(&bench, 'b', &[GROUP_A]).1.reports().len(), 1);
}

#[test]
fn a_large_element_is_named_without_its_content() {
    let bench = bench();
    let members = (0..1000).map(|n| {
        (
            format!("sip:{n}@lab.test").parse().unwrap(),
            Member::default(),
        )
    });
    change_group_a(&bench, |group| group.members.extend(members));
    let list = format!("{GROUP_A}/~~/group/list-service/list");
    assert_eq!(
        subscribed(&bench, 'a', &[&list]).1.reports(),
        [format!(r#"<element sel="{list}"/>"#)]
    );
}

#[tokio::test]
async fn writes_reach_subscribers_in_both_trees() {
    let bench = bench();
    let home = "org.openmobilealliance.groups/users/sip:user-a@lab.test/";
    for (user, uri) in [('a', home), ('b', GROUP_A)] {
        let (_, mut subscriber) = subscribed(&bench, user, &[uri]);
        subscriber.reports();
        let name = format!("<display-name>{user}</display-name>");
        let reply = bench.write('a', &node("display-name"), &name).await;
        subscriber.after_change(5000);
        let [report] = &subscriber.reports()[..] else {
            panic!("one document has changed")
        };
        assert!(
            report.contains(&format!("new-etag={}", reply.header("ETag"))),
            "{report}"
        );
    }

    let (_, mut subscriber) = subscribed(&bench, 'b', &[GROUP_A]);
    subscriber.reports();
    let removed = report(&bench, GROUP_A, "previous-etag").await;
    bench.delete('a', GROUP_A).await;
    subscriber.after_change(5000);
    assert_eq!(subscriber.reports(), [removed]);
}
